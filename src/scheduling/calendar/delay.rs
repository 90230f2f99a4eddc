//! Passing delays on. When a job starts late or overruns, or room is lost, a cluster's jobs are booked again in their
//! order, each no earlier than it was. So none is delayed by more than the delay itself, unless it meets a reservation.

use std::collections::{BTreeMap, BTreeSet};

use super::Calendar;
use super::bookings::ClusterBookings;
use super::change::Replanning;
use super::job::{Job, JobKey, Slot, State};
use super::numbers::order::BatchQueue;
use super::timeline::Timeline;
use crate::name::Name;
use crate::scheduling::model::Time;
use crate::scheduling::resources::Resources;

/// Delays are rounded up to a whole minute of the clock, so a long queue moves once a minute and not once a second.
const MINUTE: Time = 60;

/// A batch's job that is past its end by no more than this has most likely ended in time, and its report is on the way.
/// To extend it could cost the next job its place for good.
pub(super) const REPORTING_GRACE: Time = 60;

fn next_minute(now: Time) -> Time {
    (now + 1).next_multiple_of(MINUTE)
}

/// The new end of a job that runs past its own. One that never ends moves the others ever more seldom.
pub(super) fn end_of_overrun(booked_end: Time, now: Time) -> Time {
    next_minute(now).max(now + now.saturating_sub(booked_end) / 10)
}

/// From when a single job has held room that it was not booked for, if a change has given it any.
pub(super) fn unbooked_use_from(before: Option<&Job>, after: &Job) -> Option<Time> {
    let new = after.held_slot().filter(|_| after.is_single())?;
    let booked = before.and_then(Job::held_slot).filter(|old| old.cluster == new.cluster && old.start <= new.start);
    Some(booked.map_or(new.start, |old| old.span().end)).filter(|&booked_until| booked_until < new.end)
}

/// What a change has done to one cluster.
#[derive(Clone, Copy, Default)]
pub(super) struct Disturbance {
    /// Room that was free before may be taken until then.
    pub until: Time,
    /// From when a single job has held room that it was not booked for.
    pub single_late_from: Option<Time>,
}

impl Disturbance {
    fn add_late_single(&mut self, from: Option<Time>) {
        self.single_late_from = self.single_late_from.into_iter().chain(from).min();
    }
}

impl Calendar {
    /// Returns each cluster that the change bears on, with the batches' jobs there that have lost their place.
    pub(super) fn pass_on_delays(&mut self, replanning: Replanning, at: Time) -> BTreeMap<Name, Vec<JobKey>> {
        let keeping_order = self.extend_overruns();
        let disturbed = self.disturbances().into_iter().map(|(cluster, disturbance)| {
            let keep_order = replanning.keep_order || keeping_order.contains(&cluster);
            let batch_jobs = self.batch_queue(&cluster, disturbance, keep_order, at);
            let until = self.late_or_overbooked_until(&cluster, disturbance.until, at).max(batch_jobs.conflicts_until);
            let displaced = until.map_or(Vec::new(), |until| self.push_back(&cluster, batch_jobs, until));
            (cluster, displaced)
        });
        disturbed.collect()
    }

    /// Returns the clusters where a job with `keep_order` has overrun. Any change can be the first to notice an overrun.
    fn extend_overruns(&mut self) -> BTreeSet<Name> {
        let (now, mut keeping_order) = (self.now(), BTreeSet::new());
        // A single job could be backfilled onto the room of one that is not extended.
        let grace = if self.by_size.is_empty() && self.unbooked.is_empty() { REPORTING_GRACE } else { 0 };
        let is_overrun = |job: &Job| job.is_single() || job.block().end + grace < now;
        for key in self.past_their_ends(now).filter(|key| is_overrun(&self.jobs[key])).collect::<Vec<_>>() {
            let job = self.extended_if_overrunning(self.jobs[&key].clone(), now);
            keeping_order.extend(job.cluster().filter(|_| job.keep_order).cloned());
            self.set(key, Some(job));
        }
        keeping_order
    }

