//! Why a request has failed, and whether to try it again.

use std::io::ErrorKind;

use ureq::http::StatusCode;

use super::proxy::Proxy;

const PROXY_DENIALS: [StatusCode; 2] = [StatusCode::FORBIDDEN, StatusCode::PROXY_AUTHENTICATION_REQUIRED];

#[derive(Debug, thiserror::Error)]
#[error("{message}")]
pub(crate) struct Error {
    /// Whether waiting may change the answer. If so, what was asked for may have been done; if not, it was refused.
    pub may_pass: bool,
    /// The HTTP status, if the service answered with a failure.
    pub status: Option<u16>,
    /// The message names the server, and has the service's own words.
    message: String,
    /// Whether the host is unknown, does not speak HTTP or trusted TLS, or is denied by the proxy. An outage can look
    /// like that too.
    pub suggests_wrong_address: bool,
    /// The field that asked for too much, and the most that it could have had.
    pub limit: Option<(String, u64)>,
}

pub(crate) type Result<T = ()> = std::result::Result<T, Error>;

impl Error {
    pub(super) fn unanswered(server: &str, proxy: Option<&Proxy>, cause: &ureq::Error) -> Self {
        let suggests_wrong_address = match cause {
            ureq::Error::Io(error) => error.kind() == ErrorKind::InvalidData || is_unknown_host(cause),
            ureq::Error::HostNotFound | ureq::Error::Protocol(_) | ureq::Error::Tls(_) | ureq::Error::Rustls(_) => true,
            // ureq gives the status of a refused CONNECT only as text.
            ureq::Error::ConnectProxyFailed(reason) => PROXY_DENIALS.iter().any(|it| reason.contains(it.as_str())),
            _ => false,
        };
        let message = match proxy {
            // With a proxy, the client neither looks up nor connects to any other host.
            Some(proxy) if is_unreachable(cause) => format!("cannot reach {proxy}: {cause}"),
            Some(proxy) => format!("no answer from {server} through {proxy}: {cause}"),
            None => format!("no answer from {server}: {cause}"),
        };
        Self { may_pass: true, status: None, message, suggests_wrong_address, limit: None }
    }

    pub(super) fn answered_by_proxy(server: &str, proxy: &Proxy, status: StatusCode) -> Self {
        let message = format!("{proxy} answers {status} for {server}");
        if PROXY_DENIALS.contains(&status) {
            // The service has not been asked. A dispatcher would take a refusal to mean that its job is gone.
            return Self { may_pass: true, status: None, message, suggests_wrong_address: true, limit: None };
        }
        Self::answered(status.as_u16(), message)
    }

    pub(super) fn answered(status: u16, message: String) -> Self {
        Self {
            may_pass: matches!(status, 408 | 429 | 500..),
            status: Some(status),
            message,
            suggests_wrong_address: false,
            limit: None,
        }
    }

    pub(super) fn refused(message: impl Into<String>) -> Self {
        Self { may_pass: false, status: None, message: message.into(), suggests_wrong_address: false, limit: None }
    }
}

fn is_unknown_host(cause: &ureq::Error) -> bool {
    match cause {
        // The standard library has no kind of error for a name that does not resolve.
        ureq::Error::Io(error) => error.to_string().contains("lookup"),
        other => matches!(other, ureq::Error::HostNotFound),
    }
}

fn is_unreachable(cause: &ureq::Error) -> bool {
    let kinds = [ErrorKind::ConnectionRefused, ErrorKind::HostUnreachable, ErrorKind::NetworkUnreachable];
    is_unknown_host(cause) || matches!(cause, ureq::Error::Io(error) if kinds.contains(&error.kind()))
}
