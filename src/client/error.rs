//! Why a request has failed, and whether to try it again.

use std::io::ErrorKind;

#[derive(Debug, thiserror::Error)]
#[error("{message}")]
pub(crate) struct Error {
    /// Whether waiting may change the answer. If so, what was asked for may have been done; if not, it was refused.
    pub may_pass: bool,
    /// The HTTP status, if the service answered with a failure.
    pub status: Option<u16>,
    /// Names the server, and has the service's own words.
    message: String,
    /// Whether the host is unknown, or does not speak HTTP or trusted TLS. An outage can look like that too.
    pub suggests_wrong_address: bool,
}

pub(crate) type Result<T = ()> = std::result::Result<T, Error>;

impl Error {
    pub(super) fn unanswered(server: &str, cause: &ureq::Error) -> Self {
        let suggests_wrong_address = match cause {
            // The standard library has no kind of error for a name that does not resolve.
            ureq::Error::Io(error) => error.kind() == ErrorKind::InvalidData || error.to_string().contains("lookup"),
            ureq::Error::HostNotFound | ureq::Error::Protocol(_) | ureq::Error::Tls(_) | ureq::Error::Rustls(_) => true,
            _ => false,
        };
        Self {
            may_pass: true,
            status: None,
            message: format!("no answer from {server}: {cause}"),
            suggests_wrong_address,
        }
    }

    pub(super) fn answered(status: u16, message: String) -> Self {
        Self {
            may_pass: matches!(status, 408 | 429 | 500..),
            status: Some(status),
            message,
            suggests_wrong_address: false,
        }
    }

    pub(super) fn refused(message: impl Into<String>) -> Self {
        Self { may_pass: false, status: None, message: message.into(), suggests_wrong_address: false }
    }
}
