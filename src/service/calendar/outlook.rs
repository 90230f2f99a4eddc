//! What the calendar means for batches and clusters.

use tokio::task::spawn_blocking;

use super::excerpt::Excerpt;
use crate::formats::Moment;
use crate::name::Name;
use crate::scheduling::{Grid, Taken, Time};
use crate::service::{Result, Service};
use crate::store::{BatchKey, BookedJob, BookingChunk, ChunkFilter};

impl Service {
    /// The calendar's version, and what a batch on this grid that starts at `zero` has to be planned around.
    pub(in crate::service) async fn taken(&self, grid: &Grid, zero: Time) -> Result<(i64, Taken)> {
        self.taken_by_others(0, grid, zero).await
    }

    /// The same without one batch's own bookings, to plan that batch again.
    pub(in crate::service) async fn taken_by_others(
        &self,
        own: BatchKey,
        grid: &Grid,
        zero: Time,
    ) -> Result<(i64, Taken)> {
        let (mut session, mut excerpt) = (self.store.snapshot().await?, Excerpt::on(grid.clone()));
        let version = session.calendar_version().await?;
        excerpt.read_all_after(&mut session, zero).await?;
        drop(session);
        let taken = spawn_blocking(move || {
            excerpt.free_batch(own);
            excerpt.calendar.taken_from(zero)
        });
        Ok((version, taken.await?))
    }

    /// Whether the cluster has a booking that has not ended.
    pub(in crate::service) async fn is_booked(&self, cluster: &Name) -> Result<bool> {
        let (mut session, now) = (self.store.read().await?, Moment::now().0);
        if session.reservations_after(now).await?.iter().any(|reservation| reservation.cluster == *cluster) {
            return Ok(true);
        }
        let found =
            session.find_chunks(ChunkFilter { reaches: now + 1, counts_ended: false, starts_before: None }).await?;
        let chunks = session.chunks(&found.into_iter().map(|(_, key)| key).collect::<Vec<_>>()).await?;
        let is_to_end = |job: &BookedJob| job.cluster == *cluster && job.open_until() > Some(now);
        Ok(chunks.iter().flat_map(BookingChunk::booked).any(|(_, job)| is_to_end(job)))
    }
}
