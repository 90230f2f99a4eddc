//! What the dispatcher needs of a cluster's batch system.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::error::Result;
use super::faults::{Cause, Fault};
use super::launcher::Setup;
use super::resources::Resources;
use crate::client::Outcome;
use crate::formats::{Layout, RunOptions, WarningSignal};
use crate::scheduling::Time;
use crate::scheduling::calendar::SignalTarget;

/// Jobs go by name, as a controller that has crashed gives out the same numbers again. `tests/contract.rs` states what
/// each implementation promises.
pub(crate) trait BatchSystem: Send {
    /// Checks the set-up, and logs the settings that cannot be honoured. `processors` are the cluster's, as the service
    /// has them.
    fn identify(&mut self, processors: u64) -> Result<Installation>;

    /// Reads the cluster's state, once a round. The jobs are as of now, and the rest may be up to `max_age` old. A job
    /// that is missing from the answer and from the history is taken to be lost.
    fn look(&mut self, capacity: Resources, max_age: Duration) -> Result<Snapshot>;

    /// Whether a job is known to have changed since the last look. This is asked many times a second, so a system that
    /// would have to ask a server says no.
    fn has_changed(&self) -> bool {
        false
    }

    /// The user's jobs that have ended since this time, as far as the cluster keeps accounts.
    fn history(&self, since: Time) -> Result<Vec<LocalJob>>;

    /// Creates a job that cannot start until it is released. Returns its number, if the cluster says it.
    fn submit_held(&self, submission: &Submission) -> std::result::Result<Option<String>, Fault>;

    /// Lets held jobs start, in the order of their submission.
    fn release(&self, names: &[&str]) -> Result;

    /// Starts those of the jobs that are pending and have room. A system with a scheduler of its own needs no telling.
    fn schedule(&self, _names: &[&str]) {}

    /// Makes those of the jobs that are held or pending [`Stage::TakenBack`].
    fn take_back(&self, names: &[&str]) -> Result;

    /// Cancels those of the jobs that have not started.
    fn withdraw(&self, names: &[&str]) -> Result;

    /// Cancels the jobs, even if they run.
    fn cancel(&self, names: &[&str]) -> Result;

    /// Sends the signal with this number to those of the jobs that run.
    fn signal(&self, names: &[&str], number: u8, to: SignalTarget) -> Result;

    /// The command that would submit the job, for people to read.
    fn describe(&self, submission: &Submission) -> std::result::Result<String, Fault>;
}

pub(crate) struct Installation {
    /// What tells this installation and user from all others.
    pub name: String,
    /// How soon after its end a job may be missing from both a snapshot and the history. `None` if that is no concern.
    pub forgets_ends_after: Option<Duration>,
    /// The shortest time from one look at the batch system to the next, on average.
    pub min_interval: Duration,
}

/// A cluster as the service should know it.
pub(crate) struct ClusterDescription {
    pub name: String,
    pub resources: Resources,
    pub max_duration: Option<Time>,
    pub nodes: usize,
    /// The most that any one node has of each resource.
    pub largest_node: Resources,
    pub features: BTreeSet<String>,
}

#[derive(Default)]
pub(crate) struct Snapshot {
    /// Why the cluster can start no job, if it cannot.
    pub closed: Option<String>,
    pub jobs: Vec<LocalJob>,
    pub reservations: Vec<Reservation>,
    /// What is out of service, or held by jobs that the dispatcher may not see.
    pub unavailable: Resources,
    /// Whether jobs that the dispatcher may not see hold room, in which case more of them may be waiting.
    pub has_hidden_jobs: bool,
    /// Set if no job gains by being in the cluster's queue before it is due.
    pub takes_only_due_jobs: bool,
    /// The most that the cluster lets jobs hold together. It is unlimited for what the cluster does not keep count of.
    pub capacity: Resources,
}

