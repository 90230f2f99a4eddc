//! Busy blocks, in an R-tree that answers "what is in the way here?".

use crate::scheduling::model::Block;

/// A node is then eight cache lines, and a search has a bit for each entry.
const FANOUT: usize = 16;
/// What testing a node's entries costs, in the steps that budgets count.
const WORK_PER_NODE: u64 = 10;

impl Block {
    fn union(self, other: Self) -> Self {
        Self {
            left: self.left.min(other.left),
            right: self.right.max(other.right),
            start: self.start.min(other.start),
            end: self.end.max(other.end),
        }
    }

    /// The block's area. It only shapes the tree, so it need not be exact.
    fn size(self) -> f64 {
        f64::from(self.right - self.left) * (self.end - self.start) as i64 as f64
    }
}

/// An obstacle in a leaf; in a branch, the rectangle around everything in the node `child`.
#[derive(Clone, Copy, Default)]
struct Entry {
    block: Block,
    child: usize,
}

#[derive(Clone, Default)]
struct Node {
    len: usize,
    places: [Entry; FANOUT],
}

impl Node {
    fn of(entries: &[Entry]) -> Self {
        let mut node = Self { len: entries.len(), ..Self::default() };
        node.places[..entries.len()].copy_from_slice(entries);
        node
    }

    fn entries(&self) -> &[Entry] {
        &self.places[..self.len]
    }

    /// The entry whose rectangle grows least by taking in `block`; of equals, the smallest.
    fn closest(&self, block: Block) -> usize {
        let mut best = (0, (f64::INFINITY, 0.0));
        for (nth, entry) in self.entries().iter().enumerate() {
            let size = entry.block.size();
            let cost = (entry.block.union(block).size() - size, size);
            if cost < best.1 {
                best = (nth, cost);
            }
        }
        best.0
    }

    /// Moves half of a full node out, cutting across whichever axis leaves the tighter halves.
    fn split(&mut self) -> Self {
        let (mut by_processor, mut by_time) = (self.places, self.places);
        by_processor.sort_unstable_by_key(|entry| entry.block.left + entry.block.right);
        by_time.sort_unstable_by_key(|entry| entry.block.start + entry.block.end);
        let size = |places: &[Entry]| places.chunks(FANOUT / 2).map(|half| around(half).size()).sum::<f64>();
        let sorted = if size(&by_processor) < size(&by_time) { by_processor } else { by_time };
        *self = Self::of(&sorted[..FANOUT / 2]);
        Self::of(&sorted[FANOUT / 2..])
    }
}

fn around(entries: &[Entry]) -> Block {
    entries.iter().map(|entry| entry.block).reduce(Block::union).unwrap_or_default()
}

struct Search {
    window: Block,
    lowest: Option<Block>,
    nodes: u64,
}

#[derive(Clone)]
pub(crate) struct Obstacles {
    nodes: Vec<Node>,
    root: usize,
    /// Levels of branches above the leaves.
    height: usize,
}

impl Obstacles {
    pub fn new() -> Self {
        Self { nodes: vec![Node::default()], root: 0, height: 0 }
    }

    /// The obstacle in `window` that starts earliest, or any that is already running at its start.
    pub fn lowest_in(&self, window: Block) -> Option<Block> {
        self.lowest_in_counting(window, &mut 0)
    }

    /// The lowest obstacle in `window`. What the search costs is added to `work`.
    pub fn lowest_in_counting(&self, window: Block, work: &mut u64) -> Option<Block> {
        let mut search = Search { window, lowest: None, nodes: 0 };
        self.search(self.root, self.height, &mut search);
        *work += WORK_PER_NODE * search.nodes;
        search.lowest
    }

    /// Each find brings forward the end of the window, which prunes the rest of the search.
    fn search(&self, node: usize, height: usize, search: &mut Search) {
        search.nodes += 1;
        let entries = self.nodes[node].entries();
        // All are tested before any is followed, so that their memory is fetched at once and without branches.
        let with_bit = |bits: u32, entry: &Entry| bits << 1 | u32::from(entry.block.overlaps(&search.window));
        let mut overlapping = entries.iter().rev().fold(0, with_bit);
        while overlapping != 0 && !search.window.is_empty() {
            let entry = &entries[overlapping.trailing_zeros() as usize];
            overlapping &= overlapping - 1;
            if entry.block.start >= search.window.end {
                continue;
            }
            if height == 0 {
                search.window.end = entry.block.start;
                search.lowest = Some(entry.block);
            } else {
                self.search(entry.child, height - 1, search);
            }
        }
    }

    pub fn is_free(&self, block: Block) -> bool {
        self.lowest_in(block).is_none()
    }

    /// The block at the same time on the first free processors below `width`.
    pub fn first_free(&self, block: Block, width: u32) -> Option<Block> {
        let mut moved = block.on_processors_from(0);
        while moved.right <= width {
            let Some(obstacle) = self.lowest_in(moved) else { return Some(moved) };
            moved = block.on_processors_from(obstacle.right);
        }
        None
    }

    /// Takes out a block that was inserted. Nodes are left as small as they get, until they are empty.
    pub fn remove(&mut self, block: Block) {
        self.remove_below(self.root, self.height, block);
        if self.nodes[self.root].len == 0 {
            *self = Self::new();
        }
    }

    /// Returns whether it was there.
    fn remove_below(&mut self, index: usize, height: usize, block: Block) -> bool {
        for nth in 0..self.nodes[index].len {
            let Entry { block: around, child } = self.nodes[index].places[nth];
            let is_found = match height {
                0 => around == block,
                _ => around.union(block) == around && self.remove_below(child, height - 1, block),
            };
            if !is_found {
                continue;
            }
            if height > 0 && self.nodes[child].len > 0 {
                self.nodes[index].places[nth] = self.entry_for(child);
            } else {
                let node = &mut self.nodes[index];
                node.len -= 1;
                node.places[nth] = node.places[node.len];
            }
            return true;
        }
        false
    }

    pub fn insert(&mut self, block: Block) {
        if let Some(sibling) = self.insert_below(self.root, self.height, block) {
            let halves = [self.entry_for(self.root), sibling];
            self.root = self.nodes.len();
            self.nodes.push(Node::of(&halves));
            self.height += 1;
        }
    }

    /// Returns the node's new sibling if it had to split.
    fn insert_below(&mut self, index: usize, height: usize, block: Block) -> Option<Entry> {
        let mut added = Entry { block, child: 0 };
        if height > 0 {
            let nth = self.nodes[index].closest(block);
            let entry = &mut self.nodes[index].places[nth];
            entry.block = entry.block.union(block);
            let child = entry.child;
            added = self.insert_below(child, height - 1, block)?;
            self.nodes[index].places[nth] = self.entry_for(child);
        }
        let node = &mut self.nodes[index];
        node.places[node.len] = added;
        node.len += 1;
        if node.len < FANOUT {
            return None;
        }
        let sibling = node.split();
        self.nodes.push(sibling);
        Some(self.entry_for(self.nodes.len() - 1))
    }

    fn entry_for(&self, child: usize) -> Entry {
        Entry { block: around(self.nodes[child].entries()), child }
    }
}
