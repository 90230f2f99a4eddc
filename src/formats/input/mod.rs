//! Reads job and cluster files, recognising their format from the content.

mod clusters;
mod error;
mod header;
mod job_file;
mod json;
mod log;
mod notes;
mod options;
mod pbs;
mod repeated_ids;
mod report;
mod swf;
mod table;
#[cfg(test)]
mod tests;
mod text;
mod workbook;

use std::io::{Read, Seek};

pub(crate) use clusters::{ClusterFile, read_clusters};
pub(crate) use error::{InvalidRow, InvalidRows, ReadError};
use error::{Result, check_limit, check_size, in_field, mention_markup};
use header::mapping::ColumnMap;
use header::vocabulary::{Field, Form, JobState, Tool, is_one_of};
use header::{Column, Header, normalise};
use job_file::{Entry, Skip};
pub(crate) use job_file::{JobFile, JobLine};
use log::{History, LoggedTime};
pub(crate) use log::{LoggedJob, read_log};
use notes::Notes;
pub(crate) use options::{InputFormat, ReadOptions, Runtime};
pub(crate) use report::{ClusterImportReport, ImportReport};
pub(crate) use text::MAX_FILE_BYTES;
use text::{Head, Lines, Text, check_decoded, check_row_size};

/// The jobs of a file, in order, with the rows that are not work or not valid set aside.
pub(crate) fn read_jobs(source: impl Read + Seek, options: &ReadOptions) -> Result<JobFile> {
    use InputFormat::*;

    let mut notes = Notes::default();
    let text = workbook::sheet_or_text(source, options.decimal, &mut notes, |head| table::has_jobs(head, options))?;
    let head = text.head.clone();
    let format = options.format.or_else(|| recognise(&head, options));
    let mut file = JobFile::new(format.unwrap_or(Csv), &text, notes);
    (file.skip_invalid, file.invalid.can_be_skipped) = (options.skip_invalid, true);
    match format {
        Some(Json | Jsonl | SlurmJson | Batsim | Swf | Gwf | Pbs) if options.columns.is_some() => {
            return Err(ReadError::Unclear("columns applies to tables only, such as CSV; leave it out".into()));
        }
        Some(Json | Jsonl | SlurmJson | Batsim) => json::read_jobs(text, options, &mut file)?,
        _ if !head.text.contains('\n') => return Err(ReadError::NoLineEnds),
        Some(Swf | Gwf) => swf::read(text.lines, options, &mut file)?,
        Some(Pbs) => pbs::read(text.lines, options, &mut file)?,
        Some(Csv | Tsv | Aligned | Sacct | Squeue | Xlsx) | None => table::read_jobs(text, options, &mut file)?,
    }
    file.remove_superseded_runs();
    file.invalid.first.iter_mut().take(1).for_each(|row| mention_markup(&mut row.detail, &head.text));
    file.format = if head.is_sheet { Xlsx } else { file.format };
    if options.keep.is_some() && matches!(file.format, Json | Jsonl | Batsim | Swf | Gwf) {
        return Err(ReadError::Unclear("keep applies to tables, PBS logs and Slurm's JSON only; leave it out".into()));
    }
    Ok(file)
}

/// The file's format, or `None` for a table, whose own reader tells its kind.
fn recognise(whole @ Head { text: head, .. }: &Head, options: &ReadOptions) -> Option<InputFormat> {
    match json::recognise(head, "jobs") {
        Some(format) => Some(format),
        None if options.columns.is_some() => None,
        None if pbs::is_pbs(head) => Some(InputFormat::Pbs),
        None if !swf::is_swf(head) => None,
        None if swf::has_gwf_header(head) => Some(InputFormat::Gwf),
        None if table::has_header(whole) => None,
        None if head.trim_start().starts_with('#') => Some(InputFormat::Gwf),
        None => Some(InputFormat::Swf),
    }
}
