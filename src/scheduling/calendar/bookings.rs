//! The calendar's jobs and reservations, indexed as planning needs them. Each change goes through a setter here, which
//! also notes what has to be stored and what has to be planned again.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use super::arrays::Arrays;
use super::booking::BookingKey;
use super::candidates::Candidates;
use super::clusters::{Clusters, set_membership};
use super::dependencies::Dependents;
use super::job::{Job, JobKey};
use super::place::{Cause, Place};
use super::reservation::{Reservation, ReservationKey};
use super::room::Counted;
use super::shares::{Share, ShareUse, Shares};
use super::slot::Slot;
use super::timeline::Timeline;
use crate::name::Name;
use crate::scheduling::model::Time;
use crate::scheduling::resources::Resources;

#[derive(Clone, Default)]
pub(super) struct Bookings {
    pub clusters: Clusters,
    pub candidates: Candidates,
    pub shares: Shares,
    pub dependents: Dependents,
    pub arrays: Arrays,
    jobs: BTreeMap<JobKey, Job>,
    reservations: BTreeMap<ReservationKey, Reservation>,
    /// The waiting single jobs that have no slot, and are not blocked.
    without_slot: BTreeSet<JobKey>,
    waiting_count: usize,
    /// The ends of the backoffs of the single jobs that have not started.
    backoffs: BTreeSet<(Time, JobKey)>,
    /// What the change that is being applied has touched so far.
    pub originals: Originals,
}

/// Each job and reservation that some changes have altered, as it was before them. An entry is `None` if the changes
/// have added that job or reservation.
#[derive(Clone, Default)]
pub(crate) struct Originals {
    pub jobs: BTreeMap<JobKey, Option<Job>>,
    pub reservations: BTreeMap<ReservationKey, Option<Reservation>>,
    /// The clusters that were added, altered or deleted.
    pub clusters: BTreeSet<Name>,
    /// The shares that were added, altered or forgotten.
    pub shares: BTreeSet<Name>,
}

impl Originals {
    pub fn is_empty(&self) -> bool {
        self.jobs.is_empty() && self.reservations.is_empty() && self.clusters.is_empty() && self.shares.is_empty()
    }

    /// Adds the originals of later changes. Where both have a job or a reservation, the earlier original stays.
    pub fn extend(&mut self, later: Self) {
        if self.is_empty() {
            *self = later;
            return;
        }
        for (key, job) in later.jobs {
            self.jobs.entry(key).or_insert(job);
        }
        for (key, reservation) in later.reservations {
            self.reservations.entry(key).or_insert(reservation);
        }
        self.clusters.extend(later.clusters);
        self.shares.extend(later.shares);
    }
}

/// A span that a job takes of a cluster's room.
#[derive(PartialEq)]
struct Use<'a> {
    cluster: &'a Name,
    span: Range<Time>,
    counted: Counted,
}

/// The spans that a job takes of its clusters' room, as planned and as booked. A job that has not started keeps the
/// room that it was booked for, until it is due in room of its own.
fn uses(job: &Job) -> [Option<Use<'_>>; 3] {
    fn of(slot: &Slot, counted: Counted) -> Use<'_> {
        Use { cluster: &slot.cluster, span: slot.span(), counted }
    }
    let held = job.held_slot();
    let (kept, also_kept) = match job.place.as_ref().map(|place| (place, place.cause())) {
        None | Some((_, Some(Cause::Due))) => (held, None),
        Some((place, None | Some(Cause::Borrowed))) => (Some(&place.booked), None),
        Some((place, Some(Cause::Diverted))) => (Some(place.current()), Some(&place.booked)),
    };
    let also_kept = also_kept.map(|slot| of(slot, Counted::OnlyBooked));
    if held == kept {
        return [held.map(|slot| of(slot, Counted::Both)), None, also_kept];
    }
    [held.map(|slot| of(slot, Counted::OnlyPlanned)), kept.map(|slot| of(slot, Counted::OnlyBooked)), also_kept]
}

impl Bookings {
    pub fn jobs(&self) -> &BTreeMap<JobKey, Job> {
        &self.jobs
    }

    /// The job with this key. The key must come from an index, as an unknown one panics.
    pub fn job(&self, key: JobKey) -> &Job {
        &self.jobs[&key]
    }

    /// A job together with the clusters, which are mutable because their timelines remember what a search finds.
    pub fn job_and_clusters(&mut self, key: JobKey) -> (&Job, &mut Clusters) {
        (&self.jobs[&key], &mut self.clusters)
    }

    pub fn reservations(&self) -> &BTreeMap<ReservationKey, Reservation> {
        &self.reservations
    }

    pub fn without_slot(&self) -> &BTreeSet<JobKey> {
        &self.without_slot
    }

    /// How many single jobs are waiting.
    pub fn waiting_count(&self) -> usize {
        self.waiting_count
    }

    pub fn use_of(&self, share: &str, now: Time) -> ShareUse {
        self.shares.use_of(share, Resources::default(), self.clusters.size(), now)
    }

