//! One process's work on one finalize. Attempts are counted in the database before they begin, so that a batch that
//! kills the process cannot do so for ever.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use jiff::Timestamp;
use tokio::sync::watch;
use tracing::Instrument;

use super::attempt::Attempt;
use crate::formats::output::Schedule;
use crate::service::batches::BatchService;
use crate::service::{Error, Permit, Result, locked};
use crate::store::{BatchKey, BatchRow, BatchState, Underway};

/// Enough to outlast a crash loop with another cause, and few enough to be over within a minute.
const MAX_ATTEMPTS: u32 = 3;
/// An attempt renews its claim twice a second. After this long without, it is taken for dead.
const CLAIM_LIFE: Duration = Duration::from_secs(5);
const POLL_INTERVAL: Duration = Duration::from_millis(250);

type RunResult = watch::Receiver<Option<Result<Arc<Schedule>>>>;

/// The runs in this process.
#[derive(Default)]
pub(in crate::service::batches) struct Runs(Mutex<HashMap<BatchKey, RunResult>>);

impl Runs {
    pub fn has(&self, batch: BatchKey) -> bool {
        locked(&self.0).contains_key(&batch)
    }
}

/// Whether a finalize that nobody asks for should be taken up. The wait doubles with each attempt.
pub(in crate::service::batches) fn is_due(underway: &Underway) -> bool {
    let doublings = if underway.attempts < MAX_ATTEMPTS { underway.attempts.saturating_sub(1) } else { 0 };
    underway.failure.is_none() && underway.claimed_at + CLAIM_LIFE * (1 << doublings) <= Timestamp::now()
}

impl BatchService {
    /// Starts the run for a batch that has just been closed, which has counted the first attempt.
    pub(super) fn start_counted_run(self: &Arc<Self>, row: &BatchRow, admitted: Permit) {
        let mut runs = locked(&self.finalizes.0);
        runs.insert(row.key, self.spawn_run(row.clone(), true, admitted));
    }

    /// Waits for this process's run on a finalizing batch, starting one if there is none.
    pub(in crate::service::batches) async fn join_run(self: &Arc<Self>, row: &BatchRow) -> Result<Arc<Schedule>> {
        let mut ending = {
            let mut runs = locked(&self.finalizes.0);
            match runs.get(&row.key) {
                Some(ending) => ending.clone(),
                None => {
                    let ending = self.spawn_run(row.clone(), false, self.context.limits.finalizes.admitted.enter()?);
                    runs.entry(row.key).or_insert(ending).clone()
                }
            }
        };
        let ending = ending.wait_for(Option::is_some).await.ok().and_then(|ending| ending.clone());
        ending.unwrap_or_else(|| Err(Error::Internal("a finalize ended without a result".into())))
    }

    fn spawn_run(self: &Arc<Self>, row: BatchRow, is_counted: bool, admitted: Permit) -> RunResult {
        let (sender, ending) = watch::channel(None);
        let (service, own, key) = (self.clone(), ending.clone(), row.key);
        let run = async move {
            let result = service.detach(|service| async move { service.run(&row, is_counted).await }).await;
            drop(admitted);
            locked(&service.finalizes.0).retain(|&batch, ending| batch != key || !ending.same_channel(&own));
            sender.send_replace(Some(result));
        };
        self.context.tasks.spawn(run.in_current_span());
        ending
    }

    /// Whatever happens to its own attempt, it answers with what the database says in the end.
    async fn run(self: &Arc<Self>, batch: &BatchRow, mut is_counted: bool) -> Result<Arc<Schedule>> {
        loop {
            let row = self.context.store.read().await?.batch_with_key(batch.key).await?;
            let row = row.ok_or_else(|| Error::NoSuchBatch(batch.id.clone()))?;
            let (options, underway) = match &row.state {
                BatchState::Open => return Err(Error::BatchOpen(row.id)),
                BatchState::Finalized(options, summary) => return self.load_schedule(&row, *options, *summary).await,
                BatchState::Finalizing(_, Underway { failure: Some(reason), .. }) => {
                    return Err(Error::FinalizeFailed(reason.clone()));
                }
                BatchState::Finalizing(options, underway) => (*options, underway),
            };
            if !std::mem::take(&mut is_counted) && !self.count_attempt(&row, underway).await? {
                continue;
            }
            match self.attempt(&row, options).await {
                Ok(Attempt::Stored(schedule)) => return Ok(schedule),
                Ok(Attempt::Overtaken) | Err(Error::Cancelled(_)) => {}
                Ok(Attempt::Impossible(reason)) => self.give_up(&row, 0, reason).await?,
                Err(error) => {
                    // That is no fault of the batch's.
                    if matches!(error, Error::Store(_)) {
                        self.discount_attempt(row.key).await.ok();
                    }
                    return Err(error);
                }
            }
        }
    }

    /// Whether there is to be another attempt. If not, the batch's row has changed or may soon.
    async fn count_attempt(&self, row: &BatchRow, underway: &Underway) -> Result<bool> {
        if underway.attempts < MAX_ATTEMPTS {
            let mut transaction = self.context.store.write().await?;
            let is_counted = transaction.count_attempt(row.key, underway.attempts).await?;
            transaction.commit().await?;
            return Ok(is_counted);
        }
        // The last attempt may still be alive on another replica.
        if self.context.store.is_shared() && !is_due(underway) {
            tokio::time::sleep(POLL_INTERVAL).await;
        } else {
            let reason =
                format!("{MAX_ATTEMPTS} attempts ended without a schedule, as when the service runs out of memory");
            self.give_up(row, MAX_ATTEMPTS, &reason).await?;
        }
        Ok(false)
    }

    async fn discount_attempt(&self, batch: BatchKey) -> Result<()> {
        let mut transaction = self.context.store.write().await?;
        transaction.discount_attempt(batch).await?;
        Ok(transaction.commit().await?)
    }

    async fn give_up(&self, row: &BatchRow, attempts: u32, reason: &str) -> Result<()> {
        let mut transaction = self.context.store.write().await?;
        transaction.give_up(row.key, attempts, reason).await?;
        transaction.commit().await?;
        tracing::error!(batch = ?row.id, reason, "gave up a finalize");
        Ok(())
    }
}
