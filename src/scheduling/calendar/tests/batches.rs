//! The rules of live batches.

use super::*;

/// One cluster of 8 processors, with the jobs booked in this order from time 0.
fn queue(jobs: &[(u32, u32)]) -> Site {
    let mut site = Site::new([Cluster::new("a", 8)]);
    site.book(0, Policy::Earliest, Packer::Arrival, jobs);
    site
}

#[test]
fn a_whole_queue_closes_up_behind_an_early_end() {
    let mut site = queue(&[(8, 1000), (8, 900), (8, 700), (8, 800)]);
    assert_eq!(site.tell(600, 0, ended(600)), 3);
    assert_eq!(site.starts(), [0, 600, 1500, 2200]);
    assert_eq!(site.tell(600, 0, ended(600)), 0, "a repeat");
    assert_eq!(site.tell(700, 0, running(0, Some(5000))), 0, "a state never goes back");
}

#[test]
fn the_smallest_job_gets_freed_room_first() {
    let mut site = queue(&[(8, 1000), (8, 900), (8, 100)]);
    site.tell(600, 0, ended(600));
    assert_eq!(site.starts(), [0, 700, 600]);
}

#[test]
fn no_job_moves_up_before_its_batchs_zero() {
    let mut site = queue(&[(8, 1000)]);
    site.book(800, Policy::Algorithm2, Packer::Bld, &[(8, 100)]);
    site.tell(100, 0, ended(100));
    assert_eq!(site.starts(), [0, 800]);
}

#[test]
fn an_overrun_delays_only_the_job_whose_place_it_takes() {
    let mut site = queue(&[(8, 1000), (8, 500), (8, 500)]);
    site.tell(900, 0, running(0, Some(1010)));
    assert_eq!(site.starts(), [0, 1510, 1010]);
}

#[test]
fn a_delay_passes_down_the_queue_while_the_promises_hold() {
    let mut site = queue(&[(8, 1000), (8, 500), (8, 500), (8, 500)]);
    site.tell(600, 0, ended(600));
    site.tell(602, 1, running(602, None));
    assert_eq!(site.starts(), [0, 602, 1102, 1602]);
}

#[test]
fn keep_order_passes_it_down_regardless() {
    let mut site = queue(&[(8, 1000), (8, 500), (8, 500)]);
    site.tell_all(900, [(0, running(0, Some(1010)))], Replanning { keep_order: true, reassign: false });
    assert_eq!(site.starts(), [0, 1010, 1510]);
}

#[test]
fn an_overrun_without_an_end_grows_and_disproves_the_next_start() {
    let mut site = queue(&[(8, 1000), (8, 50)]);
    site.tell(1100, 0, Report::of(State::Running));
    assert_eq!((site.block(0).end, site.starts()), (1210, vec![0, 1210]));
    assert_eq!(site.tell(1100, 0, Report::of(State::Running)), 0);
}

#[test]
fn a_job_that_starts_early_takes_free_processors_rather_than_a_promise() {
    let mut site = queue(&[(4, 1000), (8, 100), (4, 2000)]);
    site.apply(0, Change::Remove(vec![JobKey(1)]));
    site.tell(0, 2, running(0, None));
    assert_eq!((site.block(0).left, site.block(2).left, site.starts()), (0, 4, vec![0, 0]));
}

#[test]
fn nothing_is_planned_on_an_overfilled_cluster_until_there_is_room() {
    let mut site = queue(&[(5, 1000), (5, 500), (3, 100), (3, 100)]);
    site.tell_all(0, [(0, running(0, None)), (1, running(0, None))], Replanning::default());
    assert_eq!(site.starts(), [0, 0, 500, 600]);
}

#[test]
fn a_job_that_fits_by_count_but_not_side_by_side_leaves_the_rest_usable() {
    let mut site = queue(&[(2, 100), (2, 1000), (2, 100), (2, 1000), (3, 1000), (1, 2000), (1, 10)]);
    let reports = [(0, ended(0)), (1, running(0, None)), (2, ended(0)), (3, running(0, None)), (4, running(0, None))];
    site.tell_all(0, reports, Replanning::default());
    assert_eq!(site.starts()[5..], [10, 0], "one processor is free");
}

