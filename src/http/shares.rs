//! `/v1/shares`

use axum::Json;
use axum::response::Response;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use utoipa_axum::routes;

use super::allowance::Allowance;
use super::extract::{JsonBody, Names, Nothing, Query};
use super::paging::PageQuery;
use super::{ApiError, Result, Routes, State};
use crate::name::Name;
use crate::scheduling::calendar::{self, ShareUse};

pub(super) fn routes() -> Routes {
    Routes::new().routes(routes!(list_shares)).routes(routes!(get_share, change_share))
}

/// What single jobs count against. A share's use is a part of the whole grid, in the resource of which it has most.
#[derive(Serialize, ToSchema)]
struct Share {
    name: Name,
    /// The share's weight. With twice the weight, a share may use twice as much before others go first.
    weight: f64,
    /// How many of the share's jobs are waiting. `queued` and `running` count its jobs in those states.
    waiting: usize,
    queued: usize,
    running: usize,
    /// The part of the grid that the share's running, queued and due jobs need. It can be above 1.
    current_use: f64,
    /// The part of the grid that the share's running jobs have held on average. Use from a day ago counts half.
    recent_use: f64,
}

impl From<(Name, ShareUse)> for Share {
    fn from((name, ShareUse { weight, holdings, current, recent }): (Name, ShareUse)) -> Self {
        Self {
            name,
            weight,
            waiting: holdings.waiting,
            queued: holdings.queued,
            running: holdings.running,
            current_use: rounded(current),
            recent_use: rounded(recent),
        }
    }
}

/// Rounds to six decimal places, so that use which has long faded reads as 0.
fn rounded(part: f64) -> f64 {
    (part * 1e6).round() / 1e6
}

#[derive(Serialize, ToSchema)]
struct SharePage {
    shares: Vec<Share>,
    #[schema(required)]
    next_cursor: Option<String>,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(example = json!({"weight": 2}))]
struct ShareChange {
    /// The share's weight, which is 1 until it is changed.
    #[schema(minimum = 0.001, maximum = 1000)]
    weight: f64,
}

/// List shares by name
///
/// The list has the shares that have jobs or a weight, and the 10,000 others whose jobs ran last.
#[utoipa::path(get, path = "/v1/shares", tag = "jobs", params(PageQuery), responses(
    (status = 200, description = "The shares", body = SharePage),
))]
async fn list_shares(app: State, allowance: Allowance, Query(paging): Query<PageQuery>) -> Result<Response> {
    let page = async {
        let found = app.service.calendar.shares(paging.position()?.unwrap_or_default(), paging.fetch_count()?).await?;
        let (shares, next_cursor) = paging.page(found, |(name, _)| name.to_string());
        Ok(Json(SharePage { shares, next_cursor }))
    };
    allowance.page(page).await
}

/// Read a share
///
/// A name that no job has had is an idle share.
#[utoipa::path(get, path = "/v1/shares/{name}", tag = "jobs", params(("name" = inline(Name), Path)), responses(
    (status = 200, description = "The share", body = Share),
))]
async fn get_share(app: State, Names([name]): Names<1>, _: Query<Nothing>) -> Result<Json<Share>> {
    let share = app.service.calendar.share(name.clone()).await?;
    Ok(Json((name, share).into()))
}

/// Give a share a weight
#[utoipa::path(patch, path = "/v1/shares/{name}", tag = "jobs", params(("name" = inline(Name), Path)),
    request_body = ShareChange, responses((status = 200, description = "The share", body = Share)),
)]
async fn change_share(
    app: State,
    Names([name]): Names<1>,
    _: Query<Nothing>,
    JsonBody(ShareChange { weight }): JsonBody<ShareChange>,
) -> Result<Json<Share>> {
    let weights = calendar::Share::WEIGHTS;
    if !weights.contains(&weight) {
        return Err(ApiError::invalid("weight", format!("must be from {} to {}", weights.start(), weights.end())));
    }
    let share = app.service.calendar.set_weight(name.clone(), weight).await?;
    Ok(Json((name, share).into()))
}
