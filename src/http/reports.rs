//! `/v1/calendar/reports`

use axum::Json;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use utoipa_axum::routes;

use super::access::Caller;
use super::extract::{JsonBody, Nothing, Query};
use super::{ApiError, Result, Routes, State};
use crate::formats::Moment;
use crate::scheduling::calendar::Replanning;
use crate::service::{self, JobReport, MAX_REPORTS, RejectedReport};

pub(super) fn routes() -> Routes {
    Routes::new().routes(routes!(report_jobs))
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(example = json!({"jobs": [{"batch": "h13", "id": "render", "state": "ended"}]}))]
struct Reports {
    /// The time of the reports, and to replan from; now if absent.
    at: Option<Moment>,
    /// Lets batches' waiting jobs move to other clusters of their batch.
    reassign: Option<bool>,
    /// Passes a delay down the queue of batches' jobs, as a cluster that runs jobs in order does, even past their promised starts.
    keep_order: Option<bool>,
    #[schema(max_items = 10_000)]
    jobs: Vec<JobReport>,
}

#[derive(Serialize, ToSchema)]
struct ReportOutcome {
    /// How many waiting and queued jobs have another start, cluster or processors now.
    moved: usize,
    rejected: Vec<RejectedReport>,
}

/// Report claims, starts, overruns, ends and returns
///
/// Waiting jobs move up into freed room, and out of the way of what has happened. Reports can be repeated, and but
/// for claims and returns they can come in any order.
#[utoipa::path(post, path = "/v1/calendar/reports", tag = "calendar", request_body = Reports, responses(
    (status = 200, description = "All were taken but those in `rejected`", body = ReportOutcome),
))]
async fn report_jobs(
    app: State,
    caller: Caller,
    _: Query<Nothing>,
    JsonBody(reports): JsonBody<Reports>,
) -> Result<Json<ReportOutcome>> {
    caller.check_at(reports.at)?;
    caller.check_unlimited("reassign", reports.reassign == Some(true))?;
    if reports.jobs.len() > MAX_REPORTS {
        let cause = format!("must be at most {MAX_REPORTS} reports; send the others in another request");
        return Err(ApiError::invalid("jobs", cause).limited_to(MAX_REPORTS as u64));
    }
    if let Some((index, (field, cause))) =
        reports.jobs.iter().enumerate().find_map(|(index, job)| Some((index, job.flaw()?)))
    {
        return Err(ApiError::invalid(&format!("jobs[{index}].{field}"), cause));
    }
    let replanning = Replanning {
        reassign: reports.reassign.unwrap_or_default(),
        keep_order: reports.keep_order.unwrap_or_default(),
    };
    let (at, reports) = (reports.at, service::Reports { jobs: reports.jobs, replanning, reporter: caller.cluster() });
    let (moved, rejected) = app.service.calendar.report(reports, at).await?;
    Ok(Json(ReportOutcome { moved, rejected }))
}
