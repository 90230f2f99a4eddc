//! What was asked for a job.

use std::sync::Arc;

use super::arrays::ArrayRole;
use super::dependencies::Dependency;
use crate::name::Name;
use crate::scheduling::cluster_list::ClusterList;
use crate::scheduling::grid::Cluster;
use crate::scheduling::model::{Shape, Time};
use crate::scheduling::resources::Resources;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct JobSpec {
    pub kind: Kind,
    pub needs: Resources,
    /// Whether one node has to have all that the job needs. Room is still counted for the whole cluster.
    pub is_on_one_node: bool,
    /// The job's duration as submitted or amended. A cluster's speed turns it into a run time.
    pub duration: u32,
    /// The later of the job's submission and the time that it asked for, or its batch's zero.
    pub not_before: Time,
    /// The only clusters that the job may use.
    pub clusters: Option<ClusterList>,
    /// What a single job counts against.
    pub share: Option<Name>,
    /// What the job requires of a cluster. It is set if only a cluster that [runs scripts](Cluster::runs_scripts) would
    /// run the job rightly.
    pub requirements: Option<Arc<Requirements>>,
    /// All of the job's dependencies, including those that are met. An array has them on behalf of its elements.
    pub dependencies: Option<Arc<Vec<Dependency>>>,
    pub array: Option<ArrayRole>,
    /// How often the job may be run again after its cluster has failed it.
    pub retries: u8,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    /// The job was submitted on its own, and is booked by count. Only a report starts or ends it.
    Single,
    /// The job belongs to a live batch. It also holds processor numbers, and is taken to run as
    /// planned unless reported.
    OfBatch,
}

/// What a cluster has to have for a job, beside room.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Requirements {
    /// The features that the cluster has to have, sorted and without repeats.
    pub features: Vec<Name>,
    /// The fewest nodes that the job can run on.
    pub nodes: u32,
    /// The least that the job needs of its fullest node, if it may run on several nodes.
    pub per_node: Resources,
}

impl Requirements {
    pub(super) fn are_met_by(&self, cluster: &Cluster) -> bool {
        self.features.iter().all(|feature| cluster.has_feature(feature))
            && cluster.nodes.count.is_none_or(|count| self.nodes <= count)
            && self.per_node.fits(cluster.largest_node())
    }
}

impl JobSpec {
    pub fn single(needs: Resources, duration: u32, not_before: Time) -> Self {
        Self {
            kind: Kind::Single,
            needs,
            is_on_one_node: false,
            duration,
            not_before,
            clusters: None,
            share: None,
            requirements: None,
            dependencies: None,
            array: None,
            retries: 0,
        }
    }

    /// The name of the job's share. The jobs without a share have the empty name, and count as one more share in the
    /// order of backfilling.
    pub(super) fn share_name(&self) -> &Name {
        static NO_SHARE: Name = Name::EMPTY;
        self.share.as_ref().unwrap_or(&NO_SHARE)
    }

    /// The job's processors and its duration, which is not yet a run time on any cluster.
    pub fn shape(&self) -> Shape {
        Shape { processors: self.needs.processors(), duration: self.duration }
    }

    pub fn dependencies(&self) -> &[Dependency] {
        self.dependencies.as_deref().map_or(&[], Vec::as_slice)
    }

    /// The resources that at least one node of a cluster has to have for the job.
    pub(super) fn needs_of_node(&self) -> Resources {
        if self.is_on_one_node {
            return self.needs;
        }
        self.requirements.as_ref().map(|requirements| requirements.per_node).unwrap_or_default()
    }
}
