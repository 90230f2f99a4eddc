//! `GET /v1/jobs`

use axum::Json;
use axum::extract::RawQuery;
use axum::http::HeaderMap;
use axum::response::Response;
use bytes::Bytes;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::routes;

use super::allowance::Allowance;
use super::budget::MAX_CHARGE;
use super::download::{labelled, negotiate};
use super::extract::name_in_query;
use super::named_jobs::parse_with_named_jobs;
use super::paging::PageQuery;
use super::{ApiError, Result, Routes, State, stream};
use crate::formats::Moment;
use crate::formats::output::{JobDocument, JobState, JobTable, OutputFormat};
use crate::name::Name;
use crate::scheduling::calendar::Outcome;
use crate::service::{Error, Forecasting, JobPosition, JobQuery};

/// A CSV of jobs is limited because it is held in memory.
const MAX_CSV_BYTES: usize = 256 << 20;
const JOBS_PER_CSV_PAGE: usize = 4096;

pub(super) fn routes() -> Routes {
    Routes::new().routes(routes!(list_calendar_jobs))
}

#[derive(Clone, Copy, PartialEq, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum ListFormat {
    Json,
    Csv,
}

#[derive(Clone, Copy, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum ForecastAge {
    None,
    Recent,
    Current,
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
    name: Option<String>,
    owner: Option<String>,
    share: Option<String>,
    /// Keep this array's elements.
    array_id: Option<String>,
    /// Keep the single jobs with these ids, and the elements of these arrays. Up to 1,000 ids and numbers can be given
    /// in all.
    #[serde(default)]
    #[param(required = false, value_type = Vec<String>)]
    id: Vec<Name>,
    /// Keep the jobs with these numbers, and the elements of these arrays. Commas can stand between the numbers.
    #[serde(default)]
    #[param(required = false)]
    number: Vec<u32>,
    /// Leave out the jobs whose `end_recorded_at` is before this time.
    #[param(inline)]
    since: Option<Moment>,
    /// List an array once, in place of those of its elements that match.
    fold_arrays: Option<bool>,
    /// For `json`: allow long runs of an array's waiting elements to be left out. The element listed just above a run
    /// counts it in `folded`.
    fold_waiting: Option<bool>,
    /// Keep this live batch's jobs.
    batch: Option<String>,
    /// List the waiting jobs that start by this time, sorted by start. Only `cluster` and `batch` narrow that list.
    #[param(inline)]
    due_by: Option<Moment>,
    /// Where `expected_start` comes from. `current` gives every booked job one, and `none` is quickest. The default is
    /// `recent`, and with `due_by` it is `none`.
    #[param(inline)]
    forecast: Option<ForecastAge>,
    /// The format of the answer. It overrides the `Accept` header.
    #[param(inline)]
    format: Option<ListFormat>,
    /// The `next_cursor` of the page before.
    cursor: Option<String>,
    /// The most jobs on the page. A page has fewer if they are large. Without a limit, a CSV has all jobs.
    #[param(minimum = 1, maximum = 10_000, default = 100)]
    limit: Option<usize>,
}

impl ListQuery {
    fn parse(query: &str) -> Result<Self> {
        let (id, number, others) = parse_with_named_jobs(query)?;
        Ok(Self { id, number, ..others })
    }

    fn forecasting(&self) -> Forecasting {
        // Clusters ask for their due jobs all the time, so those lists get no forecast by default.
        let usual = if self.due_by.is_some() { ForecastAge::None } else { ForecastAge::Recent };
        match self.forecast.unwrap_or(usual) {
            ForecastAge::None => Forecasting::None,
            ForecastAge::Recent => Forecasting::Waiting,
            ForecastAge::Current => Forecasting::All,
        }
    }

    fn is_narrowed_beyond_due_jobs(&self) -> bool {
        [&self.name, &self.owner, &self.share, &self.array_id].iter().any(|text| text.is_some())
            || self.state.is_some_and(|state| state != JobState::Waiting)
            || self.outcome.is_some()
            || self.since.is_some()
            || self.fold_arrays == Some(true)
            || !self.id.is_empty()
            || !self.number.is_empty()
    }
}

#[derive(Serialize, ToSchema)]
struct CalendarJobPage {
    jobs: Vec<JobDocument>,
    #[schema(required)]
    next_cursor: Option<String>,
}

/// List jobs, newest first
///
/// The list has single jobs, arrays' elements, and the jobs of finalized live batches. Each page is as of one moment.
#[utoipa::path(get, path = "/v1/jobs", tag = "jobs", params(ListQuery), responses(
    (status = 200, description = "The jobs", content((CalendarJobPage = "application/json"), (String = "text/csv"))),
    (status = 404, description = "No such batch, or with `due_by` no such cluster"),
))]
async fn list_calendar_jobs(
    app: State,
    allowance: Allowance,
    RawQuery(query): RawQuery,
    headers: HeaderMap,
) -> Result<Response> {
    let list = ListQuery::parse(&query.unwrap_or_default())?;
    if list.due_by.is_some() && list.is_narrowed_beyond_due_jobs() {
        return Err(ApiError::invalid("due_by", "lists waiting jobs, and is narrowed only by cluster and batch"));
    }
    let is_csv = list.format.map_or_else(|| negotiate(&headers) == OutputFormat::Csv, |it| it == ListFormat::Csv);
    let query = JobQuery {
        forecasting: list.forecasting(),
        state: list.state.map(Into::into),
        outcome: list.outcome,
        cluster: name_in_query("cluster", list.cluster)?,
        owner: name_in_query("owner", list.owner)?,
        share: name_in_query("share", list.share)?,
        batch: name_in_query("batch", list.batch)?,
        name: name_in_query("name", list.name)?,
        array_id: name_in_query("array_id", list.array_id)?,
        ids: list.id,
        numbers: list.number,
        since: list.since.map(|time| time.0),
        folds_arrays: list.fold_arrays.unwrap_or_default(),
        folds_waiting: list.fold_waiting.unwrap_or_default() && !is_csv,
        due_by: list.due_by.map(|time| time.0),
    };
    let paging = PageQuery { cursor: list.cursor, limit: list.limit };
    if is_csv {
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

/// Writes the CSV as one piece for each page of jobs, because one growing buffer would take over twice the memory.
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
        // The text is copied because the copy has no spare capacity.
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
