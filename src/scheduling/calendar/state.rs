//! The states and outcomes that clients know. No release adds one.

/// Where a booking stands. A job goes through the first four in order, and may skip any.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[cfg_attr(feature = "server", derive(serde::Serialize, serde::Deserialize, utoipa::ToSchema))]
#[cfg_attr(feature = "server", serde(rename_all = "snake_case"), schema(as = BookingState))]
pub(crate) enum State {
    /// No cluster has the job: it is not claimed yet, or it was returned or retried.
    Waiting,
    /// The job is claimed by its cluster, which it keeps unless that returns it.
    Queued,
    Running,
    /// The job has ended, with any outcome.
    Ended,
    /// The booking is a reservation.
    Reserved,
}

impl State {
    pub const ALL: [Self; 5] = [Self::Waiting, Self::Queued, Self::Running, Self::Ended, Self::Reserved];

    pub fn name(self) -> &'static str {
        ["waiting", "queued", "running", "ended", "reserved"][self as usize]
    }

    /// Whether a booking's times were reported or reserved. The calendar chooses the times of waiting and queued jobs.
    pub fn is_fixed(self) -> bool {
        self > Self::Queued
    }

    /// Whether a cluster has taken the job and has not ended it.
    pub fn is_claimed(self) -> bool {
        matches!(self, Self::Queued | Self::Running)
    }
}

/// How a job ended. Of two outcomes that are reported for the same end, the later in this list holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[cfg_attr(feature = "server", derive(serde::Serialize, serde::Deserialize, utoipa::ToSchema))]
#[cfg_attr(feature = "server", serde(rename_all = "snake_case"))]
pub(crate) enum Outcome {
    /// The job's end was reported without an outcome or an exit code.
    Unknown,
    /// The job's cluster has lost track of it.
    Lost,
    Succeeded,
    Failed,
    TimedOut,
    /// No cluster would run the job.
    Refused,
    Cancelled,
}

impl Outcome {
    pub const ALL: [Self; 7] =
        [Self::Unknown, Self::Lost, Self::Succeeded, Self::Failed, Self::TimedOut, Self::Refused, Self::Cancelled];

    pub fn name(self) -> &'static str {
        ["unknown", "lost", "succeeded", "failed", "timed_out", "refused", "cancelled"][self as usize]
    }
}
