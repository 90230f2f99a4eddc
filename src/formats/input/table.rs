//! Jobs from CSV, TSV and `sacct -P` output.

use std::collections::HashSet;

use super::columns::{ColumnMap, Columns, Header, TimeColumn, normalise};
use super::records::{self, Glimpse, Splitter};
use super::rows::{JobFile, Row, Skip};
use super::text::Lines;
use super::{InputFormat, ReadError, ReadOptions, Runtime};
use crate::formats::{DecimalMark, JobRequest, Name, Processors, duration, number, quote};
use crate::scheduling::Shape;

pub(super) fn has_header(head: &str) -> bool {
    records::glimpses(head)
        .any(|row| !matches!(Header::new(&row.cells).job_columns(&ColumnMap::default(), None), Ok(None)))
}

pub(super) fn read(head: &str, lines: Lines, options: &ReadOptions, file: &mut JobFile) -> Result<(), ReadError> {
    let table = Table::find(head, options)?;
    let first = &table.first;
    file.format = match first.delimiter {
        _ if table.is_sacct => InputFormat::Sacct,
        b'\t' => InputFormat::Tsv,
        _ => InputFormat::Csv,
    };
    // sacct itself never quotes, so there a quote is part of a job's name.
    let splitter = Splitter::new(first.delimiter, !table.is_sacct || first.delimiter != b'|' || first.has_quotes);
    let mut seen = HashSet::new();
    records::for_each(lines, first.line + u32::from(table.has_header), splitter, |line, cells| {
        if table.has_header && cells == first.cells {
            return Ok(());
        }
        match table.job(cells) {
            // A requeued job is listed once for each attempt.
            Ok(Ok(JobRequest { id: Some(id), .. })) if table.is_sacct && seen.contains(&id) => {
                file.add(line, Ok(Err(Skip::RepeatedPart)))
            }
            Ok(Ok(job)) if table.is_sacct => {
                seen.extend(job.id.clone());
                file.add(line, Ok(Ok(job)))
            }
            row => file.add(line, row),
        }
    })
}

struct Table {
    /// The header, or without one the first job.
    first: Glimpse,
    has_header: bool,
    is_sacct: bool,
    columns: Columns,
    decimal: Option<DecimalMark>,
}

impl Table {
    fn find(head: &str, options: &ReadOptions) -> Result<Self, ReadError> {
        let map = options.columns.clone().unwrap_or_default();
        for row in records::glimpses(head) {
            let unclear = |cause| ReadError::Unclear(format!("line {}: {cause}", row.line));
            let Some(columns) = Header::new(&row.cells).job_columns(&map, options.runtime).map_err(unclear)? else {
                continue;
            };
            if map.is_positional()
                && (row.is_comment || row.cells.len() <= columns.processors.max(columns.duration.index))
            {
                continue;
            }
            let has_header = !map.is_positional() || !has_figures(&row, columns);
            let above = records::glimpses(head).take_while(|other| other.line < row.line);
            let mut lost =
                above.filter(|other| other.delimiter == row.delimiter && other.cells.len() == row.cells.len());
            if let Some(job) = lost.find(|other| !other.is_comment && is_job(other, columns)) {
                return Err(unclear(format!("the header stands below a job, on line {}; move it up", job.line)));
            }
            let is_sacct =
                options.format.map_or_else(|| is_sacct(&row, has_header, columns), |f| f == InputFormat::Sacct);
            return Ok(Self { first: row, has_header, is_sacct, columns, decimal: options.decimal });
        }
        Err(ReadError::Unclear(no_header(head, options)))
    }

    fn job(&self, cells: &[&str]) -> Row {
        let Columns { id, processors, duration, elapsed, clusters } = self.columns;
        let cell = |index: usize| cells.get(index).copied().unwrap_or_default();
        let id = id.map(cell).filter(|id| !id.is_empty());
        if self.is_sacct && id.is_some_and(is_step) {
            return Ok(Err(Skip::JobStep));
        }
        check_cell_count(cells, &self.first)?;
        let processors = processor_count(cell(processors), self.decimal)?;
        let seconds = |column: TimeColumn| self.seconds(cell(column.index), column);
        if self.is_sacct {
            let elapsed = if duration.runtime == Runtime::Actual { Some(duration) } else { elapsed };
            if processors == 0.0 || elapsed.is_some_and(|column| seconds(column) == Ok(0.0)) {
                return Ok(Err(Skip::NeverRan));
            }
            let limit = normalise(cell(duration.index));
            if duration.runtime == Runtime::Requested && ["", "unlimited", "partitionlimit"].contains(&limit.as_str()) {
                return Ok(Err(Skip::NoRequestedTime));
            }
        }
        let shape = Shape {
            processors: Processors::from_number(processors).map_err(|cause| format!("processors: {cause}"))?.0,
            duration: seconds(duration)
                .and_then(duration::from_seconds)
                .map_err(|cause| format!("duration: {cause}"))?,
        };
        let id = id.map(Name::new).transpose().map_err(|cause| format!("id: {cause}"))?;
        let names = clusters.map(cell).filter(|names| !names.is_empty());
        let names = names.map(|names| names.split([',', ';', '|']).map(|name| Name::new(name.trim())).collect());
        let clusters = names.transpose().map_err(|cause: String| format!("clusters: {cause}"))?;
        Ok(Ok(JobRequest { clusters, ..JobRequest::new(id, shape) }))
    }

