//! What one change may make of a job, and what must not depend on repeats or a restart.

use super::workflows::FirstEnds;
use super::*;
use crate::scheduling::calendar::tests::model::{may_run_on, may_wait_on};

fn place_and_times(job: &Job) -> Option<(&Name, Time, Time)> {
    job.slot.as_ref().map(|slot| (&slot.cluster, slot.start, slot.end))
}

impl Step<'_> {
    /// The report of a job, unless it was rejected.
    pub(super) fn report_of(&self, key: JobKey) -> Option<&Report> {
        let Change::Reports(reports, _) = self.change else { return None };
        let index = reports.iter().position(|&(named, _)| named == key)?;
        self.applied.rejected.iter().all(|&(rejected, _)| rejected != index).then(|| &reports[index].1)
    }

    pub(super) fn check_jobs(&self, ends: &FirstEnds, tally: &mut Tally) {
        let named = named_by(self.change);
        for (key, old, new) in self.jobs() {
            assert!(
                old == new || self.applied.originals.jobs.get(&key) == Some(&old.cloned()),
                "{key:?} is not stored"
            );
            let Some(new) = new else {
                assert!(named.contains(&key), "{key:?} is lost");
                continue;
            };
            let announced = self.applied.transitions.iter().filter(|it| it.job == key).map(|it| it.state);
            let has_new_state = old.map(|job| job.state()) != Some(new.state());
            // A new job can end at once.
            let has_waited_briefly = new.state() == State::Ended && old.is_none();
            let states =
                has_waited_briefly.then_some(State::Waiting).into_iter().chain(has_new_state.then_some(new.state()));
            assert!(announced.eq(states), "{key:?} has the wrong events");

            let booked =
                if new.is_single() { new.place.as_ref().map(|place| &place.booked) } else { new.slot.as_ref() };
            let first_start = booked.map(|slot| slot.start);
            let promise = old.and_then(|job| job.promised_start);
            // "Before another job passes the first in this order, that one is booked as early as it can be."
            let is_booked_earlier = promise.is_none() && new.spec.share.is_some() && first_start < new.promised_start;
            assert!(new.promised_start == promise.or(first_start) || is_booked_earlier, "{key:?} has another promise");
            let Some(old) = old else { continue };
            let mut state_due = self.state_due(key, old);
            if state_due == State::Waiting && self.is_ended_by_others(key, ends) && !self.is_retried(key, old) {
                state_due = State::Ended;
            }
            assert_eq!(new.state(), state_due, "{key:?}");
            assert!(new.is_single() || new.spec == old.spec);
            let is_returned = old.state().is_claimed() && new.state() == State::Waiting;
            tally.count("returns", is_returned);
            tally.count("backoffs that ended", new.backoffs().count() < old.backoffs().count());
            if old.state() != State::Waiting && !is_returned && new.slot.is_some() {
                assert_eq!(new.cluster(), old.cluster(), "{key:?} was claimed");
            }
            if new.state().is_fixed() {
                self.check_reported_times(key, old, new, tally);
            } else if !new.is_single() {
                self.check_batch_job(key, old, new, tally);
            }
        }
    }

    /// A reservation goes only when it or its cluster is deleted.
    pub(super) fn check_reservations(&self) {
        for (&key, old) in self.before.bookings.reservations() {
            let is_deleted = match self.change {
                Change::RemoveReservation(deleted) => *deleted == key,
                Change::RemoveCluster(cluster) => *cluster == old.slot.cluster,
                _ => false,
            };
            assert_eq!(self.after.reservation(key).is_none(), is_deleted, "{key:?}");
        }
    }

    /// Only a report or a cancellation changes a state, unless the job waits for others.
    fn state_due(&self, key: JobKey, old: &Job) -> State {
        let is_named = |named: &JobKey| *named == key || old.array() == Some(*named);
        let is_cancelled = matches!(self.change, Change::Cancel(keys) if keys.iter().any(is_named)) && !old.is_array();
        if self.is_retried(key, old) {
            return State::Waiting;
        }
        let Some(report) = self.report_of(key).filter(|report| !self.is_of_earlier_attempt(old, report)) else {
            return if is_cancelled && old.state() == State::Waiting { State::Ended } else { old.state() };
        };
        let Some(how) = report.returned else { return old.state().max(report.state) };
        if old.state() != State::Queued || old.claimant() != report.claimant.as_ref() {
            return old.state();
        }
        let is_left = |cluster: &Cluster| may_run_on(cluster, old) && old.cluster() != Some(&name(&cluster.name));
        let is_refused_everywhere = how == Return::Refused && !model::clusters(self.after).any(is_left);
        if old.is_cancel_requested() || is_refused_everywhere { State::Ended } else { State::Waiting }
    }

    fn check_reported_times(&self, key: JobKey, old: &Job, new: &Job, tally: &mut Tally) {
        let now = self.now();
        let Block { start, end, .. } = new.block();
        match self.report_of(key).filter(|report| report.state.is_fixed() && !self.is_of_earlier_attempt(old, report)) {
            Some(report) if new.state() > old.state() && new.slot.is_some() => {
                let is_single_start = new.is_single() && new.state() == State::Running;
                let reported_start = report.started_at.or(is_single_start.then_some(self.at.time));
                assert_eq!(start, reported_start.unwrap_or(start), "{key:?}");
                assert!(new.state() == State::Running || end == report.ended_at.unwrap_or(self.at.time), "{key:?}");
                tally.count("starts", new.state() == State::Running);
                tally.count("late starts", new.state() == State::Running && start > old.block().start);
                tally.count("ends", new.state() == State::Ended);
            }
            Some(_) => {}
            None if old.state() == State::Running && (old.block().end < now || now < self.before.clock().time) => {
                let speed = self.after.cluster(new.cluster().unwrap()).unwrap().speed;
                let overrun = now.saturating_sub(start + speed.run_time(new.spec.duration));
                let latest_end = (now + (overrun / 10).max(60)).max(old.run().unwrap().end);
                assert!(start == old.block().start && end <= latest_end, "{key:?} holds too much");
                tally.count("overruns", true);
            }
            None => {
                assert!(!old.state().is_fixed() || place_and_times(new) == place_and_times(old), "{key:?} has moved")
            }
        }
    }

    fn check_batch_job(&self, key: JobKey, old: &Job, new: &Job, tally: &mut Tally) {
        let was = old.block();
        let is = new.block();
        assert!(is.start == was.start || is.start >= self.at.time, "{key:?} has moved into the past");
        assert!(is.start >= new.spec.not_before, "{key:?} starts before its batch's zero");
        tally.count("batches' jobs that moved up", is.start < was.start);
        // A job can be reassigned twice in one change, and come back with its cluster's new speed.
        if new.cluster() == old.cluster() && is.length() == was.length() {
            return;
        }
        let cluster = self.after.cluster(new.cluster().unwrap()).unwrap();
        assert!(self.replanning().reassign && new.state() == State::Waiting, "{key:?} has changed cluster");
        assert!(may_wait_on(cluster, new) && is.length() == cluster.speed.run_time(new.spec.duration));
        tally.count("batches' jobs that were reassigned", true);
    }

    pub(super) fn check_that_no_promise_breaks(&self, tally: &mut Tally) {
        for (key, old, new) in self.jobs() {
            let Some((old, new)) =
                old.zip(new).filter(|(old, new)| !old.state().is_fixed() && old.slot.is_some() && new.slot.is_some())
            else {
                continue;
            };
            assert!(new.block().start <= old.block().start, "{key:?} has got later");
            assert!(Some(new.block().start) <= new.promised_start, "{key:?} is later than promised");
            tally.count("promises", true);
            let has_waited = new.promised_start > Some(new.spec.not_before);
            tally.count("promises kept after a wait", new.state() == State::Running && has_waited);
        }
        for cluster in model::clusters(self.after) {
            let bookings = model::bookings_on(self.after, &cluster.name);
            let blocks: Vec<_> = bookings.iter().filter(|(_, it)| !it.is_single).map(|(_, it)| it.block()).collect();
            assert!(!batch_delays::any_overlap(&blocks), "{} has promised a processor twice", cluster.name);
        }
    }

    pub(super) fn check_repeat(&self, tally: &mut Tally) {
        // An empty list is no repeat: it asks for `reassign` anew.
        if matches!(self.change, Change::Reports(reports, _) if !reports.is_empty())
            || matches!(self.change, Change::Cancel(_) | Change::Amend(..))
        {
            let mut again = self.after.clone();
            let applied = again.apply(self.change.clone(), self.at);
            // A report that was rejected may fit the plan that the others have led to.
            if applied.rejected.len() >= self.applied.rejected.len() {
                for (key, job) in again.jobs_in(..) {
                    assert_eq!(Some(job), self.after.job(key), "a repeat has changed {key:?}");
                }
                assert_eq!(applied.transitions, []);
                assert_eq!(again.bookings.shares.stored(), self.after.bookings.shares.stored());
                tally.count("repeats", true);
            }
        }
    }

    /// Checks that the replica would have done the same. The replica then learns of the change as it would
    /// from the database.
    pub(super) fn check_replica(&self, replica: &mut Calendar) {
        let mut by_itself = replica.clone();
        by_itself.apply(self.change.clone(), self.at);

        let Originals { jobs, reservations, clusters, shares } = &self.applied.originals;
        clusters.iter().for_each(|name| replica.load_cluster(name, self.after.cluster(name).cloned()));
        reservations.keys().for_each(|&key| replica.load_reservation(key, self.after.reservation(key).cloned()));
        jobs.keys().for_each(|&key| replica.load_job(key, self.after.job(key).cloned()));
        shares.iter().for_each(|name| replica.load_share(name, self.after.share(name)));
        replica.load_clock(self.after.clock());

        for calendar in [&by_itself, replica] {
            assert_eq!(calendar.bookings.jobs(), self.after.bookings.jobs());
            assert_eq!(calendar.bookings.reservations(), self.after.bookings.reservations());
            assert_eq!(calendar.bookings.shares.stored(), self.after.bookings.shares.stored());
            assert!(model::clusters(calendar).eq(model::clusters(self.after)));
        }
    }

    pub(super) fn check_fresh_load(&self, tally: &mut Tally) {
        let mut fresh = loaded_for(self.before, self.change, self.at.time);
        tally.count("fresh loads without all history", fresh.jobs_in(..).count() < self.before.jobs_in(..).count());
        let applied = fresh.apply(self.change.clone(), self.at);
        assert_eq!((&applied.transitions, &applied.rejected), (&self.applied.transitions, &self.applied.rejected));
        for (key, old, new) in self.jobs() {
            let is_known = fresh.job(key).is_some() || applied.originals.jobs.contains_key(&key);
            let stored = if is_known { fresh.job(key) } else { old };
            assert_eq!(stored, new, "after a restart, {key:?} differs");
        }
        for (&key, reservation) in self.after.bookings.reservations() {
            // The store resizes a cluster's past reservations itself.
            if fresh.reservation(key).is_some() || reservation.slot.end > self.now() {
                assert_eq!(fresh.reservation(key), Some(reservation), "after a restart, {key:?} differs");
            }
        }
    }
}
