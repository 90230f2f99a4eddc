//! One cluster through time, behind three verbs: add a block, remove one, and find a job's first fit.
//!
//! The lowest position of a job rests on a floor: the moment from which it may start, or the end of a block. A job
//! tries the floors bottom-left first. One that refuses it records why, and is passed over until a job comes that is
//! narrow or short enough to get round that reason. A trial looks only one job's width to either side of its floor,
//! so its cost does not grow with the cluster's width.
//!
//! No near-linear bound is proven: there are O(n) floors, and a job may try them all.

use std::collections::BTreeSet;
use std::ops::Range;

use super::floors::{Floor, Floors, Query, SearchResult};
use super::obstacles::Obstacles;
use super::refusals::Clearance;
use crate::scheduling::model::{Block, Position, Shape, Time};

/// What adding a block and trying a floor cost, in the steps that budgets count.
const WORK_PER_ADDITION: u64 = 150;
const WORK_PER_FLOOR: u64 = 25;
/// Blocks are added near each other, but removed from anywhere, which misses the processor's caches.
const WORK_PER_REMOVAL: u64 = 4 * WORK_PER_ADDITION;

#[derive(Clone)]
pub(crate) struct Strip {
    width: u32,
    /// The times that searches have started from. Each has a floor across the whole strip.
    levels: BTreeSet<Time>,
    floors: Floors,
    obstacles: Obstacles,
    work: u64,
}

impl Strip {
    /// A strip with the `taken` blocks added. They may overlap, and reach past `width`.
    pub fn new(width: u32, taken: impl IntoIterator<Item = Block>) -> Self {
        Self::metered(width, taken, |_| Some(())).expect("nothing stops it")
    }

    /// As [`Self::new`], but it tells `spend` of its work as it goes, and stops if that gives `None`.
    pub fn metered(
        width: u32,
        taken: impl IntoIterator<Item = Block>,
        mut spend: impl FnMut(u64) -> Option<()>,
    ) -> Option<Self> {
        let (floors, obstacles) = (Floors::new(), Obstacles::new());
        let mut strip = Self { width, levels: BTreeSet::new(), floors, obstacles, work: 0 };
        let mut taken: Vec<_> = taken.into_iter().collect();
        // In this order each block covers the floors beneath it.
        taken.sort_unstable_by_key(|block| (block.start, block.left));
        for block in taken {
            strip.add(block);
            spend(strip.take_work())?;
        }
        Some(strip)
    }

    /// The work done since the last call.
    pub fn take_work(&mut self) -> u64 {
        std::mem::take(&mut self.work)
    }

    /// Adds a block, which must not be empty.
    pub fn add(&mut self, block: Block) {
        self.obstacles.insert(block);
        self.floors.cover(block);
        self.floors.insert(Floor::new(block.end, block.left, block.right));
        self.work += WORK_PER_ADDITION;
    }

    /// Frees a block that was added, and that overlaps no other.
    pub fn remove(&mut self, block: Block) {
        self.obstacles.remove(block);
        self.floors.forget(block, &mut self.work);
        if !self.levels.contains(&block.end) {
            self.floors.cover(block.starting_at(block.end));
        }
        let uncovered = self.levels.range(block.start + 1..block.end).copied();
        for time in uncovered.chain([block.start]) {
            self.floors.insert(Floor::new(time, block.left, block.right));
        }
        self.work += WORK_PER_REMOVAL;
    }

    /// The earliest of `starts` where a job no wider than the strip fits, and the leftmost position then.
    pub fn first_fit(&mut self, shape: Shape, starts: Range<Time>) -> Option<Position> {
        if starts.is_empty() {
            return None;
        }
        if self.levels.insert(starts.start) {
            self.floors.insert(Floor::new(starts.start, 0, self.width));
        }
        let Self { width, floors, obstacles, work, .. } = self;
        *work += WORK_PER_FLOOR;
        let trial = |floor: &Floor| slide_along(floor, shape, *width, obstacles, work);
        let mut query = Query { shape, starts, trial, reach: 0, passed: 0 };
        let result = floors.search(&mut query);
        self.work += query.passed;
        match result {
            SearchResult::Fits(position) => Some(position),
            SearchResult::Refused(_) | SearchResult::NotInTime => None,
        }
    }

    /// The first fit from time zero on.
    pub fn lowest(&mut self, shape: Shape) -> Position {
        self.first_fit(shape, 0..Time::MAX).expect("the highest floor has nothing above it")
    }

    /// The bottom-left rule: adds the job at its lowest position.
    pub fn place(&mut self, shape: Shape) -> Position {
        let position = self.lowest(shape);
        self.add(Block::at(position, shape));
        position
    }

    /// False if the block cannot start earlier on any of the processors that it has now, even once it is removed.
    pub fn may_slide_down(&mut self, block: Block) -> bool {
        let beneath = Floor::new(block.start - 1, block.left, block.right);
        let sliver = Shape { processors: block.processors(), duration: 1 };
        slide_along(&beneath, sliver, self.width, &self.obstacles, &mut self.work).is_ok()
    }
}

/// Slides the job rightwards over every position that touches the floor, jumping past each obstacle.
/// Returns the first free one, or else the clearance among the obstacles.
fn slide_along(
    floor: &Floor,
    shape: Shape,
    width: u32,
    obstacles: &Obstacles,
    work: &mut u64,
) -> Result<u32, Clearance> {
    *work += WORK_PER_FLOOR;
    let mut clearance = Clearance::NONE;
    let mut left = (floor.left + 1).saturating_sub(shape.processors);
    while left < floor.right {
        if left + shape.processors > width {
            clearance.gap = clearance.gap.max(width.saturating_sub(left));
            break;
        }
        let window = Block::at(Position { first_processor: left, start: floor.time }, shape);
        let Some(obstacle) = obstacles.lowest_in_counting(window, work) else { return Ok(left) };
        if obstacle.left > floor.left {
            clearance.gap = clearance.gap.max(obstacle.left.saturating_sub(left));
        }
        // Less than the job's duration, so it fits the type.
        clearance.headroom = clearance.headroom.max(obstacle.start.saturating_sub(floor.time) as u32);
        left = obstacle.right;
    }
    Err(clearance)
}
