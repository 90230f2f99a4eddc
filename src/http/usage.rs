//! `/v1/usage`

use axum::Json;
use axum::response::Response;
use serde::Serialize;
use utoipa::ToSchema;
use utoipa_axum::routes;

use super::allowance::Allowance;
use super::extract::{Nothing, Query};
use super::{Result, Routes, State};
use crate::scheduling::calendar::ClusterUse;

pub(super) fn routes() -> Routes {
    Routes::new().routes(routes!(get_usage))
}

/// How busy a cluster is now, with single jobs and those of live batches.
#[derive(Serialize, ToSchema)]
struct ClusterUsage {
    name: String,
    /// All of the cluster's processors.
    processors: u32,
    /// How many jobs are booked on the cluster and have not started.
    waiting: usize,
    /// How many jobs run on the cluster.
    running: usize,
    /// The processors that the running jobs hold.
    processors_in_use: u32,
    /// The further processors that are reserved now, as for others' jobs or for a repair.
    processors_reserved: u32,
}

impl ClusterUsage {
    fn of(ClusterUse { cluster, waiting, running, processors_in_use, processors_reserved }: ClusterUse) -> Self {
        Self {
            name: cluster.name.clone(),
            processors: cluster.processors,
            waiting,
            running,
            processors_in_use,
            processors_reserved,
        }
    }
}

#[derive(Serialize, ToSchema)]
struct Usage {
    clusters: Vec<ClusterUsage>,
}

/// See how busy each cluster is now
#[utoipa::path(get, path = "/v1/usage", tag = "clusters", responses(
    (status = 200, description = "All clusters, by name", body = Usage),
))]
async fn get_usage(app: State, allowance: Allowance, _: Query<Nothing>) -> Result<Response> {
    let usage = async {
        let clusters = app.service.calendar.cluster_use(ClusterUsage::of).await?;
        Ok(Json(Usage { clusters }))
    };
    allowance.page(usage).await
}
