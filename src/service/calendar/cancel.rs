//! Cancelling any job on the calendar.

use std::sync::Arc;

use super::queue::{Reply, Request};
use super::{CalendarService, Draft, JobQuery, JobRef};
use crate::formats::Moment;
use crate::formats::output::JobDocument;
use crate::name::Name;
use crate::scheduling::calendar::{At, Change, JobKey, State};
use crate::service::{Error, Result};
use crate::store::{JobFilter, Store};

pub(crate) struct Cancellation {
    pub job: JobRef,
    /// Set if the caller may cancel only this owner's jobs.
    pub owner: Option<Name>,
    /// Whether it is an error to cancel a job that a cluster has claimed, as it is on a batch's own route.
    pub only_if_waiting: bool,
}

pub(super) struct PendingCancellation {
    pub cancellation: Cancellation,
    reply: Reply<JobDocument>,
}

pub(super) struct MatchingCancellation {
    query: JobQuery,
    /// The keys of the matching jobs. The list is empty until [`Self::find_jobs`] has run.
    keys: Vec<JobKey>,
    reply: Reply<usize>,
}

impl MatchingCancellation {
    pub async fn find_jobs(&mut self, store: &Store) -> Result<()> {
        let mut session = store.read().await?;
        for numbers in self.query.ranges(&mut session).await? {
            for state in [State::Waiting, State::Queued, State::Running] {
                let filter = JobFilter { state: Some(state), numbers: numbers.clone(), ..self.query.filter() };
                self.keys.extend(session.single_job_keys(&filter).await?);
            }
        }
        Ok(())
    }
}

impl CalendarService {
    pub async fn cancel(self: &Arc<Self>, cancellation: Cancellation, at: Option<Moment>) -> Result<JobDocument> {
        let document = self.enqueue(at, |reply| Request::Cancel(PendingCancellation { cancellation, reply })).await?;
        self.with_elements_counted(document).await
    }

    /// Cancels the single jobs that match. Returns how many had not ended or been cancelled before.
    pub async fn cancel_matching(self: &Arc<Self>, query: JobQuery, at: Option<Moment>) -> Result<usize> {
        let pending = |reply| Box::new(MatchingCancellation { query, keys: Vec::new(), reply });
        self.enqueue(at, |reply| Request::CancelMatching(pending(reply))).await
    }
}

impl Draft {
    /// Applies cancellations and answers them. Consecutive requests with the same time are replanned together.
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
            self.cancel(accepted.iter().map(|&(key, _)| key).collect(), at);
            for (key, reply) in accepted {
                reply.send(self.describe(key)).ok();
            }
        }
    }

    pub(super) fn cancel_matching(
        &mut self,
        MatchingCancellation { mut keys, reply, .. }: MatchingCancellation,
        at: At,
    ) {
        keys.retain(|&key| self.calendar().job(key).is_some_and(|job| !job.is_cancel_requested()));
        keys.sort_unstable();
        reply.send(Ok(keys.len())).ok();
        self.cancel(keys, at);
    }

    fn cancel(&mut self, keys: Vec<JobKey>, at: At) {
        let ends = self.apply(Change::Cancel(keys), at).transitions;
        let of_jobs = ends.iter().filter(|end| self.calendar().job(end.job).is_some_and(|job| !job.is_array()));
        self.context.metrics.jobs_cancelled.inc_by(of_jobs.count() as u64);
    }

    fn check_cancellation(&self, cancellation: Cancellation) -> Result<JobKey> {
        let Cancellation { job: reference, owner, only_if_waiting } = cancellation;
        let key = self.key_of_own_job(&reference, owner.as_ref())?;
        let job = self.job(key)?;
        if only_if_waiting && job.attempt().is_some() {
            return Err(Error::JobStarted { id: reference.id, state: job.state() });
        }
        Ok(key)
    }
}
