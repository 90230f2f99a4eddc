//! Slurm, through its commands.

mod accounting;
mod command;
mod config;
mod fields;
mod hostlist;
mod options;
mod partition;
mod queue;
mod sbatch;
mod states;
#[cfg(test)]
mod tests;
mod warnings;

use std::cell::Cell;
use std::collections::HashSet;
use std::time::{Duration, Instant};

use command::{ask, is_installed};
use config::Config;
pub(crate) use options::SbatchOptions;
use partition::Partition;
use queue::View;
use sbatch::Sbatch;

use super::error::{Error, Result};
use super::resources::Resources;
use super::system::{BatchSystem, LocalJob, Program, Reservation, Snapshot, Stage, Submission};
use crate::formats::Moment;
use crate::scheduling::Time;

/// So that a list of numbers fits one argument.
const JOBS_PER_COMMAND: usize = 1000;
/// A site may refuse the smallest job and still take others, so real jobs are tried again after this long.
const REFUSAL_MEMORY: Duration = Duration::from_secs(600);

pub(crate) struct Slurm {
    options: SbatchOptions,
    /// The dispatcher's user, by number.
    user: String,
    config: Config,
    partition: Partition,
    /// Those on the partition's nodes that jobs cannot use.
    reservations: Vec<Reservation>,
    /// How many of Slurm's CPUs one of the service's processors stands for.
    cpus_per_processor: u64,
    /// When Slurm was found to refuse even the smallest job, and of which kind.
    refuses_all: Cell<Option<(Instant, Program)>>,
}

/// A partition as the service should know it.
pub(crate) struct ClusterDescription {
    /// Slurm's `ClusterName`.
    pub name: String,
    pub resources: Resources,
    pub max_duration: Option<Time>,
}

pub(crate) fn describe_partition(name: Option<&str>) -> Result<ClusterDescription> {
    require(&["scontrol"])?;
    let config = Config::read()?;
    let partition = Partition::read(name, &config)?;
    let resources = Resources { processors: partition.cores(), ..partition.total() };
    Ok(ClusterDescription { name: config.cluster_name, resources, max_duration: partition.max_time })
}

fn require(programs: &[&str]) -> Result {
    match programs.iter().find(|program| !is_installed(program)) {
        Some(missing) => Err(Error::Refused(format!("{missing} is not in PATH; run this where Slurm's commands are"))),
        None => Ok(()),
    }
}

impl Slurm {
    pub fn new(options: SbatchOptions) -> Self {
        let (user, config, partition, reservations, refuses_all) = Default::default();
        Self { options, user, config, partition, reservations, cpus_per_processor: 1, refuses_all }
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
        let listing = ask("squeue", &["--noheader", "--all", "--array", filter, &queue::format(&mark)])?;
        let Self { partition, user, options, .. } = self;
        View { partition, user, reservation: options.reservation(), now: Moment::now().0 }.jobs(&listing, &mark)
    }

    /// Calls `act` with the numbers of the named jobs, which are looked up at the last moment. Slurm's commands can
    /// take names too, but then fetch all jobs once for each.
    fn by_number(&self, names: &[&str], is_wanted: fn(&Stage) -> bool, act: fn(&str) -> Result<String>) -> Result {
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

    fn closed(&self) -> Result<Option<String>> {
        let refusal = self.refuses_all.take().filter(|(since, _)| since.elapsed() < REFUSAL_MEMORY);
        if let Some((_, kind)) = &refusal
            && !self.sbatch().takes_smallest_job(kind)?
        {
            self.refuses_all.set(refusal);
            return Ok(Some("Slurm refuses even the smallest job".into()));
        }
        Ok(self.partition.closed())
    }

    fn sbatch(&self) -> Sbatch<'_> {
        let Self { options, config, partition, reservations, cpus_per_processor, .. } = self;
        Sbatch { options, config, partition, reservations, cpus_per_processor: *cpus_per_processor }
    }
}

impl BatchSystem for Slurm {
    fn identify(&mut self, processors: u64) -> Result<String> {
        require(&["sbatch", "squeue", "scontrol", "scancel"])?;
        self.user = ask("id", &["-u"])?.trim().into();
        self.config = Config::read()?;
        self.read_partition(processors)?;
        self.read_reservations()?;
        for warning in self.warnings(processors) {
            tracing::warn!("{warning}");
        }
        Ok(format!("{} {}", self.config.cluster_name, self.user))
    }

    fn look(&mut self, processors: u64) -> Result<Snapshot> {
        self.read_partition(processors)?;
        let mut jobs = self.read_queue("--states=all")?;
        let mut hidden = Resources::default();
        if self.config.hides_jobs {
            // A job that starts or ends between two commands must not pass for a hidden one.
            let before = self.partition.allocated();
            self.read_partition(processors)?;
            let running = jobs.iter().filter(|job| matches!(job.stage, Stage::Running { .. }));
            hidden = self.partition.allocated().at_most(before).minus(running.map(|job| job.resources).sum());
        }
        self.read_reservations()?;
        let mut reservations = self.reservations.clone();
        let mut unavailable: Resources = [self.partition.out_of_service(), hidden].into_iter().sum();

        let of_jobs = jobs.iter_mut().map(|job| &mut job.resources);
        let of_reservations = reservations.iter_mut().map(|reservation| &mut reservation.resources);
        for resources in of_jobs.chain(of_reservations).chain([&mut unavailable]) {
            resources.processors = resources.processors.div_ceil(self.cpus_per_processor);
        }
        Ok(Snapshot { closed: self.closed()?, jobs, reservations, unavailable, has_hidden_jobs: !hidden.is_empty() })
    }

    fn history(&self, since: Time) -> Result<Vec<LocalJob>> {
        accounting::history(&self.user, since)
    }

    fn submit_held(&self, submission: &Submission) -> Result<Option<String>> {
        match self.sbatch().submit_held(submission) {
            Err(Error::Refused(why)) if !self.sbatch().takes_smallest_job(&submission.program)? => {
                self.refuses_all.set(Some((Instant::now(), submission.program.clone())));
                Err(Error::Unavailable(why))
            }
            answer => answer,
        }
    }

    fn release(&self, names: &[&str]) -> Result {
        self.by_number(names, |stage| *stage == Stage::Held, |numbers| ask("scontrol", &["release", numbers]))
    }

    fn withdraw(&self, names: &[&str]) -> Result {
        self.by_number(names, |stage| !stage.has_started(), |numbers| ask("scancel", &["--state=PENDING", numbers]))
    }

    fn cancel(&self, names: &[&str]) -> Result {
        self.by_number(names, |stage| !stage.has_ended(), |numbers| ask("scancel", &[numbers]))
    }

    fn describe(&self, submission: &Submission) -> String {
        self.sbatch().describe(submission)
    }
}
