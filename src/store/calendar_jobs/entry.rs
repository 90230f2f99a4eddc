//! The half of a job that the plan changes, and how it makes a whole job with the other half.

use super::details::Details;
use crate::scheduling::Time;
use crate::scheduling::calendar::{
    Attempt, Blockers, Booking, End, Job, JobResult, JobSpec, Kind, Outcome, Phase, Place, Run, Slot, State,
};

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Entry {
    pub(super) state: State,
    /// The job's spec, without the fields that the details have.
    pub(super) spec: JobSpec,
    pub(super) promised_start: Option<Time>,
    pub(super) slot: Option<Slot>,
    pub(super) place: Option<Place>,
    /// The end of the job's run, if its slot was extended beyond that.
    pub(super) expected_end: Option<Time>,
    pub(super) keep_order: bool,
    pub(super) is_held: bool,
    pub(super) awaits_array: bool,
    /// Whether the job's details differ from the default. If not, its row need not be read.
    pub(super) has_details: bool,
}

impl Entry {
    pub(super) fn of(job: &Job) -> Self {
        let run = job.run();
        let JobSpec { kind, needs, is_on_one_node, duration, not_before, .. } = job.spec;
        Self {
            state: job.state(),
            spec: JobSpec { kind, is_on_one_node, ..JobSpec::single(needs, duration, not_before) },
            promised_start: job.promised_start,
            slot: job.slot.clone(),
            place: job.place.clone(),
            expected_end: run.map(|run| run.end).filter(|&end| end != job.block().end),
            keep_order: run.is_some_and(|run| run.keep_order),
            is_held: job.blockers.is_held,
            awaits_array: job.blockers.awaits_array,
            has_details: Details::of(job) != Details::default(),
        }
    }

    pub(super) fn is_single(&self) -> bool {
        self.spec.kind == Kind::Single
    }

    /// The job's booking, or `None` for a job without a slot.
    pub fn booking(&self) -> Option<Booking> {
        Some(Booking {
            state: self.state,
            is_single: self.is_single(),
            needs: self.spec.needs,
            slot: self.slot.clone()?,
            promised_start: self.promised_start,
        })
    }

    /// Whether planning from `time` on has to know of the job, as in [`Job::matters_after`].
    pub fn matters_after(&self, time: Time) -> bool {
        self.clone().joined_with(Details::default()).matters_after(time)
    }

    /// Joins the entry with the details of the `known` job, which must not have changed since.
    pub fn with_details_of(self, known: &Job) -> Job {
        self.joined_with(Details { clusters: known.spec.clusters.clone(), ..Details::of(known) })
    }

    pub(super) fn joined_with(self, details: Details) -> Job {
        Job {
            phase: self.phase(&details),
            spec: JobSpec {
                clusters: details.clusters,
                share: details.share,
                requirements: details.requirements,
                dependencies: details.dependencies,
                array: details.array,
                retries: details.retries,
                ..self.spec
            },
            blockers: Blockers {
                is_held: self.is_held,
                awaits_array: self.awaits_array,
                unmet_dependencies: details.unmet_dependencies,
            },
            outcome_so_far: details.outcome_so_far,
            promised_start: self.promised_start,
            place: self.place,
            returns: details.returns.boxed(),
            notes: details.notes.boxed(),
            slot: self.slot,
        }
    }

    fn phase(&self, details: &Details) -> Phase {
        let attempt = self.slot.as_ref().map(|slot| self.attempt(slot, details));
        if self.state == State::Ended {
            let result = JobResult {
                outcome: details.outcome.unwrap_or(Outcome::Unknown),
                exit_code: details.exit_code,
                reported_for: details.outcome_reported_for.or(self.slot.as_ref().map(|slot| slot.end)),
            };
            return Phase::Ended(Box::new(End { result, attempt }));
        }
        match (self.state, attempt) {
            (State::Queued, Some((attempt, _))) => Phase::Queued(Box::new(attempt)),
            (State::Running, Some((attempt, run))) => Phase::Running(Box::new(attempt), run),
            _ => Phase::Waiting,
        }
    }

    fn attempt(&self, slot: &Slot, details: &Details) -> (Attempt, Run) {
        let attempt = Attempt {
            cluster: slot.cluster.clone(),
            claimant: details.claimant.clone(),
            is_cancel_requested: details.is_cancel_requested,
            new_duration: details.new_duration,
            pending_signals: details.pending_signals.clone(),
        };
        let run = Run {
            start: slot.start,
            end: self.expected_end.unwrap_or(slot.end),
            has_reported_start: details.has_reported_start,
            keep_order: self.keep_order,
        };
        (attempt, run)
    }
}
