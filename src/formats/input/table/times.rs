//! Run times, from one column or from a start and an end.

use std::ops::Range;

use super::{Instant, Sample, cell};
use crate::formats::input::header::units::{DAYS, MINUTES_SECONDS, SECONDS, Unit};
use crate::formats::input::header::vocabulary::UNKNOWN;
use crate::formats::input::{Column, Form, Header, Notes, Result, Tool, is_one_of, normalise};
use crate::formats::{DecimalMark, duration, number};

/// The years 2000 to 2049, in days from 1900.
const SPREADSHEET_DATES: Range<f64> = 36_526.0..54_789.0;

/// How a table writes its numbers and clocks.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Notation {
    pub decimal: Option<DecimalMark>,
    pub splits_at_commas: bool,
    /// How many digits the minutes of `MM:SS` have at least, where that can be trusted to mean minutes and seconds.
    pub minute_digits: Option<usize>,
}

impl Notation {
    /// How programs write numbers.
    pub const WITH_POINTS: Self =
        Self { decimal: Some(DecimalMark::Point), splits_at_commas: false, minute_digits: None };

    /// The decimal mark of `text`, if it is known. Where commas split cells, it is a point.
    pub fn mark(&self, text: &str) -> Option<DecimalMark> {
        self.decimal.or((self.splits_at_commas && !text.contains(',')).then_some(DecimalMark::Point))
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct TimeColumn {
    pub column: Column,
    /// The unit of a plain number, which is refused if there is none.
    pub unit: Option<Unit>,
    /// The column that gives each row its own unit.
    pub unit_column: Option<usize>,
    /// Whether the file or its tool says what the unit is.
    pub is_stated: bool,
    /// How the title says to read `2:30`.
    pub clock: Option<Unit>,
}

impl TimeColumn {
    pub fn new(column: Column, header: &Header) -> Self {
        let title = header.cells.get(column.index).map_or("", String::as_str);
        let (stated, clock) = (column.unit.or_else(|| Unit::in_header(title)), Unit::of_clock(title));
        let implied = match column.form {
            Form::NeedsUnit => None,
            Form::In(unit) => Some(unit),
            _ => clock.is_none().then_some(SECONDS),
        };
        let is_stated = stated.is_some() || matches!(column.form, Form::In(_));
        Self { column, unit: stated.or(implied), unit_column: None, is_stated, clock }
    }

    /// Looks for a column such as `unit` or `runtime_unit` in which some of the first rows name a unit of time.
    pub fn find_unit_column(&mut self, header: &Header, sample: &Sample) {
        let own = header.title(self.column.index);
        let titles = [&own, "time", ""].into_iter().flat_map(|stem| [format!("{stem}unit"), format!("{stem}units")]);
        let has_units = |&index: &usize| sample.column(index).any(|text| Unit::named(&normalise(text)).is_some());
        self.unit_column = titles.filter_map(|it| header.position(&it)).find(has_units).filter(|_| !self.is_stated);
        self.unit = self.unit.filter(|_| self.unit_column.is_none());
    }

    pub fn seconds(&self, cells: &[&str], notation: &Notation) -> Result<f64, String> {
        let text = cell(cells, self.column.index);
        let unit = self.unit.or_else(|| Unit::named(&normalise(cell(cells, self.unit_column?))));
        let is_guessed = self.unit.is_some() && !self.is_stated;
        let mark = notation.mark(text);
        let Some(colon) = text.find(':') else {
            return match (number::parse(text, mark)?, unit) {
                // A spreadsheet keeps only some digits of a day's fraction.
                (Some(count), Some(DAYS)) if is_guessed || is_whole_seconds(count) => Ok(DAYS.times(count).round()),
                (Some(count), Some(unit)) => Ok(unit.times(count)),
                (Some(_), None) if self.unit_column.is_some() => Err("the row has no unit such as s, min or h".into()),
                _ if text.is_empty() => Err("the cell is empty".into()),
                _ => duration::seconds_in(text, mark),
            };
        };
        let trusted = notation.minute_digits.filter(|&digits| colon >= digits).map(|_| MINUTES_SECONDS);
        let clock = duration::minutes_and_seconds(text).zip(self.clock.or(trusted));
        clock.map_or_else(|| duration::seconds_in(text, mark), |(count, unit)| Ok(unit.times(count)))
    }

    /// Whether a spreadsheet has turned `01:00:00` into 0.041666667. It leaves `1-02:00:00` alone.
    fn has_fractions_of_days(&self, sample: &Sample, notation: &Notation) -> bool {
        let texts = || sample.column(self.column.index);
        let numbers: Vec<_> = texts().filter_map(|text| plain_number(text, notation)).filter(|&it| it != 0.0).collect();
        let is_time_of_day = |&days: &f64| days < 1.0 && is_whole_seconds(days);
        let has_many_digits = numbers.iter().any(|&days| !is_near_whole(days * 1e5, 1e-6));
        let has_longer = texts().any(|text| text.contains('-') && text.contains(':'));
        let is_tools = self.column.tool != Tool::Any && !self.is_stated;
        is_tools && !numbers.is_empty() && numbers.iter().all(is_time_of_day) && (has_many_digits || has_longer)
    }
}

fn is_near_whole(number: f64, tolerance: f64) -> bool {
    (number - number.round()).abs() < tolerance
}

/// Whether a number of days is some whole seconds, as far as a spreadsheet's digits go.
fn is_whole_seconds(days: f64) -> bool {
    DAYS.times(days) > 0.5 && is_near_whole(DAYS.times(days), 0.05)
}

pub(super) fn plain_number(text: &str, notation: &Notation) -> Option<f64> {
    if text.contains(':') { None } else { number::parse(text, notation.mark(text)).ok()? }
}

/// Whether the plain numbers among these cells count days, as a spreadsheet saves dates with times.
pub(super) fn are_spreadsheet_dates<'a>(texts: impl Iterator<Item = &'a str>, notation: &Notation) -> bool {
    let days: Vec<_> = texts.filter_map(|text| plain_number(text, notation)).collect();
    days.iter().all(|day| SPREADSHEET_DATES.contains(day)) && days.iter().any(|day| day.fract() != 0.0)
}

/// A column of times, or an end less a start. Those are `in_days` if they are a spreadsheet's dates as plain numbers.
#[derive(Clone, Copy, Debug)]
pub(super) enum TimeSource {
    Column(TimeColumn),
    Span { start: usize, end: usize, in_days: bool },
}

impl TimeSource {
    pub fn indexes(&self) -> Vec<usize> {
        match *self {
            Self::Column(time) => [time.column.index].into_iter().chain(time.unit_column).collect(),
            Self::Span { start, end, .. } => vec![start, end],
        }
    }

