//! Checks a finished schedule. It shares no code with the packers.

use std::collections::BTreeMap;

use rayon::prelude::*;

use super::model::{Grid, Job, Placement};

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
}

/// Every job once, inside a cluster that it may use, and overlapping no other.
pub(crate) fn verify(grid: &Grid, jobs: &[Job], placements: &[Placement], may_move: bool) -> Result<(), Violation> {
    if jobs.len() != placements.len() {
        return Err(Violation::Count { jobs: jobs.len(), placed: placements.len() });
    }
    let mut members = vec![Vec::new(); grid.clusters().len()];
    for (index, (job, placement)) in jobs.iter().zip(placements).enumerate() {
        let cluster = grid.clusters().get(placement.cluster).ok_or(Violation::Outside(index))?;
        let right = u64::from(placement.position.first_processor) + u64::from(job.shape.processors);
        if right > u64::from(cluster.processors) {
            return Err(Violation::Outside(index));
        }
        let listed = job.allowed.as_ref().is_none_or(|allowed| allowed.contains(&placement.cluster));
        let moved = placement.cluster != job.cluster;
        if !listed || (moved && (!may_move || cluster.drained)) {
            return Err(Violation::WrongCluster(index));
        }
        members[placement.cluster].push(index);
    }
    members.par_iter().try_for_each(|members| check_disjoint(members, jobs, placements))
}

/// Sweeps through time, keeping the processor ranges of the running jobs.
fn check_disjoint(members: &[usize], jobs: &[Job], placements: &[Placement]) -> Result<(), Violation> {
    let mut starts = Vec::with_capacity(members.len());
    let mut ends = Vec::with_capacity(members.len());
    for &index in members {
        let (position, shape) = (placements[index].position, jobs[index].shape);
        let left = position.first_processor;
        starts.push((position.start, left, left + shape.processors, index));
        ends.push((position.end(shape), left));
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
