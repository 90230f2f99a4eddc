//! A job's outcome and exit code, which come out the same in whatever order its ends are reported.

use std::cmp::Ordering;

use crate::scheduling::calendar::job::{Job, JobResult};
use crate::scheduling::calendar::report::Report;
use crate::scheduling::calendar::state::{Outcome, State};
use crate::scheduling::model::Time;

/// The result of a job that has ended, or that this report ends.
pub(super) fn after(job: &Job, report: &Report, at: Time) -> JobResult {
    let new = as_reported(job, report, at);
    let Some(known) = job.result() else { return new };
    if report.state != State::Ended {
        return known;
    }
    if report.is_correction {
        return corrected(known, new, report);
    }
    // A repeat that gives no time would otherwise count as a later end.
    if report.ended_at.is_none() && (new.outcome, new.exit_code) == (known.outcome, known.exit_code) {
        return known;
    }
    match weight(new).cmp(&weight(known)) {
        Ordering::Less => completed_by(known, new),
        Ordering::Greater => completed_by(new, known),
        Ordering::Equal => of_one_end(known, new),
    }
}

fn as_reported(job: &Job, report: &Report, at: Time) -> JobResult {
    let outcome = report.outcome.unwrap_or_else(|| implied_outcome(job, report.exit_code));
    JobResult { outcome, exit_code: report.exit_code, reported_for: Some(report.ended_at.unwrap_or(at)) }
}

fn implied_outcome(job: &Job, exit_code: Option<i32>) -> Outcome {
    if job.is_cancel_requested() {
        return Outcome::Cancelled;
    }
    match exit_code {
        Some(0) => Outcome::Succeeded,
        Some(_) => Outcome::Failed,
        None => Outcome::Unknown,
    }
}

/// Of two ends the later holds. But `lost` and `unknown` only say that nobody knows, so they give way to any other
/// outcome, and a job that the calendar itself has ended stays as it is.
fn weight(result: JobResult) -> (Outcome, Time) {
    let certainty = result.outcome.min(Outcome::Succeeded);
    (certainty, result.reported_for.unwrap_or(Time::MAX))
}

/// Two accounts of one end, of which the worse holds.
fn of_one_end(known: JobResult, new: JobResult) -> JobResult {
    let exit_codes = known.exit_code.into_iter().chain(new.exit_code);
    let exit_code = exit_codes.max_by_key(|&code| (code != 0, code));
    JobResult { outcome: known.outcome.max(new.outcome), exit_code, ..known }
}

fn corrected(known: JobResult, new: JobResult, report: &Report) -> JobResult {
    let reported_for = report.ended_at.or(known.reported_for);
    if report.outcome.is_none() && report.exit_code.is_none() {
        return JobResult { reported_for, ..known };
    }
    JobResult { reported_for, ..completed_by(new, known) }
}

/// A result without an exit code takes that of the `other`, unless it belongs to another outcome.
fn completed_by(result: JobResult, other: JobResult) -> JobResult {
    if result.outcome != other.outcome {
        return result;
    }
    JobResult { exit_code: result.exit_code.or(other.exit_code), ..result }
}
