//! `/v1/clusters/{name}/news`

use std::time::Duration;

use axum::Json;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::routes;

use super::allowance::Allowance;
use super::extract::{Names, Query, Wait};
use super::{Result, Routes, State};
use crate::formats::Moment;
use crate::name::Name;

pub(super) fn routes() -> Routes {
    Routes::new().routes(routes!(get_news))
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
struct NewsQuery {
    /// The `cursor` of the last answer.
    cursor: Option<String>,
    /// Answer as soon as the cursor has changed, or after this long with the same cursor.
    #[param(inline)]
    wait: Option<Wait>,
}

#[derive(Serialize, ToSchema)]
struct ClusterNews {
    /// The cursor changes when a job comes to the cluster, is due, is cancelled, recalled or signalled, or becomes
    /// movable, and when an operator reserves room. A cursor holds on any replica.
    cursor: String,
    /// The single jobs that are queued on the cluster, and that other clusters could all start now.
    movable: Vec<Name>,
    /// The service's time. Count `due_by` from it, whatever the cluster's clock says.
    now: Moment,
}

/// Wait until a cluster has something to do
///
/// Ask before you list the cluster's jobs, and then wait with that answer's cursor, so that nothing is missed.
#[utoipa::path(get, path = "/v1/clusters/{name}/news", tag = "clusters", params(("name" = inline(Name), Path), NewsQuery),
    responses((status = 200, description = "The news", body = ClusterNews)),
)]
async fn get_news(
    app: State,
    allowance: Allowance,
    Names([name]): Names<1>,
    Query(query): Query<NewsQuery>,
) -> Result<Json<ClusterNews>> {
    let patience = query.wait.map_or(Duration::ZERO, |wait| wait.0);
    let _permits = allowance.long_poll_for(patience)?;
    let news = app.service.calendar.news(name, query.cursor.as_deref(), patience).await?;
    Ok(Json(ClusterNews { cursor: news.cursor, movable: news.movable, now: Moment::now() }))
}
