//! One try at packing a closed batch and storing the result.

use std::sync::Arc;
use std::time::Instant;

use jiff::Timestamp;
use tokio::task::spawn_blocking;

use crate::formats::Moment;
use crate::formats::output::Schedule;
use crate::scheduling::{Effort, LATEST_END, Options, Placement, Plan, Stage};
use crate::service::Result;
use crate::service::batches::BatchService;
use crate::service::batches::contents::Contents;
use crate::service::batches::supervision::{OwnedControl, compute};
use crate::service::calendar::Draft;
use crate::store::{BatchRow, BatchState, ClusterLoad, ScheduleSummary, Transaction, job_key};

pub(super) enum Attempt {
    Stored(Arc<Schedule>),
    /// Meanwhile the batch was deleted, finalized by another replica, or asked for with other options or jobs.
    Overtaken,
    /// No attempt can succeed, for this reason.
    Impossible(&'static str),
}

struct Solved {
    contents: Contents,
    plan: Plan,
}

impl BatchService {
    pub(super) async fn attempt(self: &Arc<Self>, row: &BatchRow, options: Options) -> Result<Attempt> {
        let control = self.supervise_finalize(row.key);
        let (_permit, began) = (self.context.limits.finalizes.permit().await, Instant::now());
        let solved = solve(self.contents_at(row, Moment::now().0, &control).await?, options, &control).await?;

        let lock = self.write_queues.of(&row.id).lock().await;
        let calendar_lock = if row.is_live { Some(self.calendar.write_lock().await) } else { None };
        let (mut transaction, (solved, draft)) = match &calendar_lock {
            Some(lock) => self.calendar.begin(lock, self.book(row, solved, options, &control)).await?,
            None => (self.lock_row(&row.id).await?.0, (solved, None)),
        };
        let is_still_wanted = |now: BatchRow| {
            let has_same_jobs = now.key == row.key && now.cancellations == row.cancellations;
            has_same_jobs && matches!(now.state, BatchState::Finalizing(fixed, _) if fixed == options)
        };
        if !transaction.lock_batch(&row.id).await?.is_some_and(is_still_wanted) {
            return Ok(Attempt::Overtaken);
        }
        if solved.outlasts_calendar() {
            return Ok(Attempt::Impossible("its jobs would run past the year 9899"));
        }
        control.begin(Stage::Storing, 1);
        let transaction = solved.store(transaction, row).await?;
        match draft {
            Some(draft) => self.calendar.commit(transaction, draft).await?,
            None => transaction.commit().await?,
        }
        drop(calendar_lock);
        *lock.cache.lock().await = None;
        drop(lock);

        let schedule = spawn_blocking(move || solved.contents.into_schedule(options, solved.plan)).await?;
        self.context.metrics.record_finalize(
            began.elapsed(),
            schedule.ratio(),
            if row.is_live { row.jobs() } else { 0 },
        );
        Ok(Attempt::Stored(self.recent_schedule.keep(row.key, schedule)))
    }

    /// A live batch is planned without the calendar's lock, so that a long search holds up no report. If the calendar
    /// has changed meanwhile it is planned again under the lock, and so with no more than the usual effort.
    async fn book(
        &self,
        row: &BatchRow,
        mut solved: Solved,
        options: Options,
        control: &OwnedControl,
    ) -> Result<(Solved, Option<Draft>)> {
        let Contents { problem, zero: Some(zero), calendar_version, .. } = &mut solved.contents else {
            return Ok((solved, None));
        };
        let (zero, key, draft) = (*zero, row.key, self.calendar.draft().await?);
        // Another replica may have booked it meanwhile.
        if self.context.store.read().await?.batch_with_key(key).await?.is_none_or(|now| now.state.summary().is_some()) {
            return Ok((solved, None));
        }
        let (draft, taken) = draft.taken_by_now(problem.grid.clone(), zero, *calendar_version).await?;
        if let Some(taken) = taken.filter(|taken| *taken != problem.taken) {
            problem.taken = taken;
            let effort = if options.effort > Effort::default() { Effort::default() } else { options.effort };
            solved = solve(solved.contents, options.effort(effort), control).await?;
        }
        let book = move |draft: &mut Draft| {
            let Contents { batch, problem, labels, arrivals, .. } = &solved.contents;
            let names =
                arrivals.iter().zip(labels).map(|(&arrival, label)| (job_key(key, arrival as usize), label.id.clone()));
            let jobs = names.zip(problem.calendar_jobs(&solved.plan.placements, zero));
            draft.book_batch(batch, jobs.map(|((key, id), job)| (key, id, job)));
            solved
        };
        let (draft, solved) = draft.compute(book).await?;
        Ok((solved, Some(draft)))
    }
}

async fn solve(contents: Contents, options: Options, control: &OwnedControl) -> Result<Solved> {
    let control = control.share();
    compute(move || Ok(Solved { plan: contents.problem.solve(options, &control)?, contents })).await
}

impl Solved {
    fn outlasts_calendar(&self) -> bool {
        self.contents.zero.is_some_and(|zero| zero + self.plan.makespan > LATEST_END)
    }

    async fn store<'a>(&self, transaction: Transaction<'a>, row: &BatchRow) -> Result<Transaction<'a>> {
        let Self { contents: Contents { problem, arrivals, zero, .. }, plan } = self;
        let mut by_arrival = vec![Placement::default(); row.totals.arrivals];
        let mut loads = ClusterLoad::idle(&problem.grid);
        for (job, (&arrival, &placement)) in arrivals.iter().zip(&plan.placements).enumerate() {
            by_arrival[arrival as usize] = placement;
            loads[placement.cluster].jobs += 1;
            loads[placement.cluster].area += problem.block(job, placement).area();
        }
        let mut transaction = transaction.save_placements(row.key, &by_arrival).await?;
        transaction.save_loads(row.key, &loads).await?;
        let Plan { makespan, lower_bound, guarantee, .. } = *plan;
        let summary = ScheduleSummary { finalized_at: Timestamp::now(), zero: *zero, makespan, lower_bound, guarantee };
        transaction.save_summary(row.key, summary).await?;
        Ok(transaction)
    }
}
