//! Lines split into cells.

use csv_core::{ReadRecordResult, ReaderBuilder, Terminator};

use super::aligned::{Alignment, is_ruler};
use crate::formats::input::{Field, Head, Header, Notes, Result, normalise};

/// The delimiters in order of preference: a comma is the likeliest to be there by accident.
const DELIMITERS: [u8; 4] = *b"|\t;,";
const GAPS: [char; 5] = [' ', '|', '\t', ';', ','];
/// How far down a title may push the header.
const MAX_TITLE_LINES: usize = 50;
/// Twice as many columns as sacct has. Each row costs time for every column, however short it is.
const MAX_ALIGNED_COLUMNS: usize = 256;

/// The cell at `index`, which is empty if the row ends early.
pub(super) fn cell<'a>(cells: &[&'a str], index: usize) -> &'a str {
    cells.get(index).copied().unwrap_or_default()
}

/// A line split in one possible way. A header, or else a first job, is the template for splitting its table.
#[derive(Clone, Default)]
pub(super) struct SplitLine {
    pub line: u32,
    /// The character between cells, or a space if the table is lined up.
    pub delimiter: u8,
    pub alignment: Alignment,
    pub is_comment: bool,
    pub has_quotes: bool,
    pub is_in_sheet: bool,
    pub cells: Vec<String>,
}

/// A line that ends the rows above it.
pub(super) enum Boundary<'a> {
    /// Slurm's `CLUSTER: east`, from a command with `-M`.
    Cluster(&'a str),
    SameHeader,
    OtherHeader,
}

/// Every way to read each of the first lines, in the order in which to try them. A later table starts with its header.
pub(super) fn split_lines(head: &Head) -> impl Iterator<Item = SplitLine> + use<> {
    let below = head.filled_lines().skip(1).map(|(_, text)| text).chain([""]);
    let count = if head.first_line == 1 { MAX_TITLE_LINES } else { 1 };
    let (mut likely, mut unlikely) = (Vec::new(), Vec::new());
    for ((line, text), below) in head.filled_lines().zip(below).take(count) {
        likely.extend(SplitLine::delimited(line, text).map(|row| SplitLine { is_in_sheet: head.is_sheet, ..row }));
        // A title is words between spaces too, so those come last unless a row with numbers fits below them.
        let is_above_row = !has_number(text, b' ') && has_number(below, b' ') && !below.contains(['|', '\t', ';']);
        let aligned = SplitLine::aligned(line, text, below);
        let fits = aligned.as_ref().is_some_and(|it| is_above_row && it.alignment.cells(below).len() == it.cells.len());
        if fits { &mut likely } else { &mut unlikely }.extend(aligned);
    }
    likely.into_iter().chain(unlikely)
}

impl SplitLine {
    fn delimited(line: u32, text: &str) -> impl Iterator<Item = Self> {
        DELIMITERS.into_iter().filter(|delimiter| text.as_bytes().contains(delimiter)).map(move |delimiter| {
            let mut splitter = Splitter::new(delimiter);
            splitter.feed(text);
            let cells = splitter.cells().into_iter().map(String::from).collect();
            let (is_comment, has_quotes) = (is_comment(text, delimiter), text.contains('"'));
            Self { line, delimiter, is_comment, has_quotes, cells, ..Self::default() }
        })
    }

    fn aligned(line: u32, text: &str, below: &str) -> Option<Self> {
        let is_comment = text.starts_with('#');
        let text = with_plain_spaces(text).replacen('#', " ", is_comment.into());
        let below = &with_plain_spaces(below);
        let alignment = Alignment::of(&text, below);
        let cells: Vec<_> = alignment.cells(&text).into_iter().map(String::from).collect();
        let is_delimited = text.contains(['|', '\t', ';']) || text.contains(", ");
        let is_row = (2..=MAX_ALIGNED_COLUMNS).contains(&cells.len()) && !is_delimited && !is_ruler(&text);
        is_row.then_some(Self { line, delimiter: b' ', alignment, is_comment, cells, ..Self::default() })
    }

