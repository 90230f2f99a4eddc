//! The rules of single jobs.

use super::*;
use crate::scheduling::Resource;

impl Site {
    fn reason(&mut self, job: i64) -> Wait {
        self.calendar.reason_to_wait(JobKey(job), &self.job(job).clone(), self.calendar.clock().time)
    }
}

fn needing(processors: u32, memory: u64, gpus: u32, duration: u32) -> Job {
    Job::new(JobSpec::single(Resources::new(processors, memory, gpus), duration, 0))
}

#[test]
fn processors_need_not_be_adjacent() {
    let mut site = one_cluster();
    let running = [0; 4].map(|_| site.run(0, 2, 9000));
    let four = site.submit(0, 4, 100);
    site.tell(50, running[0], ended(50));
    assert!(site.block(four).start >= 9000);
    site.tell(60, running[2], ended(60));
    assert_eq!(site.block(four).start, 60);
    assert!(site.job(four).promised_start >= Some(9000));
}

#[test]
fn a_job_slides_forward_over_its_own_slot() {
    let mut site = one_cluster();
    let first = site.run(0, 8, 100);
    let long = site.submit(0, 8, 5000);
    site.tell(90, first, ended(90));
    assert_eq!(site.block(long).start, 90);
}

#[test]
fn the_reason_names_what_is_short() {
    let mut site = Site::new([Cluster { memory: Some(1000), gpus: 2, ..Cluster::new("a", 8) }]);
    let mut submit = |processors, memory, gpus| site.submit_job(0, needing(processors, memory, gpus, 50));
    let jobs = [submit(1, 600, 2), submit(1, 0, 1), submit(1, 500, 0), submit(8, 0, 0)];
    let short_of =
        |resource, needed, booked, capacity| Wait::Resource { cluster: name("a"), resource, needed, booked, capacity };
    let reasons = [
        Wait::Due(name("a")),
        short_of(Resource::Gpus, 1, 2, 2),
        short_of(Resource::Memory, 500, 600, 1000),
        short_of(Resource::Processors, 8, 1, 8),
    ];
    assert_eq!(jobs.map(|job| site.reason(job)), reasons);
}

#[test]
fn a_job_that_no_cluster_could_hold_is_told_what_is_short() {
    let gpu = Cluster { gpus: 2, max_duration: Some(100), drained: true, ..Cluster::new("gpu", 4) };
    let site = Site::new([Cluster::new("wide", 64), gpu]);
    let admit = |processors, gpus, duration| site.calendar.admit(&needing(processors, 0, gpus, duration));
    assert_eq!(admit(4, 2, 100), Ok(()));
    assert_eq!(admit(5, 1, 100), Err(Unrunnable::TooLarge { resource: Resource::Gpus, needed: 1, most: 0 }));
    assert_eq!(admit(4, 1, 101), Err(Unrunnable::TooLong { duration: 101, longest: 100 }));
}

#[test]
fn an_overrun_of_a_second_costs_each_job_behind_it_a_second() {
    let mut site = one_cluster();
    let first = site.run(0, 4, 1000);
    let (wide, long) = (site.submit_for(1000, 8, 1000), site.submit_for(2000, 4, 50_000));
    site.tell(900, first, running(0, Some(1001)));
    assert_eq!([site.block(wide).start, site.block(long).start], [1001, 2001]);
}

#[test]
fn a_due_job_slides_and_moves_the_queue_once_a_minute() {
    let mut site = one_cluster();
    let (due, next) = (site.submit(0, 8, 1000), site.submit_for(1000, 8, 1000));
    let moved = [1, 30, 60, 61].map(|at| site.apply(at, Change::Tick).moved);
    assert_eq!((moved, site.block(next).start), ([2, 0, 0, 2], 1120));
    assert_eq!(site.job(due).slot.as_ref().unwrap().times_at(70), 70..1070);
}

#[test]
fn a_job_past_its_end_holds_its_room_and_an_ended_one_holds_none() {
    let mut site = one_cluster();
    let endless = site.run(0, 8, 1000);
    let next = site.submit(5000, 8, 10);
    assert!(site.block(next).start >= 5400);
    site.tell(5001, endless, ended(9000));
    assert_eq!(site.block(next).start, 5001);
}

