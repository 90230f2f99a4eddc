//! The policy `balanced`: a guard that carries the proof, and a free choice within it.
//! proofs.md, beside this file, has the proof.

use super::ledger::Ledger;
use crate::scheduling::cluster_index::ClusterIndex;
use crate::scheduling::grid::Grid;
use crate::scheduling::model::{Area, Shape, Time};

/// A cluster whose load has reached this many basic bounds takes no more. At least e + 5/4.
const FULL_LOAD: Area = 4;
/// Wide clusters host jobs that would fit narrower ones up to 5/4 of the basic bound, on average.
const GUEST_LOAD: (Area, Area) = (5, 4);

/// The fitting clusters that keep the guarantee. There are some, unless a cancellation or a
/// restriction has voided the proof.
pub(super) fn within_guard(grid: &Grid, ledger: &Ledger, shape: Shape) -> Option<Vec<ClusterIndex>> {
    let bound = Area::from(ledger.basic_bound_with(grid, shape));
    let shape = grid.at_best(shape);
    let is_full = |area: Area, width: Area| area >= FULL_LOAD * bound * width;
    let fitting = grid.fitting(shape.processors);

    let mut wider = Group::default();
    fitting.iter().for_each(|index| wider.add(ledger, index));
    let mut passed = Group::default();
    let mut candidates = Vec::new();
    for index in fitting.iter() {
        let account = &ledger[index];
        if index > fitting.start && account.width > ledger[ClusterIndex(index.0 - 1)].width {
            let guests = (wider.area - passed.area + shape.area()).saturating_sub(wider.demand - passed.demand);
            let has_room = GUEST_LOAD.1 * guests <= GUEST_LOAD.0 * bound * (wider.width - passed.width);
            if !has_room && !is_full(passed.area, passed.width) {
                break;
            }
        }
        if !is_full(account.area, account.width.into()) {
            candidates.push(index);
        }
        passed.add(ledger, index);
    }
    (!candidates.is_empty()).then_some(candidates)
}

#[derive(Default)]
struct Group {
    width: Area,
    area: Area,
    demand: Area,
}

impl Group {
    fn add(&mut self, ledger: &Ledger, cluster: ClusterIndex) {
        self.width += Area::from(ledger[cluster].width);
        self.area += ledger[cluster].area;
        self.demand += ledger[cluster].demand;
    }
}

/// The candidate with the least load once it has the job; of equals, the first. Jobs that last most
/// of the `horizon` must run side by side, so for a long job the long jobs there count up to double.
///
/// The proof does not rest on this score. It uses only IEEE sums, products and quotients, which
/// round alike on every machine.
pub(crate) fn least_crowded(
    grid: &Grid,
    ledger: &Ledger,
    candidates: impl IntoIterator<Item = ClusterIndex>,
    shape: Shape,
    horizon: Time,
) -> Option<ClusterIndex> {
    let long_weight = f64::from(grid.at_best(shape).duration) / (horizon as f64 * horizon as f64);
    let scored = candidates.into_iter().map(|index| {
        let (account, shape) = (&ledger[index], grid[index].run(shape));
        let area = rounded(account.area + shape.area());
        let long_area = rounded(account.long_area + shape.area() * Area::from(shape.duration));
        ((area + long_weight * long_area) / f64::from(account.width), index)
    });
    scored.min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, index)| index)
}

/// The same as `area as f64`, which is a slow library call where most areas need one instruction.
fn rounded(area: Area) -> f64 {
    #[cold]
    #[inline(never)]
    fn large(area: Area) -> f64 {
        area as f64
    }
    i64::try_from(area).map_or_else(|_| large(area), |small| small as f64)
}
