//! A blocking client of the service's public API, for the dispatcher and the shell commands.

mod absolute_form;
mod error;
mod job;
mod no_proxy;
mod proxy;

use std::fmt::Display;
use std::sync::Arc;
use std::time::Duration;

pub(crate) use error::{Error, Result};
pub(crate) use job::{BY_SIGNAL, Job, Me, Outcome, PENDING_FOR, State};
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use proxy::Proxy;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use ureq::Agent;
use ureq::http::{Method, Request, StatusCode, Uri};
use ureq::tls::{Certificate, RootCerts, TlsConfig};

/// A request can have to wait for a large batch to be packed.
const DEFAULT_TIMEOUT: Duration = Duration::from_secs(60);
/// A full page with the largest metadata is smaller than this.
const MAX_ANSWER_BYTES: u64 = 128 << 20;
const JSON: &str = "application/json";
const TEXT: &str = "text/plain; charset=utf-8";

/// Paths are relative to `/v1/`, and users' text goes into them through [`escaped`]. Clones share their connections.
#[derive(Clone)]
pub(crate) struct Client {
    agent: Agent,
    server: String,
    proxy: Option<Proxy>,
    token: Option<String>,
    timeout: Duration,
}

impl Client {
    /// HTTPS trusts the system's authorities, or those in `SSL_CERT_FILE`. The environment may name a [`Proxy`].
    pub fn new(server: &str, token: Option<&str>) -> Result<Self> {
        // The URL goes into messages, so it must not hold a password.
        let url = server.parse::<Uri>().unwrap_or_default();
        if !matches!(url.scheme_str(), Some("http" | "https")) || server.contains(['@', '?', '#']) {
            return Err(Error::refused("--server must be like https://grid.example.org, without a user or a query"));
        }
        let token = token.map(str::trim);
        if token.is_some_and(|token| token.is_empty() || !token.chars().all(|letter| letter.is_ascii_graphic())) {
            return Err(Error::refused("the token must be one word of ASCII"));
        }
        let config = Agent::config_builder().tls_config(tls_config()).http_status_as_error(false).max_redirects(0);
        let proxy = Proxy::from_environment(&url)?;
        let agent = match &proxy {
            Some(proxy) => proxy.agent(config),
            // By default, ureq would read the variables by its own rules.
            None => config.proxy(None).build().into(),
        };
        let server = server.trim_end_matches('/').into();
        Ok(Self { agent, server, proxy, token: token.map(String::from), timeout: DEFAULT_TIMEOUT })
    }

    /// The same client with another limit for each whole request.
    pub fn with_timeout(&self, timeout: Duration) -> Self {
        Self { timeout, ..self.clone() }
    }

    pub fn get<T: DeserializeOwned>(&self, path: &str) -> Result<T> {
        self.call(Method::GET, path, String::new())
    }

    pub fn post<T: DeserializeOwned>(&self, path: &str, body: &impl Serialize) -> Result<T> {
        self.call(Method::POST, path, json(body)?)
    }

    pub fn put<T: DeserializeOwned>(&self, path: &str, body: &impl Serialize) -> Result<T> {
        self.call(Method::PUT, path, json(body)?)
    }

    pub fn patch<T: DeserializeOwned>(&self, path: &str, body: &impl Serialize) -> Result<T> {
        self.call(Method::PATCH, path, json(body)?)
    }

    pub fn get_text(&self, path: &str) -> Result<String> {
        self.send(Method::GET, path, TEXT, String::new())
    }

    pub fn put_text(&self, path: &str, text: String) -> Result {
        self.send(Method::PUT, path, TEXT, text).map(drop)
    }

    /// Whether the text gives the client's token away.
    pub fn reveals_token(&self, text: &str) -> bool {
        self.token.as_ref().is_some_and(|token| text.contains(token))
    }

    pub fn delete<T: DeserializeOwned>(&self, path: &str) -> Result<T> {
        self.call(Method::DELETE, path, String::new())
    }

    /// An answer without a body reads as `null`.
    fn call<T: DeserializeOwned>(&self, method: Method, path: &str, body: String) -> Result<T> {
        let answer = self.send(method, path, JSON, body)?;
        serde_json::from_str(if answer.is_empty() { "null" } else { &answer })
            .map_err(|error| Error::refused(format!("{} does not answer as stripsched does: {error}", self.server)))
    }

    fn send(&self, method: Method, path: &str, media_type: &str, body: String) -> Result<String> {
        let server = &self.server;
        let mut request = Request::builder().method(method).uri(format!("{server}/v1/{path}"));
        if let Some(token) = &self.token {
            request = request.header("Authorization", format!("Bearer {token}"));
        }
        if let Some(authorization) = self.proxy.as_ref().and_then(Proxy::authorization) {
            request = request.header("Proxy-Authorization", authorization);
        }
        let request = request.header("Content-Type", media_type).body(body);
        let request = request.map_err(|error| Error::refused(format!("cannot ask {server}: {error}")))?;
        let request = self.agent.configure_request(request).timeout_global(Some(self.timeout)).build();

        let no_answer = |error| Error::unanswered(server, self.proxy.as_ref(), &error);
        let (head, mut body) = self.agent.run(request).map_err(no_answer)?.into_parts();
        let text = body.with_config().limit(MAX_ANSWER_BYTES).read_to_string().map_err(no_answer)?;
        if head.status.is_success() {
            return Ok(text);
        }
        Err(self.failure(head.status, &text))
    }

    fn failure(&self, status: StatusCode, body: &str) -> Error {
        #[derive(Deserialize)]
        struct Problem {
            detail: String,
            field: Option<String>,
            limit: Option<u64>,
        }
        let server = &self.server;
        if let Ok(Problem { detail, field, limit }) = serde_json::from_str(body) {
            let mut error = Error::answered(status.as_u16(), format!("{server} answers {status}: {detail}"));
            error.limit = field.zip(limit);
            return error;
        }
        match &self.proxy {
            Some(proxy) if !proxy.tunnels => Error::answered_by_proxy(server, proxy, status),
            _ => Error::answered(status.as_u16(), format!("{server} answers {status}")),
        }
    }
}

/// Text as one segment of a path, or as the value of a parameter.
pub(crate) fn escaped(text: &str) -> impl Display {
    utf8_percent_encode(text, NON_ALPHANUMERIC)
}

fn json(body: &impl Serialize) -> Result<String> {
    serde_json::to_string(body).map_err(|error| Error::refused(format!("cannot write the request: {error}")))
}

fn tls_config() -> TlsConfig {
    let roots = rustls_native_certs::load_native_certs().certs;
    let roots: Vec<_> = roots.iter().map(|root| Certificate::from_der(root).to_owned()).collect();
    #[expect(deprecated, reason = "as for PostgreSQL, ring builds far sooner than the post-quantum provider")]
    let provider = Arc::new(rustls::crypto::ring::default_provider());
    TlsConfig::builder()
        .unversioned_rustls_crypto_provider(provider)
        .root_certs(RootCerts::new_with_certs(&roots))
        .build()
}
