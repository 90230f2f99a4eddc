//! Slurm's three languages for a table's columns, over any table of fields.

use std::io::{self, BufWriter, Write};

use super::field::{Field, by_letter, by_name, items, unknown};
use super::value::{Dialect, Style, Value};
use crate::cli::printed;
use crate::name::quote;

/// The width of a column of `--Format` that is given none.
const DEFAULT_WIDTH: usize = 20;

/// How a column's text is padded and cut.
#[derive(Clone, Copy, Default)]
struct Size {
    /// A width of 0 means that the text is neither padded nor cut.
    width: usize,
    is_flush_right: bool,
}

impl Size {
    /// Reads a size from the start of a text like `.18i`, and returns the rest too.
    fn split_off(text: &str) -> Result<(Self, &str), String> {
        let digits = text.strip_prefix('.').unwrap_or(text);
        let rest = digits.trim_start_matches(|letter: char| letter.is_ascii_digit());
        let width = width(&digits[..digits.len() - rest.len()])?;
        Ok((Self { width, is_flush_right: text.starts_with('.') }, rest))
    }

    /// Reads a size like `20` or `-20`, as `sacct` takes it.
    fn of_sacct(text: &str) -> Result<Self, String> {
        Ok(Self { width: width(text.trim_start_matches(['-', '+']))?, is_flush_right: !text.starts_with('-') })
    }

    fn pad(self, text: &str) -> String {
        let width = self.width;
        if self.is_flush_right { format!("{text:>width$}") } else { format!("{text:width$}") }
    }

    /// The `mark` ends a text that was too long.
    fn cut(self, text: String, mark: &str) -> String {
        if self.width == 0 || text.chars().count() <= self.width {
            return text;
        }
        text.chars().take(self.width - mark.len()).chain(mark.chars()).collect()
    }
}

fn width(digits: &str) -> Result<usize, String> {
    if digits.is_empty() {
        return Ok(0);
    }
    digits.parse::<u16>().map(usize::from).map_err(|_| format!("{} is no width of a field", quote(digits)))
}

struct Column<Row: 'static> {
    field: &'static Field<Row>,
    heading: &'static str,
    size: Size,
    suffix: String,
}

impl<Row> Column<Row> {
    fn new(field: &'static Field<Row>, size: Size, suffix: &str) -> Self {
        Self { field, heading: field.heading, size, suffix: suffix.into() }
    }

    fn cell(&self, row: &Row, style: &Style) -> String {
        let value = (self.field.value)(row);
        let mut text = style.write(&value);
        if value.may_be_cut() {
            let is_marked = style.dialect == Dialect::Sacct && !matches!(value, Value::Time(_));
            text = self.size.cut(text, if is_marked { "+" } else { "" });
        }
        // Our numbers are longer than those that the format was written for, and must not run into the next column.
        let fills_column = (1..=text.len()).contains(&self.size.width);
        if matches!(value, Value::Id(..)) && fills_column && !self.size.is_flush_right && self.suffix.is_empty() {
            text.push(' ');
        }
        self.size.pad(&text)
    }
}

pub(super) struct Layout<Row: 'static> {
    prefix: String,
    columns: Vec<Column<Row>>,
    is_underlined: bool,
}

impl<Row> Layout<Row> {
    fn new(columns: Vec<Column<Row>>) -> Self {
        Self { prefix: String::new(), columns, is_underlined: false }
    }

    /// Reads a format like `%.18i %j`, or `%all`.
    pub fn of_letters(mut format: &str, fields: &'static [Field<Row>]) -> Result<Self, String> {
        if format == "%all" {
            let letters = ('a'..='z').chain('A'..='Z').filter(|&letter| by_letter(fields, letter).is_ok());
            return Self::of_letters(&letters.map(|letter| format!("%{letter}")).collect::<Vec<_>>().join("|"), fields);
        }
        let mut layout = Self::new(Vec::new());
        while let Some((literal, pattern)) = format.split_once('%') {
            layout.append(literal);
            let (size, rest) = Size::split_off(pattern)?;
            let mut rest = rest.chars();
            match rest.next() {
                Some('%') => layout.append("%"),
                Some(letter) => layout.columns.push(Column::new(by_letter(fields, letter)?, size, "")),
                None => return Err(unknown("%")),
            }
            format = rest.as_str();
        }
        layout.append(format);
        Ok(layout)
    }

