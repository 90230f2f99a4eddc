//! The keys of batches and jobs. A job's key joins its batch and its place in arrival order, so each query has
//! exactly one index that can serve it, whatever the planner believes.

/// Unlike its id, never used for another batch.
pub(crate) type BatchKey = i64;
/// A job among those of all batches. The schema calls it `slot`.
pub(crate) type JobKey = i64;

pub(super) const KEYS_PER_BATCH: i64 = 1 << 24;

pub(crate) fn job_key(batch: BatchKey, arrival: usize) -> JobKey {
    batch * KEYS_PER_BATCH + arrival as i64
}

pub(crate) fn batch_of(job: JobKey) -> BatchKey {
    job / KEYS_PER_BATCH
}
