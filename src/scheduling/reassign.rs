//! Assigning again with all jobs in view, for users who have not acted on the first answers.

use std::cmp::Reverse;

use super::assign::{Ledger, least_crowded};
use super::cluster_index::ClusterIndex;
use super::control::{Cancelled, Control};
use super::model::Time;
use super::options::{Effort, Options, Packer};
use super::pack::{self, GridPacking};
use super::problem::{Job, Problem};

/// The shortest packing that is found. It is never longer than `own`, an assignment, would be under the same options.
///
/// With `best` it is no longer than any row of the comparison either, from effort 1 on: each row is a rival, which is
/// worked out unless a bound shows that it cannot win. Of equals, the first stays. [`Problem::compare`] relies on that.
pub(super) fn shortest<'a>(
    problem: &'a Problem,
    own: Vec<ClusterIndex>,
    Options { packer, effort, .. }: Options,
    lower_bound: Time,
    control: &'a Control,
) -> Result<GridPacking<'a>, Cancelled> {
    if packer != Packer::Best {
        let current = pack::pack(problem, own, packer, effort, control)?;
        if current.makespan() <= lower_bound {
            return Ok(current);
        }
        let assignment = pack::assign_by_fit(problem, packer, lower_bound, control)?;
        return Ok(current.or_shorter(pack::pack(problem, assignment, packer, effort, control)?));
    }

    // More effort can lead a search elsewhere, so the comparison's effort is always among those tried.
    let usual = if effort.get() < 1.0 { effort } else { Effort::default() };
    let mut contest = Contest { problem, lower_bound, control, leader: None, entered: Vec::new() };
    contest.enter_joint(usual)?;
    contest.enter(&own, Packer::Best, usual)?;
    for policy in problem.compared_policies() {
        if contest.is_decided() {
            break;
        }
        let assignment = problem.replay(policy, |begun| contest.cannot_win(begun), control)?.assignment;
        for packer in policy.packer().into_iter().chain([Packer::Best]) {
            contest.enter(&assignment, packer, usual)?;
        }
    }
    if effort != usual {
        contest.enter_joint(effort)?;
        contest.enter(&own, Packer::Best, effort)?;
    }
    Ok(contest.leader.expect("the first rival is always worked out if there is no leader"))
}

struct Contest<'a> {
    problem: &'a Problem,
    lower_bound: Time,
    control: &'a Control,
    leader: Option<GridPacking<'a>>,
    /// Policies often agree, as on a grid of one cluster.
    entered: Vec<(Vec<ClusterIndex>, Packer, Effort)>,
}

impl<'a> Contest<'a> {
    fn to_beat(&self) -> Time {
        self.leader.as_ref().map_or(Time::MAX, GridPacking::makespan)
    }

    fn is_decided(&self) -> bool {
        self.to_beat() <= self.lower_bound
    }

    /// Takes the clusters of the first jobs, or of all. More jobs need no less time.
    fn cannot_win(&self, assignment: &[ClusterIndex]) -> bool {
        pack::bound_for(self.problem, assignment) >= self.to_beat()
    }

    fn enter_joint(&mut self, effort: Effort) -> Result<(), Cancelled> {
        if !self.is_decided()
            && let Some(packed) = pack::pack_jointly(self.problem, effort, self.lower_bound, self.control)?
        {
            self.offer(packed);
        }
        Ok(())
    }

    fn enter(&mut self, assignment: &[ClusterIndex], packer: Packer, effort: Effort) -> Result<(), Cancelled> {
        let entry = (assignment.to_vec(), packer, effort);
        if self.is_decided() || self.entered.contains(&entry) {
            return Ok(());
        }
        self.entered.push(entry);
        if !self.cannot_win(assignment) {
            self.offer(pack::pack(self.problem, assignment.to_vec(), packer, effort, self.control)?);
        }
        Ok(())
    }

    fn offer(&mut self, packed: GridPacking<'a>) {
        if packed.makespan() < self.to_beat() {
            self.leader = Some(packed);
        }
    }
}

/// The batch's assignment, with every job that fits elsewhere moved off the drained clusters:
/// those with the fewest choices first, then the largest.
pub(super) fn evacuate_drained(
    Problem { grid, jobs, taken, .. }: &Problem,
    horizon: Time,
    control: &Control,
) -> Result<Vec<ClusterIndex>, Cancelled> {
    let (mut moving, staying): (Vec<_>, Vec<_>) = (0..jobs.len()).partition(|&job| grid[jobs[job].cluster].drained);
    let mut ledger = Ledger::new(grid);
    ledger.book(taken);
    staying.into_iter().for_each(|job| ledger.add(grid, jobs[job].shape, jobs[job].cluster));

    moving.sort_by_cached_key(|&index| {
        let Job { shape, allowed, .. } = &jobs[index];
        let fitting = grid.fitting(shape.processors).iter().len();
        (allowed.as_ref().map_or(fitting, |allowed| allowed.iter().len().min(fitting)), Reverse(shape.area()))
    });
    let mut assignment: Vec<_> = jobs.iter().map(|job| job.cluster).collect();
    for index in moving {
        control.check()?;
        let job = &jobs[index];
        let eligible = grid.eligible(job.shape, job.allowed.as_ref());
        assignment[index] = least_crowded(grid, &ledger, eligible, job.shape, horizon).unwrap_or(job.cluster);
        ledger.add(grid, job.shape, assignment[index]);
    }
    Ok(assignment)
}
