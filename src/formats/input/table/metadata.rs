//! A job's metadata, from a column of JSON and from the columns that `keep` names.

use std::collections::BTreeMap;

use serde::de::IgnoredAny;
use serde_json::Value;
use serde_json::value::{RawValue, to_raw_value};

use super::cell;
use crate::formats::Metadata;
use crate::formats::input::{Notes, Result};

const NOT_AN_OBJECT: &str = "A metadata cell that is not a JSON object was ignored; keep=metadata carries it along";

pub(super) struct MetadataColumns {
    json_column: Option<usize>,
    /// The name and the column of each member that `keep` adds, and whether any job has had a value there.
    kept: Vec<(String, usize, bool)>,
}

impl MetadataColumns {
    pub fn new(json_column: Option<usize>, kept: Vec<(String, usize)>) -> Self {
        let json_column = json_column.filter(|&index| kept.iter().all(|&(_, column)| column != index));
        Self { json_column, kept: kept.into_iter().map(|(name, column)| (name, column, false)).collect() }
    }

    pub fn read(&mut self, line: u32, cells: &[&str], notes: &mut Notes) -> Result<Option<Metadata>, String> {
        let own = match self.json_column.map_or("", |column| cell(cells, column)) {
            "" | "null" => None,
            json if json.starts_with('{') && serde_json::from_str::<IgnoredAny>(json).is_ok() => Some(checked(json)?),
            _ => {
                notes.warn_at(line, NOT_AN_OBJECT);
                None
            }
        };
        let mut added = Vec::new();
        for (name, column, had_value) in self.kept.iter_mut().filter(|kept| !cell(cells, kept.1).is_empty()) {
            *had_value = true;
            added.push((name.as_str(), cell(cells, *column)));
        }
        if added.is_empty() {
            return Ok(own);
        }
        let members = || added.iter().map(|&(name, text)| format!("{}:{}", Value::from(name), Value::from(text)));
        let alone = || Ok(format!("{{{}}}", members().collect::<Vec<_>>().join(",")));
        let json = own.map_or_else(alone, |own| merged(&own, &added)).map_err(|error| error.to_string())?;
        Metadata::new(&json).map(Some)
    }

    pub fn unfilled(&self) -> impl Iterator<Item = &String> {
        self.kept.iter().filter(|(.., had_value)| !had_value).map(|(name, ..)| name)
    }
}

/// Reads a cell by the rules for the body of a request.
fn checked(json: &str) -> Result<Metadata, String> {
    serde_json::from_str(json).map_err(|error| error.to_string().split(" at line ").take(1).collect())
}

fn merged(own: &Metadata, added: &[(&str, &str)]) -> serde_json::Result<String> {
    let mut members: BTreeMap<String, Box<RawValue>> = serde_json::from_str(own.as_str())?;
    for &(name, text) in added {
        members.insert(name.into(), to_raw_value(text)?);
    }
    serde_json::to_string(&members)
}
