//! Which jobs belong in the cluster's own queue.
//!
//! On a cluster that is the service's alone, the jobs that are due go in: the calendar then decides the order, and
//! keeps its promises. Where the cluster decides the order anyway, or jobs end faster than rounds follow each other,
//! the next few go in ahead of their time, in the order that their shares give.

use super::Claim;
use super::first_seen::FirstSeen;
use super::names::Names;
use super::resources::Resources;
use super::shares::PendingByShare;
use super::submission::Policy;
use super::system::{End, LocalJob, Pending, Reservation, Snapshot, Stage};
use crate::client::Job;
use crate::formats::Moment;
use crate::scheduling::calendar::MIRROR_PREFIX;
use crate::scheduling::{END_OF_TIME, Time};

/// No more jobs go in while so many are pending, which spares the controller.
const MAX_PENDING: usize = 400;
/// In a queue that others wait in too, a share that has no job there gets one in while fewer than this are pending.
const MAX_PENDING_WITH_FIRST_JOBS: usize = 2 * MAX_PENDING;
/// So many of the first waiting jobs are considered in a round.
const MAX_CANDIDATES: usize = 2000;
/// So many jobs that are not due wait in a queue that others wait in too. The cluster orders them, so they are few.
const MAX_EARLY: usize = 64;
const MAX_EARLY_PER_SHARE: usize = 16;
/// Any change can slide a due job's start to the service's present, which has moved on since its clock was read. So the
/// list of due jobs is asked for so many seconds further.
const DUE_LIST_MARGIN: Time = 60;
/// A due job that is pending for more seconds than this is stuck.
const STUCK_AFTER: Time = 10;
/// For a job of up to so many seconds, the one or two between its end and the next one's start are worth saving.
const SHORT_RUN: Time = 20;
/// A short job's end counts for as long as the job ran, and so many seconds more.
const END_COUNTS_FOR: Time = 2;

/// What a round knows of the cluster.
pub(super) struct Situation<'a> {
    pub names: &'a Names,
    pub policy: &'a Policy,
    pub snapshot: &'a Snapshot,
    pub claims: &'a [Claim<'a>],
    /// All the reservations that the service has for the cluster.
    pub reservations: &'a [Reservation],
    pub capacity: Resources,
    /// Whether a due job has been pending for so long that it waits for something that the calendar does not know of.
    pub has_stuck_job: bool,
    /// The seconds before its booked start from which a job is due.
    pub ahead: Time,
    pub now: Time,
    /// The time by the service's clock, when the round began.
    pub service_time: Time,
}

#[derive(Clone)]
pub(super) struct Admission<'a> {
    situation: &'a Situation<'a>,
    /// Whether the cluster's own queue decides the order.
    is_shared: bool,
    /// The processors of each short job that has just ended.
    short_ends: Vec<u64>,
    pending: PendingByShare,
    /// The limits that the calendar has and the cluster knows nothing of: from when each holds, and what it leaves.
    limits: Vec<(Time, Resources)>,
    /// The pending jobs that are not due and have to leave the queue. Each would break one of the `limits` if it
    /// started now, or comes after a whole cluster's worth of its share's jobs and holds up another share's.
    pub in_the_way: Vec<Claim<'a>>,
}

impl<'a> Admission<'a> {
    pub fn new(situation: &'a Situation<'a>) -> Self {
        let takes_early_jobs = !situation.snapshot.takes_only_due_jobs;
        let mut admission = Self {
            situation,
            is_shared: takes_early_jobs && situation.is_shared(),
            short_ends: if takes_early_jobs { situation.short_ends() } else { Vec::new() },
            pending: PendingByShare::default(),
            limits: situation.beside_reservations().into_iter().chain([(0, situation.unenforced_capacity())]).collect(),
            in_the_way: Vec::new(),
        };
        let mut early = Vec::new();
        for &claim in situation.claims {
            match claim.local.stage {
                Stage::Running { .. } => admission.take_room(claim.job, planned_end(claim.job)),
                Stage::Held | Stage::Pending(_) if situation.is_due(claim.job) => admission.add(claim.job),
                Stage::Held | Stage::Pending(_) => early.push(claim),
                _ => {}
            }
        }
        early.sort_by_key(|claim| (claim.local.submitted, claim.job.starts_at));
        for claim in early {
            let is_flood = admission.has_clusterful(claim.job) && situation.holds_up_another_share(claim);
            if claim.job.batch.is_none() && (is_flood || !admission.keeps_limits(claim.job)) {
                admission.in_the_way.push(claim);
            } else {
                admission.add(claim.job);
            }
        }
        admission
    }

