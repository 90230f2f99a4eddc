use super::*;
use crate::scheduling::{Options, Packer, Policy};

/// Each job has its submit time, processors, requested time and run time.
fn waits_on(clusters: &[Cluster], scheduler: Scheduler, jobs: &[(Time, u32, u32, u32)]) -> Waits {
    let arrival = |&(time, processors, duration, actual): &_| Arrival {
        time,
        needs: Resources::of_processors(processors),
        requested: duration,
        actual,
        logged_wait: None,
        user: 0,
    };
    let arrivals: Vec<_> = jobs.iter().map(arrival).collect();
    replay(&Grid::new(clusters.to_vec()), &arrivals, scheduler, &Control::default()).unwrap()
}

#[test]
fn a_batchs_job_starts_at_the_report_after_an_early_end_and_a_single_one_at_that_end() {
    let (grid, jobs) = ([Cluster::new("a", 4)], [(0, 4, 1000, 95), (15, 4, 100, 100)]);
    let batching =
        Batching { policy: Policy::Earliest, options: Options::new(Packer::Arrival), reassign: false, interval: 10 };
    // The second is booked for 1000, and moves up to 100.
    let expected = Waits {
        jobs: 2,
        mean: 42.5,
        percentile_95: 85,
        longest: 85,
        mean_bounded_slowdown: 1.425,
        utilization: 0.975,
        users_mean: 42.5,
        forecast_error: None,
    };
    assert_eq!(waits_on(&grid, Scheduler::Batches(batching), &jobs), expected);
    assert_eq!(waits_on(&grid, Scheduler::SingleJobs, &jobs).longest, 80);
}

#[test]
fn easy_backfills_only_what_does_not_delay_the_first_in_the_queue() {
    // The second is reserved for 100, with one processor to spare. The third takes that, and the fifth ends in time.
    let jobs = [(0, 4, 100, 100), (0, 7, 50, 50), (0, 1, 500, 500), (0, 1, 500, 500), (0, 3, 100, 100)];
    let waits = waits_on(&[Cluster::new("a", 8)], Scheduler::Easy, &jobs);
    assert_eq!((waits.mean, waits.longest), ((100.0 + 150.0) / 5.0, 150));
}

#[test]
fn speeds_limits_and_drains_count() {
    let grid = [
        Cluster { drained: true, ..Cluster::new("drained", 4) },
        Cluster { max_duration: Some(10), ..Cluster::new("short", 4) },
        Cluster { speed: 2.0.try_into().unwrap(), ..Cluster::new("fast", 4) },
    ];
    for scheduler in [Scheduler::SingleJobs, Scheduler::Easy] {
        assert_eq!(waits_on(&grid, scheduler, &[(0, 4, 100, 60), (0, 4, 100, 60)]).longest, 30, "{scheduler:?}");
    }
}

#[test]
fn in_fair_share_order_and_with_shares_a_new_user_passes_one_who_has_just_run() {
    let arrival = |(time, user, duration)| Arrival {
        time,
        needs: Resources::of_processors(4),
        requested: duration,
        actual: duration,
        logged_wait: None,
        user,
    };
    let arrivals = [(0, 0, 10_000), (1, 0, 9000), (2, 1, 9500)].map(arrival);
    let grid = Grid::new(vec![Cluster::new("a", 4)]);
    let waits = |scheduler| replay(&grid, &arrivals, scheduler, &Control::default()).unwrap();
    let [in_order, fair] = [(9999.0 / 2.0 + 18_998.0) / 2.0, (19_499.0 / 2.0 + 9998.0) / 2.0];
    assert_eq!([Scheduler::Easy, Scheduler::SingleJobs].map(|it| waits(it).users_mean), [in_order; 2]);
    assert_eq!([Scheduler::FairShareEasy, Scheduler::Shares].map(|it| waits(it).users_mean), [fair; 2]);

    // The second job's forecast could not know of the third.
    let error = waits(Scheduler::Shares).forecast_error.unwrap();
    assert!((error - f64::sqrt(19_799.0 / 10_299.0)).abs() < 1e-9, "{error}");
}

#[test]
fn memory_and_gpus_keep_jobs_waiting_and_are_reserved_for_the_first_in_the_queue() {
    let grid = Grid::new(vec![Cluster { memory: Some(1000), gpus: 2, ..Cluster::new("a", 64) }]);
    for [small, large] in [[(400, 0), (1000, 0)], [(0, 1), (0, 2)]] {
        let arrival = |(time, (memory, gpus), duration)| Arrival {
            time,
            needs: Resources::new(1, memory, gpus),
            requested: duration,
            actual: duration,
            logged_wait: None,
            user: 0,
        };
        let waits = |scheduler, jobs: &[Arrival]| replay(&grid, jobs, scheduler, &Control::default()).unwrap();
        let jobs = [(0, small, 100), (0, large, 50), (10, small, 500)].map(arrival);
        assert_eq!(waits(Scheduler::SingleJobs, &jobs[..2]).longest, 100);
        // The third would fit at once, but would delay the second, so it starts at 150.
        assert_eq!(waits(Scheduler::Easy, &jobs).mean, (100.0 + 140.0) / 3.0);
    }
}
