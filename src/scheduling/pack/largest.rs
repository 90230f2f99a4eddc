//! Searches for the largest jobs' clusters and positions together.

use std::ops::Range;

use rayon::prelude::*;

use super::search::{Search, patience};
use super::skyline::{Fit, Site, Skyline};
use super::workload::Workload;
use crate::scheduling::bounds::capacities;
use crate::scheduling::cluster_index::ClusterIndex;
use crate::scheduling::control::{Cancelled, Control, Stage};
use crate::scheduling::grid::Grid;
use crate::scheduling::model::{Placement, Time};
use crate::scheduling::options::Effort;
use crate::scheduling::problem::{Job, Problem};

/// The budget at effort 1: a third of that for the clusters one by one.
const WORK: u64 = 100_000_000;

/// Placements for the batch's largest jobs, under the earliest of `deadlines` that the search can meet.
/// Empty if it meets none.
pub(super) fn place_largest(
    problem: &Problem,
    mut deadlines: Range<Time>,
    effort: Effort,
    control: &Control,
) -> Result<Vec<(usize, Placement)>, Cancelled> {
    if deadlines.is_empty() {
        return Ok(Vec::new());
    }
    let Problem { grid, jobs, taken, .. } = problem;
    let site =
        Site::new(&capacities(grid.clusters(), taken), deadlines.end, &mut control.open_meter()).ok_or(Cancelled)?;
    let may_use = &|job: usize, cluster| may_use(grid, &jobs[job], cluster);
    // The skyline works out the run times itself.
    let shapes = jobs.iter().map(|job| job.shape).collect();
    let workload = Workload { shapes, ..Workload::of_all(problem) };
    let mut searches = Search::team(&workload, deadlines.start, [Fit::First, Fit::Snuggest]);
    let (mut budget, patience) = (effort.of(WORK), patience(&workload));
    control.begin(Stage::Searching, budget);

    let (mut best, mut work_without_gain) = (Vec::new(), 0);
    // The share of the remaining range to cut: it halves after each miss, then starts bold again.
    let mut caution = 0;
    while !deadlines.is_empty() && budget > 0 && (caution > 0 || work_without_gain <= patience) {
        let deadline = deadlines.end - (deadlines.end - deadlines.start).div_ceil(1 << caution);
        let attempt = |search: &mut Search| {
            let (mut skyline, mut meter) = (Skyline::new(&site, may_use, deadline), control.meter(budget));
            let has_placed_all = search.run_round(&mut skyline, &mut meter).is_some() && skyline.waiting.is_empty();
            (has_placed_all.then_some(skyline.placed), meter.spent)
        };
        let (found, spent): (Vec<_>, Vec<_>) = searches.par_iter_mut().map(attempt).unzip();
        control.check()?;

        let spent = spent.iter().sum();
        control.advance(spent);
        budget = budget.saturating_sub(spent);
        match found.into_iter().flatten().next() {
            Some(placed) => (best, deadlines.end, work_without_gain) = (placed, deadline, 0),
            None => (caution, work_without_gain) = ((caution + 1) % 4, work_without_gain + spent),
        }
    }
    Ok(best)
}

/// A job may go to any eligible cluster, and stays on its drained one only if there is none.
fn may_use(grid: &Grid, job: &Job, cluster: ClusterIndex) -> bool {
    if grid[cluster].drained {
        cluster == job.cluster && grid.eligible(job.shape, job.allowed.as_ref()).next().is_none()
    } else {
        job.allowed.as_ref().is_none_or(|allowed| allowed.contains(cluster)) && grid[cluster].takes(job.shape)
    }
}
