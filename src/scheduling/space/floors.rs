//! The edges that a job could start on, in a B-tree ordered bottom-left first. Floors and subtrees remember what
//! they have refused, so a search passes over nearly all of them.

use std::ops::Range;

use super::refusals::{Clearance, Refusals};
use crate::scheduling::model::{Block, Position, Shape, Time};

/// Nodes are scanned in order, so they can be wide; beyond this, making room in one costs more than a level saves.
const FANOUT: usize = 32;
/// What going through the refusals of a floor or subtree costs, in the steps that budgets count.
const WORK_PER_FORGETTING: u64 = 2;

/// Processors `left..right` at a moment when they become free.
#[derive(Clone, Debug)]
pub(super) struct Floor {
    pub time: Time,
    pub left: u32,
    pub right: u32,
    refusals: Refusals,
}

type Key = (Time, u32);

impl Floor {
    pub fn new(time: Time, left: u32, right: u32) -> Self {
        Self { time, left, right, refusals: Refusals::default() }
    }

    fn key(&self) -> Key {
        (self.time, self.left)
    }

    /// Where the smallest job that `clearance` refuses could lie. Nothing outside bears on the refusal.
    fn surroundings(&self, clearance: Clearance) -> Block {
        let (left, right) = (self.left.saturating_sub(clearance.gap), self.right + clearance.gap);
        Block { left, right, start: self.time, end: self.time + Time::from(clearance.headroom) + 1 }
    }

    fn reach(&self) -> Time {
        self.refusals.all().map(|clearance| self.surroundings(clearance).end).max().unwrap_or(0)
    }
}

#[derive(Clone)]
pub(super) enum Floors {
    Leaf(Vec<Floor>),
    Branch(Vec<Subtree>),
}

#[derive(Clone)]
pub(super) struct Subtree {
    /// What every floor below refuses.
    refusals: Refusals,
    /// Separates this subtree from the one before it.
    from: Key,
    /// No refusal below depends on anything from this time on.
    reach: Time,
    floors: Floors,
}

impl Subtree {
    fn of(floors: Floors) -> Self {
        let from = match &floors {
            Floors::Leaf(leaf) => leaf[0].key(),
            Floors::Branch(subtrees) => subtrees[0].from,
        };
        Self { refusals: Refusals::default(), from, reach: floors.reach(), floors }
    }
}

/// One job's search.
pub(super) struct Query<T> {
    pub shape: Shape,
    /// The starts that it would accept.
    pub starts: Range<Time>,
    /// Tries a floor: the job's first processor, or why there is none.
    pub trial: T,
    /// How far the refusals that this search has learnt reach. It starts at 0.
    pub reach: Time,
    /// The floors and subtrees that it has passed over, each about one of the steps that budgets count.
    pub passed: u64,
}

pub(super) enum SearchResult {
    Fits(Position),
    /// Every floor refuses the job.
    Refused(Clearance),
    /// Every floor among the starts that were asked for refuses the job.
    NotInTime,
}

impl Floors {
    pub fn new() -> Self {
        Self::Leaf(Vec::new())
    }

    /// The position on the lowest, then leftmost, floor that takes the job.
    pub fn search(&mut self, query: &mut Query<impl FnMut(&Floor) -> Result<u32, Clearance>>) -> SearchResult {
        match self {
            Self::Leaf(floors) => search_leaf(floors, query),
            Self::Branch(subtrees) => search_branch(subtrees, query),
        }
    }

    pub fn insert(&mut self, floor: Floor) {
        if self.len() == 0 {
            *self = Self::new();
        }
        if let Some(upper) = self.insert_below(floor) {
            let lower = Subtree::of(std::mem::replace(self, Self::new()));
            *self = Self::Branch(vec![lower, upper]);
        }
    }

    /// Returns the upper half of this node if it had to split.
    fn insert_below(&mut self, floor: Floor) -> Option<Subtree> {
        match self {
            Self::Leaf(floors) => {
                floors.insert(floors.partition_point(|other| other.key() < floor.key()), floor);
                (floors.len() == FANOUT).then(|| Subtree::of(Self::Leaf(floors.split_off(FANOUT / 2))))
            }
            Self::Branch(subtrees) => {
                let index = subtree_for(subtrees, floor.key());
                let subtree = &mut subtrees[index];
                subtree.refusals.share_with(&floor.refusals);
                subtree.reach = subtree.reach.max(floor.reach());
                let upper = subtree.floors.insert_below(floor)?;
                subtrees.insert(index + 1, upper);
                (subtrees.len() == FANOUT).then(|| Subtree::of(Self::Branch(subtrees.split_off(FANOUT / 2))))
            }
        }
    }

    /// Cuts what a new block stands on out of the floors, so that later jobs need not slide past it.
    /// Missing some only costs a trial.
    pub fn cover(&mut self, block: Block) {
        if let Some(rest) = self.cover_below(block) {
            self.insert(rest);
        }
    }

