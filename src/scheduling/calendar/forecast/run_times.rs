//! How long jobs are taken to run. Most end long before their time is up.

use std::ops::Range;

use crate::scheduling::calendar::{Calendar, Job};
use crate::scheduling::model::Time;

/// The part of their run times that the last jobs of this job's share have taken.
pub(super) fn time_taken(calendar: &Calendar, job: &Job) -> Option<f64> {
    calendar.bookings.shares.get(job.spec.share_name()).time_taken
}

/// The part of a run time that a job is expected to take. Until a job of its share has ended, that is all of it.
pub(super) fn scaled(run_time: Time, time_taken: Option<f64>) -> Time {
    ((run_time as f64 * time_taken.unwrap_or(1.0)).round() as Time).max(1)
}

/// The times for which a running job is expected to run. It goes on for at least as long again as it has run, or for
/// half of the time that it has left if that is less: 10 minutes into an hour, for at least 10 more.
pub(super) fn expected_run(calendar: &Calendar, job: &Job, now: Time) -> Option<Range<Time>> {
    let held = job.slot.as_ref()?;
    let usual_end = held.start + scaled(held.length(), time_taken(calendar, job));
    let at_least = now.saturating_sub(held.start).min(held.end.saturating_sub(now) / 2);
    Some(held.start..usual_end.max(now + at_least.max(1)))
}
