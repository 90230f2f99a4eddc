//! What one change may make of a job, and what must not depend on repeats, order or a restart.

use super::*;
use crate::scheduling::calendar::verify::is_open_to;

/// What is stored of a job on the calendar.
fn booking(job: Option<&Job>) -> Option<Job> {
    job.map(|job| Job { reported: None, ..job.clone() })
}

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

    pub(super) fn check_jobs(&self, tally: &mut Tally) {
        let named = named_by(self.change);
        for (key, old, new) in self.jobs() {
            assert!(old == new || self.applied.originals.get(&key) == Some(&old.cloned()), "{key:?} is not stored");
            let Some(new) = new else {
                let went_with_its_cluster = matches!(self.change, Change::RemoveCluster(_))
                    && old.is_some_and(|job| job.state == State::Reserved);
                assert!(named.contains(&key) || went_with_its_cluster, "{key:?} is lost");
                continue;
            };
            let announced = self.applied.transitions.iter().filter(|it| it.job == key).map(|it| it.state);
            let has_new_state = old.map(|job| job.state) != Some(new.state) && new.state != State::Reserved;
            assert!(announced.eq(has_new_state.then_some(new.state)), "{key:?} has the wrong events");

            let first_start = new.slot.as_ref().filter(|_| !new.state.is_fixed()).map(|slot| slot.start);
            assert_eq!(new.promised_start, old.and_then(|job| job.promised_start).or(first_start), "{key:?}");
            let Some(old) = old.filter(|job| job.state != State::Reserved) else { continue };
            assert_eq!(new.state, self.state_due(key, old), "{key:?}");
            assert_eq!((new.needs, new.duration, new.not_before), (old.needs, old.duration, old.not_before));
            let is_returned = old.state == State::Queued && new.state == State::Waiting;
            tally.count("returns", is_returned);
            if old.state != State::Waiting && !is_returned && new.slot.is_some() {
                assert_eq!(new.cluster(), old.cluster(), "{key:?} was claimed");
            }
            match new.state {
                State::Running | State::Ended => self.check_reported_times(key, old, new, tally),
                _ if new.is_single() => {}
                _ => self.check_batch_job(key, old, new, tally),
            }
        }
    }

    /// Only a report or a cancellation changes a state.
    fn state_due(&self, key: JobKey, old: &Job) -> State {
        let known = old.reported.clone().unwrap_or_default();
        let is_cancelled = matches!(self.change, Change::Cancel(cancelled) if *cancelled == key);
        let Some(report) = self.report_of(key) else {
            return if is_cancelled && old.state == State::Waiting { State::Ended } else { old.state };
        };
        let Some(how) = report.returned else { return old.state.max(report.state) };
        let is_left = |cluster: &Cluster| old.suits(cluster) && old.cluster() != Some(&name(&cluster.name));
        match how {
            _ if old.state != State::Queued || known.details.claimant != report.details.claimant => old.state,
            _ if known.is_cancel_requested => State::Ended,
            Return::Refused if !self.after.clusters().any(is_left) => State::Ended,
            _ => State::Waiting,
        }
    }

    fn check_reported_times(&self, key: JobKey, old: &Job, new: &Job, tally: &mut Tally) {
        let (now, Block { start, end, .. }) = (self.after.now(), new.block());
        match self.report_of(key).filter(|report| report.state.is_fixed()) {
            Some(report) if new.state > old.state && new.slot.is_some() => {
                let is_single_start = new.is_single() && new.state == State::Running;
                let reported_start = report.started_at.or(is_single_start.then_some(self.at.time));
                assert_eq!(start, reported_start.unwrap_or(start), "{key:?}");
                assert!(new.state == State::Running || end == report.ended_at.unwrap_or(self.at.time), "{key:?}");
                tally.count("starts", new.state == State::Running);
                tally.count("late starts", new.state == State::Running && start > old.block().start);
                tally.count("ends", new.state == State::Ended);
            }
            Some(_) => {}
            None if old.state == State::Running && old.block().end < now => {
                let speed = self.after.cluster(new.cluster().unwrap()).unwrap().speed;
                let overrun = now.saturating_sub(start + speed.run_time(new.duration));
                assert!(start == old.block().start && end <= now + (overrun / 10).max(60), "{key:?} holds too much");
                tally.count("overruns", true);
            }
            None => assert!(!old.state.is_fixed() || place_and_times(new) == place_and_times(old), "{key:?} has moved"),
        }
    }

    fn check_batch_job(&self, key: JobKey, old: &Job, new: &Job, tally: &mut Tally) {
        let (was, is) = (old.block(), new.block());
        assert!(is.start == was.start || is.start >= self.at.time, "{key:?} has moved into the past");
        assert!(is.start >= new.not_before, "{key:?} starts before its batch's zero");
        tally.count("batches' jobs that moved up", is.start < was.start);
        // A job can be reassigned twice in one change, and come back with its cluster's new speed.
        if new.cluster() == old.cluster() && is.length() == was.length() {
            return;
        }
        let cluster = self.after.cluster(new.cluster().unwrap()).unwrap();
        assert!(self.replanning().reassign && new.state == State::Waiting, "{key:?} has changed cluster");
        assert!(is_open_to(cluster, new) && is.length() == cluster.speed.run_time(new.duration));
        tally.count("batches' jobs that were reassigned", true);
    }

    /// Whether a single job has had to give up its slot.
    pub(super) fn has_left_its_cluster(&self, key: JobKey) -> bool {
        let (Some(old), Some(new)) = (self.before.job(key), self.after.job(key)) else { return false };
        let may_stay = |name: &Name| self.after.cluster(name).is_some_and(|cluster| is_open_to(cluster, new));
        new.is_single() && new.state == State::Waiting && old.cluster().is_some_and(|name| !may_stay(name))
    }

    /// Of the single jobs that need a slot, none waits because one that was submitted later got the room.
    pub(super) fn check_order_of_booking(&self, tally: &mut Tally) {
        let booked = self.jobs().filter(|&(key, old, new)| {
            let is_booked = new.is_some_and(|job| job.is_single() && job.state == State::Waiting && job.slot.is_some());
            is_booked && (old.is_none_or(|job| job.slot.is_none()) || self.has_left_its_cluster(key))
        });
        let (booked, now): (Vec<_>, _) = (booked.map(|(key, ..)| key).collect(), self.after.now());
        for &key in &booked {
            let (job, came_later) = (&self.after.jobs[&key], |other| other > key && booked.contains(&other));
            let mut grid = self.after.clusters().map(|cluster| self.after.holders(cluster).without(came_later));
            let had_room = grid.any(|holders| holders.could_start(key, job, now));
            assert_eq!(job.block().start == now, had_room, "{key:?} was booked out of turn");
            tally.count("bookings", true);
            tally.count("jobs that left a cluster", self.has_left_its_cluster(key));
        }
    }

    pub(super) fn check_that_no_promise_breaks(&self, tally: &mut Tally) {
        for (key, old, new) in self.jobs() {
            let Some((old, new)) =
                old.zip(new).filter(|(old, new)| !old.state.is_fixed() && old.slot.is_some() && new.slot.is_some())
            else {
                continue;
            };
            assert!(new.block().start <= old.block().start, "{key:?} has got later");
            assert!(Some(new.block().start) <= new.promised_start, "{key:?} is later than promised");
            tally.count("promises", true);
            let has_waited = new.promised_start > Some(new.not_before);
            tally.count("promises kept after a wait", new.state == State::Running && has_waited);
        }
        for cluster in self.after.clusters() {
            let numbered = self.after.holding_on(&cluster.name).filter(|(_, job, _)| !job.is_single());
            let blocks: Vec<_> = numbered.map(|(_, job, _)| job.block()).collect();
            assert!(!delays::any_overlap(&blocks), "{} has promised a processor twice", cluster.name);
        }
    }

    pub(super) fn check_repeat(&self, tally: &mut Tally) {
        // An empty list is no repeat: it asks for `reassign` anew.
        if matches!(self.change, Change::Reports(reports, _) if !reports.is_empty())
            || matches!(self.change, Change::Cancel(_))
        {
            let mut again = self.after.clone();
            let applied = again.apply(self.change.clone(), self.at);
            // A report that was rejected may fit the plan that the others have led to.
            if applied.rejected.len() >= self.applied.rejected.len() {
                for (key, job) in again.jobs_in(..) {
                    assert_eq!(Some(job), self.after.job(key), "a repeat has changed {key:?}");
                }
                assert_eq!(applied.transitions, []);
                tally.count("repeats", true);
            }
        }
    }

    pub(super) fn check_fresh_load(&self, tally: &mut Tally) {
        let mut fresh = loaded_for(self.before, self.change, self.at.time);
        tally.count("fresh loads without all history", fresh.jobs.len() < self.before.jobs.len());
        let applied = fresh.apply(self.change.clone(), self.at);
        assert_eq!((&applied.transitions, &applied.rejected), (&self.applied.transitions, &self.applied.rejected));
        for (key, old, new) in self.jobs() {
            let is_known = fresh.job(key).is_some() || applied.originals.contains_key(&key);
            let stored = if is_known { fresh.job(key) } else { old };
            // The store deletes and resizes a cluster's past reservations itself.
            let is_past_reservation = !is_known && old.is_some_and(|job| job.state == State::Reserved);
            assert!(is_past_reservation || booking(stored) == booking(new), "after a restart, {key:?} is {stored:?}");
        }
    }
}

