//! The order in which a job tries the clusters, kept so that a job need not look at all of them.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::scheduling::cluster_index::{ClusterIndex, ClusterRange};
use crate::scheduling::model::Time;
use crate::scheduling::tournament::Tournament;

/// A cluster's place in the order. The least goes first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Priority {
    /// If a recent job could not end there in time, when it could have at best.
    pub missed: Option<Time>,
    pub rank: u64,
    pub cluster: ClusterIndex,
}

/// The priority of a cluster that no job tries.
const NEVER: Priority = Priority { missed: Some(Time::MAX), rank: u64::MAX, cluster: ClusterIndex(usize::MAX) };

pub(super) struct ClusterOrder {
    tree: Tournament<Priority>,
    /// The subtrees that hold the selected clusters which have not been returned.
    selected: BinaryHeap<Reverse<(Priority, usize)>>,
}

impl ClusterOrder {
    /// No job tries a cluster until it is given a priority.
    pub fn new(clusters: usize) -> Self {
        Self { tree: Tournament::new(&vec![NEVER; clusters], Priority::min), selected: BinaryHeap::new() }
    }

    /// Gives a cluster its priority, and ends the selection.
    pub fn set(&mut self, priority: Priority) {
        self.selected.clear();
        self.tree.set(priority.cluster.0, priority, Priority::min);
    }

    /// Makes [`Self::next`] go through these clusters.
    pub fn select(&mut self, clusters: impl Iterator<Item = ClusterIndex>) {
        let leaves = clusters.map(|cluster| self.tree.leaf(cluster.0));
        self.selected = leaves.map(|leaf| Reverse((self.tree.winner_at(leaf), leaf))).collect();
    }

    /// As [`Self::select`] for a range, in logarithmic time.
    pub fn select_range(&mut self, clusters: ClusterRange) {
        self.selected.clear();
        self.tree.covering(clusters.places()).for_each(|node| self.include(node));
    }

    /// The first of the selected clusters that have not been returned.
    pub fn next(&mut self) -> Option<Priority> {
        let Reverse((priority, subtree)) = self.selected.pop().filter(|Reverse((priority, _))| *priority != NEVER)?;
        let mut node = self.tree.leaf(priority.cluster.0);
        while node > subtree {
            self.include(node ^ 1);
            node /= 2;
        }
        Some(priority)
    }

    fn include(&mut self, node: usize) {
        self.selected.push(Reverse((self.tree.winner_at(node), node)));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_selection_comes_in_order() {
        let mut rng = fastrand::Rng::with_seed(1);
        for clusters in 1..20 {
            let mut cluster_order = ClusterOrder::new(clusters);
            let priority = |cluster| Priority { missed: rng.bool().then(|| rng.u64(..3)), rank: rng.u64(..3), cluster };
            let given: Vec<_> =
                (0..clusters).filter(|cluster| cluster % 5 != 3).map(ClusterIndex).map(priority).collect();
            given.iter().for_each(|&priority| cluster_order.set(priority));
            for first in 0..clusters {
                let range = ClusterRange::new(first..clusters);
                let mut expected: Vec<_> = given.iter().copied().filter(|it| it.cluster >= range.start).collect();
                expected.sort_unstable();
                cluster_order.select_range(range);
                assert_eq!(std::iter::from_fn(|| cluster_order.next()).collect::<Vec<_>>(), expected);
                cluster_order.select(range.iter());
                assert_eq!(std::iter::from_fn(|| cluster_order.next()).collect::<Vec<_>>(), expected);
            }
        }
    }
}
