//! The order of single jobs.

use super::job::JobKey;
use super::place::Place;
use super::shares::ShareUse;
use super::spec::JobSpec;
use crate::scheduling::model::Time;

/// The amount that is added to a share's current and recent use, so that among shares that use next to nothing the
/// shortest job goes first.
const LEAST_USE: f64 = 0.02;

/// A job's position in its cluster's queue. The plan gives each job the first room that the jobs before it leave. Due
/// jobs come first, as they may start at any moment. The others follow by the start of their booked slot, or of the
/// slot that stands in for it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Turn {
    pub is_not_due: bool,
    pub start: Time,
    pub key: JobKey,
}

impl Turn {
    /// A turn that sorts after every due job and before every other job.
    pub const AFTER_DUE_JOBS: Self = Self { is_not_due: true, start: 0, key: JobKey::MIN };

    pub fn of(key: JobKey, place: &Place) -> Self {
        Self { is_not_due: !place.is_due(), start: place.current().start, key }
    }
}

/// The order of backfilling within a share: the shortest job goes first, then the narrowest, then the oldest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct BackfillRank {
    pub duration: u32,
    processors: u32,
    pub key: JobKey,
}

impl BackfillRank {
    /// A rank that sorts before every job's.
    pub const FIRST: Self = Self { duration: 0, processors: 0, key: JobKey::MIN };

    pub fn of(key: JobKey, spec: &JobSpec) -> Self {
        Self { duration: spec.duration, processors: spec.needs.processors(), key }
    }
}

/// The order of backfilling among shares, in which the least score goes first. Use counts most: a job has to be 16
/// times as short to halve its score.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Priority {
    /// The score, as the bits of a positive `f64`, which sort as the number does.
    score: u64,
    pub rank: BackfillRank,
}

impl Priority {
    pub fn of(rank: BackfillRank, share: &ShareUse) -> Self {
        Self::with_use(rank, share.current / share.weight, share.recent / share.weight)
    }

    /// The priority of a job whose share uses nothing. No share can give the job a better one.
    pub fn best_possible(rank: BackfillRank) -> Self {
        Self::with_use(rank, 0.0, 0.0)
    }

    fn with_use(rank: BackfillRank, current: f64, recent: f64) -> Self {
        let score = (LEAST_USE + current) * (LEAST_USE + recent) * f64::from(rank.duration).sqrt().sqrt();
        Self { score: score.to_bits(), rank }
    }
}
