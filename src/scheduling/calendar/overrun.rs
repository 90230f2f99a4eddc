//! How long a job that runs past its end holds its room.

use super::job::Job;
use super::slot::next_minute;
use super::state::State;
use crate::scheduling::model::Time;
use crate::scheduling::speed::Speed;

/// The new end of a job that runs past its `booked_end`: the next whole minute, or a tenth of the overrun from
/// now if that is later. A job that is 100 minutes over gets 10 more, so one that never ends moves the others
/// ever more seldom.
pub(super) fn end_of_overrun(booked_end: Time, now: Time) -> Time {
    next_minute(now).max(now + now.saturating_sub(booked_end) / 10)
}

/// The new end of an overrunning job on a cluster of this speed. Returns `None` unless the job is running past the end
/// of its slot.
pub(super) fn extended_end(job: &Job, speed: Speed, now: Time) -> Option<Time> {
    let slot = job.slot.as_ref()?;
    if job.state() != State::Running || slot.end >= now {
        return None;
    }
    Some(end_of_overrun(slot.start + speed.run_time(job.spec.duration), now))
}
