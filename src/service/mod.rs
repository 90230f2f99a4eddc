//! The life of clusters, batches and the calendar: what may happen when, under which lock and in which transaction.
//! docs/development.md has the order of the locks.

mod batches;
mod calendar;
mod clusters;
mod error;
mod limits;
mod locks;
mod metrics;

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use batches::BatchService;
pub(crate) use batches::{BatchRef, BatchRequest, FinalizeOptions, JobPreview, JobView};
use calendar::CalendarService;
pub(crate) use calendar::{
    AmendmentRequest, BookingFilter, BookingPosition, Cancellation, ChartTimes, Clearance, Forecasting,
    HeartbeatRequest, JobPosition, JobQuery, JobRef, JobReport, MAX_REPORTS, RejectedReport, Reports,
    ReservationRequest, Reserved, SignalRequest,
};
pub(crate) use clusters::ClusterChange;
use clusters::ClusterService;
pub(crate) use error::Error;
use limits::Limits;
pub(crate) use limits::{Busy, Gate, Limit, Permit};
pub(crate) use metrics::Metrics;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;
use tracing::Instrument;

use crate::scheduling::{Packer, Policy};
use crate::store::Store;

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

/// Prometheus gives up on a slow answer, so it gets the clusters' last gauges if the calendar is busy for longer.
const MEASURING_TIMEOUT: Duration = Duration::from_secs(1);

#[derive(Clone, Debug)]
pub(crate) struct Settings {
    pub default_policy: Policy,
    pub default_packer: Packer,
    pub live_by_default: bool,
    /// How long a live `current` stays open.
    pub finalize_every: Option<Duration>,
    pub max_open_batches: usize,
    pub max_queued_jobs: usize,
    /// The most single jobs that may wait.
    pub max_waiting_jobs: usize,
    pub max_waiting_jobs_per_owner: Option<usize>,
    pub max_script_bytes_per_owner: u64,
    pub max_imports: usize,
    pub max_finalizes: usize,
    pub retention: Option<Duration>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            default_policy: Policy::default(),
            default_packer: Packer::default(),
            live_by_default: false,
            finalize_every: None,
            max_open_batches: 1000,
            max_queued_jobs: 2048,
            max_waiting_jobs: 250_000,
            max_waiting_jobs_per_owner: None,
            max_script_bytes_per_owner: 1 << 30,
            max_imports: 4,
            max_finalizes: 2,
            retention: None,
        }
    }
}

impl Settings {
    fn max_waiting_jobs_per_owner(&self) -> usize {
        self.max_waiting_jobs_per_owner.unwrap_or(self.max_waiting_jobs.div_ceil(5))
    }
}

/// Whether a request made something, or found it there from an earlier one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Effect {
    Created,
    Repeated,
}

/// The first items of a list. The list `is_cut` if it stops short of its limit only to stay small.
pub(crate) struct Found<T> {
    pub items: Vec<T>,
    pub is_cut: bool,
}

impl<T> From<Vec<T>> for Found<T> {
    fn from(items: Vec<T>) -> Self {
        Self { items, is_cut: false }
    }
}

/// What the three parts of the service share.
struct Context {
    store: Store,
    settings: Settings,
    metrics: Metrics,
    limits: Limits,
    tasks: TaskTracker,
    stopping: CancellationToken,
}

impl Context {
    /// Runs `work` to its end even if the caller is dropped, as a handler is when its client disconnects.
    /// Wait for locks and permits before this, so that a request that is given up while it waits leaves nothing behind.
    async fn detach<T: Send + 'static>(&self, work: impl Future<Output = Result<T>> + Send + 'static) -> Result<T> {
        self.tasks.spawn(work.in_current_span()).await?
    }
}

pub(crate) struct Service {
    pub clusters: ClusterService,
    pub batches: Arc<BatchService>,
    pub calendar: Arc<CalendarService>,
    context: Arc<Context>,
}

impl Service {
    pub fn new(store: Store, settings: Settings) -> Arc<Self> {
        let (limits, metrics) = (Limits::new(settings.max_imports, settings.max_finalizes), Metrics::new());
        let (tasks, stopping) = Default::default();
        let context = Arc::new(Context { store, settings, metrics, limits, tasks, stopping });
        let calendar = CalendarService::new(context.clone());
        let clusters = ClusterService { context: context.clone(), calendar: calendar.clone() };
        Arc::new(Self { clusters, batches: BatchService::new(context.clone(), calendar.clone()), calendar, context })
    }

    /// Starts the work that no request asks for. It goes on until the service shuts down.
    pub fn start(&self) {
        self.batches.start_housekeeping();
        self.calendar.start();
    }

    pub fn settings(&self) -> &Settings {
        &self.context.settings
    }

    pub fn metrics(&self) -> &Metrics {
        &self.context.metrics
    }

    /// Admits an import. Ask before receiving the file, so that an import that is refused costs no upload.
    pub async fn admit_import(&self) -> Result<Permit> {
        Ok(self.context.limits.imports.enter_soon().await?)
    }

    pub async fn check_ready(&self) -> Result<()> {
        let context = self.context.clone();
        self.context.detach(async move { Ok(context.store.check().await?) }).await
    }

    /// The metrics in the OpenMetrics text format.
    pub async fn render_metrics(&self) -> String {
        tokio::time::timeout(MEASURING_TIMEOUT, self.calendar.measure()).await.ok();
        self.context.metrics.render(self.batches.queued_jobs())
    }

    /// Stops the service once the writes in flight have ended, including those whose clients have gone.
    pub async fn shut_down(&self) {
        let Context { stopping, tasks, store, .. } = &*self.context;
        stopping.cancel();
        tasks.close();
        tasks.wait().await;
        store.close().await;
    }
}

/// Locks a mutex even if it is poisoned: no critical section here can leave its data half changed.
fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
