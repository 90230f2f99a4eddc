//! Submissions, amendments, signals, cancellations, reports and heartbeats, committed in groups.
//!
//! The first request to find the queue idle starts a task. Whenever that has the write lock, it takes the requests that
//! have queued meanwhile. A lone client so waits for nothing but its own commit.

use std::collections::VecDeque;
use std::panic::AssertUnwindSafe;
use std::sync::{Arc, Mutex};
use std::time::Instant;

use futures_util::FutureExt;
use tokio::sync::oneshot;

use super::cancel::{MatchingCancellation, PendingCancellation};
use super::reports::{MAX_REPORTS, PendingReports};
use super::submit::NewJob;
use super::{AmendmentRequest, CalendarService, Draft, HeartbeatRequest, JobRef, SignalRequest, at_or_now};
use crate::formats::Moment;
use crate::formats::output::JobDocument;
use crate::scheduling::Cluster;
use crate::scheduling::calendar::{At, Change};
use crate::service::{Effect, Error, Limit, Result, locked};

/// The most elements and named jobs that a submission can have and still share a commit with other requests.
const MAX_SMALL_SUBMISSION: usize = 100;

/// The channel for a request's answer. An answer counts only once its group is committed.
pub(super) type Reply<T> = oneshot::Sender<Result<T>>;

pub(super) enum Request {
    Submit(Box<NewJob>, Reply<(JobDocument, Effect)>),
    Amend(AmendmentRequest, Reply<JobDocument>),
    Signal(SignalRequest, Reply<JobDocument>),
    Cancel(PendingCancellation),
    CancelMatching(Box<MatchingCancellation>),
    Reports(PendingReports),
    Heartbeat(HeartbeatRequest, Reply<Cluster>),
}

impl Request {
    fn named_jobs(&self) -> Vec<JobRef> {
        match self {
            Self::Submit(job, _) => job.named_jobs().collect(),
            Self::Amend(request, _) => vec![JobRef::single(request.id.clone())],
            Self::Signal(request, _) => vec![JobRef::single(request.id.clone())],
            Self::Cancel(pending) => vec![pending.cancellation.job.clone()],
            Self::Reports(pending) => pending.named_jobs().collect(),
            Self::CancelMatching(..) | Self::Heartbeat(..) => Vec::new(),
        }
    }

    /// Whether the request can concern tens of thousands of jobs, and be sent again and again.
    fn may_be_large(&self) -> bool {
        match self {
            Self::Submit(job, _) => job.indices().len() + job.named_jobs().count() > MAX_SMALL_SUBMISSION,
            Self::Amend(..) | Self::Signal(..) | Self::CancelMatching(_) => true,
            Self::Cancel(_) | Self::Reports(_) | Self::Heartbeat(..) => false,
        }
    }
}

struct Queued {
    request: Request,
    named_jobs: Vec<JobRef>,
    may_be_large: bool,
    at: Option<Moment>,
    since: Instant,
    committed: Reply<()>,
}

#[derive(Default)]
pub(super) struct Queue(Mutex<QueueState>);

#[derive(Default)]
struct QueueState {
    requests: VecDeque<Queued>,
    has_task: bool,
    was_last_group_large: bool,
}

impl QueueState {
    /// Takes the first large request, unless it is the small ones' turn. The two kinds take turns, so that any number
    /// of large requests holds the small ones up for only one commit.
    fn take_large(&mut self) -> Option<Queued> {
        if std::mem::take(&mut self.was_last_group_large) && self.requests.iter().any(|queued| !queued.may_be_large) {
            return None;
        }
        let first = self.requests.iter().position(|queued| queued.may_be_large)?;
        self.was_last_group_large = true;
        self.requests.remove(first)
    }

    /// Takes the next small requests, as many as together name no more jobs than one list of reports may.
    fn take_small(&mut self) -> Vec<Queued> {
        let mut group = Vec::new();
        let mut named = 0;
        while let Some(next) = self.requests.iter().position(|queued| !queued.may_be_large) {
            named += self.requests[next].named_jobs.len();
            if named > MAX_REPORTS && !group.is_empty() {
                break;
            }
            group.extend(self.requests.remove(next));
        }
        group
    }
}

impl Queue {
    fn take_group(&self) -> Vec<Queued> {
        let mut state = locked(&self.0);
        let mut group = state.take_large().map_or_else(|| state.take_small(), |large| vec![large]);
        group.retain(|queued| !queued.committed.is_closed());
        group
    }

    /// Whether the queue's task has to go on. If not, the next request starts another task.
    fn has_more(&self) -> bool {
        let mut state = locked(&self.0);
        state.has_task = !state.requests.is_empty();
        state.has_task
    }
}

