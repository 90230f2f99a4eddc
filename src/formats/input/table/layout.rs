//! Where a table of jobs starts, how it is split, and whether Slurm wrote it.

use super::{Columns, Sample, SplitLine, Steps, missing_columns, split_lines};
use crate::formats::input::options::{InputFormat, ReadOptions, Runtime};
use crate::formats::input::{ColumnMap, Field, Head, Header, ReadError, Result, Tool};

pub(super) struct Layout {
    /// The row that shows what the others look like: the header, or without one the first valid job.
    pub template: SplitLine,
    /// The header, which has no cells if the table has none.
    pub header: Header,
    pub first_line: u32,
    pub columns: Columns,
}

/// Whether a line names the columns of jobs. A comment may be prose, or the legend of a workload log, so it counts only
/// if it is delimited and a row below it is split likewise.
pub(crate) fn has_header(head: &Head) -> bool {
    let heads_rows = |comment: &SplitLine| {
        let is_below = |row: SplitLine| row.line > comment.line && row.cells.len() <= comment.cells.len();
        !comment.is_aligned() && rows_like(head, comment).any(is_below)
    };
    let is_comment = |row: &SplitLine| row.is_comment || row.cells.first().is_some_and(|cell| cell.starts_with(';'));
    let mut rows = split_lines(head).filter(|row| !is_comment(row) || heads_rows(row));
    rows.any(|row| !matches!(Columns::find(&Header::new(&row.cells), &ColumnMap::default(), None), Ok(None)))
}

impl Layout {
    pub fn find(head: &Head, options: &ReadOptions) -> Result<Self> {
        let map = options.columns.clone().unwrap_or_default();
        let found = match Columns::find(&Header::default(), &map, options.runtime) {
            Ok(Some(columns)) => Self::by_position(head, columns, &map, options.runtime),
            _ => Self::by_header(head, &map, options.runtime)?,
        };
        found.ok_or_else(|| missing_columns::of_jobs(head, &map, options.runtime))
    }

    fn by_header(head: &Head, map: &ColumnMap, runtime: Option<Runtime>) -> Result<Option<Self>> {
        for row in split_lines(head) {
            let (header, unclear) = (Header::new(&row.cells), |cause| ReadError::unclear(row.line, cause));
            let found = Columns::find(&header, map, runtime).map_err(|cause| cause + ", or choose with columns");
            let Some(columns) = found.map_err(unclear)? else { continue };
            let mut above = rows_like(head, &row).take_while(|other| other.line < row.line);
            if let Some(job) = above.find(|other| other.cells.len() == row.cells.len() && is_job(other, &columns)) {
                return Err(unclear(format!("the header stands below a job, on line {}; move it up", job.line)));
            }
            return Ok(Some(Self { first_line: row.line + 1, template: row, header, columns }));
        }
        Ok(None)
    }

    /// Only rows without any digit count as a title or header, so that a faulty job is reported, not passed over.
    fn by_position(head: &Head, columns: Columns, map: &ColumnMap, runtime: Option<Runtime>) -> Option<Self> {
        let template = split_lines(head).find(|row| !row.is_comment && is_job(row, &columns))?;
        let first_line = rows_like(head, &template).find(|row| row.cells.iter().any(|cell| has_digit(cell)))?.line;
        let above = rows_like(head, &template).take_while(|row| row.line < first_line);
        let is_named = |row: &SplitLine| columns.processors.indexes().all(|index| !row.cells[index].is_empty());
        let titles = above.filter(|row| row.cells.len() == template.cells.len() && is_named(row)).last();
        let headed = titles.and_then(|row| {
            let header = Header::new(&row.cells);
            let columns = Columns::find(&header, map, runtime).ok()??;
            Some(Self { first_line: row.line + 1, template: row, header, columns })
        });
        // One job's words do not show where the columns stand.
        let template = SplitLine { alignment: Default::default(), ..template };
        headed.or(Some(Self { template, header: Header::default(), first_line, columns }))
    }

    /// The table's format and how its job steps are marked, as far as the user has not `given` the format.
    pub fn recognise(&self, sample: &Sample, given: Option<InputFormat>) -> (InputFormat, Steps) {
        use InputFormat::*;

        let plain = match self.template.delimiter {
            b' ' => Aligned,
            b'\t' => Tsv,
            _ => Csv,
        };
        let (id, looks_like_sacct) = (self.columns.index(Field::Id), self.looks_like_sacct());
        let steps = Steps::find(&self.header, id, sample, looks_like_sacct || given == Some(Sacct));
        match (given, steps) {
            (Some(Sacct), Steps::ById { column, .. }) => (Sacct, Steps::ById { column, numbered: true }),
            (Some(format @ (Sacct | Squeue)), _) => (format, steps),
            (Some(Csv | Tsv | Aligned), _) => (plain, Steps::Unmarked),
            _ if looks_like_sacct || steps.are_evident() => (Sacct, steps),
            _ if self.header.signature == Some(Tool::Squeue) => (Squeue, steps),
            _ => (plain, steps),
        }
    }

    /// Whether the header, or else the first row, is like sacct's. Job steps would show it too.
    pub fn looks_like_sacct(&self) -> bool {
        let Self { template, header, columns, .. } = self;
        let is_piped = template.delimiter == b'|';
        if header.cells.is_empty() {
            let cells: Vec<_> = template.cells.iter().map(String::as_str).collect();
            let has_clock = columns.duration.column().is_some_and(|it| cells[it.index].matches(':').count() == 2);
            return is_piped
                && has_clock
                && columns.cell(&cells, Field::Id).starts_with(|it: char| it.is_ascii_digit());
        }
        let has = |fields: [Field; 2]| fields.iter().any(|&field| header.all(field).any(|it| it.tool == Tool::Slurm));
        let has_time = has([Field::ActualTime, Field::RequestedTime]);
        let has_job_id = header.position("jobid").or(header.position("jobidraw")).is_some();
        has([Field::Processors, Field::RequestedProcessors])
            && (has_time || columns.duration.column().is_none())
            && (is_piped || template.is_aligned() || has_job_id)
    }
}

/// The first rows, split as `template` is, without comments.
fn rows_like(head: &Head, template: &SplitLine) -> impl Iterator<Item = SplitLine> + use<> {
    let delimiter = template.delimiter;
    split_lines(head).filter(move |row| row.delimiter == delimiter && !row.is_comment)
}

fn has_digit(cell: &str) -> bool {
    cell.contains(|character: char| character.is_ascii_digit())
}

fn is_job(row: &SplitLine, columns: &Columns) -> bool {
    let is_count = |cell: &String| has_digit(cell) && (cell.contains("cpu=") || !cell.contains(char::is_alphabetic));
    columns.processors.indexes().all(|index| row.cells.get(index).is_some_and(is_count))
        && columns.duration.indexes().into_iter().all(|index| row.cells.get(index).is_some_and(|cell| has_digit(cell)))
}
