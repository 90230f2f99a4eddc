//! Passing the job that is first in the order of backfilling. A wide job seldom fits now, so narrower ones would take
//! all room that appears. Before one does, the first job is booked as early as it can be.

use super::backfill::{make_due, slot_now};
use super::search::Search;
use crate::name::Name;
use crate::scheduling::calendar::bookings::Bookings;
use crate::scheduling::calendar::job::JobKey;
use crate::scheduling::calendar::order::{BackfillRank, Priority};
use crate::scheduling::calendar::place::Place;
use crate::scheduling::calendar::slot::Slot;
use crate::scheduling::model::Time;

/// A slot that starts now, and does not delay the first job. Adds the clusters where that has taken room to `taken`.
pub(super) fn fair_slot_now(bookings: &mut Bookings, key: JobKey, now: Time, taken: &mut Vec<Name>) -> Option<Slot> {
    loop {
        let slot = slot_now(bookings, key, now)?;
        match first_before(bookings, key, now).and_then(|first| book_earlier(bookings, first, now, slot.end)) {
            Some(cluster) => taken.push(cluster),
            None => return Some(slot),
        }
    }
}

/// The first in the order of the jobs with a share, if it comes before this job.
fn first_before(bookings: &Bookings, key: JobKey, now: Time) -> Option<JobKey> {
    let spec = &bookings.job(key).spec;
    let mut first = Priority::of(BackfillRank::of(key, spec), &bookings.use_of(spec.share_name(), now));
    for (share, rank) in bookings.candidates.first_of_each_share() {
        if Priority::best_possible(rank) < first {
            first = first.min(Priority::of(rank, &bookings.use_of(share, now)));
        }
    }
    Some(first.rank.key).filter(|&first| first != key)
}

/// Gives a job an earlier place, if it can start before `until`. Returns its cluster.
fn book_earlier(bookings: &mut Bookings, key: JobKey, now: Time, until: Time) -> Option<Name> {
    let job = bookings.job(key);
    let place = job.place.clone()?;
    let starts = now..until.min(place.booked.start).min(job.slot.as_ref()?.start);
    let search = |bookings: &mut Bookings| Search::default().first_slot(bookings, key, starts, |_, _| now);
    let slot = bookings.without_room_of(key, search)?;
    let cluster = slot.cluster.clone();
    if slot.start == now {
        make_due(bookings, key, place, slot);
    } else {
        bookings.set_place(key, Place::new(slot.clone()), Some(slot));
    }
    Some(cluster)
}
