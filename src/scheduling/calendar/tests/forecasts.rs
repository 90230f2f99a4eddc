//! When jobs are expected to start.

use super::*;

impl Site {
    fn expected_starts(&self, now: Time, jobs: &[i64]) -> Vec<Time> {
        let forecast = Forecast::of_calendar(&self.calendar, now);
        jobs.iter().map(|&job| forecast.start_of(JobKey(job), self.job(job), now).unwrap()).collect()
    }
}

#[test]
fn jobs_are_expected_when_room_appears_and_not_at_their_promises() {
    let mut site = one_cluster();
    site.run(0, 8, 30);
    let jobs = [3600, 600].map(|duration| site.submit(0, 8, duration));
    assert_eq!(site.expected_starts(0, &jobs), [630, 30]);
    assert!(site.block(jobs[0]).start > 12_000);
}

#[test]
fn jobs_are_taken_to_need_as_much_of_their_time_as_their_shares_last_ones() {
    let mut site = one_cluster();
    for (at, seconds) in [(0, 300), (300, 100)] {
        let job = site.submit_job(at, of_share("ada", single(8, 1000, at)));
        site.tell(at + seconds, job, Report { started_at: Some(at), ..ended(at + seconds) });
    }
    let jobs = [(); 3].map(|()| site.submit_job(400, of_share("ada", single(8, 2000, 400))));
    site.tell(400, jobs[0], running(400, None));
    assert_eq!(site.expected_starts(400, &jobs[1..]), [800, 1200]);

    // The first job has outlasted the time that it was expected to take, and at last its own end.
    assert_eq!(site.expected_starts(900, &jobs[1..2]), [1400]);
    assert_eq!(site.expected_starts(2000, &jobs[1..2]), [2200]);
    assert_eq!(site.expected_starts(2500, &jobs[1..2]), [2501]);
}

#[test]
fn reservations_batches_and_not_before_count_and_a_heartbeat_is_taken_to_go_on() {
    let mut site = Site::new([Cluster::new("a", 8), Cluster::new("offline", 8)]);
    site.heartbeat(0, "offline", 0);
    site.heartbeat(0, "a", 45);
    site.reserve(0, "a", 8, 0..500);
    site.apply(
        0,
        Change::Clusters(vec![Cluster { drained: true, ..site.calendar.cluster("offline").unwrap().clone() }]),
    );
    site.book(0, Policy::Earliest, Packer::Arrival, &[(8, 200)]);
    site.apply(
        0,
        Change::Clusters(vec![Cluster { drained: false, ..site.calendar.cluster("offline").unwrap().clone() }]),
    );
    let jobs = [site.submit(0, 4, 100), site.submit_job(0, single(8, 100, 900))];
    assert_eq!(site.expected_starts(0, &jobs), [700, 900]);
}

#[test]
fn far_jobs_get_a_rough_start_and_a_new_one_that_of_a_job_like_it() {
    let mut site = one_cluster();
    let flood: Vec<_> = (0..60).map(|_| site.submit_job(0, of_share("flood", single(4, 1000, 0)))).collect();
    let colleagues = site.submit_job(0, of_share("colleague", single(4, 2000, 0)));
    assert_eq!(site.expected_starts(0, &[colleagues, flood[59]]), [1000, 30_500]);

    let forecast = Forecast::of_calendar(&site.calendar, 0);
    let [alike, other] = [1001, 3000].map(|duration| site.submit_job(0, of_share("flood", single(4, duration, 0))));
    assert_eq!([alike, other].map(|job| forecast.start_of(JobKey(job), site.job(job), 0)), [Some(30_500), None]);
}
