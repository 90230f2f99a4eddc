//! A packing for every cluster of a grid.

use rayon::prelude::*;

use super::orders::Order;
use super::workload::{Packing, Workload};
use crate::scheduling::model::{ClusterIndex, Grid, Job, Placement, Time};

pub(crate) struct Layout {
    /// Each job's cluster.
    assignment: Vec<ClusterIndex>,
    pub(super) workloads: Vec<Workload>,
    pub(super) packings: Vec<Packing>,
}

impl Layout {
    pub fn bld(grid: &Grid, jobs: &[Job], assignment: Vec<ClusterIndex>) -> Self {
        let (workloads, _) = split(grid, jobs, &assignment);
        Self { packings: workloads.par_iter().map(Workload::bld).collect(), workloads, assignment }
    }

    /// Packs the other jobs, large ones first, around those that are `fixed`.
    pub fn around(
        grid: &Grid,
        jobs: &[Job],
        assignment: Vec<ClusterIndex>,
        fixed: &[(usize, Placement)],
        target: Time,
    ) -> Self {
        let (workloads, rank_in_cluster) = split(grid, jobs, &assignment);
        let mut fixed_in = vec![Vec::new(); workloads.len()];
        for &(job, placement) in fixed {
            fixed_in[placement.cluster].push((rank_in_cluster[job], placement.position));
        }
        let clusters = workloads.par_iter().zip(fixed_in);
        let packings = clusters.map(|(jobs, fixed)| jobs.bottom_left(&fixed, Order::LongerSide.sort(jobs, target)));
        Self { packings: packings.collect(), workloads, assignment }
    }

    pub fn makespan(&self) -> Time {
        self.packings.iter().map(|packing| packing.makespan).max().unwrap_or(0)
    }

    /// In the order of the batch's jobs.
    pub fn placements(&self) -> Vec<Placement> {
        let mut positions: Vec<_> = self.packings.iter().map(|packing| packing.positions.iter()).collect();
        let mut placements = Vec::with_capacity(self.assignment.len());
        for &cluster in &self.assignment {
            placements.extend(positions[cluster].next().map(|&position| Placement { cluster, position }));
        }
        placements
    }
}

/// Each cluster's jobs, and each job's place among them.
fn split(grid: &Grid, jobs: &[Job], assignment: &[ClusterIndex]) -> (Vec<Workload>, Vec<usize>) {
    let mut workloads: Vec<_> = grid.widths().into_iter().map(|width| Workload { width, shapes: Vec::new() }).collect();
    let mut ranks = Vec::with_capacity(jobs.len());
    for (job, &cluster) in jobs.iter().zip(assignment) {
        ranks.push(workloads[cluster].shapes.len());
        workloads[cluster].shapes.push(job.shape);
    }
    (workloads, ranks)
}
