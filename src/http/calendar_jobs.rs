//! `/v1/jobs`, but for its lists.

use std::time::Duration;

use axum::Json;
use axum::extract::RawQuery;
use axum::response::Response;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::routes;

use super::access::Caller;
use super::allowance::Allowance;
use super::created::created;
use super::extract::{IdempotencyKey, JsonBody, Names, Nothing, Query, Wait, name_in_query};
use super::named_jobs::parse_with_named_jobs;
use super::{ApiError, Result, Routes, State};
use crate::formats::output::JobDocument;
use crate::formats::{Moment, Seconds, SingleJobRequest};
use crate::name::Name;
use crate::scheduling::calendar::Amendment;
use crate::service::{AmendmentRequest, Cancellation, JobQuery, JobRef};

pub(super) fn routes() -> Routes {
    Routes::new().routes(routes!(submit_single_job, cancel_single_jobs)).routes(routes!(
        get_calendar_job,
        change_single_job,
        cancel_calendar_job
    ))
}

/// Submit a job or an array
///
/// The job is booked as soon as nothing blocks it, and gets a promised start. A repeat of the request is answered with
/// the job as it is then.
#[utoipa::path(post, path = "/v1/jobs", tag = "jobs", request_body = SingleJobRequest,
    params(("Idempotency-Key" = Option<String>, Header, description = "The job's id, if the body has none.", nullable = false)),
    responses(
        (status = 201, description = "Booked", body = JobDocument),
        (status = 200, description = "It was there already", body = JobDocument),
        (status = 409, description = "The id belongs to another job, or too many jobs are waiting"),
    ),
)]
async fn submit_single_job(
    app: State,
    caller: Caller,
    _: Query<Nothing>,
    IdempotencyKey(key): IdempotencyKey,
    JsonBody(mut request): JsonBody<SingleJobRequest>,
) -> Result<Response> {
    caller.check_at(request.at)?;
    caller.check_share(request.share.as_ref())?;
    request.id = request.id.or(key);
    let at = request.at;
    let job = request.check().map_err(|(field, cause)| ApiError::invalid(field, cause))?;
    let (job, effect) = app.service.calendar.submit(job, caller.owner(), at).await?;
    Ok(created(effect, &["jobs", &job.id], &job))
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
struct ReadQuery {
    /// The live batch that the job belongs to. Leave it out for a single job.
    batch: Option<String>,
    /// Answer as soon as the job has ended, or after this long with the job as it is.
    #[param(inline)]
    wait: Option<Wait>,
}

/// Read a job, or wait for its end
#[utoipa::path(get, path = "/v1/jobs/{id}", tag = "jobs", params(("id" = inline(Name), Path), ReadQuery), responses(
    (status = 200, description = "The job", body = JobDocument),
))]
async fn get_calendar_job(
    app: State,
    allowance: Allowance,
    Names([id]): Names<1>,
    Query(query): Query<ReadQuery>,
) -> Result<Json<JobDocument>> {
    let job = JobRef { batch: name_in_query("batch", query.batch)?, id };
    let patience = query.wait.map_or(Duration::ZERO, |wait| wait.0);
    let _permits = allowance.long_poll_for(patience)?;
    Ok(Json(app.service.calendar.job(job, patience).await?))
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
struct CancelQuery {
    /// The live batch that the job belongs to. Leave it out for a single job.
    batch: Option<String>,
    /// The time to replan the calendar from; now if absent.
    #[param(inline)]
    at: Option<Moment>,
}

/// Cancel a job
///
/// A waiting job ends as `cancelled`. A claimed one is `cancelling`, and holds its room until its cluster reports the
/// end. An ended one stays as it is. For an array, that goes for each element.
#[utoipa::path(delete, path = "/v1/jobs/{id}", tag = "jobs", params(("id" = inline(Name), Path), CancelQuery), responses(
    (status = 200, description = "The job as it is now", body = JobDocument),
))]
async fn cancel_calendar_job(
    app: State,
    caller: Caller,
    Names([id]): Names<1>,
    Query(query): Query<CancelQuery>,
) -> Result<Json<JobDocument>> {
    caller.check_at(query.at)?;
    let job = JobRef { batch: name_in_query("batch", query.batch)?, id };
    let cancellation = Cancellation { job, owner: caller.owner(), only_if_waiting: false };
    Ok(Json(app.service.calendar.cancel(cancellation, query.at).await?))
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
struct CancelManyQuery {
    name: Option<String>,
    owner: Option<String>,
    share: Option<String>,
    /// The ids of the jobs to cancel. An array stands for its elements. A request can give up to 1,000 ids and numbers.
    #[serde(default)]
    #[param(required = false, value_type = Vec<String>)]
    id: Vec<Name>,
    /// The numbers of the jobs to cancel. Commas can stand between them.
    #[serde(default)]
    #[param(required = false)]
    number: Vec<u32>,
    /// The time to replan the calendar from; now if absent.
    #[param(inline)]
    at: Option<Moment>,
}

#[derive(Serialize, ToSchema)]
struct CancelledJobs {
    /// How many jobs the request has cancelled. Jobs that had ended or been cancelled before do not count.
    cancelled: usize,
}

/// Cancel all single jobs that match
///
/// Give at least one of `name`, `owner`, `share`, `id` and `number`. A `user` token reaches only its own jobs.
#[utoipa::path(delete, path = "/v1/jobs", tag = "jobs", params(CancelManyQuery), responses(
    (status = 200, description = "How many there were", body = CancelledJobs),
))]
async fn cancel_single_jobs(app: State, caller: Caller, RawQuery(query): RawQuery) -> Result<Json<CancelledJobs>> {
    let (id, number, others) = parse_with_named_jobs(&query.unwrap_or_default())?;
    let query = CancelManyQuery { id, number, ..others };
    caller.check_at(query.at)?;
    let names_jobs = !query.id.is_empty() || !query.number.is_empty();
    if query.name.is_none() && query.owner.is_none() && query.share.is_none() && !names_jobs {
        return Err(ApiError::invalid("query", "must say which jobs to cancel, with name, owner, share, id or number"));
    }
    let named_owner = name_in_query("owner", query.owner)?;
    let matching = JobQuery {
        name: name_in_query("name", query.name)?,
        owner: caller.owner().or(named_owner.clone()),
        share: name_in_query("share", query.share)?,
        ids: query.id,
        numbers: query.number,
        ..JobQuery::default()
    };
    if named_owner.is_some() && named_owner != matching.owner {
        return Ok(Json(CancelledJobs { cancelled: 0 }));
    }
    Ok(Json(CancelledJobs { cancelled: app.service.calendar.cancel_matching(matching, query.at).await? }))
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(example = json!({"held": true}))]
struct JobChange {
    held: Option<bool>,
    #[schema(inline)]
    duration: Option<Seconds>,
    /// The time to replan the calendar from; now if absent.
    at: Option<Moment>,
}

/// Hold or release a single job, or change its duration
///
/// For an array, the change applies to the elements that have not started. A queued job is `recalled`, and changes once
/// its cluster has returned it. If the job starts first, it stays as it was.
#[utoipa::path(patch, path = "/v1/jobs/{id}", tag = "jobs", params(("id" = inline(Name), Path)), request_body = JobChange,
    responses(
        (status = 200, description = "The job as it is now", body = JobDocument),
        (status = 409, description = "It has started or ended"),
    ),
)]
async fn change_single_job(
    app: State,
    caller: Caller,
    Names([id]): Names<1>,
    _: Query<Nothing>,
    JsonBody(change): JsonBody<JobChange>,
) -> Result<Json<JobDocument>> {
    caller.check_at(change.at)?;
    let amendment = Amendment { is_held: change.held, duration: change.duration.map(|seconds| seconds.0) };
    Ok(Json(app.service.calendar.amend(AmendmentRequest { id, owner: caller.owner(), amendment }, change.at).await?))
}
