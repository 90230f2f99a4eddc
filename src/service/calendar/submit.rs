//! Submitting a single job.

use std::sync::Arc;

use super::queue::Request;
use super::{CalendarService, Draft, JobRef};
use crate::formats::SingleJobRequest;
use crate::formats::output::JobDocument;
use crate::name::Name;
use crate::scheduling::calendar::{At, Change, Job, JobSpec};
use crate::service::{Effect, Error, Result};
use crate::store::{JobName, JobRow, NewJobRow, Submission, single_job_key};

impl CalendarService {
    pub async fn submit(self: &Arc<Self>, job: SingleJobRequest, owner: Option<Name>) -> Result<(JobDocument, Effect)> {
        let answer = self.enqueue(job.at, |reply| Request::Submit(job.into(), owner, reply)).await?;
        self.context.metrics.jobs_accepted.inc_by((answer.1 == Effect::Created).into());
        Ok(answer)
    }
}

impl Draft {
    pub(super) fn submit(
        &mut self,
        request: SingleJobRequest,
        owner: Option<Name>,
        at: At,
    ) -> Result<(JobDocument, Effect)> {
        let needs = request.needs();
        let duration = request.duration.0;
        let not_before = request.not_before.map(|time| time.0);
        let SingleJobRequest { id, share, clusters, directory, command, metadata, .. } = request;
        let share = share.or(owner.clone());
        let clusters = clusters.map(|mut names| {
            names.sort_unstable();
            names.dedup();
            names.iter().map(|name| &**name).collect()
        });
        let submission = Submission {
            submitted_at: at.time,
            share: share.clone(),
            not_before,
            clusters,
            directory,
            command,
            metadata,
        };
        let spec = JobSpec::single(needs, duration, at.time.max(not_before.unwrap_or(0)));
        let is_on_one_node = submission.command.is_some();
        let job = Job::new(JobSpec { clusters: submission.clusters.clone(), is_on_one_node, share, ..spec });

        let number = self.counters.last_job + 1;
        // With enough chance in it never to meet a user's id.
        let id = id.unwrap_or_else(|| Name::trusted(format!("{number}-{:08x}", fastrand::u32(..))));
        let reference = JobRef { batch: None, id: id.clone() };
        if let Some(&key) = self.keys.get(&reference) {
            let row = &self.rows[&key];
            let known = &self.job(key)?.spec;
            let is_repeat = (known.needs, known.duration, &row.name.owner) == (needs, duration, &owner)
                && row.submission == Submission { submitted_at: row.submission.submitted_at, ..submission };
            if !is_repeat {
                return Err(Error::SingleJobExists(id));
            }
            return Ok((self.describe(key)?, Effect::Repeated));
        }
        self.calendar().admit(&job)?;
        self.check_limits(owner.as_ref())?;

        if let Some(owner) = &owner {
            *self.waiting_by_owner.entry(owner.clone()).or_default() += 1;
        }
        let key = single_job_key(number);
        let name = JobName { batch: None, id, owner };
        self.counters.last_job = number;
        self.keys.insert(reference, key);
        self.new_rows.push(NewJobRow { number, key, name: name.clone(), submission: Some(submission.clone().into()) });
        self.rows.insert(key, JobRow { number, key, name, submission });
        self.apply(Change::Submit(vec![(key, job)]), at);
        Ok((self.describe(key)?, Effect::Created))
    }

    fn check_limits(&self, owner: Option<&Name>) -> Result<()> {
        let most = self.context.settings.max_waiting_jobs;
        let most_of_owner = self.context.settings.max_waiting_jobs_per_owner();
        if let Some(owner) = owner
            && self.waiting_by_owner.get(owner).is_some_and(|&waiting| waiting >= most_of_owner)
        {
            return Err(Error::TooManyJobsOfOwner { owner: owner.clone(), most: most_of_owner });
        }
        if self.calendar().waiting_count() >= most {
            return Err(Error::TooManyWaitingJobs(most));
        }
        Ok(())
    }
}
