//! The grid in wall-clock time: every job and reservation, and the rules that plan them. docs/jobs.md states the rules.
//!
//! [`Calendar::apply`], in `change`, is the one way in. It records a change, and then restores the rules in this order:
//!
//! 1. `grid_changes`: heartbeats run out, and single jobs leave the clusters that no longer take them.
//! 2. `delay`: late starts, overruns and new reservations push back the jobs behind them.
//! 3. `numbers`: batches' jobs move up into free processors.
//! 4. `delay` again: single jobs go back to their promised starts if a reservation has left their way.
//! 5. `backfill`: single jobs that fit now become due now.
//! 6. `promise`: single jobs without a slot get one. A job's first slot is its promised start.
//!
//! Counts say whether a cluster has room. Processor numbers only keep batches' jobs and reservations apart.

mod backfill;
mod bookings;
mod change;
mod clock;
mod delay;
mod grid_changes;
mod history;
mod job;
mod numbers;
mod promise;
mod reasons;
mod report;
#[cfg(test)]
mod tests;
mod timeline;
#[cfg(test)]
mod verify;

use std::collections::{BTreeMap, BTreeSet};

use bookings::ClusterBookings;
pub(crate) use change::{Applied, Change, Replanning, Transition};
pub(crate) use clock::At;
pub(crate) use job::{ClusterList, Job, JobKey, Kind, Slot, State};
pub(crate) use reasons::Unrunnable;
pub(crate) use report::{Details, Outcome, Report, ReportError, Reported, Return};

use super::grid::Cluster;
use super::model::Time;
use super::resources::Resources;
use crate::name::Name;

/// It holds every job that awaits a report, and as much history as [`Self::history_needed`] has asked for.
#[derive(Clone, Default)]
pub(crate) struct Calendar {
    clock: At,
    clusters: BTreeMap<Name, ClusterBookings>,
    jobs: BTreeMap<JobKey, Job>,
    /// The single jobs that have a slot and have not started, by needs and then by duration.
    by_size: BTreeSet<(Resources, u32, JobKey)>,
    /// The waiting single jobs that have no slot.
    unbooked: BTreeSet<JobKey>,
    waiting_count: usize,
    /// Whether room was freed, a job was returned or time has passed since the last backfill.
    may_backfill: bool,
    /// While a change is applied: each job that it has touched, as it was before.
    originals: BTreeMap<JobKey, Option<Job>>,
    /// While a change is applied: the clusters that it has added, altered or deleted, or taken on or off line.
    changed_clusters: BTreeSet<Name>,
}

/// How many jobs of both kinds a cluster has.
pub(crate) struct ClusterUse<'a> {
    pub cluster: &'a Cluster,
    /// Waiting or queued.
    pub waiting: usize,
    pub running: usize,
}

impl Calendar {
    pub fn clock(&self) -> At {
        self.clock
    }

    pub fn job(&self, key: JobKey) -> Option<&Job> {
        self.jobs.get(&key)
    }

    pub fn jobs_in(&self, keys: impl std::ops::RangeBounds<JobKey>) -> impl Iterator<Item = (JobKey, &Job)> {
        self.jobs.range(keys).map(|(&key, job)| (key, job))
    }

    /// How many single jobs are waiting.
    pub fn waiting_count(&self) -> usize {
        self.waiting_count
    }

    /// How many of the waiting single jobs have no cluster.
    pub fn unbooked_count(&self) -> usize {
        self.unbooked.len()
    }

    pub fn cluster(&self, name: &str) -> Option<&Cluster> {
        self.clusters.get(name).filter(|bookings| !bookings.is_deleted).map(|bookings| &bookings.cluster)
    }

    /// By name.
    pub fn clusters(&self) -> impl Iterator<Item = &Cluster> {
        self.clusters.values().filter(|bookings| !bookings.is_deleted).map(|bookings| &bookings.cluster)
    }

    /// All that hold room on a cluster, reservations and loaded history too.
    pub fn jobs_on(&self, cluster: &str) -> impl Iterator<Item = (JobKey, &Job)> {
        self.clusters.get(cluster).into_iter().flat_map(|bookings| {
            let by_time = bookings.queue.iter().chain(&bookings.running).map(|&(_, key)| (key, &self.jobs[&key]));
            let numbered = bookings.numbered.iter().map(|&key| (key, &self.jobs[&key]));
            by_time.filter(|(_, job)| job.is_single()).chain(numbered)
        })
    }

    /// A batch's job that is past its start counts as running until its end.
    pub fn cluster_use(&self, now: Time) -> impl Iterator<Item = ClusterUse<'_>> {
        self.clusters.values().filter(|bookings| !bookings.is_deleted).map(move |bookings| {
            let (mut waiting, mut running) = (bookings.queue.len(), bookings.running.len());
            for job in bookings.numbered.iter().map(|key| &self.jobs[key]).filter(|job| !job.state.is_fixed()) {
                waiting += usize::from(job.block().start >= now);
                running += usize::from(job.block().start < now && now < job.block().end);
            }
            ClusterUse { cluster: &bookings.cluster, waiting, running }
        })
    }

    fn now(&self) -> Time {
        self.clock.time
    }
}
