//! The machine that the dispatcher runs on, as a batch system. docs/workstation.md describes it for operators.
//!
//! There is no daemon. Each job has a record in the [`spool`], and from its start a [`supervisor`] process of its own.

mod control;
mod detach;
mod family;
mod machine;
mod processes;
mod record;
mod room;
mod spawner;
mod spool;
mod supervisor;
mod variables;

use std::cell::{Cell, RefCell};
use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;
use std::{env, io};

use control::Order;
use machine::GPU_VARIABLE;
pub(crate) use machine::describe_machine;
use record::{Launch, Record, State};
use room::Room;
use spawner::Spawner;
use spool::{LockedSpool, Spool};
pub(crate) use supervisor::supervise;

use super::error::{Error, Result};
use super::faults::{Cause, Fault};
use super::launcher::{Launcher, Script, for_file_names, output_file, read_script};
use super::names::digest;
use super::resources::Resources;
use super::shell::written;
use super::system::{BatchSystem, Installation, LocalJob, Snapshot, Submission};
use crate::formats::Moment;
use crate::scheduling::Time;
use crate::scheduling::calendar::SignalTarget;

/// A look costs little here, but each round also asks the service.
const MIN_INTERVAL: Duration = Duration::from_millis(100);
/// A job goes to the history so many seconds after its end.
const ARCHIVED_AFTER: Time = 10;
/// A script gets so many seconds to set its trap, however early its signal is due.
const EARLIEST_WARNING: Time = 3;

pub(super) struct Workstation {
    spool: Spool,
    /// The cluster's size as of the last look. Its memory is unlimited if the service keeps no count of memory.
    capacity: Resources,
    visible_gpus: Option<Vec<String>>,
    spawner: RefCell<Spawner>,
    /// Why jobs could not be started since the last look.
    failure_to_start: Cell<Option<String>>,
    /// The spool's revision, as read just before the last look.
    revision: Vec<u8>,
}

/// The cluster gets a folder of its own in the `state_directory`.
pub(crate) fn open(state_directory: Option<&Path>, cluster: &str) -> Result<Box<dyn BatchSystem>> {
    let parent = match state_directory {
        Some(given) => std::path::absolute(given).ok(),
        None => default_state_directory(),
    };
    let parent =
        parent.ok_or_else(|| Error::Refused("cannot find a folder for the jobs; give --state-directory".into()))?;
    // Machines can share a home folder.
    let folder = format!("{}-{}", for_file_names(cluster), &digest(&[cluster, &machine::id()])[..8]);
    Ok(Box::new(Workstation::new(parent.join(folder), machine::visible_gpus(), &["supervise"])))
}

fn default_state_directory() -> Option<PathBuf> {
    let chosen = env::var_os("XDG_STATE_HOME").map(PathBuf::from);
    let usual = env::home_dir().map(|home| home.join(".local/state"));
    chosen.into_iter().chain(usual).find(|path| path.is_absolute()).map(|path| path.join("stripsched"))
}

