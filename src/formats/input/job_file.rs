//! What became of a file's rows.

use std::collections::{BTreeMap, HashSet};

use super::repeated_ids::RepeatedIds;
use super::{History, InputFormat, InvalidRows, MAX_FILE_BYTES, Notes, Result, Text, check_limit};
use crate::formats::JobRequest;
use crate::scheduling::{MAX_ATTACHED_BYTES, MAX_JOBS};

/// Why a row of a log is not work.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, serde::Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Skip {
    NeverRan,
    StillRunning,
    AlreadyEnded,
    JobStep,
    RepeatedPart,
    NoRequestedTime,
    UnknownTime,
    OtherRecord,
}

/// What one row turned out to be.
#[derive(Debug, PartialEq)]
pub(super) enum Entry {
    Job(JobRequest),
    Skipped(Skip),
    Invalid(String),
}

impl From<Result<JobRequest, String>> for Entry {
    fn from(job: Result<JobRequest, String>) -> Self {
        job.map_or_else(Self::Invalid, Self::Job)
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct JobLine {
    pub line: u32,
    pub job: JobRequest,
    /// Set only for a replay. It is boxed so that the millions of jobs of an import stay small.
    pub history: Option<Box<History>>,
}

#[derive(Debug)]
pub(crate) struct JobFile {
    pub format: InputFormat,
    pub encoding: &'static str,
    pub jobs: Vec<JobLine>,
    pub skipped: BTreeMap<Skip, usize>,
    pub invalid: InvalidRows,
    /// Whether invalid rows are only reported, rather than a reason to refuse the file.
    pub skip_invalid: bool,
    pub(super) notes: Notes,
    pub(super) ids: RepeatedIds,
    pub(super) size: Size,
}

/// What the jobs add up to. Arrays, copies and kept columns make it more than the file's own size.
#[derive(Debug, Default)]
pub(super) struct Size {
    /// Jobs made from arrays and copies, and their names of clusters. Repeats count too, since they take time.
    expanded: (u64, u64),
    listed_clusters: u64,
    name_bytes: u64,
    metadata_bytes: u64,
}

impl JobFile {
    pub(super) fn new(format: InputFormat, text: &Text, notes: Notes) -> Self {
        let (skipped, invalid, ids, size, skip_invalid) = Default::default();
        // A list that grows is copied, which nearly doubles the memory at its peak. Room that stays unused costs none.
        let mut jobs = Vec::new();
        jobs.try_reserve_exact(text.most_rows.min(MAX_JOBS)).ok();
        Self { format, encoding: text.encoding, jobs, skipped, invalid, skip_invalid, notes, ids, size }
    }

    /// Checks the limits before a row becomes `count` jobs.
    pub(super) fn check_expansion(&mut self, job: &JobRequest, count: u64) -> Result {
        let (jobs, names) = &mut self.size.expanded;
        *jobs += count;
        check_limit(*jobs, MAX_JOBS as u64, "jobs")?;
        *names += count * job.clusters.as_ref().map_or(0, |names| names.len() as u64);
        check_limit(*names, MAX_JOBS as u64, "names in clusters lists")
    }

    pub(super) fn add(&mut self, line: u32, entry: Entry) -> Result {
        match entry {
            Entry::Job(job) => return self.add_job(JobLine { line, job, history: None }),
            Entry::Skipped(reason) => *self.skipped.entry(reason).or_default() += 1,
            Entry::Invalid(cause) => self.invalid.add(line, cause),
        }
        self.check_count()
    }

    pub(super) fn add_job(&mut self, new: JobLine) -> Result {
        self.size.add(&new.job)?;
        self.jobs.push(new);
        self.check_count()
    }

    fn check_count(&self) -> Result {
        check_limit((self.jobs.len() + self.invalid.count) as u64, MAX_JOBS as u64, "jobs")
    }

    /// Takes out jobs that later rows showed to be only parts.
    pub(super) fn remove_parts(&mut self, indexes: &HashSet<usize>) {
        if !indexes.is_empty() {
            let mut index = 0..;
            self.jobs.retain(|_| index.next().is_some_and(|index| !indexes.contains(&index)));
            *self.skipped.entry(Skip::RepeatedPart).or_default() += indexes.len();
        }
    }
}

impl Size {
    pub fn add(&mut self, job: &JobRequest) -> Result {
        let clusters = job.clusters.as_deref().unwrap_or_default();
        self.listed_clusters += clusters.len() as u64;
        self.name_bytes += job.id.iter().chain(clusters).map(|name| name.len() as u64).sum::<u64>();
        self.metadata_bytes += job.metadata.as_ref().map_or(0, |metadata| metadata.as_str().len() as u64);
        check_limit(self.listed_clusters, MAX_JOBS as u64, "names in clusters lists")?;
        check_limit(self.name_bytes, MAX_FILE_BYTES, "bytes of ids and names")?;
        check_limit(self.metadata_bytes, MAX_ATTACHED_BYTES, "bytes of metadata")
    }
}
