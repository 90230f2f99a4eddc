//! Passing delays on. When a job starts late or overruns, or room is lost, a cluster's jobs are booked again in their
//! order, each no earlier than it was. So none is delayed by more than the delay itself, unless it meets a reservation.

use std::collections::BTreeMap;

use super::Calendar;
use super::change::Replanning;
use super::job::{Job, JobKey, Slot, State};
use super::numbers::order::BatchQueue;
use super::timeline::Timeline;
use crate::name::Name;
use crate::scheduling::model::Time;

/// Delays are rounded up to a whole minute of the clock, so a long queue moves once a minute and not once a second.
const MINUTE: Time = 60;

fn next_minute(now: Time) -> Time {
    (now + 1).next_multiple_of(MINUTE)
}

/// The new end of a job that runs past its own. One that never ends moves the others ever more seldom.
pub(super) fn end_of_overrun(booked_end: Time, now: Time) -> Time {
    next_minute(now).max(now + now.saturating_sub(booked_end) / 10)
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
    fn add_late_single(&mut self, from: Time) {
        self.single_late_from = Some(self.single_late_from.map_or(from, |known| known.min(from)));
    }
}

impl Calendar {
    /// Returns each cluster that the change bears on, with the batches' jobs there that have lost their place.
    pub(super) fn pass_on_delays(&mut self, replanning: Replanning, at: Time) -> BTreeMap<Name, Vec<JobKey>> {
        self.extend_overruns();
        let disturbed = self.disturbances().into_iter().map(|(cluster, disturbance)| {
            let batch_jobs = self.batch_queue(&cluster, disturbance, replanning.keep_order, at);
            let displaced = self.push_back(&cluster, batch_jobs, disturbance.until, at);
            (cluster, displaced)
        });
        disturbed.collect()
    }

    fn extend_overruns(&mut self) {
        let now = self.now();
        let overrunning = self.clusters.values().flat_map(|bookings| {
            bookings.running.range(..(now, JobKey::MIN)).map(|&(_, key)| (key, bookings.cluster.speed))
        });
        for (key, speed) in overrunning.collect::<Vec<_>>() {
            let Job { slot, duration, .. } = self.jobs[&key].clone();
            let extended =
                |slot: Slot| Slot { end: end_of_overrun(slot.start + speed.run_time(duration), now), ..slot };
            self.set_slot(key, slot.map(extended));
        }
    }

    fn disturbances(&self) -> BTreeMap<Name, Disturbance> {
        let mut found = BTreeMap::<Name, Disturbance>::new();
        for (_, before, after) in self.displacements() {
            // A batch's new jobs were planned around all else.
            if before.is_none() && after.is_some_and(|job| job.state == State::Waiting) {
                continue;
            }
            let (old, new) = (before.and_then(Job::held_slot), after.and_then(Job::held_slot));
            if let Some(old) = old {
                found.entry(old.cluster.clone()).or_default();
            }
            let Some(new) = new else { continue };
            let disturbance = found.entry(new.cluster.clone()).or_default();
            disturbance.until = disturbance.until.max(new.span().end);
            if after.is_some_and(Job::is_single) {
                let booked = old.filter(|old| old.cluster == new.cluster && old.start <= new.start);
                let booked_until = booked.map_or(new.start, |old| old.span().end);
                (booked_until < new.end).then(|| disturbance.add_late_single(booked_until));
            }
        }
        for name in &self.changed_clusters {
            found.entry(name.clone()).or_default().until = Time::MAX;
        }
        for (name, bookings) in &self.clusters {
            let due =
                bookings.queue.range(..(self.now(), JobKey::MIN)).filter_map(|(_, key)| self.jobs[key].held_slot());
            for late in due.filter(|slot| slot.start + Time::from(slot.slack) < self.now()) {
                found.entry(name.clone()).or_default().add_late_single(late.span().end);
            }
        }
        found
    }

    /// Books a cluster's jobs again in order, until the rest start after all that has moved. Returns the batches' jobs
    /// that could not stay in their order.
    fn push_back(
        &mut self,
        cluster: &Name,
        mut batch_jobs: BatchQueue,
        disturbed_until: Time,
        at: Time,
    ) -> Vec<JobKey> {
        let mut until = self.conflicts_until(cluster, disturbed_until, at).max(batch_jobs.conflicts_until);
        if until == 0 {
            return Vec::new();
        }
        let (bookings, mut settled) = (&self.clusters[cluster], Timeline::default());
        let running_singles = bookings.running.iter().map(|(_, key)| key).filter(|key| self.jobs[key].is_single());
        for job in running_singles.chain(&batch_jobs.fixed).map(|key| &self.jobs[key]) {
            settled.add(job.block().start..job.block().end, job.needs);
        }

        let (mut moves, mut displaced) = (Vec::new(), Vec::new());
        for (start, key) in merge(bookings.queue.iter().copied(), std::mem::take(&mut batch_jobs.movable)) {
            if start >= until {
                break;
            }
            let job = &self.jobs[&key];
            let (slot, limit) =
                (job.slot.as_ref().expect("a job in a queue has a slot"), bookings.limit_beside(job.needs));
            let mut first_fit = |from| settled.first_fit(limit, slot.length(), from..Time::MAX).unwrap_or(from);
            let new = if job.is_single() {
                let start = first_fit(slot.start.max(self.now()));
                let wanted_end = match slot.times_at(self.now()).start {
                    latest if latest == start => slot.span().end,
                    _ if start == self.now() => next_minute(start) + slot.length(),
                    _ => start + slot.length(),
                };
                let end = start + slot.length();
                let held_until = settled.free_until(limit, end..wanted_end);
                let is_unmoved = start <= slot.start + Time::from(slot.slack) && held_until == slot.span().end;
                if is_unmoved {
                    slot.clone()
                } else {
                    Slot { start, end, slack: (held_until - end) as u8, ..slot.clone() }
                }
            } else if let Some(block) = batch_jobs.place_next(first_fit) {
                Slot::of_block(cluster.clone(), block)
            } else {
                displaced.push(key);
                continue;
            };
            settled.add(new.span(), job.needs);
            if new != *slot {
                until = until.max(new.span().end);
                moves.push((key, new));
            }
        }
        moves.into_iter().for_each(|(key, slot)| self.set_slot(key, Some(slot)));
        displaced
    }

    /// The jobs that start from this time on are neither late nor short of room. It is 0 if that holds for all.
    fn conflicts_until(&mut self, cluster: &Name, disturbed_until: Time, at: Time) -> Time {
        let (now, Self { clusters, jobs, .. }) = (self.now(), self);
        let bookings = clusters.get_mut(cluster).expect("a disturbed cluster is known");
        let is_late = |&(start, key): &(Time, JobKey)| {
            jobs[&key].held_slot().is_some_and(|slot| start + Time::from(slot.slack) < now)
        };
        match bookings.timeline.is_free(bookings.cluster.capacity(), at.min(now)..disturbed_until) {
            false => disturbed_until.max(now),
            true if bookings.queue.range(..(now, JobKey::MIN)).any(is_late) => now,
            true => 0,
        }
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
