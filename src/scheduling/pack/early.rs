//! The last step of `best`: with the makespan settled, lets most jobs end early.
//!
//! Small jobs first is best for the mean end, but leaves no room for the large ones. So every job first gets a place
//! in a packing that hangs from the deadline, large jobs last. Then each job, smallest first, moves to the lowest
//! position that is free, which is at worst the one that it has.

use rayon::prelude::*;

use super::grid_packing::GridPacking;
use super::orders::Order;
use super::workload::{Packing, Workload};
use crate::scheduling::control::{Cancelled, Control, Meter, Stage};
use crate::scheduling::model::{Block, Position, Time};
use crate::scheduling::options::Effort;

/// The budget at effort 1: a third of that for the makespan, which comes first.
const BASE_WORK: u64 = 100_000_000;
/// A batch too large for that gets enough for one attempt: to pack it again, and to take out and put back each job.
const WORK_PER_BLD_WORK: u64 = 3;

/// How a hanging packing is made. Some of the largest jobs keep their processors from the settled packing, which is
/// known to meet the deadline, and the others are packed anew by falling area.
#[derive(Clone, Copy)]
enum Keep {
    None,
    /// One job in this many, in the reverse order of time.
    Reversed(usize),
    /// One job in this many, in their own order of time, which suits what is taken. It helps less, but cannot fail.
    InOrder(usize),
}

/// The best way and the surest come first, as a large batch can afford no more. Then the shares in steps of four.
const ATTEMPTS: [Keep; 8] = [
    Keep::None,
    Keep::Reversed(1),
    Keep::Reversed(64),
    Keep::Reversed(16),
    Keep::Reversed(4),
    Keep::InOrder(16),
    Keep::InOrder(4),
    Keep::InOrder(1),
];

/// Lowers the jobs' mean end. No cluster comes to end after the packing's makespan, or after its own limit.
/// A large batch pays here for the `overdraft` of the step before, so that both keep to their budgets together.
pub(super) fn move_earlier(
    packed: &mut GridPacking,
    effort: Effort,
    overdraft: u64,
    control: &Control,
) -> Result<(), Cancelled> {
    let budget = effort.of(BASE_WORK).max(effort.of(WORK_PER_BLD_WORK * packed.work).saturating_sub(overdraft));
    control.begin(Stage::Searching, budget);
    let (makespan, jobs) = (packed.makespan(), packed.assignment.len().max(1));
    let clusters = packed.workloads.par_iter().zip(&mut packed.packings).zip(&packed.limits);
    clusters.filter(|((workload, _), _)| !workload.shapes.is_empty()).for_each(|((workload, packing), &limit)| {
        let share = u128::from(budget) * workload.shapes.len() as u128 / jobs as u128;
        *packing =
            move_earlier_on_cluster(workload, std::mem::take(packing), makespan.min(limit), share as u64, control);
    });
    control.check()
}

fn move_earlier_on_cluster(
    workload: &Workload,
    settled: Packing,
    deadline: Time,
    budget: u64,
    control: &Control,
) -> Packing {
    let before_deadline = workload.taken.iter().filter(|block| block.start < deadline);
    let mirrored: Vec<_> = before_deadline.map(|&block| mirror(block, deadline)).collect();
    let mirrored = Workload { taken: &mirrored, ..workload.clone() };
    let mut smallest_first: Vec<_> = (0..workload.shapes.len()).collect();
    smallest_first.sort_by_cached_key(|&job| {
        let shape = workload.shapes[job];
        (shape.area() as u64, shape.duration)
    });
    let cluster = Cluster { workload, mirrored, settled: &settled, deadline, smallest_first };

    let (mut best, mut best_total, mut left) = (None, workload.total_end(&settled), budget);
    for keep in ATTEMPTS {
        // Half is kept back, so that a way that turns out slow leaves something for the next.
        let mut hanging = control.meter(left / 2);
        let hung = cluster.hang(keep, &mut hanging);
        let mut moving = control.meter(left.saturating_sub(hanging.spent));
        let packing = hung.and_then(|hung| cluster.move_up(hung, &mut moving));
        if let Some(packing) = packing
            && let total = workload.total_end(&packing)
            && total < best_total
        {
            (best, best_total) = (Some(packing), total);
        }
        control.advance(hanging.spent + moving.spent);
        left = left.saturating_sub(hanging.spent + moving.spent);
        if left == 0 || control.check().is_err() {
            break;
        }
    }
    best.unwrap_or(settled)
}

/// The block as it is seen backwards from the deadline.
fn mirror(block: Block, deadline: Time) -> Block {
    Block { start: deadline.saturating_sub(block.end), end: deadline - block.start, ..block }
}

struct Cluster<'a> {
    workload: &'a Workload<'a>,
    /// The workload with time running backwards from the deadline.
    mirrored: Workload<'a>,
    settled: &'a Packing,
    deadline: Time,
    smallest_first: Vec<usize>,
}

impl Cluster<'_> {
    /// A packing with the large jobs against the deadline. `None` if not all jobs fit before it.
    fn hang(&self, keep: Keep, meter: &mut Meter) -> Option<Vec<Position>> {
        let largest = |one_in: usize| {
            let count = self.smallest_first.len().div_ceil(one_in);
            self.smallest_first.iter().rev().take(count).map(|&job| (job, self.settled.positions[job]))
        };
        let mut kept: Vec<_> = match keep {
            Keep::None => Vec::new(),
            Keep::Reversed(one_in) => largest(one_in).collect(),
            Keep::InOrder(one_in) => largest(one_in).map(|(job, at)| (job, self.mirrored_position(job, at))).collect(),
        };
        self.mirrored.slide_down(&mut kept, meter)?;
        let by_area = || Order::Area.sort(&self.mirrored, self.deadline);
        let packing = match kept.len() == self.smallest_first.len() {
            true => self.mirrored.packing_of(kept),
            false => self.mirrored.bottom_left_by(self.deadline, &kept, by_area(), meter)?,
        };
        let positions = packing.positions.into_iter().enumerate().map(|(job, at)| self.mirrored_position(job, at));
        (packing.makespan <= self.deadline).then(|| positions.collect())
    }

    fn mirrored_position(&self, job: usize, position: Position) -> Position {
        Position { start: self.deadline - position.end(self.workload.shapes[job]), ..position }
    }

    /// Moves as many jobs as the budget allows, and closes the gaps that are left. `None` only if it is cancelled.
    fn move_up(&self, mut positions: Vec<Position>, meter: &mut Meter) -> Option<Packing> {
        let shapes = &self.workload.shapes;
        if let Some(mut strip) = self.workload.strip_with(positions.iter().copied().enumerate(), meter) {
            for &job in &self.smallest_first {
                strip.remove(Block::at(positions[job], shapes[job]));
                positions[job] = strip.place(shapes[job]);
                if meter.spend(strip.take_work()).is_none() {
                    break;
                }
            }
        }
        let (mut jobs, mut sliding): (Vec<_>, _) =
            (positions.into_iter().enumerate().collect(), meter.control().open_meter());
        self.workload.slide_down(&mut jobs, &mut sliding)?;
        meter.spent += sliding.spent;
        Some(self.workload.packing_of(jobs))
    }
}
