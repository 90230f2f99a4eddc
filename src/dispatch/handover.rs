//! Getting each job into the cluster once.
//!
//! A job is submitted on hold under a new name, claimed in that name, and released only when the service lists the
//! claim. The service takes one claimant for a job, so however many attempts crashes, timeouts and other dispatchers
//! leave behind, only one can ever start.

use std::collections::{HashMap, HashSet};
use std::time::Instant;

use super::api::Api;
use super::error::Result;
use super::faults::{Cause, Fault, Faults, Verdict};
use super::heartbeat::Heartbeat;
use super::names::{Names, stem_of};
use super::reports::{Report, send};
use super::submission::{Policy, run_time};
use super::system::{BatchSystem, LocalJob, Stage, Submission};
use crate::client::{Job, State};
use crate::scheduling::Time;

/// After this many seconds no dispatcher can still be about to claim a held job. A held job is adopted only in the
/// first half of that time.
const ABANDONED_AFTER: Time = 3600;

pub(super) struct Handover<'a> {
    pub api: &'a Api,
    pub heartbeat: &'a Heartbeat,
    pub system: &'a dyn BatchSystem,
    pub policy: &'a Policy,
    pub names: &'a Names,
    /// The dispatcher's own jobs, as of this round.
    pub own: &'a [&'a LocalJob],
    /// The dispatcher's older attempts that have started, by stem, which a service that was restored from a backup may
    /// not know.
    pub started: &'a HashMap<String, LocalJob>,
    pub now: Time,
}

pub(super) struct Attempt {
    pub job: Job,
    pub name: String,
    /// The job's number in the cluster, if that is known, or why it is not there.
    pub answer: std::result::Result<Option<String>, Fault>,
}

