//! `/v1/jobs`

use std::time::Duration;

use axum::Json;
use axum::http::HeaderMap;
use axum::response::Response;
use bytes::Bytes;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::routes;

use super::access::Caller;
use super::allowance::Allowance;
use super::budget::MAX_CHARGE;
use super::created::created;
use super::download::{labelled, negotiate};
use super::extract::{IdempotencyKey, JsonBody, Names, Nothing, Query, Wait, name_in_query};
use super::paging::PageQuery;
use super::{ApiError, Result, Routes, State, stream};
use crate::formats::output::{JobDocument, JobState, JobTable, OutputFormat};
use crate::formats::{Moment, SingleJobRequest};
use crate::name::Name;
use crate::scheduling::calendar::Outcome;
use crate::service::{Cancellation, Error, JobPosition, JobQuery, JobRef};

/// A CSV is held in memory.
const MAX_CSV_BYTES: usize = 256 << 20;
const JOBS_PER_CSV_PAGE: usize = 4096;

pub(super) fn routes() -> Routes {
    Routes::new()
        .routes(routes!(submit_single_job, list_calendar_jobs))
        .routes(routes!(get_calendar_job, cancel_calendar_job))
}

/// Submit a job
///
/// It is booked at once, and gets a promised start. The same request again is answered with the job as it is then.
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
    if let Some((field, cause)) = request.flaw() {
        return Err(ApiError::invalid(field, cause));
    }
    let (job, effect) = app.service.calendar.submit(request, caller.owner()).await?;
    Ok(created(effect, &["jobs", &job.id], &job))
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
struct ReadQuery {
    /// The live batch that it belongs to. Leave it out for a single job.
    batch: Option<String>,
    /// Answer as soon as it has ended, or as it is after this long.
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
    /// The live batch that it belongs to. Leave it out for a single job.
    batch: Option<String>,
    /// The time to replan the calendar from; now if absent.
    #[param(inline)]
    at: Option<Moment>,
}

/// Cancel a job
///
/// A waiting job ends as `cancelled`. A claimed one is `cancelling`, and holds its room until its cluster reports the
/// end. An ended one stays as it is.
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

#[derive(Clone, Copy, PartialEq, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum ListFormat {
    Json,
    Csv,
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
struct ListQuery {
    #[param(inline)]
    state: Option<JobState>,
    #[param(inline)]
    outcome: Option<Outcome>,
    cluster: Option<String>,
    owner: Option<String>,
    share: Option<String>,
    /// Keep this live batch's jobs.
    batch: Option<String>,
    /// List the waiting jobs that start by then, by start. It does not go with `outcome`, `owner` or `share`.
    #[param(inline)]
    due_by: Option<Moment>,
    /// Overrides the `Accept` header.
    #[param(inline)]
    format: Option<ListFormat>,
    /// The `next_cursor` of the page before.
    cursor: Option<String>,
    /// The most jobs on the page. It has fewer if they are large. Without it, a CSV has all jobs.
    #[param(minimum = 1, maximum = 10_000, default = 100)]
    limit: Option<usize>,
}

#[derive(Serialize, ToSchema)]
struct CalendarJobPage {
    jobs: Vec<JobDocument>,
    #[schema(required)]
    next_cursor: Option<String>,
}

/// List jobs, newest first
///
/// Single jobs, and those of finalized live batches. Each page is as of one moment.
#[utoipa::path(get, path = "/v1/jobs", tag = "jobs", params(ListQuery), responses(
    (status = 200, description = "The jobs", content((CalendarJobPage = "application/json"), (String = "text/csv"))),
    (status = 404, description = "No such batch, or with `due_by` no such cluster"),
))]
async fn list_calendar_jobs(
    app: State,
    allowance: Allowance,
    Query(list): Query<ListQuery>,
    headers: HeaderMap,
) -> Result<Response> {
    let is_narrowed_otherwise = list.outcome.is_some()
        || list.owner.is_some()
        || list.share.is_some()
        || list.state.is_some_and(|state| state != JobState::Waiting);
    if list.due_by.is_some() && is_narrowed_otherwise {
        return Err(ApiError::invalid("due_by", "lists waiting jobs, and is narrowed only by cluster and batch"));
    }
    let query = JobQuery {
        state: list.state.map(Into::into),
        outcome: list.outcome,
        cluster: name_in_query("cluster", list.cluster)?,
        owner: name_in_query("owner", list.owner)?,
        share: name_in_query("share", list.share)?,
        batch: name_in_query("batch", list.batch)?,
        due_by: list.due_by.map(|time| time.0),
    };
    let paging = PageQuery { cursor: list.cursor, limit: list.limit };
    if list.format.map_or_else(|| negotiate(&headers) == OutputFormat::Csv, |format| format == ListFormat::Csv) {
        let charge = allowance.room_for_download(MAX_CHARGE).await?;
        let pieces = table(&app, query, paging).await?;
        return Ok(labelled(stream::from_pieces(pieces, charge), OutputFormat::Csv));
    }
    let page = allowance.page(async { page(&app, query, &paging).await.map(Json) }).await?;
    Ok(labelled(page, OutputFormat::Json))
}

async fn page(app: &State, query: JobQuery, paging: &PageQuery) -> Result<CalendarJobPage> {
    let found = app.service.calendar.jobs(query, paging.position()?, paging.fetch_count()?).await?;
    let (page, next_cursor): (Vec<(JobPosition, _)>, _) = paging.page(found, |(position, _)| position.to_string());
    Ok(CalendarJobPage { jobs: page.into_iter().map(|(_, job)| job).collect(), next_cursor })
}

/// A piece for each page, because one growing buffer would take over twice the memory.
async fn table(app: &State, query: JobQuery, PageQuery { cursor, limit }: PageQuery) -> Result<Vec<Bytes>> {
    let mut table = JobTable::new().map_err(ApiError::internal)?;
    let mut pieces = Vec::new();
    let mut count = 0;
    let mut bytes = 0;
    let mut paging = PageQuery { cursor, limit: limit.or(Some(JOBS_PER_CSV_PAGE)) };
    loop {
        let CalendarJobPage { jobs, next_cursor } = page(app, query.clone(), &paging).await?;
        jobs.iter().try_for_each(|job| table.add(job)).map_err(ApiError::internal)?;
        count += jobs.len();
        let text = table.take_text().map_err(ApiError::internal)?;
        // The copy has no spare capacity.
        pieces.push(Bytes::copy_from_slice(&text));
        bytes += text.len();
        if bytes > MAX_CSV_BYTES {
            return Err(Error::CsvTooLarge(MAX_CSV_BYTES).into());
        }
        paging = PageQuery { cursor: next_cursor, limit: limit.map(|limit| limit - count).or(paging.limit) };
        if paging.cursor.is_none() || paging.limit == Some(0) {
            return Ok(pieces);
        }
    }
}
