//! Assigning again with all jobs in view, for users who have not acted on the first answers.

use std::cmp::Reverse;

use super::assign::{Ledger, least_crowded};
use super::model::{ClusterIndex, Grid, Job, Placement, Time};
use super::pack::{self, Layout};
use super::{Instance, Options, Packer};

/// The assignment with every job that fits elsewhere moved off the drained clusters.
pub(super) fn evacuate_drained(instance: &Instance, horizon: Time) -> Vec<ClusterIndex> {
    let staying = instance.jobs.iter().enumerate().filter(|(_, job)| !instance.grid[job.cluster].drained);
    let staying: Vec<_> = staying.map(|(index, job)| (index, job.cluster)).collect();
    assign_the_rest(instance, &staying, horizon)
}

/// A layout with other assignments if one is shorter than `current`, and otherwise `current`.
pub(super) fn shorten(instance: &Instance, current: Layout, options: Options, lower_bound: Time) -> Layout {
    if current.makespan() <= lower_bound {
        return current;
    }
    let Instance { grid, jobs, .. } = instance;
    let greedy = assign_the_rest(instance, &[], lower_bound);
    let challenger = match options.packer {
        Packer::Bld => Layout::bld(grid, jobs, greedy),
        Packer::Best => {
            let greedy = Layout::around(grid, jobs, greedy, &[], lower_bound);
            let may_use = |job: usize, cluster| may_use(grid, &jobs[job], cluster);
            let ceiling = greedy.makespan().min(current.makespan());
            let core = pack::place_largest(grid, jobs, &may_use, lower_bound..ceiling, options.effort);
            let mut challenger = shorter(greedy, complete(instance, &core, lower_bound));
            pack::improve(&mut challenger, options.effort.divided_by(4));
            challenger
        }
    };
    shorter(current, challenger)
}

fn shorter(incumbent: Layout, challenger: Layout) -> Layout {
    if challenger.makespan() < incumbent.makespan() { challenger } else { incumbent }
}

fn complete(instance: &Instance, core: &[(usize, Placement)], horizon: Time) -> Layout {
    let settled: Vec<_> = core.iter().map(|&(job, placement)| (job, placement.cluster)).collect();
    Layout::around(&instance.grid, &instance.jobs, assign_the_rest(instance, &settled, horizon), core, horizon)
}

/// Gives a cluster to each job that is not `settled`: those with the fewest choices first, then the largest.
fn assign_the_rest(instance: &Instance, settled: &[(usize, ClusterIndex)], horizon: Time) -> Vec<ClusterIndex> {
    let Instance { grid, jobs, .. } = instance;
    let mut ledger = Ledger::new(grid);
    let mut assignment = vec![None; jobs.len()];
    for &(job, cluster) in settled {
        ledger.add(grid, jobs[job].shape, cluster);
        assignment[job] = Some(cluster);
    }
    let mut rest: Vec<_> = (0..jobs.len()).filter(|&job| assignment[job].is_none()).collect();
    rest.sort_by_cached_key(|&index| {
        let Job { shape, allowed, .. } = &jobs[index];
        let fitting = grid.fitting(shape.processors).len();
        (allowed.as_ref().map_or(fitting, |allowed| allowed.len().min(fitting)), Reverse(shape.area()))
    });
    for index in rest {
        let job = &jobs[index];
        let eligible = grid.eligible(job.shape.processors, job.allowed.as_deref());
        let cluster = least_crowded(&ledger, eligible, job.shape, horizon).unwrap_or(job.cluster);
        ledger.add(grid, job.shape, cluster);
        assignment[index] = Some(cluster);
    }
    assignment.into_iter().flatten().collect()
}

/// A job may go to any eligible cluster, and stays on its drained one only if there is none.
fn may_use(grid: &Grid, job: &Job, cluster: ClusterIndex) -> bool {
    if grid[cluster].drained {
        cluster == job.cluster && grid.eligible(job.shape.processors, job.allowed.as_deref()).next().is_none()
    } else {
        job.allowed.as_ref().is_none_or(|allowed| allowed.binary_search(&cluster).is_ok())
    }
}