    /// The running jobs that should have ended before `now`.
    pub fn past_their_ends(&self, now: Time) -> impl Iterator<Item = JobKey> {
        let by_cluster = self.clusters.values().flat_map(move |bookings| bookings.running.range(..(now, JobKey::MIN)));
        by_cluster.map(|&(_, key)| key)
    }

    /// `None` unless the job is running past its end.
    pub(super) fn extended_end(&self, job: &Job, now: Time) -> Option<Time> {
        let slot = job.slot.as_ref().filter(|slot| job.state == State::Running && slot.end < now)?;
        let run_time = self.clusters[&slot.cluster].cluster.speed.run_time(job.duration);
        Some(end_of_overrun(slot.start + run_time, now))
    }

    pub(super) fn extended_if_overrunning(&self, mut job: Job, now: Time) -> Job {
        if let Some((end, slot)) = self.extended_end(&job, now).zip(job.slot.as_mut()) {
            slot.end = end;
        }
        job
    }

    /// The slots of a cluster's single jobs that should have started by `now`, slack and all.
    pub(super) fn missed_slots(&self, cluster: &Name, now: Time) -> impl Iterator<Item = &Slot> {
        let missed = self.clusters[cluster].by_latest_start.range(..(now, JobKey::MIN));
        missed.filter_map(|(_, key)| self.jobs[key].held_slot())
    }

    fn disturbances(&self) -> BTreeMap<Name, Disturbance> {
        let mut found = BTreeMap::<Name, Disturbance>::new();
        for (_, before, after) in self.displacements() {
            // A batch's new jobs were planned around all else.
            if before.is_none() && after.is_some_and(|job| job.state == State::Waiting) {
                continue;
            }
            if let Some(old) = before.and_then(Job::held_slot) {
                found.entry(old.cluster.clone()).or_default();
            }
            if let Some((job, new)) = after.zip(after.and_then(Job::held_slot)) {
                let disturbance = found.entry(new.cluster.clone()).or_default();
                disturbance.until = disturbance.until.max(new.span().end);
                disturbance.add_late_single(unbooked_use_from(before, job));
            }
        }
        for name in &self.changed_clusters {
            found.entry(name.clone()).or_default().until = Time::MAX;
        }
        for name in self.clusters.keys() {
            for missed in self.missed_slots(name, self.now()) {
                found.entry(name.clone()).or_default().add_late_single(Some(missed.span().end));
            }
        }
        found
    }

    /// Only the jobs that start before this time may be late or exceed the cluster's capacity. `None` if no job does.
    fn late_or_overbooked_until(&mut self, cluster: &Name, disturbed_until: Time, at: Time) -> Option<Time> {
        let (now, bookings) = (self.now(), self.bookings_on(cluster));
        if !bookings.timeline.is_free(bookings.cluster.capacity(), at.min(now)..disturbed_until) {
            return Some(disturbed_until.max(now));
        }
        self.missed_slots(cluster, now).next().map(|_| now)
    }

    /// Books a cluster's jobs again in order: those that start before `until`, or before a job that has moved ends.
    /// Returns the batches' jobs that could not stay in their order.
    fn push_back(&mut self, cluster: &Name, mut batch_jobs: BatchQueue, mut until: Time) -> Vec<JobKey> {
        let bookings = &self.clusters[cluster];
        let mut settled = self.fixed_use(bookings, &batch_jobs);
        let (mut moves, mut displaced) = (Vec::new(), Vec::new());
        for (start, key) in merge(bookings.queue.iter().copied(), std::mem::take(&mut batch_jobs.movable)) {
            if start >= until {
                break;
            }
            let job = &self.jobs[&key];
            let old = job.slot.as_ref().expect("a job in a queue has a slot");
            let mut room = Room { settled: &mut settled, limit: bookings.limit_beside(job.needs) };
            let new = if job.is_single() {
                Some(room.slot_for_single(old, self.now()))
            } else {
                let block = batch_jobs.place_next(|from| room.first_start(old.length(), from));
                block.map(|block| Slot::of_block(cluster.clone(), block))
            };
            let Some(new) = new else {
                displaced.push(key);
                continue;
            };
            settled.add(new.span(), job.needs);
            if new != *old {
                until = until.max(new.span().end);
                moves.push((key, new));
            }
        }
        moves.into_iter().for_each(|(key, slot)| self.set_slot(key, Some(slot)));
        displaced
    }

