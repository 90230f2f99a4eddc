//! Queues that are planned a stretch at a time, and with searches that skip.

use fastrand::Rng;

use super::*;

const JOBS: usize = 1500;

/// A site with a long queue, most of whose jobs are on cluster `a`.
fn long_queue(rng: &mut Rng) -> Site {
    let mut site = Site::new([Cluster { memory: Some(100), ..Cluster::new("a", 16) }, Cluster::new("b", 4)]);
    let needs = |rng: &mut Rng| Resources::new(rng.u32(1..=16), rng.u64(..60), 0);
    let jobs = (0..JOBS).map(|_| Job::new(JobSpec::single(needs(rng), rng.u32(100..5000), 600)));
    let jobs = jobs.map(|job| (site.new_key(), job)).collect();
    site.calendar.apply(Change::Submit(jobs), At::wall_clock(600));
    site
}

fn apply(site: &mut Site, at: Time, change: Change) {
    site.calendar.apply(change, At::wall_clock(at));
    verify::verify_all_but_the_order(&site.calendar);
}

fn longest_delay(site: &Site) -> Time {
    let delays =
        site.calendar.jobs_in(..).map(|(_, job)| job.block().start.saturating_sub(job.promised_start.unwrap()));
    delays.max().unwrap()
}

#[test]
fn room_that_comes_back_reaches_the_end_of_the_queue() {
    for seed in simulation::seeds(0..2) {
        let mut rng = Rng::with_seed(seed);
        let mut site = long_queue(&mut rng);
        let start = rng.u64(6000..500_000);
        let mistake = reservation("a", 16, start..start + 2_000_000);
        let disturbances = [
            [heartbeat(600, "a", 0), heartbeat(600, "a", 1000)],
            [
                Change::Reserve(ReservationKey(1), mistake, Replanning::default()),
                Change::RemoveReservation(ReservationKey(1)),
            ],
        ];
        for [room_goes, room_comes_back] in disturbances {
            apply(&mut site, 600, room_goes);
            assert!(longest_delay(&site) > 0);
            apply(&mut site, 600, room_comes_back);
            assert_eq!(longest_delay(&site), 0, "seed {seed}");
        }
        apply(&mut site, 90_000_000, Change::Tick);
        apply(&mut site, 600, Change::Tick);
        assert_eq!(longest_delay(&site), 0, "seed {seed}");
    }
}

#[test]
fn a_late_start_is_passed_down_a_long_queue_and_not_multiplied() {
    for seed in simulation::seeds(0..2) {
        let mut site = long_queue(&mut Rng::with_seed(seed));
        for minutes in [1, 30] {
            apply(&mut site, 600 + 60 * minutes, Change::Tick);
            assert!(longest_delay(&site) <= 60 * minutes + 60, "seed {seed}: {} s", longest_delay(&site));
        }
    }
}

#[test]
fn starts_that_are_seconds_late_move_a_long_queue_only_once() {
    let mut site = one_cluster();
    let jobs = (1..=JOBS as Time).map(|nth| (site.new_key(), single(8, 600, 600 * nth))).collect();
    apply(&mut site, 0, Change::Submit(jobs));
    let mut moves_of_last_job = 0;
    for nth in 1..=3 {
        let report = |state| Change::Reports(vec![(JobKey(nth as i64 - 1), Report::of(state))], Replanning::default());
        for (seconds, change) in [(1, Change::Tick), (3, report(State::Running)), (500, report(State::Ended))] {
            let applied = site.calendar.apply(change, At::wall_clock(600 * nth + seconds));
            moves_of_last_job += usize::from(applied.originals.jobs.contains_key(&JobKey(JOBS as i64 - 1)));
        }
    }
    assert_eq!(moves_of_last_job, 1);
}
