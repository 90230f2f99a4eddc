//! Reading the calendar's jobs.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use super::bookings::{BookingFilter, BookingPosition, jobs_among, select};
use super::draft::rows_named;
use super::expected_starts::Forecasting;
use super::waiters::Topic;
use super::{CalendarService, JobRef};
use crate::formats::output::JobDocument;
use crate::name::Name;
use crate::scheduling::Time;
use crate::scheduling::calendar::{BookingKey, Job, JobKey, Outcome, State};
use crate::service::batches::find_batch;
use crate::service::limits::MAX_PAGE_BYTES;
use crate::service::{Error, Found, Result};
use crate::store::{JobFilter, JobRow, Session};

const ROWS_PER_READ: usize = 256;

/// What is `None` does not narrow the list.
#[derive(Clone)]
pub(crate) struct JobQuery {
    pub state: Option<State>,
    pub outcome: Option<Outcome>,
    pub cluster: Option<Name>,
    pub owner: Option<Name>,
    pub share: Option<Name>,
    pub batch: Option<Name>,
    /// Only the waiting jobs that start by then, and by start. It goes only with `cluster` and `batch`.
    pub due_by: Option<Time>,
}

/// A job's place in a list: its number, or in a list of due jobs its start; and its key.
pub(crate) type JobPosition = BookingPosition;

type Stored = (JobPosition, JobRow, Job);

impl CalendarService {
    /// The job as soon as it has ended, or as it is when the `patience` is over.
    pub async fn job(self: &Arc<Self>, job: JobRef, patience: Duration) -> Result<JobDocument> {
        let topic = Topic::EndOf(job.id.clone());
        let has_ended = |stored: &Vec<Stored>| stored.iter().all(|(.., job)| job.state() == State::Ended);
        let stored = self.waiters.wait_for(topic, patience, || self.stored_job(&job), has_ended).await?;
        self.describe(without_positions(stored), Forecasting::All).await?.pop().ok_or(Error::NotOnCalendar(job))
    }

    /// Empty if there is no such job.
    async fn stored_job(&self, job: &JobRef) -> Result<Vec<Stored>> {
        let mut session = self.context.store.snapshot().await?;
        let rows = rows_named(&mut session, job.batch.as_ref(), &[&job.id]).await?;
        with_jobs(&mut session, rows).await
    }

    /// The first `limit` jobs `after` one, as of one moment.
    pub async fn jobs(
        self: &Arc<Self>,
        query: JobQuery,
        after: Option<JobPosition>,
        limit: usize,
    ) -> Result<Found<(JobPosition, JobDocument)>> {
        let mut session = self.context.store.snapshot().await?;
        // Clusters ask for their due jobs all the time.
        let (Found { items, is_cut }, forecasting) = match query.due_by {
            Some(_) => (due_jobs(&mut session, query, after, limit).await?, Forecasting::None),
            None => (newest_jobs(&mut session, query, after, limit).await?, Forecasting::Waiting),
        };
        drop(session);
        let positions: Vec<_> = items.iter().map(|&(position, ..)| position).collect();
        let documents = self.describe(without_positions(items), forecasting).await?;
        Ok(Found { items: positions.into_iter().zip(documents).collect(), is_cut })
    }

    /// In the same order, and no more than a page holds.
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

fn without_positions(stored: Vec<Stored>) -> Vec<(JobRow, Job)> {
    stored.into_iter().map(|(_, row, job)| (row, job)).collect()
}

async fn newest_jobs(
    session: &mut Session,
    query: JobQuery,
    after: Option<JobPosition>,
    limit: usize,
) -> Result<Found<Stored>> {
    let JobQuery { state, outcome, cluster, owner, share, batch, .. } = query;
    let batch = match batch {
        Some(id) => Some(find_batch(session, &id.into()).await?.key),
        None => None,
    };
    let filter = JobFilter { batch, state, outcome, owner, share, cluster };
    let mut before = (i64::MAX, JobKey::MAX);
    if let Some(BookingPosition(number, key)) = after {
        before = (number as i64, key.job().unwrap_or(JobKey::MIN));
    }
    let mut items = Vec::new();
    let mut bytes = 0;
    while items.len() < limit {
        if bytes >= MAX_PAGE_BYTES {
            return Ok(Found { items, is_cut: true });
        }
        let wanted = ROWS_PER_READ.min(limit - items.len());
        let rows = session.job_rows_before(&filter, before, wanted).await?;
        let is_all = rows.len() < wanted;
        before = rows.last().map_or(before, |row| (row.number, row.key));
        let more = with_jobs(session, rows).await?;
        bytes += more.iter().map(bytes_of).sum::<usize>();
        items.extend(more);
        if is_all {
            break;
        }
    }
    Ok(items.into())
}

async fn with_jobs(session: &mut Session, rows: Vec<JobRow>) -> Result<Vec<Stored>> {
    let mut jobs = session.calendar_jobs(&rows.iter().map(|row| row.key).collect::<Vec<_>>()).await?;
    let stored = rows.into_iter().filter_map(|row| {
        let job = jobs.remove(&row.key)?;
        Some((BookingPosition(row.number as Time, BookingKey::Job(row.key)), row, job))
    });
    Ok(stored.collect())
}

/// About what a job takes in memory.
fn bytes_of((_, row, job): &Stored) -> usize {
    let output = job.notes.as_ref().and_then(|notes| notes.output.as_deref());
    row.bytes() + output.map_or(0, str::len)
}

async fn due_jobs(
    session: &mut Session,
    query: JobQuery,
    after: Option<JobPosition>,
    limit: usize,
) -> Result<Found<Stored>> {
    let filter = BookingFilter {
        cluster: query.cluster,
        batch: query.batch,
        state: Some(State::Waiting),
        to: query.due_by.map(|time| time + 1),
        after,
        with_single_jobs: true,
        ..BookingFilter::default()
    };
    let mut items = Vec::new();
    let mut bytes = 0;
    for piece in select(session, &filter, limit).await?.chunks(ROWS_PER_READ) {
        if bytes >= MAX_PAGE_BYTES {
            return Ok(Found { items, is_cut: true });
        }
        let jobs = jobs_among(session, piece).await?;
        let rows = session.job_rows(&jobs.iter().map(|&(key, _)| key).collect::<Vec<_>>()).await?;
        let mut rows: HashMap<_, _> = rows.into_iter().map(|row| (row.key, row)).collect();
        for (key, job) in jobs {
            let Some(row) = rows.remove(&key) else { continue };
            let stored = (BookingPosition(job.block().start, BookingKey::Job(key)), row, job);
            bytes += bytes_of(&stored);
            items.push(stored);
        }
    }
    Ok(items.into())
}
