//! Booking a single job that has no slot. The start of its first booked slot is its promise.
//!
//! A job that has to wait is booked later than it could be. That leaves gaps, into which shorter jobs are backfilled,
//! and most jobs then start long before their promise. docs/performance.md has the measurements.

use std::ops::Range;

use super::backfill::{make_due, slot_now};
use super::loose;
use super::passing::fair_slot_now;
use super::search::Search;
use crate::name::Name;
use crate::scheduling::calendar::bookings::Bookings;
use crate::scheduling::calendar::clusters::ClusterBookings;
use crate::scheduling::calendar::job::JobKey;
use crate::scheduling::calendar::place::{Cause, Place};
use crate::scheduling::calendar::slot::Slot;
use crate::scheduling::calendar::spec::JobSpec;
use crate::scheduling::model::{LATEST_END, Time};

/// The usual margin is the geometric mean of this time and the job's duration: 3.5 hours for a one-hour job. Any time
/// from 6 to 24 hours does about as well.
const MARGIN_SCALE: Time = 12 * 3600;
/// The number of halvings that brings the longest gap before a backlog down to nothing.
const MAX_HALVINGS: u32 = LATEST_END.ilog2() + 1;

/// Books the waiting jobs that have no slot. Jobs whose cluster does not take them come first, in the order of their
/// booked starts, and then new jobs in the order of submission. A job that had nowhere to go before tries again only if
/// it or the grid has changed. Returns whether a job that had a slot has moved.
pub(in crate::scheduling::calendar) fn book_jobs_without_slot(
    bookings: &mut Bookings,
    has_grid_changed: bool,
    now: Time,
) -> bool {
    let without_slot = bookings.without_slot();
    let mut keys: Vec<JobKey> = if has_grid_changed {
        without_slot.iter().copied().collect()
    } else {
        bookings.originals.jobs.keys().copied().filter(|key| without_slot.contains(key)).collect()
    };
    keys.sort_by_cached_key(|&key| bookings.job(key).place.as_ref().map_or(Time::MAX, |place| place.booked.start));

    let mut booker = Booker { bookings, search: Search::default(), now, moved_to: Vec::new() };
    for key in keys {
        booker.search.count_job();
        match booker.bookings.job(key).place.clone() {
            Some(place) => booker.divert(key, place),
            None => booker.book(key),
        }
    }
    !booker.moved_to.is_empty()
}

struct Booker<'a> {
    bookings: &'a mut Bookings,
    search: Search,
    now: Time,
    /// The clusters on which jobs were booked earlier, so that a new job would not pass them.
    moved_to: Vec<Name>,
}

