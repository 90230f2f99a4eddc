//! Checks a finished schedule. It does not use the packers' way of finding free processors.

use std::collections::BTreeMap;

use rayon::prelude::*;

use super::cluster_index::ClusterIndex;
use super::model::{Block, Placement};
use super::problem::Problem;
use super::space::{Occupancy, changes};

/// A rule that a schedule breaks. Jobs are named by their place in the batch.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Violation {
    #[error("{placed} placements for {jobs} jobs")]
    Count { jobs: usize, placed: usize },
    #[error("job {0} lies outside its cluster")]
    Outside(usize),
    #[error("job {0} is on a cluster that it may not use")]
    WrongCluster(usize),
    #[error("jobs {0} and {1} overlap")]
    Overlap(usize, usize),
    #[error("job {0} is on processors that are taken")]
    Taken(usize),
}

/// Every job once, inside a cluster that it may use, for its run time there, and overlapping nothing.
pub(crate) fn verify(problem: &Problem, placements: &[Placement], may_move: bool) -> Result<(), Violation> {
    let Problem { grid, jobs, .. } = problem;
    if jobs.len() != placements.len() {
        return Err(Violation::Count { jobs: jobs.len(), placed: placements.len() });
    }
    let mut members = vec![Vec::new(); grid.clusters().len()];
    for (index, (job, placement)) in jobs.iter().zip(placements).enumerate() {
        let cluster = grid.clusters().get(placement.cluster.0).ok_or(Violation::Outside(index))?;
        let right = u64::from(placement.position.first_processor) + u64::from(job.shape.processors);
        if right > u64::from(cluster.processors) {
            return Err(Violation::Outside(index));
        }
        let listed = job.allowed.as_ref().is_none_or(|allowed| allowed.contains(placement.cluster));
        let moved = placement.cluster != job.cluster;
        if !listed || !cluster.takes(job.shape) || (moved && (!may_move || cluster.drained)) {
            return Err(Violation::WrongCluster(index));
        }
        members[placement.cluster].push(index);
    }
    let block = |job: usize| problem.block(job, placements[job]);
    members.par_iter().enumerate().try_for_each(|(cluster, members)| {
        check_disjoint(members, block)?;
        check_not_taken(members, block, problem.taken.on(ClusterIndex(cluster)))
    })
}

fn check_not_taken(members: &[usize], block: impl Fn(usize) -> Block, taken: &[Block]) -> Result<(), Violation> {
    if taken.is_empty() {
        return Ok(());
    }
    let (mut by_jobs, mut by_others) = (Occupancy::new(), Occupancy::new());
    for change in changes(members.iter().map(|&job| block(job)).chain(taken.iter().copied())) {
        let is_job = change.index < members.len();
        let (own, opposite) = if is_job { (&mut by_jobs, &by_others) } else { (&mut by_others, &by_jobs) };
        if change.is_start && !opposite.is_free(change.left..change.right) {
            let clashes = |&job: &usize| taken.iter().any(|other| other.overlaps(&block(job)));
            return Err(Violation::Taken(members.iter().copied().find(clashes).unwrap_or_default()));
        }
        own.apply(change);
    }
    Ok(())
}

/// Sweeps through time, keeping the processor ranges of the running jobs.
fn check_disjoint(members: &[usize], block: impl Fn(usize) -> Block) -> Result<(), Violation> {
    let mut starts = Vec::with_capacity(members.len());
    let mut ends = Vec::with_capacity(members.len());
    for &index in members {
        let Block { left, right, start, end } = block(index);
        starts.push((start, left, right, index));
        ends.push((end, left));
    }
    starts.par_sort_unstable();
    ends.par_sort_unstable();

    let mut ends = ends.into_iter().peekable();
    let mut running = BTreeMap::new();
    for (start, left, right, index) in starts {
        while let Some((_, freed)) = ends.next_if(|&(end, _)| end <= start) {
            running.remove(&freed);
        }
        if let Some((_, &(other_right, other))) = running.range(..right).next_back()
            && other_right > left
        {
            return Err(Violation::Overlap(other, index));
        }
        running.insert(left, (right, index));
    }
    Ok(())
}
