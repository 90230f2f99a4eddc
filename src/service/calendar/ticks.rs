//! Planning again when a job's `not_before` comes, or a reservation ends. A job that could then start would otherwise
//! wait for the next change.

use std::sync::Arc;
use std::time::Duration;

use tokio::time::sleep;

use super::{CalendarService, at_or_now};
use crate::formats::Moment;
use crate::scheduling::Time;
use crate::scheduling::calendar::{Calendar, Change};
use crate::service::Result;

const INTERVAL: Duration = Duration::from_secs(1);
/// In a replay, a tick is made only if it fell due within this many seconds before the wall clock's time.
const JUST_NOW: Time = 60;

/// Whether it is time to plan again. The wall clock has no say in a replay. But a client may also give its own present
/// time as `at`, which shows in a tick that is not long past.
fn needs_tick(calendar: &Calendar) -> bool {
    let now = Moment::now().0;
    let since = if calendar.clock().is_given { now - JUST_NOW } else { 0 };
    calendar.next_tick().is_some_and(|time| (since..=now).contains(&time))
}

impl CalendarService {
    pub(super) async fn watch_clock(self: Arc<Self>) {
        while self.context.stopping.run_until_cancelled(sleep(INTERVAL)).await.is_some() {
            // The error is not logged here, as housekeeping logs when the database is away.
            self.tick_if_needed().await.ok();
        }
    }

    async fn tick_if_needed(&self) -> Result<()> {
        // Reservations come with the history, which is not worth loading while no job waits.
        let has_waiting_jobs = self.inspect(Time::MAX, |cache| cache.calendar.waiting_count() > 0).await?;
        if !has_waiting_jobs || !self.inspect(Moment::now().0, |cache| needs_tick(&cache.calendar)).await? {
            return Ok(());
        }
        let lock = self.write_lock().await;
        let prepare = async {
            let draft = self.draft().await?;
            if !needs_tick(draft.calendar()) {
                return Ok(draft);
            }
            draft.with(Change::Tick, at_or_now(None)).await
        };
        let (transaction, draft) = self.begin(&lock, prepare).await?;
        self.commit(transaction, draft).await
    }
}
