//! The order in which a cluster that has a queue of its own should take jobs ahead of their time.

use super::Calendar;
use super::fair_queue::FairQueue;
use super::job::JobKey;
use super::order::{BackfillRank, Priority, Turn};
use super::state::State;
use crate::name::Name;
use crate::scheduling::model::Time;
use crate::scheduling::resources::Resources;

/// How many of a share's jobs may be skipped, as they are claimed or wait for their `not_before`, in the search for
/// its next ones.
const MAX_PASSED_OVER: usize = 500;

impl Calendar {
    /// The first `limit` single jobs that wait on a cluster and are not due, with at most `per_share` of each share.
    /// A share's jobs come in the order of their turns, and each counts as the share's use for the jobs after it.
    pub fn next_on(&self, cluster: &str, per_share: usize, limit: usize, now: Time) -> Vec<JobKey> {
        let bookings = &self.bookings;
        let Some(on_cluster) = bookings.clusters.find(cluster) else { return Vec::new() };
        // Each job is queued with the sum of the needs of its share's earlier jobs.
        let mut queue = FairQueue::new();
        for (share, turns) in on_cluster.backlogs.turns() {
            let jobs = turns.iter().take(per_share + MAX_PASSED_OVER).map(|&turn| (turn, bookings.job(turn.key)));
            let ready = jobs.filter(|(_, job)| job.state() == State::Waiting && job.spec.not_before <= now);
            let mut before = Resources::default();
            for (turn, job) in ready.take(per_share) {
                queue.push(share, (turn, before));
                before = before + job.spec.needs;
            }
        }

        let priority = |share: &Name, &(turn, before): &(Turn, Resources)| {
            let rank = BackfillRank::of(turn.key, &bookings.job(turn.key).spec);
            Priority::of(rank, &bookings.shares.use_of(share, before, bookings.clusters.size(), now))
        };
        queue.line_up_all(priority);
        let mut next = Vec::new();
        while next.len() < limit
            && let Some((share, (turn, _))) = queue.pop()
        {
            next.push(turn.key);
            queue.line_up(share, priority);
        }
        next
    }
}
