//! The calendar's rules: by example, and under random changes against a naive statement of them.

mod batches;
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
        self.calendar.apply(change, At::given(at))
    }

    fn new_key(&mut self) -> JobKey {
        self.next_key += 1;
        JobKey(self.next_key - 1)
    }

    /// Plans a batch of (processors, duration) around the bookings, and books the jobs that some cluster takes.
    fn book(&mut self, zero: Time, policy: Policy, packer: Packer, jobs: &[(u32, u32)]) {
        let shapes = jobs.iter().map(|&(processors, duration)| Shape { processors, duration });
        let options = Options::new(packer).effort(0.0005.try_into().unwrap());
        let grid = Grid::new(self.calendar.clusters().cloned().collect());
        let jobs = plan_batch(&self.calendar, &grid, zero, policy, options, shapes).unwrap();
        let jobs = jobs.into_iter().map(|job| (self.new_key(), job)).collect();
        self.apply(0, Change::Submit(jobs));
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
