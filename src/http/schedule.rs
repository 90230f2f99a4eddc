//! Finalize, the schedule and the comparison.

use std::sync::Arc;

use axum::Json;
use axum::http::{HeaderMap, StatusCode, Version};
use axum::response::{IntoResponse, Response};
use jiff::fmt::temporal::DateTimeParser;
use jiff::tz::TimeZone;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::routes;

use super::allowance::Allowance;
use super::batches::BatchPath;
use super::budget::Charge;
use super::download::{download, negotiate, schedule_bytes};
use super::extract::{JsonBody, Names, Nothing, Query};
use super::{ApiError, Result, Routes, State};
use crate::formats::output::{OutputFormat, Schedule, ScheduleDocument, View, ratio};
use crate::name::{Name, quote};
use crate::scheduling::{self, Packer, Policy};
use crate::service::{Effect, FinalizeOptions};
use crate::store::BatchRow;

pub(super) fn routes() -> Routes {
    Routes::new().routes(routes!(finalize_batch)).routes(routes!(get_schedule)).routes(routes!(compare_policies))
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
struct FinalizeQuery {
    /// Answer with the schedule, but store nothing and leave the batch open.
    #[serde(default)]
    dry_run: bool,
    /// Answer 204 if the batch is no longer open, so that only one caller gets the schedule to act on.
    #[serde(default)]
    if_open: bool,
    /// The format of the answer. It overrides the `Accept` header.
    #[param(inline)]
    format: Option<OutputFormat>,
    /// For `svg`: the chart's width in pixels.
    #[param(minimum = 280, maximum = 4000, default = 1200)]
    width: Option<u32>,
    /// For `svg`: the time zone of a live batch's zero, as a name like `Europe/Prague` or an offset like `+05:30`.
    #[param(default = "UTC")]
    zone: Option<String>,
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
struct ScheduleQuery {
    /// The format of the answer. It overrides the `Accept` header.
    #[param(inline)]
    format: Option<OutputFormat>,
    /// List this cluster only. The totals stay those of the batch.
    cluster: Option<String>,
    /// Keep the jobs that end after this second.
    from: Option<u64>,
    /// Keep the jobs that start before this second.
    to: Option<u64>,
    /// For `svg`: the first processor shown of each cluster.
    first_processor: Option<u32>,
    /// For `svg`: the last processor shown of each cluster.
    last_processor: Option<u32>,
    /// For `svg`: the chart's width in pixels.
    #[param(minimum = 280, maximum = 4000, default = 1200)]
    width: Option<u32>,
    /// For `svg`: the id of a job to mark.
    highlight: Option<String>,
    /// For `svg`: the time zone of a live batch's zero, as a name like `Europe/Prague` or an offset like `+05:30`.
    #[param(default = "UTC")]
    zone: Option<String>,
}

impl ScheduleQuery {
    fn view(self) -> Result<View> {
        let (whole, from) = (chart_view(self.width, self.zone.as_deref())?, self.from.unwrap_or(0));
        let processors = self.first_processor.unwrap_or(0)..=self.last_processor.unwrap_or(u32::MAX);
        if self.to.is_some_and(|to| to <= from) {
            Err(ApiError::invalid("to", "must be greater than from"))
        } else if processors.is_empty() {
            Err(ApiError::invalid("last_processor", "must be at least first_processor"))
        } else {
            Ok(View { from, to: self.to, processors, highlight: self.highlight, ..whole })
        }
    }
}

/// A view of the whole chart, with the parameters that every chart takes.
pub(super) fn chart_view(width: Option<u32>, zone: Option<&str>) -> Result<View> {
    let usual = View::default();
    let width = width.unwrap_or(usual.width);
    if !View::WIDTHS.contains(&width) {
        let (least, most) = View::WIDTHS.into_inner();
        return Err(ApiError::invalid("width", format!("must be from {least} to {most}")));
    }
    Ok(View { width, zone: zone.map_or(Ok(TimeZone::UTC), time_zone)?, ..usual })
}

fn time_zone(text: &str) -> Result<TimeZone> {
    // In a query, the plus of an offset that was not escaped arrives as a space.
    DateTimeParser::new().parse_time_zone(text.replace(' ', "+")).map_err(|_| {
        let remedy = "give a name like Europe/Prague, or an offset like +05:30";
        ApiError::invalid("zone", format!("{} is not a time zone that this server knows; {remedy}", quote(text)))
    })
}

#[derive(Serialize, ToSchema)]
struct Comparison {
    batch: Name,
    jobs: usize,
    /// The results of each policy with each packer, and then of the batch's own policy with `best` and `reassign`.
    results: Vec<Alternative>,
}

#[derive(Serialize, ToSchema)]
struct Alternative {
    policy: Policy,
    packer: Packer,
    reassign: bool,
    makespan: u64,
    lower_bound: u64,
    ratio: f64,
    /// When the jobs end on average.
    mean_end: f64,
    #[schema(required)]
    guarantee: Option<u32>,
}

impl From<scheduling::Alternative> for Alternative {
    fn from(row: scheduling::Alternative) -> Self {
        let scheduling::Alternative { policy, options, makespan, lower_bound, mean_end, guarantee } = row;
        let (packer, reassign, ratio) = (options.packer, options.reassign, ratio(makespan, lower_bound));
        Self { policy, packer, reassign, makespan, lower_bound, ratio, mean_end, guarantee }
    }
}

/// Finalize a batch
///
/// Closes the batch to jobs, packs each cluster, and stores the verified schedule. A live batch is booked on the
/// calendar. A repeat gets the stored schedule, with the header `Idempotent-Replayed: true`.
#[utoipa::path(post, path = "/v1/batches/{batch}/finalize", tag = "schedules", params(BatchPath, FinalizeQuery),
    request_body = Option<FinalizeOptions>,
    responses(
        (status = 200, description = "The schedule", content(
            (ScheduleDocument = "application/json"), (String = "text/csv"), (String = "image/svg+xml"),
        )),
        (status = 204, description = "With `if_open`: it was not open"),
        (status = 409, description = "It was finalized with other options, or the finalize was given up"),
    ),
)]
async fn finalize_batch(
    app: State,
    allowance: Allowance,
    Names([batch]): Names<1>,
    Query(query): Query<FinalizeQuery>,
    version: Version,
    headers: HeaderMap,
    JsonBody(asked): JsonBody<FinalizeOptions>,
) -> Result<Response> {
    let format = query.format.unwrap_or_else(|| negotiate(&headers));
    let view = chart_view(query.width, query.zone.as_deref())?;
    let batches = &app.service.batches;
    let row = batches.find(&batch.into()).await?;
    if query.dry_run {
        let bytes = schedule_bytes(&row);
        // Even a small dry run can compute for long, and must not keep pages waiting meanwhile.
        let charge = allowance.room_for_download(bytes).await?;
        let schedule = batches.preview_schedule(row, asked).await?;
        return download(schedule, format, view, bytes, charge, version).await;
    }
    if row.awaits_finalize() {
        // This is the last moment to refuse. The room is not kept, as a finalize can take minutes.
        drop(allowance.room_for(schedule_bytes(&row)).await?);
    }
    let (closed, effect) = batches.close(row, asked).await?;
    let bytes = schedule_bytes(&closed);
    if effect == Effect::Created {
        let schedule = batches.schedule_of(closed, asked).await?;
        return download(schedule, format, view, bytes, allowance.charge_regardless(bytes), version).await;
    }
    if query.if_open {
        return Ok(StatusCode::NO_CONTENT.into_response());
    }
    let (schedule, charge) = read_schedule(&app, &allowance, closed, asked).await?;
    let response = download(schedule, format, view, bytes, charge, version).await?;
    Ok(([("idempotent-replayed", "true")], response).into_response())
}

