//! `/v1/clusters`

use axum::Json;
use axum::http::StatusCode;
use axum::response::Response;
use serde::{Deserialize, Deserializer, Serialize};
use utoipa::ToSchema;
use utoipa_axum::routes;

use super::access::Caller;
use super::created::created;
use super::extract::{JsonBody, Names, Nothing, Query};
use super::paging::PageQuery;
use super::{Result, Routes, State};
use crate::formats::{ClusterRequest, Features, Gpus, Memory, Moment, Preference, Processors, Seconds, Validity};
use crate::name::Name;
use crate::scheduling::{self, Speed};
use crate::service;
use crate::service::HeartbeatRequest;

pub(super) fn routes() -> Routes {
    let routes = Routes::new().routes(routes!(add_cluster, list_clusters));
    routes.routes(routes!(get_cluster, change_cluster, delete_cluster)).routes(routes!(send_heartbeat))
}

#[derive(Serialize, ToSchema)]
struct Cluster {
    name: String,
    processors: u32,
    /// A drained cluster gets no new jobs.
    drained: bool,
    /// The cluster's speed. A job runs for its duration over the speed, rounded up.
    speed: f64,
    /// The longest run time that the cluster takes, in seconds.
    #[schema(required)]
    max_duration: Option<u32>,
    /// The cluster's memory in MiB, or null if jobs' memory is not counted.
    #[schema(required)]
    memory: Option<u64>,
    gpus: u32,
    /// How many nodes the cluster has, if that is known.
    #[schema(required)]
    nodes: Option<u32>,
    /// The most processors that any one node has, if that is known. `node_memory` and `node_gpus` say the same of
    /// memory and GPUs.
    #[schema(required)]
    node_processors: Option<u32>,
    #[schema(required)]
    node_memory: Option<u64>,
    #[schema(required)]
    node_gpus: Option<u32>,
    features: Vec<Name>,
    /// Of the clusters on which a single job can start equally soon, the one with the highest preference gets the job.
    preference: i32,
    /// False once the cluster's last heartbeat has run out. Waiting single jobs then leave the cluster.
    online: bool,
    /// Why the cluster is offline, if its last heartbeat said.
    #[schema(required)]
    offline_reason: Option<Name>,
    /// Whether the cluster gets jobs with fields such as `script`, `array` and `tasks`. False while it has a heartbeat
    /// that does not set `runs_scripts`.
    runs_scripts: bool,
}

impl From<scheduling::Cluster> for Cluster {
    fn from(cluster: scheduling::Cluster) -> Self {
        Self {
            online: cluster.is_online(),
            runs_scripts: cluster.runs_scripts(),
            offline_reason: cluster.offline_reason().cloned(),
            name: cluster.name,
            processors: cluster.processors,
            drained: cluster.drained,
            speed: cluster.speed.get(),
            max_duration: cluster.max_duration,
            memory: cluster.memory,
            gpus: cluster.gpus,
            nodes: cluster.nodes.count,
            node_processors: cluster.nodes.processors,
            node_memory: cluster.nodes.memory,
            node_gpus: cluster.nodes.gpus,
            features: cluster.features,
            preference: cluster.preference,
        }
    }
}

#[derive(Serialize, ToSchema)]
struct ClusterPage {
    clusters: Vec<Cluster>,
    #[schema(required)]
    next_cursor: Option<String>,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(example = json!({"drained": true}))]
struct ClusterChange {
    #[schema(value_type = Option<u32>, minimum = 1, maximum = 100_000_000)]
    processors: Option<Processors>,
    drained: Option<bool>,
    #[schema(value_type = Option<f64>, minimum = 0.01, maximum = 100)]
    speed: Option<Speed>,
    /// The longest run time that the cluster takes. Null takes the limit away.
    #[serde(default, deserialize_with = "present")]
    #[schema(value_type = Option<Seconds>, inline)]
    max_duration: Option<Option<Seconds>>,
    /// The memory of the whole cluster. With null, jobs' memory is not counted.
    #[serde(default, deserialize_with = "present")]
    #[schema(value_type = Option<Memory>, inline)]
    memory: Option<Option<Memory>>,
    #[schema(inline)]
    gpus: Option<Gpus>,
    /// How many nodes the cluster has. Null makes that unknown, as it does for `node_processors`, `node_memory` and
    /// `node_gpus`.
    #[serde(default, deserialize_with = "present")]
    #[schema(value_type = Option<u32>, minimum = 1, maximum = 100_000_000)]
    nodes: Option<Option<Processors>>,
    #[serde(default, deserialize_with = "present")]
    #[schema(value_type = Option<Processors>, inline)]
    node_processors: Option<Option<Processors>>,
    #[serde(default, deserialize_with = "present")]
    #[schema(value_type = Option<Memory>, inline)]
    node_memory: Option<Option<Memory>>,
    #[serde(default, deserialize_with = "present")]
    #[schema(value_type = Option<Gpus>, inline)]
    node_gpus: Option<Option<Gpus>>,
    /// The cluster's features. The list replaces the features that the cluster has.
    #[schema(value_type = Option<Vec<Name>>)]
    features: Option<Features>,
    #[schema(value_type = Option<i32>)]
    preference: Option<Preference>,
}

/// Tells a null from a field that is absent.
fn present<'de, D: Deserializer<'de>, T: Deserialize<'de>>(
    deserializer: D,
) -> std::result::Result<Option<Option<T>>, D::Error> {
    Option::deserialize(deserializer).map(Some)
}

