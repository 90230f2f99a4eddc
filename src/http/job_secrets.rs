//! `/v1/jobs/{id}/script` and `/v1/jobs/{id}/log`

use axum::Json;
use axum::http::StatusCode;
use axum::http::header::CACHE_CONTROL;
use axum::response::IntoResponse;
use utoipa_axum::routes;

use super::access::Caller;
use super::extract::{Names, Nothing, Query, RawBody};
use super::{Result, Routes, State};
use crate::formats::JobScript;
use crate::name::Name;
use crate::service::Clearance;

pub(super) fn routes() -> Routes {
    Routes::new().routes(routes!(get_job_script)).routes(routes!(get_job_log, put_job_log))
}

fn uncached(body: impl IntoResponse) -> impl IntoResponse {
    ([(CACHE_CONTROL, "no-store")], body)
}

/// Read a job's script and environment
///
/// The script and environment may be read by the job's owner, an `admin`, and the `dispatch` token of the cluster that
/// the job is booked on. A `submit` token may read them for the jobs without an owner.
#[utoipa::path(get, path = "/v1/jobs/{id}/script", tag = "jobs", params(("id" = inline(Name), Path)), responses(
    (status = 200, description = "What it came with", body = JobScript),
))]
async fn get_job_script(
    app: State,
    caller: Caller,
    Names([id]): Names<1>,
    _: Query<Nothing>,
) -> Result<impl IntoResponse> {
    Ok(uncached(Json(app.service.calendar.script(&id, &caller.clearance()).await?)))
}

/// Read the end of a job's output
///
/// Whoever may read the job's script may read its output.
#[utoipa::path(get, path = "/v1/jobs/{id}/log", tag = "jobs", params(("id" = inline(Name), Path)), responses(
    (status = 200, description = "Up to 16 KiB, and nothing until its cluster has put some", body = String, content_type = "text/plain"),
))]
async fn get_job_log(
    app: State,
    caller: Caller,
    Names([id]): Names<1>,
    _: Query<Nothing>,
) -> Result<impl IntoResponse> {
    let log = app.service.calendar.log(&id, &caller.clearance()).await?;
    Ok(uncached(String::from_utf8_lossy(&log).into_owned()))
}

/// Put the end of a job's output
///
/// The text replaces the one that was put before. Of a longer text, the last 16 KiB are kept.
#[utoipa::path(put, path = "/v1/jobs/{id}/log", tag = "jobs", params(("id" = inline(Name), Path)),
    request_body(content = String, content_type = "text/plain"), responses((status = 204, description = "Stored")),
)]
async fn put_job_log(
    app: State,
    caller: Caller,
    Names([id]): Names<1>,
    _: Query<Nothing>,
    RawBody(output): RawBody,
) -> Result<StatusCode> {
    let clearance = caller.cluster().map_or(Clearance::All, Clearance::Cluster);
    app.service.calendar.put_log(&id, &clearance, &output).await?;
    Ok(StatusCode::NO_CONTENT)
}
