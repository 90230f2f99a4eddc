//! `/v1/forecast` and `/v1/clusters/{name}/next`

use axum::Json;
use axum::response::Response;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::routes;

use super::allowance::Allowance;
use super::extract::{Names, Query};
use super::{ApiError, Result, Routes, State};
use crate::formats::output::JobDocument;
use crate::name::Name;

const DEFAULT_COUNT: usize = 100;
const MAX_COUNT: usize = 1000;

pub(super) fn routes() -> Routes {
    Routes::new().routes(routes!(get_forecast)).routes(routes!(list_next_jobs))
}

#[derive(Serialize, ToSchema)]
struct NextJobs {
    jobs: Vec<JobDocument>,
}

fn count(field: &'static str, given: Option<usize>) -> Result<usize> {
    let count = Some(given.unwrap_or(DEFAULT_COUNT)).filter(|count| (1..=MAX_COUNT).contains(count));
    count.ok_or_else(|| ApiError::invalid(field, format!("must be from 1 to {MAX_COUNT}")))
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
struct ForecastQuery {
    /// The most jobs in the answer. An answer has fewer if they are large.
    #[param(minimum = 1, maximum = 1000, default = 100)]
    limit: Option<usize>,
    /// List only the first element of each array.
    fold_arrays: Option<bool>,
}

/// List the waiting single jobs that are expected to start first
#[utoipa::path(get, path = "/v1/forecast", tag = "jobs", params(ForecastQuery), responses(
    (status = 200, description = "The jobs, by `expected_start`", body = NextJobs),
))]
async fn get_forecast(app: State, allowance: Allowance, Query(query): Query<ForecastQuery>) -> Result<Response> {
    let limit = count("limit", query.limit)?;
    let jobs = app.service.calendar.expected_first(limit, query.fold_arrays.unwrap_or_default());
    allowance.page(async { Ok(Json(NextJobs { jobs: jobs.await? })) }).await
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
struct NextQuery {
    /// The most jobs in the answer. An answer has fewer if they are large.
    #[param(minimum = 1, maximum = 1000, default = 100)]
    limit: Option<usize>,
    /// The most jobs of one share.
    #[param(minimum = 1, maximum = 1000, default = 100)]
    per_share: Option<usize>,
}

/// List the jobs that a cluster should take next into a queue of its own
///
/// The list has the single jobs that wait on the cluster, are not due and are past their `not_before`. Shares that use
/// less come first, and each job counts as its share's use for the jobs after it.
#[utoipa::path(get, path = "/v1/clusters/{name}/next", tag = "clusters", params(("name" = inline(Name), Path), NextQuery),
    responses((status = 200, description = "The jobs", body = NextJobs)),
)]
async fn list_next_jobs(
    app: State,
    allowance: Allowance,
    Names([name]): Names<1>,
    Query(query): Query<NextQuery>,
) -> Result<Response> {
    let per_share = count("per_share", query.per_share)?;
    let limit = count("limit", query.limit)?;
    let page = async { Ok(Json(NextJobs { jobs: app.service.calendar.next_on(name, per_share, limit).await? })) };
    allowance.page(page).await
}
