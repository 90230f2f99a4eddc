//! Slurm, through its commands.

mod accounting;
mod command;
mod config;
mod diagnosis;
mod fields;
mod in_job;
mod limits;
mod options;
mod partition;
mod queue;
mod request;
mod sbatch;
pub(crate) mod shim;
mod states;
#[cfg(test)]
mod tests;
mod wall_limits;
mod warnings;

use std::cell::RefCell;
use std::collections::HashSet;
use std::time::{Duration, Instant};

use command::{ask, is_installed};
use config::Config;
use diagnosis::Evidence;
pub(crate) use options::SbatchOptions;
use partition::Partition;
use queue::View;
use sbatch::Sbatch;
use wall_limits::{Submitter, WallLimits};

use super::error::{Error, Result};
use super::faults::{Cause, Fault};
use super::launcher::Launcher;
use super::resources::Resources;
use super::system::{
    BatchSystem, ClusterDescription, Installation, LocalJob, Program, Reservation, Snapshot, Stage, Submission,
};
use crate::scheduling::Time;
use crate::scheduling::calendar::SignalTarget;

/// A command names at most so many jobs, so that the list of their numbers fits one argument.
const JOBS_PER_COMMAND: usize = 1000;
/// Sites complain of commands that ask more often.
const MIN_INTERVAL: Duration = Duration::from_secs(1);

pub(crate) struct Slurm {
    options: SbatchOptions,
    /// The dispatcher's user, by number.
    user: String,
    user_name: String,
    config: Config,
    wall_limits: RefCell<WallLimits>,
    partition: Partition,
    /// The reservations on the partition's nodes that the dispatcher's jobs cannot use.
    reservations: Vec<Reservation>,
    /// How many of Slurm's CPUs one of the service's processors stands for.
    cpus_per_processor: u64,
    /// What jobs that the dispatcher may not see hold of the nodes.
    hidden: Resources,
    /// When the partition, the reservations and the hidden jobs were read.
    nodes_read: Option<Instant>,
    evidence: RefCell<Evidence>,
}

pub(crate) fn describe_partition(name: Option<&str>) -> Result<ClusterDescription> {
    require(&["scontrol"])?;
    let config = Config::read()?;
    let partition = Partition::read(name, &config)?;
    let in_cores = |all: Resources| Resources { processors: all.processors / partition.cpus_per_core, ..all };
    Ok(ClusterDescription {
        name: config.cluster_name,
        resources: in_cores(partition.total()),
        max_duration: partition.max_time(),
        nodes: partition.node_count(),
        largest_node: in_cores(partition.largest_node()),
        features: partition.features(),
    })
}

fn launcher(submission: &Submission) -> std::result::Result<Launcher<'_>, Fault> {
    Launcher::of(submission, &in_job::prelude())
}

fn require(programs: &[&str]) -> Result {
    match programs.iter().find(|program| !is_installed(program)) {
        Some(missing) => Err(Error::Refused(format!("{missing} is not in PATH; run this where Slurm's commands are"))),
        None => Ok(()),
    }
}

impl Slurm {
    pub fn new(options: SbatchOptions) -> Self {
        Self {
            options,
            user: String::new(),
            user_name: String::new(),
            config: Config::default(),
            wall_limits: RefCell::default(),
            partition: Partition::default(),
            reservations: Vec::new(),
            cpus_per_processor: 1,
            hidden: Resources::default(),
            nodes_read: None,
            evidence: RefCell::default(),
        }
    }

    /// A processor is a core, unless the service has more processors than there are cores.
    fn read_partition(&mut self, processors: u64) -> Result {
        self.partition = Partition::read(self.options.partition.as_deref(), &self.config)?;
        self.cpus_per_processor = if processors <= self.partition.cores() { self.partition.cpus_per_core } else { 1 };
        Ok(())
    }

    fn read_reservations(&mut self) -> Result {
        let listing = ask("scontrol", &["--oneliner", "show", "reservation"])?;
        let is_in_the_way = |other: &Reservation| {
            !other.resources.is_empty() && Some(other.name.as_str()) != self.options.reservation()
        };
        self.reservations = self.partition.reservations(&listing).filter(is_in_the_way).collect();
        Ok(())
    }

    fn read_queue(&self, filter: &str) -> Result<Vec<LocalJob>> {
        let mark = format!("|{:08x}|", fastrand::u32(..));
        let listing = ask("squeue", &["--noheader", "--all", "--array", "--local", filter, &queue::format(&mark)])?;
        let Self { partition, user, options, .. } = self;
        View { partition, user, reservation: options.reservation() }.jobs(&listing, &mark)
    }

    /// Reads all that a look needs, and returns the jobs.
    fn read_all(&mut self, processors: u64) -> Result<Vec<LocalJob>> {
        let began = Instant::now();
        self.read_partition(processors)?;
        let jobs = self.read_queue("--states=all")?;
        if self.config.hides_jobs {
            // A job that starts or ends between two commands must not pass for a hidden one.
            let before = self.partition.allocated();
            self.read_partition(processors)?;
            let running = jobs.iter().filter(|job| matches!(job.stage, Stage::Running { .. }));
            self.hidden = self.partition.allocated().at_most(before).minus(running.map(|job| job.resources).sum());
        }
        self.read_reservations()?;
        self.check_refusal_of_all();
        self.nodes_read = Some(began);
        Ok(jobs)
    }

