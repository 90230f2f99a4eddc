//! Files of jobs and of clusters.

use axum::Json;
use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::routes;

use super::batches::BatchPath;
use super::extract::{IdempotencyKey, Names, Nothing, Query, Upload, parse_query};
use super::jobs::Job;
use super::{ApiError, Result, Routes, State};
use crate::formats::input::{ClusterImportReport, ImportReport, ReadOptions};

pub(super) fn routes() -> Routes {
    Routes::new().routes(routes!(import_jobs)).routes(routes!(import_clusters))
}

#[derive(ToSchema)]
#[schema(value_type = String, format = Binary)]
#[expect(dead_code, reason = "it only describes the body")]
struct File(Vec<u8>);

#[derive(Serialize, ToSchema)]
struct ImportAnswer {
    #[serde(flatten)]
    report: ImportReport,
    /// Present when nothing was stored, like `jobs`.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    #[schema(required = false)]
    dry_run: bool,
    /// The first few that would be added.
    #[serde(skip_serializing_if = "Option::is_none")]
    jobs: Option<Vec<Job>>,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct ImportQuery {
    /// Answer with the report and the first few jobs, and store nothing.
    #[serde(default)]
    dry_run: bool,
}

/// The query's own parameter, and the rest as the options that `plan` has too.
struct ImportOptions(ImportQuery, ReadOptions);

impl<S: Sync> FromRequestParts<S> for ImportOptions {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self> {
        let query = parts.uri.query().unwrap_or_default();
        let rest: Vec<_> = query.split('&').filter(|pair| !pair.starts_with("dry_run=")).collect();
        Ok(Self(parse_query(query)?, parse_query(&rest.join("&"))?))
    }
}

/// Import a file of jobs
///
/// JSON or JSON Lines of `NewJob`, a table, an `.xlsx` workbook, a workload log, or what Slurm and PBS print,
/// plain or gzipped. The content decides which, not the content type. The report says what was read from where.
/// The result is that of submitting the jobs one by one, but all or nothing.
#[utoipa::path(post, path = "/v1/batches/{batch}/import", tag = "jobs",
    params(BatchPath, ReadOptions, ImportQuery, ("Idempotency-Key" = Option<String>, Header, nullable = false, description = "Makes a retry safe for jobs without ids.")),
    request_body(content = inline(File), content_type = "application/octet-stream"),
    responses(
        (status = 200, description = "What became of the rows", body = ImportAnswer),
        (status = 409, description = "An id or the key belongs to something else, or the batch is finalized or full"),
    ),
)]
async fn import_jobs(
    app: State,
    Names([batch]): Names<1>,
    ImportOptions(query, options): ImportOptions,
    IdempotencyKey(key): IdempotencyKey,
    Upload(file, permit): Upload,
) -> Result<Json<ImportAnswer>> {
    Ok(Json(if query.dry_run {
        let (report, jobs) = app.service.batches.preview_import(batch.into(), (file, permit), options).await?;
        ImportAnswer { report, dry_run: true, jobs: Some(jobs.into_iter().map(Job::from).collect()) }
    } else {
        let report = app.service.batches.import(batch.into(), (file, permit), options, key).await?;
        ImportAnswer { report, dry_run: false, jobs: None }
    }))
}

/// Import a file of clusters
///
/// A table with the columns `name` and `processors`, `sinfo`'s output, JSON or JSON Lines. All or nothing.
#[utoipa::path(post, path = "/v1/import/clusters", tag = "clusters",
    request_body(content = inline(File), content_type = "application/octet-stream"),
    responses(
        (status = 200, description = "The counts", body = ClusterImportReport),
        (status = 409, description = "A name belongs to a different cluster"),
    ),
)]
async fn import_clusters(
    app: State,
    _: Query<Nothing>,
    Upload(file, permit): Upload,
) -> Result<Json<ClusterImportReport>> {
    Ok(Json(app.service.clusters.import(file, permit).await?))
}
