//! Delimited text as rows of cells.

use csv_core::{ReadRecordResult, ReaderBuilder, Terminator};

use super::ReadError;
use super::text::{Lines, MAX_ROW_BYTES};

/// In order of preference: a comma is the likeliest to be there by accident.
const DELIMITERS: [u8; 4] = *b"|\t;,";
/// How far down a title may push the header.
const MAX_TITLE_LINES: usize = 50;

/// A line near the start of a file, split at one possible delimiter.
pub(super) struct Glimpse {
    pub line: u32,
    pub delimiter: u8,
    pub is_comment: bool,
    pub has_quotes: bool,
    pub cells: Vec<String>,
}

/// Every way to read each of the first lines, in the order in which to try them.
pub(super) fn glimpses(head: &str) -> impl Iterator<Item = Glimpse> {
    let lines = (1..).zip(head.lines()).filter(|(_, text)| !text.trim().is_empty()).take(MAX_TITLE_LINES);
    lines.flat_map(|(line, text)| {
        DELIMITERS.into_iter().filter(|&delimiter| text.as_bytes().contains(&delimiter)).map(move |delimiter| {
            let mut splitter = Splitter::new(delimiter, true);
            splitter.feed(text);
            let cells = splitter.cells().into_iter().map(String::from).collect();
            Glimpse { line, delimiter, is_comment: is_comment(text, delimiter), has_quotes: text.contains('"'), cells }
        })
    })
}

/// `#7,4,60` is a job with the id `#7`.
fn is_comment(line: &str, delimiter: u8) -> bool {
    let rest = line.strip_prefix('#');
    rest.is_some_and(|rest| rest.starts_with([' ', '#']) || !rest.as_bytes().contains(&delimiter))
}

/// Calls `visit` with the trimmed cells of each row from `first_line` on, but for empty rows and comments.
pub(super) fn for_each(
    mut lines: Lines,
    first_line: u32,
    mut splitter: Splitter,
    mut visit: impl FnMut(u32, &[&str]) -> Result<(), ReadError>,
) -> Result<(), ReadError> {
    let (mut open_since, mut row_bytes) = (None, 0);
    while let Some((number, line)) = lines.next()? {
        match open_since {
            None if number < first_line || line.is_empty() || is_comment(line, splitter.delimiter) => continue,
            Some(_) if row_bytes > MAX_ROW_BYTES || has_stray_quote(line, splitter.delimiter) => break,
            _ => row_bytes += line.len() + 1,
        }
        let start = *open_since.get_or_insert(number);
        if splitter.feed(line) {
            (open_since, row_bytes) = (None, 0);
            let cells = splitter.cells();
            if cells.iter().any(|cell| !cell.is_empty()) {
                visit(start, &cells)?;
            }
            splitter.clear();
        }
    }
    open_since.map_or(Ok(()), |line| Err(ReadError::Unreadable(format!("line {line}: a quote is never closed"))))
}

/// Whether a line that goes on with a quoted cell has a quote that does not end the cell. Then both
/// are inch marks or the like, and the rows between them would be swallowed.
fn has_stray_quote(line: &str, delimiter: u8) -> bool {
    let unescaped = line.replace("\"\"", "");
    let after_quote = unescaped.split_once('"').and_then(|(_, rest)| rest.trim_start_matches(' ').bytes().next());
    after_quote.is_some_and(|next| next != delimiter)
}

/// Feeds lines to `csv_core`, which leaves their numbering and their size limit to us.
pub(super) struct Splitter {
    reader: csv_core::Reader,
    delimiter: u8,
    bytes: Vec<u8>,
    written: usize,
    ends: Vec<usize>,
    ended: usize,
}

impl Splitter {
    pub fn new(delimiter: u8, quoting: bool) -> Self {
        let reader =
            ReaderBuilder::new().delimiter(delimiter).quoting(quoting).terminator(Terminator::Any(b'\n')).build();
        Self { reader, delimiter, bytes: Vec::new(), written: 0, ends: Vec::new(), ended: 0 }
    }

    /// Takes a line. Returns whether the row is complete, as it is unless a quote is open.
    fn feed(&mut self, line: &str) -> bool {
        self.bytes.resize(self.bytes.len().max(self.written + line.len() + 2), 0);
        self.ends.resize(self.ends.len().max(self.ended + line.len() + 2), 0);
        // `csv_core` takes empty input for the end of the file.
        let parts = [line.as_bytes(), b"\n"].into_iter().filter(|part| !part.is_empty());
        parts.fold(false, |_, part| {
            let (result, _, written, ended) =
                self.reader.read_record(part, &mut self.bytes[self.written..], &mut self.ends[self.ended..]);
            self.written += written;
            self.ended += ended;
            result == ReadRecordResult::Record
        })
    }

    fn cells(&self) -> Vec<&str> {
        let mut start = 0;
        let cells = self.ends[..self.ended].iter().map(|&end| &self.bytes[std::mem::replace(&mut start, end)..end]);
        cells.map(|bytes| unpad(str::from_utf8(bytes).unwrap_or_default())).collect()
    }

    fn clear(&mut self) {
        (self.written, self.ended) = (0, 0);
    }
}

/// Trims a cell. A quote after padding, as in `a, "b"`, is plain text to CSV but not to its author.
fn unpad(cell: &str) -> &str {
    let trimmed = cell.trim_matches(|c: char| c.is_whitespace() || c == '\u{200b}');
    let quoted = trimmed.strip_prefix('"').and_then(|rest| rest.strip_suffix('"'));
    quoted.filter(|_| cell.starts_with(' ')).unwrap_or(trimmed)
}
