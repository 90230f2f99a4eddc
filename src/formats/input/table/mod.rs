//! Jobs and clusters from tables: delimited, lined up with spaces, or out of a workbook.

mod aligned;
mod arrays;
mod clusters;
mod columns;
mod counts;
mod free_text;
mod ignored_columns;
mod instants;
mod job_reader;
mod jobs;
mod layout;
mod metadata;
mod missing_columns;
mod optional_columns;
mod rows;
mod split;
mod steps;
mod time_report;
mod times;
mod totals;

pub(super) use clusters::{has_clusters, read_clusters};
use free_text::FreeText;
pub(super) use jobs::JobTable;
use layout::Layout;
pub(super) use layout::has_header;
pub(super) use rows::Section;
use rows::{Row, Sample};
use totals::Summand;

use super::error::ReadError;
use super::header::mapping::ColumnMap;
use super::job_file::{Entry, JobFile, JobLine};
use super::options::ReadOptions;
use super::text::{Head, Text};

const OTHER_HEADER: &str = "A header with other columns or another order was taken to start a new table";
const LINE_BREAK: &str = "A line that is not a whole row was taken to follow a line break inside a cell";

pub(super) fn has_jobs(head: &Head, options: &ReadOptions) -> bool {
    Layout::find(head, options).is_ok()
}

pub(super) fn read_jobs(text: Text, options: &ReadOptions, file: &mut JobFile) -> Result<(), ReadError> {
    let mut section_lines = Vec::new();
    rows::for_each_table(text, |head, rows| {
        if head.first_line > 1 && options.columns.as_ref().is_some_and(ColumnMap::has_numbers) {
            let cause = "this header has other columns or another order than the first; give columns by header";
            return Err(ReadError::unclear(head.first_line, cause));
        } else if head.first_line > 1 {
            file.notes.warn_at(head.first_line, OTHER_HEADER);
        }
        let layout = Layout::find(head, options)?;
        let (template, first_line) = (layout.template.clone(), layout.first_line);
        let sample = Sample::new(head, &template, first_line);
        let mut table = JobTable::of_layout(layout, &sample, options, file)?;
        let free_text = file.format.is_slurms().then(|| FreeText::new(&table.header, &table.used, &sample));
        let unquoted = free_text.as_ref().filter(|_| template.is_unquoted_with_bars());
        rows.read(&template, first_line, unquoted, |Row { line, cells, section, has_line_break }| {
            if section_lines.last() != Some(&section.line) {
                section_lines.push(section.line);
            }
            if has_line_break {
                file.notes.warn_at(line, LINE_BREAK);
            }
            if template.is_note(line, cells, &table.used, &mut file.notes) || table.skips_step(line, cells, file)? {
                return Ok(());
            }
            let (width, is_long) = (template.check_width(cells), cells.len() > template.cells.len());
            let Some(free_text) =
                free_text.as_ref().filter(|_| is_long && (width.is_err() || template.delimiter == b'|'))
            else {
                return match width {
                    Ok(()) => table.add(line, cells, section, file),
                    Err(cause) => file.add(line, Entry::Invalid(cause)),
                };
            };
            match free_text.fit(cells, &template, |cells| table.reader.valid_entry(cells)) {
                Ok((cells, warning)) => {
                    warning.into_iter().for_each(|warning| file.notes.warn_at(line, warning));
                    table.add(line, &cells.iter().map(String::as_str).collect::<Vec<_>>(), section, file)
                }
                Err(cause) => file.add(line, Entry::Invalid(cause)),
            }
        })?;
        table.finish(file);
        Ok(())
    })?;
    totals::note_sums(&file.jobs, &section_lines, summand, &mut file.notes);
    Ok(())
}

fn summand(JobLine { line, job }: &JobLine) -> Summand<'_> {
    let numbers = [job.processors.0, job.duration.0].map(u64::from);
    Summand { line: *line, name: job.id.as_deref().unwrap_or_default(), numbers }
}