/// A job as the batch system has it.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct LocalJob {
    pub number: String,
    pub name: String,
    /// Whether the job belongs to the user that the dispatcher runs as.
    pub is_own_users: bool,
    /// What the job holds, or is in line for, of the room that the calendar plans.
    pub resources: Resources,
    /// How many processors the job has asked for, whatever its stage.
    pub processors: u64,
    /// The time limit, in seconds.
    pub time_limit: Option<Time>,
    pub submitted: Time,
    /// The path of the job's standard output, unless the job has redirected that.
    pub output: Option<String>,
    /// The job's nodes as Slurm writes them, once it has any. Its script runs on the first.
    pub node_list: Option<String>,
    pub stage: Stage,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Stage {
    Held,
    Pending(Pending),
    /// The job is still in the queue, but it can never start, whatever another dispatcher does.
    TakenBack {
        /// From this time on, not even a crash of the cluster lets the job start.
        certain_at: Time,
    },
    /// The job was cancelled after it was taken back.
    Withdrawn,
    /// The job has ended without having started, as it asked for more than the cluster allows.
    Refused(String),
    Running {
        start: Time,
    },
    Ended(End),
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Pending {
    /// Why the job waits, in the batch system's words. `None` until the batch system has considered the job.
    pub reason: Option<String>,
    pub expected_start: Option<Time>,
    /// Set if the job waits for more than its turn: it seems to ask for what the cluster does not allow.
    pub fault: Option<Cause>,
}

#[derive(Clone, Debug, PartialEq, Deserialize, Serialize)]
pub(crate) struct End {
    /// When the job started. `None` if it never did.
    pub start: Option<Time>,
    pub time: Time,
    pub outcome: Outcome,
    pub exit_code: Option<i32>,
    /// Whether the cluster has failed the job, which might succeed if it ran again.
    pub is_interrupted: bool,
    /// How the job ended, in the batch system's words.
    pub reason: String,
}

impl Stage {
    pub fn has_started(&self) -> bool {
        matches!(self, Self::Running { .. } | Self::Ended(End { start: Some(_), .. }))
    }

    pub fn has_ended(&self) -> bool {
        matches!(self, Self::Withdrawn | Self::Refused(_) | Self::Ended(_))
    }

    pub fn can_be_taken_back(&self) -> bool {
        matches!(self, Self::Held | Self::Pending(_))
    }

    pub fn is_pending(&self) -> bool {
        matches!(self, Self::Pending(_))
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Reservation {
    pub name: String,
    pub resources: Resources,
    pub start: Time,
    pub end: Time,
}

#[derive(Clone)]
pub(crate) struct Submission {
    pub name: String,
    /// The cluster's name in the service.
    pub cluster: String,
    /// What the job asks for. A memory of 0 means that the job names none.
    pub resources: Resources,
    /// The booked start, or now if that is later.
    pub start: Time,
    /// The booked seconds.
    pub duration: Time,
    /// The booked seconds plus the padding. The cluster may cut the padding.
    pub time_limit: Time,
    /// The variables that tell the job about itself. They never go into an option, as they hold the submitter's text.
    pub variables: Vec<(&'static str, String)>,
    pub program: Program,
    /// How the submitter wants the job run. Only the numbers in here, and the features that the cluster itself names,
    /// may become options of the batch system.
    pub options: RunOptions,
    pub setup: Setup,
}

impl Submission {
    pub fn layout(&self) -> Layout {
        self.options.layout(self.resources.processors as u32, !self.program.is_operators())
    }

    pub fn signal(&self) -> Option<WarningSignal> {
        self.options.signal.as_ref()?.parse().ok()
    }
}

#[derive(Clone)]
pub(crate) enum Program {
    /// The operator's script, which runs with a task for each processor.
    Script(PathBuf),
    /// The submitter's command.
    Command {
        arguments: Vec<String>,
        directory: PathBuf,
    },
    SubmittedScript {
        text: String,
        arguments: Vec<String>,
        directory: PathBuf,
    },
}

impl Program {
    pub fn is_operators(&self) -> bool {
        matches!(self, Self::Script(_))
    }

    /// Where the program runs. `None` means the dispatcher's own directory.
    pub fn directory(&self) -> Option<&Path> {
        match self {
            Self::Script(_) => None,
            Self::Command { directory, .. } | Self::SubmittedScript { directory, .. } => Some(directory),
        }
    }
}
