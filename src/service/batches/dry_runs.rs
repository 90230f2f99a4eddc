//! Dry runs and comparisons. They change nothing, so they stop when their client leaves or their batch is deleted.

use std::sync::Arc;

use super::contents::Contents;
use super::supervision::compute;
use super::{BatchRef, BatchService, FinalizeOptions, Result};
use crate::formats::Moment;
use crate::formats::output::Schedule;
use crate::scheduling::{Alternative, Control};
use crate::store::BatchRow;

impl BatchService {
    /// The schedule that these options would give for the jobs so far.
    pub async fn preview_schedule(self: &Arc<Self>, row: BatchRow, asked: FinalizeOptions) -> Result<Arc<Schedule>> {
        let options = self.options_for(&row, asked);
        let preview = move |contents: Contents, control: &Control| {
            let plan = contents.problem.solve(options, control)?;
            let mut schedule = contents.into_schedule(options, plan);
            schedule.is_dry_run = true;
            Ok(Arc::new(schedule))
        };
        self.dry_run(&row, preview).await
    }

    /// The batch's jobs so far under each policy and packer.
    pub async fn compare(self: &Arc<Self>, batch: BatchRef) -> Result<(BatchRow, Vec<Alternative>)> {
        let row = self.find(&batch).await?;
        let alternatives = self.dry_run(&row, |contents, control| Ok(contents.problem.compare(control)?)).await?;
        Ok((row, alternatives))
    }

    async fn dry_run<T: Send + 'static>(
        self: &Arc<Self>,
        row: &BatchRow,
        work: impl FnOnce(Contents, &Control) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let _admitted = self.context.limits.dry_runs.admitted.enter()?;
        let permit = self.context.limits.dry_runs.permit().await;
        let owned = self.supervise(row.key);
        let (contents, control) = (self.contents_at(row, Moment::now().0, &owned).await?, owned.share());
        compute(move || {
            let _permit = permit;
            work(contents, &control)
        })
        .await
    }
}
