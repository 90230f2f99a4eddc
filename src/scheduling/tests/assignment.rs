use super::*;

#[test]
fn algorithm2_keeps_the_wider_half_free() {
    assert_eq!(Scenario::new(&[4; 4], Policy::Algorithm2).submit_all(&[(1, 10); 4]), [0, 1, 0, 1]);
}

#[test]
fn algorithm1_and_balanced_use_every_cluster() {
    for policy in [Policy::Algorithm1, Policy::Balanced] {
        assert_eq!(Scenario::new(&[4; 4], policy).submit_all(&[(1, 10); 4]), [0, 1, 2, 3]);
    }
}

#[test]
fn clusters_of_one_size_are_ordered_by_name_as_bytes() {
    let clusters = ["é", "b", "Z", "a10", "a9"].map(|name| Cluster::new(name, 1));
    let grid = Grid::new(clusters.into());
    assert_eq!(grid.clusters().iter().map(|cluster| &cluster.name).collect::<Vec<_>>(), ["Z", "a10", "a9", "b", "é"]);
}

#[test]
fn theorem_1_drives_algorithm1_to_k_and_algorithm2_to_2() {
    for k in 2..=6 {
        let (widths, jobs) = theorem_1(k);
        let makespan = |policy| Scenario::with(&widths, policy, &jobs).bld().makespan;
        assert_eq!((makespan(Policy::Algorithm1), makespan(Policy::Algorithm2)), (k.into(), 2), "k = {k}");
    }
}

#[test]
fn balanced_does_not_follow_theorem_1_upwards() {
    for k in 2..=7 {
        let (widths, jobs) = theorem_1(k);
        let makespan = assert_balanced_keeps_its_proof(&widths, &jobs);
        assert!(makespan <= 5, "k = {k}: {makespan}");
    }
}

/// Narrow work first, each size filling all that fits it: what makes least-load policies stack up.
#[test]
fn balanced_holds_against_ever_wider_waves() {
    let widths: Vec<u32> = (0..7).flat_map(|power| vec![1 << power; 3usize.pow(6 - power)]).collect();
    let wave = |power: u32| {
        let capacity: u32 = widths.iter().filter(|&&width| width == 1 << power).sum();
        vec![(1 << power, 1); ((3 * capacity) >> power) as usize]
    };
    assert_balanced_keeps_its_proof(&widths, &(0..7).flat_map(wave).collect::<Vec<_>>());
}

/// Checks the proof's conclusion at every arrival, and the guarantee at the end. Returns the makespan.
fn assert_balanced_keeps_its_proof(widths: &[u32], jobs: &[(u32, u32)]) -> u64 {
    let mut scenario = Scenario::new(widths, Policy::Balanced);
    let mut ledger = assign::Ledger::new(&scenario.problem.grid);
    for &(processors, duration) in jobs {
        let (shape, grid) = (Shape { processors, duration }, &scenario.problem.grid);
        let bound = Area::from(ledger.basic_bound_with(grid, shape));
        let cluster = ClusterIndex(scenario.submit((processors, duration), None).unwrap());
        assert!(ledger[cluster].area < 4 * bound * Area::from(widths[cluster.0]));
        ledger.add(&scenario.problem.grid, shape, cluster);
    }
    let makespan = scenario.bld().makespan;
    assert!(makespan <= 10 * naive::basic_bound(widths, jobs));
    makespan
}

#[test]
fn a_refusal_says_which_it_is() {
    for policy in Policy::ALL {
        assert_eq!(Scenario::new(&[], policy).submit((1, 1), None), Err(Refusal::NoClusters));
        let mut scenario = Scenario::new(&[2, 8], policy);
        scenario.drain(1);
        assert_eq!(scenario.submit((9, 1), None), Err(Refusal::TooWide { processors: 9, widest: 8 }));
        assert_eq!(scenario.submit((4, 1), Some(only([0]))), Err(Refusal::Excluded { processors: 4 }));
        assert_eq!(scenario.submit((4, 1), None), Err(Refusal::Drained));
    }
}

#[test]
fn each_cluster_has_a_standing() {
    use Standing::*;
    let mut scenario = Scenario::new(&[1, 4, 4, 4, 4], Policy::Algorithm2);
    scenario.drain(2);
    let standings = scenario.assigner.explain(Shape { processors: 2, duration: 1 }, Some(&only([2, 3, 4])));
    assert_eq!(standings, [TooNarrow, Excluded, Drained, Candidate, HeldBack]);
}

proptest! {
    #![proptest_config(seeded(256))]

    #[test]
    fn the_papers_policies_equal_the_naive_ones((widths, jobs) in batches(12, 80), seed: u64, is_first: bool) {
        let policy = if is_first { Policy::Algorithm1 } else { Policy::Algorithm2 };
        let (mut scenario, mut rng) = (Scenario::new(&widths, policy), fastrand::Rng::with_seed(seed));
        let (mut areas, mut drained) = (vec![0; widths.len()], Vec::new());
        for job in jobs {
            if rng.u8(..40) == 0 {
                drained.push(rng.usize(..widths.len()));
                scenario.drain(drained[drained.len() - 1]);
            }
            let allowed = (rng.u8(..4) == 0).then(|| only((0..widths.len()).filter(|_| rng.bool())));
            let is_listed = |index: &usize| allowed.as_ref().is_none_or(|allowed| allowed.contains(ClusterIndex(*index)));
            let eligible: Vec<_> =
                (0..widths.len()).filter(|index| widths[*index] >= job.0 && !drained.contains(index) && is_listed(index)).collect();
            let expected = naive::choose(&widths, &areas, &eligible, policy);
            prop_assert_eq!(scenario.submit(job, allowed).ok(), expected);
            expected.into_iter().for_each(|cluster| areas[cluster] += u128::from(job.0) * u128::from(job.1));
        }
    }

    #[test]
    fn algorithm2_stays_within_ten_basic_bounds((widths, jobs) in batches(8, 150)) {
        let plan = Scenario::with(&widths, Policy::Algorithm2, &jobs).bld();
        prop_assert!(plan.makespan <= 10 * naive::basic_bound(&widths, &jobs));
    }

    #[test]
    fn balanced_holds_in_hostile_orders((widths, mut jobs) in batches(20, 120), order in 0..4) {
        match order {
            0 => jobs.sort_unstable(),
            1 => jobs.sort_unstable_by_key(|job| u64::from(job.0) * u64::from(job.1)),
            2 => jobs.sort_unstable_by_key(|job| std::cmp::Reverse(job.1)),
            _ => {}
        }
        assert_balanced_keeps_its_proof(&widths, &jobs);
    }
}
