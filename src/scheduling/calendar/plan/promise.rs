//! Booking a single job that has no slot. Its first slot is its promised start.
//!
//! A job that has to wait is booked later than it could be. That leaves gaps, into which shorter jobs are backfilled,
//! and most jobs then start long before their promise. docs/performance.md has the measurements.

use std::cmp::Reverse;
use std::ops::Range;

use super::backfill::{make_due, slot_now};
use super::search::Search;
use crate::name::Name;
use crate::scheduling::calendar::bookings::Bookings;
use crate::scheduling::calendar::job::JobKey;
use crate::scheduling::calendar::place::{Cause, Place};
use crate::scheduling::calendar::slot::Slot;
use crate::scheduling::model::{LATEST_END, Time};

/// The margin is the geometric mean of this and the job's duration. Anything from 6 to 24 hours does about as well.
const MARGIN_SCALE: Time = 12 * 3600;

/// Jobs whose cluster does not take them come first, in the order of their promises, and then new ones in the order of
/// submission. Those that had nowhere to go before try again only if the grid has changed.
pub(in crate::scheduling::calendar) fn book_jobs_without_slot(
    bookings: &mut Bookings,
    has_grid_changed: bool,
    now: Time,
) {
    let without_slot = bookings.without_slot();
    let mut keys: Vec<JobKey> = if has_grid_changed {
        without_slot.iter().copied().collect()
    } else {
        bookings.originals.jobs.keys().copied().filter(|key| without_slot.contains(key)).collect()
    };
    keys.sort_by_cached_key(|&key| bookings.job(key).place.as_ref().map_or(Time::MAX, |place| place.booked.start));

    let mut booker = Booker { bookings, search: Search::default(), now };
    for key in keys {
        booker.search.count_job();
        match booker.bookings.job(key).place.clone() {
            Some(place) => booker.divert(key, place),
            None => booker.book(key),
        }
    }
}

struct Booker<'a> {
    bookings: &'a mut Bookings,
    search: Search,
    now: Time,
}

impl Booker<'_> {
    fn divert(&mut self, key: JobKey, place: Place) {
        if let Some(slot) = slot_now(self.bookings, key, self.now) {
            return make_due(self.bookings, key, place, slot);
        }
        if let Some(slot) = self.first_slot(key, self.earliest_start(key)) {
            self.bookings.set_place(key, place.with(Cause::Diverted, slot.clone()), Some(slot));
        }
    }

    /// A job that fits now is due now, but is promised that only if no late job is booked for the room.
    fn book(&mut self, key: JobKey) {
        let Some(due) = slot_now(self.bookings, key, self.now) else {
            if let Some(slot) = self.later_slot(key) {
                self.bookings.set_place(key, Place::new(slot.clone()), Some(slot));
            }
            return;
        };
        let needs = self.bookings.job(key).spec.needs;
        let on_cluster = self.bookings.clusters.on_mut(&due.cluster);
        let limit = on_cluster.limit_beside(needs);
        let promised = if on_cluster.room.is_free_as_booked(limit, due.span()) { None } else { self.later_slot(key) };
        // A promise for now can be had only on another cluster, and the job then goes there.
        let due = promised.clone().filter(|promised| promised.start == self.now).unwrap_or(due);
        make_due(self.bookings, key, Place::new(promised.unwrap_or_else(|| due.clone())), due);
    }

    fn earliest_start(&self, key: JobKey) -> Time {
        self.bookings.job(key).spec.not_before.max(self.now)
    }

    /// The margin is left out if the job waits only for its `not_before`, or would then start after its own promise.
    fn later_slot(&mut self, key: JobKey) -> Option<Slot> {
        let from = self.earliest_start(key);
        let earliest = self.first_slot(key, from)?;
        if earliest.start == from {
            return Some(earliest);
        }
        let job = self.bookings.job(key);
        let latest_start = job.promised_start.unwrap_or(Time::MAX);
        let margin = (MARGIN_SCALE * Time::from(job.spec.duration)).isqrt();
        let with_margin = self.first_slot(key, earliest.start + margin);
        Some(with_margin.filter(|slot| slot.start <= latest_start).unwrap_or(earliest))
    }

    /// The slot from `from` on that ends first, unless a preferred cluster can start the job as soon.
    fn first_slot(&mut self, key: JobKey, from: Time) -> Option<Slot> {
        let mut slot = self.slot_ending_first(key, from..Time::MAX, i64::MIN)?;
        loop {
            let preference = self.bookings.clusters.on(&slot.cluster).cluster.preference;
            match self.slot_ending_first(key, from..slot.start + 1, preference.into()) {
                Some(preferred) => slot = preferred,
                None => return Some(slot),
            }
        }
    }

    /// Among the clusters whose preference is `above` this. Of equals, the slot on the widest cluster.
    fn slot_ending_first(&mut self, key: JobKey, starts: Range<Time>, above: i64) -> Option<Slot> {
        let (job, clusters) = self.bookings.job_and_clusters(key);
        let needs = job.spec.needs;
        let mut best: Option<(Time, Reverse<u32>, &Name, Time)> = None;
        for (index, (name, on_cluster)) in clusters.all_mut().enumerate() {
            if i64::from(on_cluster.cluster.preference) <= above || !on_cluster.takes(job) {
                continue;
            }
            let run_time = on_cluster.cluster.speed.run_time(job.spec.duration);
            let limit = on_cluster.limit_beside(needs);
            let latest_end = best.map_or(LATEST_END, |(end, ..)| end);
            let starts = starts.start..starts.end.min(latest_end.saturating_sub(run_time) + 1);
            let first_fit = |starts| on_cluster.room.first_fit(limit, run_time, starts);
            if let Some(start) = self.search.first_fit(index, needs, run_time, starts, first_fit) {
                let found = (start + run_time, Reverse(on_cluster.cluster.processors), name, start);
                best = Some(best.map_or(found, |best| best.min(found)));
            }
        }
        let (end, _, name, start) = best?;
        Some(Slot::new(name.clone(), start..end))
    }
}
