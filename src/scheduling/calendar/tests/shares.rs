//! Who gets room, and what is promised, when jobs have shares.

use super::*;

const HOUR: Time = 3600;
const DAY: Time = 24 * HOUR;

impl Site {
    fn submit_as(&mut self, at: Time, share: &str, processors: u32, duration: u32) -> i64 {
        self.submit_job(at, of_share(share, single(processors, duration, at)))
    }

    /// Starts a job that fits at once, and ends it after `seconds`.
    #[track_caller]
    fn use_up(&mut self, at: Time, job: Job, seconds: Time) {
        let key = self.submit_job(at, job);
        self.tell(at, key, running(at, None));
        self.tell(at + seconds, key, ended(at + seconds));
    }

    /// Submits jobs of the share `flood` without the checks, as they are too many for the naive model.
    fn flood(&mut self, at: Time, jobs: impl Iterator<Item = Job>) {
        for job in jobs {
            let key = self.new_key();
            self.calendar.apply(Change::Submit(vec![(key, of_share("flood", job))]), At::given(at));
        }
    }

    /// The promise that another share's job would get.
    fn promise_to_colleague(&self, at: Time, processors: u32, duration: u32) -> Time {
        let mut calendar = self.calendar.clone();
        let job = of_share("colleague", single(processors, duration, at));
        calendar.apply(Change::Submit(vec![(JobKey(-1), job)]), At::given(at));
        calendar.job(JobKey(-1)).unwrap().promised_start.unwrap()
    }

    fn due_of(&self, share: &str) -> usize {
        let is_due = |job: &Job| job.place.as_ref().is_some_and(Place::is_due);
        self.calendar.jobs_in(..).filter(|(_, job)| job.spec.share.as_deref() == Some(share) && is_due(job)).count()
    }
}

#[test]
fn room_goes_to_the_share_that_has_used_least_though_its_job_is_longer_and_newer() {
    let mut site = one_cluster();
    site.use_up(0, of_share("heavy", single(8, 20_000, 0)), 20_000);
    let blocker = site.run(20_000, 8, 1000);
    let heavy = site.submit_as(20_001, "heavy", 8, 60);
    let light = site.submit_as(20_002, "light", 8, 1500);
    let reasons = [heavy, light].map(|key| site.calendar.clone().reason_to_wait(JobKey(key), site.job(key), 20_002));
    assert!(matches!(reasons, [Wait::OtherShares(_), Wait::Resource { .. }]), "{reasons:?}");
    site.tell(20_010, blocker, ended(20_010));
    assert_eq!((site.due_of("heavy"), site.due_of("light")), (0, 1));
}

#[test]
fn of_two_jobs_that_could_start_the_lighter_shares_does() {
    for (used, first) in [(0, "ada"), (600, "bob")] {
        let mut site = one_cluster();
        site.use_up(0, of_share("ada", single(8, 600, 0)), used);
        let blocker = site.run(600, 8, 1000);
        site.submit_as(601, "ada", 8, 3540);
        site.submit_as(602, "bob", 8, 3600);
        site.tell(700, blocker, ended(700));
        assert_eq!(site.due_of(first), 1, "after {used} s");
    }
}

#[test]
fn shares_divide_the_room_that_appears_by_their_weights_and_one_alone_gets_all() {
    let due_after_an_end = |weight: f64, others: &[&str]| {
        let mut site = one_cluster();
        site.apply(0, Change::Weight(name("ada"), weight));
        let blocker = site.run(0, 8, 1000);
        for share in ["ada"].iter().chain(others) {
            for _ in 0..10 {
                site.submit_as(1, share, 1, 600);
            }
        }
        site.tell(10, blocker, ended(10));
        site.due_of("ada")
    };
    assert_eq!([due_after_an_end(1.0, &["bob"]), due_after_an_end(3.0, &["bob"])], [4, 6]);
    assert_eq!(due_after_an_end(0.001, &[]), 8);
}

#[test]
fn use_is_the_largest_part_of_any_resource_and_halves_in_a_day() {
    let mut site =
        Site::new([Cluster { memory: Some(1000), gpus: 2, ..Cluster::new("a", 100) }, Cluster::new("b", 100)]);
    let needs = [("gpus", Resources::new(1, 0, 2)), ("memory", Resources::new(1, 1000, 0))];
    let jobs =
        needs.map(|(share, needs)| site.submit_job(0, of_share(share, Job::new(JobSpec::single(needs, 100_000, 0)))));
    for job in jobs {
        site.tell(0, job, running(0, None));
    }
    let uses =
        |site: &Site, now| needs.map(|(share, _)| site.calendar.use_of(share, now)).map(|it| (it.current, it.recent));
    assert_eq!(uses(&site, DAY), [(1.0, 0.5), (0.5, 0.25)]);

    for job in jobs {
        site.tell(2 * DAY, job, ended(DAY));
    }
    assert_eq!(uses(&site, 2 * DAY), [(0.0, 0.25), (0.0, 0.125)]);
}

