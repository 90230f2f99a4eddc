//! Getting each due job into the cluster once.
//!
//! A job is submitted on hold under a new name, claimed in that name, and released only when the service lists the
//! claim. The service takes one claimant for a job, so however many attempts crashes, timeouts and other dispatchers
//! leave behind, only one can ever start.

use std::collections::HashSet;

use super::api::Api;
use super::error::{Error, Result};
use super::heartbeat::Heartbeat;
use super::names::{Names, stem_of};
use super::reports::{Report, send};
use super::submission::Policy;
use super::system::{BatchSystem, LocalJob, Stage};
use crate::client::{Job, State};
use crate::scheduling::Time;

/// So that a backlog does not hold up reports.
const MAX_SUBMISSIONS_PER_ROUND: usize = 100;
/// Spares the controller.
const MAX_PENDING: usize = 400;
/// After this many seconds no dispatcher can still be about to claim a held job. It is adopted for half as long.
const ABANDONED_AFTER: Time = 3600;

pub(super) struct Handover<'a> {
    pub api: &'a Api,
    pub heartbeat: &'a Heartbeat,
    pub system: &'a dyn BatchSystem,
    pub policy: &'a Policy,
    pub names: &'a Names,
    /// The dispatcher's own jobs, as of this round.
    pub own: &'a [&'a LocalJob],
    pub now: Time,
}

pub(super) struct Attempt<'a> {
    pub job: &'a Job,
    pub name: String,
    /// The job's number in the cluster, if that is known, or why it was refused.
    pub answer: std::result::Result<Option<String>, String>,
}

impl Handover<'_> {
    /// `claimed` are the jobs that were queued or running when the round began. `last_claim` is kept current.
    pub fn run(&self, due: &[Job], claimed: &[Job], last_claim: &mut Option<Job>) -> Result {
        let mut attempts = Vec::new();
        // Those before a failure still go ahead, and those behind it keep their place.
        let submitted = due.iter().try_for_each(|job| {
            attempts.push(self.attempt(job)?);
            self.heartbeat.renew()
        });
        let losers = self.claim(&attempts, last_claim)?;
        self.return_refused(&attempts)?;
        if attempts.is_empty() && self.unstarted().next().is_none() {
            return submitted;
        }

        let queued = self.api.jobs(State::Queued)?;
        let released = self.system.release(&self.releasable(&attempts, &queued));
        let unwanted = [losers, self.unwanted(claimed, &queued)].concat();
        for name in &unwanted {
            tracing::info!(name, "withdrawing an attempt");
        }
        self.system.withdraw(&unwanted).and(released).and(submitted)
    }

    /// How many jobs to submit in this round, at most.
    pub fn room(&self) -> usize {
        let pending = self.own.iter().filter(|local| local.stage.is_pending()).count();
        MAX_PENDING.saturating_sub(pending).min(MAX_SUBMISSIONS_PER_ROUND)
    }

    /// Adopts what an earlier attempt has left, or else submits the job.
    pub fn attempt<'b>(&self, job: &'b Job) -> Result<Attempt<'b>> {
        let stem = self.names.stem_for(job);
        let earlier = self.own.iter().filter(|local| stem_of(&local.name) == stem);
        let is_adoptable = |local: &LocalJob| {
            was_released(local) || (local.stage == Stage::Held && self.age(local) < ABANDONED_AFTER / 2)
        };
        if let Some(local) = earlier.filter(|local| is_adoptable(local)).max_by_key(|local| was_released(local)) {
            return Ok(Attempt { job, name: local.name.clone(), answer: Ok(Some(local.number.clone())) });
        }
        let name = self.names.new_attempt(job);
        let submission = self.policy.submission(job, name.clone()).map_err(Error::Refused);
        match submission.and_then(|submission| self.system.submit_held(&submission)) {
            Ok(number) => Ok(Attempt { job, name, answer: Ok(number) }),
            Err(Error::Refused(why)) => Ok(Attempt { job, name, answer: Err(why) }),
            Err(unavailable) => Err(unavailable),
        }
    }

    /// Returns the names whose claims were rejected.
    fn claim<'b>(&self, attempts: &'b [Attempt], last_claim: &mut Option<Job>) -> Result<Vec<&'b str>> {
        let accepted: Vec<_> = attempts.iter().filter(|attempt| attempt.answer.is_ok()).collect();
        let claims: Vec<_> = accepted.iter().map(|attempt| attempt.claim()).collect();
        let (won, lost): (Vec<_>, Vec<_>) = accepted.into_iter().zip(send(self.api, &claims)?).partition(|pair| pair.1);
        if let Some((attempt, _)) = won.last() {
            *last_claim = Some(attempt.job.clone());
        }
        Ok(lost.into_iter().map(|(attempt, _)| attempt.name.as_str()).collect())
    }

    /// A refused job is claimed too, as another dispatcher's attempt may be running.
    fn return_refused(&self, attempts: &[Attempt]) -> Result {
        let refused = attempts.iter().filter_map(|attempt| {
            let why = attempt.answer.as_ref().err()?;
            Some([attempt.claim(), Report::refusal(attempt.job, &attempt.name, why, self.now)])
        });
        let (plain, of_batches): (Vec<_>, Vec<_>) = refused.partition(|[claim, _]| claim.batch.is_none());
        // Only the claimant's return counts, so both go in one request, and no crash can come between them.
        send(self.api, plain.as_flattened())?;
        // Anybody's end counts, so a batch's job gets its end only once the claim has been taken.
        let (claims, ends): (Vec<_>, Vec<_>) = of_batches.into_iter().map(Into::into).unzip();
        let ends = ends.into_iter().zip(send(self.api, &claims)?).filter_map(|(end, won)| won.then_some(end));
        send(self.api, &ends.collect::<Vec<_>>()).map(drop)
    }

    /// The held attempts that queued jobs are claimed for.
    pub fn releasable<'b>(&self, attempts: &[Attempt], queued: &'b [Job]) -> Vec<&'b str> {
        let new = attempts.iter().filter(|attempt| attempt.answer.is_ok()).map(|attempt| attempt.name.as_str());
        let old = self.own.iter().filter(|local| local.stage == Stage::Held).map(|local| local.name.as_str());
        let held: HashSet<_> = new.chain(old).collect();
        let claimants = queued.iter().filter(|job| !job.cancelling).filter_map(|job| self.names.claimant_of(job));
        claimants.filter(|name| held.contains(name)).collect()
    }

    /// The attempts that have not started and never should. `queued` must have been read after them.
    pub fn unwanted(&self, claimed: &[Job], queued: &[Job]) -> Vec<&str> {
        let claimant = |job| self.names.claimant_of(job);
        let awaited: HashSet<_> = queued.iter().filter_map(claimant).collect();
        let settled: HashSet<_> = claimed.iter().chain(queued).filter_map(claimant).map(stem_of).collect();
        let is_unwanted = |local: &LocalJob| match local.stage {
            // Its job is returned only once the cluster shows that it has ended without starting.
            Stage::Unrunnable => true,
            _ if awaited.contains(local.name.as_str()) => false,
            // Another dispatcher may be about to claim it.
            Stage::Held => settled.contains(stem_of(&local.name)) || self.age(local) > ABANDONED_AFTER,
            _ => true,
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

impl Attempt<'_> {
    fn claim(&self) -> Report {
        Report::claim(self.job, &self.name, self.answer.as_ref().ok().and_then(Option::as_deref))
    }
}

/// Whether the attempt has run or is about to, so that its job must not be submitted again.
pub(super) fn was_released(local: &LocalJob) -> bool {
    local.stage.has_started() || local.stage.is_pending()
}
