//! The edges that a job could start on, in a B-tree ordered bottom-left first.

use crate::scheduling::model::{Shape, Time};

const FANOUT: usize = 32;

/// What a floor has learnt from the last job that failed on it: a job both wider and longer than
/// this cannot fit. Free space only shrinks, so that stays true.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Clearance {
    pub gap: u32,
    pub headroom: u32,
}

impl Clearance {
    pub const UNKNOWN: Self = Self { gap: u32::MAX, headroom: u32::MAX };

    pub fn may_admit(self, shape: Shape) -> bool {
        shape.processors <= self.gap || shape.duration <= self.headroom
    }

    fn max(self, other: Self) -> Self {
        Self { gap: self.gap.max(other.gap), headroom: self.headroom.max(other.headroom) }
    }
}

/// Processors `left..right` at the moment when a job on them ends, or at time zero.
#[derive(Clone, Copy, Debug)]
pub(super) struct Floor {
    pub time: Time,
    pub left: u32,
    pub right: u32,
    pub clearance: Clearance,
}

type Key = (Time, u32);

impl Floor {
    fn key(&self) -> Key {
        (self.time, self.left)
    }
}

pub(super) enum Floors {
    Leaf(Vec<Floor>),
    Branch(Vec<Subtree>),
}

pub(super) struct Subtree {
    /// Separates this subtree from the one before it.
    from: Key,
    /// The largest gap and the largest headroom below.
    clearance: Clearance,
    floors: Floors,
}

impl Subtree {
    fn of(floors: Floors) -> Self {
        let from = match &floors {
            Floors::Leaf(leaf) => leaf[0].key(),
            Floors::Branch(subtrees) => subtrees[0].from,
        };
        Self { from, clearance: floors.clearance(), floors }
    }
}

impl Floors {
    pub fn new() -> Self {
        Self::Leaf(Vec::new())
    }

    /// Removes and returns the lowest, then leftmost, floor that is not known to refuse `shape`.
    pub fn take_first_for(&mut self, shape: Shape) -> Option<Floor> {
        match self {
            Self::Leaf(floors) => {
                let index = floors.iter().position(|floor| floor.clearance.may_admit(shape))?;
                Some(floors.remove(index))
            }
            Self::Branch(subtrees) => {
                let index = subtrees.iter().position(|subtree| subtree.clearance.may_admit(shape))?;
                let subtree = &mut subtrees[index];
                let floor = subtree.floors.take_first_for(shape);
                subtree.clearance = subtree.floors.clearance();
                if subtree.floors.len() == 0 {
                    subtrees.remove(index);
                }
                floor
            }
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
                let index = subtrees[1..].partition_point(|subtree| subtree.from <= floor.key());
                let subtree = &mut subtrees[index];
                subtree.clearance = subtree.clearance.max(floor.clearance);
                let upper = subtree.floors.insert_below(floor)?;
                subtree.clearance = subtree.floors.clearance();
                subtrees.insert(index + 1, upper);
                (subtrees.len() == FANOUT).then(|| Subtree::of(Self::Branch(subtrees.split_off(FANOUT / 2))))
            }
        }
    }

    fn len(&self) -> usize {
        match self {
            Self::Leaf(floors) => floors.len(),
            Self::Branch(subtrees) => subtrees.len(),
        }
    }

    fn clearance(&self) -> Clearance {
        let none = Clearance::default();
        match self {
            Self::Leaf(floors) => floors.iter().map(|floor| floor.clearance).fold(none, Clearance::max),
            Self::Branch(subtrees) => subtrees.iter().map(|subtree| subtree.clearance).fold(none, Clearance::max),
        }
    }
}
