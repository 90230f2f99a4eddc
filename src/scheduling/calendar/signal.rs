//! A signal on its way to a running job.

/// It is stored as JSON, and shown so too.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "server", derive(serde::Serialize, serde::Deserialize, utoipa::ToSchema))]
pub(crate) struct Signal {
    /// What a report names it by, once it is sent.
    pub id: u32,
    /// As on Linux, where `USR1` is 10.
    pub number: u8,
    pub to: SignalTarget,
}

/// The job's own script or command, the steps that `srun` has started for it, or all its processes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[cfg_attr(feature = "server", derive(serde::Serialize, serde::Deserialize, utoipa::ToSchema))]
#[cfg_attr(feature = "server", serde(rename_all = "snake_case"))]
pub(crate) enum SignalTarget {
    Script,
    Steps,
    All,
}
