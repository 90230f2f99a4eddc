//! Listing the calendar's jobs.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use super::CalendarService;
use super::bookings::{BookingFilter, BookingPosition, jobs_among, select};
use super::describe::row_number;
use super::expected_starts::Forecasting;
use super::jobs::{JobPosition, ROWS_PER_READ, Stored, bytes_of, with_jobs, without_positions};
use crate::formats::output::JobDocument;
use crate::name::Name;
use crate::scheduling::Time;
use crate::scheduling::calendar::{BookingKey, Job, JobKey, Outcome, State};
use crate::service::batches::find_batch;
use crate::service::limits::MAX_PAGE_BYTES;
use crate::service::{Found, Result};
use crate::store::{JobFilter, JobRow, Session, single_job_key};

/// Which jobs to list. A field that is `None` or empty does not narrow the list.
#[derive(Clone, Default)]
pub(crate) struct JobQuery {
    pub state: Option<State>,
    pub outcome: Option<Outcome>,
    pub cluster: Option<Name>,
    pub name: Option<Name>,
    pub owner: Option<Name>,
    pub share: Option<Name>,
    pub batch: Option<Name>,
    pub array_id: Option<Name>,
    /// Keeps only the jobs that have one of these ids or `numbers`, and the elements of the arrays that do.
    pub ids: Vec<Name>,
    pub numbers: Vec<u32>,
    /// Leaves out the jobs whose ends were recorded before this time.
    pub since: Option<Time>,
    /// Whether an array is listed once, in place of those of its elements that match.
    pub folds_arrays: bool,
    /// Whether a waiting element may stand for the elements just before it.
    pub folds_waiting: bool,
    /// Keeps only the waiting jobs that start by this time, sorted by start. It goes only with `cluster` and `batch`.
    pub due_by: Option<Time>,
    pub forecasting: Forecasting,
}

impl JobQuery {
    /// The part of the query that needs nothing looked up in the database.
    pub(super) fn filter(&self) -> JobFilter {
        let Self { state, outcome, cluster, name, owner, share, since, .. } = self.clone();
        JobFilter { batch: None, numbers: None, state, outcome, name, owner, share, cluster, since }
    }

    /// The ranges of rows to look in, the newest first and without overlaps. `None` stands for all rows.
    pub(super) async fn ranges(&self, session: &mut Session) -> Result<Vec<Option<Range<i64>>>> {
        let mut within = 0..i64::MAX;
        if let Some(array) = &self.array_id {
            let with_array = session.numbers_with_elements(&[array], &[]).await?.pop();
            within = with_array.map_or(0..0, |numbers| numbers.start + 1..numbers.end);
        }
        if self.ids.is_empty() && self.numbers.is_empty() {
            return Ok(vec![self.array_id.is_some().then_some(within)]);
        }
        let numbers: Vec<_> = self.numbers.iter().copied().map(row_number).collect();
        let mut named = session.numbers_with_elements(&Vec::from_iter(&self.ids), &numbers).await?;
        named.sort_unstable_by_key(|range| range.start);
        named.dedup_by(|next, merged| {
            let touches = next.start <= merged.end;
            if touches {
                merged.end = merged.end.max(next.end);
            }
            touches
        });
        Ok(named.iter().rev().map(|range| Some(range.start.max(within.start)..range.end.min(within.end))).collect())
    }
}

impl CalendarService {
    /// The first `limit` jobs that come `after` a position in the list, as of one moment.
    pub async fn jobs(
        self: &Arc<Self>,
        query: JobQuery,
        after: Option<JobPosition>,
        limit: usize,
    ) -> Result<Found<(JobPosition, JobDocument)>> {
        let mut session = self.context.store.snapshot().await?;
        let forecasting = query.forecasting;
        let Found { items, is_cut } = match query.due_by {
            Some(_) => due_jobs(&mut session, query, after, limit).await?,
            None => newest_jobs(&mut session, query, after, limit).await?,
        };
        drop(session);
        let positions: Vec<_> = items.iter().map(|&(position, ..)| position).collect();
        let documents = self.describe(without_positions(items), forecasting).await?;
        Ok(Found { items: positions.into_iter().zip(documents).collect(), is_cut })
    }
}

async fn newest_jobs(
    session: &mut Session,
    query: JobQuery,
    after: Option<JobPosition>,
    limit: usize,
) -> Result<Found<Stored>> {
    let mut filter = query.filter();
    if let Some(id) = query.batch.clone() {
        filter.batch = Some(find_batch(session, &id.into()).await?.key);
    }
    let mut before = (i64::MAX, JobKey::MAX);
    if let Some(BookingPosition(number, key)) = after {
        before = (number as i64, key.job().unwrap_or(JobKey::MIN));
    }
    let mut items = Vec::new();
    let mut bytes = 0;
    for numbers in query.ranges(session).await? {
        filter.numbers = numbers;
        while items.len() < limit {
            if bytes >= MAX_PAGE_BYTES {
                return Ok(Found { items, is_cut: true });
            }
            let wanted = ROWS_PER_READ.min(limit - items.len());
            let mut rows = session.job_rows_before(&filter, before, wanted).await?;
            let is_all = rows.len() < wanted;
            if query.folds_arrays {
                rows = with_arrays_for_elements(session, rows).await?;
            }
            before = rows.last().map_or(before, |row| (row.number, row.key));
            let mut more = with_jobs(session, rows).await?;
            if let Some((position, row, job)) = more.last_mut()
                && query.folds_waiting
                && filter.cluster.is_none()
                && !is_all
            {
                row.folded = count_foldable(session, row, job, filter.numbers.as_ref()).await?;
                before.0 = row.number - i64::from(row.folded);
                position.0 = before.0 as Time;
            }
            bytes += more.iter().map(bytes_of).sum::<usize>();
            items.extend(more);
            if is_all {
                break;
            }
        }
    }
    Ok(items.into())
}

/// How many elements just before this element wait as it does. The first of them is not counted, so that it is listed:
/// if elements 1 to 9 all wait, element 9 stands for the 7 from 2 to 8.
async fn count_foldable(session: &mut Session, row: &JobRow, job: &Job, within: Option<&Range<i64>>) -> Result<u32> {
    let Some(element) = &row.element else { return Ok(0) };
    if job.state() != State::Waiting {
        return Ok(0);
    }
    let lowest = within.map_or(0, |numbers| numbers.start).max(element.array_number + 1);
    let alike = session.count_last_waiting(lowest..row.number, job.blockers.is_held).await?;
    Ok(alike.saturating_sub(1) as u32)
}

/// Replaces elements by their arrays. An array's number is just below its elements', so a list that goes on from the
/// array skips the rest of its elements.
async fn with_arrays_for_elements(session: &mut Session, mut rows: Vec<JobRow>) -> Result<Vec<JobRow>> {
    let arrays = rows.iter().filter_map(|row| Some(single_job_key(row.element.as_ref()?.array_number)));
    let mut arrays: Vec<_> = arrays.collect();
    arrays.dedup();
    rows.retain(|row| row.element.is_none());
    rows.extend(session.job_rows(&arrays).await?);
    rows.sort_by_key(|row| std::cmp::Reverse(row.number));
    Ok(rows)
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
