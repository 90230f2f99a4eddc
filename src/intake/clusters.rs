//! Telling new clusters from repeats.

use std::collections::HashMap;

use super::rejection::Rejection;
use crate::formats::ClusterRequest;
use crate::formats::input::ClusterFile;
use crate::scheduling::{Cluster, Nodes};

/// The requested clusters without repeats and without the `existing` ones. A request repeats a cluster of its name
/// if all that it states agrees, and is otherwise an error.
pub(crate) fn distinct_clusters(requests: &[ClusterRequest], existing: &[Cluster]) -> Result<Vec<Cluster>, Rejection> {
    let mut known: HashMap<_, _> = existing.iter().map(|cluster| (cluster.name.as_str(), cluster.clone())).collect();
    let mut added = Vec::new();
    for request in requests {
        match known.get(&*request.name) {
            Some(earlier) if stated_over(earlier.clone(), request) == *earlier => {}
            Some(earlier) if added.contains(earlier) => return Err(Rejection::ClusterTwice(earlier.clone().into())),
            Some(earlier) => return Err(Rejection::ClusterExists(earlier.clone().into())),
            None => {
                let cluster = stated_over(Cluster::new(&*request.name, request.processors.0), request);
                known.insert(&request.name, cluster.clone());
                added.push(cluster);
            }
        }
    }
    Ok(added)
}

/// Drops from the file what an existing cluster has none of: memory and GPUs, nodes, features, or a preference. The
/// cluster may come from a release that did not read these, and importing the same file again has to stay a repeat.
pub(crate) fn keep_uncounted(file: &mut ClusterFile, existing: &[Cluster]) {
    let existing: HashMap<_, _> = existing.iter().map(|cluster| (cluster.name.as_str(), cluster)).collect();
    for request in &mut file.clusters {
        let Some(&cluster) = existing.get(&*request.name) else { continue };
        let stated = stated_over(cluster.clone(), request);
        let mut warn = |is_left_out: bool, what: &str| {
            if is_left_out {
                file.notes
                    .warn(format!("A cluster that exists without {what} was left so; change the cluster to add that."));
            }
        };
        if cluster.memory.is_none() && cluster.gpus == 0 {
            warn(stated.memory.is_some() || stated.gpus > 0, "memory and GPUs");
            request.memory = None;
            request.gpus = None;
        }
        if cluster.nodes == Nodes::default() {
            warn(stated.nodes != cluster.nodes, "the sizes of its nodes");
            request.nodes = None;
            request.node_processors = None;
            request.node_memory = None;
            request.node_gpus = None;
        }
        if cluster.features.is_empty() {
            warn(!stated.features.is_empty(), "features");
            request.features = None;
        }
        if cluster.preference == 0 {
            warn(stated.preference != 0, "a preference");
            request.preference = None;
        }
    }
}

fn stated_over(base: Cluster, request: &ClusterRequest) -> Cluster {
    Cluster {
        processors: request.processors.0,
        drained: request.drained.unwrap_or(base.drained),
        speed: request.speed.unwrap_or(base.speed),
        max_duration: request.max_duration.map(|seconds| seconds.0).or(base.max_duration),
        memory: request.memory.map(|memory| memory.0).or(base.memory),
        gpus: request.gpus.map_or(base.gpus, |gpus| gpus.0),
        nodes: Nodes {
            count: request.nodes.map(|count| count.0).or(base.nodes.count),
            processors: request.node_processors.map(|processors| processors.0).or(base.nodes.processors),
            memory: request.node_memory.map(|memory| memory.0).or(base.nodes.memory),
            gpus: request.node_gpus.map(|gpus| gpus.0).or(base.nodes.gpus),
        },
        features: request.features.clone().map_or(base.features, |features| features.0),
        preference: request.preference.map_or(base.preference, |preference| preference.0),
        ..base
    }
}
