//! Writing down the facts that a change brings, before anything is planned.

mod consequences;

use std::collections::BTreeSet;

use super::bookings::Bookings;
use super::change::{Change, Transition};
use super::job::{Job, JobKey};
use super::live::Replanning;
use super::report::{Report, ReportError};
use super::reservation::{Reservation, ReservationKey};
use super::shares::Share;
use super::slot::MINUTE;
use super::state::{Outcome, State};
use super::{grid_changes, lifecycle};
use crate::name::Name;
use crate::scheduling::model::Time;
use crate::scheduling::speed::Speed;

#[derive(Default)]
pub(super) struct Recorded {
    pub transitions: Vec<Transition>,
    pub rejected: Vec<(usize, ReportError)>,
    /// The clusters that were added, altered or deleted, or have gone on or off line.
    pub changed_clusters: BTreeSet<Name>,
    pub replanning: Replanning,
}

/// Writes down a change and what follows from it. `at` is the time of the change, which for a late request
/// is before `now`.
pub(super) fn record(bookings: &mut Bookings, change: Change, at: Time, now: Time) -> Recorded {
    let mut recorder = Recorder { bookings, at, now, recorded: Recorded::default(), changed_arrays: BTreeSet::new() };
    recorder.record(change);
    recorder.draw_consequences();
    recorder.end_backoffs();
    let Recorder { bookings, mut recorded, .. } = recorder;
    recorded.changed_clusters.extend(grid_changes::follow_clock(bookings, now));
    for name in &recorded.changed_clusters {
        bookings.originals.clusters.insert(name.clone());
        let news = &mut bookings.clusters.on_mut(name).news;
        news.note_taken(0..Time::MAX);
        news.note_room_back(Time::MAX);
    }
    recorded
}

struct Recorder<'a> {
    bookings: &'a mut Bookings,
    at: Time,
    now: Time,
    recorded: Recorded,
    /// The arrays that may have elements to let go, or may have ended.
    changed_arrays: BTreeSet<JobKey>,
}

