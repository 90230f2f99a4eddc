//! What a reader has to say besides the jobs: where each field came from, and what was a guess.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::name::quote;

/// The most warnings, and the most ignored columns, that a report lists.
const MAX_LISTED: usize = 1000;

/// Where a field was read from.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub(crate) struct FieldSource {
    /// A header, a column's number, or a rule such as `nodes × ppn`.
    pub column: String,
    /// For a time: what its plain numbers count, or `as written` if each value shows its own unit.
    pub unit: Option<String>,
}

#[derive(Debug, Default)]
pub(crate) struct Notes {
    pub columns: BTreeMap<String, FieldSource>,
    pub ignored_columns: Vec<String>,
    sentences: Vec<String>,
    row_warnings: Vec<RowWarning>,
}

/// One warning for all the rows that it applies to.
#[derive(Debug)]
struct RowWarning {
    text: &'static str,
    first_row: String,
    last_line: u32,
    rows: usize,
}

impl Notes {
    /// Records where a field was read from. Of several tables, the last one counts.
    pub fn source(&mut self, field: &str, column: impl Into<String>, unit: Option<&str>) {
        self.columns.insert(field.into(), FieldSource { column: column.into(), unit: unit.map(String::from) });
    }

    pub fn ignore(&mut self, titles: impl Iterator<Item = String>) {
        titles.for_each(|title| add_once(&mut self.ignored_columns, title));
    }

    pub fn warn(&mut self, sentence: impl Into<String>) {
        add_once(&mut self.sentences, sentence.into());
    }

    /// Warns of a row. `text` is a sentence without its full stop.
    pub fn warn_at(&mut self, line: u32, text: &'static str) {
        self.warn_of(line, "", text);
    }

    pub fn warn_if(&mut self, line: u32, text: Option<&'static str>) {
        text.into_iter().for_each(|text| self.warn_at(line, text));
    }

    /// Warns of a row by its name too, if it has one.
    pub fn warn_of(&mut self, line: u32, name: &str, text: &'static str) {
        match self.row_warnings.iter_mut().find(|warning| warning.text == text) {
            Some(warning) => warning.rows += usize::from(std::mem::replace(&mut warning.last_line, line) != line),
            None => {
                let name = if name.is_empty() { String::new() } else { quote(name) + " on " };
                let first_row = format!("{name}line {line}");
                self.row_warnings.push(RowWarning { text, first_row, last_line: line, rows: 1 });
            }
        }
    }

    pub fn warnings(&self) -> Vec<String> {
        let of_rows = self.row_warnings.iter().map(|RowWarning { text, first_row, rows, .. }| match rows {
            1 => format!("{text} ({first_row})."),
            _ => format!("{text} ({first_row} and {} more).", rows - 1),
        });
        self.sentences.iter().cloned().chain(of_rows).collect()
    }
}

fn add_once(list: &mut Vec<String>, item: String) {
    if list.len() < MAX_LISTED && !list.contains(&item) {
        list.push(item);
    }
}
