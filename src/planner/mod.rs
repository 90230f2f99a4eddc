//! The library's public face: one batch in memory.

mod error;
mod input;

use std::collections::BTreeMap;
use std::ops::Range;

pub use error::{Error, ErrorKind};
pub use input::{NewCluster, NewJob};

use crate::scheduling::{
    Alternative, Assigner, Block, ClusterIndex, Control, END_OF_TIME, Grid, MAX_CLUSTERS, MAX_JOBS, Options, Packer,
    Plan, Policy, Problem, Refusal,
};

/// A batch that assigns and packs exactly as the service does, within the same limits.
pub struct Planner {
    assigner: Assigner,
    problem: Problem,
    /// Whether there is a reservation that the assigner does not know of.
    has_new_reservations: bool,
    metadata: BTreeMap<usize, String>,
}

/// A verified schedule. Times are seconds from zero.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Timetable<'a> {
    /// When the last job ends.
    pub makespan: u64,
    /// No schedule of these jobs is shorter.
    pub lower_bound: u64,
    /// The proven limit of `makespan / lower_bound`, if a proof applies.
    pub guarantee: Option<u32>,
    /// A slot for each job, in the order of submission.
    pub slots: Vec<Slot<'a>>,
}

/// Where and when a job runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Slot<'a> {
    /// The cluster's name.
    pub cluster: &'a str,
    /// The job has the adjacent processors from this one on, counted from 0.
    pub first_processor: u32,
    /// When it starts.
    pub start: u64,
    /// When it ends, at the cluster's speed.
    pub end: u64,
    /// The job's metadata, as it was submitted.
    pub metadata: Option<&'a str>,
}

impl Planner {
    /// Opens a batch on clusters given by name and processors.
    pub fn new<'a>(clusters: impl IntoIterator<Item = (&'a str, u32)>, policy: Policy) -> Result<Self, Error> {
        Self::with_clusters(clusters.into_iter().map(|(name, processors)| NewCluster::new(name, processors)), policy)
    }

    /// Opens a batch on clusters that may differ in speed and in the run times that they take.
    pub fn with_clusters(clusters: impl IntoIterator<Item = NewCluster>, policy: Policy) -> Result<Self, Error> {
        let mut clusters = clusters.into_iter().map(NewCluster::checked).collect::<Result<Vec<_>, _>>()?;
        clusters.sort_by(|a, b| a.name.cmp(&b.name));
        clusters.dedup();
        if let Some(pair) = clusters.windows(2).find(|pair| pair[0].name == pair[1].name) {
            return Err(Error::new(ErrorKind::ClusterExists, format!("two clusters are named {:?}", pair[0].name)));
        }
        if clusters.len() > MAX_CLUSTERS {
            return Err(Error::invalid("clusters", format!("a batch can have at most {MAX_CLUSTERS}")));
        }
        let grid = Grid::new(clusters);
        let (assigner, problem) = (Assigner::new(grid.clone(), policy), Problem::new(grid, policy));
        Ok(Self { assigner, problem, has_new_reservations: false, metadata: BTreeMap::new() })
    }

    /// Keeps jobs off these processors of a cluster during `seconds`. Reservations may overlap.
    pub fn reserve(&mut self, cluster: &str, processors: Range<u32>, seconds: Range<u64>) -> Result<(), Error> {
        let cluster = self.cluster_named(cluster)?;
        let width = self.problem.grid[cluster].processors;
        if processors.is_empty() || processors.end > width {
            return Err(Error::invalid("processors", format!("must be a range within 0..{width}")));
        }
        if seconds.is_empty() || seconds.end > END_OF_TIME {
            return Err(Error::invalid("seconds", format!("must be a range within 0..{END_OF_TIME}")));
        }
        let block = Block { left: processors.start, right: processors.end, start: seconds.start, end: seconds.end };
        self.problem.taken.add(cluster, block);
        self.has_new_reservations = true;
        Ok(())
    }

    /// A drained cluster gets no more jobs, and reassignment moves off it all that can run elsewhere.
    pub fn set_drained(&mut self, cluster: &str, drained: bool) -> Result<(), Error> {
        let mut clusters = self.problem.grid.clusters().to_vec();
        clusters[self.cluster_named(cluster)?].drained = drained;
        self.problem.grid = Grid::new(clusters);
        self.assigner.update_drains(self.problem.grid.clone());
        Ok(())
    }

    /// Assigns a job, and returns the name of its cluster.
    pub fn submit(&mut self, processors: u32, seconds: u32) -> Result<&str, Error> {
        self.submit_job(NewJob::new(processors, seconds))
    }

    /// As [`Self::submit`], for a job with a list of clusters or with metadata.
    pub fn submit_job(&mut self, job: NewJob) -> Result<&str, Error> {
        let arrival = self.problem.jobs.len();
        if arrival == MAX_JOBS {
            return Err(Error::new(
                ErrorKind::BatchFull,
                format!("the batch has reached its limit of {MAX_JOBS} jobs"),
            ));
        }
        if std::mem::take(&mut self.has_new_reservations) {
            self.assigner.plan_around(&self.problem.taken);
        }
        let (shape, allowed) = job.checked(&self.problem.grid)?;
        let cluster = self.problem.submit(&mut self.assigner, shape, allowed).map_err(Error::refused)?;
        self.metadata.extend(job.metadata.map(|text| (arrival, text)));
        Ok(&self.problem.grid[cluster].name)
    }

    /// Packs the jobs so far. More can be submitted afterwards.
    pub fn finalize(&self, packer: Packer) -> Result<Timetable<'_>, Error> {
        self.finalize_with(Options::new(packer), &Control::default())
    }

    /// As [`Self::finalize`], with all its options. Another thread can watch and cancel it through `control`.
    pub fn finalize_with(&self, options: Options, control: &Control) -> Result<Timetable<'_>, Error> {
        let Plan { placements, makespan, lower_bound, guarantee } =
            self.problem.solve(options, control).map_err(Error::unsolved)?;
        let slots = placements.into_iter().enumerate().map(|(job, placement)| {
            let Block { left: first_processor, start, end, .. } = self.problem.block(job, placement);
            let metadata = self.metadata.get(&job).map(String::as_str);
            Slot { cluster: &self.problem.grid[placement.cluster].name, first_processor, start, end, metadata }
        });
        Ok(Timetable { makespan, lower_bound, guarantee, slots: slots.collect() })
    }

    /// The jobs so far under each policy and packer, and last with reassignment.
    pub fn compare(&self, control: &Control) -> Result<Vec<Alternative>, Error> {
        self.problem.compare(control).map_err(Error::unsolved)
    }

    fn cluster_named(&self, name: &str) -> Result<ClusterIndex, Error> {
        let name = input::name("cluster", name)?;
        self.problem.grid.find(&name).ok_or_else(|| Error::refused(Refusal::UnknownCluster(name)))
    }
}
