//! A table's rows, one after another, as a file's jobs.

use super::arrays::{self, Tasks};
use super::counts::{self, CUT_SHORT};
use super::history::HistoryColumns;
use super::job_reader::Cells;
use super::metadata::MetadataColumns;
use super::time_report::TimeReport;
use super::{
    Columns, JobReader, Layout, Notation, ReadColumns, Row, Sample, Section, SplitLine, Steps, cell, steps, totals,
};
use crate::formats::JobRequest;
use crate::formats::input::repeated_ids::Run;
use crate::formats::input::{
    ColumnMap, Entry, Field, Header, InputFormat, JobFile, JobLine, JobState, Notes, ReadError, ReadOptions, Result,
    Runtime, Skip, Tool, check_decoded, in_field,
};
use crate::name::{Name, quote};

const STEPS: &str = "The file has rows like Slurm's job steps, which were left out; format=csv would keep them.";
const NO_IDS: &str = "Without JobID, job steps cannot all be told from jobs; add that column, or use sacct -X.";
const LINE_BREAK: &str = "A line that is not a whole row was taken to follow a line break inside a cell";
const READ_THOUGH_RUNNING: &str = "A job that is still running was read with the duration that its row has now";
const STEP_WITHOUT_ID: &str = "A row that looks like a job step was left out, though it has no id to show it";
const MAYBE_STEP: &str = "An id like 12.0 was read as a job; if such rows are Slurm's job steps, use format=sacct";
const ROUNDED: &str = "A count like 1.5K was read in units of 1024, and may be rounded; sacct --noconvert is exact";
const ARRAY: &str = "An array like 12_[1-5] was read as a job for each task";
const COPIES: &str = "A row with copies was read as that many jobs, and an id gained _1, _2 and so on";

pub(crate) struct JobTable {
    pub(super) header: Header,
    reader: JobReader,
    steps: Steps,
    /// Whether a job may have several rows, as in a log of requeued jobs.
    repeats_ids: bool,
    metadata: MetadataColumns,
    /// Set only for a replay.
    history: Option<HistoryColumns>,
    /// The columns that are read or kept.
    pub(super) used: Vec<usize>,
    times: TimeReport,
}

impl JobTable {
    fn new(
        header: Header,
        reader: JobReader,
        kept: Vec<(String, usize)>,
        history: Option<HistoryColumns>,
        steps: Steps,
        repeats_ids: bool,
    ) -> Self {
        let mut used = reader.columns.used();
        used.extend(kept.iter().map(|&(_, column)| column));
        used.extend(history.iter().flat_map(HistoryColumns::used));
        let metadata = MetadataColumns::new(reader.columns.index(Field::Metadata), kept);
        Self { header, reader, steps, repeats_ids, metadata, history, used, times: TimeReport::default() }
    }

    /// Settles how to read a table from its header and first rows, and sets the file's format.
    pub(super) fn of_layout(
        layout: Layout,
        sample: &Sample,
        options: &ReadOptions,
        JobFile { format, notes, .. }: &mut JobFile,
    ) -> Result<Self> {
        let steps;
        (*format, steps) = layout.recognise(sample, options.format);
        if options.format.is_none() && steps.are_evident() && !layout.looks_like_sacct() {
            notes.warn(STEPS);
        }
        let Layout { template, header, mut columns, .. } = layout;
        let is_slurms = matches!(format, InputFormat::Sacct | InputFormat::Squeue);
        let minute_digits = match format {
            InputFormat::Squeue => Some(1),
            // A spreadsheet that saved the table again would have read `04:00` as hours and minutes.
            InputFormat::Sacct if template.is_unquoted_with_bars() || template.is_aligned() => Some(2),
            _ => None,
        };
        let (decimal, splits_at_commas) = (options.decimal, template.delimiter == b',');
        let notation = Notation { decimal, splits_at_commas, minute_digits };
        columns.learn_from(&header, sample, &notation, notes);
        let map = options.columns.clone().unwrap_or_default();
        let mut history = options.with_history.then(|| HistoryColumns::find(&header, &map)).transpose()?;
        let mut used = columns.used();
        if let Some(history) = &mut history {
            history.learn_from(&header, sample, &notation, notes);
            used.extend(history.used());
        }
        let time = Some(columns.duration);
        let read = ReadColumns { processors: &columns.processors, time, map: Some(&map), is_slurms, sample };
        read.warn_of_others(&header, &used, notes);
        if *format == InputFormat::Sacct && columns.runtime == Runtime::Actual && !matches!(steps, Steps::ById { .. }) {
            notes.warn(NO_IDS);
        }

        let measured_by = columns.duration.column().map_or(Tool::Accounting, |column| column.tool);
        let log = match header.signature {
            _ if is_slurms => Some(Tool::Slurm),
            _ if columns.runtime == Runtime::Requested => header.signature,
            signature => signature.or(Some(measured_by).filter(|&tool| tool != Tool::Any)),
        };
        let is_interrupted = |state| JobState::read(state, Tool::Any) == JobState::Interrupted;
        let shows_reruns = columns.index(Field::State).is_some_and(|state| sample.column(state).any(is_interrupted));
        let repeats_ids = is_slurms || shows_reruns || (log.is_some() && columns.index(Field::RanOn).is_some());
        let tells_jobs_apart = repeats_ids && columns.index(Field::Id).is_some();
        columns.optional.retain(|column| column.field != Field::RanOn || tells_jobs_apart);
        let locate = |name: &String| {
            let missing = || ReadError::Unclear(format!("no header has the column {} that keep names", quote(name)));
            Ok((name.clone(), header.position(name).ok_or_else(missing)?))
        };
        let kept = options.kept().iter().map(locate).collect::<Result<_>>()?;
        let is_queue = *format == InputFormat::Squeue || header.signature == Some(Tool::Squeue);
        Ok(Self::new(header, JobReader { columns, notation, log, is_queue }, kept, history, steps, repeats_ids))
    }

