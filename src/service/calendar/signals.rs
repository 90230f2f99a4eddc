//! Signals for a running single job, or for an array's running elements.

use std::sync::Arc;

use super::queue::Request;
use super::{CalendarService, Draft, JobRef};
use crate::formats::output::JobDocument;
use crate::name::Name;
use crate::scheduling::Cluster;
use crate::scheduling::calendar::{At, Change, Job, Signal, SignalTarget, State};
use crate::service::{Error, Result};

const MAX_PENDING_SIGNALS: usize = 16;

pub(crate) struct SignalRequest {
    pub id: Name,
    /// Set if the caller may signal only this owner's jobs.
    pub owner: Option<Name>,
    pub number: u8,
    pub to: SignalTarget,
}

impl CalendarService {
    pub async fn signal(self: &Arc<Self>, request: SignalRequest) -> Result<JobDocument> {
        let document = self.enqueue(None, |reply| Request::Signal(request, reply)).await?;
        self.with_elements_counted(document).await
    }
}

impl Draft {
    pub(super) fn signal(&mut self, request: SignalRequest, at: At) -> Result<JobDocument> {
        let SignalRequest { id, owner, number, to } = request;
        let key = self.key_of_own_job(&JobRef::single(id.clone()), owner.as_ref())?;
        let jobs = self.calendar().jobs_in(self.job(key)?.keys_with_elements(key)).map(|(_, job)| job);
        let running: Vec<_> = jobs.filter(|job| job.state() == State::Running).collect();
        if running.is_empty() {
            return Err(Error::CannotSignal { id, why: "it is not running" });
        }
        if let Some(why) = running.iter().find_map(|job| self.obstacle_to_signal(job)) {
            return Err(Error::CannotSignal { id, why });
        }
        self.apply(Change::Signal(key, Signal { id: fastrand::u32(..), number, to }), at);
        self.describe(key)
    }

    fn obstacle_to_signal(&self, job: &Job) -> Option<&'static str> {
        if job.pending_signals().len() >= MAX_PENDING_SIGNALS {
            return Some("its cluster has yet to send it many earlier ones");
        }
        let cluster = job.cluster().and_then(|name| self.calendar().cluster(name));
        (!cluster.is_some_and(Cluster::runs_scripts)).then_some("its cluster's dispatcher sends none")
    }
}
