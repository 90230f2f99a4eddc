//! Work that nobody is waiting for: regular and abandoned finalizes, retention, purging and freeing memory.

use std::collections::HashSet;
use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;
use tokio::task::JoinHandle;
use tokio::time::{Instant, sleep};

use super::finalize::is_due;
use super::{BatchService, FinalizeOptions, Result};
use crate::store::BatchRow;

const INTERVAL: Duration = Duration::from_secs(1);

impl BatchService {
    /// Does a round of housekeeping every second, until the service shuts down.
    pub fn start_housekeeping(self: &Arc<Self>) {
        self.context.tasks.spawn(self.clone().do_housekeeping());
    }

    async fn do_housekeeping(self: Arc<Self>) {
        let (mut was_failing, mut resumed) = (false, None);
        while !self.context.stopping.is_cancelled() {
            let result = self.housekeeping_round(&mut resumed).await;
            if let Err(error) = &result
                && !was_failing
            {
                tracing::warn!(%error, "housekeeping is failing, and will be retried");
            }
            was_failing = result.is_err();
            self.context.stopping.run_until_cancelled(sleep(INTERVAL)).await;
        }
    }

    async fn housekeeping_round(self: &Arc<Self>, resumed: &mut Option<JoinHandle<()>>) -> Result<()> {
        let unfinished = async { self.context.store.read().await?.unfinished_batches().await }.await;
        // If the database is away, this prunes as if no batch were unfinished: the caches cannot be used then anyway.
        let ids: HashSet<_> = unfinished.iter().flatten().map(|row| &row.id).collect();
        self.write_queues.prune(|id| ids.contains(id));

        let (open, finalizing): (Vec<_>, Vec<_>) = unfinished?.into_iter().partition(BatchRow::is_open);
        self.context.metrics.open_batches.set(open.len() as i64);
        self.context
            .metrics
            .failed_finalizes
            .set(finalizing.iter().filter_map(|row| row.state.failure()).count() as i64);
        // Finalizes are resumed one at a time and the smallest first, so that a batch that kills the process takes no
        // other with it.
        if resumed.as_ref().is_none_or(JoinHandle::is_finished) {
            let is_abandoned =
                |row: &BatchRow| row.state.underway().is_some_and(is_due) && !self.finalizes.has(row.key);
            *resumed =
                finalizing.into_iter().filter(is_abandoned).min_by_key(BatchRow::jobs).map(|row| self.resume(row));
        }
        self.finalize_current_if_due().await?;
        if let Some(retention) = self.context.settings.retention {
            self.calendar.apply_retention(retention, (Instant::now() + INTERVAL).into_std()).await?;
        }
        self.calendar.remove_surplus_scripts().await?;
        self.purge_deleted().await
    }

    fn resume(self: &Arc<Self>, row: BatchRow) -> JoinHandle<()> {
        let service = self.clone();
        self.context.tasks.spawn(async move {
            match service.join_run(&row).await {
                Ok(_) => tracing::info!(batch = ?row.id, "completed an interrupted finalize"),
                Err(error) => tracing::warn!(batch = ?row.id, %error, "an interrupted finalize failed again"),
            }
        })
    }

    /// Finalizes a live `current` that has been open for long enough. Replicas that do so together close the same
    /// batch, which is a repeat for all but one.
    async fn finalize_current_if_due(self: &Arc<Self>) -> Result<()> {
        let Some(interval) = self.context.settings.finalize_every else { return Ok(()) };
        let is_due = |row: &BatchRow| row.is_live && row.created_at + interval <= Timestamp::now();
        if let Some(row) = self.open_default().await?.filter(is_due) {
            self.close(row, FinalizeOptions::default()).await?;
        }
        Ok(())
    }

    /// Purges the rows of deleted batches, and stops in time for the next round of housekeeping.
    async fn purge_deleted(&self) -> Result<()> {
        let deleted = self.context.store.read().await?.deleted_batches().await?;
        self.recent_schedule.expire(&deleted);
        let (mut remaining, deadline) = (deleted.as_slice(), Instant::now() + INTERVAL);
        while let Some((&key, rest)) = remaining.split_first()
            && Instant::now() < deadline
        {
            let mut transaction = self.context.store.write().await?;
            if transaction.purge_batch(key).await? {
                remaining = rest;
            }
            transaction.commit().await?;
        }
        Ok(())
    }
}
