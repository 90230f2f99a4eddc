//! `stripsched simulate`: what a live grid would have done with a log.

use std::path::PathBuf;
use std::time::Duration;

use clap::builder::BoolishValueParser;
use rayon::prelude::*;

use super::plan::read_grid;
use super::progress::with_bar;
use super::reading::{open, with_remedy};
use super::serve::time_span;
use super::summary::{percent, table};
use super::{Context, Result, print};
use crate::formats::duration::display;
use crate::formats::input::{LoggedJob, read_log};
use crate::scheduling::replay::{Arrival, Batching, Scheduler, Waits, replay};
use crate::scheduling::{Area, END_OF_TIME, Grid, Options, Policy, Shape, Stage, Time};

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// A log in the Standard or the Grid Workloads Format, plain or gzipped; - for standard input
    #[arg(env = "STRIPSCHED_LOG")]
    log: PathBuf,
    /// The clusters, as for plan
    #[arg(long, env = "STRIPSCHED_CLUSTERS", value_name = "FILE")]
    clusters: PathBuf,
    /// Replay live batches only under these policies [default: all]
    #[arg(long, env = "STRIPSCHED_POLICY", value_enum, value_delimiter = ',')]
    policy: Vec<Policy>,
    /// Leave out the rows for live batches, which take the longest
    #[arg(long, env = "STRIPSCHED_NO_BATCHES", value_parser = BoolishValueParser::new())]
    no_batches: bool,
    /// How often live batches' ends are reported and their new jobs finalized
    #[arg(long, env = "STRIPSCHED_FINALIZE_EVERY", default_value = "1m", value_parser = time_span, value_name = "DURATION")]
    finalize_every: Duration,
    /// Stretch or squeeze the submit times until the jobs ask for this part of the grid, such as 0.7
    #[arg(long, env = "STRIPSCHED_LOAD", value_parser = load, value_name = "SHARE")]
    load: Option<f64>,
    /// Replay only the first jobs
    #[arg(long, env = "STRIPSCHED_LIMIT", value_parser = limit, value_name = "N")]
    limit: Option<usize>,
}

fn load(text: &str) -> Result<f64> {
    text.parse().ok().filter(|share| (0.01..=2.0).contains(share)).ok_or("must be a number from 0.01 to 2".into())
}

fn limit(text: &str) -> Result<usize> {
    text.parse().ok().filter(|&jobs| jobs > 0).ok_or("must be a whole number, at least 1".into())
}

pub(super) fn run(arguments: &Arguments) -> Result {
    let (grid, path) = (read_grid(&arguments.clusters)?, arguments.log.display());
    let mut log = read_log(open(&arguments.log).context(&path)?).map_err(with_remedy).context(&path)?;
    log.sort_by_key(|job| job.submitted);
    log.truncate(arguments.limit.unwrap_or(usize::MAX));
    let fits = |arrival: &Arrival| grid.eligible(arrival.shape, None).next().is_some();
    let mut arrivals: Vec<_> = log.iter().map(arrival).filter(fits).collect();
    if arrivals.is_empty() {
        return Err(format!("{path}: it has no job that ran and that a cluster takes"));
    }
    if let Some(load) = arguments.load {
        let first_time = arrivals[0].time;
        let factor = offered_load(&grid, &arrivals).ok_or("--load needs jobs with different submit times")? / load;
        for arrival in &mut arrivals {
            arrival.time = ((arrival.time - first_time) as f64 * factor) as Time;
            arrival.logged_wait = None;
        }
    }
    if arrivals.iter().any(|arrival| arrival.time > END_OF_TIME) {
        return Err(format!("{path}: its submit times span thousands of years"));
    }

    let schedulers = schedulers(arguments, &grid, &arrivals);
    let waits = with_bar(|control| {
        control.begin(Stage::Packing, (schedulers.len() * arrivals.len()) as u64);
        let replays =
            schedulers.par_iter().with_max_len(1).map(|&scheduler| replay(&grid, &arrivals, scheduler, control));
        replays.collect::<std::result::Result<Vec<_>, _>>()
    });
    let waits = waits.context("cannot plan")?;
    let rows = schedulers.iter().zip(&waits).map(|(scheduler, waits)| row(scheduler, waits, arrivals.len()));
    let header = [
        "policy",
        "mean wait",
        "95th percentile",
        "bounded slowdown",
        "utilization",
        "longest wait",
        "users' mean wait",
    ];
    let forecast = waits.iter().find_map(|waits| waits.forecast_error);
    let forecast = forecast.map(|error| format!("\nThe expected start typically missed by a factor of {error:.1}.\n"));
    print(&(summary(&grid, &log, &arrivals) + &table(header, rows) + &forecast.unwrap_or_default()))
}

