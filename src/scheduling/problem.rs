//! What is to be scheduled, and the answer.

use super::assign::{Assigner, Choice};
use super::calendar;
use super::cluster_index::ClusterIndex;
use super::grid::{ClusterSet, Grid, Refusal};
use super::model::{Block, Placement, Shape, Time, mean};
use super::options::Policy;
use crate::name::Name;

/// A job that has its cluster and waits for its position.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Job {
    /// The job's processors, and its duration as submitted.
    pub shape: Shape,
    pub cluster: ClusterIndex,
    /// The only clusters that the job may use, if it named any.
    pub allowed: Option<ClusterSet>,
}

/// What a batch has to be planned around. The blocks of a cluster may overlap each other.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Taken(Vec<Vec<Block>>);

impl Taken {
    /// Adds a block, which must lie inside its cluster.
    pub fn add(&mut self, cluster: ClusterIndex, block: Block) {
        if !block.is_empty() {
            self.0.resize_with(self.0.len().max(cluster.0 + 1), Vec::new);
            self.0[cluster].push(block);
        }
    }

    pub fn on(&self, cluster: ClusterIndex) -> &[Block] {
        self.0.get(cluster.0).map_or(&[], Vec::as_slice)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn len(&self) -> usize {
        self.0.iter().map(Vec::len).sum()
    }
}

/// A batch with every job assigned.
#[derive(Clone, Debug)]
pub(crate) struct Problem {
    pub grid: Grid,
    pub policy: Policy,
    /// The batch's jobs, in arrival order.
    pub jobs: Vec<Job>,
    pub taken: Taken,
    /// Whether the policy's proof still holds. It is false once anything that the proofs do not allow for has
    /// steered the policy.
    pub proof_holds: bool,
}

impl Problem {
    /// A problem with no jobs yet, and no room taken.
    pub fn new(grid: Grid, policy: Policy) -> Self {
        Self { grid, policy, jobs: Vec::new(), taken: Taken::default(), proof_holds: true }
    }

    /// Adds a job on the cluster that the `assigner` gives it, which must have assigned all jobs before it.
    pub fn submit(
        &mut self,
        assigner: &mut Assigner,
        shape: Shape,
        allowed: Option<ClusterSet>,
    ) -> Result<ClusterIndex, Refusal> {
        let Choice { cluster, keeps_proof, .. } = assigner.assign(self.jobs.len(), shape, allowed.as_ref())?;
        self.proof_holds &= keeps_proof;
        self.jobs.push(Job { shape, cluster, allowed });
        Ok(cluster)
    }

    /// The block that a job occupies with this placement.
    pub fn block(&self, job: usize, placement: Placement) -> Block {
        Block::at(placement.position, self.grid[placement.cluster].run(self.jobs[job].shape))
    }

    /// The jobs as they go on the calendar with these placements, in a batch that starts at `zero`.
    pub fn calendar_jobs(&self, placements: &[Placement], zero: Time) -> impl Iterator<Item = calendar::Job> {
        let whole_grid = self.grid.list(None);
        placements.iter().enumerate().map(move |(index, &placement)| {
            let (job, cluster) = (&self.jobs[index], Name::trusted(&self.grid[placement.cluster].name));
            let block = self.block(index, placement).starting_at(zero + placement.position.start);
            let clusters =
                job.allowed.as_ref().map_or_else(|| whole_grid.clone(), |allowed| self.grid.list(Some(allowed)));
            calendar::Job::of_batch(job.shape.duration, zero, clusters, cluster, block)
        })
    }

    pub fn mean_end(&self, placements: &[Placement]) -> f64 {
        let ends = placements.iter().enumerate().map(|(job, &placement)| u128::from(self.block(job, placement).end));
        mean(ends.sum(), placements.len())
    }
}

/// The answer to a [`Problem`].
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Plan {
    /// A placement for each job.
    pub placements: Vec<Placement>,
    pub makespan: Time,
    pub lower_bound: Time,
    pub guarantee: Option<u32>,
}
