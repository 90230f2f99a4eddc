//! Algorithms 1 and 2, in time logarithmic in the clusters.

use super::ledger::Ledger;
use crate::scheduling::cluster_index::{ClusterIndex, ClusterRange};
use crate::scheduling::grid::Grid;
use crate::scheduling::options::Policy;
use crate::scheduling::tournament::Tournament;

/// The narrowest of `eligible` that together hold at least half of their processors.
pub(super) fn admissible(grid: &Grid, mut eligible: Vec<ClusterIndex>) -> Vec<ClusterIndex> {
    let width = |index: ClusterIndex| u64::from(grid[index].processors);
    let total: u64 = eligible.iter().map(|&index| width(index)).sum();
    let mut taken = 0;
    eligible.retain(|&index| {
        let needed = 2 * taken < total;
        taken += width(index);
        needed
    });
    eligible
}

/// Finds the least loaded of any range of undrained clusters.
#[derive(Clone)]
pub(super) struct LoadTree {
    least_loaded: Tournament<Option<ClusterIndex>>,
    /// For each index, the undrained processors and the drained clusters before it.
    processors_before: Vec<u64>,
    drained_before: Vec<usize>,
}

impl LoadTree {
    pub fn new(grid: &Grid, ledger: &Ledger) -> Self {
        let (mut undrained, mut processors_before, mut drained_before) = (Vec::new(), vec![0], vec![0]);
        for (index, cluster) in grid.indexed() {
            let usable = if cluster.drained { 0 } else { cluster.processors };
            undrained.push((!cluster.drained).then_some(index));
            processors_before.push(processors_before[index] + u64::from(usable));
            drained_before.push(drained_before[index] + usize::from(cluster.drained));
        }
        let least_loaded = Tournament::new(&undrained, |a, b| winner(ledger, a, b));
        Self { least_loaded, processors_before, drained_before }
    }

    pub fn has_drained(&self, clusters: ClusterRange) -> bool {
        self.drained_before[clusters.start] < self.drained_before[clusters.end]
    }

    pub fn choose(&self, ledger: &Ledger, fitting: ClusterRange, policy: Policy) -> Option<ClusterIndex> {
        let end = if policy == Policy::Algorithm2 { self.admissible_end(fitting) } else { fitting.end };
        let winners = self.least_loaded.covering(fitting.start.0..end.0).map(|node| self.least_loaded.winner_at(node));
        winners.fold(None, |a, b| winner(ledger, a, b))
    }

    /// Takes account of a change of one cluster's load.
    pub fn refresh(&mut self, ledger: &Ledger, cluster: ClusterIndex) {
        let tree = &mut self.least_loaded;
        tree.set(cluster.0, tree.winner_at(tree.leaf(cluster.0)), |a, b| winner(ledger, a, b));
    }

    /// One past the paper's `last`.
    fn admissible_end(&self, fitting: ClusterRange) -> ClusterIndex {
        let sums = &self.processors_before[fitting.start.0..];
        let total = self.processors_before[fitting.end] - sums[0];
        ClusterIndex(fitting.start.0 + sums.partition_point(|sum| 2 * (sum - sums[0]) < total))
    }
}

fn winner(ledger: &Ledger, a: Option<ClusterIndex>, b: Option<ClusterIndex>) -> Option<ClusterIndex> {
    a.into_iter().chain(b).reduce(|a, b| ledger.less_loaded(a, b))
}
