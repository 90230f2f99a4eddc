//! A table's rows, one after another, as a file's jobs.

use super::arrays::{self, Numbers};
use super::attempts::Attempts;
use super::columns::Columns;
use super::counts::{self, CUT_SHORT};
use super::keeping::Keeper;
use super::records::cell;
use super::row::RowReader;
use super::steps::{self, Steps};
use super::times::Notation;
use super::times_seen::TimesSeen;
use crate::formats::input::error::{ReadError, check_limit, in_field};
use crate::formats::input::header::Header;
use crate::formats::input::header::mapping::ColumnMap;
use crate::formats::input::header::vocabulary::{Progress, Tool};
use crate::formats::input::notes::Notes;
use crate::formats::input::options::{ReadOptions, Runtime};
use crate::formats::input::rows::{Entry, JobFile, JobLine, Skip};
use crate::formats::input::text::check_decoded;
use crate::formats::{DecimalMark, JobRequest};
use crate::name::{Name, quote};
use crate::scheduling::{MAX_JOBS, Shape};

const RUNNING: &str = "A job that is still running was left out; with runtime=requested it is read with its limit";
const WAITING: &str = "A pending job was left out; with runtime=requested it is read with its limit";
const MAYBE_WAITING: &str = "A job that has not run was left out; with a State column, a pending one is read";
const UNKNOWN_TIME: &str = "A job whose run time is unknown or invalid was left out";
const NO_LIMIT: &str = "A job without a time limit was left out";
const READ_THOUGH_RUNNING: &str = "A job that is still running was read with the duration that its row has now";
const STEP_WITHOUT_ID: &str = "A row that looks like a job step was left out, though it has no id to show it";
const MAYBE_STEP: &str = "An id like 12.0 was read as a job; if such rows are Slurm's job steps, use format=sacct";
const ROUNDED: &str = "A count like 1.5K was read in units of 1024, and may be rounded; sacct --noconvert is exact";
const ARRAY: &str = "An array like 12_[1-5] was read as a job for each task";
const COPIES: &str = "A row with copies was read as that many jobs, and an id gained _1, _2 and so on";
const MAYBE_TOTALS: &str = "The last job's numbers are the sums of the others'; if it is a line of totals, remove it";

pub(crate) struct JobTable {
    pub(super) header: Header,
    pub(super) reader: RowReader,
    pub(super) steps: Steps,
    /// For a log in which an id may come again.
    pub(super) attempts: Option<Attempts>,
    keeper: Keeper,
    /// The columns that are read.
    pub(super) used: Vec<usize>,
    times: TimesSeen,
    /// Made from arrays and copies. They count even if they turn out to be repeats, since they take time.
    expanded_jobs: u64,
    expanded_names: u64,
}

impl JobTable {
    pub(super) fn new(header: Header, reader: RowReader, kept: Vec<(String, usize)>) -> Self {
        let keeper = Keeper::new(reader.columns.metadata, kept);
        let used = reader.columns.used().into_iter().chain(keeper.columns()).collect();
        Self {
            header,
            reader,
            steps: Steps::Unmarked,
            attempts: None,
            keeper,
            used,
            times: TimesSeen::default(),
            expanded_jobs: 0,
            expanded_names: 0,
        }
    }

    /// For a log that is no table. Its reader makes rows of `fields`, then of those that `options` keep.
    /// A field has its own name and that of the column that it stands for.
    pub fn of_records(fields: &[(&str, &str)], options: &ReadOptions) -> Result<Self, ReadError> {
        let (names, aliases): (Vec<_>, Vec<_>) = fields.iter().map(|&(name, alias)| (name.to_string(), alias)).unzip();
        let header = Header::with_aliases(names, &aliases);
        let columns = Columns::find(&header, &ColumnMap::default(), options.runtime).map_err(ReadError::Unclear)?;
        let no_actual = || ReadError::Unclear("the file has only requested run times; leave runtime out".into());
        let columns = columns.ok_or_else(no_actual)?;
        let log = columns.duration.column().map(|column| column.tool);
        let notation = Notation { decimal: Some(DecimalMark::Point), ..Notation::default() };
        let kept = options.keep.iter().flat_map(|keep| keep.names()).cloned().zip(fields.len()..).collect();
        Ok(Self {
            attempts: Some(Attempts::default()),
            ..Self::new(header, RowReader { columns, notation, log }, kept)
        })
    }

    /// Counts the row if it is a job step.
    pub(super) fn skips_step(&mut self, line: u32, cells: &[&str], file: &mut JobFile) -> Result<bool, ReadError> {
        if !self.steps.is_step(cells) {
            return Ok(false);
        }
        if matches!(self.steps, Steps::ByName { .. }) {
            file.notes.warn_at(line, STEP_WITHOUT_ID);
        }
        file.add(line, Entry::Skipped(Skip::JobStep)).map(|()| true)
    }