impl Booker<'_> {
    fn divert(&mut self, key: JobKey, place: Place) {
        if let Some(slot) = slot_now(self.bookings, key, self.now) {
            return make_due(self.bookings, key, place, slot);
        }
        let from = self.earliest_start(key);
        let Some(earliest) = self.first_slot(key, from) else { return };
        // A job that cannot keep its booked start has no reason to come before other shares' jobs.
        let latest_start = if earliest.start <= place.booked.start { place.booked.start } else { Time::MAX };
        let has_share = self.bookings.job(key).spec.share.is_some();
        let rounded = loose::after_not_before(&self.bookings.job(key).spec, self.now).min(place.booked.start);
        let loose = if has_share { self.loosest_slot(key, from.max(rounded), latest_start) } else { None };
        let slot = loose.unwrap_or(earliest);
        self.bookings.set_place(key, place.with(Cause::Diverted, slot.clone()), Some(slot));
    }

    /// Books a job that has no place. A job that fits now is due now, but is promised that start only if no late job is
    /// booked for the room.
    fn book(&mut self, key: JobKey) {
        let Some(due) = fair_slot_now(self.bookings, key, self.now, &mut self.moved_to) else {
            if let Some(slot) = self.later_slot(key) {
                self.bookings.set_place(key, Place::new(slot.clone()), Some(slot));
            }
            return;
        };
        let needs = self.bookings.job(key).spec.needs;
        let on_cluster = self.bookings.clusters.on_mut(&due.cluster);
        let limit = on_cluster.limit_beside(needs);
        let promised = if on_cluster.room.is_free_as_booked(limit, due.span()) { None } else { self.later_slot(key) };
        // If the promise is for now after all, it is on another cluster, and the job goes there.
        let due = promised.clone().filter(|promised| promised.start == self.now).unwrap_or(due);
        make_due(self.bookings, key, Place::new(promised.unwrap_or_else(|| due.clone())), due);
    }

    fn earliest_start(&self, key: JobKey) -> Time {
        self.bookings.job(key).spec.not_before.max(self.now)
    }

    /// The slot to promise a job that cannot be promised the room that is free now. The margin is left out if the job
    /// waits only for its `not_before`. A job gets the earliest slot if it would otherwise start after its own promise,
    /// or have no slot at all.
    fn later_slot(&mut self, key: JobKey) -> Option<Slot> {
        let from = self.earliest_start(key);
        let earliest = self.first_slot(key, from)?;
        let waits_for_room = earliest.start > from && !self.fits_at_not_before(key);
        let job = self.bookings.job(key);
        let latest_start = job.binding_promise().unwrap_or(Time::MAX);
        let mut later = loose::after_not_before(&job.spec, self.now).max(from);
        if waits_for_room {
            later = later.max(earliest.start + self.margin(&job.spec));
        } else if loose::may_be_exact(&job.spec, &self.bookings.shares, self.now)
            && let Some(exact) = self.loose_slot(key, from..from + 1, 0)
        {
            return Some(exact);
        }
        Some(self.loosest_slot(key, later, latest_start).unwrap_or(earliest))
    }

    /// Whether a job fits at a `not_before` that is yet to come, even if a faster cluster would end it sooner.
    fn fits_at_not_before(&mut self, key: JobKey) -> bool {
        let start = self.bookings.job(key).spec.not_before;
        start > self.now && self.search.first_slot(self.bookings, key, start..start + 1, |_, _| start).is_some()
    }

    /// The margin for a job. An idle share gets half the usual margin. A busy share gets more, so that other shares'
    /// jobs fit in before its own.
    fn margin(&self, spec: &JobSpec) -> Time {
        let usual = (MARGIN_SCALE * Time::from(spec.duration)).isqrt();
        let Some(share) = &spec.share else { return usual };
        let share = self.bookings.use_of(share, self.now);
        let for_use = (4.0 * share.recent + share.current) / share.weight;
        (usual as f64 * (0.5 + for_use.min(5.0))) as Time
    }

    /// The slot from `from` on in which a job ends first. On a slower cluster it might start sooner.
    fn first_slot(&mut self, key: JobKey, from: Time) -> Option<Slot> {
        self.search.first_slot(self.bookings, key, from..Time::MAX, |_, _| from)
    }

    /// The first slot from `from` on that the backlog of the job's share allows. If that slot starts after
    /// `latest_start`, or lies past the calendar's end, the gap before the backlog is halved until the slot
    /// is early enough.
    fn loosest_slot(&mut self, key: JobKey, from: Time, latest_start: Time) -> Option<Slot> {
        let most_halvings = if self.bookings.job(key).spec.share.is_some() { MAX_HALVINGS } else { 0 };
        let starts_in_time = |slot: &Slot| slot.start <= latest_start;
        (0..=most_halvings).find_map(|halvings| self.loose_slot(key, from..Time::MAX, halvings).filter(starts_in_time))
    }

    fn loose_slot(&mut self, key: JobKey, starts: Range<Time>, halvings: u32) -> Option<Slot> {
        let now = self.now;
        let earliest =
            |spec: &JobSpec, on_cluster: &ClusterBookings| now + (loose::gap(spec, on_cluster, now) >> halvings);
        self.search.first_slot(self.bookings, key, starts, earliest)
    }
}
