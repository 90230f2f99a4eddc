//! Runs one cluster's part of the calendar on its batch system. docs/slurm.md and docs/workstation.md describe it.
//!
//! It is a client of the public API, and stores nothing: each round compares the service's jobs with the cluster's.

mod admission;
mod api;
mod error;
mod faults;
mod first_seen;
mod handover;
mod heartbeat;
mod launcher;
mod logs;
mod long_poll;
mod mirror;
mod names;
mod pace;
mod recovery;
mod reports;
mod resources;
mod shares;
mod shell;
mod signals;
mod slurm;
mod submission;
mod submitting;
mod system;
mod take_back;
#[cfg(test)]
mod tests;
mod variables;
#[cfg_attr(not(target_os = "linux"), path = "workstation/unsupported.rs")]
pub(crate) mod workstation;

use std::time::{Duration, Instant};

use admission::{Admission, Situation};
pub(crate) use api::Api;
use api::News;
use error::{Error, Result};
use faults::Faults;
use first_seen::FirstSeen;
use handover::Handover;
use heartbeat::Heartbeat;
pub(crate) use launcher::{OutputPath, read_script};
use logs::Logs;
use mirror::Mirror;
use names::Names;
use pace::{DEFAULT_INTERVAL, Outlook, Pace};
use recovery::{OwnJobs, Recovery, Sources};
use reports::Report;
use resources::Resources;
pub(crate) use slurm::{SbatchOptions, Slurm, describe_partition, shim};
pub(crate) use submission::Policy;
use submitting::{Submitted, submit_next};
pub(crate) use system::BatchSystem;
use system::{Installation, LocalJob, Snapshot};
use take_back::TakeBack;

use crate::client::{Job, State};
use crate::formats::{JobScript, Moment};

/// The cluster's nodes and reservations are read again after this long, unless the interval is fixed.
const MAX_AGE_OF_NODES: Duration = Duration::from_secs(9);

pub(crate) struct Timing {
    /// The fixed time from one round to the next. Without it, rounds follow what happens.
    pub interval: Option<Duration>,
    /// How long before its booked start a job is due.
    pub ahead: Duration,
}

/// A job that is queued or running, and the attempt that it is claimed for.
#[derive(Clone, Copy)]
struct Claim<'a> {
    job: &'a Job,
    local: &'a LocalJob,
}

pub(crate) struct Dispatcher {
    api: Api,
    system: Box<dyn BatchSystem>,
    policy: Policy,
    timing: Timing,
    heartbeat: Heartbeat,
    memory: Memory,
    /// The cluster's size, as the service last gave it.
    capacity: Resources,
    /// The jobs that were seen to end while the service was away. The cluster soon forgets them.
    unreported: OwnJobs,
}

/// What one round leaves to the next. No job depends on it to run once.
struct Memory {
    recovery: Recovery,
    faults: Faults,
    overdue: FirstSeen,
    cancelling: FirstSeen,
    logs: Logs,
}

impl Dispatcher {
    pub fn new(api: Api, system: Box<dyn BatchSystem>, policy: Policy, timing: Timing) -> Self {
        Self {
            heartbeat: Heartbeat::new(api.clone(), timing.interval.unwrap_or(DEFAULT_INTERVAL)),
            memory: Memory {
                recovery: Recovery::default(),
                faults: Faults::new(policy.patience),
                overdue: FirstSeen::default(),
                cancelling: FirstSeen::default(),
                logs: Logs::default(),
            },
            api,
            system,
            policy,
            timing,
            capacity: Resources::default(),
            unreported: OwnJobs::new(),
        }
    }

    pub fn heartbeat(&self) -> Heartbeat {
        self.heartbeat.clone()
    }

    /// The commands for the jobs that are due. Changes nothing.
    pub fn dry_run(mut self) -> Result<String> {
        let installation = self.check_set_up()?;
        let names = Names::new(&self.api.cluster, &installation.name);
        let describe = |job: &Job| {
            let submission = self.policy.submission(job, names.new_attempt(job), || self.script_without_secrets(job));
            let command = submission.and_then(|submission| self.system.describe(&submission));
            command.unwrap_or_else(|fault| format!("# {:?} is refused: {}\n", job.id, fault.reason))
        };
        let now = Moment::now().0;
        let ahead = self.timing.ahead.as_secs();
        let horizon = admission::due_horizon(now, self.api.news()?.now.0, ahead);
        let jobs = self.api.due(horizon, usize::MAX)?;
        Ok(jobs.iter().filter(|job| admission::is_due(job, now, ahead)).map(describe).collect())
    }

    fn script_without_secrets(&self, job: &Job) -> Result<JobScript> {
        let mut script = self.api.script(job)?;
        script.environment.iter_mut().flatten().for_each(|(_, value)| *value = "...".into());
        Ok(script)
    }

    /// Makes one round after another, and returns only if the set-up is wrong. Being killed at any moment does no harm.
    pub fn run(mut self) -> Result {
        let mut pace = Pace::new(self.timing.interval, self.api.clone());
        let installation = loop {
            match self.api.check_rights().and_then(|()| self.check_set_up()) {
                Ok(installation) => break installation,
                Err(wrong @ Error::Refused(_)) => return Err(wrong),
                Err(unavailable) => pace.wait_after(Err(unavailable), &*self.system),
            }
        };
        pace.adapt_to(&installation);
        let names = Names::new(&self.api.cluster, &installation.name);
        tracing::info!(cluster = &*self.api.cluster, "dispatching");
        loop {
            let outlook = self.round(&names);
            pace.wait_after(outlook, &*self.system);
        }
    }

