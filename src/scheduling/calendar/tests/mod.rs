//! The calendar's rules: by example, and under random changes against a naive statement of them.

mod batches;
mod clusters;
mod forecasts;
mod long_queues;
mod model;
mod promises;
mod reports;
mod shares;
mod simulation;
mod singles;
mod verify;
mod workflows;

use std::ops::Range;
use std::sync::Arc;

use super::*;
use crate::scheduling::replay::plan_batch;
use crate::scheduling::{Block, ClusterList, Grid, Heartbeat, Options, Packer, Policy, Resources, Shape};

/// A calendar whose jobs are numbered from 0 as they come.
#[derive(Default)]
struct Site {
    calendar: Calendar,
    next_key: i64,
    last_reservation: i64,
}

fn name(text: &str) -> Name {
    Name::trusted(text)
}

impl Site {
    fn new(clusters: impl IntoIterator<Item = Cluster>) -> Self {
        let mut site = Self::default();
        site.apply(0, Change::Clusters(clusters.into_iter().collect()));
        site
    }

    fn apply(&mut self, at: Time, change: Change) -> Applied {
        let applied = self.calendar.apply(change, At::given(at));
        verify::verify(&self.calendar);
        applied
    }

    fn new_key(&mut self) -> JobKey {
        self.next_key += 1;
        JobKey(self.next_key - 1)
    }

    /// An array of this job and its elements, with new keys. The array comes first.
    fn array_of(&mut self, job: Job, size: u32, limit: Option<u32>) -> Vec<(JobKey, Job)> {
        let key = self.new_key();
        let mut element =
            Job::new(JobSpec { array: Some(ArrayRole::ElementOf(key)), dependencies: None, ..job.spec.clone() });
        element.blockers.is_held = job.blockers.is_held;
        let array = Job { spec: JobSpec { array: Some(ArrayRole::Array { size, limit }), ..job.spec }, ..job };
        [(key, array)].into_iter().chain((0..size).map(|_| (self.new_key(), element.clone()))).collect()
    }

    /// Plans a batch of (processors, duration) around the bookings, and books the jobs that some cluster takes.
    fn book(&mut self, zero: Time, policy: Policy, packer: Packer, jobs: &[(u32, u32)]) {
        let batch = self.plan(zero, policy, packer, jobs);
        self.apply(0, batch);
    }

    fn plan(&mut self, zero: Time, policy: Policy, packer: Packer, jobs: &[(u32, u32)]) -> Change {
        let shapes = jobs.iter().map(|&(processors, duration)| Shape { processors, duration });
        let options = Options::new(packer).effort(0.0005.try_into().unwrap());
        let grid = Grid::new(model::clusters(&self.calendar).cloned().collect());
        let jobs = plan_batch(&self.calendar, &grid, zero, policy, options, shapes).unwrap();
        Change::Submit(jobs.into_iter().map(|job| (self.new_key(), job)).collect())
    }

    fn new_reservation_key(&mut self) -> ReservationKey {
        self.last_reservation += 1;
        ReservationKey(self.last_reservation)
    }

    fn reserve(&mut self, at: Time, cluster: &str, processors: u32, times: Range<Time>) -> ReservationKey {
        let key = self.new_reservation_key();
        self.apply(at, Change::Reserve(key, reservation(cluster, processors, times), Replanning::default()));
        key
    }

    fn heartbeat(&mut self, at: Time, cluster: &str, valid_for: u32) {
        self.apply(at, heartbeat(at, cluster, valid_for));
    }

    fn submit_job(&mut self, at: Time, job: Job) -> i64 {
        let key = self.new_key();
        self.apply(at, Change::Submit(vec![(key, job)]));
        key.0
    }

    fn submit(&mut self, at: Time, processors: u32, duration: u32) -> i64 {
        self.submit_job(at, single(processors, duration, at))
    }

    /// Submits a job that fits at once, and starts it.
    #[track_caller]
    fn run(&mut self, at: Time, processors: u32, duration: u32) -> i64 {
        let job = self.submit(at, processors, duration);
        assert_eq!(self.block(job).start, at);
        self.tell(at, job, Report::of(State::Running));
        job
    }

    /// Submits a job that is booked for exactly `start`.
    #[track_caller]
    fn submit_for(&mut self, start: Time, processors: u32, duration: u32) -> i64 {
        let job = self.submit_job(0, single(processors, duration, start));
        assert_eq!(self.block(job).start, start);
        job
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

    /// Reports on one job, and returns how many jobs have moved.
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
        self.calendar.job(JobKey(job)).unwrap()
    }

