//! The calendar's rules: by example, and under random changes against a naive statement of them.

mod batches;
mod simulation;
mod singles;

use std::ops::Range;

use super::*;
use crate::scheduling::replay::plan_batch;
use crate::scheduling::{Block, Grid, Options, Packer, Policy, Shape};

/// A calendar whose jobs and reservations are numbered from 0 as they come.
struct Site {
    calendar: Calendar,
    next_key: i64,
}

fn name(text: &str) -> Name {
    Name::trusted(text)
}

impl Site {
    fn new(clusters: impl IntoIterator<Item = Cluster>) -> Self {
        let mut site = Self { calendar: Calendar::default(), next_key: 0 };
        site.apply(0, Change::Clusters(clusters.into_iter().collect()));
        site
    }

    fn apply(&mut self, at: Time, change: Change) -> Applied {
        let applied = self.calendar.apply(change, At::given(at));
        self.calendar.verify();
        applied
    }

    fn new_key(&mut self) -> JobKey {
        self.next_key += 1;
        JobKey(self.next_key - 1)
    }

    /// Plans a batch of (processors, duration) around the bookings, and books the jobs that some cluster takes.
    fn book(&mut self, zero: Time, policy: Policy, packer: Packer, jobs: &[(u32, u32)]) {
        let batch = self.plan(zero, policy, packer, jobs);
        self.apply(0, batch);
    }

    fn plan(&mut self, zero: Time, policy: Policy, packer: Packer, jobs: &[(u32, u32)]) -> Change {
        let shapes = jobs.iter().map(|&(processors, duration)| Shape { processors, duration });
        let options = Options::new(packer).effort(0.0005.try_into().unwrap());
        let grid = Grid::new(self.calendar.clusters().cloned().collect());
        let jobs = plan_batch(&self.calendar, &grid, zero, policy, options, shapes).unwrap();
        Change::Submit(jobs.into_iter().map(|job| (self.new_key(), job)).collect())
    }

    fn reserve(&mut self, at: Time, cluster: &str, processors: u32, times: Range<Time>) -> JobKey {
        let reservation =
            Job::reservation(Resources::of_processors(processors), false, Slot::new(name(cluster), times));
        let key = self.new_key();
        self.apply(at, Change::Reserve(key, reservation, Replanning::default()));
        key
    }

    fn tell_all(
        &mut self,
        at: Time,
        reports: impl IntoIterator<Item = (i64, Report)>,
        replanning: Replanning,
    ) -> Applied {
        let reports = reports.into_iter().map(|(job, report)| (JobKey(job), report)).collect();
        self.apply(at, Change::Reports(reports, replanning))
    }

    /// Returns how many jobs have moved.
    #[track_caller]
    fn tell(&mut self, at: Time, job: i64, report: Report) -> usize {
        let applied = self.tell_all(at, [(job, report)], Replanning::default());
        assert_eq!(applied.rejected, []);
        applied.moved
    }

    fn rejection(&mut self, at: Time, job: i64, report: Report) -> ReportError {
        self.tell_all(at, [(job, report)], Replanning::default()).rejected.remove(0).1
    }

    fn job(&self, job: i64) -> &Job {
        &self.calendar.jobs[&JobKey(job)]
    }

    fn block(&self, job: i64) -> Block {
        self.job(job).block()
    }

    fn cluster(&self, job: i64) -> Option<&str> {
        self.job(job).cluster().map(|name| &**name)
    }

    fn starts(&self) -> Vec<Time> {
        self.calendar.jobs.values().map(|job| job.block().start).collect()
    }
}

fn running(started_at: Time, expected_end: Option<Time>) -> Report {
    Report { started_at: Some(started_at), expected_end, ..Report::of(State::Running) }
}

fn ended(ended_at: Time) -> Report {
    Report { ended_at: Some(ended_at), ..Report::of(State::Ended) }
}

fn by(claimant: &str, report: Report) -> Report {
    Report { details: Details { claimant: Some(name(claimant)), ..Details::default() }, ..report }
}

fn returned(how: Return) -> Report {
    Report { returned: Some(how), ..Report::of(State::Waiting) }
}

/// The jobs that a change needs to find on the calendar.
fn named_by(change: &Change) -> Vec<JobKey> {
    match change {
        Change::Submit(jobs) => jobs.iter().map(|&(key, _)| key).collect(),
        Change::Reports(reports, _) => reports.iter().map(|&(key, _)| key).collect(),
        Change::Cancel(key) | Change::Reserve(key, ..) => vec![*key],
        Change::Remove(keys) => keys.clone(),
        Change::Heartbeat(..) | Change::Clusters(_) | Change::RemoveCluster(_) | Change::Tick => Vec::new(),
    }
}

/// What a service that has just started loads of `stored` for a change.
fn loaded_for(stored: &Calendar, change: &Change, at: Time) -> Calendar {
    let (mut calendar, named) = (Calendar::default(), named_by(change));
    calendar.load_clock(stored.clock());
    stored.clusters().for_each(|cluster| calendar.load_cluster(&name(&cluster.name), Some(cluster.clone())));
    let mut loaded_from = Time::MAX;
    loop {
        for (key, job) in stored.jobs_in(..) {
            if named.contains(&key) {
                calendar.load_job(key, Some(job.clone()));
            } else if job.matters_after(loaded_from) {
                calendar.load_job(key, Some(Job { reported: None, ..job.clone() }));
            }
        }
        match calendar.history_needed(change, at) {
            needed_from if needed_from < loaded_from => loaded_from = needed_from,
            _ => return calendar,
        }
    }
}
