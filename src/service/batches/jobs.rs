//! Reading jobs.

use std::collections::HashMap;

use super::{BatchRef, BatchService, Error, Found, JobView, Result};
use crate::intake::JobRecord;
use crate::name::Name;
use crate::scheduling::Grid;
use crate::service::calendar::describe_bookings;
use crate::service::limits::MAX_PAGE_BYTES;
use crate::store::{BatchRow, Session, job_key};

impl BatchService {
    pub async fn job(&self, batch: &BatchRef, id: Name) -> Result<JobView> {
        let row = self.find(batch).await?;
        let mut session = self.context.store.read().await?;
        let records = session.jobs_named(row.key, row.totals.arrivals, &[&id]).await?;
        let grid = grid_of(&mut session, &row).await?;
        views(&mut session, &row, &grid, records).await?.next().ok_or(Error::NoSuchJob(id))
    }

    /// The jobs that were not cancelled before finalize, in arrival order.
    pub async fn jobs(&self, batch: &BatchRef, first_arrival: usize, limit: usize) -> Result<Found<JobView>> {
        let row = self.find(batch).await?;
        let mut session = self.context.store.read().await?;
        let grid = grid_of(&mut session, &row).await?;
        let (mut items, mut bytes, totals) = (Vec::new(), 0, row.totals);
        // Most pages have no cancelled job, so the first read asks for no more than it needs.
        let middle = first_arrival.saturating_add(limit).min(totals.arrivals);
        for piece in totals.pieces(first_arrival..middle).chain(totals.pieces(middle..totals.arrivals)) {
            let records = session.jobs_in(row.key, piece).await?.into_iter().filter(|job| job.cancellation.is_none());
            for view in views(&mut session, &row, &grid, records.take(limit - items.len()).collect()).await? {
                if bytes >= MAX_PAGE_BYTES {
                    return Ok(Found { items, is_cut: true });
                }
                bytes += view.attached_bytes();
                items.push(view);
            }
            if items.len() == limit {
                break;
            }
        }
        Ok(items.into())
    }
}

/// The batch's clusters. Their rows go missing only when the batch is deleted under the reader.
pub(super) async fn grid_of(session: &mut Session, batch: &BatchRow) -> Result<Grid> {
    let grid = session.grid_of(batch.key).await?;
    if grid.clusters().is_empty() { Err(Error::NoSuchBatch(batch.id.clone())) } else { Ok(grid) }
}

/// Adds names to jobs that arrived close together, and once the batch is finalized their placements and bookings.
async fn views<'a>(
    session: &mut Session,
    batch: &'a BatchRow,
    grid: &'a Grid,
    jobs: Vec<JobRecord>,
) -> Result<impl Iterator<Item = JobView> + use<'a>> {
    let arrivals = jobs.first().map_or(0, |job| job.arrival)..jobs.last().map_or(0, |job| job.arrival + 1);
    let summary = batch.state.summary().filter(|_| !arrivals.is_empty());
    let zero = summary.and_then(|summary| summary.zero);
    let placements = match summary {
        Some(_) => session.placements_in(batch.key, arrivals.clone()).await?,
        None => Vec::new(),
    };
    let mut bookings = HashMap::new();
    if zero.is_some() {
        let keys: Vec<_> = jobs.iter().map(|job| job_key(batch.key, job.arrival)).collect();
        let booked = Vec::from_iter(session.calendar_jobs(&keys).await?);
        bookings.extend(describe_bookings(session, &booked).await?);
    }
    Ok(jobs.into_iter().map(move |job| {
        let placement = placements.get(job.arrival - arrivals.start).copied();
        let booking = bookings.remove(&job_key(batch.key, job.arrival)).map(Box::new);
        let view = JobView::new(&batch.id, grid, job, placement);
        JobView { is_cancelled: view.is_cancelled || (zero.is_some() && booking.is_none()), zero, booking, ..view }
    }))
}
