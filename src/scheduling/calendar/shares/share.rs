//! What is stored of a share, and what its jobs' starts and ends make of that.

use std::ops::RangeInclusive;

use super::usage::Usage;
use crate::scheduling::calendar::job::{Job, Run};
use crate::scheduling::calendar::state::State;
use crate::scheduling::model::Time;
use crate::scheduling::resources::Resources;

/// The part of `time_taken` that a share's last job decides. All earlier jobs together decide the rest.
const WEIGHT_OF_LAST_JOB: f64 = 0.5;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Share {
    /// With twice the weight, a share may use twice as much before others go first.
    pub weight: f64,
    pub usage: Usage,
    /// The part of their run times that the share's last jobs have really taken. It is `None` until a job has ended.
    pub time_taken: Option<f64>,
}

impl Default for Share {
    fn default() -> Self {
        Self { weight: 1.0, usage: Usage::default(), time_taken: None }
    }
}

impl Share {
    pub const WEIGHTS: RangeInclusive<f64> = 0.001..=1000.0;

    pub(super) fn has_weight(&self) -> bool {
        self.weight != Self::default().weight
    }

    /// The share once a report has changed one of its jobs, which was booked for `run_time`. A correction takes back
    /// what was counted before.
    pub(in crate::scheduling::calendar) fn charged(
        mut self,
        former: &Job,
        job: &Job,
        run_time: Time,
        now: Time,
    ) -> Self {
        if times_held(former) == times_held(job) {
            return self;
        }
        self.add_use(former, -job.spec.needs, now);
        self.add_use(job, job.spec.needs, now);
        if former.state() != State::Ended
            && let Some((start, Some(end))) = times_held(job)
        {
            let taken = (end - start).clamp(1, run_time) as f64 / run_time as f64;
            let known = self.time_taken.unwrap_or(taken);
            self.time_taken = Some(known + WEIGHT_OF_LAST_JOB * (taken - known));
        }
        self
    }

    fn add_use(&mut self, job: &Job, needs: Resources, now: Time) {
        let Some((start, end)) = times_held(job) else { return };
        self.usage.add_since(needs, start, now);
        if let Some(end) = end {
            self.usage.add_since(-needs, end, now);
        }
    }
}

/// The start of a job that has run, and its end if it has ended.
fn times_held(job: &Job) -> Option<(Time, Option<Time>)> {
    let Run { start, end, has_reported_start, .. } = job.run()?;
    if job.state() == State::Running {
        return Some((start, None));
    }
    (has_reported_start || start < end).then_some((start, Some(end)))
}
