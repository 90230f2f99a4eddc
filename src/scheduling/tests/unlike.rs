//! Clusters that differ in speed and limit, with some of their processors taken.

use fastrand::Rng;

use super::*;

/// Random clusters with random blocks taken, which may overlap, and those of `count` random jobs that some cluster takes.
pub(super) fn scenario(
    rng: &mut Rng,
    policy: Policy,
    (clusters, widest): (usize, u32),
    (count, longest): (usize, u32),
) -> Scenario {
    let mut cluster = |n| Cluster {
        speed: Speed::try_from(rng.choice([0.5, 1.0, 1.0, 1.5, 3.0]).unwrap()).unwrap(),
        max_duration: (rng.u8(..3) == 0).then(|| rng.u32(1..=longest)),
        ..Cluster::new(format!("c{n}"), rng.u32(1..=widest))
    };
    let grid = Grid::new((0..clusters).map(&mut cluster).collect());
    let mut taken = Taken::default();
    for _ in 0..rng.usize(..=count) {
        let cluster = ClusterIndex(rng.usize(..clusters));
        let left = rng.u32(..grid[cluster].processors);
        let size = (rng.u32(1..=grid[cluster].processors - left), rng.u32(1..=longest));
        taken.add(cluster, naive::block(left, rng.u64(..u64::from(longest) * count as u64 / 3), size));
    }
    let mut scenario = Scenario::on(grid.clusters().to_vec(), taken, policy);
    for _ in 0..count {
        scenario.submit((rng.u32(1..=widest), rng.u32(1..=longest)), None).ok();
    }
    scenario
}

fn as_submitted(job: &Job) -> (u32, u32) {
    (job.shape.processors, job.shape.duration)
}

#[test]
fn a_job_that_no_cluster_takes_is_too_long() {
    let fast = Cluster { speed: Speed::try_from(2.0).unwrap(), max_duration: Some(100), ..Cluster::new("fast", 8) };
    let slow = Cluster { speed: Speed::try_from(0.5).unwrap(), ..Cluster::new("slow", 4) };
    for policy in Policy::ALL {
        let mut scenario = Scenario::on(vec![fast.clone(), slow.clone()], Taken::default(), policy);
        assert_eq!(scenario.submit((8, 200), None), Ok(1));
        assert_eq!(scenario.submit((4, 201), None), Ok(0));
        assert_eq!(scenario.submit((8, 201), None), Err(Refusal::TooLong { duration: 201, longest: 200 }));
        let longest = MAX_DURATION / 2;
        assert_eq!(scenario.submit((1, longest + 1), None), Err(Refusal::TooLong { duration: longest + 1, longest }));
        assert_eq!((scenario.bld().makespan, scenario.bld().guarantee), (402, None));
    }
}

#[test]
fn the_guarantee_holds_at_one_speed_but_not_around_bookings() {
    let fast = |name| Cluster { speed: Speed::try_from(100.0).unwrap(), ..Cluster::new(name, 1) };
    let mut scenario = Scenario::on(vec![fast("a"), fast("b")], Taken::default(), Policy::Algorithm2);
    scenario.submit_all(&[(1, 1); 50]);
    let plan = scenario.bld();
    assert_eq!((plan.makespan, plan.lower_bound, plan.guarantee), (50, 25, Some(10)));
    assert_eq!(scenario.plan(Packer::Arrival, false).guarantee, None);
    scenario.problem.taken.add(ClusterIndex(1), naive::block(0, 0, (1, 10)));
    assert_eq!((scenario.bld().lower_bound, scenario.bld().guarantee), (30, None));
}

#[test]
fn the_papers_policies_count_run_times_and_bookings() {
    for seed in 0..200 {
        let policy = [Policy::Algorithm1, Policy::Algorithm2][seed % 2];
        let Problem { grid, jobs, taken, .. } =
            scenario(&mut Rng::with_seed(seed as u64), policy, (6, 9), (30, 20)).problem;
        let widths: Vec<_> = grid.clusters().iter().map(|cluster| cluster.processors).collect();
        let mut areas: Vec<Area> =
            grid.indexes().map(|index| taken.on(index).iter().map(|block| block.area()).sum()).collect();
        for job in &jobs {
            let run = |index: usize| naive::run_on(&grid.clusters()[index], as_submitted(job));
            let eligible: Vec<_> = (0..6).filter(|&index| run(index).is_some()).collect();
            assert_eq!(Some(job.cluster.0), naive::choose(&widths, &areas, &eligible, policy), "seed {seed}");
            areas[job.cluster] += run(job.cluster.0).map_or(0, |(processors, time)| Area::from(processors * time));
        }
    }
}

#[test]
fn bld_is_exact_around_what_is_taken() {
    for seed in 0..200 {
        let scenario = scenario(&mut Rng::with_seed(seed), Policy::Algorithm2, (1, 16), (25, 20));
        let Problem { grid, jobs, taken, .. } = &scenario.problem;
        let runs: Vec<_> =
            jobs.iter().map(|job| naive::run_on(&grid.clusters()[0], as_submitted(job)).unwrap()).collect();
        let positions: Vec<_> = scenario.bld().placements.iter().map(|placement| placement.position).collect();
        assert_eq!(
            positions,
            naive::bld_around(grid.clusters()[0].processors, taken.on(ClusterIndex(0)), &runs),
            "seed {seed}"
        );
    }
}

#[test]
fn earliest_takes_the_first_end_and_arrival_keeps_it() {
    for seed in 0..200 {
        let scenario = scenario(&mut Rng::with_seed(seed), Policy::Earliest, (3, 10), (30, 20));
        let Problem { grid, jobs, taken, .. } = &scenario.problem;
        let mut busy: Vec<_> = grid.indexes().map(|index| taken.on(index).to_vec()).collect();
        for (index, placement) in scenario.plan(Packer::Arrival, false).placements.into_iter().enumerate() {
            let options = grid.indexes().filter_map(|cluster| {
                let run = naive::run_on(&grid[cluster], as_submitted(&jobs[index]))?;
                Some((cluster, naive::lowest_leftmost(grid[cluster].processors, &busy[cluster], run, 0)))
            });
            let (cluster, block) = options.min_by_key(|(_, block)| block.end).unwrap();
            assert_eq!((placement.cluster, scenario.problem.block(index, placement)), (cluster, block), "seed {seed}");
            busy[cluster].push(block);
        }
    }
}

#[test]
fn no_optimum_is_below_the_lower_bound() {
    for seed in 0..1500 {
        let mut rng = Rng::with_seed(seed);
        let scenario = scenario(&mut rng, Policy::Algorithm2, (1 + seed as usize % 2, 4), (4, 3));
        assert!(scenario.bld().lower_bound <= naive::optimum(&scenario.problem), "seed {seed}");
    }
}

/// Each plan is verified on the way out, against the run times and what is taken.
#[test]
fn best_and_reassign_never_lengthen_a_schedule() {
    for seed in 0..24 {
        let scenario = scenario(&mut Rng::with_seed(seed), Policy::ALL[seed as usize % 4], (3, 16), (30, 50));
        let makespan = |packer, reassign| scenario.plan(packer, reassign).makespan;
        let [best, bld] =
            [Packer::Best, Packer::Bld].map(|packer| scenario.cluster_ends(&scenario.plan(packer, false)));
        assert!(best.into_iter().zip(bld).all(|(best, bld)| best <= bld), "seed {seed}");
        for packer in Packer::ALL {
            assert!(makespan(packer, true) <= makespan(packer, false), "seed {seed}, {packer:?}");
        }
    }
}
