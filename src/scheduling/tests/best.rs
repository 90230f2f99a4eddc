//! What `best` and `reassign` achieve, and what they promise.

use fastrand::Rng;

use super::*;

fn best(effort: f64) -> Options {
    Options::new(Packer::Best).effort(effort.try_into().unwrap())
}

fn one_cluster_around(width: u32, blocks: &[Block], jobs: &[(u32, u32)]) -> Scenario {
    let mut taken = Taken::default();
    blocks.iter().for_each(|&block| taken.add(ClusterIndex(0), block));
    let mut scenario = Scenario::on(vec![Cluster::new("c", width)], taken, Policy::Algorithm2);
    scenario.submit_all(jobs);
    scenario
}

#[test]
fn jobs_that_run_one_at_a_time_run_shortest_first() {
    let starts = |taken: &[Block]| {
        let plan = one_cluster_around(4, taken, &[(4, 20), (4, 1), (4, 300), (4, 5)]).solve(best(1.0));
        plan.placements.iter().map(|placement| placement.position.start).collect::<Vec<_>>()
    };
    assert_eq!(starts(&[]), [6, 0, 26, 1]);
    assert_eq!(starts(&[naive::block(1, 0, (1, 50)), naive::block(0, 9000, (4, 50))]), [56, 50, 76, 51]);
}

#[test]
fn small_jobs_go_first_around_a_job_that_sets_the_makespan() {
    let jobs = [vec![(1, 1000)], vec![(7, 100); 5], vec![(1, 1); 70]].concat();
    let scenario = one_cluster_around(8, &[], &jobs);
    let plan = scenario.solve(best(1.0));
    let total_end = 1000 + (110 + 210 + 310 + 410 + 510) + 7 * (1..=10).sum::<u32>();
    assert_eq!((plan.makespan, scenario.problem.mean_end(&plan.placements)), (1000, f64::from(total_end) / 76.0));
}

#[test]
fn the_search_builds_under_and_around_what_is_taken() {
    // Four jobs wheel round the taken block, filling 10 × 10.
    let scenario = one_cluster_around(10, &[naive::block(4, 4, (3, 3))], &[(7, 4), (3, 7), (6, 3), (4, 6)]);
    assert!(scenario.bld().makespan > 10);
    assert_eq!(scenario.solve(best(1.0)).makespan, 10);

    // The same wheel with its hub fits before a long reservation, and one more job has to wait for the end of that.
    let jobs = [(7, 4), (3, 7), (6, 3), (4, 6), (3, 3), (10, 11)];
    let scenario = one_cluster_around(10, &[naive::block(0, 10, (10, 990))], &jobs);
    assert_eq!(scenario.solve(best(0.1)).makespan, 1011);
}

#[test]
fn a_search_ends_although_everything_is_taken_at_its_deadline() {
    let scenario = one_cluster_around(10, &[naive::block(0, 9, (10, 991))], &[(6, 5), (6, 3), (5, 4), (5, 2), (3, 6)]);
    assert!(scenario.solve(best(0.1)).makespan > 1000);
}

/// By area a cluster of 10 takes its share of the jobs, but it can run only one of them at a time.
#[test]
fn reassign_counts_where_jobs_really_fit_on_grids_of_any_size() {
    for pairs in [1, 16, 17, 150] {
        let widths = [vec![10; pairs], vec![12; pairs]].concat();
        let scenario = Scenario::with(&widths, Policy::Algorithm2, &vec![(6, 7); 3 * 11 * pairs]);
        for packer in Packer::ALL {
            let options = Options { packer, ..best(0.0).reassign(true) };
            assert_eq!(scenario.solve(options).makespan, 7 * 11, "{pairs} pairs, {packer:?}");
        }
    }
}

#[test]
fn reassign_is_the_last_row_of_the_comparison_and_no_row_is_shorter() {
    for seed in 0..300 {
        let mut rng = Rng::with_seed(seed);
        let policy = Policy::ALL[seed as usize % 4];
        let mut scenario = unlike::scenario(&mut rng, policy, (3, 12), (10, 30));
        if seed % 3 == 0 {
            scenario.drain(rng.usize(..3));
        }
        // Without a search, a policy sometimes beats the joint packing.
        let options = best(if seed % 10 == 0 { 0.0001 } else { 0.0 }).reassign(true);
        let rows = scenario.problem.compare_at(options.effort, &Control::default()).unwrap();
        let (plan, last) = (scenario.solve(options), &rows[rows.len() - 1]);
        assert!(rows.iter().all(|row| plan.makespan <= row.makespan), "seed {seed}");
        let mean_end = scenario.problem.mean_end(&plan.placements);
        assert_eq!((last.makespan, last.mean_end, last.guarantee), (plan.makespan, mean_end, plan.guarantee));
    }
}

#[test]
fn each_row_of_the_comparison_is_what_its_choices_give() {
    let mut rng = Rng::with_seed(4);
    let jobs: Vec<_> = (0..40).map(|_| (rng.u32(1..=12), rng.u32(1..=50))).collect();
    let under = |policy| Scenario::with(&[5, 9, 12, 12], policy, &jobs);
    for row in under(Policy::Earliest).problem.compare_at(best(0.002).effort, &Control::default()).unwrap() {
        let scenario = under(row.policy);
        let plan = scenario.solve(row.options);
        let mean_end = scenario.problem.mean_end(&plan.placements);
        assert_eq!((row.makespan, row.mean_end, row.guarantee), (plan.makespan, mean_end, plan.guarantee), "{row:?}");
    }
}
