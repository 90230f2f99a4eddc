//! Sees that each row's cells are where the header has them, before the table takes it.

use super::jobs::JobTable;
use super::records::Glimpse;
use super::shifts::{FreeText, check_cells, miscount};
use crate::formats::input::error::ReadError;
use crate::formats::input::rows::{Entry, JobFile};
use crate::formats::input::text::Lines;

const LINE_BREAK: &str = "A line that is not a whole row was taken to follow a line break inside a cell";
const EMPTY_END: &str =
    "Empty cells beyond the header's were ignored; if instead a value holds |, the row's columns have shifted";
const MENDED: &str = "A row has more cells than the header; the extra ones were taken as part of its free text";

/// `free_text` is for the tables that Slurm wrote.
pub(super) fn all_rows(
    table: JobTable,
    model: &Glimpse,
    free_text: Option<&FreeText>,
    lines: Lines,
    first_line: u32,
    file: &mut JobFile,
) -> Result<(), ReadError> {
    let mut feed = Feed { table, model, free_text, file };
    match free_text.filter(|_| model.is_unquoted_with_bars()) {
        Some(free_text) => free_text.for_each_row(model, lines, first_line, |line, cells, has_break| {
            if has_break {
                feed.file.notes.warn_at(line, LINE_BREAK);
            }
            feed.add(line, cells)
        })?,
        None => model.for_each_row(lines, first_line, |line, cells| feed.add(line, cells))?,
    }
    feed.table.finish(file);
    Ok(())
}

struct Feed<'a> {
    table: JobTable,
    model: &'a Glimpse,
    free_text: Option<&'a FreeText>,
    file: &'a mut JobFile,
}

impl Feed<'_> {
    fn add(&mut self, line: u32, cells: &[&str]) -> Result<(), ReadError> {
        if cells == self.table.header.cells || self.table.skips_step(line, cells, self.file)? {
            return Ok(());
        }
        let is_long = cells.len() > self.model.cells.len();
        match (self.free_text, check_cells(cells, self.model)) {
            (Some(free_text), checked) if is_long && (checked.is_err() || self.model.delimiter == b'|') => {
                self.add_long_row(line, cells, free_text)
            }
            (_, Ok(())) => self.table.add(line, cells, self.file),
            (_, Err(cause)) => self.file.add(line, Entry::Invalid(cause)),
        }
    }

    /// The cells too many are part of some text or, if they are empty, may be mere delimiters at the line's end.
    fn add_long_row(&mut self, line: u32, cells: &[&str], free_text: &FreeText) -> Result<(), ReadError> {
        let mended = free_text.mended(cells, self.model.delimiter).unwrap_or_default();
        let mended: Vec<_> = mended.iter().map(String::as_str).collect();
        let as_it_is = check_cells(cells, self.model).ok().and_then(|()| self.sound_entry(cells));
        match (as_it_is, self.sound_entry(&mended)) {
            (Some(_), None) if !mended.is_empty() => self.table.add(line, cells, self.file),
            (Some(_), None) if !(free_text.is_known() && free_text.other_rows_fit) => {
                self.file.notes.warn_at(line, EMPTY_END);
                self.table.add(line, cells, self.file)
            }
            (Some(one), Some(other)) if one == other => self.table.add(line, cells, self.file),
            (as_it_is, Some(_)) if as_it_is.is_none() || free_text.other_rows_fit => {
                self.file.notes.warn_at(line, MENDED);
                self.table.add(line, &mended, self.file)
            }
            _ => self.file.add(line, Entry::Invalid(miscount(cells, self.model))),
        }
    }

    fn sound_entry(&self, cells: &[&str]) -> Option<Entry> {
        let (entry, _) = self.table.reader.entry(cells, self.table.reader.progress(cells));
        (!cells.is_empty() && !matches!(entry, Entry::Invalid(_))).then_some(entry)
    }
}
