//! The columns that a replay reads beside those of an import: when a job came and started, its limit and its user.

use std::mem::{Discriminant, discriminant};
use std::ops::Range;

use super::columns::find_time;
use super::counts::CUT_SHORT;
use super::job_needs::NeedsColumns;
use super::job_reader::Cells;
use super::time_report::TimeReport;
use super::times::are_spreadsheet_dates;
use super::{Instant, Notation, Sample, TimeColumn, TimeSource, cell, is_blank};
use crate::formats::duration;
use crate::formats::input::header::units::{DAYS, SECONDS, Unit};
use crate::formats::input::header::vocabulary::NO_LIMIT;
use crate::formats::input::log::no_submit_times;
use crate::formats::input::{
    ColumnMap, Field, Header, History, LoggedTime, Notes, ReadError, Result, Runtime, in_field, is_one_of,
};
use crate::name::quote;

const NO_SUBMIT_COLUMN: &str = "no column has the jobs' submit times; add one called Submit, or choose one with \
    columns=submit=HEADER. Start, Timelimit and User are read too";
const WRITE_A_DATE: &str = "write it like 2026-03-01 10:00:00";
/// Three centuries. A larger number is something else, such as a date without its dashes.
const LIKELY_SECONDS: Range<f64> = 0.0..1e10;
const IN_DAYS: &str = "The submit times were read as days, as spreadsheets save dates.";

pub(super) struct HistoryColumns {
    submit: usize,
    eligible: Option<usize>,
    start: Option<usize>,
    /// The wait is read only if the table has no starts.
    wait: Option<DurationColumn>,
    limit: Option<DurationColumn>,
    user: Option<usize>,
    needs: NeedsColumns,
    /// What times that are plain numbers count, if the header or the first rows show it.
    unit: Option<Unit>,
    /// How the first time was written. Times that are written in different ways cannot be compared.
    first_kind: Option<Discriminant<Instant>>,
}

/// A column of durations, such as the waits or the limits, and what its values have been like.
struct DurationColumn {
    source: TimeSource,
    seen: TimeReport,
}

impl DurationColumn {
    fn new(source: TimeSource) -> Self {
        Self { source, seen: TimeReport::default() }
    }

    /// The row's seconds, or `None` if the cell says that they are unknown or unlimited.
    fn read(&mut self, cells: &Cells) -> Result<Option<f64>, String> {
        let text = self.source.column().map_or("", |column| cell(cells.texts, column.index));
        if is_blank(text) || is_one_of(NO_LIMIT, text) {
            return Ok(None);
        } else if text.ends_with('+') {
            return Err(format!("{} {CUT_SHORT}", quote(text)));
        }
        let (seconds, _) = self.source.read(cells.texts, cells.notation)?;
        self.seen.add(&self.source, cells.texts, None, cells.notation);
        Ok(Some(seconds))
    }
}

impl HistoryColumns {
    pub fn find(header: &Header, map: &ColumnMap) -> Result<Self> {
        let index_of = |field| map.first(header, field).map(|column| column.index);
        let eligible = header.first(Field::Eligible).filter(|_| !map.has(Field::Submit));
        let submit = map.first(header, Field::Submit).or(eligible).ok_or_else(|| no_submit_times(NO_SUBMIT_COLUMN))?;
        let start = index_of(Field::Start);
        let wait = if start.is_some() { None } else { header.first(Field::Wait) };
        Ok(Self {
            submit: submit.index,
            eligible: eligible.map(|column| column.index),
            start,
            wait: wait.map(|column| DurationColumn::new(TimeSource::Column(TimeColumn::new(column, header)))),
            limit: find_time(header, map, Runtime::Requested).map_err(ReadError::Unclear)?.map(DurationColumn::new),
            user: index_of(Field::User),
            needs: NeedsColumns::find(header),
            unit: submit.unit,
            first_kind: None,
        })
    }

