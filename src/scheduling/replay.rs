//! A log replayed at its own submit times, through the same policies, packers and calendar as a live grid.

use std::sync::Arc;

use super::assign::Assigner;
use super::calendar::{Booking, BookingIndex, Calendar, Replanning, Report, State, Terms};
use super::control::Control;
use super::grid::Grid;
use super::model::{Area, Block, ClusterIndex, Shape, Time, mean};
use super::options::{Options, Policy};
use super::problem::{Job, Problem};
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

struct Replay<'a> {
    grid: &'a Grid,
    method: Method,
    /// The bookings that have not been reported as ended, in the order of their arrival.
    booked: Vec<(Arrival, Booking)>,
    /// Each job that has ended, with where and when it ran.
    ran: Vec<(Arrival, Block)>,
}

/// `arrivals` are by time, and some undrained cluster takes each. `control` counts the jobs that have ended.
pub(crate) fn replay(
    grid: &Grid,
    arrivals: &[Arrival],
    method: Method,
    control: &Control,
) -> Result<Waits, SolveError> {
    let mut replay = Replay { grid, method, booked: Vec::new(), ran: Vec::with_capacity(arrivals.len()) };
    let mut to_come = arrivals;
    loop {
        let next_end = replay.booked.iter().map(|(arrival, booking)| replay.actual_end(arrival, booking)).min();
        let Some(next_event) = next_end.into_iter().chain(to_come.first().map(|arrival| arrival.time)).min() else {
            return Ok(waits(grid, &replay.ran));
        };
        control.check()?;
        let (now, ended) = (next_event.next_multiple_of(method.interval), replay.ran.len());
        let calendar = replay.report_ends(now);
        control.advance((replay.ran.len() - ended) as u64);

        let arrived;
        (arrived, to_come) = to_come.split_at(to_come.partition_point(|arrival| arrival.time <= now));
        if !arrived.is_empty() {
            let shapes = arrived.iter().map(|arrival| arrival.shape);
            let bookings = plan_batch(&calendar, now, method.policy, method.options, shapes)?;
            replay.booked.extend(arrived.iter().copied().zip(bookings));
        }
    }
}

impl Replay<'_> {
    fn actual_end(&self, arrival: &Arrival, booking: &Booking) -> Time {
        booking.block.start + self.grid[booking.cluster].speed.run_time(arrival.actual)
    }

    /// Returns the calendar once the others have moved up.
    fn report_ends(&mut self, now: Time) -> Calendar {
        let mut calendar = Calendar::new(self.grid.clone());
        let mut left: Vec<(Arrival, BookingIndex)> = Vec::with_capacity(self.booked.len());
        for (arrival, booking) in std::mem::take(&mut self.booked) {
            let (end, block) = (self.actual_end(&arrival, &booking), booking.block);
            let index = calendar.add(Some(booking));
            if end <= now {
                let report = Report { ended_at: Some(end), ..Report::of(State::Ended) };
                calendar.report(index, &report, now).expect("a job ends after its start");
                self.ran.push((arrival, Block { end, ..block }));
            } else {
                left.push((arrival, index));
            }
        }
        calendar.replan(Replanning { reassign: self.method.reassign, ..Replanning::at(now) });
        let with_booking = |(arrival, index)| Some((arrival, calendar.get(index)?.clone()));
        self.booked = left.into_iter().filter_map(with_booking).collect();
        calendar
    }
}

/// The bookings of a live batch that is finalized at `zero`. A job that no cluster takes is left out.
pub(super) fn plan_batch(
    calendar: &Calendar,
    zero: Time,
    policy: Policy,
    options: Options,
    shapes: impl IntoIterator<Item = Shape>,
) -> Result<Vec<Booking>, SolveError> {
    let grid = calendar.grid();
    let mut problem = Problem { taken: calendar.taken_from(zero), ..Problem::new(grid.clone(), policy) };
    let mut assigner = Assigner::new(grid.clone(), policy);
    assigner.plan_around(&problem.taken);
    for shape in shapes {
        if let Ok(cluster) = assigner.choose(shape, None) {
            assigner.add(problem.jobs.len(), shape, cluster);
            problem.jobs.push(Job { shape, cluster, allowed: None });
        }
    }
    let choices: Arc<[ClusterIndex]> = (0..grid.clusters().len()).collect();
    let placements = problem.solve(options, &Control::default())?.placements;
    let bookings = placements.into_iter().enumerate().map(|(job, placement)| {
        let (promised, duration) = (zero + placement.position.start, problem.jobs[job].shape.duration);
        let terms = Terms { not_before: zero, promised, duration, choices: Some(choices.clone()) };
        let block = problem.block(job, placement).starting_at(promised);
        Booking { cluster: placement.cluster, block, state: State::Waiting, terms }
    });
    Ok(bookings.collect())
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