    /// Whether the line is as `sacct -P` prints it, where a quote is only part of a job's name.
    pub fn is_unquoted_with_bars(&self) -> bool {
        self.delimiter == b'|' && !self.has_quotes
    }

    pub fn is_aligned(&self) -> bool {
        self.delimiter == b' '
    }

    /// Whether `line` starts a section. Headers are looked for only below this line, and if it is one.
    pub fn boundary<'a>(&self, line: &'a str, is_below_header: bool) -> Option<Boundary<'a>> {
        let label = line.split_at_checked(8).filter(|(label, _)| label.eq_ignore_ascii_case("CLUSTER:"));
        let name = label.map(|(_, name)| name.trim_matches(GAPS)).filter(|name| !name.is_empty());
        if let Some(name) = name.filter(|name| !name.contains(GAPS)) {
            return Some(Boundary::Cluster(name));
        }
        let may_be_header = !has_number(line, self.delimiter) || self.cells.iter().all(|title| line.contains(title));
        if !is_below_header || !may_be_header {
            return None;
        }
        // Spaces may have been taken for gaps between titles or for parts of one.
        let (gap, width) = (if self.is_aligned() { "" } else { "," }, self.cells.len());
        let titles = |row: &Self| row.cells.iter().map(|cell| normalise(cell)).collect::<Vec<_>>().join(gap);
        let is_split_alike = !self.is_aligned() && line.as_bytes().contains(&self.delimiter);
        let splits = Self::delimited(0, line).chain(Self::aligned(0, line, ""));
        splits.filter(|row| !is_split_alike || row.delimiter == self.delimiter).find_map(|row| {
            let (header, is_alike) = (Header::new(&row.cells), row.delimiter == self.delimiter);
            let is_same = titles(&row).trim_end_matches(',') == titles(self).trim_end_matches(',');
            let is_title = |index: &usize| header.known_at(*index).is_some() || self.cells.contains(&row.cells[*index]);
            let has_count = header.first(Field::Processors).or(header.first(Field::RequestedProcessors)).is_some();
            // Prose may have some titles among its words, so a comment has to be as wide as this header.
            let fits = if row.is_comment { is_alike && header.cells.len() == width } else { is_alike || has_count };
            let is_header = fits && header.others(&[]).filter(is_title).count() > 1;
            if is_alike && is_same { Some(Boundary::SameHeader) } else { is_header.then_some(Boundary::OtherHeader) }
        })
    }

    /// Refuses a row whose cells may have shifted. In a sheet they cannot, and more cells are notes beside the table.
    pub fn check_width(&self, cells: &[&str]) -> Result<(), String> {
        let (count, expected) = (cells.len(), self.cells.len());
        // Under a header that ends with a bar, as from `sacct -p`, the last cell has to stay empty too.
        let named = expected - usize::from(self.delimiter == b'|' && self.cells.last().is_some_and(String::is_empty));
        let is_long = count > expected && is_filled(&cells[named..]) && !self.is_in_sheet;
        if is_long || (self.is_aligned() && count < expected) { Err(self.wrong_width(cells)) } else { Ok(()) }
    }

    pub fn wrong_width(&self, cells: &[&str]) -> String {
        let remedy = match char::from(self.delimiter) {
            ' ' => "line the cells up, or separate them with |".into(),
            '|' if !self.has_quotes => "a value holds '|', so leave its column out or make it the last".into(),
            delimiter => format!("quote a value that holds {delimiter:?}"),
        };
        format!("{} cells where line {} has {}; {remedy}", cells.len(), self.line, self.cells.len())
    }

    /// Whether a sheet's row has only notes beside the table, whose `used` columns are empty there.
    pub fn is_note(&self, line: u32, cells: &[&str], used: &[usize], notes: &mut Notes) -> bool {
        let is_note = self.is_in_sheet && used.iter().all(|&index| cell(cells, index).is_empty());
        notes.warn_if(line, is_note.then_some("A row with nothing in the columns that are read was taken for a note"));
        is_note
    }

    /// Whether a line that goes on with a quoted cell has a quote that does not end the cell. Then both
    /// are inch marks or the like, and the rows between them would be swallowed.
    pub fn has_stray_quote(&self, line: &str) -> bool {
        let unescaped = line.replace("\"\"", "");
        let after_quote = unescaped.split_once('"').and_then(|(_, rest)| rest.trim_start_matches(' ').bytes().next());
        after_quote.is_some_and(|next| next != self.delimiter)
    }

    pub fn passes_over(&self, line: &str) -> bool {
        let may_be_ruler = line.starts_with(['-', '=', '+', '|', ' ']);
        line.is_empty() || is_comment(line, self.delimiter) || (may_be_ruler && is_ruler(line))
    }

    pub fn split_unquoted<'a>(&self, line: &'a str) -> Vec<&'a str> {
        let mut cells = Vec::with_capacity(self.cells.len());
        cells.extend(line.split([char::from(self.delimiter)]).map(unpad));
        cells
    }
}

