//! A file of jobs as a log to replay: with when each job came, who sent it, and what it asked for.

use std::collections::HashMap;
use std::io::{Read, Seek};

use compact_str::CompactString;

use super::header::vocabulary::SACCT_COMMAND;
use super::{ImportReport, JobFile, JobLine, ReadError, ReadOptions, Result, read_jobs};
use crate::scheduling::Resources;

const CLUSTER_LISTS: &str = "Jobs' lists of clusters were ignored: in a replay, each job may run on any cluster.";
const TWO_READINGS: &str = "the dates could be day/month or month/day; write them like 2026-03-01";
const NO_READING: &str = "some dates are day/month and others month/day; write them like 2026-03-01";

/// A job of a log. Times are in seconds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct LoggedJob {
    pub arrived: u64,
    pub waited: Option<u32>,
    pub needs: Resources,
    pub requested: Option<u32>,
    pub actual: u32,
    /// The users are numbered from 0, as they first appear. All unknown ones count as one.
    pub user: u32,
}

/// What a row says of its job beyond the processors and the run time.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct History {
    /// When the job became eligible to start, or else when it was submitted.
    pub arrived: LoggedTime,
    pub started: Option<LoggedTime>,
    /// The job's time limit, in seconds.
    pub requested: Option<u32>,
    /// The whole job's memory, in MiB.
    pub memory: u64,
    pub gpus: u32,
    pub user: CompactString,
}

/// A time in seconds, read in both ways. Only the whole log can show whether `01/02/2026` is in January or February.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct LoggedTime {
    pub day_first: Option<f64>,
    pub month_first: Option<f64>,
}

impl LoggedTime {
    pub fn certain(seconds: f64) -> Self {
        Self { day_first: Some(seconds), month_first: Some(seconds) }
    }

    pub fn plus(self, seconds: f64) -> Self {
        let later = |time: f64| time + seconds;
        Self { day_first: self.day_first.map(later), month_first: self.month_first.map(later) }
    }
}

/// The jobs of a file that has submit times, in file order, and what became of its rows.
pub(crate) fn read_log(source: impl Read + Seek, options: &ReadOptions) -> Result<(Vec<LoggedJob>, ImportReport)> {
    let mut file = read_jobs(source, &ReadOptions { with_history: true, keep: None, ..options.clone() })?;
    if !options.skip_invalid {
        file.invalid.refuse_if_any()?;
    }
    if file.jobs.iter().any(|row| row.history.is_none()) {
        return Err(no_submit_times("this format has no submit times; use a table with a column such as Submit"));
    }
    if file.jobs.iter().any(|row| row.job.clusters.is_some()) {
        file.notes.warn(CLUSTER_LISTS);
    }
    let jobs = match (logged_jobs(&file, |time| time.day_first), logged_jobs(&file, |time| time.month_first)) {
        (Some(one), Some(other)) if one != other => return Err(ReadError::Unclear(TWO_READINGS.into())),
        (one, other) => one.or(other).ok_or_else(|| ReadError::Unclear(NO_READING.into()))?,
    };
    let report = ImportReport::new("", &file, jobs.len(), 0, file.invalid.clone());
    Ok((jobs, report))
}

pub(super) fn no_submit_times(advice: &str) -> ReadError {
    ReadError::Unclear(format!("{advice}. From Slurm, use {SACCT_COMMAND}"))
}

/// The file's jobs under one reading of its dates, or `None` if some date does not have that reading.
fn logged_jobs(file: &JobFile, reading: fn(LoggedTime) -> Option<f64>) -> Option<Vec<LoggedJob>> {
    let mut users = HashMap::new();
    let mut jobs = Vec::with_capacity(file.jobs.len());
    for JobLine { job, history, .. } in &file.jobs {
        let history = history.as_ref()?;
        let arrived = reading(history.arrived)?;
        let waited = match history.started {
            Some(started) => Some(reading(started)? - arrived),
            None => None,
        };
        let new_user = users.len() as u32;
        jobs.push(LoggedJob {
            arrived: arrived as u64,
            waited: waited.filter(|&wait| wait >= 0.0).map(|wait| wait.round() as u32),
            needs: Resources::new(job.processors.0, history.memory, history.gpus),
            requested: history.requested,
            actual: job.duration.0,
            user: *users.entry(&history.user).or_insert(new_user),
        });
    }
    Some(jobs)
}
