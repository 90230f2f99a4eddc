//! The grid in wall-clock time: every job and reservation, and the rules that plan them. docs/jobs.md states the rules.
//!
//! The calendar keeps facts, and derives its plan from them. [`Calendar::apply`] is the one way to change it:
//!
//! | Module | Its part |
//! |---|---|
//! | `record` | writes down the change, and what follows for dependents and arrays. `lifecycle` makes each transition |
//! | `plan` | gives single jobs their slots, in the `order` of their places |
//! | `live` | gives batches' jobs their slots, and the processor numbers that they also hold |
//! | `shares` | knows what each share uses, on which the `order` of backfilling depends |
//! | `bookings` | holds and indexes it all, and notes what has to be stored |
//!
//! A `forecast` plays a copy of the calendar forward.

mod arrays;
mod backlogs;
mod booking;
mod bookings;
mod candidates;
mod change;
mod claimed;
mod clock;
mod clusters;
mod dependencies;
mod fair_queue;
mod forecast;
mod grid_changes;
mod grid_size;
mod job;
mod lifecycle;
mod live;
mod loading;
mod next_jobs;
mod order;
mod overrun;
mod place;
mod plan;
mod playback;
mod reasons;
mod record;
mod report;
mod reservation;
mod returns;
mod room;
mod shares;
mod signal;
mod slot;
mod spec;
mod state;
#[cfg(test)]
mod tests;
mod timeline;

use std::collections::BTreeSet;
use std::ops::{Range, RangeBounds};

pub(crate) use arrays::ArrayRole;
pub(crate) use booking::{Booking, BookingKey};
use bookings::Bookings;
pub(crate) use bookings::Originals;
pub(crate) use change::{Amendment, Applied, Change, Transition};
pub(crate) use clock::At;
use clusters::News;
pub(crate) use dependencies::{Condition, Dependency};
pub(crate) use forecast::{Forecast, Snapshot};
pub(crate) use job::{Attempt, Blockers, End, Job, JobKey, JobResult, Notes, Phase, Run};
pub(crate) use live::Replanning;
pub(crate) use place::{Cause, Place};
pub(crate) use playback::Playback;
pub(crate) use reasons::{Closure, Unrunnable, Wait};
pub(crate) use report::{Report, ReportError, Return};
pub(crate) use reservation::{MIRROR_PREFIX, Reservation, ReservationKey};
pub(crate) use returns::{InterruptedAttempt, Promise, Returns};
pub(crate) use shares::{Share, ShareUse, Usage};
pub(crate) use signal::{Signal, SignalTarget};
pub(crate) use slot::Slot;
pub(crate) use spec::{JobSpec, Kind, Requirements};
pub(crate) use state::{Outcome, State};

use super::grid::{Cluster, Grid};
use super::model::Time;
use super::problem::Taken;
use crate::name::Name;

/// How often one change lets single jobs and batches' jobs move up in alternation, where they are late behind each
/// other. The rest of such a queue is left to later changes.
const MAX_ROUNDS_OF_MOVING_UP: usize = 16;

/// The calendar in memory. It holds every job that awaits a report, and as much history as [`Self::history_needed`]
/// has asked for.
#[derive(Clone, Default)]
pub(crate) struct Calendar {
    clock: At,
    bookings: Bookings,
}

/// How many jobs a cluster has, counting both single jobs and batches' jobs.
pub(crate) struct ClusterUse<'a> {
    pub cluster: &'a Cluster,
    /// How many jobs are waiting or queued.
    pub waiting: usize,
    pub running: usize,
    /// The processors that the running jobs hold.
    pub processors_in_use: u32,
    /// The further processors that are reserved now.
    pub processors_reserved: u32,
}

