//! `/v1/events`

use std::time::Duration;

use axum::Json;
use axum::response::{IntoResponse, Response};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::routes;

use super::allowance::Allowance;
use super::extract::{Query, Wait, name_in_query};
use super::paging::PageQuery;
use super::{ApiError, Result, Routes, State};
use crate::formats::Moment;
use crate::formats::output::JobState;
use crate::name::Name;
use crate::scheduling::calendar::Outcome;
use crate::store::{self, EventFilter};

/// A long poll cannot keep room for a page while it waits, so it waits for no more events than this.
const EVENTS_PER_POLL: usize = 100;

pub(super) fn routes() -> Routes {
    Routes::new().routes(routes!(list_events))
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
struct EventQuery {
    /// The `cursor` of the last answer, or `now` for later events only. If absent, the answer starts at the oldest
    /// event that is kept.
    cursor: Option<String>,
    /// Answer as soon as there is an event, or with none after this long.
    #[param(inline)]
    wait: Option<Wait>,
    #[param(minimum = 1, maximum = 10_000, default = 100)]
    limit: Option<usize>,
    /// Keep the events of jobs with this id.
    id: Option<String>,
    /// Keep the events of this owner's jobs.
    owner: Option<String>,
}

/// A job has entered a state.
#[derive(Serialize, ToSchema)]
struct Event {
    id: Name,
    /// The job's batch. Null for a single job.
    #[schema(required)]
    batch: Option<Name>,
    #[schema(required)]
    owner: Option<Name>,
    state: JobState,
    /// How the job ended. Null unless `state` is `ended`.
    #[schema(required)]
    outcome: Option<Outcome>,
    /// The time of the request that made the change.
    at: Moment,
}

impl From<store::Event> for Event {
    fn from(store::Event { name, transition, at, .. }: store::Event) -> Self {
        let (state, outcome) = (transition.state.into(), transition.outcome);
        Self { id: name.id, batch: name.batch, owner: name.owner, state, outcome, at: Moment(at) }
    }
}

#[derive(Serialize, ToSchema)]
struct EventPage {
    events: Vec<Event>,
    /// The cursor to send with the next request, to any replica.
    cursor: String,
}

impl EventPage {
    fn new(events: Vec<store::Event>, cursor: i64) -> Self {
        Self { events: events.into_iter().map(Event::from).collect(), cursor: cursor.to_string() }
    }
}

/// Follow the changes of jobs' states
///
/// Each change comes once, and in order.
#[utoipa::path(get, path = "/v1/events", tag = "jobs", params(EventQuery), responses(
    (status = 200, description = "The next events, if any", body = EventPage),
    (status = 410, description = "Events after the cursor have been removed, or the cursor is of another database"),
))]
async fn list_events(app: State, allowance: Allowance, Query(query): Query<EventQuery>) -> Result<Response> {
    let patience = query.wait.map_or(Duration::ZERO, |wait| wait.0);
    let _permits = allowance.long_poll_for(patience)?;
    let calendar = &app.service.calendar;
    let invalid = || ApiError::invalid("cursor", "must be the cursor of an earlier answer, or now");
    let cursor = match query.cursor.as_deref() {
        None => None,
        Some("now") => Some(calendar.last_event().await?),
        Some(text) => Some(text.parse().ok().filter(|&number| number >= 0).ok_or_else(invalid)?),
    };
    let filter = EventFilter { id: name_in_query("id", query.id)?, owner: name_in_query("owner", query.owner)? };
    let limit = PageQuery { cursor: None, limit: query.limit }.limit()?;
    if !patience.is_zero() {
        let first = calendar.events(cursor, filter.clone(), limit.min(EVENTS_PER_POLL), patience).await?;
        let is_whole_page = first.events.len() < EVENTS_PER_POLL || limit <= EVENTS_PER_POLL;
        if is_whole_page {
            return Ok(Json(EventPage::new(first.events, first.cursor)).into_response());
        }
    }
    let read = async {
        let page = calendar.events(cursor, filter, limit, Duration::ZERO).await?;
        Ok(Json(EventPage::new(page.events, page.cursor)))
    };
    allowance.page(read).await
}
