//! How much of the past a change needs. A batch's job that was taken to have run is planned again if another job turns
//! out to have had its room.

use std::collections::BTreeMap;

use super::allocate::{numbers_needed_from, start_of_unreported_jobs};
use super::delay::{missed_slots, unbooked_use_from};
use crate::name::Name;
use crate::scheduling::calendar::bookings::Bookings;
use crate::scheduling::calendar::job::{Job, JobKey};
use crate::scheduling::calendar::lifecycle;
use crate::scheduling::calendar::overrun::extended_end;
use crate::scheduling::model::Time;

/// The time from which a change needs history: all bookings that end after it have to be loaded. `reported` has the
/// jobs that the change names, as they are after its reports.
pub(in crate::scheduling::calendar) fn history_needed(
    bookings: &Bookings,
    reported: impl Iterator<Item = (JobKey, Job)>,
    at: Time,
    now: Time,
) -> Time {
    let missed = bookings.clusters.all().flat_map(|(cluster, _)| missed_slots(bookings, cluster, now));
    let mut counts_from = missed.map(|slot| slot.span().end).fold(at, Time::min);
    let mut numbers_from = BTreeMap::<Name, Time>::new();

    let past_their_ends = bookings.clusters.all().flat_map(|(_, on_cluster)| on_cluster.past_their_ends(now));
    for (key, mut after) in reported.chain(past_their_ends.map(|key| (key, bookings.job(key).clone()))) {
        let Some(cluster) = after.cluster().cloned() else { continue };
        if let Some(end) = extended_end(&after, bookings.clusters.on(&cluster).cluster.speed, now) {
            after = lifecycle::overrunning(after, end);
        }
        let before = Some(bookings.job(key));
        counts_from = counts_from.min(unbooked_use_from(before, &after).unwrap_or(at));
        if let Some(from) = numbers_needed_from(key, before, &after) {
            let known = numbers_from.entry(cluster).or_insert(from);
            *known = from.min(*known);
        }
    }
    let by_cluster = numbers_from.iter().map(|(cluster, &from)| start_of_unreported_jobs(bookings, cluster, from));
    by_cluster.fold(counts_from, Time::min)
}
