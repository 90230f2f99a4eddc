//! A job on the calendar: what was asked, what was promised, and where it stands.

use std::ops::Range;
use std::sync::Arc;

use super::report::Reported;
use crate::name::Name;
use crate::scheduling::grid::Cluster;
use crate::scheduling::model::{Block, Shape, Time};
use crate::scheduling::resources::Resources;

/// Names a job for good. Among single jobs, and within a batch, keys rise in order of submission.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct JobKey(pub i64);

impl JobKey {
    pub const MIN: Self = Self(i64::MIN);
    pub const MAX: Self = Self(i64::MAX);
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    /// Submitted on its own, and booked by count. Only a report starts or ends it.
    Single,
    /// Of a live batch. It also holds processor numbers, and is taken to run as planned unless reported.
    OfBatch,
    /// A reservation is planned around like a running job. A whole one has all processors, however its cluster grows.
    Reservation { is_whole: bool },
}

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

    /// Whether the times were reported or reserved. The calendar chooses those of waiting and queued jobs.
    pub fn is_fixed(self) -> bool {
        self > Self::Queued
    }

    /// Whether a cluster has taken the job and has not ended it.
    pub fn is_claimed(self) -> bool {
        matches!(self, Self::Queued | Self::Running)
    }
}

/// Names of clusters, one to a line. The jobs of a batch share one list.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct ClusterList(Arc<str>);

impl ClusterList {
    pub fn from_lines(lines: &str) -> Self {
        Self(lines.into())
    }

    pub fn as_lines(&self) -> &str {
        &self.0
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.0.lines()
    }

    pub fn contains(&self, name: &str) -> bool {
        self.names().any(|listed| listed == name)
    }
}

impl<'a> FromIterator<&'a str> for ClusterList {
    fn from_iter<I: IntoIterator<Item = &'a str>>(names: I) -> Self {
        Self(names.into_iter().collect::<Vec<_>>().join("\n").into())
    }
}

/// Where and when a job runs, or is planned to.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Slot {
    pub cluster: Name,
    pub start: Time,
    /// The same as `start` if the job ended without having run.
    pub end: Time,
    /// The seconds by which a due single job may yet start late without moving others. It holds its room for them.
    pub slack: u8,
    /// Unused for a single job.
    pub first_processor: u32,
}

impl Slot {
    pub fn new(cluster: Name, times: Range<Time>) -> Self {
        Self { cluster, start: times.start, end: times.end, slack: 0, first_processor: 0 }
    }

    pub fn of_block(cluster: Name, block: Block) -> Self {
        Self { first_processor: block.left, ..Self::new(cluster, block.start..block.end) }
    }

    pub fn length(&self) -> Time {
        self.end - self.start
    }

    /// The times for which it holds its room.
    pub fn span(&self) -> Range<Time> {
        self.start..self.end + Time::from(self.slack)
    }

    /// Its times, slid along with the clock as far as its slack goes.
    pub fn times_at(&self, now: Time) -> Range<Time> {
        let start = now.clamp(self.start, self.start + Time::from(self.slack));
        start..start + self.length()
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Job {
    pub kind: Kind,
    pub needs: Resources,
    /// As submitted. A cluster's speed turns it into a run time.
    pub duration: u32,
    /// The later of its submission and the time that it asked for, or its batch's zero.
    pub not_before: Time,
    /// The only clusters that it may use.
    pub clusters: Option<ClusterList>,
    /// The clusters that have returned it for good.
    pub refused_by: Option<ClusterList>,
    /// The start of its first slot.
    pub promised_start: Option<Time>,
    pub state: State,
    /// `None` while it has no cluster to wait on, and if it ended before any cluster had it.
    pub slot: Option<Slot>,
    /// Whether it is a batch's job that was reported as running with `keep_order`, which then holds for its overruns.
    pub keep_order: bool,
    /// Planning does not need this, so the caller supplies it only for the jobs that a change names.
    pub reported: Option<Box<Reported>>,
}

impl Job {
    /// A single job that is not booked yet.
    pub fn single(needs: Resources, duration: u32, not_before: Time) -> Self {
        Self {
            kind: Kind::Single,
            needs,
            duration,
            not_before,
            clusters: None,
            refused_by: None,
            promised_start: None,
            state: State::Waiting,
            slot: None,
            keep_order: false,
            reported: None,
        }
    }

    /// A job as its batch's schedule has it.
    pub fn of_batch(duration: u32, zero: Time, cluster: Name, block: Block) -> Self {
        let job = Self::single(Resources::of_processors(block.processors()), duration, zero);
        Self {
            kind: Kind::OfBatch,
            promised_start: Some(block.start),
            slot: Some(Slot::of_block(cluster, block)),
            ..job
        }
    }

    pub fn reservation(needs: Resources, is_whole: bool, slot: Slot) -> Self {
        Self {
            kind: Kind::Reservation { is_whole },
            state: State::Reserved,
            slot: Some(slot),
            ..Self::single(needs, 0, 0)
        }
    }

    pub fn is_single(&self) -> bool {
        self.kind == Kind::Single
    }

    pub fn cluster(&self) -> Option<&Name> {
        self.slot.as_ref().map(|slot| &slot.cluster)
    }

    /// With its duration as submitted.
    pub fn shape(&self) -> Shape {
        Shape { processors: self.needs.processors(), duration: self.duration }
    }

    /// Its processor numbers and times. It is empty without a slot.
    pub fn block(&self) -> Block {
        let block = |&Slot { first_processor: left, start, end, .. }: &Slot| Block {
            left,
            right: left + self.needs.processors(),
            start,
            end,
        };
        self.slot.as_ref().map(block).unwrap_or_default()
    }

    /// The slot for which it holds room. A batch's job that has ended keeps its place in the history.
    pub fn held_slot(&self) -> Option<&Slot> {
        self.slot.as_ref().filter(|slot| slot.length() > 0 && !(self.is_single() && self.state == State::Ended))
    }

    /// Whether it needs the calendar however much time passes. The others are history once their slots have ended.
    pub fn awaits_report(&self) -> bool {
        self.state.is_claimed() || (self.is_single() && self.state == State::Waiting)
    }

    /// Whether the job may run there and is not too large or too long. A drain or a lost heartbeat does not count.
    pub fn suits(&self, cluster: &Cluster) -> bool {
        self.needs.fits(cluster.capacity()) && cluster.takes(self.shape()) && self.may_use(&cluster.name)
    }

    pub(super) fn may_use(&self, cluster: &str) -> bool {
        self.clusters.as_ref().is_none_or(|list| list.contains(cluster))
            && !self.refused_by.as_ref().is_some_and(|list| list.contains(cluster))
    }
}
