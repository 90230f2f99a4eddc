//! A whole batch in memory.

use super::jobs::grid_of;
use super::{BatchService, Error, Result};
use crate::formats::output::{Label, Schedule};
use crate::intake::JobRecord;
use crate::name::Name;
use crate::scheduling::{Control, Options, Plan, Problem, Stage, Time};
use crate::store::BatchRow;

/// A batch's jobs that are not cancelled.
pub(super) struct Contents {
    pub batch: Name,
    pub problem: Problem,
    pub labels: Vec<Label>,
    /// Each job's place among all arrivals.
    pub arrivals: Vec<u32>,
    /// When a live batch's time 0 is, in seconds since 1970.
    pub zero: Option<Time>,
    /// The version of the calendar that the problem is planned around.
    pub calendar_version: i64,
}

impl Contents {
    pub fn into_schedule(self, options: Options, plan: Plan) -> Schedule {
        let mut schedule = Schedule::new(self.batch, self.problem, self.labels, options, plan);
        schedule.zero = self.zero;
        schedule
    }
}

impl BatchService {
    /// The batch as of `row`. That needs no transaction: jobs and cancellations are numbered, and never change.
    pub(super) async fn contents(&self, row: &BatchRow, control: &Control) -> Result<Contents> {
        let mut problem = Problem::new(grid_of(&mut self.context.store.read().await?, row).await?, row.policy);
        problem.proof_holds = !row.totals.restricted && row.cancellations == 0;
        problem.jobs.reserve_exact(row.jobs());
        let (mut labels, mut arrivals) = (Vec::with_capacity(row.jobs()), Vec::with_capacity(row.jobs()));
        control.begin(Stage::Reading, row.totals.arrivals as u64);
        for piece in row.totals.pieces(0..row.totals.arrivals) {
            control.check()?;
            control.advance(piece.len() as u64);
            let records = self.context.store.read().await?.jobs_in(row.key, piece).await?;
            let is_there = |job: &JobRecord| job.cancellation.is_none_or(|nth| nth > row.cancellations);
            for JobRecord { arrival, id, job, metadata, .. } in records.into_iter().filter(is_there) {
                arrivals.push(arrival as u32);
                labels.push(Label { id, metadata });
                problem.jobs.push(job);
            }
        }
        // Rows go missing only when the batch is deleted under the reader.
        if labels.len() != row.jobs() {
            return Err(Error::NoSuchBatch(row.id.clone()));
        }
        Ok(Contents { batch: row.id.clone(), problem, labels, arrivals, zero: None, calendar_version: 0 })
    }

    /// The batch ready to be planned at `now`: a live one gets its zero, and what is booked from then on.
    pub(super) async fn contents_at(&self, row: &BatchRow, now: Time, control: &Control) -> Result<Contents> {
        let mut contents = self.contents(row, control).await?;
        contents.zero = row.zero_at(now);
        if let Some(zero) = contents.zero {
            (contents.calendar_version, contents.problem.taken) =
                self.calendar.taken(&contents.problem.grid, zero, Some(row.key)).await?;
        }
        Ok(contents)
    }
}
