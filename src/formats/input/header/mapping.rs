//! The options `columns` and `keep`.

use std::collections::BTreeMap;

use super::vocabulary::{CHOOSABLE, Field};
use super::{Column, Header, normalise};
use crate::name::quote;

/// More columns than this could not fit in a job's metadata with any values worth keeping.
const MAX_KEPT_COLUMNS: usize = 100;

#[derive(Clone, Debug, PartialEq)]
enum Choice {
    At(usize),
    Named(String),
    /// The field is not to be read, whatever the header says.
    Nowhere,
}

/// The `columns` option: `id=2,duration=Elapsed`, or the names in file order, as in `id,,processors,duration`.
#[derive(Clone, Debug, Default, PartialEq, serde::Deserialize)]
#[serde(try_from = "String")]
pub(crate) struct ColumnMap(BTreeMap<Field, Choice>);

impl ColumnMap {
    pub fn has(&self, field: Field) -> bool {
        self.0.contains_key(&field)
    }

    pub fn has_numbers(&self) -> bool {
        self.0.values().any(|choice| matches!(choice, Choice::At(_)))
    }

    /// The first name that `header` does not have.
    pub fn missing_from(&self, header: &Header) -> Option<&str> {
        self.0.values().find_map(|choice| match choice {
            Choice::Named(name) if header.position(name).is_none() => Some(name.as_str()),
            _ => None,
        })
    }

    /// The user's choice for `field`, or else the one that `header` has for it and nothing else has taken.
    pub fn first(&self, header: &Header, field: Field) -> Option<Column> {
        let is_free = |column: &Column| self.0.values().all(|choice| choice.index(header) != Some(column.index));
        match self.0.get(&field) {
            Some(choice) => choice.index(header).map(|index| header.chosen(index, field)),
            None => header.all(field).find(is_free),
        }
    }

    /// Like `first`, but fails if the header has two columns that are as good.
    pub fn only(&self, header: &Header, field: Field) -> Result<Option<Column>, String> {
        if self.has(field) { Ok(self.first(header, field)) } else { header.only(field) }
    }
}

impl Choice {
    fn index(&self, header: &Header) -> Option<usize> {
        match self {
            Self::At(index) => Some(*index),
            Self::Named(name) => header.position(name),
            Self::Nowhere => None,
        }
    }
}

/// The field that `name` stands for in `columns`: its own name, or any title that means it.
fn field_named(name: &str) -> Option<Field> {
    let header = Header::new(&[name.into()]);
    // A title with a unit does not count, since a bare position would lose the unit.
    let means = |field| header.first(field).is_some_and(|it| it.unit.is_none());
    match CHOOSABLE.into_iter().find(|&field| means(field)) {
        Some(field) => Some(field),
        None if means(Field::RequestedProcessors) => Some(Field::Processors),
        None if means(Field::TasksPerNode) => Some(Field::ProcessorsPerNode),
        None => (normalise(name) == "walltime").then_some(Field::ActualTime),
    }
}

impl TryFrom<String> for ColumnMap {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let mut choices = BTreeMap::new();
        for (position, entry) in text.split(',').enumerate() {
            let (name, choice) = match entry.split_once(['=', ':']) {
                None if normalise(entry).is_empty() => continue,
                None => (entry, Choice::At(position)),
                Some((name, choice)) => match choice.trim().parse::<usize>() {
                    Ok(0) => return Err("columns are numbered from 1".into()),
                    Ok(number) => (name, Choice::At(number - 1)),
                    Err(_) if choice.trim() == "-" => (name, Choice::Nowhere),
                    Err(_) => (name, Choice::Named(choice.trim().into())),
                },
            };
            let known = || CHOOSABLE.map(Field::name).join(", ");
            let unknown = || format!("{} is not one of {}; skip a column with -", quote(name), known());
            if choices.insert(field_named(name).ok_or_else(unknown)?, choice).is_some() {
                return Err(format!("{} is given twice", quote(name)));
            }
        }
        Ok(Self(choices))
    }
}

/// The `keep` option: `owner,command`.
#[derive(Clone, Debug, PartialEq, serde::Deserialize)]
#[serde(try_from = "String")]
pub(crate) struct KeptColumns(pub(in crate::formats::input) Vec<String>);

impl TryFrom<String> for KeptColumns {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let mut names: Vec<String> = Vec::new();
        for name in text.split(',').map(str::trim) {
            if normalise(name).is_empty() || names.len() == MAX_KEPT_COLUMNS {
                return Err(format!("must name 1 to {MAX_KEPT_COLUMNS} columns, as in owner,command"));
            }
            if names.iter().any(|earlier| earlier == name) {
                return Err(format!("{} is given twice", quote(name)));
            }
            names.push(name.into());
        }
        Ok(Self(names))
    }
}
