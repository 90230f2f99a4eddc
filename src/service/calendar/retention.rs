//! Removing what is past `--retention`: finalized batches, reservations, events, and the single jobs that have ended.
//! Even without that option, an owner's oldest scripts still go when there are too many.

use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use jiff::Timestamp;

use super::CalendarService;
use crate::formats::Moment;
use crate::scheduling::Time;
use crate::scheduling::calendar::{JobKey, State};
use crate::service::{Error, Result};
use crate::store::{Event, EventFilter, is_single_job, keys_of_batch};

const EVENTS_PER_COMMIT: usize = 2048;
const SCRIPTS_PER_COMMIT: usize = 64;
/// The kept scripts are added up whenever they may have grown by the limit over this number.
const CHECKS_PER_LIMIT: u64 = 16;

impl CalendarService {
    /// Removes what is older than the `retention`. Stops at the `deadline` if there are many events.
    pub(in crate::service) async fn apply_retention(&self, retention: Duration, deadline: Instant) -> Result<()> {
        self.remove_old_batches(retention).await?;
        let cutoff = Moment::now().0.saturating_sub(retention.as_secs());
        while Instant::now() < deadline && !self.events_stored_before(cutoff, 1).await?.is_empty() {
            self.remove_old_events(cutoff).await?;
        }
        Ok(())
    }

    pub(in crate::service) async fn remove_surplus_scripts(&self) -> Result<()> {
        let limit = self.context.settings.max_script_bytes_per_owner;
        let unchecked = self.unchecked_script_bytes.load(Ordering::Relaxed);
        if unchecked <= limit / CHECKS_PER_LIMIT {
            return Ok(());
        }
        let surplus = self.context.store.read().await?.surplus_scripts(limit).await?;
        for numbers in surplus.chunks(SCRIPTS_PER_COMMIT) {
            let mut transaction = self.context.store.write().await?;
            transaction.delete_job_scripts(numbers).await?;
            transaction.commit().await?;
        }
        self.unchecked_script_bytes.fetch_sub(unchecked, Ordering::Relaxed);
        Ok(())
    }

    async fn remove_old_batches(&self, retention: Duration) -> Result<()> {
        let now = Moment::now().0;
        let cutoff = Timestamp::now() - retention;
        let expired = || async {
            let mut session = self.context.store.read().await?;
            let batches = session.expired_batches(cutoff, now).await?;
            let reservations = session.reservations_ended_by(now.saturating_sub(retention.as_secs())).await?;
            Ok::<_, Error>((batches, reservations))
        };
        let (batches, reservations) = expired().await?;
        if batches.is_empty() && reservations.is_empty() {
            return Ok(());
        }
        let lock = self.write_lock().await;
        // What has expired is read again under the lock, since a report can make a booking longer.
        let prepare = async { Ok((self.draft().await?, expired().await?)) };
        let (transaction, (mut draft, (batches, reservations))) = self.begin(&lock, prepare).await?;
        draft.begin_changes();
        batches.iter().for_each(|&batch| draft.cache.forget(keys_of_batch(batch)));
        draft.deleted_batches.extend(&batches);
        reservations.into_iter().for_each(|key| draft.erase_reservation(key));
        draft.counters.version += 1;
        self.commit(transaction, draft).await?;
        tracing::info!(batches = batches.len(), "deleted what was past its retention");
        Ok(())
    }

    async fn remove_old_events(&self, cutoff: Time) -> Result<()> {
        let lock = self.write_lock().await;
        let prepare = async { Ok((self.draft().await?, self.expired_jobs(cutoff).await?)) };
        let (mut transaction, (mut draft, (jobs, last))) = self.begin(&lock, prepare).await?;
        let Some(last) = last else { return Ok(()) };

        jobs.iter().for_each(|&key| draft.erase_job(key));
        draft.counters.last_removed_event = last;
        transaction.delete_job_rows(&jobs).await?;
        transaction.delete_events_through(last).await?;
        self.commit(transaction, draft).await
    }

    /// The single jobs that are removed with the oldest events, and the number of the last of those events. A job goes
    /// with the event of its end, and an element with its array.
    async fn expired_jobs(&self, cutoff: Time) -> Result<(Vec<JobKey>, Option<i64>)> {
        let events = self.events_stored_before(cutoff, EVENTS_PER_COMMIT).await?;
        let ends = events.iter().map(|event| event.transition).filter(|transition| transition.state == State::Ended);
        let keys: Vec<_> = ends.map(|transition| transition.job).filter(|&key| is_single_job(key)).collect();
        let ended = self.context.store.read().await?.calendar_jobs(&keys).await?;

        let mut jobs = Vec::new();
        let mut last = None;
        for Event { number, transition, .. } in events {
            if jobs.len() >= EVENTS_PER_COMMIT {
                break;
            }
            last = Some(number);
            if let Some(job) =
                ended.get(&transition.job).filter(|job| transition.state == State::Ended && job.array().is_none())
            {
                let keys = job.keys_with_elements(transition.job);
                jobs.extend((keys.start().0..=keys.end().0).map(JobKey));
            }
        }
        Ok((jobs, last))
    }

    /// The oldest events, up to the first that was stored at or after the `cutoff`.
    async fn events_stored_before(&self, cutoff: Time, limit: usize) -> Result<Vec<Event>> {
        let events = self.context.store.read().await?.events_after(0, &EventFilter::default(), limit).await?;
        Ok(events.into_iter().take_while(|event| event.stored_at < cutoff).collect())
    }
}
