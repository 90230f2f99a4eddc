//! Job files in, schedules out, and the values that both are made of.

pub(crate) mod duration;
pub(crate) mod input;
mod name;
mod number;
pub(crate) mod output;
mod request;

pub(crate) use name::Name;
pub(crate) use number::DecimalMark;
pub(crate) use request::{ClusterRequest, JobRequest, JsonError, Processors, parse_json};

/// A user's text as it goes into a message: quoted, escaped and short.
pub(crate) fn quote(text: &str) -> String {
    match text.char_indices().nth(60) {
        Some((cut, _)) => format!("{:?}…", &text[..cut]),
        None => format!("{text:?}"),
    }
}
