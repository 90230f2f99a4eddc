//! Cancelling any job on the calendar.

use std::sync::Arc;

use super::queue::{Reply, Request};
use super::{CalendarService, Draft, JobRef};
use crate::formats::Moment;
use crate::formats::output::JobDocument;
use crate::name::Name;
use crate::scheduling::calendar::{At, Change, JobKey};
use crate::service::{Error, Result};

pub(crate) struct Cancellation {
    pub job: JobRef,
    /// Set if the caller may cancel only this owner's jobs.
    pub owner: Option<Name>,
    /// Whether a job that a cluster has claimed is an error, as it is for a batch's own route.
    pub only_if_waiting: bool,
}

pub(super) struct PendingCancellation {
    pub cancellation: Cancellation,
    reply: Reply<JobDocument>,
}

impl CalendarService {
    pub async fn cancel(self: &Arc<Self>, cancellation: Cancellation, at: Option<Moment>) -> Result<JobDocument> {
        self.enqueue(at, |reply| Request::Cancel(PendingCancellation { cancellation, reply })).await
    }
}

impl Draft {
    /// Requests that follow each other with the same time are replanned together.
    pub(super) fn take_cancellations(&mut self, requests: Vec<(PendingCancellation, At)>) {
        let mut requests = requests.into_iter().peekable();
        while let Some(&(_, at)) = requests.peek() {
            let mut accepted = Vec::new();
            while let Some((pending, _)) = requests.next_if(|&(_, next)| next == at) {
                match self.check_cancellation(pending.cancellation) {
                    Ok(key) => accepted.push((key, pending.reply)),
                    Err(error) => drop(pending.reply.send(Err(error))),
                }
            }
            if accepted.is_empty() {
                continue;
            }
            let applied = self.apply(Change::Cancel(accepted.iter().map(|&(key, _)| key).collect()), at);
            self.context.metrics.jobs_cancelled.inc_by(applied.transitions.len() as u64);
            for (key, reply) in accepted {
                reply.send(self.describe(key)).ok();
            }
        }
    }

    fn check_cancellation(&self, cancellation: Cancellation) -> Result<JobKey> {
        let Cancellation { job: reference, owner, only_if_waiting } = cancellation;
        let key = *self.keys.get(&reference).ok_or_else(|| Error::NotOnCalendar(reference.clone()))?;
        let job = self.job(key)?;
        if owner.is_some() && self.rows[&key].name.owner != owner {
            return Err(Error::NotOwner(reference.id));
        }
        if only_if_waiting && job.attempt().is_some() {
            return Err(Error::JobStarted { id: reference.id, state: job.state() });
        }
        Ok(key)
    }
}
