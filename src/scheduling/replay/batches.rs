//! A log as live batches, through the same policies, packers and calendar as the service's. They count processors only.

use super::{Arrival, Ran};
use crate::scheduling::calendar::{self, At, Calendar, Change, JobKey, Replanning, Report, State};
use crate::scheduling::{Assigner, Block, Control, Grid, Options, Policy, Problem, Shape, SolveError, Time};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Batching {
    pub policy: Policy,
    pub options: Options,
    /// Whether reports let waiting jobs change cluster.
    pub reassign: bool,
    /// How often ends are reported and arrivals finalized.
    pub interval: Time,
}

pub(super) fn replay(
    grid: &Grid,
    arrivals: &[Arrival],
    batching: Batching,
    control: &Control,
) -> Result<Vec<Ran>, SolveError> {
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
            return Ok(ran);
        };
        control.check()?;
        let now = next_event.next_multiple_of(batching.interval);
        booked.retain(|(.., block)| block.end <= now);
        let ends = booked
            .iter()
            .map(|&(key, _, block)| (key, Report { ended_at: Some(block.end), ..Report::of(State::Ended) }));
        let replanning = Replanning { reassign: batching.reassign, keep_order: false };
        calendar.apply(Change::Reports(ends.collect(), replanning), At::given(now));
        control.advance(booked.len() as u64);
        for (key, arrival, block) in booked {
            calendar.load_job(key, None);
            ran.push(arrival.ran(block.start, block.length()));
        }

        let new = arrivals[arrived..].iter().take_while(|arrival| arrival.time <= now).map(Arrival::shape);
        let jobs = plan_batch(&calendar, grid, now, batching.policy, batching.options, new)?;
        let keys = (arrived as i64..).map(JobKey);
        arrived += jobs.len();
        calendar.apply(Change::Submit(keys.zip(jobs).collect()), At::given(now));
    }
}

/// The jobs of a live batch that is finalized at `zero`. A job that no cluster takes is left out.
pub(in crate::scheduling) fn plan_batch(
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