    /// A table for a log of records. Its reader makes rows of `fields`, then of those that `options` keep.
    /// A field has its own name and that of the column that it stands for.
    pub fn of_records(fields: &[(&str, &str)], options: &ReadOptions) -> Result<Self> {
        let (names, aliases): (_, Vec<_>) = fields.iter().map(|&(name, alias)| (name.into(), alias.into())).unzip();
        let mut header = Header::new(&aliases);
        header.cells = names;
        let columns = Columns::find(&header, &ColumnMap::default(), options.runtime).map_err(ReadError::Unclear)?;
        let no_actual = || ReadError::Unclear("the file has only requested run times; leave runtime out".into());
        let columns = columns.ok_or_else(no_actual)?;
        let log = columns.duration.column().map(|column| column.tool);
        let notation = Notation::WITH_POINTS;
        let history = options.with_history.then(|| HistoryColumns::find(&header, &ColumnMap::default())).transpose()?;
        let (kept, is_queue) = (options.kept().iter().cloned().zip(fields.len()..).collect(), columns.actual.is_none());
        Ok(Self::new(header, JobReader { columns, notation, log, is_queue }, kept, history, Steps::Unmarked, true))
    }

    /// Adds a row of a table that is split as `template` is, once its cells are where the header has them.
    pub(super) fn add_row(&mut self, row: Row, template: &SplitLine, file: &mut JobFile) -> Result {
        let Row { line, cells, section, has_line_break, .. } = row;
        file.notes.warn_if(line, has_line_break.then_some(LINE_BREAK));
        if template.is_note(line, cells, &self.used, &mut file.notes) {
            return Ok(());
        } else if self.steps.is_step(cells) {
            file.notes.warn_if(line, matches!(self.steps, Steps::ByName { .. }).then_some(STEP_WITHOUT_ID));
            return file.add(line, Entry::Skipped(Skip::JobStep));
        }
        let width = template.check_width(cells);
        let may_have_shifted = cells.len() > template.cells.len() && (width.is_err() || template.delimiter == b'|');
        let free_text = row.free_text.filter(|_| may_have_shifted);
        match (free_text.map(|it| it.fit(cells, template, |cells| self.reader.valid_entry(cells))), width) {
            (None, Ok(())) => self.add(line, cells, section, file),
            (None, Err(cause)) | (Some(Err(cause)), _) => file.add(line, Entry::Invalid(cause)),
            (Some(Ok((cells, warning))), _) => {
                file.notes.warn_if(line, warning);
                self.add(line, &cells.iter().map(String::as_str).collect::<Vec<_>>(), section, file)
            }
        }
    }

    pub fn add(&mut self, line: u32, cells: &[&str], section: &Section, file: &mut JobFile) -> Result {
        self.used.iter().try_for_each(|&index| check_decoded(line, cell(cells, index)))?;
        let (id, state) = (&*self.reader.id(cells), self.reader.state(cells));
        let ran_on = self.header.first(Field::RanOn).map(|column| cell(cells, column.index));
        let cluster = ran_on.filter(|name| !name.is_empty() && *name != "N/A").unwrap_or(&section.cluster);
        if let Err(cause) = totals::check_label(line, cells, id, &mut file.notes) {
            return file.add(line, Entry::Invalid(cause));
        }
        let (job, start) = match self.reader.entry(cells, state) {
            (Entry::Job(job), start) => (job, start),
            (Entry::Skipped(reason), _) => {
                file.notes.warn_if(line, self.skip_warning(reason, state));
                if reason == Skip::StillRunning || state == JobState::Waiting {
                    file.ids.note_unfinished(id, cluster);
                }
                return file.add(line, Entry::Skipped(reason));
            }
            (invalid, _) => return file.add(line, invalid),
        };
        self.times.add(&self.reader.columns.duration, cells, start, &self.reader.notation);
        self.note_job(line, cells, id, state, file);
        let metadata = self.metadata.read(line, cells, &mut file.notes).map_err(in_field("metadata"));
        let (job, expansion) = match (metadata, self.expansion(line, cells, id, &mut file.notes)) {
            (Ok(metadata), Ok(expansion)) => (JobRequest { metadata, ..job }, expansion),
            (Err(cause), _) | (_, Err(cause)) => return file.add(line, Entry::Invalid(cause)),
        };
        let row = Cells { texts: cells, notation: &self.reader.notation, processors: job.processors.0 };
        let history = match self.history.as_mut().map(|columns| columns.read(line, &row, &mut file.notes)).transpose() {
            Ok(history) => history.map(Box::new),
            Err(cause) => return file.add(line, Entry::Invalid(cause)),
        };
        let ranges = expansion.iter().flat_map(|(_, numbers)| numbers);
        file.check_expansion(&job, ranges.map(|range| range.size_hint().0 as u64).sum())?;
        let run = Run { cluster, state, header_line: section.line, may_repeat: self.repeats_ids };
        let mut add = |id: &str, job| match (!id.is_empty()).then(|| Name::new(id)).transpose() {
            Ok(id) => file.add_run(JobLine { line, job: JobRequest { id, ..job }, history: history.clone() }, &run),
            Err(cause) => file.add(line, Entry::Invalid(in_field("id")(cause))),
        };
        let Some((stem, numbers)) = expansion else { return add(id, job) };
        let numbered = |number| if stem.is_empty() { String::new() } else { format!("{stem}_{number}") };
        numbers.into_iter().flatten().try_for_each(|number| add(&numbered(number), job.clone()))
    }

