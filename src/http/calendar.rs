//! `/v1/calendar`

use std::io::Write;

use axum::Json;
use axum::http::{HeaderMap, Version};
use axum::response::Response;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::routes;

use super::allowance::Allowance;
use super::budget::{BYTES_PER_JOB, MAX_CHARGE};
use super::download::{labelled, negotiate};
use super::extract::{Query, name_in_query};
use super::paging::PageQuery;
use super::schedule::chart_view;
use super::{ApiError, Result, Routes, State, stream};
use crate::formats::Moment;
use crate::formats::output::{BookingDocument, OutputFormat, View, write_bookings};
use crate::scheduling::calendar;
use crate::service::{BookingFilter, BookingPosition, ChartTimes};

pub(super) fn routes() -> Routes {
    Routes::new().routes(routes!(list_bookings))
}

#[derive(Clone, Copy, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum CalendarFormat {
    Json,
    Csv,
    /// A Gantt chart
    Svg,
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
struct CalendarQuery {
    /// Keep this cluster's bookings.
    cluster: Option<String>,
    /// Keep the bookings that end after this time.
    #[param(inline)]
    from: Option<Moment>,
    /// Keep the bookings that start before this time.
    #[param(inline)]
    to: Option<Moment>,
    /// Keep the bookings in this state.
    #[param(inline)]
    state: Option<calendar::State>,
    /// Keep this batch's jobs.
    batch: Option<String>,
    /// Keep the jobs and reservations with this id.
    id: Option<String>,
    /// The format of the answer. It overrides the `Accept` header.
    #[param(inline)]
    format: Option<CalendarFormat>,
    /// For `json`: the `next_cursor` of the page before. The other formats are not paged.
    cursor: Option<String>,
    /// For `json`: the most bookings on the page. A page has fewer if they are large.
    #[param(minimum = 1, maximum = 10_000, default = 100)]
    limit: Option<usize>,
    /// For `svg`: the chart's width in pixels.
    #[param(minimum = 280, maximum = 4000, default = 1200)]
    width: Option<u32>,
    /// For `svg`: the id of the jobs or reservations to mark.
    highlight: Option<String>,
    /// For `svg`: the time zone of the chart's axis, as a name like `Europe/Prague` or an offset like `+05:30`.
    #[param(default = "UTC")]
    zone: Option<String>,
    /// For `svg`: whether single jobs are drawn as they are expected to run, or as they are promised.
    #[param(inline)]
    times: Option<ChartTimes>,
}

impl CalendarQuery {
    fn filter(&self) -> Result<BookingFilter> {
        if self.from.zip(self.to).is_some_and(|(from, to)| to <= from) {
            return Err(ApiError::invalid("to", "must be later than from"));
        }
        let name = |field, text: &Option<String>| name_in_query(field, text.clone());
        Ok(BookingFilter {
            cluster: name("cluster", &self.cluster)?,
            from: self.from.map(|moment| moment.0),
            to: self.to.map(|moment| moment.0),
            state: self.state,
            batch: name("batch", &self.batch)?,
            id: name("id", &self.id)?,
            after: None,
            with_single_jobs: false,
        })
    }
}

#[derive(Serialize, ToSchema)]
struct BookingPage {
    bookings: Vec<BookingDocument>,
    #[schema(required)]
    next_cursor: Option<String>,
}

/// List the bookings by start
///
/// Each answer is as of one moment, but a booking can move between two pages.
#[utoipa::path(get, path = "/v1/calendar", tag = "calendar", params(CalendarQuery), responses(
    (status = 200, description = "The bookings", content(
        (BookingPage = "application/json"), (String = "text/csv"), (String = "image/svg+xml"),
    )),
))]
async fn list_bookings(
    app: State,
    allowance: Allowance,
    Query(query): Query<CalendarQuery>,
    version: Version,
    headers: HeaderMap,
) -> Result<Response> {
    let (filter, paging) = (query.filter()?, PageQuery { cursor: query.cursor, limit: query.limit });
    let view = View { highlight: query.highlight, ..chart_view(query.width, query.zone.as_deref())? };
    let format = query.format.unwrap_or_else(|| match negotiate(&headers) {
        OutputFormat::Csv => CalendarFormat::Csv,
        OutputFormat::Svg => CalendarFormat::Svg,
        _ => CalendarFormat::Json,
    });
    match format {
        CalendarFormat::Json => {
            let page = allowance.page(async { page(&app, filter, paging).await.map(Json) }).await?;
            Ok(labelled(page, OutputFormat::Json))
        }
        _ if paging.cursor.is_some() => Err(ApiError::invalid("cursor", "only JSON is paged; leave it out")),
        CalendarFormat::Csv => Ok(labelled(table(&app, &allowance, filter, version).await?, OutputFormat::Csv)),
        CalendarFormat::Svg => {
            let times = query.times.unwrap_or_default();
            Ok(labelled(chart(&app, &allowance, filter, times, view).await?, OutputFormat::Svg))
        }
    }
}

async fn table(app: &State, allowance: &Allowance, filter: BookingFilter, version: Version) -> Result<Response> {
    let charge = allowance.room_for_download(MAX_CHARGE).await?;
    let (bookings, permit) = app.service.calendar.all_bookings(&filter).await?;
    // All tokens share the permits, so a slow reader must not keep one. The charge counts the bookings from here on.
    drop(permit);
    let metadata = bookings.iter().filter_map(|booking| booking.metadata.as_ref());
    let metadata_bytes: usize = metadata.map(|json| json.as_str().len()).sum();
    let bytes = bookings.len() * BYTES_PER_JOB + metadata_bytes;
    stream::body(move |out| write_bookings(&bookings, out), bytes, charge, version).await
}

/// A chart's text is no larger than a page, however many bookings it shows.
async fn chart(
    app: &State,
    allowance: &Allowance,
    filter: BookingFilter,
    times: ChartTimes,
    view: View,
) -> Result<Response> {
    let charge = allowance.room_for_page().await?;
    let (chart, permit) = app.service.calendar.chart(filter, times, view).await?;
    let draw = move |out: &mut dyn Write| {
        let _permit = permit;
        out.write_all(chart.draw().as_bytes())
    };
    stream::whole(draw, charge).await
}

async fn page(app: &State, filter: BookingFilter, paging: PageQuery) -> Result<BookingPage> {
    let filter = BookingFilter { after: paging.position()?, ..filter };
    let found = app.service.calendar.bookings(&filter, paging.fetch_count()?).await?;
    let (page, next_cursor): (Vec<(BookingPosition, _)>, _) = paging.page(found, |(position, _)| position.to_string());
    Ok(BookingPage { bookings: page.into_iter().map(|(_, booking)| booking).collect(), next_cursor })
}
