//! A workload log with its submit times, for replaying it.

use std::io::{Read, Seek};

use super::swf;
use super::{InputFormat, JobFile, MAX_FILE_BYTES, Notes, ReadError, Result, Runtime, Text};
use crate::formats::duration;

/// A job that ran. Times are in seconds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct LoggedJob {
    pub submitted: u64,
    pub processors: u32,
    pub requested: Option<u32>,
    pub actual: u32,
}

/// The jobs that ran in an SWF or GWF log, in file order.
pub(crate) fn read_log(source: impl Read + Seek) -> Result<Vec<LoggedJob>> {
    let text = Text::decode(source, MAX_FILE_BYTES, &mut Notes::default())?;
    if !swf::is_swf(&text.head.text) {
        let cause = "the file is not a log in the Standard or Grid Workloads Format, which has the jobs' submit times";
        return Err(ReadError::Unclear(cause.into()));
    }
    if !text.head.text.contains('\n') {
        return Err(ReadError::no_line_ends());
    }
    let mut file = JobFile::new(InputFormat::Swf, &text, Notes::default());
    let mut times = Vec::new();
    swf::read(text.lines, Runtime::Actual, &mut file, |line, fields| {
        let submitted = fields.number(swf::SUBMIT_TIME)?;
        if submitted < 0.0 {
            return Err("the job ran, but its submit time is unknown".into());
        }
        times.push((line, submitted as u64, duration::from_seconds(fields.number(swf::REQUESTED_TIME)?).ok()));
        Ok(())
    })?;
    file.invalid.refuse_if_any()?;

    // The jobs and the times are both in the order of their lines. Parts of jobs are only among the times.
    let mut times = times.into_iter();
    let jobs = file.jobs.iter().filter_map(|entry| {
        let (_, submitted, requested) = times.find(|&(line, ..)| line == entry.line)?;
        Some(LoggedJob { submitted, processors: entry.job.processors.0, requested, actual: entry.job.duration.0 })
    });
    Ok(jobs.collect())
}
