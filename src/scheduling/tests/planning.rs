use super::*;
use crate::scheduling::verify::{Violation, verify};

fn clusters(plan: &Plan) -> Vec<usize> {
    plan.placements.iter().map(|placement| placement.cluster.0).collect()
}

fn lower_bound(widths: &[u32], jobs: &[(u32, u32)]) -> Time {
    Scenario::with(widths, Policy::Algorithm2, jobs).bld().lower_bound
}

#[test]
fn the_lower_bound_counts_jobs_that_cannot_run_side_by_side() {
    assert_eq!(lower_bound(&[10], &[(6, 10); 3]), 30, "one slot");
    assert_eq!(lower_bound(&[10, 10], &[(4, 10); 8]), 20, "two slots each");
    assert_eq!(lower_bound(&[10], &[(7, 10), (7, 10), (5, 10), (5, 10)]), 30, "nothing fits beside the 7s");
}

#[test]
fn reassign_uses_the_clusters_that_algorithm2_left_idle() {
    let scenario = Scenario::with(&[4; 4], Policy::Algorithm2, &[(4, 10); 4]);
    assert_eq!(scenario.bld().makespan, 20);
    for packer in [Packer::Bld, Packer::Best] {
        let plan = scenario.plan(packer, true);
        assert_eq!((plan.makespan, plan.guarantee), (10, Some(10)));
    }
}

#[test]
fn reassign_empties_a_drained_cluster_of_all_that_fits_elsewhere() {
    let mut scenario = Scenario::with(&[2, 8], Policy::Algorithm2, &[(2, 99), (8, 10), (1, 10)]);
    scenario.submit((1, 10), Some(only([1]))).unwrap();
    // Leaves the list out of account, so that only the move can void the proof.
    scenario.problem.proof_holds = true;
    scenario.drain(1);
    assert_eq!((clusters(&scenario.bld()), scenario.bld().guarantee), (vec![0, 1, 1, 1], Some(10)));
    for packer in [Packer::Bld, Packer::Best] {
        let plan = scenario.plan(packer, true);
        assert_eq!((clusters(&plan), plan.guarantee), (vec![0, 1, 0, 1], None));
    }
}

#[test]
fn after_a_drain_no_row_of_the_comparison_keeps_the_drained_cluster() {
    let mut scenario = Scenario::with(&[4, 4], Policy::Algorithm1, &[(4, 10); 4]);
    scenario.drain(1);
    let rows = scenario.problem.compare(&Control::default()).unwrap();
    assert_eq!(rows.iter().map(|row| row.makespan).collect::<Vec<_>>(), [40; 7]);
}

#[test]
fn the_schedule_does_not_depend_on_the_threads() {
    let mut rng = fastrand::Rng::with_seed(9);
    let jobs: Vec<_> = (0..90).map(|_| (rng.u32(1..=30), rng.u32(1..=100))).collect();
    let scenario = Scenario::with(&[30, 40, 50], Policy::Algorithm2, &jobs);
    let options = Options { packer: Packer::Best, reassign: true, effort: Effort::try_from(0.02).unwrap() };
    let on = |threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| scenario.solve(options))
    };
    assert_eq!(on(1), on(5));
}

#[test]
fn the_verifier_finds_each_kind_of_fault() {
    let mut problem = Scenario::with(&[4, 4], Policy::Algorithm2, &[(2, 10); 2]).problem;
    problem.taken.add(ClusterIndex(0), Block { left: 1, right: 4, start: 40, end: 50 });
    let at = |cluster, first_processor, start| Placement {
        cluster: ClusterIndex(cluster),
        position: Position { first_processor, start },
    };
    let check = |second, may_move| verify(&problem, &[at(0, 1, 5), second], may_move);

    assert_eq!(check(at(0, 0, 15), false), Ok(()));
    assert_eq!(check(at(0, 0, 14), false), Err(Violation::Overlap(0, 1)));
    assert_eq!(check(at(0, 2, 0), false), Err(Violation::Overlap(1, 0)));
    assert_eq!(check(at(0, 1, 5), false), Err(Violation::Overlap(0, 1)));
    assert_eq!(check(at(0, 0, 30), false), Ok(()));
    assert_eq!(check(at(0, 0, 31), false), Err(Violation::Taken(1)));
    assert_eq!(check(at(0, 0, 49), false), Err(Violation::Taken(1)));
    assert_eq!(check(at(0, 3, 20), false), Err(Violation::Outside(1)));
    assert_eq!(check(at(2, 0, 0), true), Err(Violation::Outside(1)));
    assert_eq!(check(at(1, 0, 0), false), Err(Violation::WrongCluster(1)));
    assert_eq!(check(at(1, 0, 0), true), Ok(()));
    assert_eq!(verify(&problem, &[at(0, 0, 0)], false), Err(Violation::Count { jobs: 2, placed: 1 }));
}

proptest! {
    #![proptest_config(seeded(1000))]

    #[test]
    fn no_optimum_is_below_the_lower_bound(
        mut widths in prop::collection::vec(1..=7u32, 1..=2),
        sizes in prop::collection::vec((0..7u32, 1..=3u32), 1..=5),
    ) {
        widths.sort_unstable();
        let jobs: Vec<_> = sizes.iter().map(|&(wide, long)| (wide % widths[widths.len() - 1] + 1, long)).collect();
        let bound = lower_bound(&widths, &jobs);
        prop_assert!(naive::basic_bound(&widths, &jobs) <= bound && bound <= naive::optimum(&Scenario::with(&widths, Policy::Algorithm2, &jobs).problem));
    }
}

proptest! {
    #![proptest_config(seeded(24))]

    #[test]
    fn best_and_reassign_never_lengthen_a_schedule((widths, jobs) in batches(4, 40)) {
        let scenario = Scenario::with(&widths, Policy::Algorithm2, &jobs);
        let (bld, best) = (scenario.bld(), scenario.plan(Packer::Best, false));
        prop_assert_eq!(clusters(&best), clusters(&bld));
        let ends = scenario.cluster_ends(&best).into_iter().zip(scenario.cluster_ends(&bld));
        prop_assert!(ends.into_iter().all(|(best, bld)| best <= bld));
        prop_assert!(scenario.plan(Packer::Bld, true).makespan <= bld.makespan);
        prop_assert!(scenario.plan(Packer::Best, true).makespan <= best.makespan);
    }
}
