//! Single jobs, committed in groups.
//!
//! The first job to find its batch's queue empty starts a task. When that task has the write lock, it takes
//! every job that has queued meanwhile. A lone client so waits for nothing but its own commit.

use std::panic::AssertUnwindSafe;
use std::sync::Arc;
use std::time::Instant;

use futures_util::FutureExt;
use tokio::sync::oneshot;
use tokio::task::spawn_blocking;

use super::cache::{self, BatchCache};
use super::current::{Target, check_still_default};
use super::write_queue::{Submission, WriteQueue};
use super::{BatchRef, BatchService, Effect, Error, JobView, Limit, Result, locked};
use crate::formats::JobRequest;
use crate::intake::{Admission, Admitted, Intake, JobRecord, Rejection, StoredJobs};
use crate::name::Name;
use crate::scheduling::{Policy, Refusal, Standing};
use crate::store::{BatchKey, BatchRow, ClusterLoad, Session, Transaction};

/// A group whose choices look at more clusters than this in all is assigned off the runtime and the database.
/// Below it, the two hand-overs would take longer than the work.
const MAX_CLUSTERS_LOOKED_AT_IN_LINE: usize = 2000;

type Answer = Result<(JobView, Effect)>;
/// A job, and the key of the batch that it is for if it was sent to `current`.
type Request = (JobRequest, Option<BatchKey>);

/// Where a job would go, and what the policy would choose from.
pub(crate) struct JobPreview {
    pub job: JobView,
    pub policy: Policy,
    pub is_repeat: bool,
    pub clusters: Vec<(ClusterLoad, Standing)>,
}

impl BatchService {
    pub async fn submit(self: &Arc<Self>, batch: BatchRef, request: JobRequest) -> Answer {
        let answer = match batch {
            BatchRef::Named(id) => self.enqueue(Target::named(id), request).await,
            BatchRef::Current => {
                let try_on_draft = async |draft| self.preview_on_draft(draft, request.clone()).await.map(|_| None);
                Box::pin(self.write_to_default(try_on_draft, |target| self.enqueue(target, request.clone()))).await
            }
        };
        match answer {
            Err(error) => Err(Box::pin(self.explain_refusal(error)).await),
            accepted => accepted,
        }
    }

    async fn enqueue(self: &Arc<Self>, Target { id, default_key }: Target, request: JobRequest) -> Answer {
        let write_queue = self.write_queues.of(&id);
        let (reply, answer) = oneshot::channel();
        let is_first = {
            let (mut queue, most) = (locked(&write_queue.submissions), self.context.settings.max_queued_jobs);
            let was_empty = queue.is_empty();
            if queue.len() >= most {
                // Behind a long import, clients that gave up and retried must not use up the room.
                queue.retain(|submission| !submission.reply.is_closed());
            }
            if queue.len() >= most {
                return Err(Limit::QueuedJobs.reached(most).into());
            }
            queue.push(Submission { request, default_key, reply });
            was_empty
        };
        if is_first {
            self.context.tasks.spawn(self.clone().serve_queue(write_queue));
        }
        answer.await.unwrap_or_else(|_| Err(Error::Internal("the task that commits jobs has failed".into())))
    }

    async fn serve_queue(self: Arc<Self>, write_queue: Arc<WriteQueue>) {
        let lock = write_queue.lock().await;
        let mut kept = lock.cache.lock().await;
        let began = Instant::now();
        // Even a panic has to end with the queue taken, or no later job would start a task.
        let locking = AssertUnwindSafe(self.lock_cache(&lock, kept.take())).catch_unwind().await;
        let locking = locking.unwrap_or_else(|_| Err(Error::Internal("reading the batch has panicked".into())));
        // Only now, so that the jobs that came while it waited for the database share this commit.
        let group = std::mem::take(&mut *locked(&lock.submissions)).into_iter();
        let (requests, replies): (_, Vec<_>) = group.map(|job| ((job.request, job.default_key), job.reply)).unzip();
        let answers = match async { self.commit_group(locking?, requests, began).await }.await {
            Ok((cache, answers)) => {
                *kept = Some(cache);
                answers
            }
            Err(error) => vec![Err(error); replies.len()],
        };
        drop(kept);
        drop(lock);
        for (reply, answer) in replies.into_iter().zip(answers) {
            // A client that has gone learns the answer from its retry.
            reply.send(answer).ok();
        }
    }

