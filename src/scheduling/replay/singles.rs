//! A log as single jobs on the calendar. Each starts the moment that it is due, and its end is reported at once.

use std::collections::BTreeSet;

use super::{Arrival, Ran};
use crate::scheduling::calendar::{At, Calendar, Change, Job, JobKey, JobSpec, Replanning, Report, State};
use crate::scheduling::{Cancelled, Control, Grid, Resources, Time};

/// A job's key is its place in the log.
#[derive(Default)]
struct Site {
    calendar: Calendar,
    /// The waiting jobs, by planned start.
    starts: BTreeSet<(Time, JobKey)>,
    /// The running jobs, by real end.
    ends: BTreeSet<(Time, JobKey)>,
}

impl Site {
    fn apply(&mut self, change: Change, now: Time) {
        let start_of = |job: &Job| match job.state() {
            State::Waiting => job.slot.as_ref().map(|slot| slot.start),
            _ => None,
        };
        for (key, before) in self.calendar.apply(change, At::given(now)).originals.jobs {
            if let Some(start) = before.as_ref().and_then(start_of) {
                self.starts.remove(&(start, key));
            }
            self.starts.extend(self.calendar.job(key).and_then(start_of).map(|start| (start, key)));
        }
    }

    fn report(&mut self, jobs: &[JobKey], state: State, now: Time) {
        if !jobs.is_empty() {
            let reports = jobs.iter().map(|&key| (key, Report::of(state))).collect();
            self.apply(Change::Reports(reports, Replanning::default()), now);
        }
    }
}

fn take_until(jobs: &mut BTreeSet<(Time, JobKey)>, now: Time) -> Vec<JobKey> {
    std::iter::from_fn(|| (jobs.first()?.0 <= now).then(|| jobs.pop_first())?.map(|(_, key)| key)).collect()
}

/// A job is left out if it cannot be booked before the calendar ends.
pub(super) fn replay(grid: &Grid, arrivals: &[Arrival], control: &Control) -> Result<Vec<Ran>, Cancelled> {
    let (mut site, mut ran) = (Site::default(), Vec::with_capacity(arrivals.len()));
    let mut to_come = (0..).map(JobKey).zip(arrivals).peekable();
    site.apply(Change::Clusters(grid.clusters().to_vec()), 0);
    loop {
        let next_report = site.starts.first().into_iter().chain(site.ends.first()).map(|&(time, _)| time);
        let Some(now) = next_report.chain(to_come.peek().map(|(_, job)| job.time)).min() else { return Ok(ran) };
        control.check()?;

        let ended = take_until(&mut site.ends, now);
        site.report(&ended, State::Ended, now);
        ended.iter().for_each(|&key| site.calendar.load_job(key, None));
        control.advance(ended.len() as u64);

        while let Some((key, Arrival { shape, .. })) = to_come.next_if(|(_, job)| job.time <= now) {
            let job = Job::new(JobSpec::single(Resources::of_processors(shape.processors), shape.duration, now));
            site.apply(Change::Submit(vec![(key, job)]), now);
        }

        let due = take_until(&mut site.starts, now);
        site.report(&due, State::Running, now);
        for key in due {
            let cluster = site.calendar.job(key).and_then(Job::cluster).and_then(|name| site.calendar.cluster(name));
            let arrival = &arrivals[key.0 as usize];
            let run_time = cluster.expect("a running job has a cluster").speed.run_time(arrival.actual);
            site.ends.insert((now + run_time, key));
            ran.push(arrival.ran(now, run_time));
        }
    }
}
