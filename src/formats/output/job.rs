//! A job on the calendar as users see it.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::WaitsFor;
use crate::formats::{Command, Metadata, Moment, RunOptions};
use crate::name::Name;
use crate::scheduling::calendar::{Outcome, Signal, State};

/// Where a job stands. It goes through these in order and may skip any. Only a returned or retried job waits again.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum JobState {
    Waiting,
    /// Claimed by its cluster.
    Queued,
    Running,
    Ended,
}

impl From<State> for JobState {
    fn from(state: State) -> Self {
        match state {
            State::Waiting => Self::Waiting,
            State::Queued => Self::Queued,
            State::Running | State::Reserved => Self::Running,
            State::Ended => Self::Ended,
        }
    }
}

impl From<JobState> for State {
    fn from(state: JobState) -> Self {
        Self::ALL[state as usize]
    }
}

/// A single job, an array of them, or a job of a finalized live batch.
#[derive(Clone, Debug, Serialize, ToSchema)]
#[schema(as = CalendarJob)]
pub(crate) struct JobDocument {
    pub id: Name,
    /// From 2^26 on, and never used again. Null once they have reached 2^31.
    #[schema(required)]
    pub number: Option<u32>,
    #[schema(required)]
    pub name: Option<Name>,
    /// Null for a single job.
    #[schema(required)]
    pub batch: Option<Name>,
    /// The user whose token submitted it.
    #[schema(required)]
    pub owner: Option<Name>,
    /// What it counts against: its owner, or the share that was named for it.
    #[schema(required)]
    pub share: Option<Name>,
    pub state: JobState,
    /// Null until it has ended.
    #[schema(required)]
    pub outcome: Option<Outcome>,
    /// Whether it was cancelled, and its cluster has yet to report its end.
    pub cancelling: bool,
    pub held: bool,
    /// Whether it was held or given another duration while it was queued, so that its cluster should return it.
    pub recalled: bool,
    /// Those that its cluster has yet to send it, oldest first.
    pub pending_signals: Vec<Signal>,
    pub processors: u32,
    /// In seconds, as submitted or changed.
    pub duration: u32,
    /// In MiB.
    #[schema(required)]
    pub memory: Option<u64>,
    pub gpus: u32,
    /// Null, like the two times, while it is held, blocked or has nowhere to go, and if it ended before any cluster had it.
    #[schema(required)]
    pub cluster: Option<Name>,
    /// For a batch's job, when the batch was opened.
    pub submitted_at: Moment,
    /// Made at its first booking, and never changed.
    #[schema(required)]
    pub promised_start: Option<Moment>,
    /// Until it runs, its latest start as now planned.
    #[schema(required)]
    pub starts_at: Option<Moment>,
    /// Whether it has yet to start, and `starts_at` has come by the service's clock.
    pub due: bool,
    /// The best guess for a job that is booked and has not started. For a waiting one it is never after `starts_at`. For
    /// a queued one it is its cluster's own estimate, if that was reported. Only a read of one job always has it.
    #[schema(required)]
    pub expected_start: Option<Moment>,
    #[schema(required)]
    pub ends_at: Option<Moment>,
    /// When the service learned of its end, which can be long after it.
    #[schema(required)]
    pub end_recorded_at: Option<Moment>,
    /// A waiting job's `reason` in one word: `release`, `dependencies`, `array_limit`, `elements`, `not_before`, `turn`,
    /// `resources`, `cluster` or `claim`. Later releases may add to these.
    #[schema(required, value_type = Option<String>)]
    pub waits_for: Option<WaitsFor>,
    /// What a waiting job waits for. Later, the last reason that a report gave.
    #[schema(required)]
    pub reason: Option<String>,
    #[schema(required)]
    pub exit_code: Option<i32>,
    /// Its id in its cluster's batch system.
    #[schema(required)]
    pub external_id: Option<Name>,
    /// The path of its output on its cluster.
    #[schema(required)]
    pub output: Option<String>,
    /// The nodes that it runs or ran on, like `node[1-4]`, if its cluster has said.
    #[schema(required)]
    pub node_list: Option<Name>,
    /// Who has claimed it, if the claim said.
    #[schema(required)]
    pub claimant: Option<Name>,
    /// As a single job was submitted, like the three fields below.
    #[schema(required)]
    pub not_before: Option<Moment>,
    #[schema(required)]
    pub clusters: Option<Vec<Name>>,
    #[schema(required, value_type = Option<Vec<String>>)]
    pub command: Option<Command>,
    #[schema(required)]
    pub directory: Option<String>,
    #[schema(required)]
    pub metadata: Option<Metadata>,
    #[serde(flatten)]
    #[schema(inline)]
    pub options: RunOptions,
    /// The jobs that it waits for or has waited for, like the two fields below. An element has none, as its array has them.
    #[schema(required)]
    pub after_ok: Option<Vec<Name>>,
    #[schema(required)]
    pub after_not_ok: Option<Vec<Name>>,
    #[schema(required)]
    pub after_any: Option<Vec<Name>>,
    pub retries: u8,
    /// The earlier ones, which its cluster has failed.
    pub attempts: Vec<AttemptDocument>,
    /// For an element of an array, like the two fields below.
    #[schema(required)]
    pub array_id: Option<Name>,
    #[schema(required)]
    pub array_number: Option<u32>,
    #[schema(required)]
    pub array_index: Option<u32>,
    /// With `fold_waiting`: how many of the elements just before it also wait, and are left out of the list.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub folded: Option<u32>,
    /// For an array itself.
    #[schema(required)]
    pub elements: Option<ElementCounts>,
}

#[derive(Clone, Debug, Serialize, ToSchema)]
#[schema(as = Attempt)]
pub(crate) struct AttemptDocument {
    pub cluster: Name,
    pub started_at: Moment,
    pub ended_at: Moment,
    #[schema(required)]
    pub reason: Option<Name>,
    #[schema(required)]
    pub external_id: Option<Name>,
    #[schema(required)]
    pub output: Option<String>,
    #[schema(required)]
    pub claimant: Option<Name>,
}

/// How many of an array's elements are in each state.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize, ToSchema)]
pub(crate) struct ElementCounts {
    pub waiting: u32,
    pub queued: u32,
    pub running: u32,
    pub ended: u32,
    /// Of those that have ended, like the field below.
    pub succeeded: u32,
    pub cancelled: u32,
}
