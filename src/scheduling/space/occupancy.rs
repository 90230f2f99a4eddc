//! A sweep through time over blocks that may overlap.

use std::ops::Range;

use super::profile::Profile;
use crate::scheduling::model::{Block, Time};

/// A block's start or end.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Change {
    pub time: Time,
    pub is_start: bool,
    /// The block's place among those given.
    pub index: usize,
    pub left: u32,
    pub right: u32,
}

/// The blocks' starts and ends by time, and of one time the ends first.
pub(crate) fn changes(blocks: impl IntoIterator<Item = Block>) -> Vec<Change> {
    let both = |(index, Block { left, right, start, end })| {
        [(start, true), (end, false)].map(|(time, is_start)| Change { time, is_start, index, left, right })
    };
    let mut changes: Vec<_> = blocks.into_iter().enumerate().flat_map(both).collect();
    changes.sort_unstable();
    changes
}

/// The processors in use at one moment.
pub(crate) struct Occupancy {
    /// How many blocks have each processor.
    depth: Profile,
    /// How many processors some block has.
    pub busy: u64,
    /// The blocks' processors, added up. That is more than `busy` while blocks overlap.
    pub claimed: u64,
}

impl Occupancy {
    pub fn new() -> Self {
        Self { depth: Profile::level(0), busy: 0, claimed: 0 }
    }

    pub fn apply(&mut self, Change { is_start, left, right, .. }: Change) {
        let Self { depth, busy, claimed } = self;
        depth.update(left..right, |processors, before| {
            let (processors, after) = (u64::from(processors), if is_start { before + 1 } else { before - 1 });
            *busy = *busy + processors * after.min(1) - processors * before.min(1);
            *claimed = *claimed + processors * after - processors * before;
            after
        });
    }

    pub fn is_free(&self, processors: Range<u32>) -> bool {
        self.depth.values(processors).all(|depth| depth == 0)
    }

    /// The runs of adjacent free processors, from left to right.
    pub fn free_runs(&self, width: u32) -> impl Iterator<Item = Range<u32>> {
        self.depth.runs(0..width).filter(|&(_, depth)| depth == 0).map(|(run, _)| run)
    }
}
