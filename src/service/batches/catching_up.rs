//! Bringing a batch's cache up to the database, for a reader or for a writer.

use std::sync::Arc;

use tokio::task::spawn_blocking;

use super::cache::BatchCache;
use super::write_queue::WriteLock;
use super::{BatchService, Result};
use crate::formats::Moment;
use crate::name::Name;
use crate::store::Transaction;

impl BatchService {
    /// The batch as last committed, and if it is live the calendar too.
    async fn read_cache(&self, id: &Name, cached: Option<BatchCache>) -> Result<BatchCache> {
        let row = self.batch_row(id).await?;
        let mut cache = BatchCache::as_of(row, cached, &mut self.context.store.read().await?).await?;
        if let Some(zero) = cache.row.zero_at(Moment::now().0).filter(|_| cache.row.is_open()) {
            let version = self.calendar.version().await?;
            if !cache.has_seen(version, zero) {
                let (version, taken) = self.calendar.taken(cache.intake.assigner.grid(), zero, None).await?;
                cache.plan_around(&taken, version, zero);
            }
            cache.move_clock(zero);
        }
        Ok(cache)
    }

    /// Lets `look` at the batch as last committed. It waits for no import.
    pub(super) async fn with_cache<T: Send + 'static>(
        self: &Arc<Self>,
        id: &Name,
        look: impl FnOnce(&mut BatchCache) -> T + Send + 'static,
    ) -> Result<T> {
        let write_queue = self.write_queues.of(id);
        let mut kept = write_queue.cache.clone().lock_owned().await;
        self.detach(|service| async move {
            *kept = Some(service.read_cache(&write_queue.id, kept.take()).await?);
            Ok(spawn_blocking(move || look(kept.as_mut().expect("it was just put there"))).await?)
        })
        .await
    }

    /// Begins a transaction in which nobody else can change the batch, with the cache as of then.
    pub(super) async fn lock_cache(
        &self,
        lock: &WriteLock,
        cached: Option<BatchCache>,
    ) -> Result<(Transaction<'_>, BatchCache)> {
        // What can take a while happens before anyone has to wait for it.
        let mut cache = match cached {
            Some(cache) if !cache.row.is_live => cache,
            other => self.read_cache(&lock.id, other).await?,
        };
        loop {
            let (mut transaction, row) = self.lock_row(&lock.id).await?;
            let is_same_batch = row.key == cache.row.key;
            if !is_same_batch {
                drop(transaction);
                cache = self.read_cache(&lock.id, None).await?;
                continue;
            }
            cache = BatchCache::as_of(row, Some(cache), &mut transaction).await?;
            if !cache.is_swept {
                transaction = transaction.sweep(cache.row.key, cache.row.totals.arrivals).await?;
                cache.is_swept = true;
            }
            return Ok((transaction, cache));
        }
    }
}
