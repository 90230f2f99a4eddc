//! Finalize, in two commits: one closes the batch and fixes the options, the other stores the schedule. Any process can
//! do the planning between them. Within a process a batch has at most one run at a time, which all callers wait for.

mod attempt;
mod run;

use std::sync::Arc;

pub(super) use run::{Runs, is_due};

use super::{BatchService, Effect, Error, Result};
use crate::formats::output::Schedule;
use crate::scheduling::{Effort, Options, Packer};
use crate::store::{BatchRow, BatchState};

/// How to finalize. A repeated request may leave out any option, but not change one.
#[derive(Clone, Copy, Debug, Default, serde::Deserialize, utoipa::ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(example = json!({"packer": "best"}))]
pub(crate) struct FinalizeOptions {
    /// The packer to use. If absent, it is `arrival` under the policy `earliest`, and otherwise the server's default.
    packer: Option<Packer>,
    /// Whether jobs may change cluster. Use it only if nobody has acted on the assignments.
    reassign: Option<bool>,
    /// A factor that scales the work of the packer `best`; 1 if absent.
    #[schema(value_type = Option<f64>, minimum = 0, maximum = 100)]
    effort: Option<Effort>,
}

impl BatchService {
    /// Closes the batch and starts on its schedule, unless that has been done. Returns the batch for [`Self::schedule_of`].
    pub async fn close(self: &Arc<Self>, row: BatchRow, asked: FinalizeOptions) -> Result<(BatchRow, Effect)> {
        if !row.awaits_finalize() {
            return Ok((row, Effect::Repeated));
        }
        let lock = self.write_queues.of(&row.id).lock().await;
        let admitted = self.context.limits.finalizes.admitted.enter()?;
        self.detach(|service| async move {
            let (transaction, row) = service.lock_row(&lock.id).await?;
            if !row.awaits_finalize() {
                return Ok((row, Effect::Repeated));
            }
            let mut transaction = transaction.sweep(row.key, row.totals.arrivals).await?;
            transaction.close_batch(row.key, service.options_for(&row, asked)).await?;
            let row = transaction.batch(&lock.id).await?.ok_or(Error::NoSuchBatch(row.id))?;
            transaction.commit().await?;
            service.forget_default(row.key);
            service.start_counted_run(&row, admitted);
            Ok((row, Effect::Created))
        })
        .await
    }

    pub(super) fn options_for(&self, row: &BatchRow, asked: FinalizeOptions) -> Options {
        let packer = row.policy.packer().unwrap_or(self.context.settings.default_packer);
        let defaults = row.state.options().unwrap_or(Options::new(packer));
        Options::new(asked.packer.unwrap_or(defaults.packer))
            .reassign(asked.reassign.unwrap_or(defaults.reassign))
            .effort(asked.effort.unwrap_or(defaults.effort))
    }

    /// The schedule of a closed batch, once there is one. Waiting for the schedule holds no lock or permit.
    pub async fn schedule_of(self: &Arc<Self>, row: BatchRow, asked: FinalizeOptions) -> Result<Arc<Schedule>> {
        if let Some(options) = row.state.options()
            && options != self.options_for(&row, asked)
        {
            return Err(Error::OtherOptions(options));
        }
        match &row.state {
            BatchState::Open => Err(Error::BatchOpen(row.id)),
            BatchState::Finalizing(..) => self.join_run(&row).await,
            BatchState::Finalized(options, summary) => self.load_schedule(&row, *options, *summary).await,
        }
    }
}
