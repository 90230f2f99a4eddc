//! A job on the calendar: what was asked, what was promised, and what has happened.

use super::arrays::ArrayRole;
use super::place::Place;
use super::returns::{InterruptedAttempt, Promise, Returns};
use super::signal::Signal;
use super::slot::Slot;
use super::spec::{JobSpec, Kind};
use super::state::{Outcome, State};
use crate::name::Name;
use crate::scheduling::cluster_list::ClusterList;
use crate::scheduling::grid::Cluster;
use crate::scheduling::model::{Block, Time};
use crate::scheduling::resources::Resources;

/// Names a job for good. Among single jobs, and within a batch, keys rise in order of submission.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct JobKey(pub i64);

impl JobKey {
    pub const MIN: Self = Self(i64::MIN);
    pub const MAX: Self = Self(i64::MAX);
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Job {
    pub spec: JobSpec,
    /// The start of the job's first booking.
    pub promised_start: Option<Time>,
    pub phase: Phase,
    pub blockers: Blockers,
    /// For an array, the outcome that it gets if all its remaining elements succeed. It is `None` as long as every
    /// element that has ended has succeeded.
    pub outcome_so_far: Option<Outcome>,
    /// The place of a single job, from its booking until it starts.
    pub place: Option<Place>,
    /// What earlier bookings and attempts have left behind. It is `None` until the job has lost one of them.
    pub returns: Option<Box<Returns>>,
    pub notes: Option<Box<Notes>>,
    /// Where and when the plan has the job. A single job's slot follows from the fields above, of this job and the
    /// others. It is `None` while the job is blocked or has no cluster to wait on, and if it ended before any
    /// cluster had it.
    pub slot: Option<Slot>,
}

/// What keeps a single job from being booked. A job that has started has none.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Blockers {
    /// Whether the job is held. A queued job can be held too, which takes effect if its cluster returns it.
    pub is_held: bool,
    /// Whether the job is an element that its array has yet to let go.
    pub awaits_array: bool,
    pub unmet_dependencies: u32,
}

/// A job's state, with the facts that only that state has. `lifecycle` makes every transition.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Phase {
    Waiting,
    Queued(Box<Attempt>),
    Running(Box<Attempt>, Run),
    Ended(Box<End>),
}

/// One cluster's try at running a job.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Attempt {
    pub cluster: Name,
    pub claimant: Option<Name>,
    pub is_cancel_requested: bool,
    /// The duration that a queued job gets if its cluster returns it.
    pub new_duration: Option<u32>,
    /// The signals that the cluster has yet to send to the running job, oldest first.
    pub pending_signals: Vec<Signal>,
}

/// The times of an attempt that has started, as its reports give them.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Run {
    pub start: Time,
    /// The job's end, or its expected end while it runs. A single job that overruns this time holds a longer slot.
    pub end: Time,
    /// Whether a report has given `started_at`.
    pub has_reported_start: bool,
    /// Whether a batch's job was reported as running with `keep_order`, which then holds for its overruns.
    pub keep_order: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct End {
    pub result: JobResult,
    /// The attempt that ended the job, with its times. It is `None` if the job ended before any cluster had it.
    pub attempt: Option<(Attempt, Run)>,
}

/// How a job ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct JobResult {
    pub outcome: Outcome,
    pub exit_code: Option<i32>,
    /// The time of the reported end from which this result comes. It is `None` if the calendar itself ended the job.
    pub reported_for: Option<Time>,
}

/// What reports have said of a job for people to read. No plan depends on it.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Notes {
    pub external_id: Option<Name>,
    pub output: Option<String>,
    pub node_list: Option<Name>,
    pub reason: Option<Name>,
    /// The cluster's own estimate of the job's start, while the job is queued.
    pub expected_start: Option<Time>,
    /// The id of the job whose end has cancelled this one.
    pub failed_dependency: Option<Name>,
}

impl Notes {
    /// The notes as a job keeps them. Most jobs have none, and then take no memory for them.
    pub fn boxed(self) -> Option<Box<Self>> {
        (self != Self::default()).then(|| Box::new(self))
    }