    /// How many of the first waiting jobs may be admitted, and by when they must be planned to start. `None` if none
    /// may.
    pub fn candidates(&self) -> Option<(usize, Time)> {
        let most = if self.is_shared { MAX_PENDING_WITH_FIRST_JOBS } else { MAX_PENDING };
        if self.situation.snapshot.closed.is_some() || self.pending.jobs() >= most {
            return None;
        }
        if self.pending.early() >= self.most_early(MAX_EARLY) {
            let Situation { now, service_time, ahead, .. } = *self.situation;
            return Some((MAX_CANDIDATES, due_horizon(now, service_time, ahead)));
        }
        // After short jobs, the first few waiting jobs are enough to tell whose promise an early job could break.
        Some((if self.is_shared { MAX_CANDIDATES } else { MAX_PENDING }, END_OF_TIME - 1))
    }

    /// How many of each share's next jobs may be admitted. `None` if none may.
    pub fn candidates_per_share(&self) -> Option<usize> {
        let has_room = self.is_shared || self.pending.early() < self.short_ends.len();
        has_room.then(|| self.most_early(MAX_EARLY_PER_SHARE).min(MAX_PENDING))
    }

    pub fn is_due(&self, job: &Job) -> bool {
        self.situation.is_due(job)
    }

    /// The waiting jobs that go into the queue now. The `planned` ones come in planned order. The `next` ones are
    /// single jobs that are not due, in the order that their shares give.
    pub fn admit(mut self, planned: Vec<Job>, mut next: Vec<Job>, mut has_begun: impl FnMut(&str) -> bool) -> Vec<Job> {
        let mut admitted = Vec::new();
        let mut left_out = Vec::new();
        for job in planned {
            let is_early_of_batch = |batch| self.is_shared && self.takes_early(&job) && has_begun(batch);
            let is_wanted = self.is_due(&job) || job.batch.as_deref().is_some_and(is_early_of_batch);
            if is_wanted && self.has_place_for(&job) {
                self.add(&job);
                admitted.push(job);
            } else {
                left_out.push(job);
            }
        }
        next.retain(|job| !admitted.iter().any(|due| is_same(due, job)));
        admitted.extend(self.admit_early(next, left_out));
        admitted
    }

    /// The `next` jobs that go into the queue before they are due. The `planned` jobs are those that still wait.
    fn admit_early(mut self, next: Vec<Job>, mut planned: Vec<Job>) -> Vec<Job> {
        let mut admitted = Vec::new();
        // Once a share has all that it may have in the queue, a later job gets in only as the first of its share.
        let mut is_closed = false;
        for job in next {
            let may_go_early = if self.is_shared {
                self.is_first_of_share(&job) || !is_closed
            } else {
                self.follows_a_short_job(&job) && !self.could_break_a_promise(&job, planned.first())
            };
            if may_go_early && self.takes_early(&job) && self.has_place_for(&job) {
                self.add(&job);
                planned.retain(|other| !is_same(other, &job));
                admitted.push(job);
            } else if !self.is_shared {
                // Jobs that passed this one would take all room that appears.
                break;
            } else {
                is_closed |= self.is_share_full(&job);
            }
        }
        admitted
    }

    fn is_first_of_share(&self, job: &Job) -> bool {
        self.is_shared && self.pending.of_share_of(job).jobs == 0
    }

    fn has_place_for(&self, job: &Job) -> bool {
        self.pending.jobs() < if self.is_first_of_share(job) { MAX_PENDING_WITH_FIRST_JOBS } else { MAX_PENDING }
    }

    fn takes_early(&self, job: &Job) -> bool {
        (self.is_first_of_share(job) || self.pending.early() < self.most_early(MAX_EARLY))
            && !self.is_share_full(job)
            && is_by(job.not_before, self.situation.now)
            && self.keeps_limits(job)
    }

    /// Beside other shares' jobs, a share has no more in the queue than the cluster can run at once.
    fn is_share_full(&self, job: &Job) -> bool {
        self.pending.of_share_of(job).early >= self.most_early(MAX_EARLY_PER_SHARE)
            || (self.pending.has_other_share_than(job) && self.has_clusterful(job))
    }

    fn has_clusterful(&self, job: &Job) -> bool {
        self.pending.of_share_of(job).fills(self.situation.capacity, self.situation.needs(job))
    }

    fn follows_a_short_job(&self, job: &Job) -> bool {
        self.short_ends.iter().any(|&processors| u64::from(job.processors) <= processors)
    }

    /// Whether a job could still be running when the `first` in planned order is to start.
    fn could_break_a_promise(&self, job: &Job, first: Option<&Job>) -> bool {
        let latest_end = self.situation.latest_end(job) + SHORT_RUN;
        first.is_some_and(|first| first.starts_at < job.starts_at && is_by(first.starts_at, latest_end))
    }

    fn most_early(&self, where_shared: usize) -> usize {
        self.short_ends.len() + if self.is_shared { where_shared } else { 0 }
    }

    fn add(&mut self, job: &Job) {
        let is_due = self.is_due(job);
        self.pending.add(job, self.situation.needs(job), !is_due);
        self.take_room(job, if is_due { planned_end(job) } else { self.situation.latest_end(job) });
    }

