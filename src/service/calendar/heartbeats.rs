//! Heartbeats, and noticing by the wall clock when one has run out.

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use tokio::time::sleep;

use super::queue::Request;
use super::{CalendarService, Draft, at_or_now};
use crate::formats::Moment;
use crate::name::Name;
use crate::scheduling::calendar::{At, Change};
use crate::scheduling::{Cluster, Heartbeat, Time};
use crate::service::{Error, Result, locked};

const INTERVAL: Duration = Duration::from_secs(1);
/// A process that has been out of touch with the calendar for longer than this may have missed heartbeats.
const OUTAGE: Duration = Duration::from_secs(5);

pub(crate) struct HeartbeatRequest {
    pub cluster: Name,
    pub valid_for: u32,
    pub reason: Option<Name>,
    pub runs_scripts: bool,
}

/// When this process last knew that it had missed no heartbeat. `None` at start, and after a failure.
#[derive(Default)]
pub(super) struct Availability(Mutex<Option<Instant>>);

impl Availability {
    pub fn had_outage(&self) -> bool {
        locked(&self.0).is_none_or(|last| self.is_outage(last.elapsed()))
    }

    pub fn is_outage(&self, silence: Duration) -> bool {
        silence > OUTAGE
    }

    pub fn note_failure(&self) {
        *locked(&self.0) = None;
    }

    /// Notes that an outage is over. Call it once the online clusters have their heartbeats again.
    pub fn note_recovery(&self) {
        *locked(&self.0) = Some(Instant::now());
    }

    fn note_contact(&self) {
        let mut last = locked(&self.0);
        *last = last.filter(|last| !self.is_outage(last.elapsed())).map(|_| Instant::now());
    }
}

impl CalendarService {
    pub async fn heartbeat(self: &Arc<Self>, request: HeartbeatRequest, at: Option<Moment>) -> Result<Cluster> {
        self.enqueue(at, |reply| Request::Heartbeat(request, reply)).await
    }

    pub(super) async fn watch_heartbeats(self: Arc<Self>) {
        while !self.context.stopping.is_cancelled() {
            // The error is not logged here, as housekeeping logs when the database is away.
            if self.check_heartbeats().await.is_err() {
                self.availability.note_failure();
            }
            self.context.stopping.run_until_cancelled(sleep(INTERVAL)).await;
        }
    }

    async fn check_heartbeats(&self) -> Result<()> {
        let Some(first_end) = self.context.store.read().await?.first_heartbeat_end().await? else {
            self.availability.note_recovery();
            return Ok(());
        };
        self.availability.note_contact();
        let has_run_out = first_end <= Moment::now().0;
        if !has_run_out && !self.availability.had_outage() {
            return Ok(());
        }
        let lock = self.write_lock().await;
        let prepare = async {
            let draft = self.draft().await?;
            // A request may have ended the outage meanwhile. A needless tick would then end a replay.
            if draft.ends_outage || !has_run_out {
                return Ok(draft);
            }
            draft.with(Change::Tick, at_or_now(None)).await
        };
        let (transaction, draft) = self.begin(&lock, prepare).await?;
        self.commit(transaction, draft).await
    }
}

impl Draft {
    pub(super) fn heartbeat(&mut self, request: HeartbeatRequest, at: At) -> Result<Cluster> {
        let HeartbeatRequest { cluster: name, valid_for, reason, runs_scripts } = request;
        if self.calendar().cluster(&name).is_some() {
            let valid_until = at.time + Time::from(valid_for);
            let is_replayed = at.is_given && valid_until <= Moment::now().0;
            let without_scripts_until = (!runs_scripts).then_some(valid_until);
            let heartbeat =
                Heartbeat { valid_for, valid_until, has_run_out: false, is_replayed, reason, without_scripts_until };
            self.apply(Change::Heartbeat(name.clone(), heartbeat), at);
        }
        self.calendar().cluster(&name).cloned().ok_or(Error::NoSuchCluster(name))
    }
}
