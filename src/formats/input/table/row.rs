//! What one row of a job table says, taken alone.

use super::columns::Columns;
use super::counts;
use super::instants::Instant;
use super::records::cell;
use super::times::{Notation, RunTime, is_blank};
use crate::formats::input::error::in_field;
use crate::formats::input::header::vocabulary::{Form, NO_LIMIT, Progress, Tool, UNKNOWN, is_one_of};
use crate::formats::input::options::Runtime;
use crate::formats::input::rows::{Entry, Skip};
use crate::formats::{JobRequest, Processors, duration};
use crate::name::Name;
use crate::scheduling::Shape;

pub(super) struct RowReader {
    pub columns: Columns,
    pub notation: Notation,
    /// The tool whose log it is. In a log some rows are not work; in a list of jobs such rows are mistakes.
    pub log: Option<Tool>,
}

impl RowReader {
    pub fn progress(&self, cells: &[&str]) -> Progress {
        let stated = self.columns.state.map(|state| Progress::read(cell(cells, state), self.log.unwrap_or(Tool::Any)));
        match (stated, self.columns.actual) {
            (Some(progress), _) => progress,
            // sacct has Unknown for a time that is still to come, and None for one that never will.
            (None, Some(RunTime::Span { start, .. })) if cell(cells, start) == "Unknown" => Progress::Waiting,
            (None, _) => Progress::Other,
        }
    }

    /// A job comes without its id and its metadata, and with its start if its run time is a span.
    pub fn entry(&self, cells: &[&str], progress: Progress) -> (Entry, Option<Instant>) {
        match self.log.and_then(|_| self.reason_to_skip(cells, progress)) {
            Some(reason) => (Entry::Skipped(reason), None),
            None => self.job(cells).unwrap_or_else(|cause| (Entry::Invalid(cause), None)),
        }
    }

    fn reason_to_skip(&self, cells: &[&str], progress: Progress) -> Option<Skip> {
        let Columns { duration, runtime, actual, .. } = &self.columns;
        let is_unfinished = matches!(progress, Progress::Waiting | Progress::Running);
        match (runtime, duration) {
            (Runtime::Actual, _) if progress == Progress::Running => Some(Skip::StillRunning),
            (Runtime::Actual, _) if progress == Progress::Waiting || self.has_no_processors(cells) => {
                Some(Skip::NeverRan)
            }
            (Runtime::Actual, &RunTime::Span { start, end, .. }) => {
                let is_unset = |index| is_blank(cell(cells, index)) || cell(cells, index) == "0";
                (is_blank(cell(cells, start)).then_some(Skip::NeverRan)).or(is_unset(end).then_some(Skip::StillRunning))
            }
            (Runtime::Actual, RunTime::Column(time)) => {
                is_one_of(UNKNOWN, cell(cells, time.column.index)).then_some(Skip::UnknownTime)
            }
            (Runtime::Requested, _) => {
                let took_no_time = |time: &RunTime| {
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
            text => ["0", "0.0", "0,0"].contains(&text),
        })
    }

    fn processors(&self, cells: &[&str]) -> Result<f64, String> {
        let allocated = self.columns.processors.read(cells, self.notation.decimal);
        let is_unset = || self.columns.processors.indexes().any(|index| is_blank(cell(cells, index)));
        match self.columns.requested_processors {
            Some(requested) if self.log.is_some() && (allocated == Ok(0.0) || is_unset()) => {
                counts::read(cell(cells, requested), self.notation.decimal)
            }
            _ => allocated,
        }
    }

    fn job(&self, cells: &[&str]) -> Result<(Entry, Option<Instant>), String> {
        let processors = self.processors(cells).map_err(in_field("processors"))?;
        let (seconds, start) = match self.columns.duration.read(cells, &self.notation) {
            Ok((seconds, start)) => (Ok(seconds), start),
            Err(cause) => (Err(cause), None),
        };
        if self.log.is_some() && (processors == 0.0 || (seconds == Ok(0.0) && self.columns.runtime == Runtime::Actual))
        {
            return Ok((Entry::Skipped(Skip::NeverRan), None));
        }
        let shape = Shape {
            processors: Processors::from_number(processors).map_err(in_field("processors"))?.0,
            duration: seconds.and_then(duration::from_seconds).map_err(in_field("duration"))?,
        };
        let names = self.columns.clusters.map(|index| cell(cells, index)).filter(|names| !names.is_empty());
        let names = names.map(|names| names.split([',', ';', '|']).map(|name| Name::new(name.trim())).collect());
        let clusters = names.transpose().map_err(in_field("clusters"))?;
        Ok((Entry::Job(JobRequest { clusters, ..JobRequest::new(None, shape) }), start))
    }
}
