//! The first stage: a cluster for each job as it arrives.

mod balanced;
mod earliest;
mod ledger;
mod paper;

pub(super) use balanced::least_crowded;
use earliest::Forecast;
pub(super) use ledger::Ledger;
use paper::LoadTree;

use super::cluster_index::ClusterIndex;
use super::grid::{ClusterSet, Grid, Refusal};
use super::model::{Area, Shape, Time};
use super::options::Policy;
use super::problem::Taken;

/// Where a cluster stands towards a job.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "server", derive(serde::Serialize, utoipa::ToSchema), serde(rename_all = "snake_case"))]
pub(crate) enum Standing {
    /// The policy chooses among these.
    Candidate,
    /// It could run the job, but the policy keeps it for wider ones.
    HeldBack,
    Drained,
    /// Not on the job's `clusters` list.
    Excluded,
    TooNarrow,
    /// The job would run there for longer than its `max_duration`.
    TooLong,
}

/// Where a policy sends a job.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Choice {
    pub cluster: ClusterIndex,
    /// When the job would start there, if the policy knows.
    pub start: Option<Time>,
    /// False if anything that the proofs do not allow for has steered the policy.
    pub keeps_proof: bool,
}

/// An open batch's loads, and the policy that acts on them.
#[derive(Clone)]
pub(crate) struct Assigner {
    policy: Policy,
    grid: Grid,
    ledger: Ledger,
    tree: LoadTree,
    /// Only `earliest` needs to know where the jobs lie.
    forecast: Option<Forecast>,
    has_bookings: bool,
}

impl Assigner {
    pub fn new(grid: Grid, policy: Policy) -> Self {
        let ledger = Ledger::new(&grid);
        let forecast = (policy == Policy::Earliest).then(|| Forecast::new(&grid));
        Self { policy, tree: LoadTree::new(&grid, &ledger), ledger, forecast, has_bookings: false, grid }
    }

    pub fn grid(&self) -> &Grid {
        &self.grid
    }

    /// A cluster's jobs and their area.
    pub fn assigned_to(&self, cluster: ClusterIndex) -> (usize, Area) {
        let account = &self.ledger[cluster];
        (account.jobs, account.area - account.booked)
    }

    /// The area that the policy counts on a cluster besides the batch's own.
    pub fn booked_on(&self, cluster: ClusterIndex) -> Area {
        self.ledger[cluster].booked
    }

    /// Replaces the grid by one with the same clusters and other drains.
    pub fn update_drains(&mut self, grid: Grid) {
        self.tree = LoadTree::new(&grid, &self.ledger);
        self.grid = grid;
    }

    /// Replaces what is booked, for the jobs from now on.
    pub fn plan_around(&mut self, taken: &Taken) {
        self.has_bookings = !taken.is_empty();
        self.ledger.book(taken);
        self.tree = LoadTree::new(&self.grid, &self.ledger);
        self.forecast.iter_mut().for_each(|forecast| forecast.plan_around(taken));
    }

    /// Whether the next choice has to place earlier jobs first, as after a change of what is booked.
    pub fn has_to_catch_up(&self) -> bool {
        self.forecast.as_ref().is_some_and(Forecast::is_behind)
    }

    /// How many clusters a choice may have to look at.
    pub fn clusters_per_choice(&self, has_list: bool) -> usize {
        let is_by_tree = matches!(self.policy, Policy::Algorithm1 | Policy::Algorithm2);
        if is_by_tree && !has_list && self.grid.takes_any_duration() { 1 } else { self.grid.clusters().len() }
    }

    /// Chooses the job's cluster, and counts it there. `arrival` rises from job to job.
    pub fn assign(&mut self, arrival: usize, shape: Shape, allowed: Option<&ClusterSet>) -> Result<Choice, Refusal> {
        let choice = self.choose(shape, allowed)?;
        self.add(arrival, shape, choice.cluster);
        Ok(choice)
    }

