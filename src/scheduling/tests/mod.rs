//! The scheduling against slow, plain statements of its rules, and against the paper's examples.

mod assignment;
mod best;
mod control;
mod naive;
mod packing;
mod planning;
mod proofs;
mod space;
mod unlike;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;

/// A batch under construction. Clusters are named by their place in the list of widths.
#[derive(Clone)]
struct Scenario {
    assigner: Assigner,
    problem: Problem,
}

impl Scenario {
    fn new(widths: &[u32], policy: Policy) -> Self {
        let cluster = |(n, &processors)| Cluster::new(format!("c{n:05}"), processors);
        Self::on(widths.iter().enumerate().map(cluster).collect(), Taken::default(), policy)
    }

    fn on(clusters: Vec<Cluster>, taken: Taken, policy: Policy) -> Self {
        let grid = Grid::new(clusters);
        let mut assigner = Assigner::new(grid.clone(), policy);
        assigner.plan_around(&taken);
        Self { assigner, problem: Problem { taken, ..Problem::new(grid, policy) } }
    }

    fn with(widths: &[u32], policy: Policy, jobs: &[(u32, u32)]) -> Self {
        let mut scenario = Self::new(widths, policy);
        scenario.submit_all(jobs);
        scenario
    }

    fn submit(&mut self, (processors, duration): (u32, u32), allowed: Option<ClusterSet>) -> Result<usize, Refusal> {
        Ok(self.problem.submit(&mut self.assigner, Shape { processors, duration }, allowed)?.0)
    }

    fn submit_all(&mut self, jobs: &[(u32, u32)]) -> Vec<usize> {
        jobs.iter().map(|&job| self.submit(job, None).unwrap()).collect()
    }

    fn drain(&mut self, cluster: usize) {
        let mut clusters = self.problem.grid.clusters().to_vec();
        clusters[cluster].drained = true;
        self.problem.grid = Grid::new(clusters);
        self.assigner.update_drains(self.problem.grid.clone());
    }

    fn bld(&self) -> Plan {
        self.solve(Options::default())
    }

    fn solve(&self, options: Options) -> Plan {
        self.problem.solve(options, &Control::default()).unwrap()
    }

    fn cluster_ends(&self, plan: &Plan) -> Vec<Time> {
        let mut ends = vec![0; self.problem.grid.clusters().len()];
        for (job, &placement) in plan.placements.iter().enumerate() {
            ends[placement.cluster] = ends[placement.cluster].max(self.problem.block(job, placement).end);
        }
        ends
    }

    /// With little effort, as tests are built without optimisation.
    fn plan(&self, packer: Packer, reassign: bool) -> Plan {
        self.solve(Options { packer, reassign, effort: Effort::try_from(0.002).unwrap() })
    }
}

fn only(clusters: impl IntoIterator<Item = usize>) -> ClusterSet {
    clusters.into_iter().map(ClusterIndex).collect()
}

fn seeded(cases: u32) -> ProptestConfig {
    ProptestConfig { cases, rng_seed: RngSeed::Fixed(2006), failure_persistence: None, ..ProptestConfig::default() }
}

/// Ascending widths, and jobs that fit them, at scales from ties everywhere to the limits.
fn batches(max_clusters: usize, max_jobs: usize) -> impl Strategy<Value = (Vec<u32>, Vec<(u32, u32)>)> {
    let scales = (
        prop::sample::select(&[4, 16, 100, MAX_PROCESSORS][..]),
        prop::sample::select(&[1, 5, 1000, MAX_DURATION][..]),
    );
    scales.prop_flat_map(move |(widest, longest)| {
        let others = prop::collection::vec(prop_oneof![Just(widest), 1..=widest], 0..max_clusters);
        let widths = others.prop_map(move |mut widths| {
            widths.push(widest);
            widths.sort_unstable();
            widths
        });
        let skewed = |most: u32| (1..=most, 0..5u32).prop_map(|(value, shift)| (value >> shift).max(1));
        (widths, prop::collection::vec((skewed(widest), skewed(longest)), 0..=max_jobs))
    })
}

/// The clusters and jobs of Theorem 1, narrowest first.
fn theorem_1(k: u32) -> (Vec<u32>, Vec<(u32, u32)>) {
    let groups = (1..=k).rev().map(|g| (1 << (k - g), g));
    let clusters = groups.clone().flat_map(|(width, g)| vec![width; if g == 1 { 1 } else { 1 << (2 * g - 3) }]);
    (clusters.collect(), groups.flat_map(|(width, g)| vec![(width, 1); 1 << (2 * g - 2)]).collect())
}
