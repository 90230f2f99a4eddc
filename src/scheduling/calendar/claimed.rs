//! What a cluster should do about the jobs that it has claimed. Nothing here changes the calendar.

use super::Calendar;
use super::clusters::ClusterBookings;
use super::job::{Job, JobKey};
use crate::scheduling::model::Time;
use crate::scheduling::resources::Resources;

/// The most queued jobs, oldest first, that are tried on other clusters. Each job costs a look at every cluster.
const MAX_JOBS_OFFERED: usize = 1000;
/// The fewest seconds for which a job is not moved to a cluster that has returned it. The job stays away for half as
/// long as it had waited, if that is longer: for an hour after a wait of two. Room that is free by count may be of no
/// use to a job, which must not go to and fro.
const MIN_ABSENCE: Time = 600;

impl Calendar {
    /// The claimed jobs that the cluster has to stop.
    pub fn cancelling_on(&self, cluster: &str) -> Vec<JobKey> {
        let Some(on_cluster) = self.bookings.clusters.find(cluster) else { return Vec::new() };
        let claimed = on_cluster.queued.iter().chain(on_cluster.running.iter().map(|(_, key)| key));
        claimed.copied().filter(|&key| self.bookings.job(key).is_cancel_requested()).collect()
    }

    /// The ids of the signals that the cluster has to send.
    pub fn pending_signals_on(&self, cluster: &str) -> Vec<u32> {
        let running = self.bookings.clusters.find(cluster).into_iter().flat_map(|on_cluster| &on_cluster.running);
        running.flat_map(|&(_, key)| self.bookings.job(key).pending_signals()).map(|signal| signal.id).collect()
    }

    /// The queued jobs that the cluster has to return.
    pub fn recalled_from(&self, cluster: &str) -> Vec<JobKey> {
        let queued = self.bookings.clusters.find(cluster).into_iter().flat_map(|on_cluster| &on_cluster.queued);
        queued.copied().filter(|&key| self.bookings.job(key).is_recalled()).collect()
    }

    /// The single jobs that are queued on a cluster, and that the other clusters could all start at `now`.
    pub fn movable_from(&mut self, cluster: &str, now: Time) -> Vec<JobKey> {
        let Some(on_cluster) = self.bookings.clusters.find(cluster) else { return Vec::new() };
        let queued = on_cluster.queued.iter().copied().filter(|&key| self.bookings.job(key).is_single());
        let queued: Vec<_> = queued.take(MAX_JOBS_OFFERED).collect();

        // For each cluster, the room that the movable jobs found so far would take there.
        let mut taken = vec![Resources::default(); self.bookings.clusters.all().count()];
        let mut movable = Vec::new();
        for key in queued {
            let (job, clusters) = self.bookings.job_and_clusters(key);
            if job.is_cancel_requested() || job.spec.not_before > now {
                continue;
            }
            for ((name, other), taken) in clusters.all_mut().zip(&mut taken) {
                if **name != *cluster && could_start(job, other, *taken, now) {
                    *taken = *taken + job.spec.needs;
                    movable.push(key);
                    break;
                }
            }
        }
        movable
    }

    /// How many single jobs wait for a cluster to claim them.
    pub fn unclaimed_on(&self, cluster: &str) -> usize {
        let Some(on_cluster) = self.bookings.clusters.find(cluster) else { return 0 };
        let claimed = on_cluster.queued.iter().filter(|&&key| self.bookings.job(key).is_single());
        on_cluster.queue.len() - claimed.count()
    }
}

fn could_start(job: &Job, on_cluster: &mut ClusterBookings, taken: Resources, now: Time) -> bool {
    if !on_cluster.takes(job) || has_lately_left(job, &on_cluster.cluster.name, now) {
        return false;
    }
    let limit = on_cluster.limit_beside(job.spec.needs) - taken;
    let run_time = on_cluster.cluster.speed.run_time(job.spec.duration);
    on_cluster.room.planned.is_free(limit, now..now + run_time)
}

fn has_lately_left(job: &Job, cluster: &str, now: Time) -> bool {
    let Some(&left_at) = job.returns.as_ref().and_then(|returns| returns.times.get(cluster)) else { return false };
    let had_waited = left_at.saturating_sub(job.spec.not_before);
    now < left_at + (had_waited / 2).max(MIN_ABSENCE)
}
