//! Passing the job that is first in the order of backfilling. A wide job seldom fits now, so narrower jobs would take
//! all room that appears. Before another job passes it, the first job is therefore booked as early as it can be.

use super::backfill::{make_due, slot_now};
use super::search::Search;
use crate::name::Name;
use crate::scheduling::calendar::bookings::Bookings;
use crate::scheduling::calendar::job::JobKey;
use crate::scheduling::calendar::order::{BackfillRank, Priority};
use crate::scheduling::calendar::place::Place;
use crate::scheduling::calendar::slot::Slot;
use crate::scheduling::model::Time;

/// How many of a share's first jobs are tried, in the search for one that can run on a cluster.
const JOBS_TRIED_PER_SHARE: usize = 16;

/// Finds a slot that starts now, after booking the job that is first in the order of backfilling as early as it can be.
/// That is left out if the first job's share already has another job booked early. The clusters on which jobs were
/// booked earlier are added to `taken`.
pub(super) fn fair_slot_now(bookings: &mut Bookings, key: JobKey, now: Time, taken: &mut Vec<Name>) -> Option<Slot> {
    loop {
        let slot = slot_now(bookings, key, now)?;
        match first_before(bookings, key, &slot.cluster, now)
            .and_then(|first| book_earlier(bookings, first, now, slot.end))
        {
            Some(cluster) => taken.push(cluster),
            None => return Some(slot),
        }
    }
}

/// The job that is first in the order of backfilling, among those that have a share and could run on a cluster. Returns
/// `None` unless it comes before the job with this `key`.
fn first_before(bookings: &Bookings, key: JobKey, cluster: &str, now: Time) -> Option<JobKey> {
    let on_cluster = bookings.clusters.on(cluster);
    let spec = &bookings.job(key).spec;
    let mut first = Priority::of(BackfillRank::of(key, spec), &bookings.use_of(spec.share_name(), now));
    for (share, ranks) in bookings.candidates.of_each_share() {
        if ranks.first().is_none_or(|&rank| first < Priority::best_possible(rank)) {
            continue;
        }
        let share_use = bookings.use_of(share, now);
        let priorities = ranks.iter().take(JOBS_TRIED_PER_SHARE).map(|&rank| Priority::of(rank, &share_use));
        let mut before = priorities.take_while(|&priority| priority < first);
        first = before.find(|it| on_cluster.may_book(bookings.job(it.rank.key))).unwrap_or(first);
    }
    Some(first.rank.key).filter(|&first| first != key)
}

/// Gives a job an earlier place, if it can start before `until`. Returns the cluster of that place.
fn book_earlier(bookings: &mut Bookings, key: JobKey, now: Time, until: Time) -> Option<Name> {
    let job = bookings.job(key);
    let place = job.place.clone()?;
    // A share has only one job booked early at a time, or ever shorter jobs could get its whole backlog booked early.
    if !job.is_booked_early() && bookings.shares.holdings(job.spec.share_name()).booked_early > 0 {
        return None;
    }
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
