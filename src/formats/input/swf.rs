//! The Standard Workload Format of the Parallel Workloads Archive, and the Grid Workloads Format that extends it.

use std::collections::HashMap;

use super::{
    Entry, History, InputFormat, JobFile, JobLine, Lines, LoggedTime, ReadOptions, Result, Runtime, Skip, in_field,
};
use crate::formats::{JobRequest, Memory, Processors, duration};
use crate::name::{Name, quote};
use crate::scheduling::{MAX_MEMORY, Shape};

const SWF_FIELDS: usize = 18;
// Field numbers, counted from 1 as the formats' definitions do.
const ID: usize = 1;
const SUBMIT_TIME: usize = 2;
const WAIT_TIME: usize = 3;
const RUN_TIME: usize = 4;
const ALLOCATED_PROCESSORS: usize = 5;
/// Both amounts of memory are in KiB for each processor.
const USED_MEMORY: usize = 7;
const REQUESTED_PROCESSORS: usize = 8;
const REQUESTED_TIME: usize = 9;
const REQUESTED_MEMORY: usize = 10;
/// The last field that a job needs.
const STATUS: usize = 11;
const USER: usize = 12;

pub(super) fn is_swf(head: &str) -> bool {
    let is_job = |line: &str| line.split_whitespace().take(STATUS).filter_map(number).count() == STATUS;
    head.lines().any(is_job) || head.trim_start().starts_with("; ")
}

/// Whether a comment names GWF's fields. It would also pass for a table's header.
pub(super) fn has_gwf_header(head: &str) -> bool {
    head.lines().filter_map(|line| line.strip_prefix('#')).any(|comment| {
        let name = |field: usize| comment.split_whitespace().nth(field - 1);
        [RUN_TIME, ALLOCATED_PROCESSORS, REQUESTED_PROCESSORS].map(name) == ["RunTime", "NProcs", "ReqNProcs"].map(Some)
    })
}

pub(super) fn read(mut lines: Lines, options: &ReadOptions, file: &mut JobFile) -> Result {
    let runtime = options.runtime.unwrap_or(Runtime::Actual);
    let time = if runtime == Runtime::Actual { RUN_TIME } else { REQUESTED_TIME };
    file.notes.source("id", format!("field {ID}"), None);
    file.notes.source("processors", format!("field {ALLOCATED_PROCESSORS}, or else {REQUESTED_PROCESSORS}"), None);
    file.notes.source("duration", format!("field {time}"), Some("seconds"));
    if options.with_history {
        let fields = format!("field {REQUESTED_MEMORY}, or else {USED_MEMORY}");
        file.notes.source("memory", fields, Some("KiB for each processor"));
    }
    // For each preempted job, the entry of `file.jobs` that gathers its parts.
    let mut gathered = HashMap::new();
    let mut least_fields = if file.format == InputFormat::Gwf { STATUS } else { SWF_FIELDS };
    while let Some((line, text)) = lines.next()? {
        let (fields, is_gwf_comment) = (Fields::split(text), text.trim_start().starts_with('#'));
        least_fields = if is_gwf_comment { STATUS } else { least_fields };
        if is_gwf_comment || fields.count == 0 {
            continue;
        }
        let job = match fields.entry(least_fields, runtime).unwrap_or_else(Entry::Invalid) {
            Entry::Job(job) => job,
            other => {
                file.add(line, other)?;
                continue;
            }
        };
        let history = match options.with_history.then(|| fields.history(job.processors)).transpose() {
            Ok(history) => history.map(Box::new),
            Err(cause) => {
                file.add(line, Entry::Invalid(cause))?;
                continue;
            }
        };
        let is_part = matches!(fields.number(STATUS), Ok(2.0..=4.0));
        let first_part = is_part.then(|| *gathered.entry(job.id.clone()).or_insert(file.jobs.len()));
        match first_part.and_then(|index| file.jobs.get_mut(index)) {
            Some(whole) => {
                let entry = add_part(&mut whole.job, job.shape(), runtime).unwrap_or_else(Entry::Invalid);
                file.add(line, entry)?;
            }
            None => file.add_job(JobLine { line, job, history })?,
        }
    }
    prefer_summaries(file, &gathered);
    Ok(())
}

struct Fields<'a> {
    texts: [&'a str; SWF_FIELDS],
    count: usize,
}

