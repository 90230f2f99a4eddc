//! `/v1/batches/{batch}/jobs`

use axum::Json;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::routes;

use super::batches::{BatchPath, ClusterLoad};
use super::created::created;
use super::extract::{AtQuery, IdempotencyKey, JsonBody, Names, Query};
use super::paging::PageQuery;
use super::{Result, Routes, State};
use crate::formats::output::BookingDocument;
use crate::formats::{JobRequest, Metadata, Moment};
use crate::name::Name;
use crate::scheduling::{Policy, Standing};
use crate::service::{JobPreview, JobView};

pub(super) fn routes() -> Routes {
    Routes::new().routes(routes!(submit_job, list_jobs)).routes(routes!(get_job, cancel_job))
}

#[derive(Serialize, ToSchema)]
pub(super) struct Job {
    id: Name,
    batch: Name,
    cluster: Name,
    processors: u32,
    /// In seconds.
    duration: u32,
    /// The only clusters that it may run on, if it named any.
    #[serde(skip_serializing_if = "Option::is_none")]
    clusters: Option<Vec<Name>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    metadata: Option<Metadata>,
    /// Under `earliest` in a live batch: when it would start, as of its arrival.
    #[serde(skip_serializing_if = "Option::is_none")]
    estimated_start: Option<Moment>,
    /// Present once it is cancelled.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    #[schema(required = false)]
    cancelled: bool,
    /// Present when read from a finalized batch, like `end` and `first_processor`.
    #[serde(skip_serializing_if = "Option::is_none")]
    start: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    end: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    first_processor: Option<u32>,
    /// In a finalized live batch: `start` on the wall clock, like `ends_at`.
    #[serde(skip_serializing_if = "Option::is_none")]
    starts_at: Option<Moment>,
    #[serde(skip_serializing_if = "Option::is_none")]
    ends_at: Option<Moment>,
    /// In a finalized live batch: where it is now. The fields above stay as promised.
    #[serde(skip_serializing_if = "Option::is_none")]
    booking: Option<Box<BookingDocument>>,
    /// The cluster that it was given on arrival, if `reassign` moved it.
    #[serde(skip_serializing_if = "Option::is_none")]
    moved_from: Option<Name>,
    /// Present when nothing was stored, like `reason` and `candidates`.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    #[schema(required = false)]
    dry_run: bool,
    /// The rule that chose the cluster.
    #[serde(skip_serializing_if = "Option::is_none")]
    reason: Option<&'static str>,
    /// Every cluster of the batch, with its load before this job.
    #[serde(skip_serializing_if = "Option::is_none")]
    candidates: Option<Vec<Candidate>>,
}

#[derive(Serialize, ToSchema)]
struct Candidate {
    #[serde(flatten)]
    cluster: ClusterLoad,
    standing: Standing,
}

impl From<JobView> for Job {
    fn from(job: JobView) -> Self {
        Self {
            id: job.id,
            batch: job.batch,
            cluster: job.cluster,
            processors: job.shape.processors,
            duration: job.shape.duration,
            clusters: job.allowed,
            cancelled: job.is_cancelled,
            metadata: job.metadata,
            estimated_start: job.estimated_start,
            start: job.block.map(|block| block.start),
            end: job.block.map(|block| block.end),
            first_processor: job.block.map(|block| block.left),
            starts_at: job.zero.zip(job.block).map(|(zero, block)| Moment(zero + block.start)),
            ends_at: job.zero.zip(job.block).map(|(zero, block)| Moment(zero + block.end)),
            booking: job.booking,
            moved_from: job.moved_from,
            dry_run: false,
            reason: None,
            candidates: None,
        }
    }
}