#[test]
fn a_late_retry_plans_nothing_in_the_past() {
    let mut site = one_cluster();
    let first = site.run(0, 8, 1000);
    let second = site.submit(0, 8, 100);
    site.tell(500, first, ended(200));
    site.tell(10, first, Report::of(State::Running));
    assert_eq!(site.block(second).start, 500);
}

#[test]
fn a_past_log_can_be_replayed_on_clusters_that_were_added_today() {
    let mut site = Site::default();
    site.calendar.apply(Change::Clusters(vec![Cluster::new("a", 8), Cluster::new("b", 8)]), At::wall_clock(1_000_000));
    site.calendar.apply(Change::RemoveCluster(name("b")), At::wall_clock(1_000_001));
    let first = site.run(500, 8, 100);
    site.submit(510, 8, 100);
    site.tell(600, first, ended(600));
    assert_eq!(site.starts(), [500, 600]);
}

#[test]
fn waiting_jobs_leave_an_offline_cluster_and_claimed_ones_stay() {
    let mut site = one_cluster();
    site.heartbeat(0, "a", 60);
    let (claimed, waiting) = (site.submit(0, 4, 1000), site.submit(0, 4, 1000));
    site.tell(0, claimed, Report::of(State::Queued));
    site.apply(60, Change::Tick);
    assert_eq!([site.cluster(claimed), site.cluster(waiting)], [Some("a"), None]);
    assert_eq!(
        site.reason(waiting),
        Wait::ClosedCluster { cluster: name("a"), closure: Closure::Offline(None), has_others: false }
    );
    site.apply(70, Change::Clusters(vec![Cluster::new("b", 4)]));
    assert_eq!(
        (site.cluster(waiting), site.block(waiting).start, site.job(waiting).promised_start),
        (Some("b"), 70, Some(0))
    );
}

#[test]
fn a_claimed_job_takes_freed_room_on_a_drained_cluster() {
    let mut site = one_cluster();
    let running = site.run(0, 8, 1000);
    site.reserve(0, "a", 8, 1000..2000);
    let claimed = site.submit(0, 8, 100);
    site.tell(0, claimed, Report::of(State::Queued));
    site.apply(0, Change::Clusters(vec![Cluster { drained: true, ..Cluster::new("a", 8) }]));
    site.tell(10, running, ended(10));
    assert_eq!(site.block(claimed).start, 10);
}

#[test]
fn an_outage_gives_online_clusters_their_time_again() {
    let mut site = Site::new([Cluster::new("a", 8), Cluster::new("b", 8)]);
    site.heartbeat(0, "a", 60);
    site.heartbeat(0, "b", 0);
    assert_eq!(site.calendar.renew_heartbeats(1000), [name("a")]);
    for (at, online) in [(1059, 1), (1060, 0)] {
        site.apply(at, Change::Tick);
        assert_eq!(model::clusters(&site.calendar).filter(|cluster| cluster.is_online()).count(), online);
    }
}

#[test]
fn a_returned_job_takes_free_room_on_another_cluster_at_once() {
    let mut site = one_cluster();
    site.run(0, 8, 1000);
    let job = site.submit(0, 8, 100);
    site.tell(0, job, by("one", Report::of(State::Queued)));
    site.apply(0, Change::Clusters(vec![Cluster::new("b", 8)]));
    site.tell(0, job, by("one", returned(Return::RetryAfter(0))));
    assert_eq!((site.cluster(job), site.block(job).start), (Some("b"), 0));
}

#[test]
fn a_refused_job_tries_each_cluster_once() {
    let mut site = Site::new([Cluster::new("a", 8), Cluster::new("b", 8)]);
    let job = site.submit(0, 8, 1000);
    site.tell(0, job, by("one", Report::of(State::Queued)));
    site.tell(1, job, by("one", returned(Return::Refused)));
    assert_eq!(site.cluster(job), Some("b"));
    assert_eq!(site.rejection(2, job, by("one", Report::of(State::Queued))), ReportError::FormerClaimant);
    site.tell(2, job, by("two", Report::of(State::Queued)));
    site.tell(3, job, by("one", returned(Return::Refused)));
    assert_eq!(site.job(job).state(), State::Queued);
    site.tell(4, job, by("two", returned(Return::Refused)));
    assert_eq!(site.job(job).outcome(), Some(Outcome::Refused));
}

