//! A job's state, reason and exit code in Slurm's words.

use std::str::FromStr;

use crate::client::{BY_SIGNAL, Job, Outcome, PENDING_FOR, State};
use crate::formats::output::WaitsFor;
use crate::name::quote;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct JobState {
    pub short: &'static str,
    pub long: &'static str,
}

const fn state(short: &'static str, long: &'static str) -> JobState {
    JobState { short, long }
}

pub(super) const PENDING: JobState = state("PD", "PENDING");
pub(super) const RUNNING: JobState = state("R", "RUNNING");
const COMPLETING: JobState = state("CG", "COMPLETING");
pub(super) const COMPLETED: JobState = state("CD", "COMPLETED");
const CANCELLED: JobState = state("CA", "CANCELLED");
const FAILED: JobState = state("F", "FAILED");
const TIMEOUT: JobState = state("TO", "TIMEOUT");
const NODE_FAIL: JobState = state("NF", "NODE_FAIL");
const OUT_OF_MEMORY: JobState = state("OOM", "OUT_OF_MEMORY");

pub(super) const NOT_ENDED: [JobState; 3] = [PENDING, RUNNING, COMPLETING];
const ENDED: [JobState; 6] = [COMPLETED, CANCELLED, FAILED, TIMEOUT, NODE_FAIL, OUT_OF_MEMORY];
/// Programs may ask for these states too, but no job has them.
const UNUSED: [JobState; 15] = [
    state("BF", "BOOT_FAIL"),
    state("CF", "CONFIGURING"),
    state("DL", "DEADLINE"),
    state("PR", "PREEMPTED"),
    state("RD", "RESV_DEL_HOLD"),
    state("RF", "REQUEUE_FED"),
    state("RH", "REQUEUE_HOLD"),
    state("RQ", "REQUEUED"),
    state("RS", "RESIZING"),
    state("RV", "REVOKED"),
    state("S", "SUSPENDED"),
    state("SE", "SPECIAL_EXIT"),
    state("SI", "SIGNALING"),
    state("SO", "STAGE_OUT"),
    state("ST", "STOPPED"),
];

impl JobState {
    /// A job's state as `sacct` has it. Only a success is `COMPLETED`.
    pub fn of(job: &Job) -> Self {
        let cluster_said = |state: &Self| job.reason.as_ref().is_some_and(|reason| reason.starts_with(state.long));
        match (job.state, job.outcome) {
            (State::Waiting | State::Queued, _) => PENDING,
            (State::Running, _) => RUNNING,
            (State::Ended, Some(Outcome::Succeeded)) => COMPLETED,
            (State::Ended, Some(Outcome::Cancelled)) => CANCELLED,
            (State::Ended, Some(Outcome::TimedOut)) => TIMEOUT,
            (State::Ended, _) => [NODE_FAIL, OUT_OF_MEMORY].into_iter().find(cluster_said).unwrap_or(FAILED),
        }
    }

    /// A job's state as `squeue` has it, where a job is completing until its cluster has cancelled it.
    pub fn in_queue(job: &Job) -> Self {
        if job.cancelling { COMPLETING } else { Self::of(job) }
    }

    pub fn has_ended(self) -> bool {
        ENDED.contains(&self)
    }

    /// Whether `squeue` shows the reason in place of the nodes.
    pub fn needs_reason(self) -> bool {
        [PENDING, FAILED, TIMEOUT, OUT_OF_MEMORY].contains(&self)
    }
}

/// A list of states, like `PD,running` or `all`.
#[derive(Clone)]
pub(super) struct JobStates(pub Vec<JobState>);

impl FromStr for JobStates {
    type Err = String;

    fn from_str(list: &str) -> Result<Self, String> {
        let all = [&NOT_ENDED[..], &ENDED, &UNUSED].concat();
        let mut states = Vec::new();
        for word in list.trim_end_matches(',').split(',') {
            let is_named =
                |state: &&JobState| [state.short, state.long, "all"].iter().any(|name| name.eq_ignore_ascii_case(word));
            let named: Vec<_> = all.iter().filter(is_named).collect();
            if named.is_empty() {
                return Err(format!("Invalid job state {}; write it like PENDING, PD or all", quote(word)));
            }
            states.extend(named);
        }
        Ok(Self(states))
    }
}

/// A job's reason, in one word. For a failure it is a word that PSI/J knows, as PSI/J stops at any other.
pub(super) fn reason(job: &Job) -> &str {
    match JobState::of(job) {
        PENDING => reason_to_wait(job).unwrap_or("None"),
        RUNNING | COMPLETED | CANCELLED => "None",
        TIMEOUT => "TimeLimit",
        NODE_FAIL => "NodeDown",
        OUT_OF_MEMORY => "NonZeroExitCode",
        _ => match (job.outcome, job.exit_code) {
            (Some(Outcome::Refused), _) => "JobLaunchFailure",
            (_, Some(_)) => "NonZeroExitCode",
            (_, None) => "SystemFailure",
        },
    }
}

fn reason_to_wait(job: &Job) -> Option<&str> {
    if job.held {
        return Some("JobHeldUser");
    }
    match job.waits_for {
        Some(WaitsFor::Dependencies) => Some("Dependency"),
        Some(WaitsFor::ArrayLimit) => Some("JobArrayTaskLimit"),
        Some(WaitsFor::NotBefore) => Some("BeginTime"),
        Some(WaitsFor::Turn) => Some("Priority"),
        Some(WaitsFor::Resources) => Some("Resources"),
        Some(WaitsFor::Cluster) => Some("PartitionDown"),
        Some(WaitsFor::Release | WaitsFor::Elements | WaitsFor::Claim) => None,
        // The job is in its cluster's queue. Slurm's own reasons begin with a capital.
        None => {
            let words = job.reason.as_ref()?.strip_prefix(PENDING_FOR)?;
            let word = words.split(|letter: char| !letter.is_ascii_alphanumeric()).next()?;
            word.starts_with(char::is_uppercase).then_some(word)
        }
    }
}

/// The exit code, and the signal that ended the job. A failure never has two zeros.
pub(super) fn exit_status(job: &Job) -> (i32, i32) {
    let was_signalled = job.reason.as_ref().is_some_and(|reason| reason.contains(BY_SIGNAL));
    match job.exit_code.filter(|&code| code != 0) {
        Some(code @ 129..) if was_signalled => (0, code - 128),
        Some(code) => (code, 0),
        None => (i32::from([FAILED, NODE_FAIL, OUT_OF_MEMORY].contains(&JobState::of(job))), 0),
    }
}
