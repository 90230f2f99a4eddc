//! Sends a schedule in the format asked for.

use std::io::{BufWriter, Write};
use std::sync::Arc;

use axum::http::header::{ACCEPT, CONTENT_SECURITY_POLICY, CONTENT_TYPE, VARY};
use axum::http::{HeaderMap, Version};
use axum::response::{IntoResponse, Response};

use super::budget::{BYTES_PER_JOB, Charge};
use super::{Result, stream};
use crate::formats::output::{OutputFormat, Schedule, View};
use crate::store::BatchRow;

/// The format that `Accept` likes best, and JSON if it likes none.
pub(super) fn negotiate(headers: &HeaderMap) -> OutputFormat {
    let ranges =
        headers.get_all(ACCEPT).iter().filter_map(|value| value.to_str().ok()).flat_map(|value| value.split(','));
    let offers = ranges.filter_map(|range| {
        let mut parts = range.split(';').map(str::trim);
        let (format, is_specific) = match parts.next()?.to_ascii_lowercase().as_str() {
            "application/json" => (OutputFormat::Json, true),
            "text/csv" => (OutputFormat::Csv, true),
            "image/svg+xml" => (OutputFormat::Svg, true),
            "*/*" => (OutputFormat::Json, false),
            _ => return None,
        };
        let quality = parts.find_map(|part| part.strip_prefix("q=")?.parse().ok()).unwrap_or(1.0);
        (quality > 0.0).then_some(((quality, is_specific), format))
    });
    offers
        .reduce(|best, offer| if offer.0 > best.0 { offer } else { best })
        .map_or(OutputFormat::Json, |(_, format)| format)
}

/// About what the batch's schedule takes in memory.
pub(super) fn schedule_bytes(batch: &BatchRow) -> usize {
    batch.jobs() * BYTES_PER_JOB + batch.totals.attached_bytes as usize
}

/// Answers with the schedule in this format. Pass the batch's [`schedule_bytes`] as `bytes`.
pub(super) async fn download(
    schedule: Arc<Schedule>,
    format: OutputFormat,
    view: View,
    bytes: usize,
    charge: Charge,
    version: Version,
) -> Result<Response> {
    let render = move |out: &mut dyn Write| format.write(&schedule, &view, BufWriter::new(out));
    let response = stream::body(render, bytes, charge, version).await?;
    Ok(labelled(response, format))
}

/// Adds the headers of a negotiated format.
pub(super) fn labelled(response: impl IntoResponse, format: OutputFormat) -> Response {
    let no_scripts = "default-src 'none'; style-src 'unsafe-inline'";
    ([(CONTENT_TYPE, format.media_type()), (VARY, "accept"), (CONTENT_SECURITY_POLICY, no_scripts)], response)
        .into_response()
}