#[test]
fn narrow_jobs_do_not_pass_the_wide_one_that_is_first() {
    let mut site = one_cluster();
    let [first, second] = [1000, 2000].map(|duration| site.submit_as(0, "flood", 4, duration));
    for job in [first, second] {
        site.tell(0, job, running(0, None));
    }
    let wide = site.submit_as(1, "colleague", 8, 3600);
    let promise = site.job(wide).promised_start.unwrap();
    let narrow = site.submit_as(2, "flood", 4, 3600);
    site.tell(1000, first, ended(1000));
    assert_eq!((site.block(wide).start, site.job(wide).promised_start), (2000, Some(promise)));
    assert!(promise > 8000 && site.block(narrow).start > 2000);

    // A job that ends before the wide one's slot still starts.
    let short = site.submit_as(1001, "flood", 4, 900);
    assert_eq!(site.block(short).start, 1001);
}

#[test]
fn a_new_job_does_not_pass_it_either_but_one_without_a_share_is_passed() {
    for (share, is_passed) in [(Some(name("colleague")), false), (None, true)] {
        let mut site = one_cluster();
        site.run(0, 4, 1000);
        site.submit_job(1, Job::new(JobSpec { share, ..single(8, 3000, 1).spec }));
        let narrow = site.submit(2, 4, 3600);
        assert_eq!(site.block(narrow).start == 2, is_passed);
    }
}

#[test]
fn the_margin_of_a_promise_grows_with_the_shares_use() {
    let mut site = one_cluster();
    site.use_up(0, of_share("heavy", single(8, DAY as u32, 0)), DAY);
    site.submit_as(DAY, "busy", 8, 100);
    let jobs = ["idle", "busy", "heavy"].map(|share| site.submit_as(DAY, share, 1, 300));
    assert_eq!(jobs.map(|job| site.block(job).start - DAY - 100), [1800, 5400, 9000]);
}

#[test]
fn behind_any_flood_another_shares_job_is_promised_soon() {
    let small_cluster = |job| only_on(&["a"], job);
    let centuries = (0..60).map(|_| single(8, 3652 * DAY as u32, 3652 * DAY));
    let floods: [(&str, Vec<Job>); 6] = [
        ("a month of jobs", (0..3000).map(|_| single(1, 7200, 0)).collect()),
        ("wide jobs", (0..1000).map(|_| single(5, 3600, 0)).collect()),
        ("a second in each hour", (1..2000).map(|hour| single(8, 1, hour * HOUR)).collect()),
        ("an hour in each day", (1..300).map(|day| single(8, 3600, day * DAY)).collect()),
        ("centuries, and then a month", centuries.chain((0..700).map(|_| single(8, 3600, 0))).collect()),
        ("ten years from the next hour", vec![single(8, 3652 * DAY as u32, HOUR)]),
    ];
    for (flood, jobs) in floods {
        let mut site =
            Site::new([Cluster::new("a", 8), Cluster { max_duration: Some(1), ..Cluster::new("wide", 100_000) }]);
        site.flood(0, jobs.into_iter().map(small_cluster));
        assert!(site.calendar.jobs_in(..).all(|(_, job)| job.promised_start.is_some()));
        assert!(site.promise_to_colleague(0, 8, 7200) < DAY, "behind {flood}");
        assert!(site.promise_to_colleague(0, 8, 2 * DAY as u32) < 14 * DAY, "behind {flood}");
    }
}

#[test]
fn a_flood_that_has_to_leave_its_cluster_stays_loose_and_keeps_its_promises() {
    let mut site = Site::new([Cluster::new("a", 8), Cluster::new("b", 8)]);
    site.flood(0, (0..900).map(|_| single(4, 7200, 0)));
    site.calendar.apply(heartbeat(0, "a", 0), At::given(0));
    assert!(site.promise_to_colleague(0, 8, 7200) < DAY);
    site.calendar.apply(heartbeat(0, "a", 1000), At::given(0));
    assert!(site.calendar.jobs_in(..).all(|(_, job)| Some(job.block().start) <= job.promised_start));
}

