//! The order of single jobs.

use super::job::{JobKey, JobSpec};
use super::place::Place;
use crate::scheduling::model::Time;

/// The one order of a cluster's queue: the plan gives each job the first room that the jobs before it leave. Due jobs
/// come first, as they may start at any moment. The others follow in the order of their promises.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Turn {
    pub is_not_due: bool,
    pub start: Time,
    pub key: JobKey,
}

impl Turn {
    /// Lies between the due jobs and the others.
    pub const AFTER_DUE_JOBS: Self = Self { is_not_due: true, start: 0, key: JobKey::MIN };

    pub fn of(key: JobKey, place: &Place) -> Self {
        Self { is_not_due: !place.is_due(), start: place.current().start, key }
    }
}

/// Who gets room that no job's turn needs: the shortest job, then the narrowest, then the oldest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct BackfillRank {
    pub duration: u32,
    processors: u32,
    pub key: JobKey,
}

impl BackfillRank {
    /// Lies before every job.
    pub const FIRST: Self = Self { duration: 0, processors: 0, key: JobKey::MIN };

    pub fn of(key: JobKey, spec: &JobSpec) -> Self {
        Self { duration: spec.duration, processors: spec.needs.processors(), key }
    }
}
