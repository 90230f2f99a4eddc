//! The files that commands read, and what they say about them.

use std::fs::File;
use std::io::{self, Cursor, Read, Seek};
use std::path::Path;

use clap::ValueEnum;

use super::Result;
use crate::formats::input::{self, ClusterFile, ImportReport, ReadError};

/// Prints the file's warnings to standard error.
pub(super) fn clusters(path: &Path) -> Result<ClusterFile> {
    let file =
        input::read_clusters(open(path).map_err(|error| error.to_string())?).map_err(|error| error.to_string())?;
    file.warnings().iter().for_each(|warning| eprintln!("warning: {}: {warning}", path.display()));
    Ok(file)
}

/// Why a job file was refused, with the flag that would help.
pub(super) fn with_remedy(error: ReadError) -> String {
    match error {
        ReadError::InvalidRows(rows) if !rows.can_be_skipped => rows.to_string(),
        ReadError::InvalidRows(rows) if rows.count == 1 => {
            format!("1 row is invalid; correct it, or leave it out with --skip-invalid\n{rows}")
        }
        ReadError::InvalidRows(rows) => {
            format!("{} rows are invalid; correct them, or leave them out with --skip-invalid\n{rows}", rows.count)
        }
        other => other.to_string(),
    }
}

/// How a job file was read. The line with the count of its jobs begins with `label`.
pub(super) fn summary(report: &ImportReport, label: &str) -> String {
    let others = report.skipped.iter().map(|(reason, &count)| (reason.replace('_', " "), count));
    let others = others.chain([("duplicate".into(), report.duplicates), ("invalid".into(), report.invalid)]);
    let others: Vec<_> =
        others.filter(|&(_, count)| count > 0).map(|(reason, count)| format!("{count} {reason}")).collect();
    let skipped = if others.is_empty() { String::new() } else { format!(" (left out: {})", others.join(", ")) };
    let rows: String = report.invalid_rows.iter().map(|row| format!("  line {}: {}\n", row.line, row.detail)).collect();
    format!("{}{label:<13}{}{skipped}\n{rows}", what_was_read(report), report.imported)
}

fn what_was_read(report: &ImportReport) -> String {
    let sources = report.columns.iter().map(|(field, source)| {
        let unit = source.unit.as_ref().map_or(String::new(), |unit| format!(" ({unit})"));
        format!("{field} from {}{unit}", source.column)
    });
    let format = report.format.to_possible_value().map_or(String::new(), |value| value.get_name().into());
    let mut lines = vec![("read as", format!("{format}: {}", sources.collect::<Vec<_>>().join(", ")))];
    if !report.ignored_columns.is_empty() {
        lines.push(("ignored", report.ignored_columns.join(", ")));
    }
    lines.extend(report.warnings.iter().map(|warning| ("warning", warning.clone())));
    // A header could hold a terminal's control codes.
    lines.iter().map(|(label, text)| format!("{label:<13}{}\n", text.replace(char::is_control, " "))).collect()
}

pub(super) trait Source: Read + Seek {}
impl<T: Read + Seek> Source for T {}

/// The readers go over a file twice, so a pipe is read into memory.
pub(super) fn open(path: &Path) -> io::Result<Box<dyn Source>> {
    let pipe: Box<dyn Read> = match path.to_str() {
        Some("-") => Box::new(io::stdin()),
        _ if path.metadata()?.is_file() => return Ok(Box::new(File::open(path)?)),
        _ => Box::new(File::open(path)?),
    };
    let mut bytes = Vec::new();
    pipe.take(input::MAX_FILE_BYTES + 1).read_to_end(&mut bytes)?;
    Ok(Box::new(Cursor::new(bytes)))
}
