//! One cluster's part of the service's public API.

use std::sync::Arc;
use std::time::Duration;

use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use ureq::Agent;
use ureq::http::{Method, Request};
use ureq::tls::{Certificate, RootCerts, TlsConfig};

use super::error::{Error, Result};
use super::system::Reservation;
use crate::formats::Moment;
use crate::formats::output::BookingDocument;
use crate::name::{MAX_BYTES, Name};
use crate::scheduling::calendar::State;

/// A report can have to wait for a large batch to be packed.
const TIMEOUT: Duration = Duration::from_secs(60);
/// The service's limit.
const BOOKINGS_PER_PAGE: usize = 10_000;
/// So many fit the service's limit for a body, even with the longest names and every character escaped.
const REPORTS_PER_REQUEST: usize = 400;
/// A full page with the largest metadata is below this.
const MAX_ANSWER_BYTES: u64 = 128 << 20;

pub(crate) struct Api {
    agent: Agent,
    server: String,
    token: Option<String>,
    pub(super) cluster: Name,
}

#[derive(Debug, PartialEq, Serialize)]
pub(super) struct Report {
    pub batch: Option<Name>,
    pub id: Name,
    pub cluster: Name,
    pub state: State,
    pub claimant: Option<String>,
    pub started_at: Option<Moment>,
    pub ended_at: Option<Moment>,
    pub expected_end: Option<Moment>,
    pub reason: Option<String>,
}

impl Report {
    pub fn of(booking: &BookingDocument, state: State) -> Self {
        Self {
            batch: booking.batch.clone(),
            id: booking.id.clone(),
            cluster: booking.cluster.clone(),
            state,
            claimant: None,
            started_at: None,
            ended_at: None,
            expected_end: None,
            reason: None,
        }
    }

    /// Fits the reason to the service's rules, as one that breaks them would fail every report beside it.
    pub fn because(self, reason: &str) -> Self {
        let line = reason.replace(char::is_control, " ");
        Self { reason: Some(line[..line.floor_char_boundary(MAX_BYTES)].into()), ..self }
    }
}

#[derive(Deserialize)]
pub(super) struct Rejection {
    pub index: usize,
    pub reason: String,
}

impl Api {
    pub fn new(server: &str, token: Option<String>, cluster: Name) -> Self {
        let roots = rustls_native_certs::load_native_certs().certs;
        let roots: Vec<_> = roots.iter().map(|root| Certificate::from_der(root).to_owned()).collect();
        #[expect(deprecated, reason = "as for PostgreSQL, ring builds far sooner than the post-quantum provider")]
        let provider = Arc::new(rustls::crypto::ring::default_provider());
        let tls = TlsConfig::builder()
            .unversioned_rustls_crypto_provider(provider)
            .root_certs(RootCerts::new_with_certs(&roots));
        let config = Agent::config_builder().tls_config(tls.build()).timeout_global(Some(TIMEOUT));
        let agent = config.http_status_as_error(false).max_redirects(0).build().into();
        Self { agent, server: server.trim_end_matches('/').into(), token, cluster }
    }

    pub(super) fn processors(&self) -> Result<u32> {
        #[derive(Deserialize)]
        struct Cluster {
            processors: u32,
        }
        let path = format!("clusters/{}", escaped(&self.cluster));
        Ok(self.call::<Cluster>(Method::GET, &path, None)?.processors)
    }

    /// All in this state, by start.
    pub(super) fn bookings(&self, state: State) -> Result<Vec<BookingDocument>> {
        self.list(&format!("state={}", state.name()), usize::MAX)
    }

    /// The first waiting jobs that start no later than `until`.
    pub(super) fn due(&self, until: Moment, most: usize) -> Result<Vec<BookingDocument>> {
        self.list(&format!("state=waiting&to={}", Moment(until.0 + 1)), most)
    }