/// A table that was copied from a web page may be lined up with no-break spaces.
pub(super) fn with_plain_spaces(line: &str) -> String {
    line.replace('\u{a0}', " ")
}

pub(super) fn is_filled(cells: &[&str]) -> bool {
    cells.iter().any(|cell| !cell.is_empty())
}

/// Whether a line is a comment. `#7,4,60` is a job with the id `#7`.
fn is_comment(line: &str, delimiter: u8) -> bool {
    let rest = line.strip_prefix('#');
    rest.is_some_and(|rest| rest.starts_with([' ', '#']) || !rest.as_bytes().contains(&delimiter))
}

/// Whether a cell of `line` starts with a digit, as some cell does in nearly any row but a header.
pub(super) fn has_number(line: &str, delimiter: u8) -> bool {
    let mut cells = line.split(char::from(delimiter));
    cells.any(|cell| cell.trim_start_matches([' ', '"']).starts_with(|first: char| first.is_ascii_digit()))
}

/// Feeds lines to `csv_core`, which leaves their numbering and their size limit to us.
pub(super) struct Splitter {
    csv: csv_core::Reader,
    bytes: Vec<u8>,
    ends: Vec<usize>,
}

impl Splitter {
    pub fn new(delimiter: u8) -> Self {
        let csv = ReaderBuilder::new().delimiter(delimiter).terminator(Terminator::Any(b'\n')).build();
        Self { csv, bytes: Vec::new(), ends: Vec::new() }
    }

    /// Takes a line. Returns whether the row is complete, as it is unless a quote is open.
    pub fn feed(&mut self, line: &str) -> bool {
        let (line, bytes, ends) = ([line.as_bytes(), b"\n"].concat(), self.bytes.len(), self.ends.len());
        self.bytes.resize(bytes + line.len() + 1, 0);
        self.ends.resize(ends + line.len() + 1, 0);
        let (result, _, written, ended) = self.csv.read_record(&line, &mut self.bytes[bytes..], &mut self.ends[ends..]);
        self.bytes.truncate(bytes + written);
        self.ends.truncate(ends + ended);
        result == ReadRecordResult::Record
    }

    pub fn cells(&self) -> Vec<&str> {
        let cells = [0].iter().chain(&self.ends).zip(&self.ends).map(|(&start, &end)| &self.bytes[start..end]);
        cells.map(|bytes| unpad(str::from_utf8(bytes).unwrap_or_default())).collect()
    }

    pub fn clear(&mut self) {
        self.bytes.clear();
        self.ends.clear();
    }
}

/// Trims a cell. A quote after padding, as in `a, "b"`, is plain text to CSV but not to its author.
fn unpad(cell: &str) -> &str {
    let trimmed = cell.trim_matches(|c: char| c.is_whitespace() || c == '\u{200b}');
    let quoted = trimmed.strip_prefix('"').and_then(|rest| rest.strip_suffix('"'));
    quoted.filter(|_| cell.starts_with(' ')).unwrap_or(trimmed)
}
