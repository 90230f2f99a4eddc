//! Running sums over a batch's jobs. They do not depend on the order of additions and removals,
//! so reading the jobs back from the store rebuilds them exactly.

use crate::scheduling::model::{Area, ClusterIndex, Grid, Shape, Time, time_to_run};

#[derive(Clone, Default)]
pub(crate) struct Account {
    pub width: u32,
    pub jobs: usize,
    pub area: Area,
    /// Each job's area times its duration, which long jobs dominate.
    pub long_area: Area,
    /// The area of the jobs, wherever they went, for which this is the first cluster that fits.
    pub demand: Area,
}

#[derive(Clone)]
pub(crate) struct Ledger {
    accounts: Vec<Account>,
    /// Of all jobs ever added.
    longest: u32,
}

impl Ledger {
    pub fn new(grid: &Grid) -> Self {
        let accounts = grid.widths().into_iter().map(|width| Account { width, ..Account::default() });
        Self { accounts: accounts.collect(), longest: 0 }
    }

    pub fn add(&mut self, grid: &Grid, shape: Shape, cluster: ClusterIndex) {
        let account = &mut self.accounts[cluster];
        account.jobs += 1;
        account.area += shape.area();
        account.long_area += shape.area() * Area::from(shape.duration);
        self.accounts[grid.fitting(shape.processors).start].demand += shape.area();
        self.longest = self.longest.max(shape.duration);
    }

    pub fn remove(&mut self, grid: &Grid, shape: Shape, cluster: ClusterIndex) {
        let account = &mut self.accounts[cluster];
        account.jobs -= 1;
        account.area -= shape.area();
        account.long_area -= shape.area() * Area::from(shape.duration);
        self.accounts[grid.fitting(shape.processors).start].demand -= shape.area();
    }

    /// The cluster with less area per processor; of equals, the earlier.
    pub fn less_loaded(&self, a: ClusterIndex, b: ClusterIndex) -> ClusterIndex {
        let scaled = |own: ClusterIndex, other: ClusterIndex| (self[own].area * Area::from(self[other].width), own);
        scaled(a, b).min(scaled(b, a)).1
    }

    /// The basic bound as it will be once `shape` has arrived.
    pub fn basic_bound_with(&self, grid: &Grid, shape: Shape) -> Time {
        let first = grid.fitting(shape.processors).start;
        let mut bound = Time::from(self.longest.max(shape.duration));
        let (mut area, mut width) = (0, 0);
        for (index, account) in self.accounts.iter().enumerate().rev() {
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