    /// These notes, with each missing field filled in from `others`.
    pub(super) fn or(self, others: Self) -> Self {
        Self {
            external_id: self.external_id.or(others.external_id),
            output: self.output.or(others.output),
            node_list: self.node_list.or(others.node_list),
            reason: self.reason.or(others.reason),
            expected_start: self.expected_start.or(others.expected_start),
            failed_dependency: self.failed_dependency.or(others.failed_dependency),
        }
    }
}

impl Job {
    /// A job that is not booked yet.
    pub fn new(spec: JobSpec) -> Self {
        let blockers = Blockers {
            is_held: false,
            awaits_array: matches!(spec.array, Some(ArrayRole::ElementOf(_))),
            unmet_dependencies: spec.dependencies().len() as u32,
        };
        Self {
            spec,
            promised_start: None,
            phase: Phase::Waiting,
            blockers,
            outcome_so_far: None,
            place: None,
            returns: None,
            notes: None,
            slot: None,
        }
    }

    /// A job as its batch's schedule has it, with the `clusters` that `reassign` may take it to.
    pub fn of_batch(duration: u32, zero: Time, clusters: ClusterList, cluster: Name, block: Block) -> Self {
        let needs = Resources::of_processors(block.processors());
        let spec = JobSpec { kind: Kind::OfBatch, clusters: Some(clusters), ..JobSpec::single(needs, duration, zero) };
        Self { promised_start: Some(block.start), slot: Some(Slot::of_block(cluster, block)), ..Self::new(spec) }
    }

    pub fn is_single(&self) -> bool {
        self.spec.kind == Kind::Single
    }

    pub fn state(&self) -> State {
        match self.phase {
            Phase::Waiting => State::Waiting,
            Phase::Queued(_) => State::Queued,
            Phase::Running(..) => State::Running,
            Phase::Ended(_) => State::Ended,
        }
    }

    /// The present attempt, or the one that ended the job.
    pub fn attempt(&self) -> Option<&Attempt> {
        match &self.phase {
            Phase::Waiting => None,
            Phase::Queued(attempt) | Phase::Running(attempt, _) => Some(attempt),
            Phase::Ended(end) => end.attempt.as_ref().map(|(attempt, _)| attempt),
        }
    }

    pub fn run(&self) -> Option<Run> {
        match &self.phase {
            Phase::Waiting | Phase::Queued(_) => None,
            Phase::Running(_, run) => Some(*run),
            Phase::Ended(end) => end.attempt.as_ref().map(|&(_, run)| run),
        }
    }

    pub fn result(&self) -> Option<JobResult> {
        match &self.phase {
            Phase::Ended(end) => Some(end.result),
            _ => None,
        }
    }

    pub fn outcome(&self) -> Option<Outcome> {
        self.result().map(|result| result.outcome)
    }

    pub fn claimant(&self) -> Option<&Name> {
        self.attempt()?.claimant.as_ref()
    }

    pub fn is_cancel_requested(&self) -> bool {
        self.attempt().is_some_and(|attempt| attempt.is_cancel_requested)
    }

    pub fn pending_signals(&self) -> &[Signal] {
        self.attempt().map_or(&[], |attempt| &attempt.pending_signals)
    }

    /// Whether the job is a waiting single job. An array does not count, as its elements do.
    pub fn counts_as_waiting(&self) -> bool {
        self.is_single() && self.state() == State::Waiting && !self.is_array()
    }

    pub fn is_blocked(&self) -> bool {
        self.blockers != Blockers::default() || self.is_array()
    }

    /// Whether the job's cluster should return it, as it was held or given another duration.
    pub fn is_recalled(&self) -> bool {
        matches!(&self.phase, Phase::Queued(attempt) if self.blockers.is_held || attempt.new_duration.is_some())
    }

    pub fn interrupted_attempts(&self) -> &[InterruptedAttempt] {
        self.returns.as_ref().map_or(&[], |returns| &returns.interrupted)
    }

    /// The promised start that the plan has to keep. It is `None` before the job is booked, and while its
    /// promise is void.
    pub(super) fn binding_promise(&self) -> Option<Time> {
        match self.returns.as_ref().map(|returns| returns.promise).unwrap_or_default() {
            Promise::Binding => self.promised_start,
            Promise::Void => None,
            Promise::Renewed(start) => Some(start),
        }
    }

