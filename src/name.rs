//! Names of clusters, and ids of batches and jobs.

use std::fmt;

use compact_str::CompactString;

pub(crate) const MAX_BYTES: usize = 255;

/// A name or id: from 1 to 255 bytes without control characters.
#[derive(Clone, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[cfg_attr(feature = "server", derive(serde::Serialize))]
pub(crate) struct Name(CompactString);

impl Name {
    /// Stands for no name, as no user can give it.
    pub const EMPTY: Self = Self(CompactString::const_new(""));

    pub fn new(text: &str) -> Result<Self, String> {
        if text.is_empty() || text.len() > MAX_BYTES {
            Err(format!("must be 1 to {MAX_BYTES} bytes long, not {}", text.len()))
        } else if text.chars().any(char::is_control) {
            Err(format!("{} has a control character; remove it", quote(text)))
        } else {
            Ok(Self(text.into()))
        }
    }

    /// Wraps text that is known to be a valid name: it was stored, or generated here.
    pub fn trusted(text: impl Into<CompactString>) -> Self {
        Self(text.into())
    }
}

impl std::ops::Deref for Name {
    type Target = str;

    fn deref(&self) -> &str {
        &self.0
    }
}

impl std::borrow::Borrow<str> for Name {
    fn borrow(&self) -> &str {
        &self.0
    }
}

impl fmt::Display for Name {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        self.0.fmt(formatter)
    }
}

impl fmt::Debug for Name {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        self.0.fmt(formatter)
    }
}

/// A user's text as it goes into a message: quoted, escaped and short.
pub(crate) fn quote(text: &str) -> String {
    match text.char_indices().nth(60) {
        Some((cut, _)) => format!("{:?}…", &text[..cut]),
        None => format!("{text:?}"),
    }
}