    fn block(&self, job: i64) -> Block {
        self.job(job).block()
    }

    fn cluster(&self, job: i64) -> Option<&str> {
        self.job(job).cluster().map(|name| &**name)
    }

    fn starts(&self) -> Vec<Time> {
        self.calendar.jobs_in(..).map(|(_, job)| job.block().start).collect()
    }
}

fn one_cluster() -> Site {
    Site::new([Cluster::new("a", 8)])
}

fn single(processors: u32, duration: u32, not_before: Time) -> Job {
    Job::new(JobSpec::single(Resources::of_processors(processors), duration, not_before))
}

fn of_share(share: &str, mut job: Job) -> Job {
    job.spec.share = Some(name(share));
    job
}

fn after(others: impl IntoIterator<Item = (Condition, JobKey)>, job: Job) -> Job {
    let dependency =
        |(condition, key): (Condition, JobKey)| Dependency { condition, key, id: name(&key.0.to_string()) };
    Job::new(JobSpec { dependencies: Some(Arc::new(others.into_iter().map(dependency).collect())), ..job.spec })
}

fn only_on(clusters: &[&str], mut job: Job) -> Job {
    job.spec.clusters = Some(clusters.iter().copied().collect::<ClusterList>());
    job
}

fn reservation(cluster: &str, processors: u32, times: Range<Time>) -> Reservation {
    let needs = Resources::of_processors(processors);
    Reservation { id: name("repair"), needs, is_whole: false, slot: Slot::new(name(cluster), times) }
}

fn heartbeat(at: Time, cluster: &str, valid_for: u32) -> Change {
    let valid_until = at + Time::from(valid_for);
    Change::Heartbeat(
        name(cluster),
        Heartbeat {
            valid_for,
            valid_until,
            has_run_out: false,
            is_replayed: false,
            reason: None,
            without_scripts_until: None,
        },
    )
}

fn running(started_at: Time, expected_end: Option<Time>) -> Report {
    Report { started_at: Some(started_at), expected_end, ..Report::of(State::Running) }
}

fn ended(ended_at: Time) -> Report {
    Report { ended_at: Some(ended_at), ..Report::of(State::Ended) }
}

fn by(claimant: &str, report: Report) -> Report {
    Report { claimant: Some(name(claimant)), ..report }
}

fn returned(how: Return) -> Report {
    Report { returned: Some(how), ..Report::of(State::Waiting) }
}

/// The jobs that a change needs to find on the calendar.
fn named_by(change: &Change) -> Vec<JobKey> {
    match change {
        Change::Submit(jobs) => {
            let dependencies =
                jobs.iter().flat_map(|(_, job)| job.spec.dependencies()).map(|dependency| dependency.key);
            jobs.iter().map(|&(key, _)| key).chain(dependencies).collect()
        }
        Change::Amend(key, _) => vec![*key],
        Change::Reports(reports, _) => reports.iter().map(|&(key, _)| key).collect(),
        Change::Cancel(keys) | Change::Remove(keys) => keys.clone(),
        _ => Vec::new(),
    }
}

/// What a service that has just started loads of `stored` for a change.
fn loaded_for(stored: &Calendar, change: &Change, at: Time) -> Calendar {
    let mut calendar = Calendar::default();
    calendar.load_clock(stored.clock());
    model::clusters(stored).for_each(|cluster| calendar.load_cluster(&name(&cluster.name), Some(cluster.clone())));
    stored.bookings.shares.stored().iter().for_each(|(name, &share)| calendar.load_share(name, Some(share)));
    let named = named_by(change);
    let mut loaded_from = Time::MAX;
    loop {
        for (key, job) in stored.jobs_in(..) {
            if named.contains(&key) || job.matters_after(loaded_from) {
                calendar.load_job(key, Some(job.clone()));
            }
        }
        for (&key, reservation) in stored.bookings.reservations() {
            let is_named = matches!(change, Change::Reserve(it, ..) | Change::RemoveReservation(it) if *it == key);
            if is_named || reservation.slot.end > loaded_from {
                calendar.load_reservation(key, Some(reservation.clone()));
            }
        }
        let needed_from = calendar.history_needed(change, at);
        if needed_from >= loaded_from {
            return calendar;
        }
        loaded_from = needed_from;
    }
}