    /// The job once it is booked for `start`. Its first such start stays its `promised_start` for good. If that promise
    /// no longer binds, as after a hold, `start` becomes the one that does.
    pub(super) fn promised(mut self, start: Time) -> Self {
        self.promised_start.get_or_insert(start);
        if let Some(returns) = self.returns.as_mut().filter(|returns| returns.promise == Promise::Void) {
            returns.promise = Promise::Renewed(start);
        }
        self
    }

    pub fn refused_by(&self) -> Option<&ClusterList> {
        self.returns.as_ref()?.refused_by.as_ref()
    }

    /// The clusters that do not take the job for now, each with the time from which it does.
    pub fn backoffs(&self) -> impl Iterator<Item = (&Name, Time)> {
        self.returns.iter().flat_map(|returns| &returns.backoffs).map(|(cluster, &until)| (cluster, until))
    }

    pub(super) fn backoff_from(&self, cluster: &str) -> Option<Time> {
        self.returns.as_ref()?.backoffs.get(cluster).copied()
    }

    pub fn cluster(&self) -> Option<&Name> {
        self.slot.as_ref().map(|slot| &slot.cluster)
    }

    /// The job's processor numbers and times. The block is empty if the job has no slot.
    pub fn block(&self) -> Block {
        self.slot.as_ref().map(|slot| slot.block(self.spec.needs.processors())).unwrap_or_default()
    }

    /// The slot for which the job holds room. An ended single job holds none, but a batch's job keeps its
    /// slot as history.
    pub fn held_slot(&self) -> Option<&Slot> {
        if self.is_single() && self.state() == State::Ended {
            return None;
        }
        self.slot.as_ref().filter(|slot| slot.length() > 0)
    }

    /// Whether the job has to stay on the calendar however much time passes. Any other job is history once its
    /// slot has ended.
    pub fn awaits_report(&self) -> bool {
        self.state().is_claimed() || (self.is_single() && self.state() == State::Waiting)
    }

    /// Whether planning from `time` on has to know of the job.
    pub fn matters_after(&self, time: Time) -> bool {
        self.awaits_report() || self.held_slot().is_some_and(|slot| slot.end > time)
    }

    /// Whether the job may run on a cluster, and is not too large or too long for it. A drain or a lost heartbeat
    /// does not count.
    pub fn suits(&self, cluster: &Cluster) -> bool {
        self.spec.needs.fits(cluster.capacity())
            && (!self.spec.is_on_one_node || self.spec.needs.fits(cluster.largest_node()))
            && self.spec.requirements.as_ref().is_none_or(|requirements| requirements.are_met_by(cluster))
            && cluster.takes(self.spec.shape())
            && self.may_use(&cluster.name)
    }

    /// Whether the job is not due, and is booked for before its promise.
    pub(super) fn is_booked_early(&self) -> bool {
        self.place.as_ref().is_some_and(|place| !place.is_due() && Some(place.booked.start) < self.binding_promise())
    }

    /// The job's run time on a cluster. Where the job has a slot, that slot's length holds, so a claimed job keeps its
    /// run time when its cluster's speed changes.
    pub(super) fn run_time_on(&self, cluster: &Cluster) -> Time {
        match &self.slot {
            Some(slot) if *slot.cluster == cluster.name => slot.length(),
            _ => cluster.speed.run_time(self.spec.duration),
        }
    }

    pub(super) fn may_use(&self, cluster: &str) -> bool {
        lists_allow(self.spec.clusters.as_ref(), self.refused_by(), cluster)
    }
}

/// Whether a cluster is on a job's list of `clusters`, if it has one, and is not `excluded`.
pub(super) fn lists_allow(clusters: Option<&ClusterList>, excluded: Option<&ClusterList>, cluster: &str) -> bool {
    let is_listed = clusters.is_none_or(|list| list.contains(cluster));
    let is_excluded = excluded.is_some_and(|list| list.contains(cluster));
    is_listed && !is_excluded
}