    fn seconds(&self, text: &str, column: TimeColumn) -> Result<f64, String> {
        // Where commas split cells, a point is the decimal mark.
        let implied = (self.first.delimiter == b',' && !text.contains(',')).then_some(DecimalMark::Point);
        if let Some((count, unit)) = number::parse(text, self.decimal.or(implied))?.zip(column.unit) {
            // 0.07 hours is 252 seconds, not the 252.00000000000003 that would round up to 253.
            return Ok(if unit == 1.0 { count } else { (count * unit * 1e6).round() / 1e6 });
        }
        match duration::minutes_and_seconds(text) {
            Some(seconds) if self.is_sacct => Ok(seconds),
            _ if text.is_empty() => Err("the cell is empty".into()),
            _ => duration::seconds_in(text),
        }
    }
}

pub(super) fn processor_count(text: &str, decimal: Option<DecimalMark>) -> Result<f64, String> {
    let count = number::parse(text, decimal).map_err(|cause| format!("processors: {cause}"))?;
    count.ok_or_else(|| format!("processors: {} is not a number", quote(text)))
}

/// Refuses a row whose cells may have shifted, and a spreadsheet's line of totals.
pub(super) fn check_cell_count(cells: &[&str], first: &Glimpse) -> Result<(), String> {
    let (expected, delimiter) = (first.cells.len(), char::from(first.delimiter));
    if cells.iter().skip(expected).any(|cell| !cell.is_empty()) {
        let count = cells.len();
        return Err(format!(
            "{count} cells where line {} has {expected}; quote a value that holds {delimiter:?}",
            first.line
        ));
    }
    if ["Total", "TOTAL", "Totals", "Total:", "Grand Total"].contains(&cells[0]) {
        return Err("this looks like a line of totals; remove it".into());
    }
    Ok(())
}

fn starts_with_digit(row: &Glimpse, index: usize) -> bool {
    row.cells.get(index).is_some_and(|cell| cell.trim_start_matches('-').starts_with(|c: char| c.is_ascii_digit()))
}

fn has_figures(row: &Glimpse, columns: Columns) -> bool {
    starts_with_digit(row, columns.processors) || starts_with_digit(row, columns.duration.index)
}

fn is_job(row: &Glimpse, columns: Columns) -> bool {
    starts_with_digit(row, columns.processors) && starts_with_digit(row, columns.duration.index)
}

fn is_sacct(first: &Glimpse, has_header: bool, columns: Columns) -> bool {
    if has_header {
        let header = Header::new(&first.cells);
        return header.has_any(&["ncpus", "alloccpus", "reqcpus"])
            && header.has_any(&["elapsed", "elapsedraw", "timelimit", "timelimitraw"])
            && (first.delimiter == b'|' || header.has_any(&["jobid", "jobidraw"]));
    }
    let has_slurm_id = columns.id.is_some_and(|index| starts_with_digit(first, index));
    has_slurm_id && first.delimiter == b'|'
}

/// `12.batch` and `12_4.0` are steps of the jobs `12` and `12_4`.
fn is_step(id: &str) -> bool {
    id.split_once('.').is_some_and(|(job, _)| job.bytes().all(|byte| byte.is_ascii_digit() || b"_+".contains(&byte)))
}

fn no_header(head: &str, options: &ReadOptions) -> String {
    let (line, text) = (1..).zip(head.lines()).find(|(_, text)| !text.trim().is_empty()).unwrap_or((1, ""));
    let wanted = match options.runtime {
        _ if options.columns.is_some() => "the columns given",
        Some(Runtime::Requested) => "processors and a requested time (such as walltime or timelimit)",
        _ => "processors and a duration (such as cpus and runtime)",
    };
    format!(
        "no header names {wanted}; line {line} is {}. Separate cells with , ; | or tabs (sacct -P does), \
         and map other columns as in columns=id=1,processors=2,duration=3",
        quote(text)
    )
}
