//! Backfilling: a single job that fits now, without taking another's slot, is due now.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use super::passing::fair_slot_now;
use super::queue::plan_queues;
use crate::name::Name;
use crate::scheduling::calendar::bookings::Bookings;
use crate::scheduling::calendar::candidates::Offer;
use crate::scheduling::calendar::clusters::ClusterBookings;
use crate::scheduling::calendar::fair_queue::FairQueue;
use crate::scheduling::calendar::job::JobKey;
use crate::scheduling::calendar::order::{BackfillRank, Priority};
use crate::scheduling::calendar::place::{Cause, Place};
use crate::scheduling::calendar::slot::Slot;
use crate::scheduling::model::Time;
use crate::scheduling::resources::Resources;
use crate::scheduling::speed::Speed;

/// Makes the jobs due that fit now, in rounds. Each job that moves frees its slot. Late jobs are offered that room
/// first, and what they leave may allow another round.
pub(in crate::scheduling::calendar) fn backfill(bookings: &mut Bookings, now: Time) {
    loop {
        plan_queues(bookings, &[], now);
        let has_new_jobs = std::mem::take(&mut bookings.candidates.has_new_jobs);
        let mut headroom = BTreeMap::new();
        for (name, on_cluster) in bookings.clusters.all_mut() {
            if std::mem::take(&mut on_cluster.news.may_backfill) || has_new_jobs {
                headroom.insert(name.clone(), Headroom::of(on_cluster, now));
            }
        }
        if headroom.is_empty() {
            return;
        }
        headroom.retain(|_, headroom| headroom.has_a_processor());
        round(bookings, headroom, now);
    }
}

/// Offers the room of these clusters to the jobs in the order of their priorities.
fn round(bookings: &mut Bookings, mut headroom: BTreeMap<Name, Headroom>, now: Time) {
    // Each job is queued with the search that found it, so that the search can go on behind that job.
    let mut next = FairQueue::new();
    let mut searches = Vec::new();
    for (name, headroom) in &headroom {
        let on_cluster = bookings.clusters.on(name);
        for rank in able_to_slide(bookings, on_cluster, headroom) {
            next.push(bookings.job(rank.key).spec.share_name(), (rank, None));
        }
        for (group, firsts) in bookings.candidates.first_of_each_group(name, on_cluster, headroom) {
            firsts.into_iter().for_each(|(share, rank)| next.push(share, (rank, Some(searches.len()))));
            searches.push((name.clone(), group));
        }
    }
    next.line_up_all(|share, &(rank, _)| Priority::of(rank, &bookings.use_of(share, now)));
    while let Some((share, (rank, search))) = next.pop() {
        for cluster in make_due_if_it_fits(bookings, rank.key, now) {
            if let Some(headroom) = headroom.get_mut(&cluster) {
                *headroom = Headroom::of(bookings.clusters.on_mut(&cluster), now);
            }
        }
        if let Some((cluster, group)) = search.map(|index| &searches[index])
            && let Some(found) = bookings.candidates.next_in_group(group, &share, rank, &headroom[cluster])
        {
            next.push(&share, (found, search));
        }
        next.line_up(share, |share, &(rank, _)| Priority::of(rank, &bookings.use_of(share, now)));
    }
}

/// The jobs that have room from now until their own slots begin. Such a job can start now, although the gap is shorter
/// than its run time.
fn able_to_slide(
    bookings: &Bookings,
    on_cluster: &ClusterBookings,
    headroom: &Headroom,
) -> impl Iterator<Item = BackfillRank> {
    let now = headroom.now;
    let in_reach = on_cluster.by_reach.iter().take_while(move |&&(reach, ..)| reach <= now);
    in_reach.filter_map(move |&(_, key, start)| {
        if !headroom.is_free(Resources::of_processors(1), start) {
            return None;
        }
        let spec = &bookings.job(key).spec;
        (spec.not_before <= now && headroom.is_free(spec.needs, start)).then(|| BackfillRank::of(key, spec))
    })
}

