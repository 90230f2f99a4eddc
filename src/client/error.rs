//! Why a request has failed, and whether to try it again.

#[derive(Debug, thiserror::Error)]
#[error("{message}")]
pub(crate) struct Error {
    /// Whether waiting may change the answer. If so, what was asked for may have been done; if not, it was refused.
    pub may_pass: bool,
    /// The HTTP status, if the service answered with a failure.
    pub status: Option<u16>,
    /// Names the server, and has the service's own words.
    message: String,
}

pub(crate) type Result<T = ()> = std::result::Result<T, Error>;

impl Error {
    pub(super) fn unanswered(message: String) -> Self {
        Self { may_pass: true, status: None, message }
    }

    pub(super) fn answered(status: u16, message: String) -> Self {
        Self { may_pass: matches!(status, 408 | 429 | 500..), status: Some(status), message }
    }

    pub(super) fn refused(message: impl Into<String>) -> Self {
        Self { may_pass: false, status: None, message: message.into() }
    }
}
