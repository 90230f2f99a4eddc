//! Clients that wait for an event. One task reads the new events and wakes only those whom they concern, so a waiting
//! client costs neither a thread nor a connection to the database.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::sync::{Notify, Semaphore, watch};
use tokio::time::{Instant, timeout, timeout_at};
use tokio_util::sync::CancellationToken;

use super::CalendarService;
use crate::formats::Moment;
use crate::name::Name;
use crate::scheduling::Time;
use crate::scheduling::calendar::State;
use crate::service::{Result, locked};
use crate::store::{Event, EventFilter, Session};

/// How soon an event from another replica is noticed.
const POLL_INTERVAL: Duration = Duration::from_millis(200);
/// If there are more new events than this, all who wait are woken to look for themselves.
const EVENTS_PER_READ: usize = 1000;
/// The most reads that waiting clients make at once, so that they leave database connections for other requests.
const CONCURRENT_READS: usize = 2;

#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) enum Topic {
    Any,
    Id(Name),
    Owner(Name),
    EndOf(Name),
    /// This topic wakes on any commit, and on each second of the clock, as jobs come due without a commit.
    Plan,
}

pub(super) struct Waiters {
    topics: Mutex<HashMap<Topic, watch::Sender<()>>>,
    has_committed: Notify,
    reads: Semaphore,
    dismissed: CancellationToken,
}

impl Default for Waiters {
    fn default() -> Self {
        let (topics, has_committed, dismissed) = Default::default();
        Self { topics, has_committed, reads: Semaphore::new(CONCURRENT_READS), dismissed }
    }
}

impl Waiters {
    pub fn announce_commit(&self) {
        self.has_committed.notify_one();
    }

    /// Does `read` until its result `is_awaited`, the `patience` is over, or the service stops. Returns the last result.
    pub async fn wait_for<T, F: Future<Output = Result<T>>>(
        &self,
        topic: Topic,
        patience: Duration,
        read: impl Fn() -> F,
        is_awaited: impl Fn(&T) -> bool,
    ) -> Result<T> {
        if patience.is_zero() {
            return read().await;
        }
        let deadline = Instant::now() + patience;
        // The client subscribes before the first read, so that no event falls between the two.
        let mut wake_up = locked(&self.topics).entry(topic).or_default().subscribe();
        loop {
            let is_last = self.dismissed.is_cancelled() || Instant::now() >= deadline;
            let permit = self.reads.acquire().await;
            let found = read().await?;
            drop(permit);
            if is_last || is_awaited(&found) {
                return Ok(found);
            }
            self.dismissed.run_until_cancelled(timeout_at(deadline, wake_up.changed())).await;
        }
    }

    fn has_any(&self) -> bool {
        let mut topics = locked(&self.topics);
        topics.retain(|_, wake_up| wake_up.receiver_count() > 0);
        !topics.is_empty()
    }

    fn wake_for(&self, Event { name, transition, .. }: Event) {
        let end = (transition.state == State::Ended).then(|| Topic::EndOf(name.id.clone()));
        let concerned = [Some(Topic::Any), Some(Topic::Id(name.id)), name.owner.map(Topic::Owner), end];
        concerned.iter().flatten().for_each(|topic| self.wake(topic));
    }

    fn wake(&self, topic: &Topic) {
        if let Some(wake_up) = locked(&self.topics).get(topic) {
            wake_up.send_replace(());
        }
    }

    fn wake_all(&self) {
        locked(&self.topics).values().for_each(|wake_up| wake_up.send_replace(()));
    }
}

/// What the waiting clients were last woken for.
struct Seen {
    last_event: i64,
    /// The calendar's revision and the wall clock.
    plan: (i64, Time),
    plan_announced: Instant,
}

impl CalendarService {
    /// Answers all waiting clients, and any that come later, at once, so that they do not hold up a shutdown.
    pub fn dismiss_waiters(&self) {
        self.waiters.dismissed.cancel();
    }

    pub(super) async fn wake_waiters(self: Arc<Self>) {
        let commit = || timeout(POLL_INTERVAL, self.waiters.has_committed.notified());
        let mut seen = Seen { last_event: 0, plan: (0, 0), plan_announced: Instant::now() };
        while self.context.stopping.run_until_cancelled(commit()).await.is_some() {
            // While the database is away, clients wait out their time and are then told.
            if self.waiters.has_any() {
                self.wake_for_changes(&mut seen).await.ok();
            }
        }
    }

    async fn wake_for_changes(&self, seen: &mut Seen) -> Result<()> {
        let mut session = self.context.store.read().await?;
        let counters = session.calendar_counters().await?;
        let plan = (counters.revision, Moment::now().0);
        // Each client that is woken reads the plan, so thousands of commits a second must not each wake them.
        if plan != seen.plan && seen.plan_announced.elapsed() >= POLL_INTERVAL {
            seen.plan = plan;
            seen.plan_announced = Instant::now();
            self.waiters.wake(&Topic::Plan);
        }
        self.wake_for_events(&mut session, seen.last_event, counters.last_event).await?;
        seen.last_event = counters.last_event;
        Ok(())
    }

    async fn wake_for_events(&self, session: &mut Session, last_seen: i64, last: i64) -> Result<()> {
        let new_events = usize::try_from(last - last_seen).ok().filter(|&count| count <= EVENTS_PER_READ);
        let events = match new_events {
            Some(0) | None => Vec::new(),
            Some(count) => session.events_after(last_seen, &EventFilter::default(), count).await?,
        };
        match events.first() {
            Some(first) if first.number == last_seen + 1 => {
                events.into_iter().for_each(|event| self.waiters.wake_for(event))
            }
            _ if last == last_seen => {}
            _ => self.waiters.wake_all(),
        }
        Ok(())
    }
}