    fn list(&self, filter: &str, most: usize) -> Result<Vec<BookingDocument>> {
        #[derive(Deserialize)]
        struct Page {
            bookings: Vec<BookingDocument>,
            next_cursor: Option<String>,
        }
        let (mut bookings, mut cursor) = (Vec::new(), String::new());
        while bookings.len() < most {
            let limit = BOOKINGS_PER_PAGE.min(most - bookings.len());
            let path = format!("calendar?cluster={}&{filter}&limit={limit}{cursor}", escaped(&self.cluster));
            let page: Page = self.call(Method::GET, &path, None)?;
            bookings.extend(page.bookings);
            let Some(next) = page.next_cursor else { break };
            cursor = format!("&cursor={}", escaped(&next));
        }
        Ok(bookings)
    }

    pub(super) fn check_right_to_report(&self) -> Result {
        self.send_reports(&[]).map(drop)
    }

    pub(super) fn report(&self, reports: &[Report]) -> Result<Vec<Rejection>> {
        let mut rejections = Vec::new();
        for (number, piece) in reports.chunks(REPORTS_PER_REQUEST).enumerate() {
            let in_whole =
                |rejection: Rejection| Rejection { index: number * REPORTS_PER_REQUEST + rejection.index, ..rejection };
            rejections.extend(self.send_reports(piece)?.into_iter().map(in_whole));
        }
        Ok(rejections)
    }

    fn send_reports(&self, reports: &[Report]) -> Result<Vec<Rejection>> {
        #[derive(Deserialize)]
        struct Outcome {
            rejected: Vec<Rejection>,
        }
        // Every real job starts a little late, which must not cost the next one its place.
        let body = json!({"keep_order": true, "jobs": reports});
        Ok(self.call::<Outcome>(Method::POST, "calendar/reports", Some(body))?.rejected)
    }

    pub(super) fn reserve(&self, reservation: &Reservation) -> Result {
        let Reservation { name, processors, start, end } = reservation;
        let body = json!({"starts_at": Moment(*start), "ends_at": Moment(*end), "processors": processors});
        self.send(Method::PUT, &self.reservation_path(name), Some(body)).map(drop)
    }

    pub(super) fn delete_reservation(&self, id: &str) -> Result {
        self.send(Method::DELETE, &self.reservation_path(id), None).map(drop)
    }

    fn reservation_path(&self, id: &str) -> String {
        format!("clusters/{}/reservations/{}", escaped(&self.cluster), escaped(id))
    }

    fn call<T: DeserializeOwned>(&self, method: Method, path: &str, body: Option<Value>) -> Result<T> {
        serde_json::from_str(&self.send(method, path, body)?)
            .map_err(|error| Error::Refused(format!("{} does not answer as stripsched does: {error}", self.server)))
    }

    fn send(&self, method: Method, path: &str, body: Option<Value>) -> Result<String> {
        let server = &self.server;
        let mut request = Request::builder().method(method).uri(format!("{server}/v1/{path}"));
        if let Some(token) = &self.token {
            request = request.header("Authorization", format!("Bearer {token}"));
        }
        let request = request.header("Content-Type", "application/json");
        let request = request.body(body.map(|body| body.to_string()).unwrap_or_default());
        let request = request.map_err(|error| Error::Refused(format!("cannot ask {server}: {error}")))?;

        let no_answer = |error| Error::Unavailable(format!("no answer from {server}: {error}"));
        let (head, mut body) = self.agent.run(request).map_err(no_answer)?.into_parts();
        let text = body.with_config().limit(MAX_ANSWER_BYTES).read_to_string().map_err(no_answer)?;
        if head.status.is_success() {
            return Ok(text);
        }
        let problem: Value = serde_json::from_str(&text).unwrap_or_default();
        let detail = problem["detail"].as_str().map(|detail| format!(": {detail}")).unwrap_or_default();
        let message = format!("{server} answers {}{detail}", head.status);
        let may_pass = matches!(head.status.as_u16(), 408 | 429 | 500..);
        Err(if may_pass { Error::Unavailable(message) } else { Error::Refused(message) })
    }
}

fn escaped(text: &str) -> impl std::fmt::Display {
    utf8_percent_encode(text, NON_ALPHANUMERIC)
}
