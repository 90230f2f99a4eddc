//! Health, readiness, metrics and the OpenAPI document.

use axum::Json;
use axum::http::header::CONTENT_TYPE;
use axum::response::IntoResponse;
use serde::Serialize;
use utoipa::ToSchema;
use utoipa_axum::routes;

use super::{Result, Routes, State};
use crate::service::Error;
use crate::store::StoreError;

pub(super) fn routes() -> Routes {
    Routes::new().routes(routes!(health)).routes(routes!(readiness)).routes(routes!(metrics)).routes(routes!(openapi))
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

/// Metrics for Prometheus
#[utoipa::path(get, path = "/metrics", tag = "system", responses(
    (status = 200, description = "OpenMetrics text", body = String, content_type = "application/openmetrics-text"),
))]
async fn metrics(app: State) -> impl IntoResponse {
    ([(CONTENT_TYPE, "application/openmetrics-text; version=1.0.0; charset=utf-8")], app.service.render_metrics())
}

/// This document
#[utoipa::path(get, path = "/openapi.json", tag = "system", responses(
    (status = 200, description = "OpenAPI 3.1", body = Object),
))]
async fn openapi(app: State) -> impl IntoResponse {
    ([(CONTENT_TYPE, "application/json")], app.openapi_json.clone())
}
