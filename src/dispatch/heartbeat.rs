//! Telling the service whether the cluster takes jobs.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use super::api::Api;
use super::error::Result;

/// Clones speak with one voice, so that another thread can have the last word.
#[derive(Clone)]
pub(crate) struct Heartbeat {
    api: Api,
    interval: Duration,
    status: Arc<Mutex<Status>>,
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
        Self { api, interval, status: Arc::new(Mutex::new(Status::Unknown)) }
    }

    pub(super) fn online(&self) -> Result {
        let mut status = self.status();
        if *status != Status::Stopped {
            // It outlasts the longest pause between rounds, and a round.
            self.api.heartbeat(4 * self.interval + Duration::from_secs(5), None)?;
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
            self.api.heartbeat(Duration::ZERO, Some(why))?;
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
        self.api.heartbeat(Duration::ZERO, Some("its dispatcher was stopped"))
    }

    fn status(&self) -> MutexGuard<'_, Status> {
        self.status.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
