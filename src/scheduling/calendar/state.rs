//! The states and outcomes that clients know. No release adds one.

/// Where a booking stands. A job goes through the first four in order, and may skip any.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[cfg_attr(feature = "server", derive(serde::Serialize, serde::Deserialize, utoipa::ToSchema))]
#[cfg_attr(feature = "server", serde(rename_all = "snake_case"), schema(as = BookingState))]
pub(crate) enum State {
    /// Nothing is reported yet.
    Waiting,
    /// Claimed for its cluster, which it now keeps.
    Queued,
    Running,
    /// However it went.
    Ended,
    /// A reservation.
    Reserved,
}

impl State {
    pub const ALL: [Self; 5] = [Self::Waiting, Self::Queued, Self::Running, Self::Ended, Self::Reserved];

    pub fn name(self) -> &'static str {
        ["waiting", "queued", "running", "ended", "reserved"][self as usize]
    }

    /// Whether the times were reported or reserved. The calendar chooses those of waiting and queued jobs.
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
    /// Its end was reported without an outcome or an exit code.
    Unknown,
    /// Its cluster no longer knows of it.
    Lost,
    Succeeded,
    Failed,
    TimedOut,
    /// No cluster would run it.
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
