//! Choosing clusters and positions together, for `reassign`.
//!
//! Each job takes the narrowest, or else the emptiest, cluster where it ends by a target, at first the lower bound.
//! With `bld` and `arrival` both choices are made in the packer's order. With `best`, the grid is packed in two orders,
//! and in more as far as the budget goes. Then the skyline search places the largest jobs on all clusters at once, which
//! a batch that is too large for the budget skips only if it is near its lower bound. The shortest result goes through
//! both steps of `best`.

use super::across::{Prefer, place_across};
use super::best::improve;
use super::early::move_earlier;
use super::grid_packing::GridPacking;
use super::largest::place_largest;
use super::orders::Order;
use crate::scheduling::cluster_index::ClusterIndex;
use crate::scheduling::control::{Cancelled, Control, Stage};
use crate::scheduling::model::{Placement, Time};
use crate::scheduling::options::{Effort, Packer};
use crate::scheduling::problem::Problem;

type Way = (Order, Prefer);

/// The budget at effort 1 for packing in further ways: as much as the search for the largest jobs has.
const WORK: u64 = 100_000_000;
/// A batch too large for that budget still gets that search while it is more than one part in this many over its bound.
/// So size can cost it no more than that, and a batch that has little to gain is not packed twice over.
const PARTS_WORTH_A_SEARCH: Time = 500;

/// Tried in pairs. Of equals the first wins, so those that spread the jobs lead: their jobs can end earlier.
const WAYS: [[Way; 2]; 3] = [
    [(Order::LongerSide, Prefer::Emptiest), (Order::Duration, Prefer::Narrowest)],
    [(Order::Area, Prefer::Emptiest), (Order::LongerSide, Prefer::Narrowest)],
    [(Order::Duration, Prefer::Emptiest), (Order::Area, Prefer::Narrowest)],
];

/// The assignment that comes of offering the jobs to all clusters in the order of a packer that has only one.
pub(crate) fn assign_by_fit(
    problem: &Problem,
    packer: Packer,
    lower_bound: Time,
    control: &Control,
) -> Result<Vec<ClusterIndex>, Cancelled> {
    let ways = [Prefer::Emptiest, Prefer::Narrowest].map(|prefer| (packer.into(), prefer));
    Ok(shorter_way(problem, &[], ways, lower_bound, control)?.0.assignment)
}

/// The packer `best` over the whole grid at once. `None` if there is no choice of cluster.
pub(crate) fn pack_jointly<'a>(
    problem: &'a Problem,
    effort: Effort,
    lower_bound: Time,
    control: &Control,
) -> Result<Option<GridPacking<'a>>, Cancelled> {
    if problem.grid.clusters().len() < 2 {
        return Ok(None);
    }
    let [first, others @ ..] = WAYS;
    let (mut best, work_per_pair) = shorter_way(problem, &[], first, lower_bound, control)?;
    let mut affordable = effort.of(WORK) / work_per_pair.max(1);
    let may_search = affordable > 0 || best.makespan() > lower_bound + lower_bound / PARTS_WORTH_A_SEARCH;
    let mut try_again = |best: GridPacking<'a>, fixed: &[_], ways, target| {
        if affordable == 0 || best.makespan() <= lower_bound {
            return Ok(best);
        }
        affordable -= 1;
        Ok(best.or_shorter(shorter_way(problem, fixed, ways, target, control)?.0))
    };
    for ways in others {
        best = try_again(best, &[], ways, lower_bound)?;
    }
    if may_search {
        let largest = place_largest(problem, lower_bound..best.makespan(), effort, control)?;
        if !largest.is_empty() {
            best = best.or_shorter(shorter_way(problem, &largest, first, lower_bound, control)?.0);
        }
    }
    // Where the bound is out of reach, aiming at it scatters the jobs that miss it.
    for quarters in [3, 2, 1] {
        for ways in WAYS {
            let target = lower_bound + (best.makespan() - lower_bound) * quarters / 4;
            best = try_again(best, &[], ways, target)?;
        }
    }
    // The clusters are evenly full, so repacking one seldom shortens the schedule.
    let overdraft = improve(&mut best, effort.divided_by(4), control)?;
    move_earlier(&mut best, effort, overdraft, control)?;
    Ok(Some(best))
}

/// The shorter of two packings around the `fixed` jobs, and the steps that both took.
fn shorter_way<'a>(
    problem: &'a Problem,
    fixed: &[(usize, Placement)],
    ways: [Way; 2],
    target: Time,
    control: &Control,
) -> Result<(GridPacking<'a>, u64), Cancelled> {
    control.begin(Stage::Packing, (ways.len() * problem.jobs.len()) as u64);
    let attempt = |way| {
        let mut meter = control.open_meter();
        let packed = place_across(problem, fixed, way, target, &mut meter).ok_or(Cancelled)?;
        Ok((packed, meter.spent))
    };
    let (first, second) = rayon::join(|| attempt(ways[0]), || attempt(ways[1]));
    let ((first, first_work), (second, second_work)) = (first?, second?);
    Ok((first.or_shorter(second), first_work + second_work))
}