    pub fn add(&mut self, line: u32, cells: &[&str], file: &mut JobFile) -> Result<(), ReadError> {
        self.used.iter().try_for_each(|&index| check_decoded(line, cell(cells, index)))?;
        let progress = self.reader.progress(cells);
        let optional = |index: Option<usize>| index.map_or("", |index| cell(cells, index));
        let (id, origin) = (optional(self.reader.columns.id), optional(self.reader.columns.origin));
        let (entry, start) = self.reader.entry(cells, progress);
        let mut job = match entry {
            Entry::Job(job) => job,
            Entry::Skipped(reason) => {
                self.note_skip(line, reason, progress, &mut file.notes);
                if let Some(attempts) = &mut self.attempts
                    && (reason == Skip::StillRunning || progress == Progress::Waiting)
                {
                    attempts.note_unfinished(id, origin);
                }
                return file.add(line, Entry::Skipped(reason));
            }
            invalid => return file.add(line, invalid),
        };
        self.times.add(&self.reader.columns.duration, cells, start, &self.reader.notation);
        self.note_job(line, cells, id, progress, file);
        let completed = self.keeper.metadata(line, cells, &mut file.notes).map_err(in_field("metadata"));
        let family = completed.and_then(|metadata| {
            job.metadata = metadata;
            self.family(line, cells, id, &mut file.notes)
        });
        let mut add_job = |id: &str, job: JobRequest| {
            let id = (!id.is_empty()).then(|| Name::new(id)).transpose().map_err(in_field("id"));
            match (id, &mut self.attempts) {
                (Ok(id), Some(attempts)) => attempts.add((line, JobRequest { id, ..job }), origin, progress, file),
                (id, _) => file.add(line, id.map(|id| JobRequest { id, ..job }).into()),
            }
        };
        match family {
            Ok(None) => add_job(id, job),
            Ok(Some((stem, numbers))) => {
                let names = job.clusters.as_ref().map_or(0, |names| names.len() as u64);
                self.expanded_jobs += numbers.count();
                check_limit(self.expanded_jobs, MAX_JOBS as u64, "jobs")?;
                self.expanded_names += numbers.count() * names;
                check_limit(self.expanded_names, MAX_JOBS as u64, "names in clusters lists")?;
                let numbered = |number| if stem.is_empty() { String::new() } else { format!("{stem}_{number}") };
                numbers.iter().try_for_each(|number| add_job(&numbered(number), job.clone()))
            }
            Err(cause) => file.add(line, Entry::Invalid(cause)),
        }
    }

    /// If the row stands for many jobs: the start of their ids, and the numbers that end them.
    fn family<'a>(
        &self,
        line: u32,
        cells: &[&str],
        id: &'a str,
        notes: &mut Notes,
    ) -> Result<Option<(&'a str, Numbers)>, String> {
        if let Some(array) = arrays::tasks(id).map_err(in_field("id"))? {
            notes.warn_at(line, ARRAY);
            return Ok(Some(array));
        }
        if self.reader.log == Some(Tool::Slurm) && id.ends_with('+') && steps::is_slurm_id(id) {
            return Err(format!("id: {} {CUT_SHORT}", quote(id)));
        }
        let copies = self.reader.columns.copies.map(|index| cell(cells, index)).filter(|text| !text.is_empty());
        match copies.map(|text| counts::read(text, self.reader.notation.decimal)).transpose() {
            Ok(None | Some(1.0)) => Ok(None),
            Ok(Some(count)) if count > 1.0 && count.fract() == 0.0 => {
                notes.warn_at(line, COPIES);
                Ok(Some((id, Numbers::up_to(count as u32))))
            }
            _ => Err("copies: must be a whole number from 1; to ignore the column, use columns=copies=-".into()),
        }
    }

    fn note_skip(&self, line: u32, reason: Skip, progress: Progress, notes: &mut Notes) {
        let Columns { runtime, state, .. } = self.reader.columns;
        match reason {
            Skip::StillRunning => notes.warn_at(line, RUNNING),
            Skip::NeverRan if progress == Progress::Waiting => notes.warn_at(line, WAITING),
            Skip::NeverRan if runtime == Runtime::Requested && state.is_none() => notes.warn_at(line, MAYBE_WAITING),
            Skip::UnknownTime => notes.warn_at(line, UNKNOWN_TIME),
            Skip::NoRequestedTime => notes.warn_at(line, NO_LIMIT),
            _ => {}
        }
    }

    fn note_job(&self, line: u32, cells: &[&str], id: &str, progress: Progress, file: &mut JobFile) {
        let RowReader { columns, log, .. } = &self.reader;
        if progress == Progress::Running && columns.runtime == Runtime::Actual {
            file.notes.warn_at(line, READ_THOUGH_RUNNING);
        }
        let follows = |job| file.jobs.last().is_some_and(|last| last.job.id.as_deref() == Some(job));
        if steps::job_of(id).is_some_and(|job| *log == Some(Tool::Slurm) || follows(job)) {
            file.notes.warn_at(line, MAYBE_STEP);
        }
        if columns.processors.indexes().any(|index| cell(cells, index).ends_with('K')) {
            file.notes.warn_at(line, ROUNDED);
        }
    }

    pub fn finish(self, file: &mut JobFile) {
        self.attempts.into_iter().for_each(|attempts| attempts.finish(file));
        let (columns, notes) = (&self.reader.columns, &mut file.notes);
        notes.source("processors", columns.processors.title(&self.header), None);
        columns.others().for_each(|(field, index)| notes.source(field, self.header.title(index), None));
        self.times.report(&columns.duration, &self.header, notes);
        notes.ignored_columns = self.header.titles_except(&self.used);
        if !file.jobs.is_empty() {
            self.keeper.note_unfilled(notes);
        }
        if let [others @ .., last] = file.jobs.as_slice()
            && is_sum(last, others)
        {
            notes.warn_at(last.line, MAYBE_TOTALS);
        }
    }
}

fn is_sum(last: &JobLine, others: &[JobLine]) -> bool {
    let adds_up = |part: fn(Shape) -> u32| {
        let number = |line: &JobLine| u64::from(part(line.job.shape()));
        others.iter().map(number).sum::<u64>() == number(last)
    };
    others.len() > 1 && adds_up(|shape| shape.processors) && adds_up(|shape| shape.duration)
}
