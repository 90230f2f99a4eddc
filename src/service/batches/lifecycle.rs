//! Opening, reading and deleting batches.

use std::collections::HashSet;
use std::sync::Arc;

use super::current::CURRENT;
use super::{BatchRef, BatchRequest, BatchService, Effect, Error, Result, cache};
use crate::name::Name;
use crate::scheduling::Grid;
use crate::store::{BatchKey, BatchRow, ClusterLoad};

impl BatchService {
    /// A request without an id is told from its repeats by its `key`.
    pub async fn open_batch(
        self: &Arc<Self>,
        mut request: BatchRequest,
        key: Option<Name>,
    ) -> Result<(BatchRow, Effect)> {
        request.policy.get_or_insert(self.context.settings.default_policy);
        if !*request.live.get_or_insert(self.context.settings.live_by_default) && request.starts_at.is_some() {
            return Err(Error::StartOfPlainBatch);
        }
        if request.id.as_deref() == Some(CURRENT) {
            return Err(Error::ReservedId);
        }
        let key = key.filter(|_| request.id.is_none());
        self.detach(|service| async move {
            let mut transaction = service.lock_grid().await?;
            let earlier = match (&request.id, &key) {
                (Some(id), _) => transaction.batch(id).await?,
                (None, Some(key)) => transaction.batch_opened_with(key).await?,
                (None, None) => None,
            };
            let opened = match earlier {
                Some(row) if repeats(&request, &row, &transaction.grid_of(row.key).await?) => (row, Effect::Repeated),
                Some(row) => return Err(Error::BatchExists(row.id)),
                None => (service.insert_batch(&mut transaction, request, key).await?, Effect::Created),
            };
            transaction.commit().await?;
            Ok(opened)
        })
        .await
    }

    /// The batch with each cluster's load.
    pub async fn batch(self: &Arc<Self>, batch: &BatchRef) -> Result<(BatchRow, Vec<ClusterLoad>)> {
        let mut row = self.find(batch).await?;
        if row.state.summary().is_none() {
            let loads;
            (row, loads) = self.with_cache(&row.id, |cache| (cache.row.clone(), cache::loads(&cache.intake))).await?;
            if row.state.summary().is_none() {
                return Ok((row, loads));
            }
        }
        let loads = self.context.store.read().await?.final_loads(row.key).await?;
        Ok((row, loads))
    }

    /// Newest first.
    pub async fn batches(&self, before: Option<BatchKey>, limit: usize) -> Result<Vec<BatchRow>> {
        Ok(self.context.store.read().await?.batches_before(before.unwrap_or(BatchKey(i64::MAX)), limit).await?)
    }

    /// The batch is gone at once, and others move up into its bookings. Housekeeping purges its rows a few at a time.
    pub async fn delete_batch(self: &Arc<Self>, batch: BatchRef) -> Result<()> {
        let row = self.find(&batch).await?;
        let lock = self.write_queues.of(&row.id).lock().await;
        self.detach(|service| async move {
            // Waiting for the row, as behind another replica's import, must not hold up the calendar.
            let (mut transaction, locked) = service.lock_row(&row.id).await?;
            let mut on_calendar = None;
            if locked.is_live && locked.state.summary().is_some() {
                drop(transaction);
                let (calendar, draft) =
                    (&service.calendar, async { service.calendar.draft().await?.without_batch(row.key).await });
                let lock = calendar.write_lock().await;
                let prepared = calendar.begin(&lock, draft).await?;
                (transaction, on_calendar) = (prepared.0, Some((prepared.1, lock)));
            }
            transaction.batch_with_key(row.key).await?.ok_or(Error::NoSuchBatch(row.id))?;
            match on_calendar {
                Some((draft, _lock)) => service.calendar.commit(transaction, draft).await?,
                None => {
                    transaction.mark_deleted(row.key).await?;
                    transaction.commit().await?;
                }
            }
            *lock.cache.lock().await = None;
            Ok(())
        })
        .await
    }
}

fn repeats(request: &BatchRequest, row: &BatchRow, grid: &Grid) -> bool {
    let same_clusters = request.clusters.as_ref().map_or(!row.named_clusters, |names| {
        let named: HashSet<&str> = names.iter().map(|name| &**name).collect();
        named == grid.clusters().iter().map(|cluster| cluster.name.as_str()).collect()
    });
    let same_start = request.live == Some(row.is_live) && request.starts_at.map(|moment| moment.0) == row.starts_at;
    same_clusters && same_start && request.policy == Some(row.policy)
}