impl Workstation {
    pub fn new(
        spool: PathBuf,
        visible_gpus: Option<Vec<String>>,
        arguments_of_supervisor: &'static [&'static str],
    ) -> Self {
        Self {
            spool: Spool { path: spool },
            capacity: Resources::default(),
            visible_gpus,
            spawner: RefCell::new(Spawner::new(arguments_of_supervisor)),
            failure_to_start: Cell::new(None),
            revision: Vec::new(),
        }
    }

    fn with_spool<T>(&self, work: impl FnOnce(&LockedSpool) -> io::Result<T>) -> Result<T> {
        let outcome = self.spool.create().and_then(|()| work(&self.spool.lock()?));
        outcome.map_err(|error| cannot_use(&self.spool.path, &error))
    }

    /// Gives each named job its `new_state`. A job for which that is `None` stays as it is.
    fn change(&self, names: &[&str], new_state: impl Fn(&State) -> Option<State>) -> Result {
        if names.is_empty() {
            return Ok(());
        }
        let names: HashSet<_> = names.iter().copied().collect();
        self.with_spool(|spool| {
            for record in spool.records()?.into_iter().filter(|record| names.contains(record.name.as_str())) {
                if let Some(state) = new_state(&record.state) {
                    spool.save(&Record { state, ..record })?;
                }
            }
            Ok(())
        })
    }

    fn room(&self, records: &[Record]) -> Room<'_> {
        Room::new(self.capacity, self.visible_gpus.as_deref(), records, Moment::now().0)
    }

    /// Starts the named jobs that have room. A job may pass one that does not fit, as the calendar has found room for
    /// both.
    fn start_what_fits(&self, names: &HashSet<&str>) -> io::Result<()> {
        let spool = self.spool.lock()?;
        let mut records = spool.records()?;
        let mut room = self.room(&records);
        records.retain(|record| names.contains(record.name.as_str()));
        for record in records.iter_mut().filter(|record| record.state == State::Pending) {
            if let Some(gpus) = room.allocate(record) {
                record.state = State::Allocated { gpus };
                spool.save(record)?;
            }
        }
        // Each supervisor needs the lock to start its job.
        drop(spool);
        self.ensure_supervisors(records.iter().filter(|record| record.state.allocation().is_some()))
    }

    fn ensure_supervisors<'a>(&self, mut records: impl Iterator<Item = &'a Record>) -> io::Result<()> {
        let mut spawner = self.spawner.borrow_mut();
        records.try_for_each(|record| spawner.ensure_supervisor(&self.spool, &record.name))
    }

    /// Replaces dead supervisors and archives what is old. Returns the records, and what has failed since the last
    /// time.
    fn maintain(&self) -> Result<(Vec<Record>, Option<String>)> {
        let complaint = self.spawner.borrow_mut().reap(&self.spool);
        let now = Moment::now().0;
        let is_old = |record: &&Record| record.state.end_time().is_some_and(|time| time.abs_diff(now) > ARCHIVED_AFTER);
        let (records, archived) = self.with_spool(|spool| {
            let records = spool.records()?;
            // On a full disk the jobs can still be listed and cancelled.
            let archived = spool.archive(&Vec::from_iter(records.iter().filter(is_old)));
            Ok((records, archived))
        })?;
        let running = records.iter().filter(|record| matches!(record.state, State::Running { .. }));
        let failure = self.ensure_supervisors(running).and(archived).err().map(|error| error.to_string());
        Ok((records, self.failure_to_start.take().or(failure).or(complaint)))
    }

    /// Gives the order to each named job's supervisor, even if an earlier one cannot be told.
    fn give(&self, order: Order, names: &[&str]) -> Result {
        let give = |name: &&str| {
            let folder = self.spool.folder_of(name);
            control::give(order, &folder).map_err(|error| cannot_use(&folder, &error))
        };
        names.iter().map(give).fold(Ok(()), Result::and)
    }

    fn missing_gpus(&self) -> Option<String> {
        let visible = self.visible_gpus.as_ref()?.len() as u64;
        let wanted = self.capacity.gpus;
        (visible < wanted)
            .then(|| format!("the dispatcher's {GPU_VARIABLE} names {visible} of the cluster's {wanted} GPUs"))
    }

    /// What a job holds of the machine, which is its one node.
    fn room_for(&self, Submission { resources, options, .. }: &Submission) -> Resources {
        let takes_all_memory = options.memory_per_node == Some(0) && self.capacity.memory != u64::MAX;
        Resources {
            processors: if options.exclusive { self.capacity.processors } else { resources.processors },
            memory: if takes_all_memory { self.capacity.memory } else { resources.memory },
            gpus: resources.gpus,
        }
    }

    /// Adds the job to the spool on hold, and returns its number.
    fn add(&self, submission: &Submission, Launcher { script, variables }: Launcher) -> Result<u64> {
        let script = match script {
            Script::File(path) => read_script(path).map_err(|error| cannot_use(path, &error))?,
            Script::Text(text) => text.into(),
        };
        let directory = submission.program.directory().unwrap_or(Path::new("."));
        let directory = std::path::absolute(directory).map_err(|error| cannot_use(directory, &error))?;
        self.with_spool(|spool| {
            let number = spool.next_number()?;
            let output = directory.join(output_file(submission, &number.to_string()));
            let record = Record {
                name: submission.name.clone(),
                number,
                submitted: Moment::now().0,
                resources: self.room_for(submission),
                time_limit: submission.time_limit,
                output: output.display().to_string(),
                state: State::Held,
            };
            // There are no steps, so only a signal for the script has anyone to go to.
            let signal = submission.signal().filter(|signal| signal.is_for_script);
            let launch = Launch {
                variables,
                directory: directory.into(),
                output: submission.setup.stdout.is_none().then(|| output.into()),
                warning: signal.map(|it| {
                    (it.number, submission.duration.saturating_sub(it.seconds_before.into()).max(EARLIEST_WARNING))
                }),
            };
            spool.add(&record, &launch, &script)?;
            Ok(number)
        })
    }
}

