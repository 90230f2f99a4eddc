//! Transactions that begin with a lock in the database, for which they wait a while if another replica has it.

use std::time::Duration;

use tokio::sync::OwnedMutexGuard;
use tokio::time::{Instant, sleep_until};

use super::{Error, Result, Service};
use crate::name::Name;
use crate::store::{BatchRow, StoreError, Transaction};

/// Together they outlast most imports.
const LOCK_ATTEMPTS: u32 = 15;
const LOCK_INTERVAL: Duration = Duration::from_secs(2);

/// The right to change the calendar, within this process.
pub(super) struct CalendarTurn {
    _guard: OwnedMutexGuard<()>,
}

impl Service {
    pub(super) async fn batch_row(&self, id: &Name) -> Result<BatchRow> {
        self.store.read().await?.batch(id).await?.ok_or_else(|| Error::NoSuchBatch(id.clone()))
    }

    /// Begins a transaction in which nobody else can change the batch.
    pub(super) async fn lock_row(&self, id: &Name) -> Result<(Transaction<'_>, BatchRow)> {
        patiently(|| async {
            let mut transaction = self.store.write().await?;
            let row = transaction.lock_batch(id).await?.ok_or_else(|| Error::NoSuchBatch(id.clone()))?;
            Ok((transaction, row))
        })
        .await
    }

    /// Begins a transaction in which nobody else can change a cluster or open a batch.
    pub(super) async fn lock_grid(&self) -> Result<Transaction<'_>> {
        patiently(|| async {
            let mut transaction = self.store.write().await?;
            transaction.lock_grid().await?;
            Ok(transaction)
        })
        .await
    }

    pub(super) async fn calendar_turn(&self) -> CalendarTurn {
        CalendarTurn { _guard: self.calendar_turn.clone().lock_owned().await }
    }

    /// Does `prepare` while nobody else can change the calendar, and with no other writer waiting for it.
    /// Nobody can until the transaction that it returns has ended, and the turn with it.
    pub(super) async fn lock_calendar<T>(
        &self,
        _turn: &CalendarTurn,
        prepare: impl Future<Output = Result<T>>,
    ) -> Result<(Transaction<'_>, T)> {
        let lock = || async {
            let mut transaction = self.store.write().await?;
            transaction.lock_calendar().await?;
            Ok(transaction)
        };
        let (transaction, prepared) = patiently(lock).await?.commit_if_sqlite_then(prepare).await?;
        Ok((transaction, prepared?))
    }
}

/// Tries again for as long as `attempt` fails only on another replica's lock.
pub(super) async fn patiently<T, F: Future<Output = Result<T>>>(attempt: impl Fn() -> F) -> Result<T> {
    for _ in 1..LOCK_ATTEMPTS {
        let next = Instant::now() + LOCK_INTERVAL;
        match attempt().await {
            Err(Error::Store(StoreError::Locked(_))) => sleep_until(next).await,
            result => return result,
        }
    }
    attempt().await
}