impl Recorder<'_> {
    fn record(&mut self, change: Change) {
        match change {
            Change::Submit(jobs) => self.submit(jobs),
            Change::Cancel(keys) => {
                keys.into_iter().for_each(|key| self.update_with_elements(key, lifecycle::cancelled))
            }
            Change::Amend(key, amendment) => self.update_with_elements(key, |job| lifecycle::amended(job, amendment)),
            Change::Signal(key, signal) => self.update_with_elements(key, |job| lifecycle::signalled(job, signal)),
            Change::Reports(reports, replanning) => self.take_reports(&reports, replanning),
            Change::Remove(keys) => keys.into_iter().for_each(|key| self.remove(key)),
            Change::Reserve(key, reservation, replanning) => {
                self.set_reservation(key, Some(reservation));
                self.recorded.replanning = replanning;
            }
            Change::RemoveReservation(key) => self.set_reservation(key, None),
            Change::Heartbeat(name, heartbeat) => {
                if grid_changes::set_heartbeat(self.bookings, &name, heartbeat, self.now) {
                    self.recorded.changed_clusters.insert(name.clone());
                }
                self.bookings.originals.clusters.insert(name);
            }
            Change::Clusters(clusters) => {
                let names = clusters.into_iter().map(|cluster| grid_changes::set_cluster(self.bookings, cluster));
                self.recorded.changed_clusters.extend(names);
            }
            Change::RemoveCluster(name) => {
                grid_changes::delete_cluster(self.bookings, &name);
                self.recorded.changed_clusters.insert(name);
            }
            Change::Weight(name, weight) => {
                self.bookings.set_share(&name, Share { weight, ..self.bookings.shares.get(&name) });
            }
            Change::Tick => {}
        }
    }

    fn end_backoffs(&mut self) {
        for key in self.bookings.with_backoff_over(self.now) {
            self.update(key, lifecycle::with_backoffs_ended(self.bookings.job(key).clone(), self.now));
        }
    }

    fn submit(&mut self, jobs: Vec<(JobKey, Job)>) {
        let dependent = jobs.iter().filter(|(_, job)| job.spec.dependencies.is_some());
        let dependent: Vec<_> = dependent.map(|&(key, _)| key).collect();
        for (key, job) in jobs {
            self.update(key, job);
        }
        self.decide_by_earlier_ends(&dependent);
    }

    /// Changes a job, or an array and each of its elements.
    fn update_with_elements(&mut self, key: JobKey, transition: impl Fn(Job) -> Job) {
        let Some(job) = self.bookings.jobs().get(&key) else { return };
        let keys: Vec<_> = self.bookings.jobs().range(job.keys_with_elements(key)).map(|(&key, _)| key).collect();
        for key in keys {
            self.update(key, transition(self.bookings.job(key).clone()));
        }
    }

    fn take_reports(&mut self, reports: &[(JobKey, Report)], replanning: Replanning) {
        let mut has_news = false;
        for (index, (key, report)) in reports.iter().enumerate() {
            match self.take_report(*key, report, replanning.keep_order) {
                Ok(is_news) => has_news |= is_news,
                Err(error) => self.recorded.rejected.push((index, error)),
            }
        }
        // A repeated request's `at` is past, so batches' jobs that it reassigned would be taken to have run.
        let is_retry = !has_news && !reports.is_empty();
        self.recorded.replanning = Replanning { reassign: replanning.reassign && !is_retry, ..replanning };
    }

    /// Takes one report, and returns whether it has changed its job's state or slot.
    fn take_report(&mut self, key: JobKey, report: &Report, keep_order: bool) -> Result<bool, ReportError> {
        let known = self.bookings.jobs().get(&key).ok_or(ReportError::NotBooked)?;
        let mut job = lifecycle::reported(known, report, self.at, &self.bookings.clusters)?;
        if keep_order {
            job = lifecycle::keeping_order(job);
        }
        let is_news = known.state() != job.state() || known.held_slot() != job.held_slot();
        self.charge_share(key, &job);
        self.update(key, lifecycle::retried(self.bookings.job(key), job, report));
        Ok(is_news)
    }

    fn charge_share(&mut self, key: JobKey, job: &Job) {
        let Some(cluster) = job.cluster().filter(|_| job.is_single()) else { return };
        let speed = self.bookings.clusters.get(cluster).map_or(Speed::NORMAL, |cluster| cluster.speed);
        let name = job.spec.share_name();
        let share = self.bookings.shares.get(name);
        let charged = share.charged(self.bookings.job(key), job, speed.run_time(job.spec.duration), self.now);
        self.bookings.set_share(name, charged);
    }

    fn update(&mut self, key: JobKey, job: Job) {
        if self.bookings.jobs().get(&key).is_none_or(|known| known.state() != job.state()) {
            self.recorded.transitions.push(Transition { job: key, state: job.state(), outcome: job.outcome() });
        }
        self.changed_arrays.extend(if job.is_array() { Some(key) } else { job.array() });
        self.set_job(key, Some(job));
    }

    fn remove(&mut self, key: JobKey) {
        if self.bookings.jobs().get(&key).is_some_and(|job| job.state() < State::Ended && job.matters_after(self.now)) {
            self.recorded.transitions.push(Transition {
                job: key,
                state: State::Ended,
                outcome: Some(Outcome::Cancelled),
            });
        }
        self.set_job(key, None);
    }

    fn set_job(&mut self, key: JobKey, job: Option<Job>) {
        let running = self.bookings.jobs().get(&key).filter(|known| known.state() == State::Running);
        if let Some((slot, duration)) = running.and_then(|known| Some((known.slot.clone()?, known.spec.duration))) {
            let on_cluster = self.bookings.clusters.on_mut(&slot.cluster);
            // A job that ends during its grace frees room although its slot stays as it was.
            on_cluster.news.may_backfill = true;
            let booked_end = slot.start + on_cluster.cluster.speed.run_time(duration);
            let still_held_until = job.as_ref().and_then(Job::held_slot).map_or(0, |slot| slot.end);
            // The job gives back more than a minute of an overrun. So the overrun was mistaken, and not
            // just rounded up.
            if slot.end > booked_end.max(still_held_until).max(self.now) + MINUTE {
                on_cluster.news.note_room_back(slot.end);
            }
        }
        self.bookings.set_job(key, job);
    }

    fn set_reservation(&mut self, key: ReservationKey, reservation: Option<Reservation>) {
        if let Some(old) = self.bookings.reservations().get(&key).filter(|old| old.slot.end > self.now).cloned() {
            let covers_old = |new: &Reservation| {
                new.slot.start <= old.slot.start.max(self.now)
                    && old.slot.end <= new.slot.end
                    && old.needs.fits(new.needs)
            };
            if !reservation.as_ref().is_some_and(covers_old) {
                self.bookings.clusters.on_mut(&old.slot.cluster).news.note_room_back(old.slot.end);
            }
        }
        self.bookings.set_reservation(key, reservation);
    }
}
