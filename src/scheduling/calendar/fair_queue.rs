//! Jobs of several shares, taken out in the order of their priorities, which change as a share gets jobs.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};

use super::order::Priority;
use crate::name::Name;

/// A queue of items for each share, and a line that says which share is next. Within a share, the least
/// item goes first.
pub(super) struct FairQueue<T> {
    items: BTreeMap<Name, BinaryHeap<Reverse<T>>>,
    /// The shares that are in line, each with the priority of its first item.
    line: BinaryHeap<Reverse<(Priority, Name)>>,
}

impl<T: Ord> FairQueue<T> {
    pub fn new() -> Self {
        Self { items: BTreeMap::new(), line: BinaryHeap::new() }
    }

    /// Adds an item to a share. The share must not be in line, as its priority there depends on its first item.
    pub fn push(&mut self, share: &Name, item: T) {
        self.items.entry(share.clone()).or_default().push(Reverse(item));
    }

    pub fn line_up_all(&mut self, priority: impl Fn(&Name, &T) -> Priority) {
        let firsts = self.items.iter().filter_map(|(share, items)| Some((share, &items.peek()?.0)));
        self.line = firsts.map(|(share, first)| Reverse((priority(share, first), share.clone()))).collect();
    }

    /// Puts a share back in line, if it has items left.
    pub fn line_up(&mut self, share: Name, priority: impl Fn(&Name, &T) -> Priority) {
        if let Some(Reverse(first)) = self.items.get(&share).and_then(BinaryHeap::peek) {
            self.line.push(Reverse((priority(&share, first), share)));
        }
    }

    /// Takes the first item of the first share in line. That share is then out of line until it is lined up again.
    pub fn pop(&mut self) -> Option<(Name, T)> {
        let Reverse((_, share)) = self.line.pop()?;
        let Reverse(item) = self.items.get_mut(&share)?.pop()?;
        Some((share, item))
    }
}
