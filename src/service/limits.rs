//! The limits on how much of each kind of work the service does at once.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::timeout;

/// How many finalizes can wait to compute. Dry runs and comparisons have a separate limit of the same size.
const MAX_WAITING: usize = 128;
const SHORT_WAIT: Duration = Duration::from_secs(3);
const MAX_LARGE_DOWNLOADS: usize = 8;
/// A read of this many bookings or more needs a permit, as it holds them all in memory.
pub(super) const LARGE_DOWNLOAD_JOBS: usize = 20_000;
/// A page of a list ends once its jobs' metadata, cluster lists and other texts have reached this many bytes.
pub(super) const MAX_PAGE_BYTES: usize = 4 << 20;

pub(crate) type Permit = OwnedSemaphorePermit;

#[derive(Clone, Copy, Debug)]
pub(crate) enum Limit {
    QueuedJobs,
    CalendarRequests,
    Imports,
    Finalizes,
    DryRuns,
    Downloads,
    Connections,
    LongPolls,
    LongPollsOfToken,
    PageBytesOfToken,
    DownloadBytes,
    DownloadBytesOfToken,
    WaitingAnswers,
}

impl Limit {
    fn description(self) -> &'static str {
        match self {
            Self::QueuedJobs => "jobs waiting for this batch (--max-queued-jobs)",
            Self::CalendarRequests => "requests waiting for the calendar (--max-queued-jobs)",
            Self::Imports => "concurrent imports (--max-imports)",
            Self::Finalizes => "running and waiting finalizes (--max-finalizes)",
            Self::DryRuns => "running and waiting dry runs and comparisons (--max-finalizes)",
            Self::Downloads => "large calendars being read at once",
            Self::Connections => "connections (--max-connections)",
            Self::LongPolls => "long polls (three quarters of --max-connections)",
            Self::LongPollsOfToken => "long polls with this token (--max-long-polls-per-token)",
            Self::PageBytesOfToken => "bytes in this token's unfinished or unread pages",
            Self::DownloadBytes => "bytes in all unfinished or unread downloads",
            Self::DownloadBytesOfToken => "bytes in this token's unfinished or unread downloads",
            Self::WaitingAnswers => "requests waiting for earlier answers to be read",
        }
    }

    pub fn reached(self, most: usize) -> Busy {
        Busy { limit: self, most }
    }
}

#[derive(Clone, Copy, Debug, thiserror::Error)]
#[error("the limit of {most} {} is reached; try again shortly", limit.description())]
pub(crate) struct Busy {
    limit: Limit,
    pub most: usize,
}

/// Lets a fixed number in and turns the rest away. Clones share their places.
#[derive(Clone)]
pub(crate) struct Gate {
    when_full: Busy,
    permits: Arc<Semaphore>,
}

impl Gate {
    pub fn new(limit: Limit, size: usize) -> Self {
        Self { when_full: limit.reached(size), permits: Arc::new(Semaphore::new(size)) }
    }

    pub fn enter(&self) -> Result<Permit, Busy> {
        self.permits.clone().try_acquire_owned().map_err(|_| self.when_full)
    }

    /// Enters the gate, and waits a little if it is full, so that a burst of brief requests is not turned away.
    pub async fn enter_soon(&self) -> Result<Permit, Busy> {
        let permit = timeout(SHORT_WAIT, self.permits.clone().acquire_owned()).await;
        permit.ok().and_then(Result::ok).ok_or(self.when_full)
    }
}

/// The limits for one kind of planning: how many requests are admitted, and how many of those compute at once.
pub(super) struct Planning {
    pub admitted: Gate,
    own_permits: Arc<Semaphore>,
    shared_permits: Arc<Semaphore>,
}

/// The right to compute.
pub(super) type ComputePermit = [Permit; 2];

impl Planning {
    fn new(limit: Limit, permits: usize, shared_permits: Arc<Semaphore>) -> Self {
        let own_permits = Arc::new(Semaphore::new(permits));
        Self { admitted: Gate::new(limit, permits + MAX_WAITING), own_permits, shared_permits }
    }

    pub async fn permit(&self) -> ComputePermit {
        let acquire =
            async |permits: &Arc<Semaphore>| permits.clone().acquire_owned().await.expect("it is never closed");
        [acquire(&self.own_permits).await, acquire(&self.shared_permits).await]
    }
}

pub(super) struct Limits {
    pub imports: Gate,
    pub finalizes: Planning,
    /// The limits for dry runs and comparisons. They never hold all the shared permits, so that a finalize can get one.
    pub dry_runs: Planning,
    downloads: Gate,
}

impl Limits {
    pub fn new(max_imports: usize, max_finalizes: usize) -> Self {
        let permits = max_finalizes.max(2);
        let shared_permits = Arc::new(Semaphore::new(permits));
        Self {
            imports: Gate::new(Limit::Imports, max_imports),
            finalizes: Planning::new(Limit::Finalizes, max_finalizes, shared_permits.clone()),
            dry_runs: Planning::new(Limit::DryRuns, permits - 1, shared_permits),
            downloads: Gate::new(Limit::Downloads, MAX_LARGE_DOWNLOADS),
        }
    }

    /// Gives a permit to a read of many bookings. A smaller read needs none.
    pub fn admit_download(&self, jobs: usize) -> Result<Option<Permit>, Busy> {
        (jobs >= LARGE_DOWNLOAD_JOBS).then(|| self.downloads.enter()).transpose()
    }
}
