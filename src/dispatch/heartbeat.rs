//! Telling the service whether the cluster takes jobs.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use super::api::Api;
use super::error::Result;

/// Clones share their status, so that once another thread has stopped the heartbeat, no round can renew it.
#[derive(Clone)]
pub(crate) struct Heartbeat {
    api: Api,
    interval: Duration,
    status: Arc<Mutex<Status>>,
    runs_scripts: Arc<AtomicBool>,
}

#[derive(Clone, Copy, PartialEq)]
enum Status {
    Unknown,
    Online { renewed: Instant },
    Offline,
    Stopped,
}

impl Heartbeat {
    pub(super) fn new(api: Api, interval: Duration) -> Self {
        Self { api, interval, status: Arc::new(Mutex::new(Status::Unknown)), runs_scripts: Arc::new(true.into()) }
    }

    /// Asks the service from now on for no job with a script, an environment or the like.
    pub(super) fn decline_scripts(&self) {
        self.runs_scripts.store(false, Ordering::Relaxed);
    }

    pub(super) fn online(&self) -> Result {
        let mut status = self.status();
        if *status != Status::Stopped {
            // The heartbeat outlasts the longest pause between rounds, plus a round.
            self.send(4 * self.interval + Duration::from_secs(5), None)?;
            if !matches!(*status, Status::Online { .. }) {
                tracing::info!("the cluster is online");
            }
            *status = Status::Online { renewed: Instant::now() };
        }
        Ok(())
    }

    /// Keeps a cluster online through a long round.
    pub(super) fn renew(&self) -> Result {
        let is_due = matches!(*self.status(), Status::Online { renewed } if renewed.elapsed() > self.interval);
        if is_due { self.online() } else { Ok(()) }
    }

    pub(super) fn offline(&self, why: &str) -> Result {
        let mut status = self.status();
        if *status != Status::Stopped {
            self.send(Duration::ZERO, Some(why))?;
            if *status != Status::Offline {
                tracing::warn!("the cluster is offline: {why}");
            }
            *status = Status::Offline;
        }
        Ok(())
    }

    /// Takes the cluster offline. No heartbeat follows.
    pub fn stop(&self) -> Result {
        *self.status() = Status::Stopped;
        self.send(Duration::ZERO, Some("its dispatcher was stopped"))
    }

    fn send(&self, valid_for: Duration, reason: Option<&str>) -> Result {
        self.api.heartbeat(valid_for, reason, self.runs_scripts.load(Ordering::Relaxed))
    }

    fn status(&self) -> MutexGuard<'_, Status> {
        self.status.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
