//! How long jobs are taken to run. Most end long before their time is up.

use std::ops::Range;

use crate::scheduling::calendar::{Calendar, Job};
use crate::scheduling::model::Time;

/// The part of their run times that the last jobs of this one's share have taken.
pub(super) fn time_taken(calendar: &Calendar, job: &Job) -> Option<f64> {
    calendar.bookings.shares.get(job.spec.share_name()).time_taken
}

/// A job is taken to need all its time, until one of its share has ended.
pub(super) fn scaled(run_time: Time, time_taken: Option<f64>) -> Time {
    ((run_time as f64 * time_taken.unwrap_or(1.0)).round() as Time).max(1)
}

/// A running job goes on for at least as long again as it has run, or for half of the time that it has left if
/// that is less.
pub(super) fn expected_run(calendar: &Calendar, job: &Job, now: Time) -> Option<Range<Time>> {
    let held = job.slot.as_ref()?;
    let usual_end = held.start + scaled(held.length(), time_taken(calendar, job));
    let at_least = now.saturating_sub(held.start).min(held.end.saturating_sub(now) / 2);
    Some(held.start..usual_end.max(now + at_least.max(1)))
}
