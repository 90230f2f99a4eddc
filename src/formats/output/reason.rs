//! What a job waits for, as a word for programs and in English.

use serde::{Deserialize, Serialize};

use crate::formats::Moment;
use crate::scheduling::calendar::{Closure, Condition, Unrunnable, Wait};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum WaitsFor {
    Release,
    Dependencies,
    ArrayLimit,
    Elements,
    NotBefore,
    /// The job waits for the jobs ahead of it.
    Turn,
    Resources,
    /// The job waits for a cluster that can take it.
    Cluster,
    /// The job waits for its cluster to claim it. A client also reads any word that it does not know as `Claim`.
    #[serde(other)]
    Claim,
}

impl From<&Wait> for WaitsFor {
    fn from(wait: &Wait) -> Self {
        match wait {
            Wait::Held => Self::Release,
            Wait::Dependencies(..) => Self::Dependencies,
            Wait::ArrayLimit(_) => Self::ArrayLimit,
            Wait::Elements => Self::Elements,
            Wait::NotBefore => Self::NotBefore,
            Wait::BookedStart(_) | Wait::OtherShares(_) => Self::Turn,
            Wait::Resource { .. } => Self::Resources,
            Wait::ClosedCluster { .. } | Wait::Backoff { .. } | Wait::SuitableCluster(_) => Self::Cluster,
            Wait::Due(_) => Self::Claim,
        }
    }
}

pub(crate) fn wait_in_words(wait: &Wait) -> String {
    match wait {
        Wait::Held => "held: waiting to be released".into(),
        Wait::Dependencies(count, None) => format!("waiting for {count} of its dependencies"),
        Wait::Dependencies(count, Some(dependency)) => {
            let end = match dependency.condition {
                Condition::Ok => "succeed",
                Condition::NotOk => "end without success",
                Condition::Any => "end",
            };
            let others = if *count > 1 { format!(", and for {} more", count - 1) } else { String::new() };
            format!("waiting for job {} to {end}{others}", dependency.id)
        }
        Wait::ArrayLimit(limit) => format!("waiting for its turn: its array runs {limit} at a time"),
        Wait::Elements => "waiting for the array's elements".into(),
        Wait::Due(cluster) => format!("due: waiting for {cluster} to start it"),
        Wait::NotBefore => "waiting for the earliest start that it asked for".into(),
        Wait::BookedStart(cluster) => format!("waiting for its booked start on {cluster}"),
        Wait::Resource { cluster, resource, needed, booked, capacity } => {
            let needed = resource.in_words(*needed);
            let booked = if booked < capacity { format!("{booked} of the") } else { "all".into() };
            format!("waiting for {needed}: {booked} {capacity} of {cluster} are booked")
        }
        Wait::OtherShares(wait) => wait_in_words(wait).replacen("waiting", "waiting for other shares' turn, and", 1),
        Wait::ClosedCluster { cluster, closure, has_others } => {
            let cause =
                if let Closure::Offline(Some(reason)) = closure { format!(" ({reason})") } else { String::new() };
            let closure = match closure {
                Closure::Drained => "drained",
                Closure::Offline(_) => "offline",
                Closure::WithoutScripts => "served by a dispatcher that does not run scripts, arrays and the like",
                Closure::Full => "booked until the year 9899",
            };
            let others = if *has_others { ", and no other that could run it is available" } else { "" };
            format!("waiting for a cluster: {cluster} is {closure}{cause}{others}")
        }
        Wait::Backoff { cluster, until, reason } => {
            let cause = reason.as_ref().map(|reason| format!(": {reason}")).unwrap_or_default();
            format!("waiting to try {cluster} again at {}{cause}", Moment(*until))
        }
        Wait::SuitableCluster(Unrunnable::TooLarge { resource, needed, .. }) => {
            format!("waiting for a cluster with {}", resource.in_words(*needed))
        }
        Wait::SuitableCluster(Unrunnable::TooLargeForANode { resource, needed, .. }) => {
            format!("waiting for a cluster with {} on one node", resource.in_words(*needed))
        }
        Wait::SuitableCluster(Unrunnable::TooManyNodes { needed, .. }) => {
            format!("waiting for a cluster with {needed} nodes")
        }
        Wait::SuitableCluster(Unrunnable::MissingFeature(feature)) => {
            format!("waiting for a cluster with the feature {feature}")
        }
        Wait::SuitableCluster(Unrunnable::TooLong { duration, .. }) => {
            format!("waiting for a cluster that takes {duration} s")
        }
        Wait::SuitableCluster(Unrunnable::NoClusters | Unrunnable::UnknownCluster(_)) => {
            "waiting for a cluster: none that it may use is left".into()
        }
    }
}

pub(crate) fn failed_dependency_in_words(id: &str) -> String {
    format!("its dependency on job {id} can no longer be met")
}
