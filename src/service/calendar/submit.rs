//! Submitting a single job, and cancelling any job on the calendar.

use std::sync::Arc;

use super::describe::describe_job;
use super::queue::Request;
use super::{CalendarService, Draft};
use crate::formats::output::JobDocument;
use crate::formats::{Moment, SingleJobRequest};
use crate::name::Name;
use crate::scheduling::calendar::{At, Change, Job, JobKey, State};
use crate::service::{Effect, Error, Result};
use crate::store::{JobName, JobRow, NewJobRow, Submission, single_job_key};

/// A job as a request names it.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct JobRef {
    /// `None` for a single job.
    pub batch: Option<Name>,
    pub id: Name,
}

pub(crate) struct Cancellation {
    pub job: JobRef,
    /// Set if the caller may cancel only this owner's jobs.
    pub owner: Option<Name>,
    /// Whether a job that a cluster has claimed is an error, as it is for a batch's own route.
    pub only_if_waiting: bool,
}

impl CalendarService {
    pub async fn submit(self: &Arc<Self>, job: SingleJobRequest, owner: Option<Name>) -> Result<(JobDocument, Effect)> {
        let answer = self.enqueue(job.at, |reply| Request::Submit(job.into(), owner, reply)).await?;
        self.context.metrics.jobs_accepted.inc_by((answer.1 == Effect::Created).into());
        Ok(answer)
    }

    pub async fn cancel(self: &Arc<Self>, cancellation: Cancellation, at: Option<Moment>) -> Result<JobDocument> {
        self.enqueue(at, |reply| Request::Cancel(cancellation, reply)).await
    }
}

impl Draft {
    pub(super) fn submit(
        &mut self,
        request: SingleJobRequest,
        owner: Option<Name>,
        at: At,
    ) -> Result<(JobDocument, Effect)> {
        let (needs, duration, not_before) =
            (request.needs(), request.duration.0, request.not_before.map(|time| time.0));
        let SingleJobRequest { id, clusters, directory, command, metadata, .. } = request;
        let clusters = clusters.map(|mut names| {
            names.sort_unstable();
            names.dedup();
            names.iter().map(|name| &**name).collect()
        });
        let submission = Submission { submitted_at: at.time, not_before, clusters, directory, command, metadata };
        let job = Job::single(needs, duration, at.time.max(not_before.unwrap_or(0)));
        let job = Job { clusters: submission.clusters.clone(), ..job };

        let number = self.counters.last_job + 1;
        // With enough chance in it never to meet a user's id.
        let id = id.unwrap_or_else(|| Name::trusted(format!("{number}-{:08x}", fastrand::u32(..))));
        let reference = JobRef { batch: None, id: id.clone() };
        if let Some(&key) = self.keys.get(&reference) {
            let (row, known) = (&self.rows[&key], self.job(key)?);
            let is_repeat = (known.needs, known.duration, &row.name.owner) == (needs, duration, &owner)
                && row.submission == Submission { submitted_at: row.submission.submitted_at, ..submission };
            return if is_repeat {
                Ok((self.describe(key)?, Effect::Repeated))
            } else {
                Err(Error::SingleJobExists(id))
            };
        }
        self.calendar().admit(&job)?;
        self.check_limits(owner.as_ref())?;

        let (key, name) = (single_job_key(number), JobName { batch: None, id, owner });
        self.counters.last_job = number;
        self.keys.insert(reference, key);
        self.new_rows.push(NewJobRow { number, key, name: name.clone(), submission: Some(submission.clone().into()) });
        self.rows.insert(key, JobRow { number, key, name, submission, reported: Default::default(), refused_by: None });
        self.apply(Change::Submit(vec![(key, job)]), at);
        Ok((self.describe(key)?, Effect::Created))
    }

    fn check_limits(&self, owner: Option<&Name>) -> Result<()> {
        let most = self.context.settings.max_waiting_jobs;
        let most_of_owner = self.context.settings.max_waiting_jobs_per_owner();
        match owner.filter(|&owner| self.waiting_by_owner.get(owner).is_some_and(|&waiting| waiting >= most_of_owner)) {
            Some(owner) => Err(Error::TooManyJobsOfOwner { owner: owner.clone(), most: most_of_owner }),
            None if self.calendar().waiting_count() >= most => Err(Error::TooManyWaitingJobs(most)),
            None => Ok(()),
        }
    }

    pub(super) fn cancel(&mut self, cancellation: Cancellation, at: At) -> Result<JobDocument> {
        let Cancellation { job: reference, owner, only_if_waiting } = cancellation;
        let key = *self.keys.get(&reference).ok_or_else(|| Error::NotOnCalendar(reference.clone()))?;
        let job = self.job(key)?;
        if owner.is_some() && self.rows[&key].name.owner != owner {
            return Err(Error::NotOwner(reference.id));
        }
        if only_if_waiting && job.state != State::Waiting && job.slot.is_some() {
            return Err(Error::JobStarted { id: reference.id, state: job.state });
        }
        let has_ended = !self.apply(Change::Cancel(key), at).transitions.is_empty();
        self.context.metrics.jobs_cancelled.inc_by(has_ended.into());
        self.describe(key)
    }

    fn job(&self, key: JobKey) -> Result<&Job> {
        self.calendar().job(key).ok_or_else(|| Error::Internal("a job has a row and no booking".into()))
    }

    fn describe(&mut self, key: JobKey) -> Result<JobDocument> {
        let job = self.job(key)?.clone();
        let row = self.rows[&key].clone();
        let row = JobRow { reported: job.reported.as_deref().cloned().unwrap_or_default(), ..row };
        Ok(describe_job(row, &job, &mut self.cache.calendar))
    }
}
