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
    let is_repeat = new.outcome == known.outcome && (new.exit_code.is_none() || new.exit_code == known.exit_code);
    if is_repeat && report.ended_at.is_none() {
        return known;
    }
    match weight(new).cmp(&weight(known)) {
        Ordering::Less => known,
        Ordering::Greater => new,
        Ordering::Equal => of_one_end(known, new),
    }
}

fn as_reported(job: &Job, report: &Report, at: Time) -> JobResult {
    let outcome = report.outcome.unwrap_or_else(|| implied_outcome(job, report));
    JobResult { outcome, exit_code: report.exit_code, reported_for: Some(report.ended_at.unwrap_or(at)) }
}

fn implied_outcome(job: &Job, report: &Report) -> Outcome {
    if job.is_cancel_requested() {
        return Outcome::Cancelled;
    }
    if report.is_interrupted {
        return Outcome::Failed;
    }
    match report.exit_code {
        Some(0) => Outcome::Succeeded,
        Some(_) => Outcome::Failed,
        None => Outcome::Unknown,
    }
}

/// What decides between two reported ends, of which the greater holds. That is usually the later end. But `lost` and
/// `unknown` only say that nobody knows, so they give way to any other outcome, and a job that the calendar itself has
/// ended stays as it is.
fn weight(result: JobResult) -> (Outcome, Time) {
    let certainty = result.outcome.min(Outcome::Succeeded);
    (certainty, result.reported_for.unwrap_or(Time::MAX))
}

/// The result of two reports of the same end. The worse holds: exit codes 0 and 1 make a failure with exit code 1.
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
    // An exit code belongs to its outcome, and would contradict a different outcome.
    let exit_code = if new.outcome == known.outcome { new.exit_code.or(known.exit_code) } else { new.exit_code };
    JobResult { outcome: new.outcome, exit_code, reported_for }
}