    fn check_set_up(&mut self) -> Result<Installation> {
        self.capacity = self.api.capacity()?;
        self.api.check_version()?;
        if !self.policy.trusted_owners.is_empty() && !self.api.reads_owners_scripts()? {
            tracing::warn!(
                "this token has the role submit, and cannot read owners' scripts. The cluster gets no scripts, arrays \
                 and the like until the dispatcher has a token with the role dispatch/{}",
                self.api.cluster
            );
            self.heartbeat.decline_scripts();
        }
        self.system.identify(self.capacity.processors)
    }

    fn round(&mut self, names: &Names) -> Result<Outlook> {
        // An attempt exists before its claim. So with the claims read first, an attempt that is missing is really gone.
        let answers = self.read_service();
        let look_began = Instant::now();
        let max_age = if self.timing.interval.is_some() { Duration::ZERO } else { MAX_AGE_OF_NODES };
        let snapshot = self.system.look(self.capacity, max_age)?;
        let look_took = look_began.elapsed();
        let mut own = self.own_jobs(names, &snapshot);
        let (news, mut claimed) = answers?;

        let now = Moment::now().0;
        let Self { api, policy, heartbeat, memory, capacity, .. } = self;
        let system = &*self.system;
        let sources = Sources { api, system, names, now };
        let adopted = memory.recovery.adopt(&sources, &claimed, &mut own)?;
        claimed.extend(adopted);
        let missing_are_lost = memory.recovery.recall(&sources, &claimed, &mut own);

        // Others' work comes first, so that no job moves into room that they have taken.
        let reservations = api.reservations()?;
        let mirror = Mirror { names, snapshot: &snapshot, claimed: &claimed, capacity: *capacity, now };
        mirror.update(&reservations, api, heartbeat)?;
        match &snapshot.closed {
            Some(why) => heartbeat.offline(why)?,
            None => heartbeat.online()?,
        }

        let (claims, missing) = find_attempts(names, &claimed, &own);
        let mut updates: Vec<_> = claims.iter().filter_map(|it| Report::update(it.job, Some(it.local), now)).collect();
        if missing_are_lost {
            updates.extend(missing.into_iter().filter_map(|job| Report::update(job, None, now)));
        }
        memory.logs.send(api, heartbeat, policy, &claims)?;
        reports::send(api, &updates)?;
        self.unreported.clear();
        memory.recovery.note_returns(&updates, &claims);

        reports::send(api, &signals::send(system, &claims))?;
        let doomed = claims.iter().filter(|claim| claim.job.cancelling && !claim.local.stage.has_ended());
        warn_of(system.cancel(&doomed.clone().map(|claim| claim.local.name.as_str()).collect::<Vec<_>>()));
        let cancelled = memory.cancelling.update(doomed, now);

        let situation = Situation {
            names,
            policy,
            snapshot: &snapshot,
            claims: &claims,
            reservations: &reservations,
            capacity: *capacity,
            has_stuck_job: admission::has_stuck_job(&claims, &mut memory.overdue, now),
            ahead: self.timing.ahead.as_secs(),
            now,
            service_time: news.now.0,
        };
        let admission = Admission::new(&situation);
        memory.faults.forget_old(now);
        let take_back = TakeBack { claims: &claims, movable: &news.movable, in_the_way: &admission.in_the_way, now };
        let has_taken_back = take_back.run(&mut memory.faults, system);

        let own = Vec::from_iter(own.values());
        let handover =
            Handover { api, heartbeat, system, policy, names, own: &own, started: &memory.recovery.started, now };
        let Submitted { attempts, has_backlog } = submit_next(&handover, &admission, &mut memory.faults)?;
        let losers = handover.claim(&attempts, &mut memory.recovery.last_claim)?;
        warn_of(handover.settle(&attempts, losers, &claimed));

        let mut quiet_for = pace::quiet_for(&own, &claims, cancelled, now);
        if has_taken_back || !attempts.is_empty() || now < memory.faults.resume_at {
            quiet_for = quiet_for.min(memory.faults.resume_at.saturating_sub(now));
        }
        Ok(Outlook { cursor: news.cursor, quiet_for, look_took, has_submitted: !attempts.is_empty(), has_backlog })
    }

    /// Returns the news, and the claimed jobs as read after the news.
    fn read_service(&mut self) -> Result<(News, Vec<Job>)> {
        self.capacity = self.api.capacity()?;
        let news = self.api.news()?;
        Ok((news, [self.api.jobs(State::Queued)?, self.api.jobs(State::Running)?].concat()))
    }

    /// The dispatcher's own jobs: those in the snapshot, and those whose ends are still to be reported.
    fn own_jobs(&mut self, names: &Names, snapshot: &Snapshot) -> OwnJobs {
        let listed = snapshot.jobs.iter().filter(|local| names.owns(local));
        let listed = listed.map(|local| (local.name.clone(), local.clone()));
        self.unreported.extend(listed.clone().filter(|(_, local)| local.stage.has_ended()));
        self.unreported.clone().into_iter().chain(listed).collect()
    }
}

/// Only logs the failure of an action that the next round repeats anyway. One job that the cluster will not change must
/// not slow all others down.
fn warn_of(outcome: Result) {
    if let Err(error) = outcome {
        tracing::warn!("{error}");
    }
}

/// The dispatcher's claims, and the jobs whose attempts the cluster does not have.
fn find_attempts<'a>(names: &Names, claimed: &'a [Job], own: &'a OwnJobs) -> (Vec<Claim<'a>>, Vec<&'a Job>) {
    let mut claims = Vec::new();
    let mut missing = Vec::new();
    for job in claimed {
        let Some(claimant) = names.claimant_of(job) else { continue };
        match own.get(claimant) {
            Some(local) => claims.push(Claim { job, local }),
            None => missing.push(job),
        }
    }
    (claims, missing)
}
