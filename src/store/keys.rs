//! The keys of batches and jobs. The schema calls a job's key its `slot`.
//!
//! The key of a batch's job joins the batch and the job's place in arrival order, so each query has exactly one index
//! that can serve it, whatever the planner believes. Single jobs' keys lie above all those.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::scheduling::calendar::JobKey;

/// Names a batch for good. Unlike its id, it is never used for another.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(crate) struct BatchKey(pub i64);

pub(super) const KEYS_PER_BATCH: i64 = 1 << 24;
pub(super) const FIRST_SINGLE_KEY: JobKey = JobKey(1 << 62);

pub(crate) fn job_key(batch: BatchKey, arrival: usize) -> JobKey {
    JobKey(batch.0 * KEYS_PER_BATCH + arrival as i64)
}

pub(crate) fn keys_of_batch(batch: BatchKey) -> Range<JobKey> {
    job_key(batch, 0)..job_key(batch, KEYS_PER_BATCH as usize)
}

/// The key of the job's batch, or `None` for a single job.
pub(crate) fn batch_of(job: JobKey) -> Option<BatchKey> {
    (0..FIRST_SINGLE_KEY.0).contains(&job.0).then_some(BatchKey(job.0 / KEYS_PER_BATCH))
}

pub(crate) fn arrival_of(job: JobKey) -> usize {
    (job.0 % KEYS_PER_BATCH) as usize
}

/// The key of a single job. `number` is its position among all jobs that were ever put on the calendar.
pub(crate) fn single_job_key(number: i64) -> JobKey {
    JobKey(FIRST_SINGLE_KEY.0 + number)
}

pub(crate) fn is_single_job(key: JobKey) -> bool {
    key >= FIRST_SINGLE_KEY
}

/// The inverse of [`single_job_key`].
pub(crate) fn number_of_single_job(key: JobKey) -> i64 {
    key.0 - FIRST_SINGLE_KEY.0
}
