//! Planning one cluster's queue: in turn, each job gets the first room from its place on that the fixed bookings and
//! the jobs before it leave. If all jobs would fit a minute late, none starts later than that.

use std::ops::Bound::{Excluded, Unbounded};

use super::places::{move_to, without_stand_in};
use super::search::Search;
use crate::name::Name;
use crate::scheduling::calendar::bookings::Bookings;
use crate::scheduling::calendar::clusters::{ClusterBookings, News};
use crate::scheduling::calendar::job::JobKey;
use crate::scheduling::calendar::order::Turn;
use crate::scheduling::calendar::place::{Cause, Place};
use crate::scheduling::calendar::slot::{MINUTE, Slot, next_minute};
use crate::scheduling::calendar::timeline::Timeline;
use crate::scheduling::model::Time;
use crate::scheduling::resources::Resources;

/// How many jobs of a queue are planned at a time, before the pass checks whether the rest can stay as they are.
const JOBS_PER_STRETCH: usize = 256;

/// Plans the queues that have news, and returns the clusters on which jobs have moved. `displaced` has the sorted keys
/// of batches' jobs that are in nobody's way.
pub(in crate::scheduling::calendar) fn plan_queues(
    bookings: &mut Bookings,
    displaced: &[JobKey],
    now: Time,
) -> Vec<Name> {
    let mut with_moves = Vec::new();
    // A job that is no longer due can go back to another cluster, whose queue then has news.
    loop {
        let mut passes = Vec::new();
        for (name, on_cluster) in bookings.clusters.all_mut() {
            if needs_planning(on_cluster, now) {
                passes.push(name.clone());
            } else {
                on_cluster.news.take_for_queue();
            }
        }
        if passes.is_empty() {
            return with_moves;
        }
        for cluster in passes {
            if Pass::new(bookings, &cluster, displaced, now).run() {
                with_moves.push(cluster);
            }
        }
    }
}

fn needs_planning(on_cluster: &mut ClusterBookings, now: Time) -> bool {
    if on_cluster.queue.is_empty() {
        return false;
    }
    let News { taken, has_freed_room, room_back_until, .. } = on_cluster.news.clone();
    if (has_freed_room || room_back_until.is_some()) && on_cluster.room.differs_from_bookings() {
        return true;
    }
    if on_cluster.missed(now).next().is_some() || has_job_coming_due(on_cluster, now) {
        return true;
    }
    let capacity = on_cluster.cluster.capacity();
    taken.is_some_and(|taken| !on_cluster.room.planned.is_free(capacity, taken.start.max(now)..taken.end))
}

fn has_job_coming_due(on_cluster: &ClusterBookings, now: Time) -> bool {
    on_cluster.not_due.first().is_some_and(|&(start, _)| start <= now)
}

/// One pass through a cluster's queue, from its head.
struct Pass<'a> {
    bookings: &'a mut Bookings,
    cluster: &'a Name,
    now: Time,
    /// The use of the fixed bookings, and of the jobs that the pass has planned so far.
    settled: Timeline,
    search: Search,
    /// The time until which the jobs that the pass has not reached may have lost their room.
    taken_until: Time,
    /// If room has come back, every job with a turn before this time has to be offered it.
    room_back_until: Option<Time>,
    has_moved_jobs: bool,
}

impl<'a> Pass<'a> {
    fn new(bookings: &'a mut Bookings, cluster: &'a Name, displaced: &[JobKey], now: Time) -> Self {
        let news = bookings.clusters.on_mut(cluster).news.take_for_queue();
        Self {
            settled: fixed_use(bookings, cluster, displaced, now),
            bookings,
            cluster,
            now,
            search: Search::default(),
            taken_until: news.taken.map_or(0, |taken| taken.end),
            room_back_until: news.room_back_until,
            has_moved_jobs: false,
        }
    }

    /// Plans the queue, and returns whether any job has moved.
    fn run(mut self) -> bool {
        let due: Vec<Turn> = self.on_cluster().queue.range(..Turn::AFTER_DUE_JOBS).copied().collect();
        for turn in due {
            self.plan_due_job(turn.key);
        }
        let mut last = Turn::AFTER_DUE_JOBS;
        loop {
            let stretch: Vec<Turn> = self.turns_after(last).take(JOBS_PER_STRETCH).collect();
            let mut delay_before = 0;
            let mut delay_after = 0;
            for &turn in &stretch {
                let wanted = turn.start.max(self.now);
                delay_before += self.bookings.job(turn.key).block().start.saturating_sub(wanted);
                delay_after += self.plan_job(turn.key, wanted) - wanted;
                last = turn;
            }
            // To pass every small gain down a long queue would make each cancellation cost as much as the queue.
            let gain = delay_before.saturating_sub(delay_after);
            let is_worth_going_on = gain > (delay_before / 10).max(JOBS_PER_STRETCH as Time * MINUTE);
            let Some(next) = self.turns_after(last).next() else { break };
            if !is_worth_going_on && !self.has_to_reach(next) {
                break;
            }
        }
        self.bookings.clusters.on_mut(self.cluster).news.take_for_queue();
        self.has_moved_jobs
    }

