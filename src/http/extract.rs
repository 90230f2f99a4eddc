//! Reads paths, queries, headers and bodies, within limits, and fails with a problem document.

use std::io::{Read, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use axum::body::Body;
use axum::extract::{FromRequest, FromRequestParts, RawPathParams, Request};
use axum::http::StatusCode;
use axum::http::header::CONTENT_TYPE;
use axum::http::request::Parts;
use bytes::Bytes;
use http_body_util::BodyExt;
use hyper::body::Body as _;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use tempfile::SpooledTempFile;
use tokio::time::{Instant, timeout_at};
use utoipa::{IntoParams, ToSchema};

use super::{ApiError, App, Result};
use crate::formats::input::{MAX_FILE_BYTES, ReadError};
use crate::formats::{Moment, duration, parse_json};
use crate::name::Name;
use crate::service::Permit;

const MAX_BODY_BYTES: u64 = 1 << 20;
const MAX_WAIT: Duration = Duration::from_secs(3600);
const GZIP_MAGIC: &[u8] = b"\x1f\x8b";
/// Every byte received moves a body's deadline on by its time at this rate, so a body that drips in times out.
const MIN_BYTES_PER_SECOND: f64 = 16_384.0;

/// The route's path parameters.
pub(super) struct Names<const N: usize>(pub [Name; N]);

impl<S: Send + Sync, const N: usize> FromRequestParts<S> for Names<N> {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self> {
        let parameters = RawPathParams::from_request_parts(parts, state).await;
        let parameters = parameters.map_err(|_| ApiError::unreadable("the path is not percent-encoded UTF-8"))?;
        let names = parameters.iter().map(|(key, text)| Name::new(text).map_err(|cause| ApiError::invalid(key, cause)));
        let names = names.collect::<Result<Vec<_>>>()?;
        names.try_into().map(Self).map_err(|_| ApiError::internal("a handler does not match its route"))
    }
}

pub(super) struct Query<T>(pub T);

/// The query of a route without parameters. It refuses any, so that `dry_run`, say, is not silently ignored.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Nothing {}

impl<S: Sync, T: DeserializeOwned> FromRequestParts<S> for Query<T> {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self> {
        parse_query(parts.uri.query().unwrap_or_default()).map(Self)
    }
}

pub(super) fn parse_query<T: DeserializeOwned>(query: &str) -> Result<T> {
    let pairs = form_urlencoded::parse(query.as_bytes());
    serde_path_to_error::deserialize(serde_urlencoded::Deserializer::new(pairs)).map_err(|error| {
        let field = error.path().iter().next().map_or("query".into(), ToString::to_string);
        ApiError::invalid(&field, error.inner())
    })
}

/// The query of a route that can free a booking.
#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(super) struct AtQuery {
    /// The time to replan the calendar from; now if absent.
    #[param(inline)]
    pub at: Option<Moment>,
}

pub(super) fn name_in_query(field: &str, text: Option<String>) -> Result<Option<Name>> {
    text.as_deref().map(Name::new).transpose().map_err(|cause| ApiError::invalid(field, cause))
}

/// How long an answer may be held back: seconds, or a duration like `30s`. More than an hour counts as an hour.
#[derive(Deserialize, ToSchema)]
#[serde(try_from = "String")]
#[schema(value_type = String, example = "30s")]
pub(super) struct Wait(pub Duration);

impl TryFrom<String> for Wait {
    type Error = String;

    fn try_from(text: String) -> std::result::Result<Self, String> {
        Ok(Self(Duration::from_secs(duration::parse_or_zero(&text)?.into()).min(MAX_WAIT)))
    }
}

pub(super) struct IdempotencyKey(pub Option<Name>);

impl<S: Sync> FromRequestParts<S> for IdempotencyKey {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self> {
        let Some(value) = parts.headers.get("idempotency-key") else { return Ok(Self(None)) };
        let text = str::from_utf8(value.as_bytes()).map_err(|_| "must be UTF-8".to_string());
        // The IETF draft puts the key in quotes; most clients do not.
        let name = text
            .and_then(|text| Name::new(text.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).unwrap_or(text)));
        name.map(|name| Self(Some(name))).map_err(|cause| ApiError::invalid("Idempotency-Key", cause))
    }
}

pub(super) struct RawBody(pub Vec<u8>);

impl FromRequest<Arc<App>> for RawBody {
    type Rejection = ApiError;

    async fn from_request(request: Request, app: &Arc<App>) -> Result<Self> {
        let mut reader = BodyReader::new(request, MAX_BODY_BYTES, app.body_timeout)?;
        let mut bytes = Vec::new();
        while let Some(chunk) = reader.next().await? {
            bytes.extend_from_slice(&chunk);
        }
        Ok(Self(bytes))
    }
}

