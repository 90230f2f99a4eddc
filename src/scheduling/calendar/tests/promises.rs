//! A promise that can still be kept is kept. Each story is played to its end, in which jobs take all their time.

use fastrand::Rng;

use super::*;

const START: Time = 6000;
/// "Delays are rounded up to a whole minute."
const ROUNDING: Time = 60;

/// A busy grid, on which every job starts when it is due.
struct Story {
    site: Site,
    rng: Rng,
    now: Time,
    /// The job whose end is held back, so that it overruns.
    overrunning: Option<JobKey>,
}

impl Story {
    fn new(seed: u64) -> Self {
        let with_memory = Cluster { memory: Some(20), ..Cluster::new("a", 8) };
        let clusters = [with_memory, Cluster::new("b", 6), Cluster::new("c", 4)];
        let site = Site::new(clusters.into_iter().take(1 + seed as usize % 3));
        let mut story = Self { site, rng: Rng::with_seed(seed), now: START, overrunning: None };
        story.submit(30);
        let later = story.now + story.rng.u64(..3000);
        story.play_until(later);
        story
    }

    fn apply(&mut self, change: Change) {
        self.site.calendar.apply(change, At::wall_clock(self.now));
    }

    /// Submits random jobs. Some ask for a later start, and so cannot be backfilled ahead of their promises.
    fn submit(&mut self, count: usize) {
        for _ in 0..count {
            let needs = Resources::new(self.rng.u32(1..=8), self.rng.u64(..12), 0);
            let not_before = self.now + if self.rng.bool() { self.rng.u64(..20_000) } else { 0 };
            let job = Job::new(JobSpec::single(needs, self.rng.u32(300..9000), not_before));
            let job = if self.rng.u8(..4) == 0 { only_on(&["a"], job) } else { job };
            let key = self.site.new_key();
            self.apply(Change::Submit(vec![(key, job)]));
        }
    }

    /// The report of the next start or end, with its time and its job.
    fn next_report(&self) -> Option<(Time, JobKey, Report)> {
        let open = self
            .site
            .calendar
            .jobs_in(..)
            .filter(|&(key, job)| job.state() < State::Ended && Some(key) != self.overrunning);
        let reports = open.filter_map(|(key, job)| match job.run() {
            Some(run) => Some((run.end.max(self.now), key, Report::of(State::Ended))),
            None => Some((job.slot.as_ref()?.start.max(self.now), key, Report::of(State::Running))),
        });
        reports.min_by_key(|(time, _, report)| (*time, report.state != State::Ended))
    }

    fn play_until(&mut self, until: Time) {
        while let Some((time, key, report)) = self.next_report().filter(|&(time, ..)| time <= until) {
            self.now = time;
            // The plan may have moved the job by the time of its start.
            if report.state == State::Running {
                self.apply(Change::Tick);
                if self.site.job(key.0).slot.as_ref().is_none_or(|slot| slot.start > time) {
                    continue;
                }
            }
            self.apply(Change::Reports(vec![(key, report)], Replanning::default()));
        }
        self.now = until;
        self.apply(Change::Tick);
        verify::verify(&self.site.calendar);
    }

    /// Lets time pass in a few steps, with a new job after each.
    fn pass(&mut self, seconds: Time) {
        let from = self.now;
        for step in 1..=3 {
            self.play_until(from + seconds * step / 3);
            self.submit(1);
        }
    }

    fn set_drained(&mut self, drained: bool) {
        let cluster = self.site.calendar.cluster("a").unwrap().clone();
        self.apply(Change::Clusters(vec![Cluster { drained, ..cluster }]));
    }
}

/// Tells a story on many grids. `disturb` returns the seconds that its disturbance may cost a job, on whichever cluster
/// the job then runs.
#[track_caller]
fn assert_promises_are_kept(disturb: impl Fn(&mut Story) -> Time) {
    let mut waited_until_promise = 0;
    for seed in simulation::seeds(0..24) {
        let mut story = Story::new(seed);
        let cost = disturb(&mut story);
        verify::verify(&story.site.calendar);
        story.submit(5);
        story.play_until(10_000_000);
        for (key, job) in story.site.calendar.jobs_in(..) {
            assert_eq!(job.state(), State::Ended, "seed {seed}: {key:?}");
            let promised = job.promised_start.unwrap();
            let late = job.block().start.saturating_sub(promised);
            assert!(late <= cost, "seed {seed}: {key:?} has started {late} s late, and {cost} s are excused");
            waited_until_promise += usize::from(job.block().start >= promised && promised > job.spec.not_before);
        }
    }
    assert!(waited_until_promise >= 10, "only {waited_until_promise} jobs have waited until their promise");
}

