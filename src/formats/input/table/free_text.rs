//! Rows whose cells may have shifted. Slurm never quotes, so a user's text can hold its delimiter or a line break.

use super::{Sample, SplitLine};
use crate::formats::input::{Entry, Field, Header, Result};

const EMPTY_END: &str =
    "Empty cells beyond the header's were ignored; if instead a value holds |, the row's columns have shifted";
const REJOINED: &str = "A row has more cells than the header; the extra ones were taken as part of its free text";

/// Where in a row of Slurm's a user's text can be.
pub(super) struct FreeText {
    /// The columns of free text, in order.
    columns: Vec<usize>,
    width: usize,
    /// The column that takes any cells too many, or `None` if they may or may not have shifted a column that is read.
    overflow: Option<usize>,
    /// Whether some of the first rows are exactly as wide as the header.
    other_rows_fit: bool,
}

impl FreeText {
    pub fn new(header: &Header, used: &[usize], sample: &Sample) -> Self {
        let columns: Vec<_> = header.all(Field::FreeText).map(|column| column.index).collect();
        let ends = columns.first().zip(columns.last());
        let is_between = |first, last| used.iter().any(|at| (first..last).contains(&at) && !columns.contains(at));
        let overflow = ends.filter(|&(first, last)| !is_between(first, last)).map(|(_, &last)| last);
        let width = header.cells.len();
        Self { columns, width, overflow, other_rows_fit: sample.0.iter().any(|row| row.len() == width) }
    }

    /// The cells of a row that is longer than the header, and any warning. The cells too many are part of some text
    /// or, if they are empty, may be mere delimiters at the line's end. `read` gives `None` for an invalid row.
    pub fn fit(
        &self,
        cells: &[&str],
        template: &SplitLine,
        read: impl Fn(&[&str]) -> Option<Entry>,
    ) -> Result<(Vec<String>, Option<&'static str>), String> {
        let text = self.overflow.map(|first| first..=first + cells.len() - self.width);
        let text = text.map(|range| (cells[range.clone()].join(&char::from(template.delimiter).to_string()), range));
        let rejoined =
            text.as_ref().map(|(text, at)| [&cells[..*at.start()], &[text], &cells[at.end() + 1..]].concat());
        let as_it_is = template.check_width(cells).ok().and_then(|()| read(cells));
        let (cells, warning) = match (as_it_is, rejoined.as_deref().map(|cells| (cells, read(cells)))) {
            (Some(_), Some((_, None))) => (cells, None),
            (Some(_), None) if self.columns.is_empty() || !self.other_rows_fit => (cells, Some(EMPTY_END)),
            (Some(one), Some((_, Some(other)))) if one == other => (cells, None),
            (as_it_is, Some((cells, Some(_)))) if as_it_is.is_none() || self.other_rows_fit => (cells, Some(REJOINED)),
            _ => return Err(template.wrong_width(cells)),
        };
        Ok((cells.iter().map(|&cell| cell.into()).collect(), warning))
    }

    /// Whether `line` is the rest of a row that has `bars` delimiters so far.
    pub fn goes_on(&self, bars: usize, line: &str) -> bool {
        let (last, more_bars) = (self.width.saturating_sub(1), line.bytes().filter(|&byte| byte == b'|').count());
        let completes = bars < last && bars + more_bars == last;
        let is_row = more_bars >= last || (more_bars > 0 && line.starts_with(|first: char| first.is_ascii_digit()));
        self.columns.binary_search(&bars.min(last)).is_ok() && (completes || !is_row)
    }
}
