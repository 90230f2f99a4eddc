//! Something that a command can show, and its names in Slurm's formats.

use super::value::Value;
use crate::name::quote;

/// What a field's value takes further requests for.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Lookup {
    ExpectedStarts,
    Dependencies,
    ArrayOutcomes,
}

pub(super) struct Field<Row> {
    pub value: fn(&Row) -> Value,
    /// The field's letters in `--format` of `squeue` and `sinfo`.
    pub letters: &'static str,
    /// The field's names in `--Format` of `squeue` and `sinfo`, with commas between.
    pub names: &'static str,
    pub heading: &'static str,
    /// The field's names in `sacct`, each with its usual width, like `NCPUS%10,ReqCPUS%8`.
    pub sacct_names: &'static str,
    lookup: Option<Lookup>,
}

impl<Row> Field<Row> {
    pub const fn new(value: fn(&Row) -> Value) -> Self {
        Self { value, letters: "", names: "", heading: "", sacct_names: "", lookup: None }
    }

    pub const fn queue(self, letters: &'static str, names: &'static str, heading: &'static str) -> Self {
        Self { letters, names, heading, ..self }
    }

    pub const fn sacct(self, sacct_names: &'static str) -> Self {
        Self { sacct_names, ..self }
    }

    pub const fn needs(self, lookup: Lookup) -> Self {
        Self { lookup: Some(lookup), ..self }
    }

    pub fn depends_on(&self, lookup: Lookup) -> bool {
        self.lookup == Some(lookup)
    }
}

pub(super) fn by_letter<Row>(fields: &[Field<Row>], letter: char) -> Result<&Field<Row>, String> {
    fields.iter().find(|field| field.letters.contains(letter)).ok_or_else(|| unknown(&format!("%{letter}")))
}

pub(super) fn by_name<'a, Row>(fields: &'a [Field<Row>], name: &str) -> Result<&'a Field<Row>, String> {
    let has_name = |field: &&Field<Row>| items(field.names).any(|own| own.eq_ignore_ascii_case(name));
    fields.iter().find(has_name).ok_or_else(|| unknown(name))
}

pub(super) fn unknown(field: &str) -> String {
    format!("Invalid field requested: {}", quote(field))
}

pub(super) fn items(list: &str) -> impl Iterator<Item = &str> {
    list.split(',').map(str::trim).filter(|item| !item.is_empty())
}
