//! A workload of the simulator Batsim, whose jobs take their run times from profiles that may come after them.

use std::collections::HashMap;

use compact_str::CompactString;
use serde::Deserialize;
use serde_json::Value;

use crate::formats::input::{
    Entry, History, JobFile, JobLine, LoggedTime, ReadOptions, Result, Runtime, Skip, check_decoded, check_limit,
    in_field,
};
use crate::formats::{JobRequest, Processors, duration, parse_json};
use crate::name::Name;
use crate::scheduling::{MAX_JOBS, Shape};

const NO_DELAY: &str = "A Batsim job whose profile is not a fixed delay was given its walltime";

#[derive(Default)]
pub(super) struct Workload {
    jobs: Vec<(u32, Job)>,
    delays: HashMap<CompactString, f64>,
}

#[derive(Deserialize)]
struct Job {
    id: Option<Name>,
    res: Processors,
    /// The time limit, or a negative number for none.
    walltime: Option<f64>,
    profile: Option<Name>,
    /// The submit time. An import takes a job whatever this holds.
    subtime: Option<Value>,
}

impl Workload {
    pub fn add_job(&mut self, line: u32, json: &str, file: &mut JobFile) -> Result {
        check_decoded(line, json)?;
        match parse_json(json.as_bytes()) {
            Ok(job) => self.jobs.push((line, job)),
            Err(error) => file.add(line, Entry::Invalid(error.to_string()))?,
        }
        check_limit(self.jobs.len() as u64, MAX_JOBS as u64, "jobs")
    }

    /// Keeps a delay. Other profiles count operations, whose time depends on the simulated platform.
    pub fn add_profile(&mut self, name: &str, json: &str) -> Result {
        if let Some(delay) = serde_json::from_str::<Value>(json).ok().and_then(|profile| profile["delay"].as_f64()) {
            self.delays.insert(name.into(), delay);
        }
        check_limit(self.delays.len() as u64, MAX_JOBS as u64, "profiles")
    }

    pub fn finish(self, options: &ReadOptions, file: &mut JobFile) -> Result {
        let is_requested = options.runtime == Some(Runtime::Requested);
        file.notes.source("id", "id", None);
        file.notes.source("processors", "res", None);
        file.notes.source("duration", if is_requested { "walltime" } else { "the profile's delay" }, Some("seconds"));
        for (line, job) in self.jobs {
            let limit = job.walltime.filter(|&limit| limit > 0.0);
            let delay = job.profile.as_deref().and_then(|profile| self.delays.get(profile));
            let history = options.with_history.then(|| job.history()).transpose();
            let entry = match (delay.filter(|_| !is_requested), limit) {
                (Some(0.0), _) => Entry::Skipped(Skip::NeverRan),
                // Batsim ends a job at its limit.
                (Some(&delay), _) => job.lasting(limit.map_or(delay, |limit| delay.min(limit))).into(),
                (None, Some(limit)) => {
                    file.notes.warn_if(line, (!is_requested).then_some(NO_DELAY));
                    job.lasting(limit).into()
                }
                (None, None) if is_requested => Entry::Skipped(Skip::NoRequestedTime),
                (None, None) => Entry::Invalid("the Batsim job has no walltime, and no profile with a delay".into()),
            };
            match (entry, history) {
                (Entry::Job(job), Ok(history)) => {
                    file.add_job(JobLine { line, job, history: history.map(Box::new) })?
                }
                (Entry::Job(_), Err(cause)) => file.add(line, Entry::Invalid(cause))?,
                (other, _) => file.add(line, other)?,
            }
        }
        Ok(())
    }
}

impl Job {
    fn history(&self) -> Result<History, String> {
        let submitted = self.subtime.as_ref().and_then(Value::as_f64).filter(|&time| time >= 0.0);
        let submitted = LoggedTime::certain(submitted.ok_or("subtime: must be a number of seconds")?);
        let requested = self.walltime.and_then(|limit| duration::from_seconds(limit).ok());
        Ok(History { arrived: submitted, requested, ..History::default() })
    }

    fn lasting(self, seconds: f64) -> Result<JobRequest, String> {
        let duration = duration::from_seconds(seconds).map_err(in_field("duration"))?;
        Ok(JobRequest::new(self.id, Shape { processors: self.res.0, duration }))
    }
}
