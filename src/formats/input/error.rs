//! Why a file, or some of its rows, cannot be used.

use std::fmt;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

const LISTED_ROWS: usize = 10;
const MARKUP: [(&str, &str); 2] = [("\x1b[", "a terminal's colour codes"), ("```", "Markdown's ``` lines")];

pub(crate) type Result<T = (), E = ReadError> = std::result::Result<T, E>;

/// Why a file as a whole cannot be used.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub(crate) enum ReadError {
    #[error("{0}")]
    Unreadable(String),
    #[error("the file is empty")]
    Empty,
    /// `curl -d @FILE` joins a file's lines, which could otherwise pass for one row, or for none.
    #[error("the file is not JSON and has no line ends")]
    NoLineEnds,
    /// The file can be read, but only with an option or a change.
    #[error("{0}")]
    Unclear(String),
    #[error("{what} exceeds the limit of {limit} {unit}")]
    TooLarge { what: String, limit: u64, unit: &'static str },
    #[error("{0}")]
    InvalidRows(InvalidRows),
}

impl ReadError {
    pub(super) fn unreadable(line: u32, cause: impl fmt::Display) -> Self {
        Self::Unreadable(format!("line {line}: {cause}"))
    }

    pub(super) fn unclear(line: u32, cause: impl fmt::Display) -> Self {
        Self::Unclear(format!("line {line}: {cause}"))
    }
}

/// Adds any markup in a file's head to a message, since that may be the real cause.
pub(super) fn mention_markup(message: &mut String, head: &str) {
    if let Some((_, kind)) = MARKUP.iter().find(|(mark, _)| head.contains(mark)) {
        *message += &format!("; the file has {kind}, so remove those");
    }
}

/// Refuses a file that has more than `limit` of something.
pub(super) fn check_limit(count: u64, limit: u64, unit: &'static str) -> Result {
    if count > limit { Err(ReadError::TooLarge { what: "the file".into(), limit, unit }) } else { Ok(()) }
}

/// Refuses a file, or a part of one, that is larger than `limit` bytes.
pub(super) fn check_size(what: impl fmt::Display, bytes: u64, limit: u64) -> Result {
    if bytes > limit { Err(ReadError::TooLarge { what: what.to_string(), limit, unit: "bytes" }) } else { Ok(()) }
}

/// For `map_err`: puts a field's name before what is wrong with it.
pub(super) fn in_field(field: &'static str) -> impl Fn(String) -> String {
    move |cause| format!("{field}: {cause}")
}

impl From<std::io::Error> for ReadError {
    fn from(error: std::io::Error) -> Self {
        Self::Unreadable(format!("the file is damaged or cut short: {error}"))
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub(crate) struct InvalidRow {
    pub line: u32,
    pub detail: String,
}

/// How many rows are invalid, and the first few of them.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct InvalidRows {
    pub count: usize,
    pub first: Vec<InvalidRow>,
    /// Whether `skip_invalid` applies, as it does only to files of jobs.
    pub can_be_skipped: bool,
}

impl InvalidRows {
    pub fn add(&mut self, line: u32, cause: impl fmt::Display) {
        self.count += 1;
        let place = self.first.partition_point(|row| row.line <= line);
        if place < LISTED_ROWS {
            self.first.insert(place, InvalidRow { line, detail: cause.to_string() });
            self.first.truncate(LISTED_ROWS);
        }
    }

    pub fn refuse_if_any(&self) -> Result {
        if self.count == 0 { Ok(()) } else { Err(ReadError::InvalidRows(self.clone())) }
    }
}

impl fmt::Display for InvalidRows {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let mut rows: Vec<_> = self.first.iter().map(|row| format!("line {}: {}", row.line, row.detail)).collect();
        if self.count > rows.len() {
            rows.push(format!("and {} more: {} invalid rows in all", self.count - rows.len(), self.count));
        }
        formatter.write_str(&rows.join("\n"))
    }
}
