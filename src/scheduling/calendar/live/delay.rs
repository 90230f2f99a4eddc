//! Passing delays on to batches' jobs. When a job starts late or overruns, or room is lost, the batches' jobs are
//! booked again in their order, each no earlier than it was. The single jobs between them are counted where the same
//! delay takes them.

use std::collections::{BTreeMap, BTreeSet};

use super::allocate::allocate_numbers;
use super::grace::extend_overruns;
use super::numbered::numbered_after;
use super::order::BatchQueue;
use crate::name::Name;
use crate::scheduling::calendar::booking::BookingKey;
use crate::scheduling::calendar::bookings::Bookings;
use crate::scheduling::calendar::job::{Job, JobKey};
use crate::scheduling::calendar::plan::slot_of_due_job;
use crate::scheduling::calendar::slot::Slot;
use crate::scheduling::calendar::state::State;
use crate::scheduling::calendar::timeline::Timeline;
use crate::scheduling::model::Time;

pub(in crate::scheduling::calendar) struct Delays {
    /// The clusters that a change bears on.
    pub clusters: BTreeSet<Name>,
    /// The batches' jobs that could not stay in their order, sorted by key. They keep their old slots until they
    /// are moved up.
    pub displaced: Vec<JobKey>,
}

/// What a change has done to one cluster.
#[derive(Clone, Copy, Default)]
struct Disturbance {
    /// The time until which the change may have taken room that was free.
    until: Time,
    /// The earliest time from which a single job has held room that it was not booked for.
    single_late_from: Option<Time>,
}

impl Disturbance {
    fn add_late_single(&mut self, from: Option<Time>) {
        self.single_late_from = self.single_late_from.into_iter().chain(from).min();
    }
}

pub(in crate::scheduling::calendar) fn pass_on_delays(
    bookings: &mut Bookings,
    changed_clusters: &BTreeSet<Name>,
    keep_order: bool,
    at: Time,
    now: Time,
) -> Delays {
    let keeping_order = extend_overruns(bookings, now);
    let mut disturbances = disturbances(bookings, changed_clusters, now);
    disturbances.retain(|cluster, _| !bookings.clusters.on(cluster).numbered.is_empty());

    let mut displaced = Vec::new();
    for (cluster, disturbance) in &disturbances {
        let mut not_started = allocate_numbers(bookings, cluster, at);
        if let Some(late_from) = disturbance.single_late_from {
            not_started.extend(held_up_by_singles(bookings, cluster, late_from, at));
        }
        not_started.sort_unstable();
        not_started.dedup();
        let keep_order = keep_order || keeping_order.contains(cluster) || disturbance.single_late_from.is_some();
        let queue = BatchQueue::new(bookings, cluster, &not_started, keep_order, at);
        if queue.movable.is_empty() {
            continue;
        }
        let until = late_or_overbooked_until(bookings, cluster, disturbance.until, at, now).max(queue.conflicts_until);
        if let Some(until) = until {
            displaced.extend(push_back(bookings, cluster, queue, until, now));
        }
    }
    displaced.sort_unstable();
    Delays { clusters: disturbances.into_keys().collect(), displaced }
}

/// The time from which a single job holds room that it was not booked for, if a change has given it any.
pub(super) fn unbooked_use_from(before: Option<&Job>, after: &Job) -> Option<Time> {
    if !after.is_single() {
        return None;
    }
    let new = after.held_slot()?;
    let booked = before.and_then(Job::held_slot).filter(|old| old.cluster == new.cluster && old.start <= new.start);
    let booked_until = booked.map_or(new.start, |old| old.span().end);
    (booked_until < new.end).then_some(booked_until)
}

/// The slots of a cluster's single jobs that should have started before `now`, even with their slack.
pub(super) fn missed_slots<'a>(bookings: &'a Bookings, cluster: &str, now: Time) -> impl Iterator<Item = &'a Slot> {
    bookings.clusters.on(cluster).missed(now).filter_map(|key| bookings.job(key).held_slot())
}

fn disturbances(bookings: &Bookings, changed_clusters: &BTreeSet<Name>, now: Time) -> BTreeMap<Name, Disturbance> {
    let mut found = BTreeMap::<Name, Disturbance>::new();
    let mut note_move = |old: Option<&Slot>, new: Option<&Slot>, single_late_from| {
        if let Some(old) = old {
            found.entry(old.cluster.clone()).or_default();
        }
        if let Some(new) = new {
            let disturbance = found.entry(new.cluster.clone()).or_default();
            disturbance.until = disturbance.until.max(new.span().end);
            disturbance.add_late_single(single_late_from);
        }
    };
    for (before, after) in bookings.moved_reservations() {
        note_move(before.map(|it| &it.slot), after.map(|it| &it.slot), None);
    }
    for (before, after) in bookings.moved_jobs() {
        // A batch's new jobs were planned around all else.
        if before.is_none() && after.is_some_and(|job| job.state() == State::Waiting) {
            continue;
        }
        let single_late_from = after.and_then(|after| unbooked_use_from(before, after));
        note_move(before.and_then(Job::held_slot), after.and_then(Job::held_slot), single_late_from);
    }
    for name in changed_clusters {
        found.entry(name.clone()).or_default().until = Time::MAX;
    }
    for (name, _) in bookings.clusters.all() {
        for missed in missed_slots(bookings, name, now) {
            found.entry(name.clone()).or_default().add_late_single(Some(missed.span().end));
        }
    }
    found
}

