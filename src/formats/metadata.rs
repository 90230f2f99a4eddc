//! A job's metadata: a JSON object that is kept as it was written, but for white space.

use std::sync::Arc;

use serde::de::Error as _;
use serde::ser::Error as _;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_json::Value;
use serde_json::value::RawValue;
use utoipa::openapi::schema::AdditionalProperties;
use utoipa::openapi::{ObjectBuilder, RefOr, Schema};

use crate::scheduling::MAX_METADATA_BYTES;

/// On one line and without tabs, since JSON escapes those inside strings.
#[derive(Clone, Debug)]
pub(crate) struct Metadata(Arc<str>);

impl Metadata {
    /// Checks and compacts text that is known to be valid JSON.
    pub fn new(json: &str) -> Result<Self, String> {
        let compact = without_white_space(json);
        if !compact.starts_with('{') {
            Err("must be a JSON object".into())
        } else if compact.len() > MAX_METADATA_BYTES {
            Err(format!("must be at most {MAX_METADATA_BYTES} bytes of JSON, not {}", compact.len()))
        } else {
            Ok(Self(compact.into()))
        }
    }

    /// Wraps stored metadata, which was checked when it came.
    pub fn trusted(json: &str) -> Self {
        Self(json.into())
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }
}

fn without_white_space(json: &str) -> String {
    let (mut in_string, mut escaped) = (false, false);
    let is_kept = |&character: &char| {
        in_string ^= character == '"' && !escaped;
        escaped = !escaped && character == '\\';
        in_string || !character.is_ascii_whitespace()
    };
    json.chars().filter(is_kept).collect()
}

/// A client that retries may write the members in another order.
impl PartialEq for Metadata {
    fn eq(&self, other: &Self) -> bool {
        let value = |metadata: &Self| serde_json::from_str::<Value>(&metadata.0).ok();
        self.0 == other.0 || value(self).is_some_and(|own| Some(own) == value(other))
    }
}

impl<'de> Deserialize<'de> for Metadata {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let json = <&RawValue>::deserialize(deserializer)?.get();
        let metadata = Self::new(json).map_err(D::Error::custom)?;
        // It comes back inside answers, which one job must not make unreadable for others.
        let unreadable = |_| D::Error::custom("has half a surrogate pair, too large a number or too many levels");
        serde_json::from_str::<Value>(&format!("{0}{json}{1}", "[".repeat(64), "]".repeat(64))).map_err(unreadable)?;
        Ok(metadata)
    }
}

impl Serialize for Metadata {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serde_json::from_str::<&RawValue>(&self.0).map_err(S::Error::custom)?.serialize(serializer)
    }
}

impl utoipa::PartialSchema for Metadata {
    fn schema() -> RefOr<Schema> {
        let object = ObjectBuilder::new().additional_properties(Some(AdditionalProperties::FreeForm(true)));
        object.description(Some("Any JSON object of up to 4 KiB. It is never interpreted.")).into()
    }
}

impl utoipa::ToSchema for Metadata {}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(json: &str) -> Result<Metadata, serde_json::Error> {
        serde_json::from_str(json)
    }

    #[test]
    fn only_white_space_is_lost() {
        let metadata = read("{\n\t\"z\": \"a \\\" b\\\\\", \"n\": 12345678901234567890123.10 }").unwrap();
        assert_eq!(serde_json::to_string(&metadata).unwrap(), r#"{"z":"a \" b\\","n":12345678901234567890123.10}"#);
    }

    #[test]
    fn the_order_of_members_does_not_count() {
        assert_eq!(read(r#"{"a": 1, "b": 2}"#).unwrap(), read(r#"{"b": 2, "a": 1}"#).unwrap());
        assert_ne!(read(r#"{"a": 1}"#).unwrap(), read(r#"{"a": 2}"#).unwrap());
    }

    #[test]
    fn what_others_could_not_read_is_refused() {
        let deep = format!("{{\"a\":{}{}}}", "[".repeat(100), "]".repeat(100));
        for json in ["[]", "1", r#"{"a": "\ud800"}"#, r#"{"a": 1e999}"#, &deep] {
            assert!(read(json).is_err(), "{json}");
        }
    }
}
