//! All SQL. The queries are written once, as methods of [`Session`]; `sqlite` and `postgres` hold
//! only how each database connects, locks and commits.

mod batches;
mod calendar_commits;
mod calendar_jobs;
mod clusters;
mod copy;
mod error;
mod events;
mod finalizes;
mod handle;
mod health;
mod imports;
mod job_ids;
mod job_secrets;
mod jobs;
mod keys;
mod migrations;
mod owners;
mod placements;
mod postgres;
mod reservations;
mod session;
mod shares;
mod sql;
mod sqlite;

pub(crate) use batches::{BatchRow, BatchState, NewBatch, ScheduleSummary, Underway};
pub(crate) use calendar_commits::{CalendarChanges, CalendarCounters};
pub(crate) use calendar_jobs::{
    AlteredJob, CHUNKS_PER_STATEMENT, Chunk, ChunkFilter, ElementGroup, Entry, JobFilter, JobName, JobRow, NewJobRow,
    Submission,
};
pub(crate) use clusters::ClusterLoad;
pub(crate) use copy::copy;
pub(crate) use error::{OpenError, StoreError};
pub(crate) use events::{Event, EventFilter};
pub(crate) use handle::{Database, Store};
pub(crate) use job_secrets::NewScript;
pub(crate) use keys::{
    BatchKey, arrival_of, batch_of, is_single_job, job_key, keys_of_batch, number_of_single_job, single_job_key,
};
pub(crate) use owners::OwnerTotals;
pub(crate) use session::{Session, Transaction};
pub(crate) use sql::Insertion;
pub(crate) use sqlite::backup;