impl Handover<'_> {
    /// Submits jobs in order, until the `deadline`. The jobs behind a fault of the cluster get the same fault without
    /// being tried.
    pub fn attempt_all(&self, jobs: Vec<Job>, deadline: Instant) -> Result<Vec<Attempt>> {
        let mut attempts: Vec<Attempt> = Vec::new();
        for job in jobs {
            if let Some(last) = attempts.last()
                && last.cause() == Some(Cause::Cluster)
            {
                attempts.push(Attempt { name: self.names.new_attempt(&job), job, answer: last.answer.clone() });
            } else if attempts.is_empty() || Instant::now() < deadline {
                attempts.push(self.attempt(job));
                self.heartbeat.renew()?;
            }
        }
        Ok(attempts)
    }

    /// Adopts what an earlier attempt has left, or else submits the job.
    pub fn attempt(&self, job: Job) -> Attempt {
        let stem = self.names.stem_for(&job);
        let earlier =
            self.own.iter().copied().filter(|local| stem_of(&local.name) == stem).chain(self.started.get(&stem));
        let is_adoptable = |local: &LocalJob| {
            // The job may have been given another duration since. A cluster may round its limit up to a minute.
            let has_right_limit = local
                .time_limit
                .is_none_or(|limit| (run_time(&job)..self.policy.time_limit(&job) + 60).contains(&limit));
            was_released(local)
                || (local.stage == Stage::Held && has_right_limit && self.age(local) < ABANDONED_AFTER / 2)
        };
        if let Some(local) = earlier.filter(|local| is_adoptable(local)).max_by_key(|local| was_released(local)) {
            return Attempt { job, name: local.name.clone(), answer: Ok(Some(local.number.clone())) };
        }
        let padded = self.submit(job, |submission| submission);
        if padded.cause() != Some(Cause::Job) {
            return padded;
        }
        self.submit(padded.job, |submission| Submission { time_limit: submission.duration, ..submission })
    }

    /// Each submission has a new name, as even one that fails may have created a job.
    fn submit(&self, job: Job, adjust: fn(Submission) -> Submission) -> Attempt {
        let name = self.names.new_attempt(&job);
        let submission = self.policy.submission(&job, name.clone(), || self.api.script(&job)).map(adjust);
        let answer = submission.and_then(|submission| self.system.submit_held(&submission));
        Attempt { job, name, answer }
    }

    /// Claims the jobs that the cluster has taken, and returns the names whose claims were rejected. `last_claim` is
    /// kept current.
    pub fn claim<'b>(&self, attempts: &'b [Attempt], last_claim: &mut Option<Job>) -> Result<Vec<&'b str>> {
        let accepted: Vec<_> = attempts.iter().filter(|attempt| attempt.answer.is_ok()).collect();
        let claims: Vec<_> = accepted.iter().map(|attempt| attempt.claim()).collect();
        let (won, lost): (Vec<_>, Vec<_>) = accepted.into_iter().zip(send(self.api, &claims)?).partition(|pair| pair.1);
        if let Some((attempt, _)) = won.last() {
            *last_claim = Some(attempt.job.clone());
        }
        Ok(lost.into_iter().map(|(attempt, _)| attempt.name.as_str()).collect())
    }

    /// Returns or refuses the jobs that the cluster has not taken. They are claimed first, as another dispatcher's
    /// attempt may be running. Says whether any has left its room to the next.
    pub fn give_back<'b>(&self, attempts: impl Iterator<Item = &'b Attempt>, faults: &mut Faults) -> Result<bool> {
        let pairs = attempts.filter_map(|attempt| self.claim_and_return(attempt, faults));
        let (plain, of_batches): (Vec<_>, Vec<_>) = pairs.partition(|[claim, _]| claim.batch.is_none());
        // Only the claimant's return counts, so the claim and the return go in one request, and no crash can come
        // between them.
        let returned = send(self.api, plain.as_flattened())?;
        // Anybody's end counts, so a batch's job gets its end only once the claim has been taken.
        let (claims, ends): (Vec<_>, Vec<_>) = of_batches.into_iter().map(Into::into).unzip();
        let ends = ends.into_iter().zip(send(self.api, &claims)?).filter_map(|(end, won)| won.then_some(end));
        let ended = send(self.api, &ends.collect::<Vec<_>>())?;
        Ok(returned.contains(&true) || ended.contains(&true))
    }

    fn claim_and_return(&self, Attempt { job, name, answer }: &Attempt, faults: &mut Faults) -> Option<[Report; 2]> {
        let Err(Fault { cause, reason }) = answer else {
            faults.clear(stem_of(name));
            return None;
        };
        // A claimant that has returned a job cannot claim it again, and the failed attempt may yet be adopted.
        let claimant = self.names.new_attempt(job);
        let report = match faults.judge(stem_of(name), *cause, self.now) {
            Verdict::Stay => return None,
            Verdict::RetryAfter(_) if job.batch.is_some() => {
                tracing::warn!(job.batch, job.id, reason, "not submitted");
                return None;
            }
            Verdict::RetryAfter(seconds) => Report::retry_after(seconds, job, &claimant, reason),
            Verdict::Refuse => Report::refusal(job, &claimant, reason, self.now),
        };
        Some([Report::claim(job, &claimant, None), report])
    }

    /// Releases the attempts that are claimed, and withdraws the `losers` and all others that must not start.
    /// `claimed` are the jobs that were queued or running when the round began.
    pub fn settle(&self, attempts: &[Attempt], losers: Vec<&str>, claimed: &[Job]) -> Result {
        if attempts.is_empty() && self.unstarted().next().is_none() {
            return Ok(());
        }
        let queued = self.api.jobs(State::Queued)?;
        let released = self.system.release(&self.releasable(attempts, &queued));
        self.system.schedule(&Vec::from_iter(self.wanted(&queued)));
        let unwanted = [losers, self.unwanted(claimed, &queued)].concat();
        for name in &unwanted {
            tracing::info!(name, "withdrawing an attempt");
        }
        self.system.withdraw(&unwanted).and(released)
    }

    /// The held attempts that queued jobs are claimed for.
    pub fn releasable<'b>(&self, attempts: &[Attempt], queued: &'b [Job]) -> Vec<&'b str> {
        let new = attempts.iter().filter(|attempt| attempt.answer.is_ok()).map(|attempt| attempt.name.as_str());
        let old = self.own.iter().filter(|local| local.stage == Stage::Held).map(|local| local.name.as_str());
        let held: HashSet<_> = new.chain(old).collect();
        self.wanted(queued).filter(|name| held.contains(name)).collect()
    }

    /// The attempts that the service wants to start.
    fn wanted<'b>(&self, queued: &'b [Job]) -> impl Iterator<Item = &'b str> {
        queued.iter().filter(|job| !job.cancelling && !job.recalled).filter_map(|job| self.names.claimant_of(job))
    }

    /// The attempts that have not started and never should. `queued` must have been read after them.
    pub fn unwanted(&self, claimed: &[Job], queued: &[Job]) -> Vec<&str> {
        let claimant = |job| self.names.claimant_of(job);
        let awaited: HashSet<_> = queued.iter().filter_map(claimant).collect();
        let settled: HashSet<_> = claimed.iter().chain(queued).filter_map(claimant).map(stem_of).collect();
        let is_unwanted = |local: &LocalJob| {
            // Another dispatcher may be about to claim a held attempt.
            let may_be_claimed = local.stage == Stage::Held
                && !settled.contains(stem_of(&local.name))
                && self.age(local) <= ABANDONED_AFTER;
            !awaited.contains(local.name.as_str()) && !may_be_claimed
        };
        self.unstarted().filter(|local| is_unwanted(local)).map(|local| local.name.as_str()).collect()
    }

    fn unstarted(&self) -> impl Iterator<Item = &LocalJob> {
        self.own.iter().copied().filter(|local| !local.stage.has_started() && !local.stage.has_ended())
    }

    fn age(&self, local: &LocalJob) -> Time {
        self.now.saturating_sub(local.submitted)
    }
}

impl Attempt {
    /// The cause of the attempt's failure, if it has failed.
    pub fn cause(&self) -> Option<Cause> {
        self.answer.as_ref().err().map(|fault| fault.cause)
    }

    fn claim(&self) -> Report {
        Report::claim(&self.job, &self.name, self.answer.as_ref().ok().and_then(Option::as_deref))
    }
}

/// Whether the attempt has run or is about to, so that its job must not be submitted again.
pub(super) fn was_released(local: &LocalJob) -> bool {
    local.stage.has_started() || local.stage.is_pending()
}
