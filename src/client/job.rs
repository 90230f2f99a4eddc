//! A job as `/v1/jobs` gives it. These types are not the service's own, as they must also read a later release's
//! answers.

use serde::{Deserialize, Deserializer, Serialize};
use serde_json::value::RawValue;

use crate::formats::output::{ElementCounts, WaitsFor};
use crate::formats::{Moment, RunOptions};
use crate::scheduling::calendar::Signal;

/// Dispatchers write these words into a job's `reason`, and Slurm's commands read them there. `PENDING_FOR` comes
/// before a cluster's own reason for a queued job, and `BY_SIGNAL` before the number of the signal that has ended a
/// job.
pub(crate) const PENDING_FOR: &str = "pending: ";
pub(crate) const BY_SIGNAL: &str = "by signal";

#[derive(Clone, Debug, Deserialize, Serialize)]
pub(crate) struct Job {
    pub id: String,
    pub number: Option<u32>,
    pub name: Option<String>,
    /// The live batch that the job belongs to, if it is not a single job.
    pub batch: Option<String>,
    pub owner: Option<String>,
    #[serde(default)]
    pub share: Option<String>,
    pub state: State,
    pub outcome: Option<Outcome>,
    /// Whether a cancellation waits for the job's cluster to act on it.
    pub cancelling: bool,
    #[serde(default)]
    pub held: bool,
    /// Whether the job's cluster should return it, as it was held or changed.
    #[serde(default)]
    pub recalled: bool,
    #[serde(default)]
    pub pending_signals: Vec<Signal>,
    pub processors: u32,
    /// The job's length in seconds, as submitted. The run time on the job's cluster is from `starts_at` to `ends_at`.
    pub duration: u64,
    /// The memory of the whole job, in MiB.
    pub memory: Option<u64>,
    pub gpus: u32,
    pub cluster: Option<String>,
    /// The only clusters that the job may go to.
    pub clusters: Option<Vec<String>>,
    #[serde(default, deserialize_with = "moment")]
    pub submitted_at: Option<Moment>,
    #[serde(default, deserialize_with = "moment")]
    pub not_before: Option<Moment>,
    #[serde(default, deserialize_with = "moment")]
    pub promised_start: Option<Moment>,
    #[serde(default, deserialize_with = "moment")]
    pub starts_at: Option<Moment>,
    /// Whether the job is due by the service's clock, with which a due job's `starts_at` slides.
    #[serde(default)]
    pub due: bool,
    /// When the job is expected to start. For a queued job in a list, this is only its cluster's own estimate.
    #[serde(default, deserialize_with = "moment")]
    pub expected_start: Option<Moment>,
    #[serde(default, deserialize_with = "moment")]
    pub ends_at: Option<Moment>,
    #[serde(default, deserialize_with = "moment")]
    pub end_recorded_at: Option<Moment>,
    pub waits_for: Option<WaitsFor>,
    pub reason: Option<String>,
    pub exit_code: Option<i32>,
    /// The job's id in its cluster's batch system.
    pub external_id: Option<String>,
    /// The path of the job's output on its cluster.
    pub output: Option<String>,
    pub node_list: Option<String>,
    pub claimant: Option<String>,
    pub command: Option<Vec<String>>,
    pub directory: Option<String>,
    pub metadata: Option<Box<RawValue>>,
    #[serde(flatten)]
    pub options: RunOptions,
    pub after_ok: Option<Vec<String>>,
    pub after_not_ok: Option<Vec<String>>,
    pub after_any: Option<Vec<String>>,
    #[serde(default)]
    pub retries: u32,
    /// The job's earlier attempts.
    #[serde(default)]
    pub attempts: Vec<serde_json::Value>,
    pub array_id: Option<String>,
    pub array_number: Option<u32>,
    pub array_index: Option<u32>,
    /// How many waiting elements just before this one a list has left out.
    #[serde(default, skip_serializing)]
    pub folded: usize,
    /// How many elements are in each state. Only an array itself has this.
    pub elements: Option<ElementCounts>,
}

impl Job {
    /// When the job ended, if it has. For a job that was cancelled while it waited, that is the time of the
    /// cancellation.
    pub fn ended_at(&self) -> Option<Moment> {
        if self.state == State::Ended { self.ends_at.or(self.end_recorded_at) } else { None }
    }
}

/// The caller, as `/v1/me` gives it.
#[derive(Deserialize)]
pub(crate) struct Me {
    pub role: String,
    pub owner: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum State {
    Waiting,
    Queued,
    Running,
    Ended,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Outcome {
    Succeeded,
    Failed,
    TimedOut,
    Cancelled,
    Refused,
    Lost,
    /// This also stands for an outcome that a later release has added.
    #[serde(other)]
    Unknown,
}

/// Reads a time in an answer. The service can plan a job for a later time than any that [`Moment`] takes from users.
fn moment<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<Moment>, D::Error> {
    #[derive(Deserialize)]
    struct Answered(#[serde(deserialize_with = "Moment::as_answered")] Moment);
    Ok(Option::deserialize(deserializer)?.map(|Answered(moment)| moment))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_job_is_read_with_nulls_far_times_and_what_a_later_release_adds() {
        let json = r#"{"id": "a", "batch": null, "state": "ended", "outcome": "new", "cancelling": false, "new": 1,
            "processors": 4, "duration": 60, "gpus": 0, "starts_at": null, "ends_at": "9000-01-01T00:00:00Z",
            "metadata": {"n":12345678901234567890123}}"#;
        let job: Job = serde_json::from_str(json).unwrap();
        assert_eq!((job.state, job.outcome, job.starts_at), (State::Ended, Some(Outcome::Unknown), None));
        assert_eq!(job.ends_at.unwrap().to_string(), "9000-01-01T00:00:00Z");
        assert_eq!(job.metadata.unwrap().get(), r#"{"n":12345678901234567890123}"#);
    }
}