    /// Calls `act` with the numbers of the named jobs, which are looked up at the last moment. Slurm's commands can
    /// take names too, but then fetch all jobs once for each.
    fn by_number(&self, names: &[&str], is_wanted: fn(&Stage) -> bool, act: impl Fn(&str) -> Result<String>) -> Result {
        if names.is_empty() {
            return Ok(());
        }
        let names: HashSet<_> = names.iter().copied().collect();
        let mut jobs = self.read_queue(&format!("--user={}", self.user))?;
        jobs.retain(|job| job.is_own_users && names.contains(job.name.as_str()) && is_wanted(&job.stage));
        jobs.sort_by_key(|job| (job.submitted, job.number.parse::<u32>().ok()));
        let numbers: Vec<_> = jobs.iter().map(|job| job.number.as_str()).collect();
        numbers.chunks(JOBS_PER_COMMAND).try_for_each(|numbers| act(&numbers.join(",")).map(drop))
    }

    fn refresh_wall_limits(&self, program: &Program) {
        if self.config.enforces_limits {
            self.wall_limits.borrow_mut().refresh(&Submitter {
                user: &self.user_name,
                cluster: &self.config.cluster_name,
                qos: self.options.value(&["--qos", "-q"], program),
                qos_of_partitions: &self.partition.qos,
            });
        }
    }

    fn sbatch(&self) -> Sbatch<'_> {
        let Self { options, config, partition, reservations, cpus_per_processor, .. } = self;
        let wall_limits = self.wall_limits.borrow().limits.clone();
        Sbatch { options, config, partition, reservations, wall_limits, cpus_per_processor: *cpus_per_processor }
    }
}

impl BatchSystem for Slurm {
    fn identify(&mut self, processors: u64) -> Result<Installation> {
        require(&["sbatch", "squeue", "scontrol", "scancel"])?;
        self.user = ask("id", &["-u"])?.trim().into();
        self.config = Config::read()?;
        if self.config.enforces_limits {
            self.user_name = ask("id", &["-un"])?.trim().into();
        }
        self.read_partition(processors)?;
        self.read_reservations()?;
        for warning in self.warnings(processors) {
            tracing::warn!("{warning}");
        }
        Ok(Installation {
            name: format!("{} {}", self.config.cluster_name, self.user),
            forgets_ends_after: self.config.min_job_age.map(Duration::from_secs),
            min_interval: MIN_INTERVAL,
        })
    }

    fn look(&mut self, Resources { processors, .. }: Resources, max_age: Duration) -> Result<Snapshot> {
        let knows_nodes = self.nodes_read.is_some_and(|time| time.elapsed() < max_age);
        let mut jobs = if knows_nodes { self.read_queue("--states=all")? } else { self.read_all(processors)? };
        let mut reservations = self.reservations.clone();
        let mut unavailable: Resources = [self.partition.out_of_service(), self.hidden].into_iter().sum();

        let mut capacity = self.partition.total();
        capacity.processors /= self.cpus_per_processor;
        if !self.partition.allocates_memory {
            capacity.memory = u64::MAX;
        }
        for job in &mut jobs {
            job.processors = job.processors.div_ceil(self.cpus_per_processor);
        }
        let of_jobs = jobs.iter_mut().map(|job| &mut job.resources);
        let of_reservations = reservations.iter_mut().map(|reservation| &mut reservation.resources);
        for resources in of_jobs.chain(of_reservations).chain([&mut unavailable]) {
            resources.processors = resources.processors.div_ceil(self.cpus_per_processor);
        }
        Ok(Snapshot {
            closed: self.refusal_of_all().or_else(|| self.partition.closed()),
            jobs,
            reservations,
            unavailable,
            has_hidden_jobs: !self.hidden.is_empty(),
            takes_only_due_jobs: false,
            capacity,
        })
    }

    fn history(&self, since: Time) -> Result<Vec<LocalJob>> {
        accounting::history(&self.user, since)
    }

    fn submit_held(&self, submission: &Submission) -> std::result::Result<Option<String>, Fault> {
        self.refresh_wall_limits(&submission.program);
        match self.sbatch().submit_held(submission, launcher(submission)?) {
            Ok(number) => {
                self.note_accepted(submission);
                Ok(number)
            }
            Err(Error::Unavailable(why)) => Err(Cause::Cluster.because(why)),
            Err(Error::Refused(why)) => {
                Err(self.cause_of_failure(submission, &why).unwrap_or(Cause::Cluster).because(why))
            }
        }
    }

    fn release(&self, names: &[&str]) -> Result {
        self.by_number(names, |stage| *stage == Stage::Held, |numbers| ask("scontrol", &["release", numbers]))
    }

    fn take_back(&self, names: &[&str]) -> Result {
        let put_off = |numbers: &str| ask("scontrol", &["update", &format!("JobId={numbers}"), queue::TAKE_BACK]);
        self.by_number(names, Stage::can_be_taken_back, put_off)
    }

    fn withdraw(&self, names: &[&str]) -> Result {
        self.by_number(names, |stage| !stage.has_started(), |numbers| ask("scancel", &["--state=PENDING", numbers]))
    }

    fn cancel(&self, names: &[&str]) -> Result {
        self.by_number(names, |stage| !stage.has_ended(), |numbers| ask("scancel", &[numbers]))
    }

    fn signal(&self, names: &[&str], number: u8, to: SignalTarget) -> Result {
        let signal = format!("--signal={number}");
        let target: &[&str] = match to {
            SignalTarget::Script => &["--batch"],
            SignalTarget::Steps => &[],
            SignalTarget::All => &["--full"],
        };
        let is_running = |stage: &Stage| matches!(stage, Stage::Running { .. });
        self.by_number(names, is_running, |numbers| ask("scancel", &[target, &[&signal, numbers]].concat()))
    }

    fn describe(&self, submission: &Submission) -> std::result::Result<String, Fault> {
        self.refresh_wall_limits(&submission.program);
        Ok(self.sbatch().describe(submission, launcher(submission)?))
    }
}