/// Makes a job due if it fits now. Returns the clusters where it, or a job that it may not pass, has taken room.
fn make_due_if_it_fits(bookings: &mut Bookings, key: JobKey, now: Time) -> Vec<Name> {
    let mut taken = Vec::new();
    if let Some(place) = bookings.job(key).place.clone().filter(|place| !place.is_due())
        && let Some(slot) = fair_slot_now(bookings, key, now, &mut taken)
    {
        taken.push(slot.cluster.clone());
        make_due(bookings, key, place, slot);
    }
    taken
}

/// Gives a job a slot that starts now. If a late job is booked for that room, the job only borrows it.
pub(super) fn make_due(bookings: &mut Bookings, key: JobKey, place: Place, slot: Slot) {
    bookings.set_place(key, place.clone().with(Cause::Due, slot.clone()), Some(slot.clone()));
    if !bookings.fits_as_booked(key, &slot) {
        bookings.set_place(key, place.with(Cause::Borrowed, slot.clone()), Some(slot));
    }
}

/// A slot that starts now, on the preferred cluster or else where the job ends first. Among equal clusters, the one
/// with the fewest GPUs and then the narrowest wins, which keeps the others for the jobs that need them.
pub(super) fn slot_now(bookings: &mut Bookings, key: JobKey, now: Time) -> Option<Slot> {
    let (job, clusters) = bookings.job_and_clusters(key);
    if job.spec.not_before > now {
        return None;
    }
    let slots = clusters.all_mut().filter_map(|(name, on_cluster)| {
        let own = job.slot.as_ref().filter(|slot| slot.cluster == *name);
        if own.is_none() && !on_cluster.may_book(job) {
            return None;
        }
        let run_time = job.run_time_on(&on_cluster.cluster);
        // From its old start on, the job's own slot is room enough.
        let needed_until = own.map_or(Time::MAX, |own| own.start).min(now + run_time);
        let limit = on_cluster.limit_beside(job.spec.needs);
        let fits = on_cluster.room.planned.is_free(limit, now..needed_until);
        let cluster = &on_cluster.cluster;
        fits.then_some((Reverse(cluster.preference), run_time, cluster.gpus, cluster.processors, name))
    });
    let (_, run_time, .., name) = slots.min()?;
    Some(Slot::new(name.clone(), now..now + run_time))
}

/// The room that a job can have on a cluster if it starts now. The longer the job runs, the less that is.
struct Headroom {
    now: Time,
    /// The most that is planned from now until each later time.
    rises: Vec<(Time, Resources)>,
    capacity: Resources,
    largest_node: Resources,
    speed: Speed,
    longest_job: u32,
}

impl Headroom {
    fn of(on_cluster: &mut ClusterBookings, now: Time) -> Self {
        let cluster = &on_cluster.cluster;
        Self {
            now,
            rises: on_cluster.room.planned.rises(now, cluster.processors),
            capacity: cluster.capacity(),
            largest_node: cluster.largest_node(),
            speed: cluster.speed,
            longest_job: cluster.longest_job(),
        }
    }

    fn has_a_processor(&self) -> bool {
        self.is_free(Resources::of_processors(1), self.now + 1)
    }

    /// Whether the cluster has room for these needs from now to `until`.
    fn is_free(&self, needs: Resources, until: Time) -> bool {
        let risen = self.rises.partition_point(|&(time, _)| time < until);
        let (_, used) = self.rises[risen.saturating_sub(1)];
        used.fits(self.capacity.limit_beside(needs))
    }
}

impl Offer for Headroom {
    fn fits(&self, needs: Resources, duration: u32, is_on_one_node: bool) -> bool {
        if duration > self.longest_job || (is_on_one_node && !needs.fits(self.largest_node)) {
            return false;
        }
        self.is_free(needs, self.now + self.speed.run_time(duration))
    }
}