impl From<JobPreview> for Job {
    fn from(JobPreview { job, policy, is_repeat, clusters }: JobPreview) -> Self {
        let reason = match policy {
            _ if is_repeat => "the batch already has this job",
            Policy::Algorithm1 => "algorithm1 takes the least loaded cluster that fits",
            Policy::Algorithm2 => "algorithm2 takes the least loaded cluster in the narrower half of those that fit",
            Policy::Earliest => "earliest takes the cluster where the job would end first",
            Policy::Balanced => {
                "balanced takes the candidate that is least loaded once it has the job, counting long jobs more"
            }
        };
        let candidates = clusters.into_iter().map(|(load, standing)| Candidate { cluster: load.into(), standing });
        Self { dry_run: true, reason: Some(reason), candidates: Some(candidates.collect()), ..job.into() }
    }
}

#[derive(Serialize, ToSchema)]
struct JobPage {
    jobs: Vec<Job>,
    #[schema(required)]
    next_cursor: Option<String>,
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
struct SubmitQuery {
    /// Answer where the job would go and why, and store nothing.
    #[serde(default)]
    dry_run: bool,
}

/// Submit a job
///
/// It gets its cluster at once, and is on disk before the answer is sent.
#[utoipa::path(post, path = "/v1/batches/{batch}/jobs", tag = "jobs", request_body = JobRequest,
    params(BatchPath, SubmitQuery, ("Idempotency-Key" = Option<String>, Header, nullable = false, description = "The job's id, if the body has none.")),
    responses(
        (status = 201, description = "Assigned", body = Job),
        (status = 200, description = "The first answer to the same job, or a dry run", body = Job),
        (status = 409, description = "The id belongs to another job, or the batch is finalized or full"),
    ),
)]
async fn submit_job(
    app: State,
    Names([batch]): Names<1>,
    Query(query): Query<SubmitQuery>,
    IdempotencyKey(key): IdempotencyKey,
    JsonBody(mut request): JsonBody<JobRequest>,
) -> Result<Response> {
    request.id = request.id.or(key);
    if query.dry_run {
        return Ok(
            Json(Job::from(Box::pin(app.service.batches.preview_job(batch.into(), request)).await?)).into_response()
        );
    }
    let (job, effect) = app.service.batches.submit(batch.into(), request).await?;
    let job = Job::from(job);
    Ok(created(effect, &["batches", &job.batch, "jobs", &job.id], &job))
}

/// List a batch's jobs in arrival order
///
/// Jobs that were cancelled before finalize are left out.
#[utoipa::path(get, path = "/v1/batches/{batch}/jobs", tag = "jobs", params(BatchPath, PageQuery), responses(
    (status = 200, description = "A page", body = JobPage),
))]
async fn list_jobs(app: State, Names([batch]): Names<1>, Query(query): Query<PageQuery>) -> Result<Json<JobPage>> {
    let jobs = app.service.batches.jobs(&batch.into(), query.position()?.unwrap_or(0), query.fetch_count()?).await?;
    let (jobs, next_cursor) = query.page(jobs, |job| (job.arrival + 1).to_string());
    Ok(Json(JobPage { jobs, next_cursor }))
}

/// Read a job, with its placement once the batch is finalized
#[utoipa::path(get, path = "/v1/batches/{batch}/jobs/{id}", tag = "jobs", params(BatchPath, ("id" = inline(Name), Path)), responses(
    (status = 200, description = "The job", body = Job),
))]
async fn get_job(app: State, Names([batch, id]): Names<2>) -> Result<Json<Job>> {
    Ok(Json(app.service.batches.job(&batch.into(), id).await?.into()))
}

/// Cancel a job
///
/// In an open batch its area is freed and nothing else moves. In a finalized live batch its booking is freed, and
/// others move up. Its id stays taken, so a late retry does not bring it back.
#[utoipa::path(delete, path = "/v1/batches/{batch}/jobs/{id}", tag = "jobs", params(BatchPath, ("id" = inline(Name), Path), AtQuery), responses(
    (status = 204, description = "Cancelled, now or earlier"),
    (status = 409, description = "The batch is finalized and not live, or the job is no longer waiting"),
))]
async fn cancel_job(app: State, Names([batch, id]): Names<2>, Query(query): Query<AtQuery>) -> Result<StatusCode> {
    app.service.batches.cancel_job(batch.into(), id, query.at).await?;
    Ok(StatusCode::NO_CONTENT)
}