impl Simulation<'_> {
    /// Tells the true story of one job's run, or a part of it, in two orders.
    pub(super) fn check_any_order(&mut self) {
        self.apply_now(Change::Tick);
        let Some(key) = self.any_job(|job| !job.state.is_fixed() && job.slot.is_some()) else { return };
        let (start, end) = (self.now - self.rng.u64(20..200), self.now - self.rng.u64(..20));
        let with_exit_code = Details { exit_code: Some(self.rng.i32(0..2)), ..Details::default() };
        let mut reports = vec![
            running(start, None),
            running(start, Some(self.now + self.rng.u64(..100))),
            running(start, Some(self.now + self.rng.u64(..300))),
            Report { details: with_exit_code, ..ended(end) },
            Report { started_at: Some(start), ..ended(end) },
            Report { details: Details { outcome: Some(Outcome::Lost), ..Details::default() }, ..ended(end - 1) },
        ];
        reports.retain(|_| self.rng.bool());
        let [one, other] = [(); 2].map(|()| {
            let mut calendar = self.site.calendar.clone();
            self.rng.shuffle(&mut reports);
            for report in &reports {
                calendar
                    .apply(Change::Reports(vec![(key, report.clone())], Replanning::default()), At::given(self.now));
            }
            calendar.verify();
            calendar.jobs[&key].clone()
        });
        let story = |job: &Job| (job.state, job.reported.clone());
        assert_eq!(story(&one), story(&other), "{:?} at {} after {reports:?}", self.site.job(key.0), self.now);
        // A batch's job that ends before its booked start, with none reported, starts at the first end that arrives.
        let has_start = reports.iter().any(|report| report.started_at.is_some());
        let is_start_open = !has_start && !one.is_single() && self.site.block(key.0).start >= end;
        assert!(one.block().start.abs_diff(other.block().start) <= is_start_open.into(), "after {reports:?}");
        // A job that is first heard of past its end gets up to a minute more, which no `expected_end` takes back.
        let is_overrunning = one.state == State::Running && start + self.site.block(key.0).length() <= self.now;
        let [end, other_end] = [one, other].map(|job| job.block().end);
        assert!(end == other_end || (is_overrunning && end.max(other_end) <= self.now + 60), "after {reports:?}");
        self.tally.count("reorderings", reports.len() > 1);
    }
}