/// A stored schedule is loaded only once there is room for it. Waiting for a finalize is a long poll.
async fn read_schedule(
    app: &State,
    allowance: &Allowance,
    row: BatchRow,
    asked: FinalizeOptions,
) -> Result<(Arc<Schedule>, Charge)> {
    let bytes = schedule_bytes(&row);
    let is_finalizing = row.state.underway().is_some();
    if is_finalizing {
        let _permits = allowance.long_poll()?;
        let schedule = app.service.batches.schedule_of(row, asked).await?;
        let charge = allowance.room_for(bytes).await?;
        return Ok((schedule, charge));
    }
    let charge = allowance.room_for(bytes).await?;
    let schedule = app.service.batches.schedule_of(row, asked).await?;
    Ok((schedule, charge))
}

/// Read a finalized batch's schedule
#[utoipa::path(get, path = "/v1/batches/{batch}/schedule", tag = "schedules", params(BatchPath, ScheduleQuery), responses(
    (status = 200, description = "The schedule", content(
        (ScheduleDocument = "application/json"), (String = "text/csv"), (String = "image/svg+xml"),
    )),
    (status = 409, description = "The batch is still open, or its finalize was given up"),
))]
async fn get_schedule(
    app: State,
    allowance: Allowance,
    Names([batch]): Names<1>,
    Query(mut query): Query<ScheduleQuery>,
    version: Version,
    headers: HeaderMap,
) -> Result<Response> {
    let (format, cluster) = (query.format.unwrap_or_else(|| negotiate(&headers)), query.cluster.take());
    let view = query.view()?;
    let row = app.service.batches.find(&batch.into()).await?;
    let bytes = schedule_bytes(&row);
    let (schedule, charge) = read_schedule(&app, &allowance, row, FinalizeOptions::default()).await?;
    let missing = |name: &str| {
        ApiError::new(StatusCode::NOT_FOUND, "no-such-cluster", format!("the batch has no cluster {}", quote(name)))
    };
    let cluster = cluster.map(|name| schedule.problem.grid.find(&name).ok_or_else(|| missing(&name))).transpose()?;
    download(schedule, format, View { cluster, ..view }, bytes, charge, version).await
}

/// Compare policies and packers on this batch
///
/// Replays the batch's jobs in arrival order and changes nothing. A comparison takes about as long as five finalizes
/// with `best`.
#[utoipa::path(get, path = "/v1/batches/{batch}/comparison", tag = "schedules", params(BatchPath), responses(
    (status = 200, description = "The makespan of each", body = Comparison),
))]
async fn compare_policies(app: State, Names([batch]): Names<1>, _: Query<Nothing>) -> Result<Json<Comparison>> {
    let (row, alternatives) = app.service.batches.compare(batch.into()).await?;
    Ok(Json(Comparison {
        jobs: row.jobs(),
        batch: row.id,
        results: alternatives.into_iter().map(Alternative::from).collect(),
    }))
}
