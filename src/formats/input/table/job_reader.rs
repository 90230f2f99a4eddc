//! What one row of a job table says, taken alone.

use std::borrow::Cow;

use super::{Columns, Instant, Notation, TimeSource, cell, counts, is_blank};
use crate::formats::input::header::vocabulary::{ENDED, NO_LIMIT, UNKNOWN};
use crate::formats::input::{Entry, Field, Form, JobState, Result, Runtime, Skip, Tool, in_field, is_one_of};
use crate::formats::{JobRequest, Processors, duration, number};
use crate::name::Name;
use crate::scheduling::Shape;

/// The cells of a job's row, with what is needed to read them.
pub(super) struct Cells<'a> {
    pub texts: &'a [&'a str],
    pub notation: &'a Notation,
    pub processors: u32,
}

pub(super) struct JobReader {
    pub columns: Columns,
    pub notation: Notation,
    /// The tool whose log the table is. In a log some rows are not work; in a list of jobs such rows are mistakes.
    pub log: Option<Tool>,
    /// Whether the table is squeue's, which still lists jobs for some minutes after their end.
    pub is_queue: bool,
}

impl JobReader {
    /// The row's id. LSF gives all tasks of an array one, and the others the index 0.
    pub fn id<'a>(&self, cells: &[&'a str]) -> Cow<'a, str> {
        match [Field::Id, Field::ArrayIndex].map(|field| self.columns.cell(cells, field)) {
            [id, "" | "0" | "-"] => id.into(),
            [id, task] => format!("{id}[{task}]").into(),
        }
    }

    pub fn state(&self, cells: &[&str]) -> JobState {
        match (self.columns.index(Field::State), self.columns.actual) {
            (Some(index), _) => JobState::read(cell(cells, index), self.log.unwrap_or(Tool::Any)),
            // sacct has Unknown for a time that is still to come, and None for one that never will.
            (None, Some(TimeSource::Span { start, .. })) if cell(cells, start) == "Unknown" => JobState::Waiting,
            (None, _) => JobState::Other,
        }
    }

    /// What a row is. A job comes without its id and its metadata, and with its start if its run time is a span.
    pub fn entry(&self, cells: &[&str], state: JobState) -> (Entry, Option<Instant>) {
        if let Some(reason) = self.log.and_then(|_| self.reason_to_skip(cells, state)) {
            return (Entry::Skipped(reason), None);
        }
        self.job(cells).unwrap_or_else(|cause| {
            let option = if cause.ends_with(number::DROP_THE_MARK) { ", or use decimal=point or comma" } else { "" };
            (Entry::Invalid(cause + option), None)
        })
    }

    pub fn valid_entry(&self, cells: &[&str]) -> Option<Entry> {
        Some(self.entry(cells, self.state(cells)).0).filter(|entry| !matches!(entry, Entry::Invalid(_)))
    }

    fn reason_to_skip(&self, cells: &[&str], state: JobState) -> Option<Skip> {
        let Columns { duration, runtime, actual, .. } = &self.columns;
        let stated = self.columns.cell(cells, Field::State);
        let is_unfinished = matches!(state, JobState::Waiting | JobState::Running);
        match (runtime, duration) {
            (Runtime::Actual, _) if state == JobState::Running => Some(Skip::StillRunning),
            (Runtime::Actual, _) if is_unfinished || self.has_no_processors(cells) => Some(Skip::NeverRan),
            (Runtime::Actual, &TimeSource::Span { start, end, .. }) => {
                let is_unset = |index| is_blank(cell(cells, index)) || cell(cells, index) == "0";
                (is_blank(cell(cells, start)).then_some(Skip::NeverRan)).or(is_unset(end).then_some(Skip::StillRunning))
            }
            (Runtime::Actual, TimeSource::Column(time)) => {
                is_one_of(UNKNOWN, cell(cells, time.column.index)).then_some(Skip::UnknownTime)
            }
            _ if self.is_queue && is_one_of(ENDED, stated.get(..8).unwrap_or(stated)) => Some(Skip::AlreadyEnded),
            (Runtime::Requested, _) => {
                let took_no_time = |time: &TimeSource| {
                    time.column().is_some() && matches!(time.read(cells, &self.notation), Ok((0.0, _)))
                };
                if !is_unfinished && (self.has_no_processors(cells) || actual.as_ref().is_some_and(took_no_time)) {
                    return Some(Skip::NeverRan);
                }
                let limit = cell(cells, duration.column()?.index);
                (is_one_of(NO_LIMIT, limit) || is_one_of(UNKNOWN, limit)).then_some(Skip::NoRequestedTime)
            }
        }
    }

    /// A column of resources, such as `AllocTRES`, is empty until the job starts.
    fn has_no_processors(&self, cells: &[&str]) -> bool {
        self.columns.processors.0.iter().any(|column| match cell(cells, column.index) {
            "" => column.tool == Tool::Slurm && column.form == Form::Total,
            "-" => self.log == Some(Tool::Lsf) && self.columns.index(Field::RequestedProcessors).is_none(),
            text => ["0", "0.0", "0,0"].contains(&text),
        })
    }

    fn processors(&self, cells: &[&str]) -> Result<f64, String> {
        let allocated = self.columns.processors.read(cells, &self.notation);
        let is_unset = || self.columns.processors.indexes().any(|index| is_blank(cell(cells, index)));
        match self.columns.index(Field::RequestedProcessors) {
            Some(requested) if self.log.is_some() && (allocated == Ok(0.0) || is_unset()) => {
                counts::read(cell(cells, requested), &self.notation)
            }
            _ => allocated,
        }
    }

    fn job(&self, cells: &[&str]) -> Result<(Entry, Option<Instant>), String> {
        let processors = self.processors(cells).map_err(in_field("processors"))?;
        let time = self.columns.duration.read(cells, &self.notation);
        let (start, seconds) = (time.as_ref().ok().and_then(|&(_, start)| start), time.map(|(seconds, _)| seconds));
        if self.log.is_some() && (processors == 0.0 || (seconds == Ok(0.0) && self.columns.runtime == Runtime::Actual))
        {
            return Ok((Entry::Skipped(Skip::NeverRan), None));
        }
        let shape = Shape {
            processors: Processors::from_number(processors).map_err(in_field("processors"))?.0,
            duration: seconds.and_then(duration::from_seconds).map_err(in_field("duration"))?,
        };
        let names = Some(self.columns.cell(cells, Field::Clusters)).filter(|names| !names.is_empty());
        let names = names.map(|names| names.split([',', ';', '|']).map(|name| Name::new(name.trim())).collect());
        let clusters = names.transpose().map_err(in_field("clusters"))?;
        Ok((Entry::Job(JobRequest { clusters, ..JobRequest::new(None, shape) }), start))
    }
}
