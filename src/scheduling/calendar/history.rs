//! Filling a calendar from storage, and letting go of the past.

use std::collections::BTreeMap;

use super::delay::unbooked_use_from;
use super::job::{Job, JobKey, State};
use super::numbers::allocate::numbers_needed_from;
use super::report::Reported;
use super::{At, Calendar, Change};
use crate::name::Name;
use crate::scheduling::grid::Cluster;
use crate::scheduling::model::Time;

impl Calendar {
    pub fn load_clock(&mut self, clock: At) {
        self.clock = clock;
    }

    /// Takes a cluster as it is stored, or `None` if it is deleted.
    pub fn load_cluster(&mut self, name: &Name, cluster: Option<Cluster>) {
        let bookings = self.bookings_on(name);
        bookings.is_deleted = cluster.is_none();
        bookings.cluster = cluster.unwrap_or_else(|| Cluster::new(&**name, 0));
    }

    /// Takes a job as it is stored, or `None` to forget it.
    pub fn load_job(&mut self, key: JobKey, job: Option<Job>) {
        if self.jobs.get(&key) != job.as_ref() {
            self.replace(key, job);
        }
    }

    /// Sets [`Job::reported`], on which no plan depends.
    pub fn load_reported(&mut self, key: JobKey, reported: Option<Reported>) {
        if let Some(job) = self.jobs.get_mut(&key) {
            job.reported = reported.map(Box::new);
        }
    }

    /// Forgets the jobs that no change from `time` on can need, unless it names them.
    pub fn forget_before(&mut self, time: Time) {
        let past = self.jobs.iter().filter(|(_, job)| !job.matters_after(time)).map(|(&key, _)| key);
        for key in past.collect::<Vec<_>>() {
            self.replace(key, None);
        }
    }

    /// A change needs all bookings that end after this. Once they are loaded, ask again: they can bring it forward.
    pub fn history_needed(&self, change: &Change, at: Time) -> Time {
        let now = self.now().max(at);
        let reports = if let Change::Reports(reports, _) = change { &reports[..] } else { &[] };
        let reported = reports.iter().filter_map(|(key, report)| {
            let before = self.jobs.get(key)?;
            Some((before, self.job_after(before, report, at).ok()?))
        });
        let overrunning = self.past_their_ends(now).map(|key| (&self.jobs[&key], self.jobs[&key].clone()));

        // A batch's job that was taken to have run is planned again if another job turns out to have had its room.
        let missed = self.clusters.keys().flat_map(|cluster| self.missed_slots(cluster, now));
        let mut counts_from = missed.map(|slot| slot.span().end).fold(at, Time::min);
        let mut numbers_from = BTreeMap::<Name, Time>::new();
        for (before, after) in reported.chain(overrunning) {
            let after = self.extended_if_overrunning(after, now);
            counts_from = counts_from.min(unbooked_use_from(Some(before), &after).unwrap_or(at));
            if let Some((from, cluster)) = numbers_needed_from(Some(before), &after).zip(after.cluster()) {
                numbers_from.entry(cluster.clone()).and_modify(|known| *known = from.min(*known)).or_insert(from);
            }
        }
        let by_cluster = numbers_from.iter().map(|(cluster, &from)| self.start_of_unreported_jobs(cluster, from));
        by_cluster.fold(counts_from, Time::min)
    }

    /// A reported job can drive one that is taken to run onto other processors, from that job's start.
    pub(super) fn start_of_unreported_jobs(&self, cluster: &Name, ending_after: Time) -> Time {
        let jobs = self.clusters[cluster].numbered.iter().map(|key| &self.jobs[key]);
        let blocks = jobs.filter(|job| matches!(job.state, State::Waiting | State::Queued)).map(Job::block);
        blocks.filter(|block| block.end > ending_after).map(|block| block.start).fold(ending_after, Time::min)
    }
}

impl Job {
    /// Whether planning from `time` on has to know of it.
    pub fn matters_after(&self, time: Time) -> bool {
        self.awaits_report() || self.held_slot().is_some_and(|slot| slot.end > time)
    }
}
