//! Errors as RFC 9457 problem documents.

use std::fmt::Display;

use axum::body::Body;
use axum::http::header::{CONTENT_LENGTH, CONTENT_TYPE, RETRY_AFTER, WWW_AUTHENTICATE};
use axum::http::{HeaderValue, StatusCode};
use axum::response::{IntoResponse, Response};
use serde::Serialize;
use utoipa::ToSchema;

use crate::formats::input::{InvalidRow, InvalidRows};

pub(super) const MEDIA_TYPE: &str = "application/problem+json";

/// An error, after RFC 9457.
#[derive(Clone, Debug, Default, Serialize, ToSchema)]
#[schema(as = Problem)]
pub(super) struct Document {
    /// `urn:stripsched:problem:` and a word that never changes, such as `too-wide`.
    r#type: String,
    title: &'static str,
    status: u16,
    /// What is wrong, and the remedy.
    detail: String,
    /// The request's id, which is also in the `X-Request-Id` header and in the server's log.
    request_id: String,
    /// The field or parameter at fault.
    #[serde(skip_serializing_if = "Option::is_none")]
    field: Option<String>,
    /// The limit that was reached.
    #[serde(skip_serializing_if = "Option::is_none")]
    limit: Option<u64>,
    /// The processors of the refused job, or of the job or cluster that is in the way.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub processors: Option<u32>,
    /// The duration of the refused job, or of the job that is in the way.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub duration: Option<u32>,
    /// The processors of the batch's widest cluster.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub widest: Option<u32>,
    /// The first invalid rows of a file.
    #[serde(skip_serializing_if = "Option::is_none")]
    invalid_rows: Option<Vec<InvalidRow>>,
    /// The cause of the error, which goes only to the log.
    #[serde(skip)]
    pub cause: Option<String>,
    #[serde(skip)]
    pub closes_connection: bool,
}

#[derive(Clone, Debug)]
pub(super) struct ApiError(Box<Document>);

impl ApiError {
    pub fn new(status: StatusCode, kind: &str, detail: impl Display) -> Self {
        Self(Box::new(Document {
            r#type: format!("urn:stripsched:problem:{kind}"),
            title: status.canonical_reason().unwrap_or_default(),
            status: status.as_u16(),
            detail: detail.to_string(),
            ..Document::default()
        }))
    }

    pub fn unreadable(detail: impl Display) -> Self {
        Self::new(StatusCode::BAD_REQUEST, "unreadable", detail)
    }

    pub fn invalid(field: &str, cause: impl Display) -> Self {
        Self::new(StatusCode::UNPROCESSABLE_ENTITY, "invalid", format!("{field}: {cause}")).about(field)
    }

    pub fn internal(cause: impl Display) -> Self {
        let detail = "the service failed; its log has the cause under this request_id";
        Self::new(StatusCode::INTERNAL_SERVER_ERROR, "internal", detail).with(|own| own.cause = Some(cause.to_string()))
    }

    pub fn limited_to(self, limit: u64) -> Self {
        self.with(|own| own.limit = Some(limit))
    }

    pub fn about(self, field: &str) -> Self {
        self.with(|own| own.field = Some(field.into()))
    }

    pub fn listing(self, rows: InvalidRows) -> Self {
        self.with(|own| own.invalid_rows = Some(rows.first))
    }

    pub fn with(mut self, change: impl FnOnce(&mut Document)) -> Self {
        change(&mut self.0);
        self
    }

    /// What the log should say.
    pub fn cause(&self) -> &str {
        self.0.cause.as_deref().unwrap_or(&self.0.detail)
    }

    pub fn closes_connection(&self) -> bool {
        self.0.closes_connection
    }

    /// Writes the error as the body of `response`, which [`IntoResponse`] left empty for want of the request's id.
    pub fn fill(mut self, response: &mut Response, request_id: &str) {
        self.0.request_id = request_id.into();
        let json = serde_json::to_vec(&self.0).expect("a problem has only text and numbers");
        let extra = match response.status() {
            StatusCode::SERVICE_UNAVAILABLE => Some((RETRY_AFTER, "1")),
            StatusCode::UNAUTHORIZED => Some((WWW_AUTHENTICATE, "Bearer")),
            _ => None,
        };
        for (name, value) in extra.into_iter().chain([(CONTENT_TYPE, MEDIA_TYPE)]) {
            response.headers_mut().insert(name, HeaderValue::from_static(value));
        }
        response.headers_mut().insert(CONTENT_LENGTH, json.len().into());
        *response.body_mut() = Body::from(json);
    }
}

impl IntoResponse for ApiError {
    fn into_response(self) -> Response {
        let status = StatusCode::from_u16(self.0.status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
        (status, axum::Extension(self)).into_response()
    }
}
