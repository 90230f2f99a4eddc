//! Changing the calendar.

use std::collections::{BTreeMap, BTreeSet};

use super::bookings::is_displaced;
use super::job::{Job, JobKey, State};
use super::report::{Outcome, Report, ReportError};
use super::{At, Calendar};
use crate::name::Name;
use crate::scheduling::grid::Cluster;
use crate::scheduling::model::Time;

#[derive(Clone, Debug)]
pub(crate) enum Change {
    /// New jobs: single ones to be booked, or a batch's as they were planned around [`Calendar::taken`].
    Submit(Vec<(JobKey, Job)>),
    Cancel(JobKey),
    /// Taken in order.
    Reports(Vec<(JobKey, Report)>, Replanning),
    /// Makes or replaces a reservation.
    Reserve(JobKey, Job, Replanning),
    /// Takes reservations, or the jobs of a deleted batch, off the calendar. Jobs that had yet to end are cancelled.
    Remove(Vec<JobKey>),
    /// The cluster is online for this many seconds.
    Heartbeat(Name, u32),
    /// Adds or replaces clusters.
    Clusters(Vec<Cluster>),
    RemoveCluster(Name),
    /// Only time has passed.
    Tick,
}

/// How batches' jobs are replanned. Single jobs may always change cluster, and always keep their order.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Replanning {
    /// Whether waiting jobs may change cluster.
    pub reassign: bool,
    /// Whether a delay passes down the queue even if that breaks promises.
    pub keep_order: bool,
}

/// A job has entered a state.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Transition {
    pub job: JobKey,
    pub state: State,
    pub outcome: Option<Outcome>,
}

/// What a change has done, for the caller to store and announce.
#[derive(Default)]
pub(crate) struct Applied {
    /// Each job and reservation that it has touched, as it was before.
    pub originals: BTreeMap<JobKey, Option<Job>>,
    pub changed_clusters: BTreeSet<Name>,
    pub transitions: Vec<Transition>,
    /// The reports that were not taken, each with its place among the change's.
    pub rejected: Vec<(usize, ReportError)>,
    /// How many waiting and queued jobs have another slot than they had.
    pub moved: usize,
    /// Whether anything holds other room than it did.
    pub has_displacements: bool,
}

impl Calendar {
    /// Records a change and restores the rules. It needs the jobs that it names, and [`Self::history_needed`].
    pub fn apply(&mut self, change: Change, at: At) -> Applied {
        let previous = self.clock;
        self.clock = previous.advanced_to(at);
        self.may_backfill |= self.now() != previous.time;
        // Setting up a grid does not start the clock, or no past log could be replayed on it.
        let is_setup = previous == At::default() && matches!(change, Change::Clusters(_) | Change::RemoveCluster(_));

        let mut applied = Applied::default();
        let replanning = self.record(change, at.time, &mut applied);
        self.replan(replanning, at.time);
        if is_setup {
            self.clock = previous;
        }

        for (_, before, after) in self.displacements() {
            applied.has_displacements = true;
            let has_moved = before.zip(after).is_some_and(|(old, new)| old.slot.is_some() && !new.state.is_fixed());
            applied.moved += usize::from(has_moved);
        }
        applied.changed_clusters.append(&mut self.changed_clusters);
        Applied { originals: std::mem::take(&mut self.originals), ..applied }
    }

    fn record(&mut self, change: Change, at: Time, applied: &mut Applied) -> Replanning {
        match change {
            Change::Submit(jobs) => jobs.into_iter().for_each(|(key, job)| self.update(key, job, applied)),
            Change::Cancel(key) => {
                if let Some(job) = self.jobs.get(&key).cloned() {
                    self.update(key, job.cancelled(), applied);
                }
            }
            Change::Reports(reports, replanning) => {
                // A retry's `at` is past, so batches' jobs that it reassigned would be taken to have run.
                let is_news = self.record_reports(&reports, replanning.keep_order, at, applied) || reports.is_empty();
                return Replanning { reassign: replanning.reassign && is_news, ..replanning };
            }
            Change::Reserve(key, reservation, replanning) => {
                self.set(key, Some(reservation));
                return replanning;
            }
            Change::Remove(keys) => keys.into_iter().for_each(|key| self.remove(key, applied)),
            Change::Heartbeat(name, valid_for) => {
                self.record_heartbeat(&name, valid_for, at);
                applied.changed_clusters.insert(name);
            }
            Change::Clusters(clusters) => clusters.into_iter().for_each(|cluster| self.record_cluster(cluster)),
            Change::RemoveCluster(name) => self.record_deletion(name),
            Change::Tick => {}
        }
        Replanning::default()
    }

    /// Returns whether any has changed a job's state or slot.
    fn record_reports(
        &mut self,
        reports: &[(JobKey, Report)],
        keep_order: bool,
        at: Time,
        applied: &mut Applied,
    ) -> bool {
        let mut is_news = false;
        for (index, (key, report)) in reports.iter().enumerate() {
            let known = self.jobs.get(key).ok_or(ReportError::NotBooked);
            match known.and_then(|known| Ok((known, self.job_after(known, report, at)?))) {
                Ok((known, mut job)) => {
                    job.keep_order |= keep_order && job.state == State::Running && !job.is_single();
                    is_news |= known.state != job.state || is_displaced(Some(known), Some(&job));
                    self.update(*key, job, applied);
                }
                Err(error) => applied.rejected.push((index, error)),
            }
        }
        is_news
    }

    fn update(&mut self, key: JobKey, job: Job, applied: &mut Applied) {
        if self.jobs.get(&key).is_none_or(|known| known.state != job.state) {
            applied.transitions.push(Transition { job: key, state: job.state, outcome: job.outcome() });
            // A returned job is no longer tied to its cluster, and may fit on another at once.
            self.may_backfill |= job.state == State::Waiting && job.reported.is_some();
        }
        self.set(key, Some(job));
    }

    fn remove(&mut self, key: JobKey, applied: &mut Applied) {
        if self.jobs.get(&key).is_some_and(|job| job.state < State::Ended && job.matters_after(self.now())) {
            applied.transitions.push(Transition { job: key, state: State::Ended, outcome: Some(Outcome::Cancelled) });
        }
        self.set(key, None);
    }

    /// Batches' jobs are planned from `at`, single ones from the clock.
    fn replan(&mut self, replanning: Replanning, at: Time) {
        self.expire_heartbeats();
        self.follow_grid();
        let delayed = self.pass_on_delays(replanning, at);
        self.move_up_batch_jobs(delayed, replanning.reassign, at);
        self.return_to_promises();
        self.backfill();
        self.book_unbooked();
    }
}
