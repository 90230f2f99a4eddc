//! The calendar's jobs. Each is stored in two halves, which only this module knows of:
//!
//! - its `entry` has what the plan changes. Entries are packed into `chunks`, as one delay can move all jobs that wait;
//! - its row has its `details`, which reports change, beside its name and submission, which `rows` reads and writes.

mod chunks;
mod details;
mod entry;
mod lists;
mod packing;
mod rows;

use std::collections::HashMap;

pub(crate) use chunks::{CHUNKS_PER_STATEMENT, Chunk, ChunkFilter};
pub(super) use details::outcome;
use details::{Details, RowChange};
pub(crate) use entry::Entry;
pub(crate) use lists::{ElementGroup, JobFilter};
pub(crate) use rows::{JobName, JobRow, NewJobRow, Submission};

use super::{CalendarChanges, Session, StoreError, Transaction};
use crate::scheduling::Time;
use crate::scheduling::calendar::{Job, JobKey};

/// Rows are handled in pieces, so that the statements for a large change are not all in memory at once.
const ROWS_PER_PIECE: usize = 4096;

/// A job that has changed, as it is stored and as it is to be. `before` or `after` is `None` if the job is not on the
/// calendar at that point.
#[derive(Clone, Copy)]
pub(crate) struct AlteredJob<'a> {
    pub key: JobKey,
    pub before: Option<&'a Job>,
    pub after: Option<&'a Job>,
}

impl Session {
    /// The jobs among `keys` that are on the calendar.
    pub async fn calendar_jobs(&mut self, keys: &[JobKey]) -> Result<HashMap<JobKey, Job>, StoreError> {
        let entries = self.entries(keys).await?;
        Ok(self.jobs_of_entries(entries).await?.into_iter().collect())
    }

    /// Joins entries with their details, in the same order.
    pub async fn jobs_of_entries(&mut self, entries: Vec<(JobKey, Entry)>) -> Result<Vec<(JobKey, Job)>, StoreError> {
        let with_details: Vec<_> = entries.iter().filter(|(_, entry)| entry.has_details).map(|&(key, _)| key).collect();
        let mut details = self.details(&with_details).await?;
        let join = |(key, entry): (JobKey, Entry)| (key, entry.joined_with(details.remove(&key).unwrap_or_default()));
        Ok(entries.into_iter().map(join).collect())
    }
}

impl Transaction<'_> {
    /// Stores jobs, which come sorted by key, and notes in `changes` what other replicas have to read again. A new job
    /// needs its row from [`Self::insert_job_rows`] first.
    pub async fn save_jobs(
        &mut self,
        jobs: &[AlteredJob<'_>],
        now: Time,
        changes: &mut CalendarChanges,
    ) -> Result<(), StoreError> {
        changes.chunks.extend(self.save_entries(jobs).await?.into_iter().map(|first| first.0));

        let mut rows = Vec::new();
        for &AlteredJob { key, before, after } in jobs {
            let Some(after) = after else { continue };
            let has_new_details = before.map_or_else(|| Details::of_new_job(after), Details::of) != Details::of(after);
            if has_new_details {
                changes.job_details.insert(key.0);
            }
            if has_new_details || before.is_some_and(|before| before.cluster() != after.cluster()) {
                rows.push(RowChange { key, before, after });
            }
        }
        for piece in rows.chunks(ROWS_PER_PIECE) {
            self.save_details(piece, now).await?;
        }
        Ok(())
    }
}
