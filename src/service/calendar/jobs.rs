//! Reading the calendar's jobs.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use super::bookings::BookingPosition;
use super::draft::rows_named;
use super::expected_starts::Forecasting;
use super::waiters::Topic;
use super::{CalendarService, JobRef};
use crate::formats::output::JobDocument;
use crate::scheduling::Time;
use crate::scheduling::calendar::{BookingKey, Job, JobKey, State};
use crate::service::limits::MAX_PAGE_BYTES;
use crate::service::{Error, Result};
use crate::store::{JobRow, Session};

pub(super) const ROWS_PER_READ: usize = 256;

/// A job's position in a list: its number and its key. In a list of due jobs, its start takes the place of its number.
pub(crate) type JobPosition = BookingPosition;

pub(super) type Stored = (JobPosition, JobRow, Job);

impl CalendarService {
    /// The job as soon as it has ended, or as it is when the `patience` is over.
    pub async fn job(self: &Arc<Self>, job: JobRef, patience: Duration) -> Result<JobDocument> {
        let topic = Topic::EndOf(job.id.clone());
        let has_ended = |stored: &Vec<Stored>| stored.iter().all(|(.., job)| job.state() == State::Ended);
        let stored = self.waiters.wait_for(topic, patience, || self.stored_job(&job), has_ended).await?;
        self.describe(without_positions(stored), Forecasting::All).await?.pop().ok_or(Error::NotOnCalendar(job))
    }

    /// The stored job as a list of one, or an empty list if there is no such job.
    async fn stored_job(&self, job: &JobRef) -> Result<Vec<Stored>> {
        let mut session = self.context.store.snapshot().await?;
        let rows = rows_named(&mut session, job.batch.as_ref(), &[&job.id]).await?;
        with_jobs(&mut session, rows).await
    }

    /// The jobs among `keys` that still wait, in the same order, and no more than a page holds.
    pub(super) async fn waiting_jobs_among(
        self: &Arc<Self>,
        keys: &[JobKey],
        forecasting: Forecasting,
    ) -> Result<Vec<JobDocument>> {
        let mut session = self.context.store.snapshot().await?;
        let mut stored = Vec::new();
        for piece in keys.chunks(ROWS_PER_READ) {
            if stored.iter().map(bytes_of).sum::<usize>() >= MAX_PAGE_BYTES {
                break;
            }
            let mut rows: HashMap<_, _> =
                session.job_rows(piece).await?.into_iter().map(|row| (row.key, row)).collect();
            stored.extend(with_jobs(&mut session, piece.iter().filter_map(|key| rows.remove(key)).collect()).await?);
        }
        drop(session);
        stored.retain(|(.., job)| job.state() == State::Waiting);
        self.describe(without_positions(stored), forecasting).await
    }
}

pub(super) fn without_positions(stored: Vec<Stored>) -> Vec<(JobRow, Job)> {
    stored.into_iter().map(|(_, row, job)| (row, job)).collect()
}

pub(super) async fn with_jobs(session: &mut Session, rows: Vec<JobRow>) -> Result<Vec<Stored>> {
    let mut jobs = session.calendar_jobs(&rows.iter().map(|row| row.key).collect::<Vec<_>>()).await?;
    let stored = rows.into_iter().filter_map(|row| {
        let job = jobs.remove(&row.key)?;
        Some((BookingPosition(row.number as Time, BookingKey::Job(row.key)), row, job))
    });
    Ok(stored.collect())
}

/// About what a job takes in memory.
pub(super) fn bytes_of((_, row, job): &Stored) -> usize {
    let output = job.notes.as_ref().and_then(|notes| notes.output.as_deref());
    let earlier = job.interrupted_attempts().iter().filter_map(|attempt| attempt.output.as_deref());
    let dependencies = job.spec.dependencies().iter().map(|dependency| size_of_val(dependency) + dependency.id.len());
    row.bytes() + earlier.chain(output).map(str::len).chain(dependencies).sum::<usize>()
}
