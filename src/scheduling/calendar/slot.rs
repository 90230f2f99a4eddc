//! A cluster and a stretch of time.

use std::ops::Range;

use crate::name::Name;
use crate::scheduling::model::{Block, Time};

/// Delays are rounded up to a whole minute of the clock, so a long queue moves once a minute and not once a second.
pub(super) const MINUTE: Time = 60;

pub(super) fn next_minute(now: Time) -> Time {
    (now + 1).next_multiple_of(MINUTE)
}

/// Where and when a job runs, is planned to run, or a reservation holds.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Slot {
    pub cluster: Name,
    pub start: Time,
    /// The end of the slot, which equals `start` if the job ended without having run.
    pub end: Time,
    /// The seconds by which a due single job may yet start late without moving others. The job holds its room for
    /// that much longer.
    pub slack: u8,
    /// The lowest processor number of a batch's job or a reservation. A single job does not use it.
    pub first_processor: u32,
}

impl Slot {
    pub fn new(cluster: Name, times: Range<Time>) -> Self {
        Self { cluster, start: times.start, end: times.end, slack: 0, first_processor: 0 }
    }

    pub fn of_block(cluster: Name, block: Block) -> Self {
        Self { first_processor: block.left, ..Self::new(cluster, block.start..block.end) }
    }

    pub fn block(&self, processors: u32) -> Block {
        let left = self.first_processor;
        Block { left, right: left + processors, start: self.start, end: self.end }
    }

    pub fn length(&self) -> Time {
        self.end - self.start
    }

    /// The times for which the slot holds its room.
    pub fn span(&self) -> Range<Time> {
        self.start..self.end + Time::from(self.slack)
    }

    pub(super) fn latest_start(&self) -> Time {
        self.start + Time::from(self.slack)
    }

    /// The slot's times, slid along with the clock as far as its slack goes: 60..160 with a slack of 30 is 70..170 at
    /// 70, and 90..190 from 90 on.
    pub fn times_at(&self, now: Time) -> Range<Time> {
        let start = now.clamp(self.start, self.latest_start());
        start..start + self.length()
    }

    /// A slot of the same cluster and length that begins at `start`, and has no slack.
    pub(super) fn starting_at(&self, start: Time) -> Self {
        Self { start, end: start + self.length(), slack: 0, ..self.clone() }
    }
}