impl Calendar {
    /// Records a change and plans again. The caller must have loaded the jobs that the change names, and the history
    /// that [`Self::history_needed`] asks for.
    pub fn apply(&mut self, change: Change, at: At) -> Applied {
        let previous = self.clock;
        // Setting up a grid does not start the clock, or no past log could be replayed on it.
        let is_setup = previous == At::default() && matches!(change, Change::Clusters(_) | Change::RemoveCluster(_));
        self.load_clock(previous.advanced_to(at));
        let now = self.clock.time;

        let recorded = record::record(&mut self.bookings, change, at.time, now);
        if now != previous.time {
            self.bookings.clusters.all_mut().for_each(|(_, on_cluster)| on_cluster.news.may_backfill = true);
        }
        if now < previous.time {
            plan::take_back_the_future(&mut self.bookings, now);
        }
        self.replan(&recorded.changed_clusters, recorded.replanning, at.time);
        // A single job that has just been booked on a cluster ends the grace there, which is a change of its own.
        while live::has_overrun_to_extend(&self.bookings, now) {
            let mut originals = std::mem::take(&mut self.bookings.originals);
            self.replan(&BTreeSet::new(), Replanning { reassign: false, ..recorded.replanning }, at.time);
            originals.extend(std::mem::take(&mut self.bookings.originals));
            self.bookings.originals = originals;
        }
        if is_setup {
            self.load_clock(previous);
        }
        self.applied(recorded)
    }

    /// Plans again after a change. Batches' jobs are planned from `at`, and single jobs from the calendar's clock.
    fn replan(&mut self, changed_clusters: &BTreeSet<Name>, replanning: Replanning, at: Time) {
        let now = self.clock.time;
        let bookings = &mut self.bookings;
        plan::follow_grid(bookings, changed_clusters, now);
        plan::take_back_borrowed_room(bookings, now);
        plan::extend_overruns(bookings, now);

        let delays = live::pass_on_delays(bookings, changed_clusters, replanning.keep_order, at, now);
        plan::plan_queues(bookings, &delays.displaced, now);
        let mut have_batches_moved = live::move_up(bookings, &delays, replanning.reassign, at, now);
        for _ in 0..MAX_ROUNDS_OF_MOVING_UP {
            if !have_batches_moved {
                break;
            }
            let clusters = plan::plan_queues(bookings, &[], now).into_iter().collect();
            have_batches_moved =
                live::move_up(bookings, &live::Delays { clusters, displaced: Vec::new() }, false, at, now);
        }

        live::holding_room_of_grace(bookings, now, |bookings| {
            plan::backfill(bookings, now);
            let has_freed_room = plan::book_jobs_without_slot(bookings, !changed_clusters.is_empty(), now);
            if has_freed_room {
                plan::backfill(bookings, now);
            }
        });
        // The bookings since the last backfill have only taken free room, so their news need no action.
        bookings.candidates.has_new_jobs = false;
        bookings.clusters.all_mut().for_each(|(_, on_cluster)| on_cluster.news = News::default());
    }

    fn applied(&mut self, recorded: record::Recorded) -> Applied {
        let mut moved = 0;
        let mut has_room_changed = self.bookings.moved_reservations().next().is_some();
        for (before, after) in self.bookings.moved_jobs() {
            has_room_changed = true;
            let had_slot = before.is_some_and(|job| job.slot.is_some());
            moved += usize::from(had_slot && after.is_some_and(|job| !job.state().is_fixed()));
        }
        Applied {
            originals: std::mem::take(&mut self.bookings.originals),
            transitions: recorded.transitions,
            rejected: recorded.rejected,
            moved,
            has_room_changed,
        }
    }

    /// After an outage, gives each online cluster its `valid_for` again from `time`. Returns the clusters whose
    /// heartbeats were renewed.
    pub fn renew_heartbeats(&mut self, time: Time) -> Vec<Name> {
        grid_changes::renew_heartbeats(&mut self.bookings, time)
    }

    pub fn clock(&self) -> At {
        self.clock
    }

    pub fn job(&self, key: JobKey) -> Option<&Job> {
        self.bookings.jobs().get(&key)
    }

    pub fn jobs_in(&self, keys: impl RangeBounds<JobKey>) -> impl Iterator<Item = (JobKey, &Job)> {
        self.bookings.jobs().range(keys).map(|(&key, job)| (key, job))
    }

    /// The jobs that hold room on a cluster, with the history that is loaded.
    pub fn jobs_on(&self, cluster: &str) -> impl Iterator<Item = (JobKey, &Job)> {
        self.bookings.jobs_on(cluster, Time::MAX)
    }

