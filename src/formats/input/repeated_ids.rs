//! Ids that a file has more than once: a job that was run again, or two clusters' jobs.

use std::collections::HashMap;
use std::hash::{BuildHasher, RandomState};

use super::{Entry, JobFile, JobLine, JobState, Result, Skip, in_field};
use crate::name::Name;

const RUN_AGAIN: &str = "A job that is listed more than once was read as its completed run, or else as its longest that was not interrupted";
const REPEATED: &str = "A row that repeats an earlier job's id, processors and duration was left out";
const SHARED_ID: &str = "A job whose id another cluster also uses was given the id ID@CLUSTER";
const OTHER_TABLE: &str = "A job whose id an earlier table has for another job was given the id ID@LINE, by its header";

/// What a table says about a job's row besides its shape.
pub(super) struct Run<'a> {
    /// Empty if the file does not say where the job ran.
    pub cluster: &'a str,
    pub state: JobState,
    /// The line of the header above the row.
    pub header_line: u32,
    /// Whether a job may have several rows, as in a log. Elsewhere the batch judges a repeated id.
    pub may_repeat: bool,
}

#[derive(Debug)]
struct BestRun {
    job_index: u32,
    cluster_hash: u32,
    /// `Running` if the run was interrupted, and the job's next run has not ended.
    state: JobState,
}

/// The run that stands for each id so far. The key is the id's hash, since the file's jobs have the ids.
#[derive(Debug, Default)]
pub(super) struct RepeatedIds {
    hasher: RandomState,
    best: HashMap<u64, BestRun>,
}

impl RepeatedIds {
    /// Notes a job that is running or waiting, whose interrupted runs say nothing of how long it takes.
    pub fn note_unfinished(&mut self, id: &str, cluster: &str) {
        let interrupted_there = (self.cluster_hash(cluster), JobState::Interrupted);
        for id in [id, &format!("{id}@{cluster}")] {
            let best = self.best.get_mut(&self.hasher.hash_one(id));
            if let Some(best) = best.filter(|best| (best.cluster_hash, best.state) == interrupted_there) {
                best.state = JobState::Running;
            }
        }
    }

    fn cluster_hash(&self, cluster: &str) -> u32 {
        if cluster.is_empty() { 0 } else { self.hasher.hash_one(cluster) as u32 }
    }
}

impl JobFile {
    pub(super) fn add_run(&mut self, mut new: JobLine, run: &Run) -> Result {
        let (line, job) = (new.line, &new.job);
        let Some(id) = job.id.as_deref().filter(|_| run.may_repeat || !run.cluster.is_empty()) else {
            return self.add_job(new);
        };
        let state = if run.state < JobState::Interrupted { JobState::Other } else { run.state };
        let (job_index, cluster_hash) = (self.jobs.len() as u32, self.ids.cluster_hash(run.cluster));
        let this_run = BestRun { job_index, cluster_hash, state };
        let best = self.ids.best.entry(self.ids.hasher.hash_one(id)).or_insert(this_run);
        let earlier = self.jobs.get(best.job_index as usize).filter(|earlier| earlier.job.id == job.id);
        let Some(JobLine { line: earlier_line, job: earlier, .. }) = earlier else {
            return self.add_job(new);
        };
        let (differs, worse_state) = (job.shape() != earlier.shape(), state.min(best.state));
        // Two dumps of one cluster may show a job at two stages, but not with two widths or completed twice.
        let is_other_job = (job.processors != earlier.processors && worse_state >= JobState::Other)
            || (differs && worse_state == JobState::Completed);
        let (suffix, warning) = if best.cluster_hash != cluster_hash {
            (run.cluster.to_string(), SHARED_ID)
        } else if !run.may_repeat {
            return self.add_job(new);
        } else if is_other_job && run.cluster.is_empty() && *earlier_line < run.header_line {
            (run.header_line.to_string(), OTHER_TABLE)
        } else {
            self.notes.warn_at(line, if differs { RUN_AGAIN } else { REPEATED });
            if (state, job.duration.0) > (best.state, earlier.duration.0) {
                best.state = state;
                self.size.add(job)?;
                self.jobs[best.job_index as usize] = JobLine { line: *earlier_line, ..new };
            }
            return self.add(line, Entry::Skipped(Skip::RepeatedPart));
        };
        self.notes.warn_at(line, warning);
        match Name::new(&format!("{id}@{suffix}")).map_err(in_field("id")) {
            Ok(id) => {
                new.job.id = Some(id);
                self.add_run(new, run)
            }
            Err(cause) => self.add(line, Entry::Invalid(cause)),
        }
    }

    pub(super) fn remove_superseded_runs(&mut self) {
        let runs = std::mem::take(&mut self.ids.best).into_values();
        let superseded = runs.filter(|run| run.state == JobState::Running);
        self.remove_parts(&superseded.map(|run| run.job_index as usize).collect());
    }
}