#[test]
fn a_reservation_moves_waiting_jobs_and_names_the_running_ones() {
    let mut site = queue(&[(8, 1000), (8, 500)]);
    let repair = site.reserve(100, "a", 8, 900..2000);
    assert_eq!((site.starts(), site.calendar.conflicts(repair, 100)), (vec![0, 2000], vec![JobKey(0)]));
    site.apply(100, Change::RemoveReservation(repair));
    assert_eq!(site.starts(), [0, 1000]);
}

#[test]
fn reassign_moves_waiting_jobs_but_not_claimed_ones() {
    let mut site =
        Site::new([Cluster::new("a", 8), Cluster { speed: 2.0.try_into().unwrap(), ..Cluster::new("b", 8) }]);
    site.book(0, Policy::Algorithm2, Packer::Bld, &[(8, 300), (8, 200), (8, 100)]);
    let claim = |cluster| Report { cluster: Some(name(cluster)), ..Report::of(State::Queued) };
    assert_eq!(site.rejection(0, 0, claim("b")), ReportError::OtherCluster(name("a")));
    site.tell_all(0, [(0, claim("a"))], Replanning { reassign: true, keep_order: false });
    let places = [0, 1, 2].map(|job| (site.cluster(job).unwrap(), site.block(job).start, site.block(job).end));
    assert_eq!(places, [("a", 0, 300), ("b", 50, 150), ("b", 0, 50)]);
}

#[test]
fn a_job_that_never_ran_takes_no_time_and_a_running_one_cannot_end_before_its_start() {
    let mut site = queue(&[(8, 1000), (8, 500)]);
    site.tell(100, 1, Report::of(State::Ended));
    assert_eq!((site.block(1).start, site.block(1).end), (100, 100));
    site.tell(100, 0, running(50, None));
    assert_eq!(site.rejection(100, 0, ended(40)), ReportError::EndsBeforeStart);
}

#[test]
fn a_job_from_before_its_cluster_shrank_stays_where_it_was() {
    let mut site = queue(&[(4, 100), (8, 100), (4, 100)]);
    site.apply(0, Change::Clusters(vec![Cluster::new("a", 4)]));
    site.reserve(0, "a", 4, 150..160);
    assert_eq!(site.block(1).start, 100);
}

#[test]
fn a_late_retry_does_not_undo_a_later_end() {
    let mut site = queue(&[(8, 1000), (8, 500)]);
    site.tell(200, 0, ended(200));
    site.tell(300, 0, ended(280));
    assert_eq!((site.tell(200, 0, ended(200)), site.block(0).end, site.starts()), (0, 280, vec![0, 300]));
}

#[test]
fn a_job_past_its_end_holds_its_processors_against_a_new_batch() {
    let mut site = queue(&[(8, 1000)]);
    site.tell(0, 0, running(0, None));
    site.apply(5000, Change::Tick);
    site.book(5000, Policy::Earliest, Packer::Arrival, &[(8, 10)]);
    assert_eq!(site.starts(), [0, 5400]);
}

#[test]
fn a_start_that_arrives_after_the_end_is_kept() {
    let mut site = queue(&[(8, 1000)]);
    site.tell(900, 0, ended(800));
    site.tell(901, 0, running(300, None));
    assert_eq!((site.block(0).start, site.block(0).end), (300, 800));
}

#[test]
fn a_reservation_with_keep_order_delays_a_wide_job_by_its_own_length() {
    for (keep_order, start) in [(false, 51_000), (true, 1001)] {
        let mut site = queue(&[(4, 1000), (8, 1000), (4, 50_000)]);
        let reservation = reservation("a", 4, 0..1001);
        site.apply(0, Change::Reserve(ReservationKey(1), reservation, Replanning { keep_order, reassign: false }));
        assert_eq!(site.block(1).start, start);
    }
}