    pub fn column(&self) -> Option<Column> {
        if let Self::Column(time) = self { Some(time.column) } else { None }
    }

    pub fn title(&self, header: &Header) -> String {
        match *self {
            Self::Column(_) => self.indexes().iter().map(|&index| header.title(index)).collect::<Vec<_>>().join(" × "),
            Self::Span { start, end, .. } => format!("{} - {}", header.title(end), header.title(start)),
        }
    }

    /// The row's seconds, and its start if they are a span.
    pub fn read(&self, cells: &[&str], notation: &Notation) -> Result<(f64, Option<Instant>), String> {
        let instant = |index| Instant::read(cell(cells, index), notation.mark(cell(cells, index)));
        let (start, end, in_days) = match *self {
            Self::Column(time) => return Ok((time.seconds(cells, notation)?, None)),
            Self::Span { start, end, in_days } => (instant(start)?, instant(end)?, in_days),
        };
        let seconds = match (start, end) {
            (_, Instant::Number(_)) if in_days && end.is_surely_a_time() => {
                return Err("the end is a Unix time, but the first rows have a spreadsheet's dates".into());
            }
            (Instant::Number(from), Instant::Number(to)) if in_days => DAYS.times(to - from).round(),
            _ => start.until(end)?,
        };
        Ok((seconds, Some(start)))
    }

    /// Whether any of the first rows has a value.
    pub fn is_filled(&self, sample: &Sample, notation: &Notation) -> bool {
        let is_time = |text: &str| Instant::read(text, notation.mark(text)).is_ok_and(Instant::is_surely_a_time);
        match *self {
            Self::Column(time) => sample.column(time.column.index).any(|text| !is_blank(text)),
            Self::Span { in_days: true, .. } => true,
            Self::Span { start, end, .. } => sample.column(start).any(is_time) && sample.column(end).any(is_time),
        }
    }

    /// Takes from the first rows what the header does not say of the unit.
    pub fn learn_unit(&mut self, header: &Header, sample: &Sample, notation: &Notation, notes: &mut Notes) {
        match self {
            Self::Span { start, end, in_days } => {
                *in_days = are_spreadsheet_dates(sample.column(*start).chain(sample.column(*end)), notation);
            }
            Self::Column(time) if time.has_fractions_of_days(sample, notation) => {
                time.unit = Some(DAYS);
                let title = header.quoted(time.column.index);
                notes.warn(format!("The numbers under {title} were read as fractions of a day, as in a spreadsheet."));
            }
            Self::Column(time) => time.find_unit_column(header, sample),
        }
    }
}

pub(super) fn is_blank(text: &str) -> bool {
    text.is_empty() || is_one_of(UNKNOWN, text)
}
