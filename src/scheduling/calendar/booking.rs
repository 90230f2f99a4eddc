//! Processors from one time until another, and what a report makes of that.

use std::sync::Arc;

use crate::scheduling::grid::Grid;
use crate::scheduling::model::{Block, ClusterIndex, Shape, Time};

/// A job that has overrun, with no word on its end, gets this long more, or a tenth of its time so far if that is
/// longer. A job that never ends so moves the others ever more seldom.
const MIN_EXTENSION: Time = 60;
const EXTENSION_DIVISOR: Time = 10;

/// Where a booking stands. A job goes through the first four in order, and may skip any.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[cfg_attr(feature = "server", derive(serde::Serialize, serde::Deserialize, utoipa::ToSchema))]
#[cfg_attr(feature = "server", serde(rename_all = "snake_case"), schema(as = BookingState))]
pub(crate) enum State {
    /// Nothing is reported yet.
    Waiting,
    /// Claimed for its cluster, which it now keeps.
    Queued,
    Running,
    /// However it went.
    Ended,
    /// A reservation.
    Reserved,
}

impl State {
    pub const ALL: [Self; 5] = [Self::Waiting, Self::Queued, Self::Running, Self::Ended, Self::Reserved];

    pub fn name(self) -> &'static str {
        ["waiting", "queued", "running", "ended", "reserved"][self as usize]
    }

    /// Whether its times were given to the calendar, and not chosen by it.
    pub fn is_fact(self) -> bool {
        self > Self::Queued
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Booking {
    pub cluster: ClusterIndex,
    /// Empty if the job ended without having run.
    pub block: Block,
    pub state: State,
    pub terms: Terms,
}

/// What moving a job has to respect. A reservation has the default.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Terms {
    /// Its batch's zero.
    pub not_before: Time,
    /// Its start in the stored schedule.
    pub promised: Time,
    /// As submitted.
    pub duration: u32,
    /// The clusters that reassignment may consider.
    pub choices: Option<Arc<[ClusterIndex]>>,
}

/// News of a job.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Report {
    /// Never [`State::Reserved`].
    pub state: State,
    pub cluster: Option<ClusterIndex>,
    pub started_at: Option<Time>,
    pub ended_at: Option<Time>,
    pub expected_end: Option<Time>,
    /// Whether it may bring forward an end that an earlier report gave.
    pub is_correction: bool,
}

impl Report {
    pub fn of(state: State) -> Self {
        Self { state, cluster: None, started_at: None, ended_at: None, expected_end: None, is_correction: false }
    }
}

/// Why a report cannot be true.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Contradiction {
    #[error("the job is booked on cluster {0:?}")]
    OtherCluster(String),
    #[error("it would end before it started; give both started_at and ended_at")]
    EndsBeforeStart,
}

impl Booking {
    pub fn reservation(cluster: ClusterIndex, block: Block) -> Self {
        Self { cluster, block, state: State::Reserved, terms: Terms::default() }
    }

    /// With its duration as submitted.
    pub fn shape(&self) -> Shape {
        Shape { processors: self.block.processors(), duration: self.terms.duration }
    }

    /// A job past its start is taken to run as planned.
    pub fn is_movable(&self, at: Time) -> bool {
        !self.state.is_fact() && self.block.start >= at
    }

    /// The booking as a report made at `at` has it. Its processors may no longer be free.
    pub(super) fn after(&self, report: &Report, at: Time, grid: &Grid) -> Result<Self, Contradiction> {
        let cluster = report.cluster.unwrap_or(self.cluster);
        // Only a start can show that an unclaimed job is elsewhere.
        let may_be_elsewhere = self.state == State::Waiting && report.state.is_fact();
        if cluster != self.cluster && !(may_be_elsewhere && self.block.processors() <= grid[cluster].processors) {
            return Err(Contradiction::OtherCluster(grid[self.cluster].name.clone()));
        }
        let (start, end) = match report.state {
            stale if stale < self.state => return Ok(self.clone()),
            State::Running => self.times_while_running(report, at, grid[cluster].speed.run_time(self.terms.duration)),
            State::Ended => self.times_once_ended(report, at)?,
            _ => (self.block.start, self.block.end),
        };
        let is_inside = cluster == self.cluster || self.block.right <= grid[cluster].processors;
        let block = Block { start, end, ..if is_inside { self.block } else { self.block.on_processors_from(0) } };
        Ok(Self { cluster, block, state: report.state, terms: self.terms.clone() })
    }

    /// Only a correction brings the end forward, so reports of a growing job can arrive in any order.
    fn times_while_running(&self, report: &Report, at: Time, run_time_today: Time) -> (Time, Time) {
        let was_running = self.state == State::Running;
        let start = report.started_at.unwrap_or(if was_running { self.block.start } else { self.block.start.min(at) });
        let booked_end = match report.cluster {
            _ if was_running && report.is_correction => start + run_time_today,
            _ if was_running && start == self.block.start => self.block.end,
            _ if was_running => self.block.end.max(start + run_time_today),
            Some(other) if other != self.cluster => start + run_time_today,
            _ => start + self.block.length(),
        };
        let end = booked_end.max(report.expected_end.unwrap_or(0));
        (start, if end > at { end } else { at + MIN_EXTENSION.max((at - start) / EXTENSION_DIVISOR) })
    }

    /// Of two ends the later holds, so that a late retry cannot undo newer news. A correction holds anyway.
    fn times_once_ended(&self, report: &Report, at: Time) -> Result<(Time, Time), Contradiction> {
        if self.state == State::Ended
            && report.ended_at.is_none_or(|end| end <= self.block.end && !report.is_correction)
        {
            return Ok((self.block.start, self.block.end));
        }
        let end = report.ended_at.unwrap_or(at);
        // A job that ends before its booked start was refused or withdrawn, and took no time.
        let known_start = if self.state == State::Running { self.block.start } else { self.block.start.min(end) };
        let start = report.started_at.unwrap_or(known_start);
        if start <= end { Ok((start, end)) } else { Err(Contradiction::EndsBeforeStart) }
    }
}
