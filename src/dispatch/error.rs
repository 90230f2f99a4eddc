//! Why a round, or the start, has failed.

#[derive(Debug, PartialEq, thiserror::Error)]
pub(crate) enum Error {
    /// No answer, or an answer that waiting may change. What was asked for may have been done.
    #[error("{0}")]
    Unavailable(String),
    /// It was not done, and asking again will not help.
    #[error("{0}")]
    Refused(String),
}

impl From<crate::client::Error> for Error {
    fn from(error: crate::client::Error) -> Self {
        if error.may_pass { Self::Unavailable(error.to_string()) } else { Self::Refused(error.to_string()) }
    }
}

pub(super) type Result<T = ()> = std::result::Result<T, Error>;
