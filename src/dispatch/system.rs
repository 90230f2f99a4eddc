//! What the dispatcher needs of a cluster's batch system.

use std::path::PathBuf;

use super::error::Result;
use super::resources::Resources;
use crate::client::Outcome;
use crate::scheduling::Time;

/// Jobs go by name, as a controller that has crashed gives out the same numbers again.
pub(crate) trait BatchSystem {
    /// Checks the set-up, and logs the settings that cannot be honoured. Returns what tells this installation and user
    /// from all others. `processors` are the cluster's, as the service has them.
    fn identify(&mut self, processors: u64) -> Result<String>;

    /// Asked once a round. A job that is missing from the answer and from the history is taken to be lost.
    fn look(&mut self, processors: u64) -> Result<Snapshot>;

    /// The user's jobs that have ended since then, as far as the cluster keeps accounts.
    fn history(&self, since: Time) -> Result<Vec<LocalJob>>;

    /// Creates a job that cannot start until it is released. Returns its number, if the cluster says it.
    /// `Refused` means that the fault lies with this job.
    fn submit_held(&self, submission: &Submission) -> Result<Option<String>>;

    /// Lets held jobs start, in the order of their submission.
    fn release(&self, names: &[&str]) -> Result;

    /// Cancels those of the jobs that have not started.
    fn withdraw(&self, names: &[&str]) -> Result;

    /// Cancels the jobs, even if they run.
    fn cancel(&self, names: &[&str]) -> Result;

    /// The command that would submit it, for people to read.
    fn describe(&self, submission: &Submission) -> String;
}

#[derive(Default)]
pub(crate) struct Snapshot {
    /// Why the cluster can start no job, if it cannot.
    pub closed: Option<String>,
    pub jobs: Vec<LocalJob>,
    pub reservations: Vec<Reservation>,
    /// What is out of service, or held by jobs that the dispatcher may not see.
    pub unavailable: Resources,
    /// Whether there are such jobs, and so maybe a queue of them.
    pub has_hidden_jobs: bool,
}

/// A job as the batch system has it.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct LocalJob {
    pub number: String,
    pub name: String,
    /// Whether it belongs to the user that the dispatcher runs as.
    pub is_own_users: bool,
    /// What it holds, or is in line for, of the room that the calendar plans.
    pub resources: Resources,
    /// In seconds.
    pub time_limit: Option<Time>,
    pub submitted: Time,
    /// The path of its standard output.
    pub output: Option<String>,
    pub stage: Stage,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Stage {
    Held,
    Pending {
        expected_start: Option<Time>,
    },
    /// Still pending, though it asks for more than the cluster allows.
    Unrunnable,
    /// Ended without having started, as it asked for more than the cluster allows.
    Refused(String),
    Running {
        start: Time,
    },
    Ended(End),
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct End {
    /// Absent if the job never started.
    pub start: Option<Time>,
    pub time: Time,
    pub outcome: Outcome,
    pub exit_code: Option<i32>,
    /// In the batch system's words.
    pub reason: String,
}

impl Stage {
    pub fn has_started(&self) -> bool {
        matches!(self, Self::Running { .. } | Self::Ended(End { start: Some(_), .. }))
    }

    pub fn has_ended(&self) -> bool {
        matches!(self, Self::Refused(_) | Self::Ended(_))
    }

    pub fn is_pending(&self) -> bool {
        matches!(self, Self::Pending { .. })
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Reservation {
    pub name: String,
    pub resources: Resources,
    pub start: Time,
    pub end: Time,
}

pub(crate) struct Submission {
    pub name: String,
    /// No memory means that the job names none.
    pub resources: Resources,
    /// The booked start, or now if that is later.
    pub start: Time,
    /// The booked seconds.
    pub duration: Time,
    /// The seconds with the padding, which the cluster may cut.
    pub time_limit: Time,
    /// Never in an option, as these hold the submitter's text.
    pub variables: Vec<(&'static str, String)>,
    pub program: Program,
}

#[derive(Clone)]
pub(crate) enum Program {
    /// The operator's, with a task for each processor.
    Script(PathBuf),
    /// The submitter's, as one task.
    Command { arguments: Vec<String>, directory: PathBuf },
}
