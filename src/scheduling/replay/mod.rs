//! A log replayed at its own submit times, to compare how long its jobs wait under each scheduler.

mod batches;
mod easy;
mod singles;
#[cfg(test)]
mod tests;

pub(crate) use batches::Batching;
#[cfg(test)]
pub(super) use batches::plan_batch;

use std::collections::BTreeMap;

use super::control::Control;
use super::grid::{Cluster, Grid};
use super::model::{Area, Shape, Time, mean};
use super::resources::Resources;
use super::solve::SolveError;

/// Run times under this count as this in a slowdown, as is usual, so that instant jobs do not swamp the mean.
const SLOWDOWN_BOUND: Time = 10;
/// These seconds are added to a wait and to its forecast, so that an error of seconds is no large factor.
const NEAR: Time = 300;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Arrival {
    pub time: Time,
    pub needs: Resources,
    /// The duration that the job asks for.
    pub requested: u32,
    /// The duration that the job turns out to have, which is at most the requested one.
    pub actual: u32,
    /// How long the job waited at the site that kept the log.
    pub logged_wait: Option<u32>,
    /// A log's users are numbered from 0. Jobs without one have the same number.
    pub user: u32,
}

impl Arrival {
    fn shape(&self) -> Shape {
        Shape { processors: self.needs.processors(), duration: self.requested }
    }

    /// Whether the cluster would take the job once it has room.
    pub fn can_run_on(&self, cluster: &Cluster) -> bool {
        !cluster.drained && cluster.takes(self.shape()) && self.needs.fits(cluster.capacity())
    }

    fn ran(&self, start: Time, run_time: Time) -> Ran {
        let Self { time, user, needs, .. } = *self;
        Ran { submitted: time, user, wait: start - time, expected_wait: None, run_time, processors: needs.processors() }
    }
}

/// How a job fared.
struct Ran {
    submitted: Time,
    user: u32,
    wait: Time,
    /// The wait that was forecast at the job's submission, if a forecast was made.
    expected_wait: Option<Time>,
    run_time: Time,
    processors: u32,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Scheduler {
    Batches(Batching),
    SingleJobs,
    /// Single jobs, with each user as a share.
    Shares,
    Easy,
    FairShareEasy,
    /// The scheduler of the site that kept the log. Jobs without a logged wait are left out.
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
    /// The busy part of the undrained clusters' processors, from the first arrival to the last end.
    pub utilization: f64,
    /// The mean of each user's mean wait.
    pub users_mean: f64,
    /// The typical factor by which a forecast has missed. `None` if none was made for a job that waited.
    pub forecast_error: Option<f64>,
}

/// `arrivals` are sorted by time, and each can run on some cluster. `control` counts the jobs that are done with.
pub(crate) fn replay(
    grid: &Grid,
    arrivals: &[Arrival],
    scheduler: Scheduler,
    control: &Control,
) -> Result<Waits, SolveError> {
    let as_logged = |job: &Arrival| Some(job.ran(job.time + Time::from(job.logged_wait?), job.actual.into()));
    let ran = match scheduler {
        Scheduler::Batches(batching) => batches::replay(grid, arrivals, batching, control)?,
        Scheduler::SingleJobs => singles::replay(grid, arrivals, false, control)?,
        Scheduler::Shares => singles::replay(grid, arrivals, true, control)?,
        Scheduler::Easy => easy::replay(grid, arrivals, false, control)?,
        Scheduler::FairShareEasy => easy::replay(grid, arrivals, true, control)?,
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
    let usable = grid.clusters().iter().filter(|cluster| !cluster.drained);
    let processors: Area = usable.map(|cluster| Area::from(cluster.processors)).sum();
    let busy: Area = ran.iter().map(|job| Area::from(job.processors) * Area::from(job.run_time)).sum();
    Waits {
        jobs: ran.len(),
        mean: mean(waits.iter().map(|&wait| u128::from(wait)).sum(), waits.len()),
        percentile_95: waits.get((95 * waits.len()).div_ceil(100).saturating_sub(1)).copied().unwrap_or(0),
        longest: waits.last().copied().unwrap_or(0),
        mean_bounded_slowdown: ran.iter().map(slowdown).sum::<f64>() / ran.len().max(1) as f64,
        utilization: busy as f64 / (processors * Area::from(span)).max(1) as f64,
        users_mean: users_mean(ran),
        forecast_error: forecast_error(ran),
    }
}

fn users_mean(ran: &[Ran]) -> f64 {
    let mut by_user = BTreeMap::<u32, (u128, usize)>::new();
    for job in ran {
        let (waited, jobs) = by_user.entry(job.user).or_default();
        *waited += u128::from(job.wait);
        *jobs += 1;
    }
    by_user.values().map(|&(waited, jobs)| mean(waited, jobs)).sum::<f64>() / by_user.len().max(1) as f64
}

/// The geometric mean of the factors between waits and their forecasts, each taken as the larger over the smaller.
fn forecast_error(ran: &[Ran]) -> Option<f64> {
    let error = |job: &Ran| Some(((job.expected_wait? + NEAR) as f64 / (job.wait + NEAR) as f64).ln().abs());
    let errors: Vec<_> = ran.iter().filter(|job| job.wait > 0).filter_map(error).collect();
    (!errors.is_empty()).then(|| (errors.iter().sum::<f64>() / errors.len() as f64).exp())
}
