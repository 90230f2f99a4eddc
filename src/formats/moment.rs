//! Wall-clock times: RFC 3339 with an offset on the way in, and UTC in whole seconds on the way out.

use std::fmt;
use std::str::FromStr;

use jiff::Timestamp;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};
use utoipa::openapi::{KnownFormat, ObjectBuilder, RefOr, Schema, SchemaFormat, Type};

use crate::name::quote;
use crate::scheduling::{END_OF_TIME, Time};

/// Seconds since 1970.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Moment(pub Time);

impl Moment {
    pub fn now() -> Self {
        Self(Timestamp::now().as_second().max(0) as Time)
    }

    pub fn timestamp(self) -> Timestamp {
        Timestamp::from_second(self.0.try_into().unwrap_or(i64::MAX)).unwrap_or(Timestamp::MAX)
    }

    /// Reads a time that the service has written, which can be later than any that it takes.
    pub fn as_answered<'de, D: Deserializer<'de>, T: From<Self>>(deserializer: D) -> Result<T, D::Error> {
        let time: Timestamp = String::deserialize(deserializer)?.parse().map_err(de::Error::custom)?;
        Ok(Self(time.as_second().try_into().map_err(de::Error::custom)?).into())
    }
}

impl FromStr for Moment {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        // In a query, the plus of an offset that was not escaped arrives as a space.
        let parsed = text.parse::<Timestamp>().or_else(|_| text.replace(' ', "+").parse());
        let time =
            parsed.map_err(|_| format!("{} is not a time with an offset, like 2030-01-01T13:00:00Z", quote(text)))?;
        let seconds = Time::try_from(time.as_second()).ok().filter(|&seconds| seconds < END_OF_TIME);
        seconds.map(Self).ok_or_else(|| format!("{} is not in the years 1970 to 8999", quote(text)))
    }
}

impl fmt::Display for Moment {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "{:.0}", self.timestamp())
    }
}

impl<'de> Deserialize<'de> for Moment {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        compact_str::CompactString::deserialize(deserializer)?.parse().map_err(de::Error::custom)
    }
}

impl Serialize for Moment {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl utoipa::PartialSchema for Moment {
    fn schema() -> RefOr<Schema> {
        let text = ObjectBuilder::new().schema_type(Type::String);
        let text = text.format(Some(SchemaFormat::KnownFormat(KnownFormat::DateTime)));
        text.description(Some("RFC 3339 with an offset, from 1970 to 8999. It comes back in UTC, in whole seconds."))
            .into()
    }
}

impl utoipa::ToSchema for Moment {}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_offset_comes_back_as_utc_in_whole_seconds() {
        for text in ["2030-01-01T13:00:00Z", "2030-01-01T14:00:00.9+01:00", "2030-01-01T14:00:00 01:00"] {
            assert_eq!(text.parse::<Moment>().unwrap().to_string(), "2030-01-01T13:00:00Z");
        }
    }

    #[test]
    fn other_text_is_no_moment() {
        for text in ["", "2030-01-01T13:00:00", "2030-02-30T00:00:00Z", "1969-12-31T23:59:59Z", "9000-01-01T00:00:00Z"]
        {
            assert!(text.parse::<Moment>().is_err(), "{text}");
        }
    }
}