    /// The jobs that a row stands for, if it is an array or has copies.
    fn expansion<'a>(&self, line: u32, cells: &[&str], id: &'a str, notes: &mut Notes) -> Result<Tasks<'a>, String> {
        if let Some(array) = arrays::tasks(id).map_err(in_field("id"))? {
            notes.warn_at(line, ARRAY);
            return Ok(Some(array));
        }
        if self.reader.log == Some(Tool::Slurm) && id.ends_with('+') && steps::is_slurm_id(id) {
            return Err(format!("id: {} {CUT_SHORT}", quote(id)));
        }
        let copies = Some(self.reader.columns.cell(cells, Field::Copies)).filter(|text| !text.is_empty());
        match copies.map(|text| counts::read(text, &self.reader.notation)).transpose() {
            Ok(None | Some(1.0)) => Ok(None),
            Ok(Some(count)) if count > 1.0 && count.fract() == 0.0 => {
                notes.warn_at(line, COPIES);
                Ok(Some((id, vec![(1..=count as u32).step_by(1)])))
            }
            _ => Err("copies: must be a whole number from 1; to ignore the column, use columns=copies=-".into()),
        }
    }

    fn skip_warning(&self, reason: Skip, state: JobState) -> Option<&'static str> {
        let columns = &self.reader.columns;
        let may_wait = columns.runtime == Runtime::Requested && columns.index(Field::State).is_none();
        Some(match (reason, state == JobState::Waiting) {
            (Skip::StillRunning, _) => "A job that is still running was left out; runtime=requested reads its limit",
            (Skip::NeverRan, true) => "A pending job was left out; runtime=requested reads its limit",
            (Skip::NeverRan, _) if may_wait => "A job that has not run was left out; a State column shows if it waits",
            (Skip::AlreadyEnded, _) => "A job that has ended was left out, since it is not work to come",
            (Skip::UnknownTime, _) => "A job whose run time is unknown or invalid was left out",
            (Skip::NoRequestedTime, _) => "A job without a time limit was left out",
            _ => return None,
        })
    }

    fn note_job(&self, line: u32, cells: &[&str], id: &str, state: JobState, file: &mut JobFile) {
        let JobReader { columns, log, .. } = &self.reader;
        let is_running = state == JobState::Running && columns.runtime == Runtime::Actual;
        let follows = |job| file.jobs.last().is_some_and(|last| last.job.id.as_deref() == Some(job));
        let may_be_step = steps::job_of(id).is_some_and(|job| *log == Some(Tool::Slurm) || follows(job));
        let is_rounded = columns.processors.indexes().any(|index| cell(cells, index).ends_with('K'));
        file.notes.warn_if(line, is_running.then_some(READ_THOUGH_RUNNING));
        file.notes.warn_if(line, may_be_step.then_some(MAYBE_STEP));
        file.notes.warn_if(line, is_rounded.then_some(ROUNDED));
    }

    pub fn finish(self, file: &mut JobFile) {
        let (columns, notes) = (&self.reader.columns, &mut file.notes);
        notes.source("processors", columns.processors.title(&self.header), None);
        columns.optional.iter().for_each(|it| notes.source(&it.field.name(), self.header.title(it.index), None));
        self.times.report("duration", &columns.duration, &self.header, notes);
        if let Some(history) = &self.history {
            history.report(&self.header, notes);
        }
        notes.ignore(self.header.others(&self.used).map(|index| self.header.title(index)));
        for name in self.metadata.unfilled().filter(|_| !file.jobs.is_empty()) {
            notes.warn(format!("No job has a value for {}, so none was kept.", quote(name)));
        }
    }
}
