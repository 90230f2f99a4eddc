use super::*;

/// One cluster of 8 processors, with the jobs booked in this order from time 0.
fn queue(jobs: &[(u32, u32)]) -> Site {
    let mut site = Site::new([Cluster::new("a", 8)]);
    site.book(0, Policy::Earliest, Packer::Arrival, jobs);
    site
}

impl Site {
    fn tell(&mut self, at: Time, job: BookingIndex, report: Report) -> usize {
        self.0.report(job, &report, at).unwrap();
        self.replan(Replanning::at(at))
    }

    fn starts(&self) -> Vec<Time> {
        self.0.entries.iter().map(|(_, booking)| booking.block.start).collect()
    }

    fn block(&self, index: BookingIndex) -> Block {
        self.0.entries[index].block
    }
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
    site.0.report(0, &running(0, Some(1010)), 900).unwrap();
    site.replan(Replanning { keep_order: true, ..Replanning::at(900) });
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
    site.0.set(1, None);
    site.tell(0, 2, running(0, None));
    assert_eq!((site.block(0).left, site.block(2).left, site.starts()), (0, 4, vec![0, 0]));
}

#[test]
fn nothing_is_planned_on_an_overfilled_cluster_until_there_is_room() {
    let mut site = queue(&[(5, 1000), (5, 500), (3, 100), (3, 100)]);
    site.0.report(0, &running(0, None), 0).unwrap();
    site.tell(0, 1, running(0, None));
    assert_eq!(site.starts(), [0, 0, 500, 600]);
}

#[test]
fn a_job_that_fits_by_count_but_not_side_by_side_leaves_the_rest_usable() {
    let mut site = queue(&[(2, 100), (2, 1000), (2, 100), (2, 1000), (3, 1000), (1, 2000), (1, 10)]);
    for (job, report) in
        [(0, ended(0)), (1, running(0, None)), (2, ended(0)), (3, running(0, None)), (4, running(0, None))]
    {
        site.0.report(job, &report, 0).unwrap();
    }
    site.replan(Replanning::at(0));
    assert_eq!(site.starts()[5..], [10, 0], "one processor is free");
}

#[test]
fn a_reservation_moves_waiting_jobs_and_names_the_running_ones() {
    let mut site = queue(&[(8, 1000), (8, 500)]);
    let repair = site.reserve(0, 8, 900, 2000);
    site.replan(Replanning::at(100));
    assert_eq!((site.starts(), site.0.conflicts(repair, 100).collect()), (vec![0, 2000, 900], vec![0]));
    site.0.set(repair, None);
    site.replan(Replanning::at(100));
    assert_eq!(site.starts(), [0, 1000]);
}

#[test]
fn reassign_moves_waiting_jobs_but_not_claimed_ones() {
    let mut site =
        Site::new([Cluster::new("a", 8), Cluster { speed: 2.0.try_into().unwrap(), ..Cluster::new("b", 8) }]);
    site.book(0, Policy::Algorithm2, Packer::Bld, &[(8, 300), (8, 200), (8, 100)]);
    let claim = |cluster| Report { cluster: Some(cluster), ..Report::of(State::Queued) };
    assert_eq!(site.0.report(0, &claim(1), 0), Err(Contradiction::OtherCluster("a".into())));
    site.0.report(0, &claim(0), 0).unwrap();
    site.replan(Replanning { reassign: true, ..Replanning::at(0) });
    let places: Vec<_> = site.0.entries.iter().map(|(_, job)| (job.cluster, job.block.start, job.block.end)).collect();
    assert_eq!(places, [(0, 0, 300), (1, 50, 150), (1, 0, 50)]);
}

#[test]
fn a_job_that_never_ran_takes_no_time_and_a_running_one_cannot_end_before_its_start() {
    let mut site = queue(&[(8, 1000), (8, 500)]);
    site.tell(100, 1, Report::of(State::Ended));
    assert_eq!((site.block(1).start, site.block(1).end), (100, 100));
    site.tell(100, 0, running(50, None));
    assert_eq!(site.0.report(0, &ended(40), 100), Err(Contradiction::EndsBeforeStart));
}

#[test]
fn a_job_from_before_its_cluster_shrank_stays_where_it_was() {
    let mut site = queue(&[(4, 100), (8, 100), (4, 100)]);
    site.0.grid = Grid::new(vec![Cluster::new("a", 4)]);
    site.reserve(0, 4, 150, 160);
    site.replan(Replanning::at(0));
    assert_eq!(site.block(1).start, 100);
}

#[test]
fn a_late_retry_does_not_undo_a_later_end() {
    let mut site = queue(&[(8, 1000), (8, 500)]);
    site.tell(200, 0, ended(200));
    site.tell(300, 0, ended(280));
    assert_eq!((site.tell(200, 0, ended(200)), site.block(0).end, site.starts()), (0, 280, vec![0, 300]));
}