    /// The jobs with a backoff that is over by `now`.
    pub fn with_backoff_over(&self, now: Time) -> Vec<JobKey> {
        self.backoffs.range(..=(now, JobKey::MAX)).map(|&(_, key)| key).collect()
    }

    /// Whether the booked slots of the other jobs leave a job the room of `slot`. The job must be booked for that slot.
    pub fn fits_as_booked(&mut self, key: JobKey, slot: &Slot) -> bool {
        let needs = self.job(key).spec.needs;
        let on_cluster = self.clusters.on_mut(&slot.cluster);
        let limit_with_job = on_cluster.limit_beside(needs) + needs;
        on_cluster.room.is_free_as_booked(limit_with_job, slot.span())
    }

    /// The slot and the needs of a booking, whose key must come from an index.
    pub fn room_of(&self, key: BookingKey) -> (&Slot, Resources) {
        match key {
            BookingKey::Reservation(key) => {
                let reservation = &self.reservations[&key];
                (&reservation.slot, reservation.needs)
            }
            BookingKey::Job(key) => {
                let job = self.job(key);
                (job.slot.as_ref().expect("a job in an index has a slot"), job.spec.needs)
            }
        }
    }

    pub fn use_of_running_singles(&self, cluster: &str) -> Timeline {
        let mut timeline = Timeline::default();
        let running = self.clusters.on(cluster).running.iter().map(|&(_, key)| self.job(key));
        for job in running.filter(|job| job.is_single()) {
            timeline.add(job.block().start..job.block().end, job.spec.needs);
        }
        timeline
    }

    /// The reservations of a cluster, and as much of their history as is loaded.
    pub fn reservations_on(&self, cluster: &str) -> impl Iterator<Item = (ReservationKey, &Reservation)> {
        let numbered = self.clusters.find(cluster).into_iter().flat_map(|bookings| &bookings.numbered);
        numbered.map_while(|key| match key {
            BookingKey::Reservation(key) => Some((*key, &self.reservations[key])),
            BookingKey::Job(_) => None,
        })
    }

    /// The jobs that hold room on a cluster, with the history that is loaded. Of the single jobs that are not due yet,
    /// only those are given that start before `queue_until`.
    pub fn jobs_on(&self, cluster: &str, queue_until: Time) -> impl Iterator<Item = (JobKey, &Job)> {
        self.clusters.find(cluster).into_iter().flat_map(move |bookings| {
            let not_due = bookings.not_due.iter().take_while(move |&&(start, _)| start < queue_until);
            let queue = bookings.due.iter().map(|&(_, key)| key).chain(not_due.map(|(_, turn)| turn.key));
            let running = bookings.running.iter().map(|&(_, key)| key).filter(|&key| self.job(key).is_single());
            let of_batches = bookings.numbered.iter().filter_map(|key| key.job());
            queue.chain(running).chain(of_batches).map(|key| (key, self.job(key)))
        })
    }

    /// Each job that the change so far has given another slot, as it was and as it is.
    pub fn moved_jobs(&self) -> impl Iterator<Item = (Option<&Job>, Option<&Job>)> {
        let changes = self.originals.jobs.iter().map(|(key, before)| (before.as_ref(), self.jobs.get(key)));
        changes.filter(|(before, after)| before.and_then(Job::held_slot) != after.and_then(Job::held_slot))
    }

    /// Each reservation that the change so far has given another slot or size, as it was and as it is.
    pub fn moved_reservations(&self) -> impl Iterator<Item = (Option<&Reservation>, Option<&Reservation>)> {
        fn room(reservation: Option<&Reservation>) -> Option<(&Slot, Resources)> {
            reservation.map(|reservation| (&reservation.slot, reservation.needs))
        }
        let changes =
            self.originals.reservations.iter().map(|(key, before)| (before.as_ref(), self.reservations.get(key)));
        changes.filter(|&(before, after)| room(before) != room(after))
    }

    /// Adds, changes or removes a job.
    pub fn set_job(&mut self, key: JobKey, job: Option<Job>) {
        let known = self.jobs.get(&key);
        if known == job.as_ref() {
            return;
        }
        let freed = known.and_then(Job::held_slot);
        let taken = job.as_ref().and_then(Job::held_slot);
        if freed != taken {
            note_move(&mut self.clusters, freed, taken);
        }
        let former = self.load_job(key, job);
        self.originals.jobs.entry(key).or_insert(former);
    }

    pub fn set_slot(&mut self, key: JobKey, slot: Slot) {
        self.set_job(key, Some(Job { slot: Some(slot), ..self.job(key).clone() }));
    }

    /// Gives a single job another place, and the slot that goes with it. The job's first booked start is its promise.
    pub fn set_place(&mut self, key: JobKey, place: Place, slot: Option<Slot>) {
        let job = self.job(key).clone().promised(place.booked.start);
        self.set_job(key, Some(Job { place: Some(place), slot, ..job }));
    }