/// A JSON object, plain or gzipped, whatever the headers say. No body counts as `{}`.
pub(super) struct JsonBody<T>(pub T);

impl<T: DeserializeOwned> FromRequest<Arc<App>> for JsonBody<T> {
    type Rejection = ApiError;

    async fn from_request(request: Request, app: &Arc<App>) -> Result<Self> {
        let RawBody(mut json) = RawBody::from_request(request, app).await?;
        if json.starts_with(GZIP_MAGIC) {
            json = inflate(&json)?;
        }
        if json.trim_ascii().is_empty() {
            return parse_json(b"{}")
                .map(Self)
                .map_err(|_| ApiError::unreadable("the body is empty; send a JSON object"));
        }
        Ok(Self(parse_json(&json)?))
    }
}

fn inflate(packed: &[u8]) -> Result<Vec<u8>> {
    let mut json = Vec::new();
    let inflated = flate2::read::MultiGzDecoder::new(packed).take(MAX_BODY_BYTES + 1).read_to_end(&mut json);
    inflated.map_err(|error| ApiError::unreadable(format!("the gzipped body is damaged or cut short: {error}")))?;
    check_size(json.len() as u64, MAX_BODY_BYTES)?;
    Ok(json)
}

/// A file to import, in memory if it is small and otherwise in a nameless temporary file.
pub(super) struct Upload(pub SpooledTempFile, pub Permit);

impl FromRequest<Arc<App>> for Upload {
    type Rejection = ApiError;

    async fn from_request(request: Request, app: &Arc<App>) -> Result<Self> {
        if request.headers().get(CONTENT_TYPE).is_some_and(|kind| kind.as_bytes().starts_with(b"multipart/")) {
            return Err(ApiError::unreadable("send the file itself as the body; with curl, as --data-binary @FILE"));
        }
        let mut reader = BodyReader::new(request, MAX_FILE_BYTES, app.body_timeout)?;
        let permit = app.service.admit_import().await?;
        reader.deadline = Instant::now() + app.body_timeout;
        let mut file = SpooledTempFile::new(4 * MAX_BODY_BYTES as usize);
        while let Some(chunk) = reader.next().await? {
            let written = tokio::task::spawn_blocking(move || file.write_all(&chunk).map(|()| file));
            file = written.await.map_err(ApiError::internal)?.map_err(|error| {
                let detail = format!("the upload does not fit the temporary folder: {}", error.kind());
                ApiError::new(StatusCode::INSUFFICIENT_STORAGE, "disk-full", detail)
            })?;
        }
        Ok(Self(file, permit))
    }
}

/// Tells the middleware whether a request's body has been read to its end.
#[derive(Clone)]
pub(super) struct UnreadBody(Arc<AtomicBool>);

impl UnreadBody {
    /// Starts to watch a request's body. Returns `None` for a request without a body.
    pub fn watch(request: &mut Request) -> Option<Self> {
        let unread = (!request.body().is_end_stream()).then(|| Self(Arc::new(true.into())))?;
        request.extensions_mut().insert(unread.clone());
        Some(unread)
    }

    pub fn remains(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}

struct BodyReader {
    body: Body,
    unread: Option<UnreadBody>,
    limit: u64,
    received: u64,
    patience: Duration,
    deadline: Instant,
}

impl BodyReader {
    fn new(mut request: Request, limit: u64, patience: Duration) -> Result<Self> {
        let (unread, body) = (request.extensions_mut().remove(), request.into_body());
        let reader = Self { body, unread, limit, received: 0, patience, deadline: Instant::now() + patience };
        check_size(reader.body.size_hint().lower(), limit)?;
        Ok(reader)
    }

    async fn next(&mut self) -> Result<Option<Bytes>> {
        let Ok(frame) = timeout_at(self.deadline, self.body.frame()).await else {
            let detail = format!("the body fell {} s behind (--body-timeout); send it again", self.patience.as_secs());
            return Err(
                ApiError::new(StatusCode::REQUEST_TIMEOUT, "timeout", detail).limited_to(self.patience.as_secs())
            );
        };
        let Some(frame) = frame else {
            self.unread.iter().for_each(|unread| unread.0.store(false, Ordering::Relaxed));
            return Ok(None);
        };
        let chunk = frame.map_err(|_| ApiError::unreadable("the body was cut short"))?.into_data().unwrap_or_default();
        self.received += chunk.len() as u64;
        check_size(self.received, self.limit)?;
        let earned = Duration::from_secs_f64(chunk.len() as f64 / MIN_BYTES_PER_SECOND);
        self.deadline = (self.deadline + earned).min(Instant::now() + self.patience);
        Ok(Some(chunk))
    }
}

fn check_size(bytes: u64, limit: u64) -> Result<()> {
    if bytes > limit {
        return Err(ReadError::TooLarge { what: "the body".into(), limit, unit: "bytes" }.into());
    }
    Ok(())
}
