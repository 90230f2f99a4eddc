//! Why a file, or some of its rows, cannot be used.

use std::fmt;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

const LISTED_ROWS: usize = 10;

/// Why a file as a whole cannot be used.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub(crate) enum ReadError {
    #[error("{0}")]
    Unreadable(String),
    /// The file can be read, but only with an option or a change.
    #[error("{0}")]
    Unclear(String),
    #[error("{what} exceeds the limit of {limit} {unit}")]
    TooLarge { what: String, limit: u64, unit: &'static str },
    #[error("{0}")]
    InvalidRows(InvalidRows),
}

impl ReadError {
    /// `curl -d @FILE` joins a file's lines, which could otherwise pass for one row, or for none.
    pub(super) fn no_line_ends() -> Self {
        let remedy = "with curl, send it as --data-binary @FILE, since -d removes them";
        Self::Unreadable(format!("the file is not JSON and has no line ends; {remedy}"))
    }

    /// Adds any markup in the file's head to the message, since that may be the real cause.
    pub(super) fn mention_markup(self, head: &str) -> Self {
        match (self, markup(head)) {
            (Self::Unclear(cause), Some(markup)) => Self::Unclear(format!("{markup}; {cause}")),
            (other, _) => other,
        }
    }

    pub(super) fn unreadable(line: u32, cause: impl fmt::Display) -> Self {
        Self::Unreadable(format!("line {line}: {cause}"))
    }

    pub(super) fn unclear(line: u32, cause: impl fmt::Display) -> Self {
        Self::Unclear(format!("line {line}: {cause}"))
    }
}

fn markup(head: &str) -> Option<&'static str> {
    let kinds = [
        ("\x1b[", "the file has a terminal's colour codes, so remove those"),
        ("```", "the file has Markdown's ``` lines, so remove those"),
    ];
    kinds.into_iter().find_map(|(mark, text)| head.contains(mark).then_some(text))
}

/// Refuses a file that has more than `limit` of something.
pub(super) fn check_limit(count: u64, limit: u64, unit: &'static str) -> Result<(), ReadError> {
    if count > limit { Err(ReadError::TooLarge { what: "the file".into(), limit, unit }) } else { Ok(()) }
}

/// Refuses a file, or a part of one, that is larger than `limit` bytes.
pub(super) fn check_size(what: impl fmt::Display, bytes: u64, limit: u64) -> Result<(), ReadError> {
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

    /// Adds any markup in the file's head to the first row's message, since that may be the real cause.
    pub(super) fn mention_markup(&mut self, head: &str) {
        if let Some((row, markup)) = self.first.first_mut().zip(markup(head)) {
            row.detail = format!("{}; {markup}", row.detail);
        }
    }

    pub fn refuse_if_any(&self) -> Result<(), ReadError> {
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