    pub fn reservation(&self, key: ReservationKey) -> Option<&Reservation> {
        self.bookings.reservations().get(&key)
    }

    pub fn reservations_on(&self, cluster: &str) -> impl Iterator<Item = &Reservation> {
        self.bookings.reservations_on(cluster).map(|(_, reservation)| reservation)
    }

    /// What is stored of a share.
    pub fn share(&self, name: &str) -> Option<Share> {
        self.bookings.shares.stored().get(name).copied()
    }

    pub fn use_of(&self, share: &str, now: Time) -> ShareUse {
        self.bookings.use_of(share, now)
    }

    /// The first `limit` names after `after`, among the shares that have jobs, a weight, or use that is remembered.
    pub fn shares_after(&self, after: &str, limit: usize) -> Vec<Name> {
        self.bookings.shares.names_after(after, limit)
    }

    /// The next time at which a job may be backfilled without any change: at a `not_before`, or as a reservation ends.
    pub fn next_tick(&self) -> Option<Time> {
        if self.bookings.candidates.is_empty() {
            return None;
        }
        let ends = self.bookings.reservations().values().map(|reservation| reservation.slot.end);
        ends.filter(|&end| end > self.clock.time).chain(self.bookings.candidates.next_not_before()).min()
    }

    /// How many single jobs are waiting.
    pub fn waiting_count(&self) -> usize {
        self.bookings.waiting_count()
    }

    /// How many of the waiting single jobs have no cluster, and are not blocked.
    pub fn count_without_cluster(&self) -> usize {
        self.bookings.without_slot().len()
    }

    pub fn cluster(&self, name: &str) -> Option<&Cluster> {
        self.bookings.clusters.get(name)
    }

    /// How many jobs wait and run on each cluster. A batch's job that is past its start counts as running
    /// until its end.
    pub fn cluster_use(&self, now: Time) -> impl Iterator<Item = ClusterUse<'_>> {
        self.bookings.clusters.all().filter_map(move |(name, on_cluster)| {
            let cluster = on_cluster.existing()?;
            let (of_batches_waiting, taken_to_run) = live::unreported(&self.bookings, name, now);
            let reported = on_cluster.running.iter().filter_map(|&(_, key)| self.job(key));
            let widths: Vec<_> = reported.map(|job| job.spec.needs.processors()).chain(taken_to_run).collect();
            let processors_in_use = widths.iter().copied().fold(0, u32::saturating_add);
            let reservations = self.reservations_on(name).map(Reservation::block);
            let current = reservations.filter(|block| (block.start..block.end).contains(&now));
            let reserved = current.map(|block| block.processors()).fold(0, u32::saturating_add);
            Some(ClusterUse {
                cluster,
                waiting: on_cluster.queue.len() + of_batches_waiting,
                running: widths.len(),
                processors_in_use,
                processors_reserved: reserved.min(cluster.processors.saturating_sub(processors_in_use)),
            })
        })
    }

    /// Checks that some cluster could hold a new job, even if that cluster is drained or offline at present.
    pub fn admit(&self, job: &Job) -> Result<(), Unrunnable> {
        reasons::admit(&self.bookings.clusters, job)
    }

    /// What a waiting job waits for at `now`.
    pub fn reason_to_wait(&mut self, key: JobKey, job: &Job, now: Time) -> Wait {
        reasons::to_wait(&mut self.bookings, key, job, now)
    }

    /// The room that a batch on `grid` has to be planned around, in seconds from its `zero`. The batch's `own` jobs
    /// are left out.
    pub fn taken(&self, grid: &Grid, zero: Time, own: Range<JobKey>) -> Taken {
        live::taken(&self.bookings, grid, zero, own, self.clock.time)
    }

    /// Whether a job is running past the end of its slot, as a batch's job may during its grace.
    pub fn has_job_past_its_end(&self, now: Time) -> bool {
        self.bookings.clusters.all().any(|(_, on_cluster)| on_cluster.past_their_ends(now).next().is_some())
    }

    /// The jobs in a reservation's way that are running, or are taken to run as planned.
    pub fn conflicts(&mut self, reservation: ReservationKey, at: Time) -> Vec<JobKey> {
        live::conflicts(&mut self.bookings, reservation, at)
    }
}
