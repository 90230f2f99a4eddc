//! Inputs that reach each rule that the guarantees rest on.

use super::*;
use crate::scheduling::verify::verify;

/// Narrow jobs use up the room on the wide clusters, and then jobs arrive that fit only a small cluster and those.
#[test]
fn balanced_fills_a_cluster_to_four_bounds_and_only_then_passes_a_step_without_room() {
    use Standing::{Candidate, HeldBack};
    let widths = [vec![1; 200], vec![2, 16, 24]].concat();
    let mut scenario = Scenario::with(&widths, Policy::Balanced, &[(1, 1); 2000]);
    let (small, shape) = (200, Shape { processors: 2, duration: 1 });
    let mut jobs = vec![(1, 1); 2000];
    let mut phases = Vec::new();
    for _ in 0..160 {
        jobs.push((2, 1));
        let is_full = scenario.assigner.assigned_to(ClusterIndex(small)).1
            >= 4 * 2 * Area::from(naive::basic_bound(&widths, &jobs));
        phases.push((is_full, scenario.assigner.explain(shape, None).split_off(small)));
        scenario.submit((2, 1), None).unwrap();
    }
    assert!(phases.iter().all(|(is_full, standings)| *is_full == (standings[0] == HeldBack)), "the cut-off");
    assert_eq!(phases[0], (false, vec![Candidate; 3]), "Room");
    assert!(phases.contains(&(false, vec![Candidate, HeldBack, HeldBack])), "neither Room nor Need");
    assert_eq!(phases[159], (true, vec![HeldBack, Candidate, HeldBack]), "Need, at one step but not the next");
}

/// The optimum of [`Theorem3`], and the duration of its squares.
const OPTIMUM: u32 = 1_200_000;
const SQUARE_WIDTH: u32 = 500_000;
/// More than the widths of the victim's squares differ by, so that none fits the chessboard's gaps.
const UNEVENNESS: u32 = 10_000;

/// After the paper's Theorem 3: the losses of Algorithm 2 with BLD, stacked on one cluster.
struct Theorem3 {
    scenario: Scenario,
    /// An optimal schedule.
    witness: Vec<Placement>,
    /// The first of the wide clusters, where the losses meet. Those before it are graded, and one square wide.
    victim: usize,
    wide: usize,
    /// The squares that fit side by side on a wide cluster. It is even.
    columns: u32,
}

impl Theorem3 {
    /// The load nears 4 optima as the graded clusters outnumber the wide ones' columns by more doublings. But the
    /// chessboard closes up by a square in each row, so it needs many columns. The limit on clusters caps the two.
    fn new(clusters: usize, wide: usize, columns: u32, slices: u32) -> Self {
        let victim = clusters - wide;
        let graded = SQUARE_WIDTH - victim as u32..SQUARE_WIDTH;
        let widths: Vec<_> = graded.chain(vec![columns * SQUARE_WIDTH; wide]).collect();
        let scenario = Scenario::new(&widths, Policy::Algorithm2);
        let mut family = Self { scenario, witness: Vec::new(), victim, wide, columns };
        family.pass_jobs_up(slices);
        family.fill_the_wide_clusters();
        family
    }

    fn choice_for(&mut self, processors: u32) -> usize {
        self.scenario.assigner.choose(Shape { processors, duration: 1 }, None).unwrap().cluster.0
    }

    /// Takes the job's place in the optimum as a cluster, a column and a start.
    fn submit(&mut self, job: (u32, u32), (cluster, column, start): (usize, u32, u32)) {
        self.scenario.submit(job, None).unwrap();
        let position = Position { first_processor: column * SQUARE_WIDTH, start: start.into() };
        self.witness.push(Placement { cluster: ClusterIndex(cluster), position });
    }

    /// Each graded cluster has work that would just fill it, which goes to the widest admissible ones, still empty.
    /// It is sliced to spread evenly, until it reaches the wide clusters.
    fn pass_jobs_up(&mut self, slices: u32) {
        for cluster in 0..self.victim {
            let processors = self.scenario.problem.grid.clusters()[cluster].processors;
            let slices = if self.choice_for(processors) < self.victim { slices } else { 1 };
            let duration = OPTIMUM / slices;
            (0..slices).for_each(|slice| self.submit((processors, duration), (cluster, 0, slice * duration)));
        }
    }

    /// The victim gets the uneven first row of a chessboard among its squares, and last a job of the full width.
    fn fill_the_wide_clusters(&mut self) {
        let (victim, columns) = (self.victim, self.columns);
        let (mut uneven, full_width_duration) = (0..columns / 2, OPTIMUM - columns / 2);
        let places =
            (victim + 1..victim + self.wide).flat_map(|cluster| (0..columns).map(move |column| (cluster, column, 0)));
        let places: Vec<_> = places.collect();
        for (nth, &place) in places.iter().enumerate() {
            while self.choice_for(SQUARE_WIDTH) == victim
                && let Some(n) = uneven.next()
            {
                self.submit((2 * SQUARE_WIDTH - UNEVENNESS, n + 1), (victim, 2 * n, full_width_duration));
            }
            if self.choice_for(SQUARE_WIDTH) == victim && places.len() - nth <= self.wide / 2 {
                break;
            }
            self.submit((SQUARE_WIDTH, OPTIMUM), place);
        }
        self.submit((columns * SQUARE_WIDTH, full_width_duration), (victim, 0, 0));
    }

    /// Of the makespan to the optimum.
    fn ratio(&self) -> f64 {
        let (plan, problem) = (self.scenario.bld(), &self.scenario.problem);
        assert_eq!(verify(problem, &self.witness, true), Ok(()));
        let ends = self.witness.iter().enumerate().map(|(job, &placement)| problem.block(job, placement).end);
        assert_eq!((ends.max(), plan.lower_bound), (Some(OPTIMUM.into()), OPTIMUM.into()));
        plan.makespan as f64 / f64::from(OPTIMUM)
    }
}

/// The victim gets a load of 3.5 optima and the job of the full width, and packs that load in seven rows.
#[test]
fn theorem_3_drives_algorithm2_with_bld_to_8() {
    let ratio = Theorem3::new(MAX_CLUSTERS, 8, 64, 6).ratio();
    assert!((7.999..=8.0).contains(&ratio), "{ratio}");
}
