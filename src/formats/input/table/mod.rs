//! Jobs and clusters from tables: delimited, lined up with spaces, or out of a workbook.

mod aligned;
mod amounts;
mod arrays;
mod clusters;
mod columns;
mod counts;
mod free_text;
mod history;
mod ignored_columns;
mod instants;
mod job_needs;
mod job_reader;
mod jobs;
mod layout;
mod metadata;
mod missing_columns;
mod node_columns;
mod optional_columns;
mod resources;
mod rows;
mod split;
mod steps;
mod time_report;
mod times;
mod totals;

pub(super) use clusters::{has_clusters, read_clusters};
use columns::Columns;
use counts::Product;
use free_text::FreeText;
use ignored_columns::ReadColumns;
use instants::Instant;
use job_reader::JobReader;
pub(super) use jobs::JobTable;
use layout::Layout;
pub(super) use layout::has_header;
pub(super) use rows::Section;
use rows::{Row, Sample};
use split::{SplitLine, cell, split_lines};
use steps::Steps;
use times::{Notation, TimeColumn, TimeSource, is_blank};
use totals::Summand;

use super::{ColumnMap, Head, InputFormat, JobFile, JobLine, ReadError, ReadOptions, Result, Text};

const OTHER_HEADER: &str = "A header with other columns or another order was taken to start a new table";

pub(super) fn has_jobs(head: &Head, options: &ReadOptions) -> bool {
    Layout::find(head, options).is_ok()
}

pub(super) fn read_jobs(text: Text, options: &ReadOptions, file: &mut JobFile) -> Result {
    let mut section_lines = Vec::new();
    rows::for_each_table(text, |head, rows| {
        if head.first_line > 1 && options.columns.as_ref().is_some_and(ColumnMap::has_numbers) {
            let cause = "this header has other columns or another order than the first; give columns by header";
            return Err(ReadError::unclear(head.first_line, cause));
        }
        file.notes.warn_if(head.first_line, (head.first_line > 1).then_some(OTHER_HEADER));
        let layout = Layout::find(head, options)?;
        let (template, first_line) = (layout.template.clone(), layout.first_line);
        let sample = Sample::new(head, &template, first_line);
        let mut table = JobTable::of_layout(layout, &sample, options, file)?;
        let is_slurms = matches!(file.format, InputFormat::Sacct | InputFormat::Squeue);
        let free_text = is_slurms.then(|| FreeText::new(&table.header, &table.used, &sample));
        rows.read(&template, first_line, free_text.as_ref(), |row| {
            section_lines.extend(Some(row.section.line).filter(|line| section_lines.last() != Some(line)));
            table.add_row(row, &template, file)
        })?;
        table.finish(file);
        Ok(())
    })?;
    totals::note_sums(&file.jobs, &section_lines, summand, &mut file.notes);
    Ok(())
}

fn summand(JobLine { line, job, .. }: &JobLine) -> Summand<'_> {
    let numbers = [job.processors.0, job.duration.0].map(u64::from);
    Summand { line: *line, name: job.id.as_deref().unwrap_or_default(), numbers }
}
