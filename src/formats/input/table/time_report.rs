//! The unit that a table's times turned out to have.

use std::collections::BTreeSet;

use super::instants::Instant;
use super::split::cell;
use super::times::{Notation, TimeColumn, TimeSource, plain_number};
use crate::formats::input::header::Header;
use crate::formats::input::header::units::{Clock, DAYS, SECONDS, Unit};
use crate::formats::input::header::vocabulary::Form;
use crate::formats::input::notes::Notes;
use crate::name::quote;

/// If all of a column's numbers are below this and some have fractions, they look like hours or days.
const FEW_SECONDS: f64 = 100.0;

/// What the jobs' times were like, which shows how much of a guess their unit was.
#[derive(Default)]
pub(super) struct TimeReport {
    largest_number: Option<f64>,
    has_fraction: bool,
    first_start: Option<Instant>,
    is_without_zone: bool,
    /// The units of the starts that are plain numbers, other than Unix seconds.
    guessed_units: BTreeSet<&'static str>,
}

impl TimeReport {
    pub fn add(&mut self, time: &TimeSource, cells: &[&str], start: Option<Instant>, notation: &Notation) {
        match (time, start) {
            (_, Some(start)) => self.add_start(start),
            // After a larger number, nothing more can change the report.
            (TimeSource::Column(time), _) if self.largest_number < Some(FEW_SECONDS) => {
                if let Some(number) = plain_number(cell(cells, time.column.index), notation) {
                    self.largest_number = Some(self.largest_number.unwrap_or_default().max(number));
                    self.has_fraction |= number.fract() != 0.0;
                }
            }
            _ => {}
        }
    }

    fn add_start(&mut self, start: Instant) {
        self.first_start.get_or_insert(start);
        self.is_without_zone |= matches!(start, Instant::Local { .. } | Instant::TimeOfDay(_));
        let is_guess = |unit: &Unit| !start.is_surely_a_time() || *unit != SECONDS;
        self.guessed_units.extend(start.unit().filter(is_guess).map(|unit| unit.name));
    }

    pub fn report(&self, time: &TimeSource, header: &Header, notes: &mut Notes) {
        let title = time.title(header);
        let unit = match time {
            TimeSource::Column(time) => self.report_column(time, &quote(&title), notes),
            TimeSource::Span { in_days: true, .. } => {
                notes.warn("The starts and ends were read as days, as spreadsheets save dates.");
                Some(DAYS.name)
            }
            TimeSource::Span { .. } => self.report_span(notes),
        };
        notes.source("duration", title, Some(unit.unwrap_or("as written")));
    }

    /// Warns of what was a guess about a column of times, and returns its unit.
    fn report_column(&self, time: &TimeColumn, title: &str, notes: &mut Notes) -> Option<&'static str> {
        let unit = self.largest_number.and(time.unit).map(|unit| unit.name);
        let look_longer = self.has_fraction && self.largest_number < Some(FEW_SECONDS);
        if !time.is_stated && unit == Some(SECONDS.name) && (look_longer || time.column.form == Form::Unstated) {
            notes.warn(format!(
                "The numbers under {title} have no unit, and were read as seconds; if they are minutes, hours or \
                 fractions of a day, end the header with (min), (h) or (days)."
            ));
        }
        unit.or(time.clock.map(Clock::name))
    }

    /// Warns of what was a guess about starts and ends, and returns their unit.
    fn report_span(&self, notes: &mut Notes) -> Option<&'static str> {
        for unit in &self.guessed_units {
            notes.warn(format!("Starts and ends that are plain numbers were read as {unit}."));
        }
        if self.is_without_zone {
            notes.warn(
                "The starts and ends have no time zone, so a job that ran over a change of the clocks is an hour off.",
            );
        }
        self.first_start.and_then(Instant::unit).map(|unit| unit.name)
    }
}
