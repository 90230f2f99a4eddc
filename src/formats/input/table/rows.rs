//! A file's lines as rows of cells, table by table.

use super::split::{Boundary, Splitter, has_number, is_filled, with_plain_spaces};
use super::{FreeText, Instant, SplitLine};
use crate::formats::input::text::MAX_ROW_BYTES;
use crate::formats::input::{Head, Lines, ReadError, Result, Text, check_limit, check_row_size};

/// Each table whose header differs from the one before costs a new look at the first rows.
const MAX_TABLES: u64 = 1000;

/// The rows under one header or `CLUSTER:` line.
#[derive(Clone, Default)]
pub(crate) struct Section {
    pub line: u32,
    /// The name in the last `CLUSTER:` line, or empty if there was none.
    pub cluster: String,
}

pub(super) struct Row<'a> {
    pub line: u32,
    pub cells: &'a [&'a str],
    pub section: &'a Section,
    pub has_line_break: bool,
    pub free_text: Option<&'a FreeText>,
}

pub(super) struct Rows<'a> {
    lines: Lines<'a>,
    section: Section,
    is_at_other_header: bool,
}

/// Calls `read` for the file's first table, and again for each later one that has other columns or another order.
pub(super) fn for_each_table(
    Text { mut head, lines, .. }: Text,
    mut read: impl FnMut(&Head, &mut Rows) -> Result,
) -> Result {
    let (mut rows, is_sheet) = (Rows { lines, section: Section::default(), is_at_other_header: false }, head.is_sheet);
    for count in 1.. {
        check_limit(count, MAX_TABLES, "tables whose header differs from the one before")?;
        read(&head, &mut rows)?;
        if !std::mem::take(&mut rows.is_at_other_header) {
            break;
        }
        (head, rows.lines) = rows.lines.with_head()?;
        head.is_sheet = is_sheet;
    }
    Ok(())
}

impl Rows<'_> {
    /// Calls `visit` for each row from `first_line` to the table's end, split as `template` is. Passes over empty rows,
    /// rulers, comments and repeated headers. Under `sacct -P`, a quote is only text and `free_text` may span lines.
    pub fn read(
        &mut self,
        template: &SplitLine,
        first_line: u32,
        free_text: Option<&FreeText>,
        mut visit: impl FnMut(Row) -> Result,
    ) -> Result {
        // A row is held back until the next line shows that it is complete, and that it is no table's title.
        let (mut row, mut start, mut bars) = (String::new(), 0, 0);
        let (mut splitter, mut has_open_quote) = (Splitter::new(template.delimiter), false);
        let unquoted = free_text.filter(|_| template.is_unquoted_with_bars());
        let is_quoted = |text: &str| unquoted.is_none() && !template.is_aligned() && text.contains('"');
        loop {
            let next = self.lines.next()?;
            let (number, line) = next.unwrap_or_default();
            if has_open_quote && (next.is_none() || row.len() > MAX_ROW_BYTES || template.has_stray_quote(line)) {
                return Err(ReadError::unreadable(start, "a quote is never closed"));
            }
            let is_below_header = template.line < first_line && number >= first_line;
            let boundary = if has_open_quote { None } else { template.boundary(line, is_below_header) };
            let is_text = next.is_some() && boundary.is_none();
            if is_text && !has_open_quote && (number < first_line || template.passes_over(line)) {
                continue;
            }
            if has_open_quote || (is_text && !row.is_empty() && unquoted.is_some_and(|it| it.goes_on(bars, line))) {
                row.push('\n');
            } else {
                let cells = if template.is_aligned() {
                    row = with_plain_spaces(&row);
                    template.alignment.cells(&row)
                } else if is_quoted(&row) {
                    splitter.cells()
                } else {
                    template.split_unquoted(&row)
                };
                let is_prose = || template.is_aligned() || !is_filled(&cells[1..]);
                // `squeue -l` prints the time above its header.
                let is_time = || row.contains(':') && Instant::read(&row, None).is_ok();
                let is_title = boundary.is_some() && is_prose() && (!has_number(&row, template.delimiter) || is_time());
                if is_filled(&cells) && !is_title {
                    let has_line_break = unquoted.is_some() && row.contains('\n');
                    visit(Row { line: start, cells: &cells, section: &self.section, has_line_break, free_text })?;
                }
                splitter.clear();
                row.clear();
                (start, bars) = (number, 0);
            }
            let Some(boundary) = boundary else {
                if next.is_none() {
                    return Ok(());
                }
                row += line;
                bars += unquoted.map_or(0, |_| line.bytes().filter(|&byte| byte == b'|').count());
                has_open_quote = (has_open_quote || is_quoted(line)) && !splitter.feed(line);
                check_row_size(start, if has_open_quote { 0 } else { row.len() })?;
                continue;
            };
            self.section.line = number;
            match boundary {
                Boundary::Cluster(name) => self.section.cluster = name.into(),
                Boundary::SameHeader => {}
                Boundary::OtherHeader => break,
            }
        }
        self.is_at_other_header = true;
        Ok(())
    }
}

/// The rows in a table's head, which show how to read them all.
pub(super) struct Sample(pub Vec<Vec<String>>);

impl Sample {
    pub fn new(head: &Head, template: &SplitLine, first_line: u32) -> Self {
        let text = if template.is_unquoted_with_bars() { head.text.replace('"', "") } else { head.text.clone() };
        let (lines, mut sample) = (Lines::new(text.as_bytes(), head.first_line), Vec::new());
        let mut rows = Rows { lines, section: Section::default(), is_at_other_header: false };
        // The head may end inside a row, and a fault is for the reader to report.
        let _ = rows.read(template, first_line, None, |row| {
            sample.push(row.cells.iter().map(|&cell| cell.to_string()).collect());
            Ok(())
        });
        Self(sample)
    }

    pub fn column(&self, index: usize) -> impl Iterator<Item = &str> {
        self.0.iter().map(move |row| row.get(index).map_or("", String::as_str))
    }
}