    /// Where the job would go. Nothing changes.
    pub fn choose(&mut self, shape: Shape, allowed: Option<&ClusterSet>) -> Result<Choice, Refusal> {
        let (cluster, start) = match &mut self.forecast {
            Some(forecast) => forecast.choose(&self.grid, self.grid.eligible(shape, allowed), shape).unzip(),
            None => (self.choose_by_load(shape, allowed), None),
        };
        let cluster = cluster.ok_or_else(|| self.grid.refusal(shape, allowed))?;
        Ok(Choice { cluster, start, keeps_proof: !self.is_restricted(shape, allowed) })
    }

    fn choose_by_load(&self, shape: Shape, allowed: Option<&ClusterSet>) -> Option<ClusterIndex> {
        if self.policy == Policy::Balanced {
            let horizon = self.ledger.basic_bound_with(&self.grid, shape);
            least_crowded(&self.grid, &self.ledger, self.candidates(shape, allowed), shape, horizon)
        } else if self.picks_among_the_fitting(shape, allowed) {
            self.candidates(shape, allowed).into_iter().reduce(|a, b| self.ledger.less_loaded(a, b))
        } else {
            self.tree.choose(&self.ledger, self.grid.fitting(shape.processors), self.policy)
        }
    }

    /// Counts a job whose cluster is settled. `arrival` rises from job to job.
    pub fn add(&mut self, arrival: usize, shape: Shape, cluster: ClusterIndex) {
        self.ledger.add(&self.grid, shape, cluster);
        self.tree.refresh(&self.ledger, cluster);
        self.forecast.iter_mut().for_each(|forecast| forecast.add(arrival, self.grid[cluster].run(shape), cluster));
    }

    pub fn remove(&mut self, arrival: usize, shape: Shape, cluster: ClusterIndex) {
        self.ledger.remove(&self.grid, shape, cluster);
        self.tree.refresh(&self.ledger, cluster);
        self.forecast.iter_mut().for_each(|forecast| forecast.remove(arrival, cluster));
    }

    /// Whether the proofs fail for this job. They assume an empty grid of one speed, and every fitting cluster open.
    fn is_restricted(&self, shape: Shape, allowed: Option<&ClusterSet>) -> bool {
        let fitting = self.grid.fitting(shape.processors);
        let hides_a_cluster = match self.picks_among_the_fitting(shape, allowed) {
            true => self.grid.eligible(shape, allowed).count() < fitting.iter().len(),
            false => self.tree.has_drained(fitting),
        };
        hides_a_cluster || self.has_bookings || !self.grid.has_one_speed()
    }

    /// Each cluster's standing towards the job, in grid order.
    pub fn explain(&self, shape: Shape, allowed: Option<&ClusterSet>) -> Vec<Standing> {
        let candidates = self.candidates(shape, allowed);
        let clusters = self.grid.indexed();
        let standings = clusters.map(|(index, cluster)| match allowed {
            _ if candidates.binary_search(&index).is_ok() => Standing::Candidate,
            _ if cluster.processors < shape.processors => Standing::TooNarrow,
            Some(allowed) if !allowed.contains(index) => Standing::Excluded,
            _ if !cluster.takes(shape) => Standing::TooLong,
            _ if cluster.drained => Standing::Drained,
            _ => Standing::HeldBack,
        });
        standings.collect()
    }

    /// Whether something about the job other than its width rules clusters out, which the tree cannot allow for.
    fn picks_among_the_fitting(&self, shape: Shape, allowed: Option<&ClusterSet>) -> bool {
        allowed.is_some() || self.grid.is_too_long_for_some(shape)
    }

    fn candidates(&self, shape: Shape, allowed: Option<&ClusterSet>) -> Vec<ClusterIndex> {
        let eligible = self.grid.eligible(shape, allowed).collect();
        match self.policy {
            Policy::Algorithm1 | Policy::Earliest => eligible,
            Policy::Algorithm2 => paper::admissible(&self.grid, eligible),
            Policy::Balanced if self.is_restricted(shape, allowed) => eligible,
            Policy::Balanced => balanced::within_guard(&self.grid, &self.ledger, shape).unwrap_or(eligible),
        }
    }
}