#[test]
fn an_absence_costs_no_more_than_its_length() {
    assert_promises_are_kept(|story| {
        let absence = story.rng.choice([2, 100, 2000]).unwrap();
        story.apply(heartbeat(story.now, "a", 0));
        story.pass(absence);
        story.apply(heartbeat(story.now, "a", 100_000_000));
        absence + ROUNDING
    });
}

#[test]
fn a_drain_costs_no_more_than_its_length() {
    assert_promises_are_kept(|story| {
        let length = story.rng.choice([0, 100, 2000]).unwrap();
        story.set_drained(true);
        story.pass(length);
        story.set_drained(false);
        length + ROUNDING
    });
}

#[test]
fn an_overrun_costs_no_more_than_its_length() {
    assert_promises_are_kept(|story| {
        let running = story.site.calendar.jobs_in(..).find(|(_, job)| job.state() == State::Running);
        let Some((key, end)) = running.map(|(key, job)| (key, job.block().end)) else { return 0 };
        let overrun = story.rng.choice([1, 100, 500]).unwrap();
        story.overrunning = Some(key);
        story.play_until(end);
        story.pass(overrun);
        story.overrunning = None;
        overrun + ROUNDING
    });
}

#[test]
fn a_deleted_reservation_costs_nothing() {
    assert_promises_are_kept(|story| {
        let start = story.now + story.rng.u64(1..5000);
        let times = start..start + story.rng.u64(1..100_000);
        let mistake = reservation("a", story.rng.u32(1..=8), times);
        story.apply(Change::Reserve(ReservationKey(1), mistake, Replanning::default()));
        story.submit(3);
        story.apply(Change::RemoveReservation(ReservationKey(1)));
        0
    });
}

#[test]
fn a_mistaken_overrun_costs_nothing() {
    assert_promises_are_kept(|story| {
        let running = story.site.calendar.jobs_in(..).find(|(_, job)| job.state() == State::Running);
        let Some((key, block)) = running.map(|(key, job)| (key, job.block())) else { return 0 };
        let mistake = self::running(block.start, Some(block.end + 50_000));
        story.apply(Change::Reports(vec![(key, mistake)], Replanning::default()));
        story.submit(3);
        let correction = Report { is_correction: true, ..self::running(block.start, None) };
        story.apply(Change::Reports(vec![(key, correction)], Replanning::default()));
        0
    });
}

#[test]
fn a_time_in_the_future_costs_nothing_once_the_wall_clock_is_back() {
    assert_promises_are_kept(|story| {
        let future = story.now + story.rng.choice([86_400, 1_000_000_000]).unwrap();
        let at = if story.rng.bool() { At::given(future) } else { At::wall_clock(future) };
        let before = story.site.starts();
        story.site.calendar.apply(Change::Tick, at);
        story.apply(Change::Tick);
        assert_eq!(story.site.starts(), before);
        0
    });
}

#[test]
fn a_heartbeat_that_only_a_step_of_the_clock_has_ended_holds_again() {
    let mut site = one_cluster();
    site.calendar.apply(heartbeat(1000, "a", 45), At::wall_clock(1000));
    let job = site.submit(1000, 8, 100);
    site.calendar.apply(Change::Tick, At::wall_clock(87_400));
    assert_eq!(site.cluster(job), None);
    site.calendar.apply(Change::Tick, At::wall_clock(1003));
    assert_eq!((site.cluster(job), site.block(job).start), (Some("a"), 1003));
}

#[test]
fn a_new_promise_keeps_clear_of_the_room_of_a_late_job() {
    let mut site = one_cluster();
    site.run(0, 8, 1000);
    let late = site.submit_for(1000, 8, 1000);
    let mistake = site.reserve(0, "a", 1, 1900..5000);
    let new = site.submit_job(0, single(8, 500, 1000));
    site.apply(5, Change::RemoveReservation(mistake));
    assert_eq!(site.block(late).start, 1000);
    assert!(site.job(new).promised_start >= Some(2000));
}

#[test]
fn a_backfilled_job_that_loses_its_room_goes_back_to_its_promise_rather_than_break_another() {
    for is_offline in [false, true] {
        let mut site = one_cluster();
        let first = site.run(0, 8, 7000);
        site.reserve(0, "a", 8, 7200..10_800);
        let punctual = site.submit_for(10_800, 8, 3600);
        let backfilled = site.submit(0, 8, 3600);
        site.tell(3600, first, ended(3600));
        assert_eq!(site.block(backfilled).start, 3600);
        site.heartbeat(3600, "a", if is_offline { 0 } else { 60 });
        site.heartbeat(3602, "a", 60);
        assert_eq!(site.block(punctual).start, 10_800);
        assert_eq!(Some(site.block(backfilled).start), site.job(backfilled).promised_start);
    }
}
