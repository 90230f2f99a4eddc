//! A log replayed at its own submit times, through the same policies, packers and calendar as a live grid.

use super::assign::Assigner;
use super::calendar::{self, At, Calendar, Change, JobKey, Replanning, Report, State};
use super::control::Control;
use super::grid::Grid;
use super::model::{Area, Block, Shape, Time, mean};
use super::options::{Options, Policy};
use super::problem::Problem;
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
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Method {
    pub policy: Policy,
    pub options: Options,
    /// Whether reports let waiting jobs change cluster.
    pub reassign: bool,
    /// How often ends are reported and arrivals finalized.
    pub interval: Time,
}

#[derive(Debug, PartialEq)]
pub(crate) struct Waits {
    pub mean: f64,
    pub percentile_95: Time,
    pub mean_bounded_slowdown: f64,
    /// The busy share of the grid from the first arrival to the last end.
    pub utilization: f64,
}

/// `arrivals` are by time, and some undrained cluster takes each. `control` counts the jobs that have ended.
pub(crate) fn replay(
    grid: &Grid,
    arrivals: &[Arrival],
    method: Method,
    control: &Control,
) -> Result<Waits, SolveError> {
    let (mut calendar, mut ran, mut arrived) = (Calendar::default(), Vec::with_capacity(arrivals.len()), 0);
    calendar.apply(Change::Clusters(grid.clusters().to_vec()), At::given(0));
    loop {
        let as_it_runs = |(key, job): (JobKey, &calendar::Job)| {
            let (arrival, block) = (arrivals[key.0 as usize], job.block());
            let speed = calendar.cluster(job.cluster()?)?.speed;
            Some((key, arrival, Block { end: block.start + speed.run_time(arrival.actual), ..block }))
        };
        let mut booked: Vec<_> = calendar.jobs_in(..).filter_map(as_it_runs).collect();
        let next_arrival = arrivals.get(arrived).map(|arrival| arrival.time);
        let Some(next_event) = booked.iter().map(|(.., block)| block.end).chain(next_arrival).min() else {
            return Ok(waits(grid, &ran));
        };
        control.check()?;
        let now = next_event.next_multiple_of(method.interval);
        booked.retain(|(.., block)| block.end <= now);
        let ends = booked
            .iter()
            .map(|&(key, _, block)| (key, Report { ended_at: Some(block.end), ..Report::of(State::Ended) }));
        let replanning = Replanning { reassign: method.reassign, keep_order: false };
        calendar.apply(Change::Reports(ends.collect(), replanning), At::given(now));
        control.advance(booked.len() as u64);
        for (key, arrival, block) in booked {
            calendar.load_job(key, None);
            ran.push((arrival, block));
        }

        let new = arrivals[arrived..].iter().take_while(|arrival| arrival.time <= now).map(|arrival| arrival.shape);
        let jobs = plan_batch(&calendar, grid, now, method.policy, method.options, new)?;
        let keys = (arrived as i64..).map(JobKey);
        arrived += jobs.len();
        calendar.apply(Change::Submit(keys.zip(jobs).collect()), At::given(now));
    }
}

/// The jobs of a live batch that is finalized at `zero`. A job that no cluster takes is left out.
pub(super) fn plan_batch(
    calendar: &Calendar,
    grid: &Grid,
    zero: Time,
    policy: Policy,
    options: Options,
    shapes: impl IntoIterator<Item = Shape>,
) -> Result<Vec<calendar::Job>, SolveError> {
    let mut shapes = shapes.into_iter().peekable();
    if shapes.peek().is_none() {
        return Ok(Vec::new());
    }
    let taken = calendar.taken(grid, zero, JobKey::MIN..JobKey::MIN);
    let mut problem = Problem { taken, ..Problem::new(grid.clone(), policy) };
    let mut assigner = Assigner::new(grid.clone(), policy);
    assigner.plan_around(&problem.taken);
    for shape in shapes {
        problem.submit(&mut assigner, shape, None).ok();
    }
    let placements = problem.solve(options, &Control::default())?.placements;
    Ok(problem.calendar_jobs(&placements, zero).collect())
}

fn waits(grid: &Grid, ran: &[(Arrival, Block)]) -> Waits {
    let mut waits: Vec<_> = ran.iter().map(|(arrival, block)| block.start - arrival.time).collect();
    waits.sort_unstable();
    let slowdown = |(arrival, block): &(Arrival, Block)| {
        ((block.end - arrival.time) as f64 / block.length().max(SLOWDOWN_BOUND) as f64).max(1.0)
    };
    let first_arrival = ran.iter().map(|(arrival, _)| arrival.time).min().unwrap_or(0);
    let span = ran.iter().map(|(_, block)| block.end - first_arrival).max().unwrap_or(1);
    let processors: Area = grid.clusters().iter().map(|cluster| Area::from(cluster.processors)).sum();
    let busy: Area = ran.iter().map(|(_, block)| block.area()).sum();
    Waits {
        mean: mean(waits.iter().map(|&wait| u128::from(wait)).sum(), waits.len()),
        percentile_95: waits.get((95 * waits.len()).div_ceil(100).saturating_sub(1)).copied().unwrap_or(0),
        mean_bounded_slowdown: ran.iter().map(slowdown).sum::<f64>() / ran.len().max(1) as f64,
        utilization: busy as f64 / (processors * Area::from(span)).max(1) as f64,
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::scheduling::{Cluster, Packer};

    #[test]
    fn a_job_starts_at_the_report_after_an_early_end() {
        let job = |time, duration, actual| Arrival { time, shape: Shape { processors: 4, duration }, actual };
        let method =
            Method { policy: Policy::Earliest, options: Options::new(Packer::Arrival), reassign: false, interval: 10 };
        let grid = Grid::new(vec![Cluster::new("a", 4)]);
        // The second is booked for 1000, and moves up to 100.
        let waits = replay(&grid, &[job(0, 1000, 95), job(15, 100, 100)], method, &Control::default()).unwrap();
        assert_eq!(waits, Waits { mean: 42.5, percentile_95: 85, mean_bounded_slowdown: 1.425, utilization: 0.975 });
    }
}