    /// Takes from the first rows what the header does not say of the units.
    pub fn learn_from(&mut self, header: &Header, sample: &Sample, notation: &Notation, notes: &mut Notes) {
        for column in self.wait.iter_mut().chain(&mut self.limit) {
            column.source.learn_unit(header, sample, notation, notes);
        }
        if self.unit.is_none() && are_spreadsheet_dates(sample.column(self.submit), notation) {
            self.unit = Some(DAYS);
            notes.warn(IN_DAYS);
        }
    }

    /// The columns that are read, each with its field's name in the report. The wait and the limit are not among them.
    fn sources(&self) -> impl Iterator<Item = (&'static str, usize)> {
        let columns =
            [("submit", Some(self.submit)), ("eligible", self.eligible), ("start", self.start), ("user", self.user)];
        let needs = self.needs.sources().map(|(name, column)| (name, column.index));
        columns.into_iter().filter_map(|(name, index)| Some((name, index?))).chain(needs)
    }

    pub fn used(&self) -> impl Iterator<Item = usize> {
        let durations = self.wait.iter().chain(&self.limit).flat_map(|column| column.source.indexes());
        self.sources().map(|(_, index)| index).chain(durations)
    }

    pub fn read(&mut self, line: u32, cells: &Cells, notes: &mut Notes) -> Result<History, String> {
        let submitted = self.time_in(Some(self.submit), cells).map_err(in_field("submit"))?;
        // Tools write 0 for a time that never came.
        let eligible = self.eligible.filter(|&index| cell(cells.texts, index) != "0");
        let eligible = self.time_in(eligible, cells).map_err(in_field("eligible"))?;
        // Until it is eligible a job waits for its user or for other jobs, and no scheduler could start it.
        let arrived = eligible.or(submitted).ok_or("the job ran, but its submit time is unknown")?;
        let started = match &mut self.wait {
            Some(wait) => {
                wait.read(cells).map_err(in_field("wait"))?.zip(submitted).map(|(wait, from)| from.plus(wait))
            }
            None => self.time_in(self.start, cells).map_err(in_field("start"))?,
        };
        let limit = self.limit.as_mut().map_or(Ok(None), |limit| limit.read(cells)).map_err(in_field("limit"))?;
        // A limit of 0, or of many years, is a way to say that there is none.
        let requested = limit.and_then(|seconds| duration::from_seconds(seconds).ok());
        let (memory, gpus) = self.needs.read(line, cells, notes);
        let user = self.user.map_or("", |index| cell(cells.texts, index)).into();
        Ok(History { arrived, started, requested, memory: memory.0, gpus: gpus.0, user })
    }

    /// The time in a column, or `None` if there is no such column or the row does not know the time.
    fn time_in(&mut self, index: Option<usize>, cells: &Cells) -> Result<Option<LoggedTime>, String> {
        let text = index.map_or("", |index| cell(cells.texts, index));
        if is_blank(text) {
            return Ok(None);
        }
        let instant = Instant::read(text, cells.notation.mark(text))?;
        if *self.first_kind.get_or_insert(discriminant(&instant)) != discriminant(&instant) {
            return Err(format!("{} is not written in the same way as the first submit time", quote(text)));
        }
        Ok(Some(match instant {
            Instant::Number(number) => {
                let unit = self.unit.or(instant.unit()).unwrap_or(SECONDS);
                // A spreadsheet keeps only some digits of a day's fraction.
                let seconds = unit.times(number).round();
                if !LIKELY_SECONDS.contains(&seconds) {
                    return Err(format!("{} is no likely time; {WRITE_A_DATE}", quote(text)));
                }
                LoggedTime::certain(seconds)
            }
            Instant::Zoned(seconds) => LoggedTime::certain(seconds),
            Instant::Local { day_first, month_first } => LoggedTime { day_first, month_first },
            Instant::TimeOfDay(_) => {
                return Err(format!("{} has no date; {WRITE_A_DATE}", quote(text)));
            }
        }))
    }

    pub fn report(&self, header: &Header, notes: &mut Notes) {
        for (name, index) in self.sources() {
            notes.source(name, header.title(index), None);
        }
        for (name, column) in [("wait", &self.wait), ("limit", &self.limit)] {
            if let Some(DurationColumn { source, seen }) = column {
                seen.report(name, source, header, notes);
            }
        }
    }
}
