//! `stripsched simulate`: what a live grid would have done with a log.

use std::path::PathBuf;
use std::time::Duration;

use clap::builder::BoolishValueParser;
use rayon::prelude::*;

use super::plan::read_grid;
use super::progress::with_bar;
use super::reading::{self, open, with_remedy};
use super::serve::time_span;
use super::summary::{percent, table};
use super::{Context, Result, print};
use crate::formats::duration::display;
use crate::formats::input::{LoggedJob, ReadOptions, read_log};
use crate::scheduling::replay::{Arrival, Batching, Scheduler, Waits, replay};
use crate::scheduling::{Cluster, END_OF_TIME, Grid, Options, Policy, Resource, Resources, Stage, Time};

// A replay has no use for jobs' metadata.
#[derive(clap::Args)]
#[command(mut_arg("keep", |option| option.hide(true)))]
pub(super) struct Arguments {
    /// The log: sacct's output, or any other file that import takes and that has submit times; - for standard input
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
    #[arg(long, env = "STRIPSCHED_LOAD", value_parser = load, value_name = "PART")]
    load: Option<f64>,
    /// Replay only the first jobs
    #[arg(long, env = "STRIPSCHED_LIMIT", value_parser = limit, value_name = "N")]
    limit: Option<usize>,
    #[command(flatten, next_help_heading = "Reading the log")]
    reading: ReadOptions,
}

fn load(text: &str) -> Result<f64> {
    text.parse().ok().filter(|share| (0.01..=2.0).contains(share)).ok_or("must be a number from 0.01 to 2".into())
}

fn limit(text: &str) -> Result<usize> {
    text.parse().ok().filter(|&jobs| jobs > 0).ok_or("must be a whole number, at least 1".into())
}

pub(super) fn run(arguments: &Arguments) -> Result {
    let grid = read_grid(&arguments.clusters)?;
    let path = arguments.log.display();
    let source = open(&arguments.log).context(&path)?;
    let (mut log, report) = read_log(source, &arguments.reading).map_err(with_remedy).context(&path)?;
    eprintln!("{}", reading::summary(&report, "jobs read"));
    log.sort_by_key(|job| job.arrived);
    log.truncate(arguments.limit.unwrap_or(usize::MAX));
    drop_uncounted_needs(&grid, &mut log);
    let mut arrivals: Vec<_> = log.iter().filter_map(|job| arrival(job, &grid)).collect();
    if arrivals.is_empty() {
        return Err(format!("{path}: it has no job that ran and that a cluster takes"));
    }
    if let Some(load) = arguments.load {
        let first_time = arrivals[0].time;
        let logged_load = offered_load(&grid, &arrivals, Resource::Processors);
        let factor = logged_load.ok_or("--load needs jobs with different submit times")? / load;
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

/// Takes from the jobs the memory or the GPUs that no cluster has, so that a file of names and processors takes any log.
fn drop_uncounted_needs(grid: &Grid, log: &mut [LoggedJob]) {
    for resource in [Resource::Memory, Resource::Gpus] {
        let is_counted = grid.clusters().iter().any(|cluster| amount_of(cluster, resource).is_some());
        if is_counted || log.iter().all(|job| job.needs[resource] == 0) {
            continue;
        }
        eprintln!("warning: the cluster file has no {}, so that part of jobs' needs is not counted", resource.field());
        for job in &mut *log {
            job.needs = job.needs.without(resource);
        }
    }
}

/// How much a cluster has of a resource, or `None` if it has none or does not count it.
fn amount_of(cluster: &Cluster, resource: Resource) -> Option<f64> {
    let amount = Resources::new(cluster.processors, cluster.memory.unwrap_or(0), cluster.gpus)[resource];
    (amount > 0).then_some(amount as f64)
}

/// The job as it is replayed, or `None` if no cluster takes it. A job without a limit asks for what it took, and so does
/// one that outran its limit.
fn arrival(job: &LoggedJob, grid: &Grid) -> Option<Arrival> {
    let LoggedJob { arrived, waited, needs, actual, user, .. } = *job;
    let limit = job.requested.unwrap_or(actual);
    let as_it_ran = Arrival { time: arrived, needs, requested: limit.max(actual), actual, logged_wait: waited, user };
    // A job that timed out is logged with some seconds more than its limit, which may be the most that clusters take.
    let stopped_in_time = Arrival { requested: limit, actual: actual.min(limit), ..as_it_ran };
    [as_it_ran, stopped_in_time].into_iter().find(|job| grid.clusters().iter().any(|cluster| job.can_run_on(cluster)))
}

/// What the jobs use of a resource, over what the grid has of it between the first and the last of them. A grid
/// with a cluster that does not count memory has no load of that.
fn offered_load(grid: &Grid, arrivals: &[Arrival], resource: Resource) -> Option<f64> {
    let span = arrivals.last()?.time - arrivals.first()?.time;
    let work: f64 = arrivals.iter().map(|job| job.needs[resource] as f64 * f64::from(job.actual)).sum();
    let usable = grid.clusters().iter().filter(|cluster| !cluster.drained);
    if resource == Resource::Memory && usable.clone().any(|cluster| cluster.memory.is_none()) {
        return None;
    }
    let rate: f64 = usable.filter_map(|cluster| Some(amount_of(cluster, resource)? * cluster.speed.get())).sum();
    (span > 0 && work > 0.0 && rate > 0.0).then(|| work / (rate * span as f64))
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
    let mut load = offered_load(grid, arrivals, Resource::Processors).map_or("all at once".into(), percent);
    for resource in [Resource::Memory, Resource::Gpus] {
        if let Some(part) = offered_load(grid, arrivals, resource) {
            load += &format!(" ({} {})", resource.field(), percent(part));
        }
    }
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