    fn append(&mut self, literal: &str) {
        self.columns.last_mut().map_or(&mut self.prefix, |column| &mut column.suffix).push_str(literal);
    }

    /// Reads a list like `JobID,Name:.30|`.
    pub fn of_names(list: &str, fields: &'static [Field<Row>]) -> Result<Self, String> {
        let column = |item: &str| {
            let (name, rest) = item.split_once(':').unzip();
            let usual = (Size { width: DEFAULT_WIDTH, is_flush_right: false }, "");
            let (size, suffix) = rest.map_or(Ok(usual), Size::split_off)?;
            Ok(Column::new(by_name(fields, name.unwrap_or(item).trim())?, size, suffix))
        };
        list.trim_end_matches(',').split(',').map(column).collect::<Result<_, _>>().map(Self::new)
    }

    /// Reads a list like `jobid,state%20`, or `ALL`. A name can be cut short.
    pub fn of_sacct(list: &str, fields: &'static [Field<Row>]) -> Result<Self, String> {
        let mut known = Vec::new();
        for field in fields {
            for item in items(field.sacct_names) {
                let (name, width) = item.split_once('%').unwrap_or((item, ""));
                known.push((name, Size::of_sacct(width)?, field));
            }
        }
        known.sort_by_key(|(name, ..)| name.to_ascii_lowercase());

        let mut columns = Vec::new();
        for item in items(list) {
            let (wanted, width) = item.split_once('%').unzip();
            let wanted = wanted.unwrap_or(item);
            let beginning = wanted.to_ascii_lowercase();
            let named = if beginning == "all" {
                &known[..]
            } else {
                let first = known.iter().find(|(name, ..)| name.to_ascii_lowercase().starts_with(&beginning));
                std::slice::from_ref(first.ok_or_else(|| unknown(wanted))?)
            };
            let size = width.map(Size::of_sacct).transpose()?;
            for &(heading, usual, field) in named {
                columns.push(Column { heading, ..Column::new(field, size.unwrap_or(usual), " ") });
            }
        }
        if columns.is_empty() {
            return Err(unknown(list));
        }
        Ok(Self { is_underlined: true, ..Self::new(columns) })
    }

    /// The same columns without widths.
    pub fn delimited(mut self, delimiter: &str, ends_with_delimiter: bool) -> Self {
        for column in &mut self.columns {
            column.size = Size::default();
            column.suffix = delimiter.into();
        }
        if let Some(last) = self.columns.last_mut()
            && !ends_with_delimiter
        {
            last.suffix.clear();
        }
        Self::new(self.columns)
    }

    pub fn headings(&self) -> impl Iterator<Item = &str> {
        self.columns.iter().map(|column| column.heading)
    }

    pub fn fields(&self) -> impl Iterator<Item = &'static Field<Row>> {
        self.columns.iter().map(|column| column.field)
    }

    pub fn print(&self, rows: &[Row], style: &Style, has_header: bool) -> Result<(), String> {
        printed(self.write(&mut BufWriter::new(io::stdout().lock()), rows, style, has_header))
    }

    fn write(&self, output: &mut impl Write, rows: &[Row], style: &Style, has_header: bool) -> io::Result<()> {
        if has_header {
            self.write_line(output, |Column { heading, size, .. }| size.pad(&size.cut((*heading).into(), "")))?;
        }
        if has_header && self.is_underlined {
            self.write_line(output, |column| "-".repeat(column.size.width))?;
        }
        for row in rows {
            self.write_line(output, |column| column.cell(row, style))?;
        }
        output.flush()
    }

    fn write_line(&self, output: &mut impl Write, cell: impl Fn(&Column<Row>) -> String) -> io::Result<()> {
        write!(output, "{}", self.prefix)?;
        for column in &self.columns {
            write!(output, "{}{}", cell(column), column.suffix)?;
        }
        writeln!(output)
    }
}
