//! What one change may make of a single job's place. `verify` then checks the plan that follows from the places.

use super::*;
use crate::scheduling::Resource;
use crate::scheduling::calendar::tests::model::{Holders, first_fit, is_in_queue, may_wait_on};

fn cluster_and_start(slot: &Slot) -> (&str, Time) {
    (&slot.cluster, slot.start)
}

/// The place that a job had before a change, unless its cluster has refused it. "A job that is held, made longer or
/// retried is booked anew."
fn place_kept_from<'a>(old: Option<&'a Job>, new: &Job) -> Option<&'a Place> {
    let is_held = new.blockers.is_held && new.state() == State::Waiting;
    let is_the_same = |old: &&Job| {
        old.refused_by() == new.refused_by()
            && old.spec.duration >= new.spec.duration
            && old.interrupted_attempts() == new.interrupted_attempts()
    };
    old.filter(is_the_same).filter(|_| !is_held)?.place.as_ref()
}

impl Step<'_> {
    pub(super) fn check_places(&self, tally: &mut Tally) {
        for (key, old, new) in self.jobs() {
            let Some(new) = new.filter(|job| is_in_queue(job)) else { continue };
            match place_kept_from(old, new) {
                Some(old_place) => self.check_booked_slot(key, old_place, new, tally),
                None => self.check_new_booking(key, new, tally),
            }
            if self.has_left_its_cluster(key) {
                self.check_diversion(key, new, tally);
            }
            let Some((old, new)) = old.and_then(|job| job.slot.as_ref()).zip(new.slot.as_ref()) else { continue };
            tally.count("delays of single jobs", new.start > old.start);
            tally
                .count("delays on a cluster that lost room", new.start > old.start && self.has_lost_room(&old.cluster));
            tally.count("backfills", new.start < old.start && new.start == self.now());
            tally.count("late jobs that went back", new.start < old.start && new.start > self.now());
        }
    }

    /// Whether a cluster has shrunk or got slower.
    fn has_lost_room(&self, cluster: &str) -> bool {
        let versions = self.before.cluster(cluster).zip(self.after.cluster(cluster));
        versions.is_some_and(|(old, new)| !old.capacity().fits(new.capacity()) || new.speed < old.speed)
    }

    /// A job keeps its booked slot, unless it has traded that for an earlier one or was claimed elsewhere.
    fn check_booked_slot(&self, key: JobKey, old: &Place, job: &Job, tally: &mut Tally) {
        let booked = &job.place.as_ref().unwrap_or_else(|| panic!("{key:?} has lost its place")).booked;
        if cluster_and_start(booked) == cluster_and_start(&old.booked) {
            return;
        }
        // "Before another job passes the first in this order, that one is booked as early as it can be."
        if job.spec.share.is_some()
            && booked.start < old.booked.start
            && cluster_and_start(booked) != cluster_and_start(old.current())
        {
            tally.count("jobs that were booked earlier", true);
            return self.check_new_booking(key, job, tally);
        }
        assert_eq!(cluster_and_start(booked), cluster_and_start(old.current()), "{key:?} is booked anew");
        let is_claimed = job.state() == State::Queued && booked.cluster != old.booked.cluster;
        assert!(booked.start <= old.booked.start || is_claimed, "{key:?} is booked for later");
    }

    /// "New promises keep clear of the room of late jobs."
    fn check_new_booking(&self, key: JobKey, job: &Job, tally: &mut Tally) {
        let Some(Place { booked, .. }) = &job.place else { return };
        let cluster = self.after.cluster(&booked.cluster).unwrap();
        // The booking ends the grace, and a promise holds only "unless a job starts late or overruns".
        if self.had_grace(cluster) {
            return;
        }
        let holders = Holders::as_booked(self.after, cluster);
        assert!(holders.leave_room_for(key, job, booked.start..booked.end), "{key:?} has the room of a late job");
        tally.count("bookings", true);
    }

    /// A job that has to leave its cluster gets the room that ends first, and no margin. But "of the clusters on which
    /// a job can start equally soon, the one with the highest `preference` wins".
    fn check_diversion(&self, key: JobKey, job: &Job, tally: &mut Tally) {
        tally.count("jobs that left a cluster", job.slot.is_some());
        let is_diverted = job.place.as_ref().and_then(Place::cause) == Some(Cause::Diverted);
        if !is_diverted || self.had_grace(self.after.cluster(job.cluster().unwrap()).unwrap()) {
            return;
        }
        // "The same holds for a job that has to leave its cluster."
        let is_loose =
            job.spec.not_before > self.now() || model::clusters(self.after).any(|it| self.has_backlog(it, job));
        if job.spec.share.is_some() && is_loose {
            return;
        }
        let first_slot = |cluster| {
            let lists = [&Holders::as_planned(self.after, cluster), &Holders::as_booked(self.after, cluster)];
            let run_time = cluster.speed.run_time(job.spec.duration);
            let start = first_fit(&lists, key, job, job.spec.not_before.max(self.now()), run_time);
            start..start + run_time
        };
        let preference = self.after.cluster(job.cluster().unwrap()).unwrap().preference;
        let others = || model::clusters(self.after).filter(|cluster| may_wait_on(cluster, job));
        let starts_as_soon_as = |cluster| self.had_grace(cluster) || job.block().start <= first_slot(cluster).start;
        let has_won = others().any(|cluster| cluster.preference < preference && starts_as_soon_as(cluster));

        for cluster in others().filter(|cluster| !self.had_grace(cluster)) {
            let slot = first_slot(cluster);
            assert!(
                cluster.preference <= preference || job.block().start < slot.start,
                "{key:?} prefers {}",
                cluster.name
            );
            let has_lost = has_won && cluster.preference < preference;
            assert!(job.block().end <= slot.end || has_lost, "{key:?} would end sooner on {}", cluster.name);
            tally.count("bounds on jobs that changed cluster", true);
        }
    }

    /// "Take the work that the share has waiting on a cluster, in hours of the whole cluster. If that is more
    /// than one, ..."
    fn has_backlog(&self, cluster: &Cluster, job: &Job) -> bool {
        let is_here = |other: &Job| other.cluster().is_some_and(|name| **name == cluster.name);
        let jobs = self.after.jobs_in(..).map(|(_, other)| other);
        let backlog: Vec<_> =
            jobs.filter(|it| is_in_queue(it) && is_here(it) && it.spec.share == job.spec.share).collect();
        Resource::ALL.into_iter().any(|resource| {
            let work: i64 = backlog.iter().map(|it| it.spec.needs[resource] * it.block().length() as i64).sum();
            work > cluster.capacity()[resource].saturating_mul(3600)
        })
    }

    /// Whether a batch's job was just past its end with no single job waiting behind it. That job holds its room
    /// against single jobs, and the first single job that is booked there makes it an overrun.
    pub(super) fn had_grace(&self, cluster: &Cluster) -> bool {
        let is_here = |job: Option<&Job>| job.and_then(Job::cluster).is_some_and(|name| **name == cluster.name);
        let stays_in_queue = |(_, old, new): (_, Option<&Job>, Option<&Job>)| {
            is_here(old) && is_here(new) && new.is_some_and(is_in_queue)
        };
        let is_past_its_end = |job: &Job| {
            let grace = job.block().end + 1..=job.block().end + verify::GRACE;
            !job.is_single() && job.state() == State::Running && grace.contains(&self.now())
        };
        let has_overrun = self.jobs().any(|(_, old, _)| is_here(old) && old.is_some_and(is_past_its_end));
        has_overrun && !self.jobs().any(stays_in_queue)
    }

    /// Whether a single job has had to give up its slot.
    pub(super) fn has_left_its_cluster(&self, key: JobKey) -> bool {
        let Some((old, new)) = self.before.job(key).zip(self.after.job(key)) else { return false };
        let may_stay = |name: &Name| self.after.cluster(name).is_some_and(|cluster| may_wait_on(cluster, new));
        new.is_single() && new.state() == State::Waiting && old.cluster().is_some_and(|name| !may_stay(name))
    }

    /// Of the jobs that are booked anew, none waits because one that was submitted later got the room.
    pub(super) fn check_order_of_booking(&self) {
        let booked = self
            .jobs()
            .filter(|&(_, old, new)| new.is_some_and(|new| new.place.is_some() && place_kept_from(old, new).is_none()));
        let booked: Vec<_> = booked.map(|(key, ..)| key).collect();
        for &key in &booked {
            let job = self.after.job(key).unwrap();
            if job.block().start == self.now() {
                continue;
            }
            let came_later = |other| other > key && booked.contains(&other);
            for cluster in model::clusters(self.after).filter(|cluster| !self.had_grace(cluster)) {
                let earlier = Holders::as_planned(self.after, cluster).without(came_later);
                assert!(!earlier.could_start(key, job, self.now()), "{key:?} was booked out of turn");
            }
        }
    }
}
