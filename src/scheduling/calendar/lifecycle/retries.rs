//! Running a job again after its cluster has failed it.

use super::bar_claimant;
use super::blocking::{amended, unbooked};
use crate::scheduling::calendar::change::Amendment;
use crate::scheduling::calendar::job::{Job, Notes, Phase};
use crate::scheduling::calendar::report::Report;
use crate::scheduling::calendar::returns::InterruptedAttempt;
use crate::scheduling::calendar::state::{Outcome, State};

/// Whether a report is about an interrupted attempt, and so is late or repeated. A claim never counts as such, as its
/// claimant has to learn that it is rejected.
pub(super) fn is_of_earlier_attempt(job: &Job, report: &Report) -> bool {
    let earlier = job.interrupted_attempts();
    if earlier.is_empty() || report.state == State::Queued {
        return false;
    }
    let names_earlier = report.claimant.is_some() && earlier.iter().any(|attempt| attempt.claimant == report.claimant);
    // While the job waits, no new attempt has begun, so an interruption can only be that of the last attempt.
    names_earlier || (report.is_interrupted && job.state() == State::Waiting)
}

/// Makes a job wait again if the report has `ended` it as interrupted and it has a retry left. Otherwise returns
/// `ended` as it is. `known` is the job before the report.
pub(in crate::scheduling::calendar) fn retried(known: &Job, ended: Job, report: &Report) -> Job {
    let may_run_again = report.is_interrupted
        && known.state() != State::Ended
        && ended.outcome().is_some_and(|outcome| outcome != Outcome::Lost)
        && !known.is_cancel_requested()
        && known.interrupted_attempts().len() < known.spec.retries.into();
    let Some((attempt, run)) = ended.attempt().cloned().zip(ended.run()).filter(|_| may_run_again) else {
        return ended;
    };
    let Notes { external_id, output, reason, .. } = ended.notes.map(|notes| *notes).unwrap_or_default();
    let claimant = attempt.claimant.or(report.claimant.clone());
    let mut returns = ended.returns.unwrap_or_default();
    bar_claimant(&mut returns, claimant.clone());
    returns.interrupted.push(InterruptedAttempt {
        cluster: attempt.cluster,
        claimant,
        start: run.start,
        end: run.end,
        external_id,
        output,
        reason,
    });
    let waiting = unbooked(Job { phase: Phase::Waiting, returns: Some(returns), notes: None, ..ended });
    // A recalled job has come back by the interruption, so its hold or its new duration takes effect.
    let duration = known.attempt().and_then(|attempt| attempt.new_duration);
    amended(waiting, Amendment { is_held: Some(known.blockers.is_held), duration })
}