    fn keeps_limits(&self, job: &Job) -> bool {
        let end = self.situation.latest_end(job);
        let needs = self.situation.needs(job);
        self.limits.iter().all(|&(start, room)| end <= start || needs.fits(room))
    }

    fn take_room(&mut self, job: &Job, until: Time) {
        for (_, room) in self.limits.iter_mut().filter(|(start, _)| *start < until) {
            *room = room.minus(Resources::of(job));
        }
    }
}

impl Situation<'_> {
    fn is_due(&self, job: &Job) -> bool {
        is_due(job, self.now, self.ahead)
    }

    /// Whether the cluster's own queue decides the order. Others' running jobs count too, as someone who submits later
    /// would otherwise get ahead of the jobs that wait outside.
    fn is_shared(&self) -> bool {
        let is_anothers = |local: &LocalJob| !self.names.owns(local) && !local.resources.is_empty();
        self.has_stuck_job || self.snapshot.has_hidden_jobs || self.snapshot.jobs.iter().any(is_anothers)
    }

    /// Whether the cluster has passed over a job of another share that came after this one.
    fn holds_up_another_share(&self, claim: Claim) -> bool {
        self.claims.iter().any(|other| {
            let is_passed_over = matches!(other.local.stage, Stage::Pending(Pending { reason: Some(_), .. }));
            is_passed_over && other.job.share != claim.job.share && other.local.submitted >= claim.local.submitted
        })
    }

    fn short_ends(&self) -> Vec<u64> {
        let is_short_and_recent = |local: &&LocalJob| {
            let Stage::Ended(End { start: Some(start), time, .. }) = local.stage else { return false };
            let run_time = time.saturating_sub(start);
            run_time <= SHORT_RUN && self.now <= time + run_time + END_COUNTS_FOR
        };
        let own = self.snapshot.jobs.iter().filter(|local| self.names.owns(local));
        own.filter(is_short_and_recent).map(|local| local.processors).collect()
    }

    /// The cluster's size in the service, in those resources of which the cluster itself would give out more.
    fn unenforced_capacity(&self) -> Resources {
        self.capacity
            .zip(self.snapshot.capacity, |planned, enforced| if planned < enforced { planned } else { u64::MAX })
    }

    /// For each of the operator's reservations, its start and what jobs may use beside it.
    fn beside_reservations(&self) -> Vec<(Time, Resources)> {
        let is_operators = |booked: &&Reservation| !booked.name.starts_with(MIRROR_PREFIX) && booked.end > self.now;
        let operators: Vec<_> = self.reservations.iter().filter(is_operators).collect();
        let beside = |reservation: &&Reservation| {
            let start = reservation.start.max(self.now);
            let in_force = operators.iter().filter(|other| (other.start..other.end).contains(&start));
            (start, self.capacity.minus(in_force.map(|other| other.resources).sum()))
        };
        operators.iter().map(beside).collect()
    }

    /// The latest end of a job that goes into the queue now. A single job is taken back before it could end any later.
    /// A batch's job cannot be taken back, so its planned end counts too.
    fn latest_end(&self, job: &Job) -> Time {
        let if_started_now = self.now + self.policy.time_limit(job);
        if job.batch.is_some() { if_started_now.max(planned_end(job)) } else { if_started_now }
    }

    /// What a job needs of the cluster. That leaves out its memory if the service keeps no count of the cluster's.
    fn needs(&self, job: &Job) -> Resources {
        Resources::of(job).at_most(self.capacity)
    }
}

/// Whether the service says that a job is due, or its booked start is at most `ahead` seconds from `now`.
pub(super) fn is_due(job: &Job, now: Time, ahead: Time) -> bool {
    job.due || (is_by(job.not_before, now) && is_by(job.starts_at, now + ahead))
}

/// The due jobs are among those that start by this time.
pub(super) fn due_horizon(now: Time, service_time: Time, ahead: Time) -> Time {
    now.max(service_time) + ahead + DUE_LIST_MARGIN
}

/// Whether a due job has been pending for too long. `overdue` follows the attempts that are pending although their
/// booked start has come.
pub(super) fn has_stuck_job(claims: &[Claim], overdue: &mut FirstSeen, now: Time) -> bool {
    let is_overdue = |claim: &&Claim| claim.local.stage.is_pending() && claim.job.due;
    overdue.update(claims.iter().filter(is_overdue), now).into_iter().any(|since| since + STUCK_AFTER < now)
}

fn is_same(job: &Job, other: &Job) -> bool {
    (&job.id, &job.batch) == (&other.id, &other.batch)
}

fn is_by(time: Option<Moment>, limit: Time) -> bool {
    time.is_none_or(|time| time.0 <= limit)
}

fn planned_end(job: &Job) -> Time {
    job.ends_at.map_or(Time::MAX, |end| end.0)
}