/// Add a cluster
///
/// Single jobs use the cluster at once, and so can the batches that open afterwards.
#[utoipa::path(post, path = "/v1/clusters", tag = "clusters", request_body = ClusterRequest, responses(
    (status = 201, description = "Added", body = Cluster),
    (status = 200, description = "It was there already", body = Cluster),
    (status = 409, description = "The name belongs to a different cluster"),
))]
async fn add_cluster(app: State, _: Query<Nothing>, JsonBody(request): JsonBody<ClusterRequest>) -> Result<Response> {
    let (cluster, effect) = app.service.clusters.add(request).await?;
    let cluster = Cluster::from(cluster);
    Ok(created(effect, &["clusters", &cluster.name], &cluster))
}

/// List the clusters by name
#[utoipa::path(get, path = "/v1/clusters", tag = "clusters", params(PageQuery), responses(
    (status = 200, description = "A page", body = ClusterPage),
))]
async fn list_clusters(app: State, Query(query): Query<PageQuery>) -> Result<Json<ClusterPage>> {
    let after: String = query.position()?.unwrap_or_default();
    let clusters = app.service.clusters.list(&after, query.fetch_count()?).await?;
    let (clusters, next_cursor) = query.page(clusters, |cluster| cluster.name.clone());
    Ok(Json(ClusterPage { clusters, next_cursor }))
}

/// Read a cluster
#[utoipa::path(get, path = "/v1/clusters/{name}", tag = "clusters", params(("name" = inline(Name), Path)), responses(
    (status = 200, description = "The cluster", body = Cluster),
))]
async fn get_cluster(app: State, Names([name]): Names<1>) -> Result<Json<Cluster>> {
    Ok(Json(app.service.clusters.get(name).await?.into()))
}

/// Change or drain a cluster
///
/// Waiting single jobs follow the change at once. A new size, speed or limit applies to later batches only. A drain
/// applies to open batches too: their jobs stay, but no more come.
#[utoipa::path(patch, path = "/v1/clusters/{name}", tag = "clusters", params(("name" = inline(Name), Path)),
    request_body = ClusterChange,
    responses(
        (status = 200, description = "The cluster as it is now", body = Cluster),
        (status = 409, description = "An open batch or a booking uses it, so it cannot shrink"),
    ),
)]
async fn change_cluster(
    app: State,
    Names([name]): Names<1>,
    _: Query<Nothing>,
    JsonBody(change): JsonBody<ClusterChange>,
) -> Result<Json<Cluster>> {
    let change = service::ClusterChange {
        processors: change.processors.map(|processors| processors.0),
        drained: change.drained,
        speed: change.speed,
        max_duration: change.max_duration.map(|limit| limit.map(|seconds| seconds.0)),
        memory: change.memory.map(|memory| memory.map(|memory| memory.0)),
        gpus: change.gpus.map(|gpus| gpus.0),
        nodes: change.nodes.map(|count| count.map(|count| count.0)),
        node_processors: change.node_processors.map(|processors| processors.map(|processors| processors.0)),
        node_memory: change.node_memory.map(|memory| memory.map(|memory| memory.0)),
        node_gpus: change.node_gpus.map(|gpus| gpus.map(|gpus| gpus.0)),
        features: change.features.map(|features| features.0),
        preference: change.preference.map(|preference| preference.0),
    };
    Ok(Json(app.service.clusters.change(name, change).await?.into()))
}

/// Delete a cluster
///
/// Finalized batches keep their copy of the cluster.
#[utoipa::path(delete, path = "/v1/clusters/{name}", tag = "clusters", params(("name" = inline(Name), Path)), responses(
    (status = 204, description = "Deleted"),
    (status = 409, description = "An open batch or a booking uses it"),
))]
async fn delete_cluster(app: State, Names([name]): Names<1>, _: Query<Nothing>) -> Result<StatusCode> {
    app.service.clusters.delete(name).await?;
    Ok(StatusCode::NO_CONTENT)
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(example = json!({"valid_for": 45}))]
struct Heartbeat {
    #[schema(inline)]
    valid_for: Validity,
    /// Why the cluster is offline once the heartbeat has run out. The jobs that wait for the cluster show it.
    reason: Option<Name>,
    /// Whether the sender knows all fields of a job, such as `script`, `array` and `tasks`. If not, the cluster gets no job
    /// that it would run wrongly.
    runs_scripts: Option<bool>,
    /// The time of the heartbeat; now if absent.
    at: Option<Moment>,
}

/// Say that a cluster is taking jobs
///
/// Once a cluster's last heartbeat has run out, waiting single jobs leave it. A cluster that has never had a heartbeat
/// is online.
#[utoipa::path(post, path = "/v1/clusters/{name}/heartbeat", tag = "clusters", params(("name" = inline(Name), Path)),
    request_body = Heartbeat,
    responses((status = 200, description = "The cluster as it is now", body = Cluster)),
)]
async fn send_heartbeat(
    app: State,
    caller: Caller,
    Names([name]): Names<1>,
    _: Query<Nothing>,
    JsonBody(Heartbeat { valid_for, reason, runs_scripts, at }): JsonBody<Heartbeat>,
) -> Result<Json<Cluster>> {
    caller.check_cluster(&name).and(caller.check_at(at))?;
    let runs_scripts = runs_scripts.unwrap_or_default();
    let request = HeartbeatRequest { cluster: name, valid_for: valid_for.0, reason, runs_scripts };
    Ok(Json(app.service.calendar.heartbeat(request, at).await?.into()))
}
