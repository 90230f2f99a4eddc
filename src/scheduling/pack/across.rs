//! The bottom-left rule over all clusters at once, so that a job's cluster is chosen by where it really fits.

use super::cluster_order::{ClusterOrder, Priority};
use super::grid_packing::GridPacking;
use super::orders::Order;
use super::workload::Workload;
use crate::scheduling::cluster_index::ClusterIndex;
use crate::scheduling::control::Meter;
use crate::scheduling::model::{Block, Placement, Time};
use crate::scheduling::problem::{Job, Problem};
use crate::scheduling::space::Strip;

/// How many clusters may turn a job down, on average. A grid of up to this many is searched in full for each job;
/// in a larger one, a cluster that has turned a job down goes last for the next few. Few real grids are larger.
const MISSES_PER_JOB: usize = 32;
/// The clusters that have gone last which a job tries when no other takes it in time. They come most promising first.
const SECOND_CHANCES: usize = 8;
/// What finding the next cluster and changing its priority cost, in the steps that budgets count.
const WORK_PER_CLUSTER: u64 = 20;

/// Which cluster a job takes, of those where it ends in time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Prefer {
    /// Keeps the wide clusters for wide jobs that come later.
    Narrowest,
    /// Spreads the jobs, and with them the idle time.
    Emptiest,
}

/// Keeps the `fixed` jobs, and puts each other one in turn at its lowest position on a cluster where it ends by
/// `target`. Failing that it goes where it ends earliest, and that is the target from then on.
/// A job stays on a drained cluster only if no other takes it.
pub(super) fn place_across<'a>(
    problem: &'a Problem,
    fixed: &[(usize, Placement)],
    (order, prefer): (Order, Prefer),
    target: Time,
    meter: &mut Meter,
) -> Option<GridPacking<'a>> {
    let mut filling = Filling::new(problem, prefer, target, meter)?;
    let mut placements = vec![None; problem.jobs.len()];
    for &(job, placement) in fixed {
        filling.add(placement.cluster, problem.block(job, placement), meter)?;
        placements[job] = Some(placement);
    }
    let jobs_per_round = problem.grid.clusters().len().div_ceil(MISSES_PER_JOB);
    for (nth, job) in meter.control().counting(order.sort(&Workload::of_all(problem), target)).enumerate() {
        if nth % jobs_per_round == 0 {
            filling.forget_misses();
        }
        if placements[job].is_none() {
            let placement = filling.find(&problem.jobs[job], meter)?;
            filling.add(placement.cluster, problem.block(job, placement), meter)?;
            placements[job] = Some(placement);
        }
    }
    let work = filling.work;
    drop(filling);
    Some(GridPacking::of(problem, placements.into_iter().flatten(), work))
}

struct Filling<'a> {
    problem: &'a Problem,
    prefer: Prefer,
    target: Time,
    strips: Vec<Strip>,
    /// The seconds that each cluster is busy for. They only rank clusters, and sums and quotients round alike anywhere.
    loads: Vec<f64>,
    cluster_order: ClusterOrder,
    /// The priorities of the clusters that have turned a job down in this round.
    misses: Vec<Priority>,
    /// What the strips took on the clusters that the jobs went to.
    work: u64,
}

impl<'a> Filling<'a> {
    fn new(problem: &'a Problem, prefer: Prefer, target: Time, meter: &mut Meter) -> Option<Self> {
        let Problem { grid, taken, .. } = problem;
        let clusters = grid.indexes();
        let strips = clusters.clone().map(|cluster| {
            Strip::metered(grid[cluster].processors, taken.on(cluster).iter().copied(), |work| meter.spend(work))
        });
        let (strips, loads) = (strips.collect::<Option<_>>()?, vec![0.0; clusters.len()]);
        let cluster_order = ClusterOrder::new(clusters.len());
        let mut filling = Self { problem, prefer, target, strips, loads, cluster_order, misses: Vec::new(), work: 0 };
        for cluster in clusters {
            for &block in taken.on(cluster).iter().filter(|block| block.start < target) {
                filling.add_load(cluster, Block { end: block.end.min(target), ..block });
            }
            filling.renew_priority(cluster);
        }
        Some(filling)
    }

    fn find(&mut self, job: &Job, meter: &mut Meter) -> Option<Placement> {
        let grid = &self.problem.grid;
        if job.allowed.is_some() || grid.is_too_long_for_some(job.shape) {
            self.cluster_order.select(grid.eligible(job.shape, job.allowed.as_ref()));
        } else {
            self.cluster_order.select_range(grid.fitting(job.shape.processors));
        }
        let (mut best, mut best_end) = (None, Time::MAX);
        let (earlier_misses, mut second_chances) = (self.misses.len(), 0);
        while best_end > self.target
            && second_chances < SECOND_CHANCES
            && let Some(priority @ Priority { cluster, .. }) = self.cluster_order.next()
        {
            second_chances += usize::from(priority.missed.is_some());
            let (strip, run) = (&mut self.strips[cluster], grid[cluster].run(job.shape));
            let found = strip.first_fit(run, 0..best_end.saturating_sub(run.duration.into()));
            let work = strip.take_work();
            meter.spend(WORK_PER_CLUSTER + work)?;
            if let Some(position) = found {
                (best, best_end) = (Some(Placement { cluster, position }), position.end(run));
            }
            if best_end > self.target {
                self.misses.push(Priority { missed: Some(best_end), ..priority });
            } else {
                self.work += work;
            }
        }
        self.misses[earlier_misses..].iter().for_each(|&priority| self.cluster_order.set(priority));
        if best.is_some() {
            // The schedule is that long now anyway.
            self.target = self.target.max(best_end);
        }
        Some(best.unwrap_or_else(|| {
            let position = self.strips[job.cluster].lowest(grid[job.cluster].run(job.shape));
            Placement { cluster: job.cluster, position }
        }))
    }

    fn add(&mut self, cluster: ClusterIndex, block: Block, meter: &mut Meter) -> Option<()> {
        self.strips[cluster].add(block);
        self.add_load(cluster, block);
        self.renew_priority(cluster);
        let work = self.strips[cluster].take_work();
        self.work += work;
        meter.spend(work)
    }

    fn add_load(&mut self, cluster: ClusterIndex, block: Block) {
        let share = f64::from(block.processors()) / f64::from(self.problem.grid[cluster].processors);
        self.loads[cluster] += share * block.length() as f64;
    }

    fn forget_misses(&mut self) {
        while let Some(priority) = self.misses.pop() {
            self.renew_priority(priority.cluster);
        }
    }

    fn renew_priority(&mut self, cluster: ClusterIndex) {
        let rank = match self.prefer {
            Prefer::Narrowest => 0,
            // The bits of a positive number rise with it.
            Prefer::Emptiest => self.loads[cluster].to_bits(),
        };
        if !self.problem.grid[cluster].drained {
            self.cluster_order.set(Priority { missed: None, rank, cluster });
        }
    }
}
