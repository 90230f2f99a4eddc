//! Reading the calendar's jobs.

use std::collections::HashMap;
use std::time::Duration;

use super::bookings::{BookingFilter, BookingPosition, jobs_among, select};
use super::describe::describe_job;
use super::draft::rows_named;
use super::waiters::Topic;
use super::{CalendarService, JobRef};
use crate::formats::output::{JobDocument, JobState};
use crate::name::Name;
use crate::scheduling::Time;
use crate::scheduling::calendar::{BookingKey, Calendar, Job, JobKey, Outcome, State};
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
    pub batch: Option<Name>,
    /// Only the waiting jobs that start by then, and by start. It goes only with `cluster` and `batch`.
    pub due_by: Option<Time>,
}

/// A job's place in a list: its number, or in a list of due jobs its start; and its key.
pub(crate) type JobPosition = BookingPosition;

type Stored = (JobPosition, JobRow, Job);

impl CalendarService {
    /// The job as soon as it has ended, or as it is when the `patience` is over.
    pub async fn job(&self, job: JobRef, patience: Duration) -> Result<JobDocument> {
        let topic = Topic::EndOf(job.id.clone());
        let has_ended = |job: &JobDocument| job.state == JobState::Ended;
        self.waiters.wait_for(topic, patience, || self.job_now(&job), has_ended).await
    }

    async fn job_now(&self, job: &JobRef) -> Result<JobDocument> {
        let mut session = self.context.store.snapshot().await?;
        let rows = rows_named(&mut session, job.batch.as_ref(), &[&job.id]).await?;
        let stored = with_jobs(&mut session, rows).await?;
        drop(session);
        self.describe(stored).await?.pop().map(|(_, job)| job).ok_or_else(|| Error::NotOnCalendar(job.clone()))
    }

    /// The first `limit` jobs `after` one, as of one moment.
    pub async fn jobs(
        &self,
        query: JobQuery,
        after: Option<JobPosition>,
        limit: usize,
    ) -> Result<Found<(JobPosition, JobDocument)>> {
        let mut session = self.context.store.snapshot().await?;
        let Found { items, is_cut } = match query.due_by {
            Some(_) => due_jobs(&mut session, query, after, limit).await?,
            None => newest_jobs(&mut session, query, after, limit).await?,
        };
        drop(session);
        Ok(Found { items: self.describe(items).await?, is_cut })
    }

    async fn describe(&self, jobs: Vec<Stored>) -> Result<Vec<(JobPosition, JobDocument)>> {
        let needs_calendar = jobs.iter().any(|(.., job)| !job.state().is_fixed());
        let describe = move |calendar: &mut Calendar| {
            jobs.into_iter().map(|(position, row, job)| (position, describe_job(row, &job, calendar))).collect()
        };
        if needs_calendar {
            self.inspect(Time::MAX, |cache| describe(&mut cache.calendar)).await
        } else {
            Ok(describe(&mut Calendar::default()))
        }
    }
}

async fn newest_jobs(
    session: &mut Session,
    query: JobQuery,
    after: Option<JobPosition>,
    limit: usize,
) -> Result<Found<Stored>> {
    let JobQuery { state, outcome, cluster, owner, batch, .. } = query;
    let batch = match batch {
        Some(id) => Some(find_batch(session, &id.into()).await?.key),
        None => None,
    };
    let filter = JobFilter { batch, state, outcome, owner, cluster };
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
