//! The unit that a table's times turned out to have.

use std::collections::BTreeSet;

use super::times::plain_number;
use super::{Instant, Notation, TimeSource, cell};
use crate::formats::input::header::units::{DAYS, SECONDS, Unit};
use crate::formats::input::{Form, Header, Notes};
use crate::name::quote;

const NO_UNIT: &str = "have no unit, and were read as seconds; if they are minutes, hours or fractions of a day, \
    end the header with (min), (h) or (days).";
const NO_ZONE: &str = "The times have no time zone, so a job that ran over a change of the clocks is an hour off.";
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
        if let Some(start) = start {
            self.first_start.get_or_insert(start);
            self.is_without_zone |= matches!(start, Instant::Local { .. } | Instant::TimeOfDay(_));
            let is_guess = |unit: &Unit| !start.is_surely_a_time() || *unit != SECONDS;
            self.guessed_units.extend(start.unit().filter(is_guess).map(|unit| unit.name));
        }
        // After a larger number, nothing more can change the report.
        let column = time.column().filter(|_| self.largest_number < Some(FEW_SECONDS));
        if let Some(number) = column.and_then(|column| plain_number(cell(cells, column.index), notation)) {
            self.largest_number = Some(self.largest_number.unwrap_or_default().max(number));
            self.has_fraction |= number.fract() != 0.0;
        }
    }

    /// Notes the source and unit of `field`, and warns of what was a guess.
    pub fn report(&self, field: &str, time: &TimeSource, header: &Header, notes: &mut Notes) {
        let (title, look_longer) = (time.title(header), self.has_fraction && self.largest_number < Some(FEW_SECONDS));
        let unit = match time {
            TimeSource::Column(time) => {
                let unit = self.largest_number.and(time.unit);
                if !time.is_stated && unit == Some(SECONDS) && (look_longer || time.column.form == Form::Unstated) {
                    notes.warn(format!("The numbers under {} {NO_UNIT}", quote(&title)));
                }
                unit.or(time.clock)
            }
            TimeSource::Span { in_days: true, .. } => {
                notes.warn("The starts and ends were read as days, as spreadsheets save dates.");
                Some(DAYS)
            }
            TimeSource::Span { .. } => {
                for unit in &self.guessed_units {
                    notes.warn(format!("Starts and ends that are plain numbers were read as {unit}."));
                }
                self.first_start.and_then(Instant::unit)
            }
        };
        if self.is_without_zone {
            notes.warn(NO_ZONE);
        }
        notes.source(field, title, Some(unit.map_or("as written", |unit| unit.name)));
    }
}
