//! A cluster's place in its grid, as a type of its own so that it is never taken for a job's place in its batch.

use std::ops::{Index, IndexMut, Range};

/// It indexes the grid, and any list that has an entry for each of the grid's clusters.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct ClusterIndex(pub usize);

impl<T> Index<ClusterIndex> for Vec<T> {
    type Output = T;

    fn index(&self, cluster: ClusterIndex) -> &T {
        &self[cluster.0]
    }
}

impl<T> IndexMut<ClusterIndex> for Vec<T> {
    fn index_mut(&mut self, cluster: ClusterIndex) -> &mut T {
        &mut self[cluster.0]
    }
}

/// Clusters that follow each other in their grid.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct ClusterRange {
    pub start: ClusterIndex,
    pub end: ClusterIndex,
}

impl ClusterRange {
    pub fn new(places: Range<usize>) -> Self {
        Self { start: ClusterIndex(places.start), end: ClusterIndex(places.end) }
    }

    pub fn places(self) -> Range<usize> {
        self.start.0..self.end.0
    }

    pub fn iter(self) -> impl ExactSizeIterator<Item = ClusterIndex> + DoubleEndedIterator + Clone {
        self.places().map(ClusterIndex)
    }
}
