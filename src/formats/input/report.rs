//! What an import tells its user.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::clusters::ClusterFile;
use super::notes::FieldSource;
use super::{InputFormat, InvalidRow, InvalidRows, JobFile};

/// What an import did with each row. A retry with the same `Idempotency-Key` gets the first report.
// Reports are stored, so a new field needs a default.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub(crate) struct ImportReport {
    pub batch: String,
    /// What the file was read as.
    pub format: InputFormat,
    pub encoding: String,
    /// New jobs.
    pub imported: usize,
    /// Jobs that the batch already had.
    pub duplicates: usize,
    /// Log rows that are not work, by reason: `never_ran`, `still_running`, `already_ended`, `job_step`,
    /// `repeated_part`, `no_requested_time`, `unknown_time` or `other_record`.
    pub skipped: BTreeMap<String, usize>,
    /// Rows left out under `skip_invalid`.
    pub invalid: usize,
    /// The first few invalid rows.
    pub invalid_rows: Vec<InvalidRow>,
    /// Where each field was read from, such as `processors` and `duration`.
    #[serde(default)]
    pub columns: BTreeMap<String, FieldSource>,
    /// The headers of the columns that were not read.
    #[serde(default)]
    pub ignored_columns: Vec<String>,
    /// A sentence for anything that was a guess.
    #[serde(default)]
    pub warnings: Vec<String>,
}

impl ImportReport {
    /// `invalid` has the file's own invalid rows and those that the batch refused.
    pub fn new(batch: &str, file: &JobFile, imported: usize, duplicates: usize, invalid: InvalidRows) -> Self {
        Self {
            batch: batch.into(),
            format: file.format,
            encoding: file.encoding.into(),
            imported,
            duplicates,
            skipped: serde_json::to_value(&file.skipped).and_then(serde_json::from_value).unwrap_or_default(),
            invalid: invalid.count,
            invalid_rows: invalid.first,
            columns: file.notes.columns.clone(),
            ignored_columns: file.notes.ignored_columns.clone(),
            warnings: file.notes.warnings(),
        }
    }
}

#[derive(Serialize, ToSchema)]
pub(crate) struct ClusterImportReport {
    /// New clusters.
    imported: usize,
    /// Clusters that were there already.
    duplicates: usize,
    /// Where each field of a table was read from.
    columns: BTreeMap<String, FieldSource>,
    /// The headers of the columns that were not read.
    ignored_columns: Vec<String>,
    /// A sentence for anything that was a guess.
    warnings: Vec<String>,
}

impl ClusterImportReport {
    pub fn new(file: &ClusterFile, imported: usize, duplicates: usize) -> Self {
        let (columns, ignored_columns) = (file.notes.columns.clone(), file.notes.ignored_columns.clone());
        Self { imported, duplicates, columns, ignored_columns, warnings: file.warnings() }
    }
}
