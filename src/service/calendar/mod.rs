//! The calendar in the database. Its rules are in `scheduling::calendar`; this adds names, locks and transactions.
//!
//! Each process keeps the calendar in memory, as a `cache` of the database. A change takes the write lock, applies
//! itself to a `draft`, and commits what that has touched. The changes that clients make most wait in
//! a `queue`, so that those that arrive during one commit share the next. Lists are read from the database.

mod accounts;
mod amend;
mod arrays;
mod batches;
mod bookings;
mod cache;
mod cancel;
mod chart;
mod describe;
mod draft;
mod events;
mod expected_starts;
mod forecast;
mod heartbeats;
mod jobs;
mod lists;
mod news;
mod next_jobs;
mod queue;
mod reports;
mod reservations;
mod retention;
mod saving;
mod secrets;
mod shares;
mod signals;
mod submit;
mod ticks;
mod waiters;

use std::sync::Arc;
use std::sync::atomic::AtomicU64;

pub(crate) use amend::AmendmentRequest;
pub(crate) use bookings::{BookingFilter, BookingPosition};
use cache::CalendarCache;
pub(crate) use cancel::Cancellation;
pub(crate) use chart::ChartTimes;
pub(super) use describe::describe_bookings;
pub(super) use draft::Draft;
pub(crate) use expected_starts::Forecasting;
use forecast::LastForecast;
use heartbeats::Availability;
pub(crate) use heartbeats::HeartbeatRequest;
pub(crate) use jobs::JobPosition;
pub(crate) use lists::JobQuery;
use queue::Queue;
pub(crate) use reports::{JobReport, MAX_REPORTS, RejectedReport, Reports};
pub(crate) use reservations::{ReservationRequest, Reserved};
pub(crate) use secrets::Clearance;
pub(crate) use signals::SignalRequest;
use tokio::sync::{Mutex, OwnedMutexGuard};
use tokio::task::spawn_blocking;
use waiters::Waiters;

use super::locks::with_retry;
use super::{Context, Result};
use crate::formats::Moment;
use crate::name::Name;
use crate::scheduling::Time;
use crate::scheduling::calendar::{At, Calendar, ClusterUse};
use crate::store::Transaction;

pub(crate) struct CalendarService {
    context: Arc<Context>,
    write_lock: Arc<Mutex<()>>,
    /// A draft holds this lock until its commit, so readers see only what is stored. Hold no connection to the database
    /// while waiting for the lock.
    cache: Arc<Mutex<CalendarCache>>,
    queue: Queue,
    waiters: Waiters,
    availability: Availability,
    last_forecast: LastForecast,
    /// The script bytes of the jobs that have ended since owners' kept scripts were last held to their limit.
    unchecked_script_bytes: AtomicU64,
}

/// A job as a request names it.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct JobRef {
    /// The job's batch, or `None` for a single job.
    pub batch: Option<Name>,
    pub id: Name,
}

impl JobRef {
    pub fn single(id: Name) -> Self {
        Self { batch: None, id }
    }
}

/// The right to change the calendar, within this process.
pub(super) struct WriteLock {
    _guard: OwnedMutexGuard<()>,
}

/// The time that a request gave, or else the wall clock's.
fn at_or_now(given: Option<Moment>) -> At {
    given.map_or_else(|| At::wall_clock(Moment::now().0), |moment| At::given(moment.0))
}

/// The time for a request that takes no `at`: that of a replay, or else the wall clock's.
fn present(calendar: &Calendar) -> At {
    calendar.clock().or_wall_clock(Moment::now().0)
}

impl CalendarService {
    pub(super) fn new(context: Arc<Context>) -> Arc<Self> {
        Arc::new(Self {
            unchecked_script_bytes: context.settings.max_script_bytes_per_owner.into(),
            context,
            write_lock: Arc::default(),
            cache: Arc::default(),
            queue: Queue::default(),
            waiters: Waiters::default(),
            availability: Availability::default(),
            last_forecast: LastForecast::default(),
        })
    }

    /// Watches the clock and the events until the service shuts down.
    pub(super) fn start(self: &Arc<Self>) {
        self.context.tasks.spawn(self.clone().watch_heartbeats());
        self.context.tasks.spawn(self.clone().watch_clock());
        self.context.tasks.spawn(self.clone().wake_waiters());
    }

    pub(super) async fn write_lock(&self) -> WriteLock {
        WriteLock { _guard: self.write_lock.clone().lock_owned().await }
    }

    /// Does `prepare`, which makes a [`Draft`], while no process can change the calendar. The calendar stays locked
    /// until the returned transaction has ended. Writers that need other locks do not wait for `prepare`.
    pub(super) async fn begin<T>(
        &self,
        _lock: &WriteLock,
        prepare: impl Future<Output = Result<T>>,
    ) -> Result<(Transaction<'_>, T)> {
        let store = &self.context.store;
        if !store.is_shared() {
            let prepared = prepare.await?;
            return Ok((store.write().await?, prepared));
        }
        let lock = || async {
            let mut transaction = store.write().await?;
            transaction.lock_calendar().await?;
            Ok(transaction)
        };
        let (transaction, prepared) = with_retry(lock).await?.commit_if_sqlite_then(prepare).await?;
        Ok((transaction, prepared?))
    }

    /// Calls `look` on the calendar as last committed, with all bookings that end after `history_from`.
    async fn inspect<T: Send + 'static>(
        &self,
        history_from: Time,
        look: impl FnOnce(&mut CalendarCache) -> T + Send + 'static,
    ) -> Result<T> {
        let mut cache = self.cache.clone().lock_owned().await;
        let context = self.context.clone();
        self.context
            .detach(async move {
                cache.catch_up(&context.store, history_from).await?;
                Ok(spawn_blocking(move || look(&mut cache)).await?)
            })
            .await
    }

    /// What `describe` makes of each cluster's present use, in the order of their names.
    pub async fn cluster_use<T: Send + 'static>(&self, describe: fn(ClusterUse) -> T) -> Result<Vec<T>> {
        let list = move |CalendarCache { calendar, .. }: &mut CalendarCache| {
            calendar.cluster_use(present(calendar).time).map(describe).collect()
        };
        self.inspect(Moment::now().0, list).await
    }

    /// Brings each cluster's gauges up to date.
    pub(super) async fn measure(&self) -> Result<()> {
        let context = self.context.clone();
        let measure = move |CalendarCache { calendar, .. }: &mut CalendarCache| {
            context.metrics.set_cluster_use(calendar.cluster_use(present(calendar).time), calendar.waiting_count());
        };
        self.inspect(Moment::now().0, measure).await
    }
}
