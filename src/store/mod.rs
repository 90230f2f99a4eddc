//! All SQL. The queries are written once, as methods of [`Session`]; `sqlite` and `postgres` hold
//! only how each database connects, locks and commits.

mod batches;
mod bookings;
mod clusters;
mod copy;
mod error;
mod finalizes;
mod handle;
mod health;
mod imports;
mod job_ids;
mod job_notes;
mod jobs;
mod keys;
mod migrations;
mod placements;
mod postgres;
mod reservations;
mod session;
mod sql;
mod sqlite;

pub(crate) use batches::{BatchRow, BatchState, NewBatch, Outcome, Underway};
pub(crate) use bookings::{BookedJob, BookingChunk, ChunkFilter, JOBS_PER_CHUNK};
pub(crate) use clusters::ClusterLoad;
pub(crate) use copy::copy;
pub(crate) use error::{OpenError, StoreError};
pub(crate) use handle::{Database, Store};
pub(crate) use job_notes::{JobNote, ReportNote};
pub(crate) use keys::{BatchKey, JobKey, batch_of, job_key};
pub(crate) use reservations::Reservation;
pub(crate) use session::{Session, Transaction};
pub(crate) use sql::Insertion;
pub(crate) use sqlite::backup;
