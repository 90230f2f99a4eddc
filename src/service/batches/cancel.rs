//! Cancelling a job. Its row stays, so that a late retry finds it.

use std::sync::Arc;

use super::{BatchRef, BatchService, Error, Result};
use crate::formats::Moment;
use crate::intake::Rejection;
use crate::name::Name;
use crate::service::{Cancellation, JobRef};

impl BatchService {
    /// Before finalize that frees the job's area and moves nothing else. In a live batch it later frees the job's
    /// booking, once there is one, and others move up from `at`.
    pub async fn cancel_job(self: &Arc<Self>, batch: BatchRef, id: Name, at: Option<Moment>) -> Result<()> {
        let row = self.find(&batch).await?;
        if !row.is_live || row.state.summary().is_none() {
            match self.withdraw(&row.id, id.clone()).await {
                Err(Error::Rejected(Rejection::BatchClosed(_))) if row.is_live => self.join_run(&row).await?,
                outcome => return outcome,
            };
        }
        let job = JobRef { batch: Some(row.id.clone()), id: id.clone() };
        match self.calendar.cancel(Cancellation { job, owner: None, only_if_waiting: true }, at).await {
            // A job that was cancelled before finalize never came on the calendar.
            Err(Error::NotOnCalendar(_)) => self.job(&BatchRef::Named(row.id), id).await.map(drop),
            cancelled => cancelled.map(drop),
        }
    }

    async fn withdraw(self: &Arc<Self>, batch: &Name, id: Name) -> Result<()> {
        let lock = self.write_queues.of(batch).lock().await;
        self.detach(|service| async move {
            // The write queue's cache learns of it the way another replica's does, from the batch's row.
            let (mut transaction, mut row) = service.lock_row(&lock.id).await?;
            let job = transaction.jobs_named(row.key, row.totals.arrivals, &[&id]).await?.pop();
            let job = job.ok_or(Error::NoSuchJob(id))?;
            if job.cancellation.is_some() {
                return Ok(());
            }
            if !row.awaits_finalize() {
                return Err(Rejection::BatchClosed(row.id).into());
            }
            row.cancellations += 1;
            transaction.cancel_job(row.key, job.arrival, row.cancellations).await?;
            transaction.save_totals(&row).await?;
            transaction.commit().await?;
            service.context.metrics.jobs_cancelled.inc();
            Ok(())
        })
        .await
    }
}
