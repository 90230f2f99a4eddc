//! The unit that a table's times turned out to have.

use std::collections::BTreeSet;

use super::instants::Instant;
use super::records::cell;
use super::times::{Notation, RunTime, TimeColumn, plain_number};
use crate::formats::input::header::Header;
use crate::formats::input::header::units::{Clock, DAYS, MILLISECONDS, SECONDS, Unit};
use crate::formats::input::header::vocabulary::Form;
use crate::formats::input::notes::Notes;
use crate::name::quote;

/// If all of a column's numbers are below this and some have fractions, they look like hours or days.
const FEW_SECONDS: f64 = 100.0;

/// What the jobs' times were like, which shows how much of a guess their unit was.
#[derive(Default)]
pub(super) struct TimesSeen {
    largest_number: Option<f64>,
    has_fraction: bool,
    first_start: Option<Instant>,
    lacks_zone: bool,
    /// Of the starts that are plain numbers, other than Unix seconds.
    guessed_units: BTreeSet<&'static str>,
}

impl TimesSeen {
    pub fn add(&mut self, time: &RunTime, cells: &[&str], start: Option<Instant>, notation: &Notation) {
        match (time, start) {
            (_, Some(start)) => self.add_start(start),
            // After a larger number, nothing more can change the outcome.
            (RunTime::Column(time), _) if self.largest_number < Some(FEW_SECONDS) => {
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
        self.lacks_zone |= matches!(start, Instant::Local { .. } | Instant::TimeOfDay(_));
        let is_guess = |unit: &Unit| !start.is_surely_a_time() || *unit == MILLISECONDS;
        self.guessed_units.extend(start.unit().filter(is_guess).map(|unit| unit.name));
    }

    pub fn report(&self, time: &RunTime, header: &Header, notes: &mut Notes) {
        let title = time.title(header);
        let unit = match time {
            RunTime::Column(time) => self.report_column(time, &quote(&title), notes),
            RunTime::Span { in_days: true, .. } => {
                notes.warn("The starts and ends were read as days, as spreadsheets save dates.");
                Some(DAYS.name)
            }
            RunTime::Span { .. } => self.report_span(notes),
        };
        notes.source("duration", title, Some(unit.unwrap_or("as written")));
    }

    /// Warns of what was a guess, and returns the unit.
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

    /// The same for starts and ends.
    fn report_span(&self, notes: &mut Notes) -> Option<&'static str> {
        for unit in &self.guessed_units {
            notes.warn(format!("Starts and ends that are plain numbers were read as {unit}."));
        }
        if self.lacks_zone {
            notes.warn(
                "The starts and ends have no time zone, so a job that ran over a change of the clocks is an hour off.",
            );
        }
        self.first_start.and_then(Instant::unit).map(|unit| unit.name)
    }
}
