//! Local search over the sequence that the skyline construction is given.
//!
//! Only the largest jobs are searched. The caller pours in the small ones afterwards by the
//! bottom-left rule, which finds the holes.

use fastrand::Rng;

use super::orders::Order;
use super::skyline::{Fit, Skyline};
use super::workload::Workload;
use crate::scheduling::control::Meter;
use crate::scheduling::model::{Shape, Time};

/// A construction costs the square of this, and more jobs would leave too few constructions to learn from.
const MAX_SEARCHED_JOBS: usize = 400;
/// What one search may spend before its caller looks at the result.
const WORK_PER_ROUND: u64 = 4_000_000;

/// See [`patience`]. It leaves five jobs a few rounds, and lets fifteen use the whole of the usual budget.
const PATIENCE_PER_MOVE: u64 = 100_000;

/// The work without a gain after which a search has nothing left to find. Few jobs, or few kinds of job, have few
/// sequences, and would otherwise be tried in the same ones until the budget is spent.
pub(super) fn patience(workload: &Workload) -> u64 {
    let mut kinds = workload.shapes.clone();
    kinds.sort_unstable();
    kinds.dedup();
    let (jobs, kinds) = (workload.shapes.len().min(MAX_SEARCHED_JOBS), kinds.len().min(MAX_SEARCHED_JOBS));
    PATIENCE_PER_MOVE * (jobs * kinds * kinds) as u64
}

pub(super) struct Search {
    rng: Rng,
    fit: Fit,
    sequence: Vec<(usize, Shape)>,
}

impl Search {
    /// A search for each of `fits`, starting from the same sequence.
    pub fn team<const N: usize>(workload: &Workload, target: Time, fits: [Fit; N]) -> [Self; N] {
        let largest = Order::LongerSide.sort(workload, target).into_iter().take(MAX_SEARCHED_JOBS);
        let sequence: Vec<_> = largest.map(|job| (job, workload.shapes[job])).collect();
        std::array::from_fn(|n| Self { rng: Rng::with_seed(n as u64), fit: fits[n], sequence: sequence.clone() })
    }

    /// Climbs for one round, and leaves the best construction in `skyline`.
    pub fn run_round(&mut self, skyline: &mut Skyline, meter: &mut Meter) -> Option<()> {
        let round_ends = meter.spent + WORK_PER_ROUND;
        let mut left_out = skyline.run(&self.sequence, self.fit, meter)?;
        let mut late = skyline.waiting.clone();
        let mut trial = Vec::new();
        while left_out > 0 && meter.spent < round_ends {
            trial.clone_from(&self.sequence);
            self.perturb(&mut trial, &late);
            let trial_left_out = skyline.run(&trial, self.fit, meter)?;
            if trial_left_out <= left_out {
                left_out = trial_left_out;
                std::mem::swap(&mut self.sequence, &mut trial);
                late.clone_from(&skyline.waiting);
            }
        }
        skyline.run(&self.sequence, self.fit, meter).map(drop)
    }

    /// Brings forward a job that was left out, or swaps any two.
    fn perturb(&mut self, sequence: &mut [(usize, Shape)], late: &[(usize, Shape)]) {
        if self.below(4) == 0 {
            let job = late[self.below(late.len())];
            let from = sequence.iter().position(|&other| other == job).unwrap_or(0);
            sequence[self.below(from + 1)..=from].rotate_right(1);
        } else {
            sequence.swap(self.below(sequence.len()), self.below(sequence.len()));
        }
    }

    /// Draws 32 bits whatever the size of `usize`, so that every machine makes the same choices.
    fn below(&mut self, bound: usize) -> usize {
        self.rng.u32(..bound as u32) as usize
    }
}