    /// Returns the part of a floor to the right of the block, which has another key.
    fn cover_below(&mut self, block: Block) -> Option<Floor> {
        let last = (block.start, block.right - 1);
        match self {
            Self::Leaf(floors) => {
                let mut rest = None;
                for index in (0..floors.partition_point(|floor| floor.key() <= last)).rev() {
                    let floor = &mut floors[index];
                    if floor.time != block.start || floor.right <= block.left {
                        break;
                    }
                    if floor.right > rest.as_ref().map_or(block.right, |rest: &Floor| rest.right) {
                        rest = Some(Floor { left: block.right, ..floor.clone() });
                    }
                    floor.right = block.left;
                    if floor.left >= block.left {
                        floors.remove(index);
                    }
                }
                rest
            }
            Self::Branch(subtrees) if subtrees.is_empty() => None,
            Self::Branch(subtrees) => {
                let index = subtree_for(subtrees, last);
                let rest = subtrees[index].floors.cover_below(block);
                if subtrees[index].floors.len() == 0 {
                    subtrees.remove(index);
                }
                rest
            }
        }
    }

    /// Drops the refusals that may have been due to a block that is now free. Returns whether there were any.
    pub fn forget(&mut self, freed: Block, work: &mut u64) -> bool {
        *work += WORK_PER_FORGETTING * self.len() as u64;
        let mut has_forgotten = false;
        match self {
            Self::Leaf(floors) => {
                for floor in floors.iter_mut().take_while(|floor| floor.time < freed.end) {
                    let edge = Floor::new(floor.time, floor.left, floor.right);
                    has_forgotten |= floor.refusals.retain(|clearance| !edge.surroundings(clearance).overlaps(&freed));
                }
            }
            Self::Branch(subtrees) => {
                let begun = subtree_for(subtrees, (freed.end, 0)) + 1;
                for subtree in subtrees.iter_mut().take(begun).filter(|subtree| subtree.reach > freed.start) {
                    if subtree.floors.forget(freed, work) {
                        subtree.refusals.clear();
                        subtree.reach = subtree.floors.reach();
                        has_forgotten = true;
                    }
                }
            }
        }
        has_forgotten
    }

    fn len(&self) -> usize {
        match self {
            Self::Leaf(floors) => floors.len(),
            Self::Branch(subtrees) => subtrees.len(),
        }
    }

    fn reach(&self) -> Time {
        match self {
            Self::Leaf(floors) => floors.iter().map(Floor::reach).max().unwrap_or(0),
            Self::Branch(subtrees) => subtrees.iter().map(|subtree| subtree.reach).max().unwrap_or(0),
        }
    }
}

fn subtree_for(subtrees: &[Subtree], key: Key) -> usize {
    subtrees.get(1..).unwrap_or_default().partition_point(|subtree| subtree.from <= key)
}

fn search_leaf(
    floors: &mut Vec<Floor>,
    query: &mut Query<impl FnMut(&Floor) -> Result<u32, Clearance>>,
) -> SearchResult {
    let first = floors.iter().take_while(|floor| floor.time < query.starts.start).count();
    let (mut index, mut all) = (first, Clearance::NONE);
    while let Some(floor) = floors.get_mut(index) {
        if let Some(known) = floor.refusals.of(query.shape) {
            (index, all) = (index + 1, all.max(known));
            query.passed += 1;
            continue;
        }
        if floor.time >= query.starts.end {
            return SearchResult::NotInTime;
        }
        match (query.trial)(floor) {
            Ok(first_processor) => return SearchResult::Fits(Position { first_processor, start: floor.time }),
            Err(Clearance::NONE) => drop(floors.remove(index)),
            Err(clearance) => {
                floor.refusals.learn(clearance);
                query.reach = query.reach.max(floor.surroundings(clearance).end);
            }
        }
    }
    if first == 0 { SearchResult::Refused(all) } else { SearchResult::NotInTime }
}

fn search_branch(
    subtrees: &mut Vec<Subtree>,
    query: &mut Query<impl FnMut(&Floor) -> Result<u32, Clearance>>,
) -> SearchResult {
    let mut index = subtrees.iter().skip(1).take_while(|subtree| subtree.from.0 < query.starts.start).count();
    let (mut all, mut has_tried_all) = (Clearance::NONE, index == 0);
    while let Some(subtree) = subtrees.get_mut(index) {
        if let Some(known) = subtree.refusals.of(query.shape) {
            (index, all) = (index + 1, all.max(known));
            query.passed += 1;
            continue;
        }
        if index > 0 && subtree.from.0 >= query.starts.end {
            return SearchResult::NotInTime;
        }
        let reach_elsewhere = std::mem::take(&mut query.reach);
        let result = subtree.floors.search(query);
        subtree.reach = subtree.reach.max(query.reach);
        query.reach = query.reach.max(reach_elsewhere);
        match result {
            SearchResult::Fits(_) => return result,
            _ if subtree.floors.len() == 0 => drop(subtrees.remove(index)),
            SearchResult::Refused(clearance) => subtree.refusals.learn(clearance),
            SearchResult::NotInTime => (index, has_tried_all) = (index + 1, false),
        }
    }
    if has_tried_all { SearchResult::Refused(all) } else { SearchResult::NotInTime }
}
