//! One try at packing a closed batch and storing the result.

use std::sync::Arc;
use std::time::Instant;

use jiff::Timestamp;
use tokio::task::spawn_blocking;

use crate::formats::Moment;
use crate::formats::output::Schedule;
use crate::name::Name;
use crate::scheduling::calendar::State;
use crate::scheduling::{Effort, Options, Placement, Plan, Stage, Time};
use crate::service::contents::Contents;
use crate::service::supervision::{OwnedControl, compute};
use crate::service::{Result, Service};
use crate::store::{
    BatchRow, BatchState, BookedJob, BookingChunk, ClusterLoad, JOBS_PER_CHUNK, Outcome, Transaction, job_key,
};

/// The start of the year 9900, safely before years get a fifth digit.
const LATEST_END: Time = 250_246_627_200;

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

impl Service {
    pub(super) async fn attempt(self: &Arc<Self>, row: &BatchRow, options: Options) -> Result<Attempt> {
        let control = self.supervise_finalize(row.key);
        let (_place, began) = (self.limits.finalizes.place().await, Instant::now());
        let solved = solve(self.contents_at(row, Moment::now().0, &control).await?, options, &control).await?;

        let turn = self.desks.of(&row.id).turn().await;
        let calendar_turn = if row.is_live { Some(self.calendar_turn().await) } else { None };
        let (mut transaction, solved) = match &calendar_turn {
            Some(turn) => self.lock_calendar(turn, self.fit_to_calendar(solved, options, &control)).await?,
            None => (self.lock_row(&row.id).await?.0, solved),
        };
        let is_still_wanted = |now: BatchRow| {
            let has_same_jobs = now.key == row.key && now.cancellations == row.cancellations;
            has_same_jobs && matches!(now.state, BatchState::Finalizing(fixed, _) if fixed == options)
        };
        if !transaction.lock_batch(&row.id).await?.is_some_and(is_still_wanted) {
            return Ok(Attempt::Overtaken);
        }
        if solved.contents.zero.is_some_and(|zero| zero + solved.plan.makespan > LATEST_END) {
            return Ok(Attempt::Impossible("its jobs would run past the year 9899"));
        }
        control.begin(Stage::Storing, 1);
        solved.store(transaction, row).await?.commit().await?;
        drop(calendar_turn);
        *turn.cache.lock().await = None;
        drop(turn);

        let schedule = spawn_blocking(move || solved.contents.into_schedule(options, solved.plan)).await?;
        self.metrics.record_finalize(began.elapsed(), schedule.ratio(), if row.is_live { row.jobs() } else { 0 });
        Ok(Attempt::Stored(self.recent_schedule.keep(row.key, schedule)))
    }

    /// A live batch is planned without the calendar's lock, so that a long search holds up no report. If the calendar
    /// has changed meanwhile it is planned again under the lock, and so with no more than the usual effort.
    async fn fit_to_calendar(&self, mut solved: Solved, options: Options, control: &OwnedControl) -> Result<Solved> {
        let Contents { problem, zero, calendar_version, .. } = &mut solved.contents;
        let is_unchanged = self.store.read().await?.calendar_version().await? == *calendar_version;
        let Some(zero) = zero.filter(|_| !is_unchanged) else { return Ok(solved) };
        let (_, taken) = self.taken(&problem.grid, zero).await?;
        if taken == problem.taken {
            return Ok(solved);
        }
        problem.taken = taken;
        let effort = if options.effort > Effort::default() { Effort::default() } else { options.effort };
        solve(solved.contents, options.effort(effort), control).await
    }
}

async fn solve(contents: Contents, options: Options, control: &OwnedControl) -> Result<Solved> {
    let control = control.share();
    compute(move || Ok(Solved { plan: contents.problem.solve(options, &control)?, contents })).await
}

impl Solved {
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
        if let Some(zero) = *zero {
            let firsts = (0..row.totals.arrivals).step_by(JOBS_PER_CHUNK);
            transaction.save_chunks(firsts.map(|first| self.bookings_from(first, row, zero))).await?;
            transaction.mark_calendar_changed().await?;
        }
        let Plan { makespan, lower_bound, guarantee, .. } = *plan;
        let outcome = Outcome { finalized_at: Timestamp::now(), zero: *zero, makespan, lower_bound, guarantee };
        transaction.save_outcome(row.key, outcome).await?;
        Ok(transaction)
    }

    /// The chunk of bookings that begins with the arrival `first`.
    fn bookings_from(&self, first: usize, row: &BatchRow, zero: Time) -> BookingChunk {
        let Contents { problem, arrivals, .. } = &self.contents;
        let booking = |arrival: usize| {
            let job = arrivals.binary_search(&(arrival as u32)).ok()?;
            let placement = self.plan.placements[job];
            let promised = zero + placement.position.start;
            Some(BookedJob {
                state: State::Waiting,
                cluster: Name::trusted(&problem.grid[placement.cluster].name),
                block: problem.block(job, placement).starting_at(promised),
                promised,
                duration: problem.jobs[job].shape.duration,
                has_list: problem.jobs[job].allowed.is_some(),
            })
        };
        let jobs = (first..row.totals.arrivals.min(first + JOBS_PER_CHUNK)).map(booking).collect();
        BookingChunk { first: job_key(row.key, first), zero, jobs }
    }
}
