//! A packing for every cluster of a grid.

use rayon::prelude::*;

use super::orders::Order;
use super::workload::{Packing, Workload};
use crate::scheduling::cluster_index::ClusterIndex;
use crate::scheduling::control::{Cancelled, Control, Stage};
use crate::scheduling::model::{Placement, Time};
use crate::scheduling::problem::Problem;

pub(crate) struct GridPacking<'a> {
    /// Each job's cluster.
    pub(super) assignment: Vec<ClusterIndex>,
    pub(super) workloads: Vec<Workload<'a>>,
    pub(super) packings: Vec<Packing>,
    /// What no cluster may come to end after: without reassignment, its end under the first packer.
    pub(super) limits: Vec<Time>,
    /// The steps that packing every job once took, as a measure of the batch.
    pub(super) work: u64,
}

impl<'a> GridPacking<'a> {
    /// Bottom-left in each cluster. The order is one that needs no target.
    pub(super) fn in_order(
        problem: &'a Problem,
        assignment: Vec<ClusterIndex>,
        order: Order,
        control: &Control,
    ) -> Result<Self, Cancelled> {
        control.begin(Stage::Packing, problem.jobs.len() as u64);
        let workloads = split(problem, &assignment);
        let pack = |workload: &Workload| {
            let mut meter = control.open_meter();
            let packing = workload.bottom_left(&[], control.counting(order.sort(workload, 0)), &mut meter);
            Ok((packing.ok_or(Cancelled)?, meter.spent))
        };
        let (packings, work): (Vec<_>, Vec<_>) = workloads.par_iter().map(pack).collect::<Result<_, _>>()?;
        let limits = packings.iter().map(|packing| packing.makespan).collect();
        Ok(Self { assignment, workloads, packings, limits, work: work.iter().sum() })
    }

    pub(super) fn of(problem: &'a Problem, placements: impl Iterator<Item = Placement>, work: u64) -> Self {
        let mut assignment = Vec::with_capacity(problem.jobs.len());
        let mut packings = vec![Packing::default(); problem.grid.clusters().len()];
        for (job, placement) in placements.enumerate() {
            assignment.push(placement.cluster);
            let packing = &mut packings[placement.cluster];
            packing.positions.push(placement.position);
            packing.makespan = packing.makespan.max(problem.block(job, placement).end);
        }
        let limits = vec![Time::MAX; packings.len()];
        Self { workloads: split(problem, &assignment), packings, limits, assignment, work }
    }

    pub fn makespan(&self) -> Time {
        self.packings.iter().map(|packing| packing.makespan).max().unwrap_or(0)
    }

    /// The packing that ends first. Of equals, this one.
    pub fn or_shorter(self, other: Self) -> Self {
        if other.makespan() < self.makespan() { other } else { self }
    }

    /// Each job's placement, in the order of the batch's jobs.
    pub fn placements(&self) -> Vec<Placement> {
        let mut positions: Vec<_> = self.packings.iter().map(|packing| packing.positions.iter()).collect();
        let mut placements = Vec::with_capacity(self.assignment.len());
        for &cluster in &self.assignment {
            placements.extend(positions[cluster].next().map(|&position| Placement { cluster, position }));
        }
        placements
    }
}

/// No packing is shorter that has the first jobs on these clusters.
pub(crate) fn bound_for(problem: &Problem, assignment: &[ClusterIndex]) -> Time {
    bound_of_all(&split(problem, assignment))
}

pub(super) fn bound_of_all(workloads: &[Workload]) -> Time {
    workloads.par_iter().map(Workload::lower_bound).max().unwrap_or(0)
}

fn split<'a>(Problem { grid, jobs, taken, .. }: &'a Problem, assignment: &[ClusterIndex]) -> Vec<Workload<'a>> {
    let empty = |cluster| Workload { width: grid[cluster].processors, taken: taken.on(cluster), shapes: Vec::new() };
    let mut workloads: Vec<_> = grid.indexes().map(empty).collect();
    for (job, &cluster) in jobs.iter().zip(assignment) {
        workloads[cluster].shapes.push(grid[cluster].run(job.shape));
    }
    workloads
}