fn launcher(submission: &Submission) -> std::result::Result<Launcher<'_>, Fault> {
    if submission.layout().nodes > Some(1) {
        return Err(Cause::Policy.because("this cluster is one machine, and runs no job of several nodes"));
    }
    let prelude = r#"export SLURM_JOB_ID="$STRIPSCHED_JOB_NUMBER" SLURM_JOBID="$STRIPSCHED_JOB_NUMBER""#;
    let mut launcher = Launcher::of(submission, prelude)?;
    launcher.variables.extend(variables::of_the_node(submission));
    Ok(launcher)
}

fn cannot_use(path: &Path, error: &io::Error) -> Error {
    Error::Unavailable(format!("cannot use {}: {error}", path.display()))
}

impl BatchSystem for Workstation {
    fn identify(&mut self, processors: u64) -> Result<Installation> {
        self.with_spool(|_| Ok(())).map_err(|error| Error::Refused(format!("{error}; see --state-directory")))?;
        tracing::info!("the jobs' state is in {}", self.spool.path.display());
        let threads = machine::threads();
        if processors > threads {
            tracing::warn!("the cluster has {processors} processors, which share this machine's {threads}");
        }
        // The name leaves out the spool's path, so that the jobs of a spool that has been removed are known to be lost.
        let name = format!("workstation {} {}", machine::id(), rustix::process::geteuid().as_raw());
        Ok(Installation { name, forgets_ends_after: None, min_interval: MIN_INTERVAL })
    }

    fn look(&mut self, capacity: Resources, _: Duration) -> Result<Snapshot> {
        let memory = if capacity.memory == 0 { u64::MAX } else { capacity.memory };
        self.capacity = Resources { memory, ..capacity };
        self.revision = self.spool.revision();
        let (records, failure) = self.maintain()?;
        let room = self.room(&records);
        let into_job = |record: Record| {
            let waits_for = room.shortage(&record).or_else(|| failure.clone());
            record.into_job(waits_for)
        };
        Ok(Snapshot {
            jobs: records.into_iter().map(into_job).collect(),
            closed: failure.map(|why| format!("cannot start jobs: {why}")).or_else(|| self.missing_gpus()),
            takes_only_due_jobs: true,
            capacity: self.capacity,
            ..Snapshot::default()
        })
    }

    fn has_changed(&self) -> bool {
        self.spool.revision() != self.revision
    }

    fn history(&self, since: Time) -> Result<Vec<LocalJob>> {
        let records = self.with_spool(|spool| spool.history())?;
        let recent = records.into_iter().filter(|record| record.state.end_time() >= Some(since));
        Ok(recent.map(|record| record.into_job(None)).collect())
    }

    fn submit_held(&self, submission: &Submission) -> std::result::Result<Option<String>, Fault> {
        match self.add(submission, launcher(submission)?) {
            Ok(number) => Ok(Some(number.to_string())),
            Err(error) => Err(Cause::Cluster.because(error.to_string())),
        }
    }

    fn release(&self, names: &[&str]) -> Result {
        self.change(names, State::released)
    }

    fn schedule(&self, names: &[&str]) {
        let outcome = self.start_what_fits(&names.iter().copied().collect());
        self.failure_to_start.set(outcome.err().map(|error| error.to_string()));
    }

    fn take_back(&self, names: &[&str]) -> Result {
        self.change(names, State::taken_back)
    }

    fn withdraw(&self, names: &[&str]) -> Result {
        self.change(names, |state| state.withdrawn(Moment::now().0))
    }

    fn cancel(&self, names: &[&str]) -> Result {
        // Running jobs are stopped even if nothing can be written, as one of them may be what fills the disk.
        let withdrawn = self.withdraw(names);
        withdrawn.and(self.give(Order::Cancel, names))
    }

    fn signal(&self, names: &[&str], number: u8, to: SignalTarget) -> Result {
        match to {
            SignalTarget::Script => self.give(Order::SignalScript(number), names),
            SignalTarget::All => self.give(Order::SignalAll(number), names),
            // Only `srun` starts steps.
            SignalTarget::Steps => Ok(()),
        }
    }

    fn describe(&self, submission: &Submission) -> std::result::Result<String, Fault> {
        let Launcher { script, variables } = launcher(submission)?;
        let (program, input) = match script {
            Script::File(path) => (path, String::new()),
            Script::Text(text) => (Path::new("/bin/sh"), text),
        };
        let mut command = Command::new(program);
        command.envs(variables);
        if let Some(directory) = submission.program.directory() {
            command.current_dir(directory);
        }
        Ok(written(&command, &input))
    }
}
