//! A log as single jobs on the calendar. Each starts the moment that it is due, and its end is reported at once.

use std::collections::{BTreeSet, HashMap};

use super::{Arrival, Ran};
use crate::name::Name;
use crate::scheduling::calendar::{Calendar, Change, Forecast, Job, JobKey, JobSpec, Playback};
use crate::scheduling::{Cancelled, Control, Grid, Time};

/// A forecast costs as much as the queue is long, so only so many are made.
const MAX_FORECASTS: usize = 250;

/// A job's key is its place in the log. A job is left out if it cannot be booked before the calendar ends.
pub(super) fn replay(
    grid: &Grid,
    arrivals: &[Arrival],
    with_shares: bool,
    control: &Control,
) -> Result<Vec<Ran>, Cancelled> {
    let mut playback = Playback::new(Calendar::default(), BTreeSet::new());
    playback.apply(Change::Clusters(grid.clusters().to_vec()), 0);
    let mut to_come = (0..).map(JobKey).zip(arrivals).peekable();
    let forecast_every = arrivals.len().div_ceil(MAX_FORECASTS) as i64;
    let mut expected_waits = HashMap::new();
    let mut ran = Vec::with_capacity(arrivals.len());
    loop {
        let next_arrival = to_come.peek().map(|(_, arrival)| arrival.time);
        let Some(now) = playback.next_event().into_iter().chain(next_arrival).min() else { return Ok(ran) };
        control.check()?;
        control.advance(playback.advance_to(now) as u64);

        while let Some((key, arrival)) = to_come.next_if(|(_, arrival)| arrival.time <= now) {
            playback.apply(Change::Submit(vec![(key, job_of(arrival, with_shares))]), now);
            if with_shares && key.0 % forecast_every == 0 {
                expected_waits.extend(expected_wait(playback.calendar(), key, now).map(|wait| (key, wait)));
            }
        }

        let arrival_of = |key: JobKey| &arrivals[key.0 as usize];
        for (key, slot) in playback.start_jobs(now, |key, speed| speed.run_time(arrival_of(key).actual)) {
            let expected_wait = expected_waits.remove(&key);
            ran.push(Ran { expected_wait, ..arrival_of(key).ran(slot.start, slot.length()) });
        }
    }
}

fn job_of(arrival: &Arrival, with_share: bool) -> Job {
    let spec = JobSpec::single(arrival.needs, arrival.requested, arrival.time);
    let share = with_share.then(|| Name::trusted(arrival.user.to_string()));
    Job::new(JobSpec { share, ..spec })
}

/// The wait that is forecast for a job, or `None` if it is due.
fn expected_wait(calendar: &Calendar, key: JobKey, now: Time) -> Option<Time> {
    let job = calendar.job(key).filter(|job| job.block().start > now)?;
    Some(Forecast::of_calendar(calendar, now).start_of(key, job, now)? - now)
}
