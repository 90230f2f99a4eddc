//! Submitting a single job, or an array of them.

use std::sync::Arc;

use serde_json::json;
use sha2::{Digest, Sha256};

use super::queue::Request;
use super::{CalendarService, Draft, JobRef};
use crate::formats::output::JobDocument;
use crate::formats::{JobScript, Moment, RunOptions, SingleJob};
use crate::name::Name;
use crate::scheduling::Time;
use crate::scheduling::calendar::{ArrayRole, At, Change, Condition, Dependency, Job, JobKey, JobSpec};
use crate::service::{Effect, Error, Result};
use crate::store::{JobName, JobRow, NewJobRow, NewScript, OwnerTotals, Submission, single_job_key};

/// A dependency stays in memory, so it counts against its owner's limit as this many bytes of script.
const BYTES_PER_DEPENDENCY: usize = 1024;

/// A job with all that can be worked out before the calendar is locked.
pub(super) struct NewJob {
    job: SingleJob,
    owner: Option<Name>,
    digest: Option<String>,
}

impl NewJob {
    fn new(mut job: SingleJob, owner: Option<Name>) -> Self {
        job.spec.share = job.spec.share.or(owner.clone());
        let dependencies: Vec<_> = job.dependencies.iter().map(|(condition, id)| (condition.field(), id)).collect();
        let rest = (&job.script, dependencies, job.is_held, job.spec.retries);
        let is_plain = rest == (&JobScript::default(), Vec::new(), false, 0);
        let digest = (!is_plain).then(|| hex::encode(Sha256::digest(json!(rest).to_string())));
        Self { job, owner, digest }
    }

    pub fn named_jobs(&self) -> impl Iterator<Item = JobRef> {
        let others = self.job.dependencies.iter().map(|(_, id)| id);
        self.job.id.iter().chain(others).cloned().map(JobRef::single)
    }

    /// The array's id, if the request is for an array and gives an id.
    pub fn array_id(&self) -> Option<&Name> {
        self.job.array.as_ref().and(self.job.id.as_ref())
    }

    pub fn indices(&self) -> &[u32] {
        self.job.array.as_ref().map_or(&[], |array| &array.indices)
    }

    /// The owner whose totals the job adds to, if any. The empty name stands for the jobs without an owner.
    pub fn account(&self) -> Option<Name> {
        self.owner.clone().or((self.totals().script_bytes > 0).then_some(Name::EMPTY))
    }

    fn totals(&self) -> OwnerTotals {
        let script_bytes = self.job.script.bytes() + BYTES_PER_DEPENDENCY * self.job.dependencies.len();
        OwnerTotals { waiting: self.indices().len().max(1) as i64, script_bytes: script_bytes as i64 }
    }

    fn submission(&self, submitted_at: Time) -> Submission {
        let job = &self.job;
        Submission {
            submitted_at,
            duration: Some(job.spec.duration),
            name: job.name.clone(),
            share: job.spec.share.clone(),
            not_before: job.not_before.map(|time| time.0),
            clusters: job.spec.clusters.clone(),
            directory: job.directory.clone(),
            command: job.command.clone(),
            metadata: job.metadata.clone(),
            options: (job.options != RunOptions::default()).then(|| Box::new(job.options.clone())),
            digest: self.digest.clone(),
        }
    }

    fn repeats(&self, row: &JobRow, known: &JobSpec) -> bool {
        let first = Submission { duration: row.submission.duration.or(Some(known.duration)), ..row.submission.clone() };
        row.element.is_none()
            && self.owner == row.name.owner
            && self.job.spec.needs == known.needs
            && self.submission(first.submitted_at) == first
    }
}

fn element_id(array: &Name, index: u32) -> Name {
    Name::trusted(format!("{array}_{index}"))
}

impl CalendarService {
    pub async fn submit(
        self: &Arc<Self>,
        job: SingleJob,
        owner: Option<Name>,
        at: Option<Moment>,
    ) -> Result<(JobDocument, Effect)> {
        let new = Box::new(NewJob::new(job, owner));
        let count = new.totals().waiting as u64;
        let (document, effect) = self.enqueue(at, |reply| Request::Submit(new, reply)).await?;
        if effect == Effect::Created {
            self.context.metrics.jobs_accepted.inc_by(count);
        }
        Ok((self.with_elements_counted(document).await?, effect))
    }
}

