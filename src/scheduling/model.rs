//! The limits, and the geometry of jobs.

use super::cluster_index::ClusterIndex;

/// The most processors of a job or a cluster.
pub(crate) const MAX_PROCESSORS: u32 = 100_000_000;
/// The longest duration and run time in seconds: ten years of 365.25 days.
pub(crate) const MAX_DURATION: u32 = 315_576_000;
pub(crate) const MAX_CLUSTERS: usize = 10_000;
pub(crate) const MAX_JOBS: usize = 5_000_000;
pub(crate) const MAX_METADATA_BYTES: usize = 4096;
/// The limit for a batch's metadata and cluster lists together, which a finalize holds in memory.
pub(crate) const MAX_ATTACHED_BYTES: u64 = 256 << 20;

/// The start of the year 9000. No request can name a later time, which leaves room for the jobs that wait behind it.
pub(crate) const END_OF_TIME: Time = 221_845_392_000;
/// The start of the year 9900, safely before years get a fifth digit. No job is booked past it.
pub(crate) const LATEST_END: Time = 250_246_627_200;

/// Seconds: from the batch's zero, or in the calendar from 1970.
pub(crate) type Time = u64;
/// Processor-seconds. The limits keep an area times the width of a whole grid below 2^118.
pub(crate) type Area = u128;

/// A job's rectangle: as submitted, or with its run time on some cluster. Neither side is zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Shape {
    pub processors: u32,
    pub duration: u32,
}

impl Shape {
    pub fn area(self) -> Area {
        Area::from(self.processors) * Area::from(self.duration)
    }
}

/// A job's corner inside its cluster.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Position {
    pub first_processor: u32,
    pub start: Time,
}

impl Position {
    pub fn end(self, shape: Shape) -> Time {
        self.start + Time::from(shape.duration)
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Placement {
    pub cluster: ClusterIndex,
    pub position: Position,
}

/// Processors `left..right` of a cluster from `start` until `end`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Block {
    pub left: u32,
    pub right: u32,
    pub start: Time,
    pub end: Time,
}

impl Block {
    pub fn at(position: Position, shape: Shape) -> Self {
        let Position { first_processor: left, start } = position;
        Self { left, right: left + shape.processors, start, end: position.end(shape) }
    }

    pub fn processors(self) -> u32 {
        self.right - self.left
    }

    pub fn length(self) -> Time {
        self.end - self.start
    }

    pub fn is_empty(self) -> bool {
        self.left >= self.right || self.start >= self.end
    }

    pub fn area(self) -> Area {
        Area::from(self.processors()) * Area::from(self.length())
    }

    /// Neither is empty.
    pub fn overlaps(&self, other: &Self) -> bool {
        // Without short circuits: the branches would be unpredictable.
        (self.left < other.right) & (other.left < self.right) & (self.start < other.end) & (other.start < self.end)
    }

    pub fn starting_at(self, start: Time) -> Self {
        Self { start, end: start + self.length(), ..self }
    }

    pub fn on_processors_from(self, left: u32) -> Self {
        Self { left, right: left + self.processors(), ..self }
    }
}

/// The time that `area` takes on `processors` with none idle, rounded up.
pub(crate) fn time_to_run(area: Area, processors: u64) -> Time {
    area.div_ceil(processors.max(1).into()) as Time
}

/// The mean of `count` times that add up to `sum`, or 0 of none.
pub(crate) fn mean(sum: u128, count: usize) -> f64 {
    sum as f64 / count.max(1) as f64
}