#[test]
fn a_flood_that_is_drained_onto_a_small_cluster_leaves_room_there() {
    let mut site = Site::new([Cluster::new("large", 512), Cluster::new("small", 8)]);
    site.flood(0, (0..1000).map(|_| single(1, 3600, 0)));
    site.calendar.apply(Change::Clusters(vec![Cluster { drained: true, ..Cluster::new("large", 512) }]), At::given(0));
    assert!(site.promise_to_colleague(0, 4, 3600) < 12 * HOUR);
}

#[test]
fn a_job_that_waits_for_another_cluster_does_not_count_as_the_first() {
    let mut site = Site::new([Cluster::new("a", 8), Cluster::new("busy", 1)]);
    site.reserve(0, "busy", 1, 0..DAY);
    site.run(0, 4, 1000);
    site.submit_job(0, of_share("elsewhere", only_on(&["busy"], single(1, 60, 0))));
    let wide = site.submit_as(0, "colleague", 8, 3000);
    site.submit(0, 4, 3600);
    assert_eq!(site.block(wide).start, 1000);
}

#[test]
fn a_backlog_that_would_reach_past_the_calendars_end_still_gets_promises() {
    let mut site = one_cluster();
    site.flood(0, (0..200).map(|_| single(8, 3652 * DAY as u32, 0)));
    assert!(site.calendar.jobs_in(..).all(|(_, job)| job.promised_start.is_some()));
}

#[test]
fn a_share_cannot_have_its_backlog_booked_early_with_ever_shorter_jobs() {
    let mut site = Site::new([Cluster::new("a", 1024)]);
    site.flood(0, (0..600).map(|_| single(1, 3600, 0)));
    site.flood(0, (0..200).flat_map(|nth| [single(600, 3599 - nth, 0), single(1, 30 * DAY as u32, 0)]));
    assert!(site.promise_to_colleague(0, 600, 3600) < 12 * HOUR);
}

#[test]
fn a_few_jobs_are_promised_their_not_before_and_the_others_start_then_if_there_is_room() {
    let mut site = one_cluster();
    let times = (1..=10).map(|nth| nth * 1001);
    let jobs: Vec<_> = times.clone().map(|time| site.submit_job(0, of_share("ada", single(1, 10, time)))).collect();
    let is_exact = jobs.iter().zip(times).map(|(&job, time)| site.job(job).promised_start == Some(time));
    assert_eq!(Vec::from_iter(is_exact), [[true; 4].as_slice(), &[false; 6]].concat());

    site.apply(9008, Change::Cancel(jobs[..8].iter().copied().map(JobKey).collect()));
    assert_eq!((site.block(jobs[8]).start, site.calendar.next_tick()), (16_384, Some(9009)));
    site.apply(9009, Change::Tick);
    assert_eq!(site.block(jobs[8]).start, 9009);
}

#[test]
fn only_the_shares_that_ran_last_are_remembered_and_all_with_a_weight() {
    let mut site = one_cluster();
    site.apply(0, Change::Weight(name("weighted"), 2.0));
    for (time, share) in (0..).step_by(10).zip(["weighted", "e", "d", "c", "b", "a"]) {
        site.use_up(time, of_share(share, single(1, 10, time)), 5);
    }
    assert_eq!(site.calendar.shares_after("", 10), ["a", "b", "c", "weighted"].map(name));
    assert_eq!(site.calendar.shares_after("a", 2), ["b", "c"].map(name));
}

#[test]
fn use_fades_again_after_a_time_in_the_future() {
    let mut site = one_cluster();
    site.use_up(100 * DAY, of_share("ada", single(8, 100_000, 100 * DAY)), DAY);
    site.calendar.apply(Change::Tick, At::wall_clock(0));
    assert_eq!(site.calendar.use_of("ada", DAY).recent, 0.25);
}

#[test]
fn a_cluster_is_offered_the_next_jobs_of_each_share_in_turn() {
    let mut site = one_cluster();
    site.run(0, 8, 1000);
    let ada = [(); 4].map(|()| site.submit_as(0, "ada", 2, 60));
    site.submit_job(0, of_share("bob", single(1, 60, 2000)));
    let bob = [(); 4].map(|()| site.submit_as(0, "bob", 1, 60));
    let next =
        |site: &Site, per_share| Vec::from_iter(site.calendar.next_on("a", per_share, 6, 0).iter().map(|key| key.0));
    assert_eq!(next(&site, 9), [bob[0], ada[0], bob[1], bob[2], ada[1], bob[3]]);
    site.tell(0, bob[0], Report::of(State::Queued));
    assert_eq!(next(&site, 1), [ada[0], bob[1]]);
}
