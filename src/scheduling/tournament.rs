//! A tournament tree: the best of any range of entries, in logarithmic time.

use std::ops::Range;

/// Node `n` holds the winner of nodes `2n` and `2n + 1`, and the entries are the second half of the nodes. The caller
/// says who wins at each call, since that may depend on data of its own.
#[derive(Clone)]
pub(super) struct Tournament<T> {
    nodes: Vec<T>,
}

impl<T: Copy> Tournament<T> {
    pub fn new(entries: &[T], winner: impl Fn(T, T) -> T) -> Self {
        let mut nodes = [entries, entries].concat();
        (1..entries.len()).rev().for_each(|node| nodes[node] = winner(nodes[2 * node], nodes[2 * node + 1]));
        Self { nodes }
    }

    pub fn leaf(&self, entry: usize) -> usize {
        self.nodes.len() / 2 + entry
    }

    pub fn winner_at(&self, node: usize) -> T {
        self.nodes[node]
    }

    /// Replaces an entry, and plays its matches again.
    pub fn set(&mut self, entry: usize, value: T, winner: impl Fn(T, T) -> T) {
        let mut node = self.leaf(entry);
        self.nodes[node] = value;
        while node > 1 {
            node /= 2;
            self.nodes[node] = winner(self.nodes[2 * node], self.nodes[2 * node + 1]);
        }
    }

    /// The fewest nodes whose subtrees hold exactly these entries.
    pub fn covering(&self, entries: Range<usize>) -> impl Iterator<Item = usize> + use<T> {
        let levels = std::iter::successors(Some(self.leaf(entries.start)..self.leaf(entries.end)), |nodes| {
            Some(nodes.start.div_ceil(2)..nodes.end / 2)
        });
        let ends_without_sibling = |nodes: Range<usize>| {
            [(nodes.start % 2 == 1).then_some(nodes.start), (nodes.end % 2 == 1).then(|| nodes.end - 1)]
        };
        levels.take_while(|nodes| !nodes.is_empty()).flat_map(ends_without_sibling).flatten()
    }
}