/// A job without a request asks for what it takes, and one that outran its request is given what it took.
fn arrival(job: &LoggedJob) -> Arrival {
    let duration = job.requested.unwrap_or(0).max(job.actual);
    Arrival {
        time: job.submitted,
        shape: Shape { processors: job.processors, duration },
        actual: job.actual,
        logged_wait: job.waited,
        user: job.user,
    }
}

/// The jobs' work over what the grid can do between the first and the last of them.
fn offered_load(grid: &Grid, arrivals: &[Arrival]) -> Option<f64> {
    let span = arrivals.last()?.time - arrivals.first()?.time;
    let work: Area = arrivals.iter().map(|job| Shape { duration: job.actual, ..job.shape }.area()).sum();
    let usable = grid.clusters().iter().filter(|cluster| !cluster.drained);
    let rate: f64 = usable.map(|cluster| f64::from(cluster.processors) * cluster.speed.get()).sum();
    (span > 0).then(|| work as f64 / (rate * span as f64))
}

fn schedulers(arguments: &Arguments, grid: &Grid, arrivals: &[Arrival]) -> Vec<Scheduler> {
    let as_logged = arrivals.iter().any(|arrival| arrival.logged_wait.is_some()).then_some(Scheduler::AsLogged);
    let batches = batchings(arguments, grid).into_iter().filter(|_| !arguments.no_batches).map(Scheduler::Batches);
    let has_several_users = arrivals.iter().any(|arrival| arrival.user != arrivals[0].user);
    let fair_share = has_several_users.then_some(Scheduler::FairShareEasy);
    let singles = [Scheduler::SingleJobs, Scheduler::Shares, Scheduler::Easy];
    batches.chain(singles).chain(fair_share).chain(as_logged).collect()
}

/// Each policy with its usual packer, and `earliest` once more with reassignment if there is anywhere to go.
fn batchings(arguments: &Arguments, grid: &Grid) -> Vec<Batching> {
    let is_wanted = |policy: &Policy| arguments.policy.is_empty() || arguments.policy.contains(policy);
    let plain = Policy::ALL.into_iter().filter(is_wanted).map(|policy| (policy, false));
    let reassigning =
        Some((Policy::Earliest, true)).filter(|(policy, _)| is_wanted(policy) && grid.clusters().len() > 1);
    let batching = |(policy, reassign): (Policy, bool)| {
        let (options, interval) =
            (Options::new(policy.packer().unwrap_or_default()), arguments.finalize_every.as_secs());
        Batching { policy, options, reassign, interval }
    };
    plain.chain(reassigning).map(batching).collect()
}

fn summary(grid: &Grid, log: &[LoggedJob], arrivals: &[Arrival]) -> String {
    let remarks = [
        (log.len() - arrivals.len(), "left out, as no cluster takes them"),
        (log.iter().filter(|job| job.requested.is_none()).count(), "without a requested time ask for their run time"),
    ];
    let remarks = remarks.iter().filter(|(count, _)| *count > 0).map(|(count, what)| format!(" ({count} {what})"));
    let load = offered_load(grid, arrivals).map_or("all at once".into(), percent);
    format!("jobs  {}{}\nload  {load}\n", arrivals.len(), remarks.collect::<String>())
}

fn row(scheduler: &Scheduler, waits: &Waits, all_jobs: usize) -> [String; 7] {
    let name = match scheduler {
        Scheduler::Batches(Batching { policy, reassign: true, .. }) => &format!("{} + reassign", policy.name()),
        Scheduler::Batches(Batching { policy, .. }) => policy.name(),
        Scheduler::SingleJobs => "single jobs",
        Scheduler::Shares => "users as shares",
        Scheduler::Easy => "EASY backfilling",
        Scheduler::FairShareEasy => "fair-share EASY",
        Scheduler::AsLogged => "as logged",
    };
    [
        if waits.jobs < all_jobs { format!("{name} ({} of {all_jobs})", waits.jobs) } else { name.into() },
        display(waits.mean.round() as Time),
        display(waits.percentile_95),
        format!("{:.2}", waits.mean_bounded_slowdown),
        percent(waits.utilization),
        display(waits.longest),
        display(waits.users_mean.round() as Time),
    ]
}