    async fn commit_group(
        &self,
        (mut transaction, cache): (Transaction<'_>, BatchCache),
        requests: Vec<Request>,
        began: Instant,
    ) -> Result<(BatchCache, Vec<Answer>)> {
        let ids: Vec<_> = requests.iter().filter_map(|(request, _)| request.id.as_ref()).collect();
        let stored = stored_jobs(&mut transaction, &cache.row, &ids).await?;

        let assigner = &cache.intake.assigner;
        let looked_at = requests.iter().map(|(request, _)| assigner.clusters_per_choice(request.clusters.is_some()));
        let is_slow = assigner.has_to_catch_up() || looked_at.sum::<usize>() > MAX_CLUSTERS_LOOKED_AT_IN_LINE;
        let assign = move || admit_group(cache, &requests, &stored);
        let (mut transaction, (cache, added, answers)) = if is_slow {
            let (transaction, assigned) = transaction.commit_if_sqlite_then(spawn_blocking(assign)).await?;
            (transaction, assigned?)
        } else {
            (transaction, assign())
        };

        if !added.is_empty() {
            transaction.insert_jobs(cache.row.key, &added).await?;
            transaction.save_totals(&cache.row).await?;
        }
        transaction.commit().await?;
        self.context.metrics.record_commit(added.len(), began.elapsed());
        Ok((cache, answers))
    }

    /// What [`Self::submit`] would answer now. Nothing changes.
    pub async fn preview_job(self: &Arc<Self>, batch: BatchRef, request: JobRequest) -> Result<JobPreview> {
        let preview = match self.batch_to_try(&batch).await? {
            Some(row) => {
                let ids: Vec<_> = request.id.iter().collect();
                let stored = stored_jobs(&mut self.context.store.read().await?, &row, &ids).await?;
                let look =
                    move |cache: &mut BatchCache| preview(&mut cache.intake, cache.row.policy, &request, &stored);
                self.with_cache(&row.id, look).await?
            }
            None => self.preview_on_draft(self.draft_default().await?, request).await,
        };
        match preview {
            Err(error) => Err(self.explain_refusal(error).await),
            found => found,
        }
    }

    async fn preview_on_draft(&self, mut draft: Intake, request: JobRequest) -> Result<JobPreview> {
        let policy = self.context.settings.default_policy;
        spawn_blocking(move || preview(&mut draft, policy, &request, &StoredJobs::default())).await?
    }

    async fn explain_refusal(&self, error: Error) -> Error {
        let Error::Rejected(rejection @ Rejection::Refused { refusal: Refusal::TooWide { .. }, .. }) = error else {
            return error;
        };
        let widest = async { self.context.store.read().await?.widest_cluster().await }.await;
        rejection.given(widest.ok().flatten().as_ref()).into()
    }
}

async fn stored_jobs(session: &mut Session, batch: &BatchRow, ids: &[&Name]) -> Result<StoredJobs> {
    Ok(session.jobs_named(batch.key, batch.totals.arrivals, ids).await?.into())
}

/// Returns the new jobs, and each request's answer.
fn admit_group(
    mut cache: BatchCache,
    requests: &[Request],
    stored: &StoredJobs,
) -> (BatchCache, Vec<JobRecord>, Vec<Answer>) {
    let (mut admission, mut added) = (Admission::new(&mut cache.intake, requests.len()), Vec::new());
    let answers = requests.iter().map(|(request, default_key)| {
        check_still_default(*default_key, &cache.row)?;
        let (job, effect) = record_of(admission.admit(request, stored)?, admission.intake, request);
        added.extend((effect == Effect::Created).then(|| job.clone()));
        Ok((JobView::new(&cache.row.id, admission.intake.assigner.grid(), job, None), effect))
    });
    let answers = answers.collect();
    cache.row.totals = cache.intake.totals;
    (cache, added, answers)
}

fn record_of(admitted: Admitted, intake: &Intake, request: &JobRequest) -> (JobRecord, Effect) {
    match admitted {
        Admitted::New(accepted) => (intake.record(request, accepted), Effect::Created),
        Admitted::Repeat(job) => (job, Effect::Repeated),
    }
}

fn preview(intake: &mut Intake, policy: Policy, request: &JobRequest, stored: &StoredJobs) -> Result<JobPreview> {
    let (record, effect) = record_of(Admission::new(intake, 0).preview(request, stored)?, intake, request);
    let standings = intake.assigner.explain(record.job.shape, record.job.allowed.as_ref());
    Ok(JobPreview {
        job: JobView::new(&intake.batch, intake.assigner.grid(), record, None),
        policy,
        is_repeat: effect == Effect::Repeated,
        clusters: cache::loads(intake).into_iter().zip(standings).collect(),
    })
}