impl CalendarService {
    pub(super) async fn enqueue<T>(
        self: &Arc<Self>,
        at: Option<Moment>,
        request: impl FnOnce(Reply<T>) -> Request,
    ) -> Result<T> {
        let (reply, answer) = oneshot::channel();
        let (committed, commit) = oneshot::channel();
        let request = request(reply);
        let queued = Queued {
            named_jobs: request.named_jobs(),
            may_be_large: request.may_be_large(),
            request,
            at,
            since: Instant::now(),
            committed,
        };
        {
            let mut state = locked(&self.queue.0);
            let most = self.context.settings.max_queued_jobs;
            if state.requests.len() >= most {
                // Clients that gave up and retried must not use up the room.
                state.requests.retain(|queued| !queued.committed.is_closed());
            }
            if state.requests.len() >= most {
                return Err(Limit::CalendarRequests.reached(most).into());
            }
            state.requests.push_back(queued);
            if !std::mem::replace(&mut state.has_task, true) {
                self.context.tasks.spawn(self.clone().serve_queue());
            }
        }
        let lost = || Error::Internal("the task that changes the calendar has failed".into());
        commit.await.map_err(|_| lost())??;
        answer.await.map_err(|_| lost())?
    }

    async fn serve_queue(self: Arc<Self>) {
        while self.queue.has_more() {
            let mut waiting = None;
            // Even a panic has to end with the group answered, and the task going on.
            let result = AssertUnwindSafe(self.commit_group(&mut waiting)).catch_unwind().await;
            let result = result.unwrap_or_else(|_| Err(Error::Internal("changing the calendar has panicked".into())));
            let waiting =
                waiting.unwrap_or_else(|| self.queue.take_group().into_iter().map(|it| it.committed).collect());
            for committed in waiting {
                // A client that has gone learns the answer from its retry.
                committed.send(result.clone()).ok();
            }
        }
    }

    /// Commits the next group of requests. Once it has taken them, `waiting` has the senders that announce the commit.
    async fn commit_group(&self, waiting: &mut Option<Vec<Reply<()>>>) -> Result<()> {
        let lock = self.write_lock().await;
        let prepare = async {
            let mut draft = self.draft().await?;
            let group = self.queue.take_group();
            let now = at_or_now(None);
            let waiting = waiting.insert(Vec::new());
            draft.ends_outage |= group.first().is_some_and(|first| self.availability.is_outage(first.since.elapsed()));
            let mut requests = Vec::new();
            let mut jobs = Vec::new();
            let mut owners = Vec::new();
            for Queued { mut request, named_jobs, at, committed, .. } in group {
                match &mut request {
                    Request::Submit(job, _) => {
                        owners.extend(job.account());
                        draft.load_ids_like_elements_of(job.array_id()).await?;
                    }
                    Request::CancelMatching(pending) => pending.find_jobs(&self.context.store).await?,
                    _ => {}
                }
                requests.push((request, at.map_or(now, |at| At::given(at.0))));
                jobs.extend(named_jobs);
                waiting.push(committed);
            }
            draft.load_named(jobs, owners).await?;
            let mut times = Vec::new();
            for (request, at) in &requests {
                match request {
                    Request::Reports(pending) => draft.load_for_reports(&pending.reports, *at).await?,
                    _ => times.push(*at),
                }
            }
            // Most requests of a group share one time, and finding the history for it can scan a cluster's jobs.
            times.dedup();
            for at in times {
                draft.load_history_for(&Change::Tick, at).await?;
            }
            Ok(draft.compute(|draft| draft.answer(requests)).await?.0)
        };
        let (transaction, draft) = self.begin(&lock, prepare).await?;
        self.commit(transaction, draft).await
    }
}

impl Draft {
    /// Applies the requests and answers them. Cancellations are applied together, so that they can share a replanning,
    /// and so are reports.
    fn answer(&mut self, requests: Vec<(Request, At)>) {
        let mut cancellations = Vec::new();
        let mut reports = Vec::new();
        for (request, at) in requests {
            match request {
                Request::Submit(job, reply) => drop(reply.send(self.submit(*job, at))),
                Request::Amend(request, reply) => drop(reply.send(self.amend(request, at))),
                Request::Signal(request, reply) => drop(reply.send(self.signal(request, at))),
                Request::Cancel(pending) => cancellations.push((pending, at)),
                Request::CancelMatching(pending) => self.cancel_matching(*pending, at),
                Request::Heartbeat(request, reply) => drop(reply.send(self.heartbeat(request, at))),
                Request::Reports(pending) => reports.push((pending, at)),
            }
        }
        self.take_cancellations(cancellations);
        self.take_reports(reports);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::name::Name;

    #[test]
    fn large_requests_take_turns_with_all_the_others() {
        let queue = Queue::default();
        let mut clients = Vec::new();
        for (valid_for, may_be_large) in (0..).zip([true, true, false, true, false]) {
            let heartbeat = HeartbeatRequest { cluster: Name::EMPTY, valid_for, reason: None, runs_scripts: true };
            let request = Request::Heartbeat(heartbeat, oneshot::channel().0);
            let (committed, client) = oneshot::channel();
            clients.push(client);
            let queued =
                Queued { request, named_jobs: Vec::new(), may_be_large, at: None, since: Instant::now(), committed };
            locked(&queue.0).requests.push_back(queued);
        }
        let place =
            |queued: Queued| if let Request::Heartbeat(it, _) = queued.request { it.valid_for } else { unreachable!() };
        let groups = [(); 4].map(|()| queue.take_group().into_iter().map(place).collect::<Vec<_>>());
        assert_eq!(groups, [vec![0], vec![2, 4], vec![1], vec![3]]);
    }
}