#[test]
fn a_claimed_job_that_is_cancelled_holds_its_room_until_it_is_returned_or_ends() {
    for last_word in [returned(Return::RetryAfter(0)), Report::of(State::Ended)] {
        let mut site = one_cluster();
        let (claimed, next) = (site.submit(0, 8, 1000), site.submit(0, 8, 1000));
        site.tell(0, claimed, Report::of(State::Queued));
        assert_eq!(site.apply(0, Change::Cancel(vec![JobKey(claimed)])).transitions, []);
        assert!(site.block(next).start >= 1000);
        site.tell(30, claimed, last_word);
        assert_eq!((site.job(claimed).outcome(), site.block(next).start), (Some(Outcome::Cancelled), 30));
    }
}

#[test]
fn a_batch_is_planned_around_single_jobs_and_they_around_it() {
    let mut site = one_cluster();
    site.run(0, 4, 1000);
    site.book(0, Policy::Algorithm2, Packer::Bld, &[(4, 500), (8, 500)]);
    assert_eq!(site.starts(), [0, 0, 1000]);
    let after = site.submit(0, 8, 10);
    assert!(site.block(after).start >= 1500);
}

#[test]
fn a_late_single_job_holds_up_a_batch_in_order() {
    for is_running in [false, true] {
        let mut site = one_cluster();
        let single = if is_running { site.run(0, 8, 1000) } else { site.submit(0, 8, 1000) };
        site.book(0, Policy::Earliest, Packer::Arrival, &[(8, 100), (8, 100)]);
        site.apply(1150, Change::Tick);
        let end = site.job(single).slot.as_ref().unwrap().span().end;
        assert_eq!((end, &site.starts()[1..]), (if is_running { 1200 } else { 2200 }, &[end, end + 100][..]));
    }
}

#[test]
fn batches_jobs_that_are_held_up_side_by_side_pass_the_delay_on_once() {
    let mut site = Site::new([Cluster::new("a", 10)]);
    site.book(0, Policy::Algorithm2, Packer::Arrival, &[(3, 120), (4, 1), (3, 120)]);
    site.tell_all(0, [(0, running(0, None)), (2, running(0, None))], Replanning::default());
    site.book(120, Policy::Algorithm2, Packer::Arrival, &[(7, 30), (3, 60)]);
    site.run(1, 4, 119);
    let wide = site.submit_job(1, single(10, 100, 180));
    assert_eq!(site.block(wide).start, 180);
    site.apply(130, Change::Tick);
    assert_eq!([3, 4, wide].map(|job| site.block(job).start), [180, 180, 240]);
}

#[test]
fn a_due_job_gives_way_to_a_reservation_that_ends_with_its_slack() {
    let mut site = one_cluster();
    let due = site.submit(0, 8, 1000);
    site.apply(10, Change::Tick);
    site.reserve(20, "a", 8, 20..60);
    assert_eq!(site.block(due).start, 60);
}

#[test]
fn a_restart_still_finds_the_batchs_job_that_a_late_job_has_held_up() {
    for late_job in ["due", "running", "of a batch"] {
        let mut site = one_cluster();
        match late_job {
            "of a batch" => site.book(0, Policy::Earliest, Packer::Arrival, &[(8, 1000)]),
            _ => drop(site.submit(0, 8, 1000)),
        }
        site.tell(0, 0, Report::of(if late_job == "due" { State::Waiting } else { State::Running }));
        site.book(0, Policy::Earliest, Packer::Arrival, &[(8, 100)]);
        site.calendar = loaded_for(&site.calendar, &Change::Tick, 1150);
        site.apply(1150, Change::Tick);
        assert!(site.block(1).start >= 1200, "{late_job}");
    }
}

#[test]
fn a_mirror_shrinks_with_its_cluster() {
    let mut site = one_cluster();
    let key = site.new_reservation_key();
    let mirror = Reservation { id: name("dispatch:others"), ..reservation("a", 6, 0..1000) };
    site.apply(0, Change::Reserve(key, mirror, Replanning::default()));
    site.apply(0, Change::Clusters(vec![Cluster::new("a", 4)]));
    assert_eq!(site.calendar.reservation(key).unwrap().block(), Block { left: 0, right: 4, start: 0, end: 1000 });
}