    /// Adds, changes or removes a reservation.
    pub fn set_reservation(&mut self, key: ReservationKey, reservation: Option<Reservation>) {
        let known = self.reservations.get(&key);
        if known == reservation.as_ref() {
            return;
        }
        let freed = known.map(|known| &known.slot);
        note_move(&mut self.clusters, freed, reservation.as_ref().map(|reservation| &reservation.slot));
        let former = self.load_reservation(key, reservation);
        self.originals.reservations.entry(key).or_insert(former);
    }

    /// Adds or changes a share. If too many are then stored, one is forgotten: of the shares without a weight, the one
    /// whose last start or end is oldest.
    pub fn set_share(&mut self, name: &Name, share: Share) {
        if self.shares.get(name) == share {
            return;
        }
        self.shares.load(name, Some(share));
        self.originals.shares.insert(name.clone());
        if let Some(oldest) = self.shares.surplus() {
            self.shares.load(&oldest, None);
            self.originals.shares.insert(oldest);
        }
    }

    /// Sets a job like [`Self::set_job`], but notes nothing to store or to plan, as the job is only read from storage
    /// or forgotten. Returns the job as it was.
    pub fn load_job(&mut self, key: JobKey, job: Option<Job>) -> Option<Job> {
        let former = self.jobs.remove(&key);
        self.candidates.replace(key, former.as_ref(), job.as_ref());
        self.dependents.replace(key, former.as_ref(), job.as_ref());
        self.replace_uses(former.as_ref(), job.as_ref());
        if let Some(former) = &former {
            self.index(key, former, false);
        }
        if let Some(job) = job {
            self.index(key, &job, true);
            self.jobs.insert(key, job);
        }
        former
    }

    /// Sets a reservation like [`Self::set_reservation`], but notes nothing to store or to plan. Returns the
    /// reservation as it was.
    pub fn load_reservation(&mut self, key: ReservationKey, reservation: Option<Reservation>) -> Option<Reservation> {
        let former = self.reservations.remove(&key);
        if let Some(former) = &former {
            let bookings = self.clusters.on_mut(&former.slot.cluster);
            bookings.room.remove(Counted::Both, former.slot.span(), former.needs);
            bookings.numbered.remove(&BookingKey::Reservation(key));
        }
        if let Some(reservation) = reservation {
            let bookings = self.clusters.on_mut(&reservation.slot.cluster);
            bookings.room.add(Counted::Both, reservation.slot.span(), reservation.needs);
            bookings.numbered.insert(BookingKey::Reservation(key));
            self.reservations.insert(key, reservation);
        }
        former
    }

    /// Lets backfilling consider the jobs whose `not_before` is no later than `now`, and no others.
    pub fn set_time(&mut self, now: Time) {
        self.candidates.set_time(now, &self.jobs);
    }

    /// Lets `search` see the clusters without the room that a job holds.
    pub fn without_room_of<T>(&mut self, key: JobKey, search: impl FnOnce(&mut Self) -> T) -> T {
        let job = self.job(key).clone();
        self.replace_uses(Some(&job), None);
        let found = search(self);
        self.replace_uses(None, Some(&job));
        found
    }

    fn replace_uses(&mut self, former: Option<&Job>, job: Option<&Job>) {
        let old = former.map(uses).unwrap_or_default();
        let new = job.map(uses).unwrap_or_default();
        // A job's needs never change.
        let Some(needs) = job.or(former).map(|job| job.spec.needs) else { return };
        // Adding comes first, so that a cluster does not drop its second timeline only to copy it again.
        for added in new.iter().filter(|&it| !old.contains(it)).flatten() {
            self.clusters.on_mut(added.cluster).room.add(added.counted, added.span.clone(), needs);
        }
        for removed in old.iter().filter(|&it| !new.contains(it)).flatten() {
            self.clusters.on_mut(removed.cluster).room.remove(removed.counted, removed.span.clone(), needs);
        }
    }

    fn index(&mut self, key: JobKey, job: &Job, is_member: bool) {
        self.shares.index(job, is_member);
        self.arrays.index(key, job, is_member);
        if job.counts_as_waiting() {
            self.waiting_count = if is_member { self.waiting_count + 1 } else { self.waiting_count - 1 };
            set_membership(&mut self.without_slot, key, is_member && job.slot.is_none() && !job.is_blocked());
        }
        if !job.state().is_fixed() {
            job.backoffs().for_each(|(_, until)| set_membership(&mut self.backoffs, (until, key), is_member));
        }
        if let Some(cluster) = job.cluster() {
            self.clusters.on_mut(cluster).index(key, job, is_member);
        }
    }
}

fn note_move(clusters: &mut Clusters, freed: Option<&Slot>, taken: Option<&Slot>) {
    if let Some(freed) = freed {
        clusters.on_mut(&freed.cluster).news.note_freed();
    }
    if let Some(taken) = taken {
        clusters.on_mut(&taken.cluster).news.note_taken(taken.span());
    }
}