impl<'a> Fields<'a> {
    fn split(line: &'a str) -> Self {
        let mut fields = Self { texts: [""; SWF_FIELDS], count: 0 };
        let line = line.split(';').next().unwrap_or_default();
        let add = |text| {
            fields.texts[fields.count] = text;
            fields.count += 1;
        };
        // Splitting ASCII is much faster.
        if line.is_ascii() {
            line.split_ascii_whitespace().take(SWF_FIELDS).for_each(add);
        } else {
            line.split_whitespace().take(SWF_FIELDS).for_each(add);
        }
        fields
    }

    fn number(&self, field: usize) -> Result<f64, String> {
        let text = self.texts[field - 1];
        number(text).ok_or_else(|| format!("field {field}: {} is not a number", quote(text)))
    }

    fn history(&self, processors: Processors) -> Result<History, String> {
        let known = |field| self.number(field).ok().filter(|&number| number >= 0.0);
        let submitted = self.number(SUBMIT_TIME)?;
        if submitted < 0.0 {
            return Err("the job ran, but its submit time is unknown".into());
        }
        let submitted = LoggedTime::certain(submitted);
        let kibibytes = known(REQUESTED_MEMORY).filter(|&amount| amount > 0.0).or(known(USED_MEMORY));
        let mebibytes = kibibytes.unwrap_or(0.0) * f64::from(processors.0) / 1024.0;
        Ok(History {
            arrived: submitted,
            started: known(WAIT_TIME).map(|wait| submitted.plus(wait)),
            requested: duration::from_seconds(self.number(REQUESTED_TIME)?).ok(),
            // An absurd amount fits no cluster that counts memory, and must not refuse the log for the others.
            memory: Memory::from_mebibytes(mebibytes).map_or(MAX_MEMORY, |memory| memory.0),
            gpus: 0,
            // A user is a number in SWF, and any word in GWF.
            user: self.texts[USER - 1].into(),
        })
    }

    fn entry(&self, least_fields: usize, runtime: Runtime) -> Result<Entry, String> {
        if self.count < least_fields {
            let (job, mark) =
                if least_fields == SWF_FIELDS { ("an SWF job has", ';') } else { ("a GWF job has at least", '#') };
            return Err(format!("{job} {least_fields} fields, not {}; start a comment with {mark}", self.count));
        }
        let allocated = self.number(ALLOCATED_PROCESSORS)?;
        let processors = if allocated > 0.0 { allocated } else { self.number(REQUESTED_PROCESSORS)? };
        let seconds = self.number(if runtime == Runtime::Actual { RUN_TIME } else { REQUESTED_TIME })?;
        if processors <= 0.0 || self.number(RUN_TIME)? <= 0.0 {
            return Ok(Entry::Skipped(Skip::NeverRan));
        }
        if seconds <= 0.0 {
            return Ok(Entry::Skipped(Skip::NoRequestedTime));
        }
        let id = (self.number(ID)? >= 0.0).then(|| Name::new(self.texts[ID - 1]));
        let id = id.transpose().map_err(in_field("id"))?;
        let processors = Processors::from_number(processors).map_err(in_field("processors"))?.0;
        let duration = duration::from_seconds(seconds).map_err(in_field("duration"))?;
        Ok(Entry::Job(JobRequest::new(id, Shape { processors, duration })))
    }
}

fn number(text: &str) -> Option<f64> {
    text.parse().ok().filter(|value: &f64| value.is_finite())
}

/// A preempted job's parts add up their actual run times, but each repeats the whole request.
fn add_part(whole: &mut JobRequest, part: Shape, runtime: Runtime) -> Result<Entry, String> {
    let mut shape = whole.shape();
    shape.processors = shape.processors.max(part.processors);
    if runtime == Runtime::Actual {
        let total = f64::from(shape.duration) + f64::from(part.duration);
        shape.duration = duration::from_seconds(total).map_err(in_field("duration"))?;
    }
    *whole = JobRequest::new(whole.id.take(), shape);
    Ok(Entry::Skipped(Skip::RepeatedPart))
}

/// Drops the gathered parts of each job that also has a summary line.
fn prefer_summaries(file: &mut JobFile, gathered: &HashMap<Option<Name>, usize>) {
    let jobs = file.jobs.iter().enumerate();
    let superseded = jobs.filter_map(|(index, entry)| gathered.get(&entry.job.id).filter(|&&parts| parts != index));
    file.remove_parts(&superseded.copied().collect());
}
