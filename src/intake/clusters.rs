//! Telling new clusters from repeats.

use std::collections::HashMap;

use super::rejection::Rejection;
use crate::formats::ClusterRequest;
use crate::scheduling::Cluster;

/// The requested clusters without repeats and without the `existing` ones. A request repeats a cluster of its name
/// if all that it states agrees, and is otherwise an error.
pub(crate) fn distinct_clusters(requests: &[ClusterRequest], existing: &[Cluster]) -> Result<Vec<Cluster>, Rejection> {
    let mut known: HashMap<_, _> = existing.iter().map(|cluster| (cluster.name.as_str(), cluster.clone())).collect();
    let mut added = Vec::new();
    for request in requests {
        match known.get(&*request.name) {
            Some(earlier) if stated_over(earlier.clone(), request) == *earlier => {}
            Some(earlier) if added.contains(earlier) => return Err(Rejection::ClusterTwice(earlier.clone())),
            Some(earlier) => return Err(Rejection::ClusterExists(earlier.clone())),
            None => {
                let cluster = stated_over(Cluster::new(&*request.name, request.processors.0), request);
                known.insert(&request.name, cluster.clone());
                added.push(cluster);
            }
        }
    }
    Ok(added)
}

fn stated_over(base: Cluster, request: &ClusterRequest) -> Cluster {
    Cluster {
        processors: request.processors.0,
        drained: request.drained.unwrap_or(base.drained),
        speed: request.speed.unwrap_or(base.speed),
        max_duration: request.max_duration.map(|seconds| seconds.0).or(base.max_duration),
        memory: request.memory.map(|memory| memory.0).or(base.memory),
        gpus: request.gpus.map_or(base.gpus, |gpus| gpus.0),
        ..base
    }
}
