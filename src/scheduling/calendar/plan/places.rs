//! What changes single jobs' places and slots without any report: the grid, the clock, and room that comes back.

use std::collections::BTreeSet;

use crate::name::Name;
use crate::scheduling::calendar::bookings::Bookings;
use crate::scheduling::calendar::job::{Job, JobKey, Phase};
use crate::scheduling::calendar::lifecycle;
use crate::scheduling::calendar::overrun::extended_end;
use crate::scheduling::calendar::place::{Cause, Place};
use crate::scheduling::calendar::slot::Slot;
use crate::scheduling::calendar::state::State;
use crate::scheduling::model::Time;

/// Puts a job at a place whatever is in its way, which the next plan of that queue sorts out. If the cluster does not
/// take the job, it is left without a slot.
pub(super) fn move_to(bookings: &mut Bookings, key: JobKey, place: Place, now: Time) {
    let job = bookings.job(key);
    let wanted = place.current().clone();
    if job.state() == State::Waiting && !bookings.clusters.takes(&wanted.cluster, job) {
        return bookings.set_place(key, place, None);
    }
    bookings.set_place(key, place, Some(wanted.starting_at(wanted.start.max(now))));
    bookings.clusters.on_mut(&wanted.cluster).news.note_room_back(wanted.end);
}

/// The place of a job that loses its stand-in, which is usually its booked slot. If the job has given up a later slot
/// that has since been taken or has passed, it keeps its turn from when it was due. The job may be left without a slot,
/// so go on with [`move_to`].
pub(super) fn without_stand_in(bookings: &mut Bookings, key: JobKey, place: &Place, now: Time) -> Place {
    let booked = Place::new(place.booked.clone());
    if !place.has_given_up_a_later_slot() {
        return booked;
    }
    bookings.set_place(key, booked.clone(), None);
    if place.booked.start >= now && bookings.fits_as_booked(key, &place.booked) {
        return booked;
    }
    place.with_stand_in_booked()
}

/// Takes waiting jobs off the clusters that no longer take them, brings them back to those that do again, and gives
/// them their new run times.
pub(in crate::scheduling::calendar) fn follow_grid(bookings: &mut Bookings, changed: &BTreeSet<Name>, now: Time) {
    // A returned job may have been claimed before its cluster changed.
    let mut keys: Vec<JobKey> = bookings.originals.jobs.keys().copied().collect();
    if !changed.is_empty() {
        let is_concerned =
            |place: &Place| changed.contains(&place.booked.cluster) || changed.contains(&place.current().cluster);
        let concerned = bookings.jobs().iter().filter(|(_, job)| job.place.as_ref().is_some_and(is_concerned));
        keys.extend(concerned.map(|(&key, _)| key));
    }
    for key in keys {
        follow_clusters(bookings, key, now);
    }
}

fn follow_clusters(bookings: &mut Bookings, key: JobKey, now: Time) {
    let Some(job @ Job { phase: Phase::Waiting, place: Some(place), .. }) = bookings.jobs().get(&key) else { return };
    let is_taken_by = |slot: &Slot| bookings.clusters.takes(&slot.cluster, job);
    let place = place.clone().with_run_times(|slot| match bookings.clusters.get(&slot.cluster) {
        Some(cluster) => cluster.speed.run_time(job.spec.duration),
        None => slot.length(),
    });
    let Some(slot) = job.slot.as_ref().filter(|slot| is_taken_by(slot)) else {
        let place = without_stand_in(bookings, key, &place, now);
        return move_to(bookings, key, place, now);
    };
    let slot = Slot { end: slot.start + place.current().length(), ..slot.clone() };
    if place.cause() != Some(Cause::Diverted) || !is_taken_by(&place.booked) {
        return bookings.set_place(key, place, Some(slot));
    }
    if slot.start <= place.booked.start {
        bookings.set_place(key, place.with_stand_in_booked(), Some(slot));
    } else {
        move_to(bookings, key, Place::new(place.booked), now);
    }
}

/// Extends the slots of the single jobs that run past their ends, as a running job holds its room.
pub(in crate::scheduling::calendar) fn extend_overruns(bookings: &mut Bookings, now: Time) {
    let mut extended = Vec::new();
    for (_, on_cluster) in bookings.clusters.all() {
        for key in on_cluster.past_their_ends(now).filter(|&key| bookings.job(key).is_single()) {
            extended.extend(extended_end(bookings.job(key), on_cluster.cluster.speed, now).map(|end| (key, end)));
        }
    }
    for (key, end) in extended {
        bookings.set_job(key, Some(lifecycle::overrunning(bookings.job(key).clone(), end)));
    }
}

/// Makes the jobs that are due in late jobs' room give it up, on each cluster where room has come back. Such a job may
/// go back to another cluster, whose borrowed room is then taken back too.
pub(in crate::scheduling::calendar) fn take_back_borrowed_room(bookings: &mut Bookings, now: Time) {
    loop {
        let mut borrowers = Vec::new();
        for (_, on_cluster) in bookings.clusters.all().filter(|(_, it)| it.news.room_back_until.is_some()) {
            let places = on_cluster.due.iter().filter_map(|&(_, key)| Some((key, bookings.job(key).place.as_ref()?)));
            let borrowing = places.filter(|(_, place)| place.cause() == Some(Cause::Borrowed));
            borrowers.extend(borrowing.map(|(key, place)| (key, Place::new(place.booked.clone()))));
        }
        if borrowers.is_empty() {
            return;
        }
        for (key, place) in borrowers {
            move_to(bookings, key, place, now);
        }
    }
}

/// After the clock was set back to `now`, undoes what only the later time had brought about.
pub(in crate::scheduling::calendar) fn take_back_the_future(bookings: &mut Bookings, now: Time) {
    let mut running = Vec::new();
    let mut waiting = Vec::new();
    for (&key, job) in bookings.jobs().iter().filter(|(_, job)| job.is_single()) {
        if let (Phase::Running(_, run), Some(slot)) = (&job.phase, &job.slot) {
            running.push((key, Slot { end: run.end, ..slot.clone() }));
        }
        if let Some(place) = &job.place {
            waiting.push((key, place_at_earlier_time(job, place, now)));
        }
    }
    // Use that is dated in the future would not fade.
    let dated_later = bookings.shares.stored().iter().filter(|(_, share)| share.usage.as_of > now);
    for (name, mut share) in dated_later.map(|(name, &share)| (name.clone(), share)).collect::<Vec<_>>() {
        share.usage.as_of = now;
        bookings.set_share(&name, share);
    }
    for (key, slot) in running {
        bookings.set_slot(key, slot);
    }
    for (key, place) in waiting {
        move_to(bookings, key, place, now);
    }
}

fn place_at_earlier_time(job: &Job, place: &Place, now: Time) -> Place {
    if place.current().start <= now {
        return place.clone();
    }
    // A job that cannot start yet belongs to the later time, as in a replay, and others may have its booked slot.
    if job.spec.not_before > now && place.has_given_up_a_later_slot() {
        return place.with_stand_in_booked();
    }
    Place::new(place.booked.clone())
}
