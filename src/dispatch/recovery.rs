//! Finding jobs again that one side has forgotten: the cluster after some minutes, or the service after a restore.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use super::Claim;
use super::api::Api;
use super::error::Result;
use super::handover::was_released;
use super::names::{Names, stem_of};
use super::reports::{Report, send};
use super::system::{BatchSystem, LocalJob};
use crate::client::{Job, State};
use crate::scheduling::Time;

/// The accounts are read from this many seconds before a job's submission, as the two clocks can differ.
const CLOCK_MARGIN: Time = 3600;
/// While the accounts cannot be read, a missing job is not called lost for this long.
const ACCOUNTING_PATIENCE: Duration = Duration::from_secs(600);

/// The dispatcher's own jobs in the cluster, by name.
pub(super) type OwnJobs = HashMap<String, LocalJob>;

#[derive(Default)]
pub(super) struct Recovery {
    /// Whether the waiting jobs have been compared with the cluster's since the start, or since a sign of a restore.
    has_compared: bool,
    /// The job that was claimed last. A restore of the service that loses any claim loses this one, and so is noticed.
    pub last_claim: Option<Job>,
    /// The attempts that had started by the last comparison, by stem. Their jobs may have been blocked then.
    pub started: HashMap<String, LocalJob>,
    accounting_fails_since: Option<Instant>,
}

pub(super) struct Sources<'a> {
    pub api: &'a Api,
    pub system: &'a dyn BatchSystem,
    pub names: &'a Names,
    pub now: Time,
}

impl Recovery {
    /// Claims the waiting jobs that the cluster has run or is about to, and returns them as claimed.
    pub fn adopt(&mut self, sources: &Sources, claimed: &[Job], own: &mut OwnJobs) -> Result<Vec<Job>> {
        let Sources { api, names, .. } = sources;
        if let Some(job) = &self.last_claim
            && api.reread(job)?.is_none_or(|job| job.state == State::Waiting)
        {
            (self.has_compared, self.last_claim) = (false, None);
        }
        if self.has_compared {
            return Ok(Vec::new());
        }

        let mut earliest = claimed.iter().map(first_possible_start).min();
        api.jobs_where(State::Waiting, usize::MAX, |job| {
            earliest = Some(earliest.unwrap_or(sources.now).min(first_possible_start(job)));
            false
        })?;
        let history = earliest.map_or(Ok(Vec::new()), |since| sources.history(since));
        let history = history.inspect_err(|error| tracing::warn!("{error}")).unwrap_or_default();
        let released = history.iter().chain(own.values()).filter(|local| was_released(local));
        let by_stem: HashMap<_, _> = released.map(|local| (stem_of(&local.name), local)).collect();
        let attempt_at = |job: &Job| by_stem.get(names.stem_for(job).as_str()).map(|&local| local.clone());
        let most = if earliest.is_some() { by_stem.len() } else { 0 };
        let waiting = api.jobs_where(State::Waiting, most, |job| attempt_at(job).is_some())?;
        let found: Vec<_> = waiting.into_iter().filter_map(|job| Some((attempt_at(&job)?, job))).collect();

        let started = by_stem.iter().filter(|(_, local)| local.stage.has_started());
        self.started = started.map(|(&stem, &local)| (stem.into(), local.clone())).collect();

        let claims: Vec<_> =
            found.iter().map(|(local, job)| Report::claim(job, &local.name, Some(&local.number))).collect();
        let mut adopted = Vec::new();
        for ((local, job), _) in found.into_iter().zip(send(api, &claims)?).filter(|pair| pair.1) {
            tracing::info!(job.batch, job.id, local.number, "adopted a job that the service had lost track of");
            adopted.push(Job { state: State::Queued, claimant: Some(local.name.clone()), ..job });
            own.insert(local.name.clone(), local);
        }
        self.has_compared = true;
        self.last_claim = adopted.last().cloned().or(self.last_claim.take());
        Ok(adopted)
    }

    /// A job that the dispatcher has returned waits again without any restore, so if that job is the `last_claim`, the
    /// newest other claim replaces it.
    pub fn note_returns(&mut self, reports: &[Report], claims: &[Claim]) {
        let is_returned = |job: &Job| reports.iter().any(|report| report.returns(job));
        if self.last_claim.as_ref().is_some_and(is_returned) {
            let kept = claims.iter().filter(|claim| !is_returned(claim.job));
            self.last_claim = kept.max_by_key(|claim| claim.local.submitted).map(|claim| claim.job.clone());
        }
    }

    /// Adds from the accounts the claimed jobs that the cluster no longer lists. Returns whether those that are still
    /// missing are lost.
    pub fn recall(&mut self, sources: &Sources, claimed: &[Job], own: &mut OwnJobs) -> bool {
        let claims = claimed.iter().filter_map(|job| Some((sources.names.claimant_of(job)?, job)));
        let missing: HashMap<_, _> = claims.filter(|(name, _)| !own.contains_key(*name)).collect();
        let earliest = missing.values().map(|job| first_possible_start(job)).min();
        match earliest.map_or(Ok(Vec::new()), |since| sources.history(since)) {
            Ok(history) => {
                let found = history.into_iter().filter(|local| missing.contains_key(local.name.as_str()));
                own.extend(found.map(|local| (local.name.clone(), local)));
                self.accounting_fails_since = None;
                true
            }
            Err(error) => {
                tracing::warn!("{error}");
                self.accounting_fails_since.get_or_insert_with(Instant::now).elapsed() > ACCOUNTING_PATIENCE
            }
        }
    }
}

impl Sources<'_> {
    fn history(&self, since: Time) -> Result<Vec<LocalJob>> {
        let mut history = self.system.history(since.min(self.now).saturating_sub(CLOCK_MARGIN))?;
        history.retain(|local| self.names.owns(local));
        Ok(history)
    }
}

fn first_possible_start(job: &Job) -> Time {
    [job.submitted_at, job.promised_start, job.starts_at].into_iter().flatten().min().map_or(Time::MAX, |time| time.0)
}
