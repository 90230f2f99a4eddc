//! Why a cluster, a job or a file is not taken. The messages are for users.

use crate::formats::input::{InvalidRows, ReadError};
use crate::name::{Name, quote};
use crate::scheduling::{Cluster, MAX_ATTACHED_BYTES, MAX_JOBS, Refusal, Shape};

#[derive(Clone, Debug, thiserror::Error)]
pub(crate) enum Rejection {
    #[error("cluster {:?} exists with {}; change that cluster, or use another name", .0.name, describe(.0))]
    ClusterExists(Box<Cluster>),
    #[error("the file names cluster {:?} twice, first with {}; keep one of the two", .0.name, describe(.0))]
    ClusterTwice(Box<Cluster>),
    #[error(
        "id {id:?} belongs to another job ({} processors, {} s) or has other clusters or metadata; use a new id",
        shape.processors, shape.duration
    )]
    JobExists { id: Name, shape: Shape },
    #[error("ids in the file belong to other jobs; use new ids, or skip_invalid=true to take the rest\n{0}")]
    JobsExist(InvalidRows),
    #[error("batch {0:?} is finalized, so its jobs cannot change; use a new batch")]
    BatchClosed(Name),
    #[error("the batch has reached its limit of {MAX_JOBS} jobs; use a new batch")]
    BatchFull,
    #[error(
        "the batch has reached its limit of {MAX_ATTACHED_BYTES} bytes of metadata and cluster lists; use a new batch"
    )]
    TooMuchAttached,
    #[error("{refusal}{}", newer_cluster.as_ref().map_or(String::new(), |name| format!(
        ". Cluster {name:?} would fit, but the batch fixed its clusters when it opened: use a new batch"
    )))]
    Refused { refusal: Refusal, newer_cluster: Option<Name> },
    #[error(transparent)]
    File(#[from] ReadError),
}

fn describe(cluster: &Cluster) -> String {
    let plain = Cluster::new("", cluster.processors);
    let traits = [
        Some(format!("{} processors", cluster.processors)),
        (cluster.speed != plain.speed).then(|| format!("speed {}", cluster.speed)),
        cluster.max_duration.map(|seconds| format!("max_duration {seconds}")),
        cluster.drained.then(|| "a drain".into()),
        cluster.memory.map(|mebibytes| format!("memory {mebibytes}M")),
        (cluster.gpus > 0).then(|| format!("gpus {}", cluster.gpus)),
        cluster.nodes.count.map(|count| format!("{count} nodes")),
        cluster.nodes.processors.map(|processors| format!("node_processors {processors}")),
        cluster.nodes.memory.map(|mebibytes| format!("node_memory {mebibytes}M")),
        cluster.nodes.gpus.map(|gpus| format!("node_gpus {gpus}")),
        (cluster.preference != plain.preference).then(|| format!("preference {}", cluster.preference)),
        (!cluster.features.is_empty()).then(|| format!("features {}", quote(&cluster.features.join(" ")))),
    ];
    traits.into_iter().flatten().collect::<Vec<_>>().join(", ")
}

impl Rejection {
    /// Whether the rejection is the batch's fault, so that no other job would fare better.
    pub(super) fn is_of_the_batch(&self) -> bool {
        matches!(self, Self::BatchClosed(_) | Self::BatchFull | Self::TooMuchAttached)
    }

    /// The rejection with the name of the grid's `widest` cluster added, if the job is too wide only because its batch
    /// lacks that cluster.
    pub fn given(self, widest: Option<&Cluster>) -> Self {
        match (self, widest) {
            (Self::Refused { refusal: refusal @ Refusal::TooWide { processors, .. }, .. }, Some(cluster))
                if processors <= cluster.processors =>
            {
                let refusal = if cluster.drained { Refusal::Drained } else { refusal };
                Self::Refused { refusal, newer_cluster: Some(Name::trusted(&cluster.name)) }
            }
            (rejection, _) => rejection,
        }
    }
}

impl From<Refusal> for Rejection {
    fn from(refusal: Refusal) -> Self {
        Self::Refused { refusal, newer_cluster: None }
    }
}
