//! The times that a report of a start or an end gives a job.

use std::ops::Range;

use crate::name::Name;
use crate::scheduling::calendar::job::{Job, Run};
use crate::scheduling::calendar::overrun::end_of_overrun;
use crate::scheduling::calendar::report::{Report, ReportError};
use crate::scheduling::calendar::slot::Slot;
use crate::scheduling::calendar::state::State;
use crate::scheduling::grid::Cluster;
use crate::scheduling::model::Time;

/// The fewest extra seconds for a batch's job that is reported to run past its end. The job gets a tenth of its time so
/// far if that is more.
const MIN_EXTENSION: Time = 60;

/// The run and the slot of a job that is reported as running. Only a correction makes the end earlier, so reports of a
/// growing job can arrive in any order.
pub(super) fn while_running(job: &Job, report: &Report, at: Time, cluster: &Cluster) -> (Run, Slot) {
    let booked = slot_on(job, cluster, at);
    let run_time = cluster.speed.run_time(job.spec.duration);
    let known = job.run();
    let start = report.started_at.unwrap_or_else(|| unreported_start(job, &booked, at));

    let known_end = if report.is_correction {
        start + run_time
    } else {
        match known {
            Some(run) if run.start == start => run.end,
            Some(run) => run.end.max(start + run_time),
            None => start + booked.length(),
        }
    };
    let mut end = known_end.max(report.expected_end.unwrap_or(0));
    if end <= at && !job.is_single() {
        end = at + MIN_EXTENSION.max((at - start) / 10);
    }
    let keep_order = known.is_some_and(|run| run.keep_order);
    let run = Run { keep_order, ..run_of(job, report, start..end) };

    // A report that says nothing new leaves an overrun the time that it was given.
    let is_unchanged = known.is_some_and(|known| (known.start, known.end) == (start, end));
    let mut held_until = if is_unchanged { booked.end } else { end };
    if held_until <= at {
        held_until = end_of_overrun(start + run_time, at);
    }
    (run, Slot { start, end: held_until, slack: 0, ..booked })
}

fn unreported_start(job: &Job, booked: &Slot, at: Time) -> Time {
    match job.run() {
        Some(run) => run.start,
        None if job.is_single() => at,
        None => booked.start.min(at),
    }
}

/// The run and the slot of a job after a report of its end, or of a start that arrives after its end.
pub(super) fn once_ended(job: &Job, report: &Report, at: Time, cluster: &Cluster) -> Result<(Run, Slot), ReportError> {
    let booked = slot_on(job, cluster, at);
    let has_later_end = report.ended_at.is_some_and(|end| end > booked.end || report.is_correction);
    let times = if job.state() != State::Ended || (report.state == State::Ended && has_later_end) {
        with_new_end(job, &booked, report, at)?
    } else if has_reported_start(job) {
        booked.start..booked.end
    } else {
        with_late_start(job, &booked, report, at)
    };
    let slot = Slot { start: times.start, end: times.end, slack: 0, ..booked };
    Ok((run_of(job, report, times), slot))
}

/// The times of a job whose end this report sets. A job that is not known to have run takes no time, unless it is a
/// batch's job and past its booked start.
fn with_new_end(job: &Job, booked: &Slot, report: &Report, at: Time) -> Result<Range<Time>, ReportError> {
    let end = report.ended_at.unwrap_or(at);
    let has_run = job.state() == State::Ended && (has_reported_start(job) || booked.length() > 0);
    let start = if let Some(start) = report.started_at {
        start
    } else if job.state() == State::Running {
        booked.start
    } else if has_run || !job.is_single() {
        booked.start.min(end)
    } else {
        end
    };
    if start > end {
        return Err(ReportError::EndsBeforeStart);
    }
    Ok(start..end)
}

/// The times of an ended job, with the start from a report that has arrived after the end.
fn with_late_start(job: &Job, ended: &Slot, report: &Report, at: Time) -> Range<Time> {
    let is_first_sign_of_a_start = job.is_single() && report.state == State::Running && ended.length() == 0;
    let start = report.started_at.or(is_first_sign_of_a_start.then_some(at));
    start.filter(|&start| start <= ended.end).unwrap_or(ended.start)..ended.end
}

/// The job's slot, carried over to `cluster` if the job turns out to be there.
fn slot_on(job: &Job, cluster: &Cluster, at: Time) -> Slot {
    if let Some(slot) = &job.slot
        && *slot.cluster == cluster.name
    {
        return slot.clone();
    }
    let start = job.slot.as_ref().map_or(at, |slot| slot.start);
    let end = start + cluster.speed.run_time(job.spec.duration);
    let block = job.block();
    let first_processor = if block.right <= cluster.processors { block.left } else { 0 };
    Slot { first_processor, ..Slot::new(Name::trusted(&cluster.name), start..end) }
}

fn has_reported_start(job: &Job) -> bool {
    job.run().is_some_and(|run| run.has_reported_start)
}

fn run_of(job: &Job, report: &Report, times: Range<Time>) -> Run {
    let has_reported_start = has_reported_start(job) || report.started_at.is_some();
    Run { start: times.start, end: times.end, has_reported_start, keep_order: false }
}