    /// What the bookings that no delay can move use of a cluster.
    fn fixed_use(&self, bookings: &ClusterBookings, batch_jobs: &BatchQueue) -> Timeline {
        let running_singles = bookings.running.iter().map(|(_, key)| key).filter(|key| self.jobs[key].is_single());
        let mut timeline = Timeline::default();
        for job in running_singles.chain(&batch_jobs.fixed).map(|key| &self.jobs[key]) {
            timeline.add(job.block().start..job.block().end, job.needs);
        }
        timeline
    }

    /// Single jobs that a reservation has pushed past their promised starts go back when it is shortened or deleted.
    pub(super) fn return_to_promises(&mut self) {
        let reservations = self.displacements().filter_map(|(_, before, after)| {
            let old = before.filter(|job| job.state == State::Reserved)?.held_slot()?;
            let is_still_covered = after.zip(before).is_some_and(|(new, old)| {
                let (new_block, old_block) = (new.block(), old.block());
                let covers = new_block.start <= old_block.start.max(self.now()) && old_block.end <= new_block.end;
                covers && old.needs.fits(new.needs)
            });
            (!is_still_covered && old.end > self.now()).then(|| (old.cluster.clone(), old.end))
        });
        for (cluster, end) in reservations.collect::<Vec<_>>() {
            let behind = self.clusters[&cluster].queue.range((end, JobKey::MIN)..).map(|&(_, key)| key);
            let pushed = behind.filter(|key| self.jobs[key].promised_start.is_some_and(|promised| promised < end));
            for key in pushed.collect::<Vec<_>>() {
                let (job, now) = (self.jobs[&key].clone(), self.now());
                let Some((slot, promised)) = job.slot.zip(job.promised_start) else { continue };
                self.set_slot(key, None);
                let bookings = self.bookings_on(&cluster);
                let (limit, starts) = (bookings.limit_beside(job.needs), promised.max(now)..slot.start);
                let earlier = bookings.timeline.first_fit(limit, slot.length(), starts);
                let earlier = earlier.map(|start| Slot::new(cluster.clone(), start..start + slot.length()));
                self.set_slot(key, earlier.or(Some(slot)));
            }
        }
    }
}

/// What the fixed bookings and the jobs ahead leave for the next job of a queue.
struct Room<'a> {
    settled: &'a mut Timeline,
    /// The most that they may use beside that job.
    limit: Resources,
}

impl Room<'_> {
    fn first_start(&mut self, length: Time, from: Time) -> Time {
        self.settled.first_fit(self.limit, length, from..Time::MAX).unwrap_or(from)
    }

    /// The first slot that is neither before `old` nor in the past. A job that has missed its start and could run now
    /// gets slack until the next minute, as far as there is room for it.
    fn slot_for_single(&mut self, old: &Slot, now: Time) -> Slot {
        let start = self.first_start(old.length(), old.start.max(now));
        let (end, is_on_time) = (start + old.length(), start == old.times_at(now).start);
        let wanted_until = match start {
            _ if is_on_time => old.span().end,
            _ if start == now => next_minute(now) + old.length(),
            _ => end,
        };
        match self.settled.free_until(self.limit, end..wanted_until) {
            held_until if is_on_time && held_until == wanted_until => old.clone(),
            held_until => Slot { start, end, slack: (held_until - end) as u8, ..old.clone() },
        }
    }
}

/// Two sorted lists as one.
pub(super) fn merge<T: Ord>(
    first: impl IntoIterator<Item = T>,
    second: impl IntoIterator<Item = T>,
) -> impl Iterator<Item = T> {
    let (mut first, mut second) = (first.into_iter().peekable(), second.into_iter().peekable());
    std::iter::from_fn(move || {
        first.next_if(|own| second.peek().is_none_or(|other| own <= other)).or_else(|| second.next())
    })
}
