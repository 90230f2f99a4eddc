//! Bottom-left packing of one cluster's jobs.

use super::orders::Order;
use super::strip::Strip;
use crate::scheduling::model::{Grid, Job, Position, Shape, Time};

/// One cluster's jobs in arrival order, none wider than `width`.
#[derive(Clone, Debug)]
pub(crate) struct Workload {
    pub width: u32,
    pub shapes: Vec<Shape>,
}

/// A position for each job of a [`Workload`].
#[derive(Clone, Debug, Default)]
pub(crate) struct Packing {
    pub positions: Vec<Position>,
    pub makespan: Time,
    /// What it cost to make, in steps of about equal length. Budgets count these, never the clock.
    pub work: u64,
}

impl Workload {
    /// A whole batch, as if for its widest cluster: a way to rank its jobs.
    pub fn of_all(grid: &Grid, jobs: &[Job]) -> Self {
        let width = grid.clusters().last().map_or(0, |widest| widest.processors);
        Self { width, shapes: jobs.iter().map(|job| job.shape).collect() }
    }

    /// Bottom-left-decreasing, as in the paper.
    pub fn bld(&self) -> Packing {
        self.bottom_left(&[], Order::Width.sort(self, 0))
    }

    /// Keeps the `fixed` jobs where they are, and places the others in the given order.
    pub(super) fn bottom_left(&self, fixed: &[(usize, Position)], order: Vec<usize>) -> Packing {
        let mut strip = Strip::new(self.width);
        let mut positions = vec![None; self.shapes.len()];
        for &(job, position) in fixed {
            strip.occupy(position, self.shapes[job]);
            positions[job] = Some(position);
        }
        for job in order {
            positions[job].get_or_insert_with(|| strip.place(self.shapes[job]));
        }
        let positions: Vec<_> = positions.into_iter().flatten().collect();
        let ends = positions.iter().zip(&self.shapes).map(|(position, &shape)| position.end(shape));
        Packing { makespan: ends.max().unwrap_or(0), positions, work: strip.work() }
    }
}
