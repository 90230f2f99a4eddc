//! Bottom-left packing of one cluster's jobs.

use crate::scheduling::bounds::{Capacity, best_bound};
use crate::scheduling::control::Meter;
use crate::scheduling::model::{Block, Position, Shape, Time};
use crate::scheduling::problem::Problem;
use crate::scheduling::space::Strip;
use crate::scheduling::speed::Speed;

/// One cluster's jobs in arrival order, with their run times there. None is wider than `width`.
#[derive(Clone, Debug)]
pub(super) struct Workload<'a> {
    pub width: u32,
    pub taken: &'a [Block],
    pub shapes: Vec<Shape>,
}

/// A position for each job of a [`Workload`].
#[derive(Clone, Debug, Default)]
pub(super) struct Packing {
    pub positions: Vec<Position>,
    pub makespan: Time,
}

impl Workload<'_> {
    /// A whole batch, as if for a cluster as wide as its widest and as fast as its fastest: a way to rank its jobs.
    pub fn of_all(Problem { grid, jobs, .. }: &Problem) -> Self {
        let width = grid.clusters().last().map_or(0, |widest| widest.processors);
        Self { width, taken: &[], shapes: jobs.iter().map(|job| grid.at_best(job.shape)).collect() }
    }

    /// Keeps the `fixed` jobs where they are, and puts each other one in turn at the lowest position where it fits,
    /// and the leftmost of those. In the order [`Width`](super::Order::Width) that is the paper's BLD.
    pub fn bottom_left(
        &self,
        fixed: &[(usize, Position)],
        order: impl IntoIterator<Item = usize>,
        meter: &mut Meter,
    ) -> Option<Packing> {
        self.bottom_left_by(Time::MAX, fixed, order, meter)
    }

    /// The bottom-left rule, given up as soon as a job that it places ends after the deadline.
    pub fn bottom_left_by(
        &self,
        deadline: Time,
        fixed: &[(usize, Position)],
        order: impl IntoIterator<Item = usize>,
        meter: &mut Meter,
    ) -> Option<Packing> {
        if self.shapes.is_empty() {
            return Some(Packing::default());
        }
        let mut strip = self.strip_with(fixed.iter().copied(), meter)?;
        let (mut positions, mut is_fixed) =
            (vec![Position::default(); self.shapes.len()], vec![false; self.shapes.len()]);
        fixed.iter().for_each(|&(job, position)| (positions[job], is_fixed[job]) = (position, true));
        for job in order.into_iter().filter(|&job| !is_fixed[job]) {
            positions[job] = strip.place(self.shapes[job]);
            meter.spend(strip.take_work()).filter(|()| positions[job].end(self.shapes[job]) <= deadline)?;
        }
        Some(self.packing(positions))
    }

    /// The cluster with what is taken and with these jobs.
    pub fn strip_with(&self, jobs: impl Iterator<Item = (usize, Position)>, meter: &mut Meter) -> Option<Strip> {
        let blocks = jobs.map(|(job, position)| Block::at(position, self.shapes[job]));
        Strip::metered(self.width, self.taken.iter().copied().chain(blocks), |work| meter.spend(work))
    }

    /// The packing with these positions. `jobs` has every job once, in any order.
    pub fn packing_of(&self, jobs: Vec<(usize, Position)>) -> Packing {
        let mut positions = vec![Position::default(); jobs.len()];
        jobs.into_iter().for_each(|(job, position)| positions[job] = position);
        self.packing(positions)
    }

    fn packing(&self, positions: Vec<Position>) -> Packing {
        Packing { makespan: self.ends(&positions).max().unwrap_or(0), positions }
    }

    /// The sum of the jobs' ends.
    pub fn total_end(&self, packing: &Packing) -> u128 {
        self.ends(&packing.positions).map(u128::from).sum()
    }

    fn ends(&self, positions: &[Position]) -> impl Iterator<Item = Time> {
        positions.iter().zip(&self.shapes).map(|(position, &shape)| position.end(shape))
    }

    /// No packing of these jobs is shorter.
    pub fn lower_bound(&self) -> Time {
        best_bound(&[self.capacity()], self.shapes.iter().copied())
    }

    /// The shapes already have their run times.
    pub fn capacity(&self) -> Capacity<'_> {
        Capacity { width: self.width, speed: Speed::NORMAL, taken: self.taken }
    }
}
