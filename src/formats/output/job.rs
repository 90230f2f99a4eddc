//! A job on the calendar as users see it.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::WaitsFor;
use crate::formats::{Command, Metadata, Moment, RunOptions};
use crate::name::Name;
use crate::scheduling::calendar::{Outcome, Signal, State};

/// A job's state. A job goes through the states in order and may skip any. Only a returned or retried job waits again.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum JobState {
    Waiting,
    /// The job has been claimed by its cluster.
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
    /// The job's number, from 2^26 on, which is never used again. Null once the numbers have reached 2^31.
    #[schema(required)]
    pub number: Option<u32>,
    #[schema(required)]
    pub name: Option<Name>,
    /// The job's batch. Null for a single job.
    #[schema(required)]
    pub batch: Option<Name>,
    /// The user whose token submitted the job.
    #[schema(required)]
    pub owner: Option<Name>,
    /// The share that the job counts against: its owner, or the share that was named for it.
    #[schema(required)]
    pub share: Option<Name>,
    pub state: JobState,
    /// How the job ended. Null until it has ended.
    #[schema(required)]
    pub outcome: Option<Outcome>,
    /// Whether the job was cancelled, and its cluster has yet to report its end.
    pub cancelling: bool,
    pub held: bool,
    /// Whether the job was held or given another duration while it was queued, so that its cluster should return it.
    pub recalled: bool,
    /// The signals that the job's cluster has yet to send it, oldest first.
    pub pending_signals: Vec<Signal>,
    pub processors: u32,
    /// The job's duration in seconds, as submitted or changed.
    pub duration: u32,
    /// The job's memory in MiB.
    #[schema(required)]
    pub memory: Option<u64>,
    pub gpus: u32,
    /// The job's cluster. Like `starts_at` and `ends_at`, it is null while the job is held, blocked or has nowhere to
    /// go, and if the job ended before any cluster had it.
    #[schema(required)]
    pub cluster: Option<Name>,
    /// When the job was submitted. For a batch's job, this is when the batch was opened.
    pub submitted_at: Moment,
    /// The start that the job was first booked for. The promise never changes.
    #[schema(required)]
    pub promised_start: Option<Moment>,
    /// The job's start. Until the job runs, this is its latest start as now planned.
    #[schema(required)]
    pub starts_at: Option<Moment>,
    /// Whether the job has yet to start, and `starts_at` has come by the service's clock.
    pub due: bool,
    /// The best guess at the start of a job that is booked and has not started. For a waiting job it is never after
    /// `starts_at`. For a queued job it is the cluster's own estimate, if that was reported. A list may lack it, unless
    /// it was asked for with `forecast=current`.
    #[schema(required)]
    pub expected_start: Option<Moment>,
    #[schema(required)]
    pub ends_at: Option<Moment>,
    /// When the service learned of the job's end, which can be long after the end itself.
    #[schema(required)]
    pub end_recorded_at: Option<Moment>,
    /// A waiting job's `reason` in one word: `release`, `dependencies`, `array_limit`, `elements`, `not_before`, `turn`,
    /// `resources`, `cluster` or `claim`. Later releases may add to these.
    #[schema(required, value_type = Option<String>)]
    pub waits_for: Option<WaitsFor>,
    /// What a waiting job waits for. For any other job, this is the last reason that a report gave, or the dependency
    /// that could not be met.
    #[schema(required)]
    pub reason: Option<String>,
    #[schema(required)]
    pub exit_code: Option<i32>,
    /// The job's id in its cluster's batch system.
    #[schema(required)]
    pub external_id: Option<Name>,
    /// The path of the job's output on its cluster.
    #[schema(required)]
    pub output: Option<String>,
    /// The nodes that the job runs or ran on, like `node[1-4]`, if its cluster has said.
    #[schema(required)]
    pub node_list: Option<Name>,
    /// Who has claimed the job, if the claim named a claimant.
    #[schema(required)]
    pub claimant: Option<Name>,
    /// The earliest start that a single job asked for. Like `clusters`, `command` and `directory`, it is as submitted.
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
    /// The jobs that must succeed before this job starts. An element has no `after_ok`, `after_not_ok` or `after_any`,
    /// as its array has them.
    #[schema(required)]
    pub after_ok: Option<Vec<Name>>,
    #[schema(required)]
    pub after_not_ok: Option<Vec<Name>>,
    #[schema(required)]
    pub after_any: Option<Vec<Name>>,
    pub retries: u8,
    /// The job's earlier attempts, which its cluster has failed.
    pub attempts: Vec<AttemptDocument>,
    /// The id of the job's array. Like `array_number` and `array_index`, it is null unless the job is an element.
    #[schema(required)]
    pub array_id: Option<Name>,
    #[schema(required)]
    pub array_number: Option<u32>,
    #[schema(required)]
    pub array_index: Option<u32>,
    /// How many of the elements just before this element also wait, and are left out of a list with `fold_waiting`.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub folded: Option<u32>,
    /// How many of an array's elements are in each state. Null unless the job is an array.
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
    /// How many elements have succeeded. Like the `cancelled` elements, they count in `ended` too.
    pub succeeded: u32,
    pub cancelled: u32,
}
