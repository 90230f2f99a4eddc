//! Running sums over a batch's jobs. They do not depend on the order of additions and removals,
//! so reading the jobs back from the store rebuilds them exactly.

use crate::scheduling::cluster_index::ClusterIndex;
use crate::scheduling::grid::Grid;
use crate::scheduling::model::{Area, Shape, Time, time_to_run};
use crate::scheduling::problem::Taken;

#[derive(Clone, Default)]
pub(crate) struct Account {
    pub width: u32,
    pub jobs: usize,
    /// The area of the cluster's jobs with their run times, and of what is booked there.
    pub area: Area,
    pub booked: Area,
    /// Each job's area times its duration, which long jobs dominate.
    pub long_area: Area,
    /// The area of the jobs, wherever they went, for which this is the first cluster that fits,
    /// at the highest speed.
    pub demand: Area,
}

#[derive(Clone)]
pub(crate) struct Ledger {
    accounts: Vec<Account>,
    /// The longest run time, at the highest speed, of all jobs ever added.
    longest: u32,
}

impl Ledger {
    pub fn new(grid: &Grid) -> Self {
        let accounts =
            grid.clusters().iter().map(|cluster| Account { width: cluster.processors, ..Account::default() });
        Self { accounts: accounts.collect(), longest: 0 }
    }

    /// Replaces what is booked.
    pub fn book(&mut self, taken: &Taken) {
        for (cluster, account) in self.accounts.iter_mut().enumerate() {
            let booked = taken.on(ClusterIndex(cluster)).iter().map(|block| block.area()).sum();
            account.area = account.area - account.booked + booked;
            account.booked = booked;
        }
    }

    pub fn add(&mut self, grid: &Grid, shape: Shape, cluster: ClusterIndex) {
        let (account, here, at_best) = (&mut self.accounts[cluster], grid[cluster].run(shape), grid.at_best(shape));
        account.jobs += 1;
        account.area += here.area();
        account.long_area += here.area() * Area::from(here.duration);
        self.accounts[grid.fitting(shape.processors).start].demand += at_best.area();
        self.longest = self.longest.max(at_best.duration);
    }

    pub fn remove(&mut self, grid: &Grid, shape: Shape, cluster: ClusterIndex) {
        let (account, here) = (&mut self.accounts[cluster], grid[cluster].run(shape));
        account.jobs -= 1;
        account.area -= here.area();
        account.long_area -= here.area() * Area::from(here.duration);
        self.accounts[grid.fitting(shape.processors).start].demand -= grid.at_best(shape).area();
    }

    /// The cluster with less area per processor; of equals, the earlier.
    pub fn less_loaded(&self, a: ClusterIndex, b: ClusterIndex) -> ClusterIndex {
        let scaled = |own: ClusterIndex, other: ClusterIndex| (self[own].area * Area::from(self[other].width), own);
        scaled(a, b).min(scaled(b, a)).1
    }

    /// The basic bound as it will be once `shape` has arrived.
    pub fn basic_bound_with(&self, grid: &Grid, shape: Shape) -> Time {
        let (first, shape) = (grid.fitting(shape.processors).start, grid.at_best(shape));
        let mut bound = Time::from(self.longest.max(shape.duration));
        let (mut area, mut width) = (0, 0);
        for (index, account) in grid.indexes().zip(&self.accounts).rev() {
            area += account.demand + if index == first { shape.area() } else { 0 };
            width += u64::from(account.width);
            if area > Area::from(bound) * Area::from(width) {
                bound = time_to_run(area, width);
            }
        }
        bound
    }
}

impl std::ops::Index<ClusterIndex> for Ledger {
    type Output = Account;

    fn index(&self, cluster: ClusterIndex) -> &Account {
        &self.accounts[cluster]
    }
}
