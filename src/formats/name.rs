//! Names of clusters, and ids of batches and jobs.

use std::fmt;

use compact_str::CompactString;
use serde::de::Error as _;
use serde::{Deserialize, Deserializer, Serialize};
use serde_json::value::RawValue;
use utoipa::openapi::{ObjectBuilder, RefOr, Schema, Type};

const MAX_BYTES: usize = 255;

/// From 1 to 255 bytes without control characters.
#[derive(Clone, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize)]
pub(crate) struct Name(CompactString);

impl Name {
    pub fn new(text: &str) -> Result<Self, String> {
        if text.is_empty() || text.len() > MAX_BYTES {
            Err(format!("must be 1 to {MAX_BYTES} bytes long, not {}", text.len()))
        } else if text.chars().any(char::is_control) {
            Err(format!("{} has a control character; remove it", super::quote(text)))
        } else {
            Ok(Self(text.into()))
        }
    }

    /// For text that is known to be valid: it was stored, or generated here.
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

impl<'de> Deserialize<'de> for Name {
    /// Reads a JSON number as it was written, so that no digit of a long one is lost.
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let raw = <&RawValue>::deserialize(deserializer)?.get();
        let name = if raw.starts_with(|first: char| first == '-' || first.is_ascii_digit()) {
            Self::new(raw)
        } else {
            let text = serde_json::from_str::<CompactString>(raw);
            Self::new(&text.map_err(|_| D::Error::custom("must be a string of valid Unicode, or a number"))?)
        };
        name.map_err(D::Error::custom)
    }
}

impl utoipa::PartialSchema for Name {
    fn schema() -> RefOr<Schema> {
        let text = ObjectBuilder::new().schema_type(Type::String).min_length(Some(1)).max_length(Some(MAX_BYTES));
        text.description(Some("At most 255 bytes, without control characters. A JSON number is read as text.")).into()
    }
}

impl utoipa::ToSchema for Name {}
