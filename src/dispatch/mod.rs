//! Runs one cluster's part of the calendar on its batch system. docs/slurm.md describes it for operators.
//!
//! It is a client of the public API, and stores nothing: each round compares the service's jobs with the cluster's.

mod api;
mod error;
mod handover;
mod heartbeat;
mod mirror;
mod names;
mod pace;
mod recovery;
mod reports;
mod resources;
mod slurm;
mod submission;
mod system;
#[cfg(test)]
mod tests;

use std::time::Duration;

pub(crate) use api::Api;
use error::{Error, Result};
use handover::Handover;
use heartbeat::Heartbeat;
use mirror::Mirror;
use names::Names;
use pace::Pace;
use recovery::{OwnJobs, Recovery, Sources};
use reports::Report;
use resources::Resources;
pub(crate) use slurm::{SbatchOptions, Slurm, describe_partition};
pub(crate) use submission::Policy;
use system::{BatchSystem, LocalJob, Snapshot};

use crate::client::{Job, State};
use crate::formats::Moment;
use crate::scheduling::Time;

/// Not all of the first waiting jobs may be submitted yet, so this many times more are read than there is room for.
const CANDIDATES_PER_SUBMISSION: usize = 5;

pub(crate) struct Timing {
    pub interval: Duration,
    /// How long before its booked start a job is due.
    pub ahead: Duration,
}

pub(crate) struct Dispatcher<S> {
    api: Api,
    system: S,
    policy: Policy,
    timing: Timing,
    heartbeat: Heartbeat,
    recovery: Recovery,
    /// The cluster's size, as the service last gave it.
    capacity: Resources,
    /// The jobs that were seen to end while the service was away. The cluster soon forgets them.
    unreported: OwnJobs,
}

impl<S: BatchSystem> Dispatcher<S> {
    pub fn new(api: Api, system: S, policy: Policy, timing: Timing) -> Self {
        let heartbeat = Heartbeat::new(api.clone(), timing.interval);
        let (recovery, capacity, unreported) = Default::default();
        Self { api, system, policy, timing, heartbeat, recovery, capacity, unreported }
    }

    pub fn heartbeat(&self) -> Heartbeat {
        self.heartbeat.clone()
    }

    /// The commands for the jobs that are due. Changes nothing.
    pub fn dry_run(mut self) -> Result<String> {
        let names = self.check_set_up()?;
        let describe = |job: &Job| match self.policy.submission(job, names.new_attempt(job)) {
            Ok(submission) => self.system.describe(&submission),
            Err(why) => format!("# {:?} is refused: {why}\n", job.id),
        };
        Ok(self.due(usize::MAX, 0)?.iter().map(describe).collect())
    }

    /// Returns only if the set-up is wrong. Being killed at any moment does no harm.
    pub fn run(mut self) -> Result {
        let mut pace = Pace::new(self.timing.interval);
        let names = loop {
            match self.api.check_rights().and_then(|()| self.check_set_up()) {
                Ok(names) => break names,
                Err(wrong @ Error::Refused(_)) => return Err(wrong),
                Err(unavailable) => pace.wait_after(Err(unavailable)),
            }
        };
        tracing::info!(cluster = &*self.api.cluster, "dispatching");
        loop {
            pace.wait_after(self.round(&names));
        }
    }

    fn check_set_up(&mut self) -> Result<Names> {
        self.capacity = self.api.capacity()?;
        self.api.check_version()?;
        Ok(Names::new(&self.api.cluster, &self.system.identify(self.capacity.processors)?))
    }

    fn round(&mut self, names: &Names) -> Result {
        // An attempt exists before its claim. So with the claims read first, one whose attempt is missing has lost it.
        let claimed = self.read_service();
        let snapshot = self.system.look(self.capacity.processors)?;
        let mut own = self.own_jobs(names, &snapshot);
        let mut claimed = claimed?;

        let now = Moment::now().0;
        let sources = Sources { api: &self.api, system: &self.system, names, now };
        claimed.extend(self.recovery.adopt(&sources, &mut own)?);
        let missing_are_lost = self.recovery.recall(&sources, &claimed, &mut own);

        // Others' work comes first, so that no job moves into room that they have taken.
        let mirror = Mirror { names, snapshot: &snapshot, claimed: &claimed, capacity: self.capacity, now };
        let reservations = self.api.reservations()?;
        mirror.update(&reservations, &self.api, &self.heartbeat)?;
        match &snapshot.closed {
            Some(why) => self.heartbeat.offline(why)?,
            None => self.heartbeat.online()?,
        }

        let claims = claimed.iter().filter_map(|job| Some((job, own.get(names.claimant_of(job)?))));
        let claims: Vec<_> = claims.filter(|(_, local)| local.is_some() || missing_are_lost).collect();
        let updates: Vec<_> = claims.iter().filter_map(|&(job, local)| Report::update(job, local, now)).collect();
        reports::send(&self.api, &updates)?;
        self.unreported.clear();
        let cancelled = self.cancel(&claims);

        let (api, heartbeat, system, policy) = (&self.api, &self.heartbeat, &self.system, &self.policy);
        let handover = Handover { api, heartbeat, system, policy, names, own: &Vec::from_iter(own.values()), now };
        let room = if snapshot.closed.is_some() { 0 } else { handover.room() };
        let due = self.due(room, mirror.may_queue_until(&reservations))?;
        handover.run(&due, &claimed, &mut self.recovery.last_claim).and(cancelled)
    }

    /// Returns the claimed jobs.
    fn read_service(&mut self) -> Result<Vec<Job>> {
        self.capacity = self.api.capacity()?;
        Ok([self.api.jobs(State::Queued)?, self.api.jobs(State::Running)?].concat())
    }

    /// Those in the snapshot, and those whose ends are still to be reported.
    fn own_jobs(&mut self, names: &Names, snapshot: &Snapshot) -> OwnJobs {
        let listed = snapshot.jobs.iter().filter(|local| names.owns(local));
        let listed = listed.map(|local| (local.name.clone(), local.clone()));
        self.unreported.extend(listed.clone().filter(|(_, local)| local.stage.has_ended()));
        self.unreported.clone().into_iter().chain(listed).collect()
    }

    fn cancel(&self, claims: &[(&Job, Option<&LocalJob>)]) -> Result {
        let doomed = claims.iter().filter_map(|&(job, local)| local.filter(|_| job.cancelling));
        let names: Vec<_> = doomed.filter(|local| !local.stage.has_ended()).map(|local| local.name.as_str()).collect();
        self.system.cancel(&names)
    }

    /// A job that is planned to start by `may_queue_until` also counts as due once its promised start has come.
    fn due(&self, most: usize, may_queue_until: Time) -> Result<Vec<Job>> {
        let now = Moment::now().0;
        let until = now + self.timing.ahead.as_secs();
        let is_by = |time: Option<Moment>, limit| time.is_none_or(|time| time.0 <= limit);
        let is_due =
            |job: &Job| is_by(job.not_before, now) && (is_by(job.starts_at, until) || is_by(job.promised_start, now));
        let first = self.api.due(until.max(may_queue_until), most.saturating_mul(CANDIDATES_PER_SUBMISSION))?;
        Ok(first.into_iter().filter(is_due).take(most).collect())
    }
}