/// The jobs that were taken to run as planned but had no room, because single jobs were late from `late_from` on.
fn held_up_by_singles(bookings: &Bookings, cluster: &str, late_from: Time, at: Time) -> Vec<BookingKey> {
    let presumed = numbered_after(bookings, cluster, late_from).filter(|job| job.is_presumed_started_at(at));
    let mut presumed: Vec<_> = presumed.filter_map(|job| Some((job.block.start, job.key.job()?))).collect();
    if presumed.is_empty() {
        return Vec::new();
    }
    presumed.sort_unstable();
    let on_cluster = bookings.clusters.on(cluster);
    let mut held = Timeline::default();
    for job in on_cluster.running.iter().map(|&(_, key)| bookings.job(key)) {
        held.add(job.block().start..job.block().end, job.spec.needs);
    }
    // A due single job has held its room from its start until now, if it had any.
    let due = singles_by_start(bookings, cluster).take_while(|&(start, _)| start < at);
    let mut held_up = Vec::new();
    for (start, key) in merge(due, presumed) {
        let job = bookings.job(key);
        let block = job.block();
        let span = if job.is_single() { start..at + block.length() } else { start.max(late_from)..block.end };
        if held.is_free(on_cluster.limit_beside(job.spec.needs), span.clone()) {
            held.add(span, job.spec.needs);
        } else if !job.is_single() {
            held_up.push(BookingKey::Job(key));
        }
    }
    held_up
}

/// The time before which a job has to start to be late or to exceed the cluster's capacity. Returns `None` if no job is
/// late and the capacity is kept.
fn late_or_overbooked_until(
    bookings: &mut Bookings,
    cluster: &Name,
    disturbed_until: Time,
    at: Time,
    now: Time,
) -> Option<Time> {
    let on_cluster = bookings.clusters.on_mut(cluster);
    if !on_cluster.room.planned.is_free(on_cluster.cluster.capacity(), at.min(now)..disturbed_until) {
        return Some(disturbed_until.max(now));
    }
    on_cluster.missed(now).next().is_some().then_some(now)
}

/// Books a cluster's batch jobs again in order, as far as they start before `until` or before the end of a job that has
/// moved. Returns the jobs that could not stay in their order.
fn push_back(
    bookings: &mut Bookings,
    cluster: &Name,
    mut queue: BatchQueue,
    mut until: Time,
    now: Time,
) -> Vec<JobKey> {
    let on_cluster = bookings.clusters.on(cluster);
    let mut settled = bookings.use_of_running_singles(cluster);
    for booking in &queue.fixed {
        settled.add(booking.block.start..booking.block.end, booking.needs);
    }

    let mut moves = Vec::new();
    let mut displaced = Vec::new();
    let mut jobs_left = queue.movable.len();
    for (start, key) in merge(singles_by_start(bookings, cluster), std::mem::take(&mut queue.movable)) {
        if start >= until || jobs_left == 0 {
            break;
        }
        let job = bookings.job(key);
        let (old, needs) = bookings.room_of(BookingKey::Job(key));
        let limit = on_cluster.limit_beside(needs);
        let due =
            if job.is_single() && old.start <= now { slot_of_due_job(old, &mut settled, limit, now) } else { None };
        let mut first_fit = |from| settled.first_fit(limit, old.length(), from..Time::MAX).unwrap_or(from);
        let new = if job.is_single() {
            due.unwrap_or_else(|| old.starting_at(first_fit(old.start.max(now))))
        } else {
            jobs_left -= 1;
            let Some(block) = queue.place_next(first_fit) else {
                displaced.push(key);
                continue;
            };
            Slot::of_block(cluster.clone(), block)
        };
        settled.add(new.span(), needs);
        if new != *old {
            until = until.max(new.span().end);
        }
        if new != *old && !job.is_single() {
            moves.push((key, new));
        }
    }
    for (key, slot) in moves {
        bookings.set_slot(key, slot);
    }
    displaced
}

/// The single jobs that have not started, by planned start.
fn singles_by_start(bookings: &Bookings, cluster: &str) -> impl Iterator<Item = (Time, JobKey)> {
    let on_cluster = bookings.clusters.on(cluster);
    let mut due: Vec<_> = on_cluster.due.iter().map(|&(_, key)| (bookings.job(key).block().start, key)).collect();
    due.sort_unstable();
    merge(due, on_cluster.not_due.iter().map(|&(start, turn)| (start, turn.key)))
}

/// Merges two sorted lists into one sorted list.
fn merge<T: Ord>(first: impl IntoIterator<Item = T>, second: impl IntoIterator<Item = T>) -> impl Iterator<Item = T> {
    let mut first = first.into_iter().peekable();
    let mut second = second.into_iter().peekable();
    std::iter::from_fn(move || {
        first.next_if(|own| second.peek().is_none_or(|other| own <= other)).or_else(|| second.next())
    })
}
