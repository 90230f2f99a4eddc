//! Holds, new durations, dependencies and arrays: what keeps a job from being booked, and what lets it go.

use super::{cancelled, ended_without_running};
use crate::name::Name;
use crate::scheduling::calendar::change::Amendment;
use crate::scheduling::calendar::job::{Job, Phase};
use crate::scheduling::calendar::returns::Promise;
use crate::scheduling::calendar::state::{Outcome, State};

/// The job after an amendment. A job that is held or made longer gives up its place, but a queued job keeps all that it
/// has until it is returned.
pub(in crate::scheduling::calendar) fn amended(mut job: Job, amendment: Amendment) -> Job {
    if job.state().is_fixed() {
        return job;
    }
    job.blockers.is_held = amendment.is_held.unwrap_or(job.blockers.is_held);
    if let Phase::Queued(attempt) = &mut job.phase {
        attempt.new_duration = amendment.duration.or(attempt.new_duration).filter(|&new| new != job.spec.duration);
        return job;
    }
    let duration = amendment.duration.unwrap_or(job.spec.duration);
    let is_longer = duration > job.spec.duration;
    job.spec.duration = duration;
    // A held element gives up its turn in the array, so that the next element is let go.
    job.blockers.awaits_array |= job.blockers.is_held && job.array().is_some();
    if is_longer || job.blockers.is_held { unbooked(job) } else { job }
}

/// The job without its place and slot, and with its promise void, so that it is booked like a new one.
pub(super) fn unbooked(mut job: Job) -> Job {
    if job.promised_start.is_some() {
        job.returns.get_or_insert_default().promise = Promise::Void;
    }
    Job { place: None, slot: None, ..job }
}

pub(in crate::scheduling::calendar) fn with_dependency_met(mut job: Job) -> Job {
    job.blockers.unmet_dependencies -= 1;
    job
}

/// The job once its dependency on the job with this `id` has failed. A waiting job is cancelled, and any other stays
/// as it is.
pub(in crate::scheduling::calendar) fn with_failed_dependency(mut job: Job, id: &Name) -> Job {
    if job.state() != State::Waiting {
        return job;
    }
    job.notes.get_or_insert_default().failed_dependency.get_or_insert_with(|| id.clone());
    cancelled(job)
}

pub(in crate::scheduling::calendar) fn let_go(mut element: Job) -> Job {
    element.blockers.awaits_array = false;
    element
}

/// The array once one of its elements has ended with this `outcome`. An array ends as cancelled if only cancellations
/// kept its elements from succeeding, and as failed after any other outcome but success.
pub(in crate::scheduling::calendar) fn after_end_of_element(array: Job, outcome: Outcome) -> Job {
    let outcome_so_far = match outcome {
        Outcome::Succeeded => array.outcome_so_far,
        Outcome::Cancelled => array.outcome_so_far.or(Some(Outcome::Cancelled)),
        _ => Some(Outcome::Failed),
    };
    Job { outcome_so_far, ..array }
}

pub(in crate::scheduling::calendar) fn ended_array(mut array: Job) -> Job {
    let outcome = array.outcome_so_far.take().unwrap_or(Outcome::Succeeded);
    ended_without_running(array, outcome)
}
