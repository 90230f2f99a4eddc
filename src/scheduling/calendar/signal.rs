//! A signal on its way to a running job.

/// A signal that a running job's cluster has yet to send.
// The store keeps it as the same JSON that the API shows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "server", derive(serde::Serialize, serde::Deserialize, utoipa::ToSchema))]
pub(crate) struct Signal {
    /// The id by which a report says that the signal was sent.
    pub id: u32,
    /// The signal's number on Linux, where `USR1` is 10.
    pub number: u8,
    pub to: SignalTarget,
}

/// What gets a signal: the job's own script or command, the steps that `srun` has started for it, or all its processes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[cfg_attr(feature = "server", derive(serde::Serialize, serde::Deserialize, utoipa::ToSchema))]
#[cfg_attr(feature = "server", serde(rename_all = "snake_case"))]
pub(crate) enum SignalTarget {
    Script,
    Steps,
    All,
}
