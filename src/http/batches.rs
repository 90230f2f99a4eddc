//! `/v1/batches`

use axum::Json;
use axum::http::StatusCode;
use axum::response::Response;
use serde::Serialize;
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::routes;

use super::created::created;
use super::extract::{IdempotencyKey, JsonBody, Names, Nothing, Query};
use super::paging::PageQuery;
use super::{Result, Routes, State};
use crate::formats::Moment;
use crate::formats::output::ratio;
use crate::scheduling::{self, Packer, Policy, Progress};
use crate::service::{BatchRef, BatchRequest};
use crate::store::{self, BatchKey, BatchRow};

pub(super) fn routes() -> Routes {
    Routes::new().routes(routes!(open_batch, list_batches)).routes(routes!(get_batch, delete_batch))
}

#[derive(IntoParams)]
#[into_params(parameter_in = Path)]
#[expect(dead_code, reason = "it only describes the parameter")]
pub(super) struct BatchPath {
    /// A batch's id, or `current` for the default batch.
    #[param(min_length = 1, max_length = 255, example = "current")]
    batch: String,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum BatchState {
    Open,
    /// Closed to jobs, and being packed.
    Finalizing,
    Finalized,
}

#[derive(Serialize, ToSchema)]
struct Batch {
    id: String,
    state: BatchState,
    policy: Policy,
    /// Whether it is planned around the calendar, and booked there.
    live: bool,
    /// Of a live batch: as asked for, and once finalized its zero.
    #[serde(skip_serializing_if = "Option::is_none")]
    starts_at: Option<Moment>,
    /// Without the cancelled ones.
    jobs: usize,
    cancelled_jobs: u32,
    #[schema(format = DateTime)]
    created_at: String,
    /// Present once finalized, like `makespan`, `lower_bound` and `ratio`.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(format = DateTime)]
    finalized_at: Option<String>,
    /// Present once finalize has begun, like `reassign`.
    #[serde(skip_serializing_if = "Option::is_none")]
    packer: Option<Packer>,
    #[serde(skip_serializing_if = "Option::is_none")]
    reassign: Option<bool>,
    #[serde(skip_serializing_if = "Option::is_none")]
    makespan: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    lower_bound: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    ratio: Option<f64>,
    /// Present while it is being finalized. It is up to a second old.
    #[serde(skip_serializing_if = "Option::is_none")]
    progress: Option<Progress>,
    /// Present while it is finalizing: how often that has been tried.
    #[serde(skip_serializing_if = "Option::is_none")]
    attempts: Option<u32>,
    /// Why its finalize was given up. It stays `finalizing` until someone finalizes it again.
    #[serde(skip_serializing_if = "Option::is_none")]
    failure: Option<String>,
    /// Narrowest first. Absent in lists.
    #[serde(skip_serializing_if = "Option::is_none")]
    clusters: Option<Vec<ClusterLoad>>,
}

impl From<BatchRow> for Batch {
    fn from(row: BatchRow) -> Self {
        let (options, underway, summary) = (row.state.options(), row.state.underway(), row.state.summary());
        Self {
            id: row.id.to_string(),
            state: match row.state {
                store::BatchState::Open => BatchState::Open,
                store::BatchState::Finalizing(..) => BatchState::Finalizing,
                store::BatchState::Finalized(..) => BatchState::Finalized,
            },
            policy: row.policy,
            live: row.is_live,
            starts_at: summary.and_then(|summary| summary.zero).or(row.starts_at).map(Moment),
            jobs: row.jobs(),
            cancelled_jobs: row.cancellations,
            created_at: row.created_at.to_string(),
            finalized_at: summary.map(|summary| summary.finalized_at.to_string()),
            packer: options.map(|options| options.packer),
            reassign: options.map(|options| options.reassign),
            makespan: summary.map(|summary| summary.makespan),
            lower_bound: summary.map(|summary| summary.lower_bound),
            ratio: summary.map(|summary| ratio(summary.makespan, summary.lower_bound)),
            progress: underway.filter(|underway| underway.failure.is_none()).map(|underway| underway.progress),
            attempts: underway.map(|underway| underway.attempts),
            failure: row.state.failure().map(String::from),
            clusters: None,
        }
    }
}

impl From<(BatchRow, Vec<store::ClusterLoad>)> for Batch {
    fn from((row, loads): (BatchRow, Vec<store::ClusterLoad>)) -> Self {
        Self { clusters: Some(loads.into_iter().map(ClusterLoad::from).collect()), ..row.into() }
    }
}

/// A cluster as a batch has it.
#[derive(Serialize, ToSchema)]
pub(super) struct ClusterLoad {
    name: String,
    processors: u32,
    drained: bool,
    speed: f64,
    #[schema(required)]
    max_duration: Option<u32>,
    jobs: usize,
    /// Its jobs' area over its processors, in seconds.
    load: f64,
    /// In an open live batch: the same of what is booked from its zero on, which the policy adds to `load`.
    #[serde(skip_serializing_if = "Option::is_none")]
    booked: Option<f64>,
}

impl From<store::ClusterLoad> for ClusterLoad {
    fn from(store::ClusterLoad { cluster, jobs, area, booked }: store::ClusterLoad) -> Self {
        let load = |area| area as f64 / f64::from(cluster.processors);
        let (load, booked) = (load(area), booked.map(load));
        let scheduling::Cluster { name, processors, drained, speed, max_duration, .. } = cluster;
        Self { name, processors, drained, speed: speed.get(), max_duration, jobs, load, booked }
    }
}

#[derive(Serialize, ToSchema)]
struct BatchPage {
    batches: Vec<Batch>,
    #[schema(required)]
    next_cursor: Option<String>,
}

/// Open a batch
///
/// It fixes its clusters now. A live batch is planned around the calendar, and any other as if it had them to itself.
#[utoipa::path(post, path = "/v1/batches", tag = "batches", request_body = Option<BatchRequest>,
    params(("Idempotency-Key" = Option<String>, Header, nullable = false, description = "Makes a retry safe for a batch without an id.")),
    responses(
    (status = 201, description = "Opened", body = Batch),
    (status = 200, description = "It was there already", body = Batch),
    (status = 409, description = "The id or the key belongs to a different batch, or too many are open"),
))]
async fn open_batch(
    app: State,
    _: Query<Nothing>,
    IdempotencyKey(key): IdempotencyKey,
    JsonBody(request): JsonBody<BatchRequest>,
) -> Result<Response> {
    let (row, effect) = app.service.batches.open_batch(request, key).await?;
    let batch = Batch::from(app.service.batches.batch(&BatchRef::Named(row.id)).await?);
    Ok(created(effect, &["batches", &batch.id], &batch))
}

