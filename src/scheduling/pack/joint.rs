//! Searches for the largest jobs' clusters and positions together.

use std::ops::Range;

use rayon::prelude::*;

use super::Workload;
use super::search::Search;
use super::skyline::{Fit, MayUse, Skyline};
use crate::scheduling::Effort;
use crate::scheduling::model::{Grid, Job, Placement, Time};

const WORK: u64 = 100_000_000;

/// Placements for the batch's largest jobs, under the earliest of `deadlines` that the search can meet.
/// Empty if it meets none.
pub(crate) fn place_largest(
    grid: &Grid,
    jobs: &[Job],
    may_use: MayUse,
    mut deadlines: Range<Time>,
    effort: Effort,
) -> Vec<(usize, Placement)> {
    let widths = grid.widths();
    let mut searches = Search::team(&Workload::of_all(grid, jobs), deadlines.start, [Fit::First, Fit::Snuggest]);

    let mut best = Vec::new();
    let mut spent = 0;
    // The share of the remaining range to cut: it halves after each miss, then starts bold again.
    let mut caution = 0;
    while !deadlines.is_empty() && spent < effort.of(WORK) {
        let deadline = deadlines.end - (deadlines.end - deadlines.start).div_ceil(1 << caution);
        let attempt = |search: &mut Search| {
            let mut skyline = Skyline::new(&widths, may_use, deadline);
            search.take_turn(&mut skyline);
            skyline
        };
        let skylines: Vec<_> = searches.par_iter_mut().map(attempt).collect();
        spent += skylines.iter().map(|skyline| skyline.work).sum::<u64>();
        match skylines.into_iter().find(|skyline| skyline.waiting.is_empty()) {
            Some(skyline) => (best, deadlines.end) = (skyline.placed, deadline),
            None => caution = (caution + 1) % 4,
        }
    }
    best
}
