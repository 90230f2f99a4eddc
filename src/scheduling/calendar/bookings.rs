//! The calendar's jobs, indexed as planning needs them. Every change of a job goes through [`Calendar::set`].

use std::collections::BTreeSet;

use super::Calendar;
use super::job::{Job, JobKey, Slot, State};
use super::timeline::Timeline;
use crate::name::Name;
use crate::scheduling::grid::Cluster;
use crate::scheduling::model::Time;
use crate::scheduling::resources::Resources;

/// A cluster and what is booked on it.
#[derive(Clone)]
pub(super) struct ClusterBookings {
    pub cluster: Cluster,
    /// A deleted cluster is kept for the history that names it.
    pub is_deleted: bool,
    pub timeline: Timeline,
    /// The waiting and queued single jobs, by start.
    pub queue: BTreeSet<(Time, JobKey)>,
    /// The same, by the latest start that their slack allows.
    pub by_latest_start: BTreeSet<(Time, JobKey)>,
    /// The running jobs of both kinds, by end.
    pub running: BTreeSet<(Time, JobKey)>,
    /// What holds processor numbers: batches' jobs in any state, and reservations.
    pub numbered: BTreeSet<JobKey>,
}

impl ClusterBookings {
    pub fn of_unknown_cluster(name: &str) -> Self {
        let (timeline, queue, by_latest_start, running, numbered) = Default::default();
        Self { cluster: Cluster::new(name, 0), is_deleted: true, timeline, queue, by_latest_start, running, numbered }
    }

    /// Whether single jobs may wait on it.
    pub fn is_open(&self) -> bool {
        !self.is_deleted && !self.cluster.drained && self.cluster.is_online()
    }

    /// The most that others may use beside a job with these needs.
    pub fn limit_beside(&self, needs: Resources) -> Resources {
        self.cluster.capacity().limit_beside(needs)
    }
}

fn set_membership<T: Ord>(set: &mut BTreeSet<T>, item: T, is_member: bool) {
    if is_member {
        set.insert(item)
    } else {
        set.remove(&item)
    };
}

impl Calendar {
    /// Adds, changes or removes a job, and notes what it was before the change that is being applied.
    pub(super) fn set(&mut self, key: JobKey, job: Option<Job>) {
        if self.jobs.get(&key) != job.as_ref() {
            let former = self.replace(key, job);
            self.originals.entry(key).or_insert(former);
        }
    }

    /// The first slot that the calendar chooses for a job is its promise.
    pub(super) fn set_slot(&mut self, key: JobKey, slot: Option<Slot>) {
        let job = &self.jobs[&key];
        let promised_start =
            job.promised_start.or(slot.as_ref().filter(|_| !job.state.is_fixed()).map(|slot| slot.start));
        self.set(key, Some(Job { slot, promised_start, ..job.clone() }));
    }

    /// The same as [`Self::set`] for what is no change: a job that is read from storage, or forgotten.
    pub(super) fn replace(&mut self, key: JobKey, job: Option<Job>) -> Option<Job> {
        let former = self.jobs.remove(&key);
        let room = |job: &Job| job.held_slot().map(|slot| (slot.cluster.clone(), slot.span(), job.needs));
        let (freed, taken) = (former.as_ref().and_then(room), job.as_ref().and_then(room));
        if freed != taken {
            if let Some((cluster, span, needs)) = freed {
                self.bookings_on(&cluster).timeline.remove(span, needs);
                self.may_backfill = true;
            }
            if let Some((cluster, span, needs)) = taken {
                self.bookings_on(&cluster).timeline.add(span, needs);
            }
        }
        if let Some(former) = &former {
            self.index(key, former, false);
        }
        if let Some(job) = job {
            self.index(key, &job, true);
            self.jobs.insert(key, job);
        }
        former
    }

    fn index(&mut self, key: JobKey, job: &Job, is_member: bool) {
        if job.is_single() && job.state == State::Waiting {
            self.waiting_count = if is_member { self.waiting_count + 1 } else { self.waiting_count - 1 };
            set_membership(&mut self.unbooked, key, is_member && job.slot.is_none());
        }
        let Some(slot) = job.held_slot() else { return };
        let bookings = self.bookings_on(&slot.cluster);
        if job.state == State::Running {
            set_membership(&mut bookings.running, (slot.end, key), is_member);
        }
        if !job.is_single() {
            set_membership(&mut bookings.numbered, key, is_member);
        } else if !job.state.is_fixed() {
            set_membership(&mut bookings.queue, (slot.start, key), is_member);
            set_membership(&mut bookings.by_latest_start, (slot.start + Time::from(slot.slack), key), is_member);
            set_membership(&mut self.by_size, (job.needs, job.duration, key), is_member);
        }
    }

    pub(super) fn bookings_on(&mut self, cluster: &Name) -> &mut ClusterBookings {
        self.clusters.entry(cluster.clone()).or_insert_with(|| ClusterBookings::of_unknown_cluster(cluster))
    }

    /// Each job that the change so far has given another slot or size, as it was and as it is.
    pub(super) fn displacements(&self) -> impl Iterator<Item = (JobKey, Option<&Job>, Option<&Job>)> {
        let changes = self.originals.iter().map(|(&key, before)| (key, before.as_ref(), self.jobs.get(&key)));
        changes.filter(|&(_, before, after)| is_displaced(before, after))
    }
}

pub(super) fn is_displaced(before: Option<&Job>, after: Option<&Job>) -> bool {
    fn room(job: Option<&Job>) -> Option<(&Slot, Resources)> {
        Some((job?.held_slot()?, job?.needs))
    }
    room(before) != room(after)
}
