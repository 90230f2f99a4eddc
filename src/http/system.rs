//! Health, readiness, defaults, metrics and the OpenAPI document.

use axum::Json;
use axum::http::header::CONTENT_TYPE;
use axum::response::IntoResponse;
use serde::Serialize;
use utoipa::ToSchema;
use utoipa_axum::routes;

use super::extract::{Nothing, Query};
use super::{Result, Routes, State};
use crate::scheduling::{Packer, Policy};
use crate::service::Error;
use crate::store::StoreError;

pub(super) fn routes() -> Routes {
    Routes::new()
        .routes(routes!(health))
        .routes(routes!(readiness))
        .routes(routes!(get_defaults))
        .routes(routes!(metrics))
        .routes(routes!(openapi))
}

#[derive(Serialize, ToSchema)]
struct Health {
    #[schema(example = "ok")]
    status: &'static str,
}

/// Whether the process is serving
#[utoipa::path(get, path = "/healthz", tag = "system", responses(
    (status = 200, description = "It is; the database was not asked", body = Health),
))]
async fn health() -> Json<Health> {
    Json(Health { status: "ok" })
}

/// Whether the database works
#[utoipa::path(get, path = "/readyz", tag = "system", responses(
    (status = 200, description = "It does", body = Health),
))]
async fn readiness(app: State) -> Result<Json<Health>> {
    // Probes know only 503 as "not ready".
    app.service.check_ready().await.map_err(|error| Error::Store(StoreError::Unavailable(error.to_string())))?;
    Ok(health().await)
}

#[derive(Serialize, ToSchema)]
struct Defaults {
    policy: Policy,
    /// For every policy but `earliest`, which has `arrival`.
    packer: Packer,
    /// Whether a batch is live unless it says otherwise.
    live: bool,
    /// The seconds from the first job of a live `current` until the service finalizes it, or null if it does not.
    #[schema(required)]
    finalize_every: Option<f64>,
}

/// Read what applies where a request does not choose
#[utoipa::path(get, path = "/v1/defaults", tag = "system", responses(
    (status = 200, description = "This server's defaults", body = Defaults),
))]
async fn get_defaults(app: State, _: Query<Nothing>) -> Json<Defaults> {
    let settings = app.service.settings();
    Json(Defaults {
        policy: settings.default_policy,
        packer: settings.default_packer,
        live: settings.live_by_default,
        finalize_every: settings.finalize_every.map(|period| period.as_secs_f64()),
    })
}

/// Metrics for Prometheus
#[utoipa::path(get, path = "/metrics", tag = "system", responses(
    (status = 200, description = "OpenMetrics text", body = String, content_type = "application/openmetrics-text"),
))]
async fn metrics(app: State) -> impl IntoResponse {
    ([(CONTENT_TYPE, "application/openmetrics-text; version=1.0.0; charset=utf-8")], app.service.render_metrics().await)
}

/// This document
#[utoipa::path(get, path = "/openapi.json", tag = "system", responses(
    (status = 200, description = "OpenAPI 3.1", body = Object),
))]
async fn openapi(app: State) -> impl IntoResponse {
    ([(CONTENT_TYPE, "application/json")], app.openapi_json.clone())
}
