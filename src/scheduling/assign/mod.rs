//! The first stage: a cluster for each job as it arrives.

mod balanced;
mod ledger;
mod paper;

pub(super) use balanced::least_crowded;
pub(super) use ledger::Ledger;
use paper::LoadTree;

use super::Policy;
use super::model::{Area, ClusterIndex, Grid, Shape};

/// Why no cluster can take a job.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Refusal {
    #[error("there are no clusters to run jobs on; add one first")]
    NoClusters,
    #[error("processors is {processors}, but the batch's widest cluster has {widest}; ask for fewer")]
    TooWide { processors: u32, widest: u32 },
    #[error("no cluster on the job's clusters list has {processors} processors; list a wider one")]
    Excluded { processors: u32 },
    #[error("every cluster that could run the work is drained; end a drain, or add a cluster for a new batch")]
    Drained,
}

/// Where a cluster stands towards a job.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, utoipa::ToSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Standing {
    /// The policy chooses among these.
    Candidate,
    /// It could run the job, but the policy keeps it for wider ones.
    HeldBack,
    Drained,
    /// Not on the job's `clusters` list.
    Excluded,
    TooNarrow,
}

/// An open batch's loads, and the policy that acts on them.
#[derive(Clone)]
pub(crate) struct Assigner {
    policy: Policy,
    grid: Grid,
    ledger: Ledger,
    tree: LoadTree,
}

impl Assigner {
    pub fn new(grid: Grid, policy: Policy) -> Self {
        let ledger = Ledger::new(&grid);
        Self { policy, tree: LoadTree::new(&grid, &ledger), ledger, grid }
    }

    pub fn grid(&self) -> &Grid {
        &self.grid
    }

    /// A cluster's jobs and their area.
    pub fn assigned_to(&self, cluster: ClusterIndex) -> (usize, Area) {
        (self.ledger[cluster].jobs, self.ledger[cluster].area)
    }

    /// Takes the same clusters with other drains.
    pub fn update_drains(&mut self, grid: Grid) {
        self.tree = LoadTree::new(&grid, &self.ledger);
        self.grid = grid;
    }

    /// Where the job would go. Nothing changes until [`Self::add`].
    pub fn choose(&self, shape: Shape, allowed: Option<&[ClusterIndex]>) -> Result<ClusterIndex, Refusal> {
        let choice = match (self.policy, allowed) {
            (Policy::Balanced, _) => {
                let horizon = self.ledger.basic_bound_with(&self.grid, shape);
                least_crowded(&self.ledger, self.candidates(shape, allowed), shape, horizon)
            }
            (_, None) => self.tree.choose(&self.ledger, self.grid.fitting(shape.processors), self.policy),
            (_, Some(_)) => self.candidates(shape, allowed).into_iter().reduce(|a, b| self.ledger.less_loaded(a, b)),
        };
        choice.ok_or_else(|| self.refusal(shape.processors, allowed))
    }

    pub fn add(&mut self, shape: Shape, cluster: ClusterIndex) {
        self.ledger.add(&self.grid, shape, cluster);
        self.tree.refresh(&self.ledger, cluster);
    }

    pub fn remove(&mut self, shape: Shape, cluster: ClusterIndex) {
        self.ledger.remove(&self.grid, shape, cluster);
        self.tree.refresh(&self.ledger, cluster);
    }

    /// Whether a drain or the job's list hides a cluster that fits it. The proofs assume neither.
    pub fn is_restricted(&self, shape: Shape, allowed: Option<&[ClusterIndex]>) -> bool {
        let fitting = self.grid.fitting(shape.processors);
        match allowed {
            None => self.tree.has_drained(fitting),
            Some(_) => self.grid.eligible(shape.processors, allowed).count() < fitting.len(),
        }
    }

    /// Each cluster's standing towards the job, in grid order.
    pub fn explain(&self, shape: Shape, allowed: Option<&[ClusterIndex]>) -> Vec<Standing> {
        let candidates = self.candidates(shape, allowed);
        let clusters = self.grid.clusters().iter().enumerate();
        let standings = clusters.map(|(index, cluster)| match allowed {
            _ if candidates.binary_search(&index).is_ok() => Standing::Candidate,
            _ if cluster.processors < shape.processors => Standing::TooNarrow,
            Some(allowed) if allowed.binary_search(&index).is_err() => Standing::Excluded,
            _ if cluster.drained => Standing::Drained,
            _ => Standing::HeldBack,
        });
        standings.collect()
    }

    fn candidates(&self, shape: Shape, allowed: Option<&[ClusterIndex]>) -> Vec<ClusterIndex> {
        let eligible = self.grid.eligible(shape.processors, allowed).collect();
        match self.policy {
            Policy::Algorithm1 => eligible,
            Policy::Algorithm2 => paper::admissible(&self.grid, eligible),
            Policy::Balanced if self.is_restricted(shape, allowed) => eligible,
            Policy::Balanced => balanced::within_guard(&self.grid, &self.ledger, shape).unwrap_or(eligible),
        }
    }

    fn refusal(&self, processors: u32, allowed: Option<&[ClusterIndex]>) -> Refusal {
        let Some(widest) = self.grid.clusters().last().map(|cluster| cluster.processors) else {
            return Refusal::NoClusters;
        };
        if processors > widest {
            Refusal::TooWide { processors, widest }
        } else if allowed.is_some_and(|allowed| allowed.iter().all(|&index| self.grid[index].processors < processors)) {
            Refusal::Excluded { processors }
        } else {
            Refusal::Drained
        }
    }
}
