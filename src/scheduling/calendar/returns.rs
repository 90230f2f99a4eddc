//! What a job's earlier bookings and attempts have left behind.

use std::collections::BTreeMap;

use crate::name::Name;
use crate::scheduling::cluster_list::ClusterList;
use crate::scheduling::model::Time;

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Returns {
    /// The claimants of the job's earlier attempts, which cannot claim it again.
    pub claimants: Vec<Name>,
    /// The clusters that have returned the job for good.
    pub refused_by: Option<ClusterList>,
    /// When each cluster has last returned the job.
    pub times: BTreeMap<Name, Time>,
    /// The clusters that have returned the job for a while, each with the time from which it takes the job again.
    pub backoffs: BTreeMap<Name, Time>,
    pub interrupted: Vec<InterruptedAttempt>,
    pub promise: Promise,
}

impl Returns {
    /// The returns as a job keeps them: `None` if they are empty, so that they take no memory.
    pub fn boxed(self) -> Option<Box<Self>> {
        (self != Self::default()).then(|| Box::new(self))
    }
}

/// An attempt that its cluster has failed, and after which the job waited again. It is stored as JSON.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "server", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct InterruptedAttempt {
    pub cluster: Name,
    pub claimant: Option<Name>,
    pub start: Time,
    pub end: Time,
    pub external_id: Option<Name>,
    pub output: Option<String>,
    pub reason: Option<Name>,
}

/// What has become of a job's promised start, which itself never changes.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Promise {
    #[default]
    Binding,
    /// The job was held, made longer or retried, and is not booked again yet.
    Void,
    /// The job was booked again for this start, which binds instead of the promised start.
    Renewed(Time),
}
