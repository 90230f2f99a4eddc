//! What is stored of a job. Jobs outlive an upgrade, so a later release has to read these formats.

use std::ffi::OsString;

use serde::{Deserialize, Serialize};

use super::machine::node_name;
use crate::client::Outcome;
use crate::dispatch::resources::Resources;
use crate::dispatch::system::{End, LocalJob, Pending, Stage};
use crate::scheduling::Time;

#[derive(Clone, Debug, PartialEq, Deserialize, Serialize)]
pub(super) struct Record {
    pub name: String,
    pub number: u64,
    pub submitted: Time,
    pub resources: Resources,
    /// The time limit, in seconds.
    pub time_limit: Time,
    /// The path of the job's output, for people to read.
    pub output: String,
    pub state: State,
}

#[derive(Clone, Debug, PartialEq, Deserialize, Serialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum State {
    Held,
    Pending,
    TakenBack,
    /// The job has its room, and the first supervisor to come starts it.
    Allocated {
        gpus: Vec<String>,
    },
    /// This state is on disk before the job's first process exists, so that the job is never started again.
    Running {
        gpus: Vec<String>,
        start: Time,
        boot_id: String,
    },
    Withdrawn {
        time: Time,
    },
    Ended(End),
}

/// What only the supervisor needs, which can be too large to read in every round.
#[derive(Deserialize, Serialize)]
pub(super) struct Launch {
    pub variables: Vec<(String, OsString)>,
    pub directory: OsString,
    /// The output file that the supervisor creates. `None` if the job opens its own.
    pub output: Option<OsString>,
    /// The signal that warns the job's script of its end, and the seconds from the job's start to that signal.
    pub warning: Option<(u8, Time)>,
}

impl State {
    /// The GPUs of a job that holds room.
    pub fn allocation(&self) -> Option<&[String]> {
        match self {
            Self::Allocated { gpus } | Self::Running { gpus, .. } => Some(gpus),
            _ => None,
        }
    }

    pub fn end_time(&self) -> Option<Time> {
        match *self {
            Self::Withdrawn { time } | Self::Ended(End { time, .. }) => Some(time),
            _ => None,
        }
    }

    pub fn released(&self) -> Option<Self> {
        (*self == Self::Held).then_some(Self::Pending)
    }

    pub fn taken_back(&self) -> Option<Self> {
        matches!(self, Self::Held | Self::Pending | Self::Allocated { .. }).then_some(Self::TakenBack)
    }

    pub fn withdrawn(&self, time: Time) -> Option<Self> {
        let reason = "cancelled before its start".into();
        match self {
            Self::Held | Self::Pending | Self::Allocated { .. } => Some(Self::Ended(End {
                start: None,
                time,
                outcome: Outcome::Cancelled,
                exit_code: None,
                is_interrupted: false,
                reason,
            })),
            Self::TakenBack => Some(Self::Withdrawn { time }),
            Self::Running { .. } | Self::Withdrawn { .. } | Self::Ended(_) => None,
        }
    }
}

impl Record {
    /// The job as the dispatcher sees it. If the job is pending, `waits_for` becomes its reason.
    pub fn into_job(self, waits_for: Option<String>) -> LocalJob {
        let takes_room = self.state == State::Pending || self.state.allocation().is_some();
        let stage = match self.state {
            State::Held => Stage::Held,
            State::Pending => Stage::Pending(Pending { reason: waits_for, ..Pending::default() }),
            State::Allocated { .. } => Stage::Pending(Pending::default()),
            State::TakenBack => Stage::TakenBack { certain_at: 0 },
            State::Running { start, .. } => Stage::Running { start },
            State::Withdrawn { .. } => Stage::Withdrawn,
            State::Ended(end) => Stage::Ended(end),
        };
        LocalJob {
            number: self.number.to_string(),
            name: self.name,
            is_own_users: true,
            resources: if takes_room { self.resources } else { Resources::default() },
            processors: self.resources.processors,
            time_limit: Some(self.time_limit),
            submitted: self.submitted,
            output: Some(self.output),
            node_list: Some(node_name()),
            stage,
        }
    }
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;

    fn assert_kept<T: Serialize + for<'a> Deserialize<'a>>(stored: &Value) {
        assert_eq!(&json!(T::deserialize(stored).unwrap()), stored);
    }

    #[test]
    fn the_stored_formats_stay_as_they_are() {
        let end = json!({"start": 2, "time": 3, "outcome": "failed", "exit_code": 7, "is_interrupted": true,
            "reason": "why"});
        for state in [
            json!("held"),
            json!("pending"),
            json!("taken_back"),
            json!({"allocated": {"gpus": ["0"]}}),
            json!({"running": {"gpus": [], "start": 2, "boot_id": "b"}}),
            json!({"withdrawn": {"time": 3}}),
            json!({"ended": end}),
        ] {
            let resources = json!({"processors": 4, "memory": 5, "gpus": 1});
            assert_kept::<Record>(&json!({"name": "n", "number": 1, "submitted": 1, "resources": resources,
                "time_limit": 60, "output": "/o", "state": state}));
        }
        let text = json!({"Unix": [47]});
        assert_kept::<Launch>(&json!({"variables": [["A", text]], "directory": text, "output": text,
            "warning": [10, 60]}));
    }
}
