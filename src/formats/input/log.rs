//! A workload log with its submit times, for replaying it.

use std::collections::HashMap;
use std::io::{Read, Seek, SeekFrom};

use super::swf;
use super::{InputFormat, JobFile, MAX_FILE_BYTES, Notes, ReadError, Result, Runtime, Text};
use crate::formats::duration;

/// A job that ran. Times are in seconds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct LoggedJob {
    pub submitted: u64,
    pub waited: Option<u32>,
    pub processors: u32,
    pub requested: Option<u32>,
    pub actual: u32,
    /// The users are numbered from 0, as they first appear. All unknown ones count as one.
    pub user: u32,
}

/// The jobs that ran in an SWF or GWF log, in file order.
pub(crate) fn read_log(mut source: impl Read + Seek) -> Result<Vec<LoggedJob>> {
    // The other readers' words for this are meant for an upload.
    if source.seek(SeekFrom::End(0))? == 0 {
        return Err(ReadError::Unreadable("the file is empty".into()));
    }
    source.rewind()?;
    let text = Text::decode(source, MAX_FILE_BYTES, &mut Notes::default())?;
    if !swf::is_swf(&text.head.text) {
        let cause = "the file is not a log in the Standard or Grid Workloads Format, which has the jobs' submit times";
        return Err(ReadError::Unclear(cause.into()));
    }
    if !text.head.text.contains('\n') {
        return Err(ReadError::Unreadable("the file has no line ends; a log has one job to a line".into()));
    }
    let mut file = JobFile::new(InputFormat::Swf, &text, Notes::default());
    let mut times = Vec::new();
    let mut users = HashMap::<String, u32>::new();
    swf::read(text.lines, Runtime::Actual, &mut file, |line, fields| {
        let submitted = fields.number(swf::SUBMIT_TIME)?;
        if submitted < 0.0 {
            return Err("the job ran, but its submit time is unknown".into());
        }
        let waited = fields.number(swf::WAIT_TIME).ok().filter(|&wait| wait >= 0.0).map(|wait| wait as u32);
        let requested = duration::from_seconds(fields.number(swf::REQUESTED_TIME)?).ok();
        let new_user = users.len() as u32;
        let user = *users.entry(fields.user().into()).or_insert(new_user);
        times.push((line, submitted as u64, waited, requested, user));
        Ok(())
    })?;
    file.invalid.refuse_if_any()?;

    // The jobs and the times are both in the order of their lines. Parts of jobs are only among the times.
    let mut times = times.into_iter();
    let jobs = file.jobs.iter().filter_map(|entry| {
        let (_, submitted, waited, requested, user) = times.find(|&(line, ..)| line == entry.line)?;
        let (processors, actual) = (entry.job.processors.0, entry.job.duration.0);
        Some(LoggedJob { submitted, waited, processors, requested, actual, user })
    });
    Ok(jobs.collect())
}
