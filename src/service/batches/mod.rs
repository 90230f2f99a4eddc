//! The life of batches: opening, taking jobs, finalizing and deleting.

mod cache;
mod cancel;
mod catching_up;
mod contents;
mod current;
mod dry_runs;
mod finalize;
mod housekeeping;
mod import;
mod import_rows;
mod job_view;
mod jobs;
mod lifecycle;
mod opening;
mod schedules;
mod submit;
mod supervision;
mod write_queue;

use std::sync::{Arc, Mutex};

pub(crate) use current::BatchRef;
use current::Target;
pub(super) use current::find_batch;
pub(crate) use finalize::FinalizeOptions;
use finalize::Runs;
pub(crate) use job_view::JobView;
pub(crate) use opening::BatchRequest;
use schedules::RecentSchedule;
pub(crate) use submit::JobPreview;
use write_queue::WriteQueues;

use super::calendar::CalendarService;
use super::locks::with_retry;
use super::{Context, Effect, Error, Found, Limit, Permit, Result, locked};
use crate::name::Name;
use crate::store::{BatchRow, Transaction};

pub(crate) struct BatchService {
    context: Arc<Context>,
    calendar: Arc<CalendarService>,
    write_queues: WriteQueues,
    /// The batch that `current` last stood for. Each use checks that it is still open.
    default_batch: Mutex<Option<Target>>,
    finalizes: Runs,
    recent_schedule: RecentSchedule,
}

impl BatchService {
    pub(super) fn new(context: Arc<Context>, calendar: Arc<CalendarService>) -> Arc<Self> {
        let (write_queues, default_batch, finalizes, recent_schedule) = Default::default();
        Arc::new(Self { context, calendar, write_queues, default_batch, finalizes, recent_schedule })
    }

    /// How many submissions wait for their batches' next commits.
    pub(super) fn queued_jobs(&self) -> usize {
        self.write_queues.queued_jobs()
    }

    /// Runs `work` to its end even if the caller is dropped, as [`Context::detach`] does.
    async fn detach<T, F>(self: &Arc<Self>, work: impl FnOnce(Arc<Self>) -> F) -> Result<T>
    where
        T: Send + 'static,
        F: Future<Output = Result<T>> + Send + 'static,
    {
        self.context.detach(work(self.clone())).await
    }

    async fn batch_row(&self, id: &Name) -> Result<BatchRow> {
        self.context.store.read().await?.batch(id).await?.ok_or_else(|| Error::NoSuchBatch(id.clone()))
    }

    /// Begins a transaction in which nobody else can change the batch.
    async fn lock_row(&self, id: &Name) -> Result<(Transaction<'_>, BatchRow)> {
        with_retry(|| async {
            let mut transaction = self.context.store.write().await?;
            let row = transaction.lock_batch(id).await?.ok_or_else(|| Error::NoSuchBatch(id.clone()))?;
            Ok((transaction, row))
        })
        .await
    }

    /// Begins a transaction in which nobody else can change a cluster or open a batch.
    async fn lock_grid(&self) -> Result<Transaction<'_>> {
        with_retry(|| async {
            let mut transaction = self.context.store.write().await?;
            transaction.lock_grid().await?;
            Ok(transaction)
        })
        .await
    }
}