impl Draft {
    pub(super) fn submit(&mut self, new: NewJob, at: At) -> Result<(JobDocument, Effect)> {
        let number = self.counters.last_job + 1;
        // The random part keeps a generated id from colliding with an id that a user has chosen.
        let generated = || Name::trusted(format!("{number}-{:08x}", fastrand::u32(..)));
        let id = new.job.id.clone().unwrap_or_else(generated);
        if let Some(&key) = self.keys.get(&JobRef::single(id.clone())) {
            if !new.repeats(&self.rows[&key], &self.job(key)?.spec) {
                return Err(Error::SingleJobExists(id));
            }
            return Ok((self.describe(key)?, Effect::Repeated));
        }
        let element_ids: Vec<_> = new.indices().iter().map(|&index| element_id(&id, index)).collect();
        if let Some(taken) = element_ids.iter().chain([&id]).find(|&id| self.taken_ids.contains(id)) {
            return Err(Error::SingleJobExists(taken.clone()));
        }
        let job = self.job_of(&new, at)?;
        self.calendar().admit(&job)?;
        self.add_within_limits(&new)?;

        let key = single_job_key(number);
        let elements =
            (1..=element_ids.len() as i64).map(|place| (single_job_key(number + place), element_of(key, &job)));
        let jobs = [(key, job.clone())].into_iter().chain(elements).collect();
        self.add_rows(new, id, element_ids, at);
        self.apply(Change::Submit(jobs), at);
        Ok((self.describe(key)?, Effect::Created))
    }

    fn job_of(&self, new: &NewJob, at: At) -> Result<Job> {
        let find = |(condition, id): &(Condition, Name)| match self.keys.get(&JobRef::single(id.clone())) {
            Some(&key) => Ok(Dependency { condition: *condition, key, id: id.clone() }),
            None => Err(Error::UnknownDependency(*condition, id.clone())),
        };
        let dependencies = new.job.dependencies.iter().map(find).collect::<Result<Vec<_>>>()?;
        let size = new.indices().len() as u32;
        let mut job = Job::new(JobSpec {
            not_before: at.time.max(new.job.not_before.map_or(0, |time| time.0)),
            dependencies: (!dependencies.is_empty()).then(|| Arc::new(dependencies)),
            array: new.job.array.as_ref().map(|array| ArrayRole::Array { size, limit: array.limit }),
            ..new.job.spec.clone()
        });
        job.blockers.is_held = new.job.is_held;
        Ok(job)
    }

    fn add_within_limits(&mut self, new: &NewJob) -> Result<()> {
        let settings = &self.context.settings;
        let added = new.totals();
        let account = new.account();
        let known = account.as_ref().and_then(|account| self.owner_totals.get(account));
        let totals = known.copied().unwrap_or_default() + added;

        let most = settings.max_waiting_jobs_per_owner();
        if let Some(owner) = new.owner.clone().filter(|_| totals.waiting as usize > most) {
            return Err(Error::TooManyJobsOfOwner { owner, most });
        }
        if self.calendar().waiting_count() + added.waiting as usize > settings.max_waiting_jobs {
            return Err(Error::TooManyWaitingJobs(settings.max_waiting_jobs));
        }
        if added.script_bytes > 0 && totals.script_bytes as u64 > settings.max_script_bytes_per_owner {
            return Err(Error::TooManyScriptBytes(settings.max_script_bytes_per_owner));
        }
        self.owner_totals.extend(account.map(|account| (account, totals)));
        Ok(())
    }

    /// Gives the job the next number, and its elements those after it.
    fn add_rows(&mut self, new: NewJob, id: Name, element_ids: Vec<Name>, at: At) {
        let number = self.counters.last_job + 1;
        let key = single_job_key(number);
        let name = JobName { batch: None, id: id.clone(), owner: new.owner.clone() };
        let submission = new.submission(at.time);
        let script_bytes = new.totals().script_bytes;
        self.counters.last_job = number + element_ids.len() as i64;
        self.keys.insert(JobRef::single(id.clone()), key);
        self.taken_ids.insert(id);
        self.taken_ids.extend(element_ids.iter().cloned());

        let stored = Some(Box::new(submission.clone()));
        self.new_rows.push(NewJobRow {
            number,
            key,
            name: name.clone(),
            submission: stored,
            script_bytes,
            array_index: None,
            array_name: None,
        });
        for ((number, id), &index) in (number + 1..).zip(element_ids).zip(new.indices()) {
            self.new_rows.push(NewJobRow {
                number,
                key: single_job_key(number),
                name: JobName { id, ..name.clone() },
                submission: None,
                script_bytes: 0,
                array_index: Some(index),
                array_name: new.job.name.clone(),
            });
        }
        let row =
            JobRow { number, key, name, submission, element: None, script_bytes, end_recorded_at: None, folded: 0 };
        self.rows.insert(key, row);
        if new.job.script != JobScript::default() {
            self.new_scripts.push(NewScript {
                number,
                owner: new.owner.unwrap_or(Name::EMPTY),
                script: new.job.script,
            });
        }
    }
}

fn element_of(key: JobKey, array: &Job) -> Job {
    let spec = JobSpec { dependencies: None, array: Some(ArrayRole::ElementOf(key)), ..array.spec.clone() };
    let mut element = Job::new(spec);
    element.blockers.is_held = array.blockers.is_held;
    element
}
