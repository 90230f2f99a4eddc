//! `stripsched simulate`: what a live grid would have done with a log.

use std::path::PathBuf;
use std::time::Duration;

use rayon::prelude::*;

use super::plan::read_grid;
use super::progress::with_bar;
use super::reading::{open, with_remedy};
use super::serve::time_span;
use super::summary::{percent, table};
use super::{Context, Result, print};
use crate::formats::duration::display;
use crate::formats::input::{LoggedJob, read_log};
use crate::scheduling::replay::{Arrival, Method, Waits, replay};
use crate::scheduling::{Area, END_OF_TIME, Grid, Options, Policy, Shape, Stage, Time};

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// A log in the Standard or the Grid Workloads Format, plain or gzipped; - for standard input
    #[arg(env = "STRIPSCHED_LOG")]
    log: PathBuf,
    /// The clusters, as for plan
    #[arg(long, env = "STRIPSCHED_CLUSTERS", value_name = "FILE")]
    clusters: PathBuf,
    /// Replay only under these policies [default: all]
    #[arg(long, env = "STRIPSCHED_POLICY", value_enum, value_delimiter = ',')]
    policy: Vec<Policy>,
    /// How often ends are reported and new jobs finalized
    #[arg(long, env = "STRIPSCHED_FINALIZE_EVERY", default_value = "1m", value_parser = time_span, value_name = "DURATION")]
    finalize_every: Duration,
    /// Stretch or squeeze the submit times until the jobs ask for this share of the grid, such as 0.7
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
        let factor = offered_load(&grid, &arrivals).ok_or("--load needs jobs with different submit times")? / load;
        arrivals.iter_mut().for_each(|arrival| arrival.time = (arrival.time as f64 * factor) as Time);
    }
    if arrivals.iter().any(|arrival| arrival.time > END_OF_TIME) {
        return Err(format!("{path}: its submit times span thousands of years"));
    }

    let methods = methods(arguments, &grid);
    let waits = with_bar(|control| {
        control.begin(Stage::Packing, (methods.len() * arrivals.len()) as u64);
        let replays = methods.par_iter().with_max_len(1).map(|&method| replay(&grid, &arrivals, method, control));
        replays.collect::<std::result::Result<Vec<_>, _>>()
    });
    let rows = methods.iter().zip(waits.context("cannot plan")?).map(|(method, waits)| row(method, &waits));
    let header = ["policy", "mean wait", "95th percentile", "bounded slowdown", "utilization"];
    print(&(summary(&grid, &log, &arrivals) + &table(header, rows)))
}

/// A job without a request asks for what it takes, and one that outran its request is given what it took.
fn arrival(job: &LoggedJob) -> Arrival {
    let duration = job.requested.unwrap_or(0).max(job.actual);
    Arrival { time: job.submitted, shape: Shape { processors: job.processors, duration }, actual: job.actual }
}

/// The jobs' work over what the grid can do between the first and the last of them.
fn offered_load(grid: &Grid, arrivals: &[Arrival]) -> Option<f64> {
    let span = arrivals.last()?.time - arrivals.first()?.time;
    let work: Area = arrivals.iter().map(|job| Shape { duration: job.actual, ..job.shape }.area()).sum();
    let usable = grid.clusters().iter().filter(|cluster| !cluster.drained);
    let rate: f64 = usable.map(|cluster| f64::from(cluster.processors) * cluster.speed.get()).sum();
    (span > 0).then(|| work as f64 / (rate * span as f64))
}

/// Each policy with its usual packer, and `earliest` once more with reassignment if there is anywhere to go.
fn methods(arguments: &Arguments, grid: &Grid) -> Vec<Method> {
    let is_wanted = |policy: &Policy| arguments.policy.is_empty() || arguments.policy.contains(policy);
    let plain = Policy::ALL.into_iter().filter(is_wanted).map(|policy| (policy, false));
    let reassigning =
        Some((Policy::Earliest, true)).filter(|(policy, _)| is_wanted(policy) && grid.clusters().len() > 1);
    let method = |(policy, reassign): (Policy, bool)| {
        let (options, interval) =
            (Options::new(policy.packer().unwrap_or_default()), arguments.finalize_every.as_secs());
        Method { policy, options, reassign, interval }
    };
    plain.chain(reassigning).map(method).collect()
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

fn row(method: &Method, waits: &Waits) -> [String; 5] {
    [
        format!("{}{}", method.policy.name(), if method.reassign { " + reassign" } else { "" }),
        display(waits.mean.round() as Time),
        display(waits.percentile_95),
        format!("{:.2}", waits.mean_bounded_slowdown),
        percent(waits.utilization),
    ]
}
