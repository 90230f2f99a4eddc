//! Telling new clusters from repeats.

use std::collections::{HashMap, HashSet};

use super::rejection::Rejection;
use crate::formats::ClusterRequest;
use crate::formats::input::ClusterFile;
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

/// Drops the file's memory and GPUs for clusters that exist without either, as all did before those were read. So
/// importing the same file again stays a repeat.
pub(crate) fn keep_uncounted(file: &mut ClusterFile, existing: &[Cluster]) {
    let uncounted = existing.iter().filter(|cluster| cluster.memory.is_none() && cluster.gpus == 0);
    let uncounted: HashSet<_> = uncounted.map(|cluster| cluster.name.as_str()).collect();
    for request in file.clusters.iter_mut().filter(|request| uncounted.contains(&*request.name)) {
        let (memory, gpus) = (request.memory.take(), request.gpus.take());
        if memory.is_some() || gpus.is_some_and(|gpus| gpus.0 > 0) {
            file.notes.warn("A cluster that exists without memory and GPUs was left so; change it to give it them.");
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
        ..base
    }
}
