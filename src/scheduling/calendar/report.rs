//! What clusters say about jobs.

use super::job::Notes;
use super::state::{Outcome, State};
use crate::name::Name;
use crate::scheduling::model::Time;

#[derive(Clone, Debug)]
pub(crate) struct Report {
    /// The state that the job is reported to be in, which is never [`State::Reserved`].
    pub state: State,
    /// How the claimant returns the job, if it does. A return holds whatever `state` is.
    pub returned: Option<Return>,
    pub cluster: Option<Name>,
    /// The only cluster that the reporter may speak for, if it is limited to one.
    pub reporter: Option<Name>,
    pub claimant: Option<Name>,
    pub started_at: Option<Time>,
    pub ended_at: Option<Time>,
    pub expected_end: Option<Time>,
    pub outcome: Option<Outcome>,
    pub exit_code: Option<i32>,
    /// Whether this report may take back what an earlier report gave.
    pub is_correction: bool,
    /// Whether the reported end is the cluster's fault, as with a node's failure or a preemption.
    pub is_interrupted: bool,
    /// The job's duration as the claimant has read it. A claim is rejected if the job has another.
    pub duration: Option<u32>,
    /// The ids of the signals that the cluster has sent to the running job.
    pub sent_signals: Vec<u32>,
    pub notes: Notes,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Return {
    /// The same cluster may have the job again after this many seconds.
    RetryAfter(u32),
    Refused,
}

impl Report {
    pub fn of(state: State) -> Self {
        Self {
            state,
            returned: None,
            cluster: None,
            reporter: None,
            claimant: None,
            started_at: None,
            ended_at: None,
            expected_end: None,
            outcome: None,
            exit_code: None,
            is_correction: false,
            is_interrupted: false,
            duration: None,
            sent_signals: Vec::new(),
            notes: Notes::default(),
        }
    }
}

/// Why a report is not taken.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum ReportError {
    #[error("the calendar has no such job: it is unknown or cancelled, or its batch is not a finalized live one")]
    NotBooked,
    #[error("there is no cluster {0:?}")]
    UnknownCluster(Name),
    #[error("the job is booked on cluster {0:?}")]
    OtherCluster(Name),
    #[error("the job is booked on no cluster")]
    NoCluster,
    #[error("the job is not booked on cluster {0:?}, and this token reports only that cluster's jobs")]
    OtherReporter(Name),
    #[error("the job is already {}, and not by this claimant", .0.name())]
    Claimed(State),
    #[error("this claimant has returned the job; claim it under a new name")]
    FormerClaimant,
    #[error("the job's duration is now {0} s; read it again")]
    OtherDuration(u32),
    #[error("this is an array; report its elements")]
    Array,
    #[error("it would end before it started; give both started_at and ended_at")]
    EndsBeforeStart,
    #[error("a batch's job cannot be returned; report it as ended")]
    ReturnOfBatchJob,
}