#[test]
fn an_unreported_overrun_keeps_the_order_if_the_report_of_the_start_did() {
    for (keep_order, start) in [(false, 51_061), (true, 1062)] {
        let mut site = queue(&[(4, 1000), (8, 1000), (4, 50_000)]);
        site.tell_all(0, [(0, running(0, None))], Replanning { keep_order, reassign: false });
        site.heartbeat(1061, "a", 45);
        site.tell(1062, 0, ended(1062));
        assert_eq!(site.block(1).start, start);
    }
}

#[test]
fn a_punctual_end_that_is_reported_a_minute_late_moves_nothing() {
    let mut site = queue(&[(4, 1000), (8, 1000), (4, 50_000)]);
    site.tell(0, 0, running(0, None));
    site.apply(1060, Change::Tick);
    site.tell(1060, 0, ended(1000));
    assert_eq!(site.starts(), [0, 1000, 2000]);
}

#[test]
fn a_waiting_single_job_ends_the_grace_only_on_its_own_cluster() {
    for (cluster, end) in [("a", 1080), ("b", 1000)] {
        let mut site = queue(&[(4, 1000), (8, 1000), (4, 50_000)]);
        site.tell(0, 0, running(0, None));
        site.apply(0, Change::Clusters(vec![Cluster::new("b", 8)]));
        site.submit_job(0, only_on(&[cluster], single(1, 10, 90_000)));
        site.apply(1030, Change::Tick);
        assert_eq!(site.block(0).end, end);
    }
}

#[test]
fn a_job_just_past_its_end_holds_its_room_against_a_new_batch_or_single_job() {
    for is_single in [false, true] {
        let mut site = queue(&[(8, 1000)]);
        site.tell(0, 0, running(0, None));
        site.apply(1001, Change::Tick);
        let new = if is_single {
            Change::Submit(vec![(site.new_key(), single(8, 10, 1001))])
        } else {
            site.plan(1001, Policy::Earliest, Packer::Arrival, &[(8, 10)])
        };
        site.apply(1001, new);
        assert!(site.block(1).start >= 1020);
    }
}

#[test]
fn no_job_moves_up_onto_one_that_is_just_past_its_end() {
    let mut site = queue(&[(4, 1000), (4, 2000), (8, 100)]);
    site.tell(0, 0, running(0, None));
    site.tell(1001, 1, ended(1001));
    assert_eq!(site.block(2).start, 1020);
}

#[test]
fn reassign_moves_no_job_to_an_offline_cluster() {
    let mut site = Site::new([Cluster::new("a", 8), Cluster::new("b", 8)]);
    site.book(0, Policy::Algorithm2, Packer::Bld, &[(8, 300), (8, 200), (8, 100)]);
    let before = [0, 1, 2].map(|job| site.job(job).slot.clone());
    site.heartbeat(0, "b", 0);
    site.tell_all(0, [], Replanning { reassign: true, keep_order: false });
    assert_eq!([0, 1, 2].map(|job| site.job(job).slot.clone()), before);
}

#[test]
fn a_longer_reservation_or_run_needs_no_history() {
    let mut site = queue(&[(4, 9000)]);
    site.tell(0, 0, running(0, None));
    let overrun = Change::Reports(vec![(JobKey(0), running(0, Some(9500)))], Replanning::default());
    let reservation = reservation("a", 4, 0..9500);
    for change in [overrun, Change::Reserve(ReservationKey(1), reservation, Replanning::default())] {
        assert_eq!(site.calendar.history_needed(&change, 8000), 8000);
    }
}

#[test]
fn a_reservation_that_began_earlier_takes_the_processors_that_are_free_now() {
    let mut site = Site::new([Cluster::new("a", 8)]);
    site.book(0, Policy::Algorithm2, Packer::Arrival, &[(4, 1000), (4, 100)]);
    let reservation = site.reserve(110, "a", 4, 90..500);
    assert_eq!((site.block(0).left, site.calendar.reservation(reservation).unwrap().block().left), (0, 4));
}

#[test]
fn a_reservation_numbers_nothing_in_the_past_which_a_restart_would_not_load() {
    let mut site = queue(&[(2, 9000), (4, 100)]);
    let past = site.reserve(500, "a", 2, 0..200);
    assert_eq!(site.calendar.reservation(past).unwrap().block().left, 0);
}