/// List the batches, newest first
#[utoipa::path(get, path = "/v1/batches", tag = "batches", params(PageQuery), responses(
    (status = 200, description = "A page", body = BatchPage),
))]
async fn list_batches(app: State, Query(query): Query<PageQuery>) -> Result<Json<BatchPage>> {
    let rows = app.service.batches.batches(query.position()?.map(BatchKey), query.fetch_count()?).await?;
    let (batches, next_cursor) = query.page(rows, |row| row.key.0.to_string());
    Ok(Json(BatchPage { batches, next_cursor }))
}

/// Read a batch, with each cluster's load
#[utoipa::path(get, path = "/v1/batches/{batch}", tag = "batches", params(BatchPath), responses(
    (status = 200, description = "The batch", body = Batch),
))]
async fn get_batch(app: State, Names([batch]): Names<1>) -> Result<Json<Batch>> {
    Ok(Json(app.service.batches.batch(&batch.into()).await?.into()))
}

/// Delete a batch with its jobs, schedule and bookings
#[utoipa::path(delete, path = "/v1/batches/{batch}", tag = "batches", params(BatchPath), responses(
    (status = 204, description = "Deleted"),
))]
async fn delete_batch(app: State, Names([batch]): Names<1>, _: Query<Nothing>) -> Result<StatusCode> {
    app.service.batches.delete_batch(batch.into()).await?;
    Ok(StatusCode::NO_CONTENT)
}
