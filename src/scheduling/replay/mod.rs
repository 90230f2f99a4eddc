//! A log replayed at its own submit times, to compare how long its jobs wait under each scheduler.

mod batches;
mod easy;
mod singles;
#[cfg(test)]
mod tests;

pub(crate) use batches::Batching;
#[cfg(test)]
pub(super) use batches::plan_batch;

use super::control::Control;
use super::grid::Grid;
use super::model::{Area, Shape, Time, mean};
use super::solve::SolveError;

/// Run times under this count as this in a slowdown, as is usual, so that instant jobs do not swamp the mean.
const SLOWDOWN_BOUND: Time = 10;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Arrival {
    pub time: Time,
    /// With the duration that it asks for.
    pub shape: Shape,
    /// The duration that it turns out to have: at most that.
    pub actual: u32,
    /// How long it waited at the site that kept the log.
    pub logged_wait: Option<u32>,
}

impl Arrival {
    fn ran(&self, start: Time, run_time: Time) -> Ran {
        Ran { submitted: self.time, wait: start - self.time, run_time, processors: self.shape.processors }
    }
}

/// How a job fared.
struct Ran {
    submitted: Time,
    wait: Time,
    run_time: Time,
    processors: u32,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Scheduler {
    Batches(Batching),
    SingleJobs,
    Easy,
    /// The one that kept the log. Jobs without a logged wait are left out.
    AsLogged,
}

#[derive(Debug, PartialEq)]
pub(crate) struct Waits {
    /// How many jobs ran.
    pub jobs: usize,
    pub mean: f64,
    pub percentile_95: Time,
    pub longest: Time,
    pub mean_bounded_slowdown: f64,
    /// The busy share of the grid from the first arrival to the last end.
    pub utilization: f64,
}

/// `arrivals` are by time, and some undrained cluster takes each. `control` counts the jobs that are done with.
pub(crate) fn replay(
    grid: &Grid,
    arrivals: &[Arrival],
    scheduler: Scheduler,
    control: &Control,
) -> Result<Waits, SolveError> {
    let as_logged = |job: &Arrival| Some(job.ran(job.time + Time::from(job.logged_wait?), job.actual.into()));
    let ran = match scheduler {
        Scheduler::Batches(batching) => batches::replay(grid, arrivals, batching, control)?,
        Scheduler::SingleJobs => singles::replay(grid, arrivals, control)?,
        Scheduler::Easy => easy::replay(grid, arrivals, control)?,
        Scheduler::AsLogged => control.counting(arrivals).filter_map(as_logged).collect(),
    };
    Ok(waits(grid, &ran))
}

fn waits(grid: &Grid, ran: &[Ran]) -> Waits {
    let mut waits: Vec<_> = ran.iter().map(|job| job.wait).collect();
    waits.sort_unstable();
    let slowdown = |job: &Ran| ((job.wait + job.run_time) as f64 / job.run_time.max(SLOWDOWN_BOUND) as f64).max(1.0);
    let first_arrival = ran.iter().map(|job| job.submitted).min().unwrap_or(0);
    let span = ran.iter().map(|job| job.submitted + job.wait + job.run_time - first_arrival).max().unwrap_or(1);
    let processors: Area = grid.clusters().iter().map(|cluster| Area::from(cluster.processors)).sum();
    let busy: Area = ran.iter().map(|job| Area::from(job.processors) * Area::from(job.run_time)).sum();
    Waits {
        jobs: ran.len(),
        mean: mean(waits.iter().map(|&wait| u128::from(wait)).sum(), waits.len()),
        percentile_95: waits.get((95 * waits.len()).div_ceil(100).saturating_sub(1)).copied().unwrap_or(0),
        longest: waits.last().copied().unwrap_or(0),
        mean_bounded_slowdown: ran.iter().map(slowdown).sum::<f64>() / ran.len().max(1) as f64,
        utilization: busy as f64 / (processors * Area::from(span)).max(1) as f64,
    }
}