    /// Plans a due job, which stays due if it has room now. Otherwise it joins the jobs that are not due, which the
    /// pass has yet to reach.
    fn plan_due_job(&mut self, key: JobKey) {
        let (old, place, needs) = self.planned(key);
        let limit = self.on_cluster().limit_beside(needs);
        if let Some(slot) = slot_of_due_job(&old, &mut self.settled, limit, self.now) {
            return self.settle(key, place, &old, slot);
        }
        let place = without_stand_in(self.bookings, key, &place, self.now);
        self.note_move(&old, place.current());
        if place.current().cluster == *self.cluster {
            self.room_back_until = self.room_back_until.max(Some(place.current().start + 1));
        }
        move_to(self.bookings, key, place, self.now);
    }

    /// Gives a job that is not due the first room from `wanted` on, and returns its start.
    fn plan_job(&mut self, key: JobKey, wanted: Time) -> Time {
        let (old, mut place, needs) = self.planned(key);
        let limit = self.on_cluster().limit_beside(needs);
        let length = old.length();
        let first_fit = |starts| self.settled.first_fit(limit, length, starts);
        self.search.count_job();
        let start = self.search.first_fit(0, needs, length, wanted..Time::MAX, first_fit).unwrap_or(wanted);

        let mut slot = old.starting_at(start);
        if start == self.now {
            place = place.with(Cause::Due, old.starting_at(old.start.min(self.now)));
            slot = slot_of_due_job(&old, &mut self.settled, limit, self.now).unwrap_or(slot);
        }
        self.settle(key, place, &old, slot);
        start
    }

    fn settle(&mut self, key: JobKey, place: Place, old: &Slot, slot: Slot) {
        let job = self.bookings.job(key);
        let is_unchanged = slot == *old && job.place.as_ref() == Some(&place);
        self.settled.add(slot.span(), job.spec.needs);
        if is_unchanged {
            return;
        }
        if slot != *old {
            self.note_move(old, &slot);
        }
        self.bookings.set_place(key, place, Some(slot));
    }

    fn note_move(&mut self, old: &Slot, new: &Slot) {
        self.has_moved_jobs = true;
        self.taken_until = self.taken_until.max(new.span().end).max(self.now + new.length());
        self.room_back_until = self.room_back_until.map(|until| until.max(old.span().end));
    }

    /// Whether the job with the `next` turn or one behind it may be due, may have lost its room, or has room to
    /// go back to.
    fn has_to_reach(&mut self, next: Turn) -> bool {
        if has_job_coming_due(self.on_cluster(), self.now)
            || self.room_back_until.is_some_and(|until| next.start < until)
        {
            return true;
        }
        next.start < self.taken_until && self.is_rest_overbooked()
    }

    /// Whether a job that the pass has not reached uses more than is left. Fixed bookings alone may overbook a cluster.
    fn is_rest_overbooked(&mut self) -> bool {
        let on_cluster = self.bookings.clusters.on_mut(self.cluster);
        let capacity = on_cluster.cluster.capacity();
        let planned = &mut on_cluster.room.planned;
        let mut from = self.now;
        while from < self.taken_until {
            let time = planned.free_until(capacity, from..self.taken_until);
            let used = planned.used_at(time);
            let settled = self.settled.used_at(time);
            if time < self.taken_until && used.beyond(capacity).any(|resource| used[resource] > settled[resource]) {
                return true;
            }
            from = planned.next_step(time).min(self.settled.next_step(time));
        }
        false
    }

    fn on_cluster(&self) -> &ClusterBookings {
        self.bookings.clusters.on(self.cluster)
    }

    fn turns_after(&self, last: Turn) -> impl Iterator<Item = Turn> {
        self.on_cluster().queue.range((Excluded(last), Unbounded)).copied()
    }

    fn planned(&self, key: JobKey) -> (Slot, Place, Resources) {
        let job = self.bookings.job(key);
        let (slot, place) = job.slot.clone().zip(job.place.clone()).expect("a job in a queue has a slot and a place");
        (slot, place, job.spec.needs)
    }
}

/// What the bookings that the queue has to be planned around use of a cluster, from `now` on.
fn fixed_use(bookings: &Bookings, cluster: &str, displaced: &[JobKey], now: Time) -> Timeline {
    let on_cluster = bookings.clusters.on(cluster);
    let mut timeline = bookings.use_of_running_singles(cluster);
    for &key in &on_cluster.numbered {
        let (slot, needs) = bookings.room_of(key);
        let is_displaced = key.job().is_some_and(|key| displaced.binary_search(&key).is_ok());
        if slot.end > now && !is_displaced {
            timeline.add(slot.span(), needs);
        }
    }
    timeline
}

/// The slot of a job that should start now, if the use that is `settled` stays within `limit` for as long as it runs.
/// A job that has missed its start gets slack until the next minute, as far as there is room for that.
pub(in crate::scheduling::calendar) fn slot_of_due_job(
    old: &Slot,
    settled: &mut Timeline,
    limit: Resources,
    now: Time,
) -> Option<Slot> {
    let end = now + old.length();
    let is_on_time = old.times_at(now).start == now;
    let wanted_until = if is_on_time {
        old.span().end
    } else if old.start < now {
        next_minute(now) + old.length()
    } else {
        end
    };
    let held_until = settled.free_until(limit, now..wanted_until);
    if is_on_time && held_until == wanted_until {
        return Some(old.clone());
    }
    let slack = held_until.checked_sub(end)?;
    Some(Slot { slack: slack as u8, ..old.starting_at(now) })
}
