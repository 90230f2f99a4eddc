//! Finding the jobs that a command is about.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::ops::Deref;

use super::clusters::Clusters;
use super::job_ids::JobId;
use super::names::{NOBODY, account, name, user};
use super::states::JobState;
use crate::cli::jobs::Result;
use crate::cli::jobs::service::Service;
use crate::client::{Job, escaped};
use crate::formats::Moment;
use crate::name::Name;
use crate::scheduling::END_OF_TIME;

const JOBS_PER_PAGE: usize = 5000;
/// Proxies commonly refuse a longer address than 8 KiB.
const MAX_QUERY_BYTES: usize = 5000;

/// Which jobs a command is about. An empty list does not narrow the selection.
#[derive(Default)]
pub(super) struct Selection {
    pub ids: Vec<JobId>,
    pub owners: Vec<String>,
    pub shares: Vec<Name>,
    pub names: Vec<Name>,
    pub states: Vec<JobState>,
    pub clusters: Option<Clusters>,
    /// Leaves out the jobs that were known to have ended before this.
    pub since: Option<Moment>,
    pub needs_expected_starts: bool,
    /// Whether a waiting element may stand for others, which spares fetching each of a long array.
    pub folds_arrays: bool,
}

impl Selection {
    /// Fetches the selected jobs, oldest first. All states come in one list, as a job that goes back to waiting could
    /// slip between two, and programs take a missing job for a finished one.
    pub fn jobs(&self, service: &Service, state_of: fn(&Job) -> JobState) -> Result<Vec<Job>> {
        let path = self.path();
        let mut jobs = Vec::new();
        for named_jobs in self.queries(service)? {
            service.read_list(&format!("{path}{named_jobs}"), |page: Vec<Job>| {
                jobs.extend(page.into_iter().filter(|job| self.has(job, state_of(job))));
            })?;
        }
        // Of a job that two requests have found, the copy that stands for more is kept.
        jobs.sort_by_cached_key(|job| (job.number, Reverse(job.folded)));
        jobs.dedup_by_key(|job| job.number);
        Ok(jobs)
    }

    /// Whether an id stands for this job alone.
    pub fn singles_out(&self, job: &Job) -> bool {
        self.ids.iter().any(|id| match id.indices.as_deref() {
            Some(&[index]) => job.array_number == Some(id.number) && job.array_index == Some(index),
            _ => job.number == Some(id.number),
        })
    }

    /// Whether the ids leave none of this array's elements out.
    pub fn has_all_of(&self, array: u32) -> bool {
        self.ids.is_empty() || self.ids.iter().any(|id| id.number == array && id.indices.is_none())
    }

    fn has(&self, job: &Job, state: JobState) -> bool {
        is_among(&self.owners, user(job))
            && is_among(&self.shares, account(job))
            && is_among(&self.names, name(job))
            && (self.states.is_empty() || self.states.contains(&state))
            && self.clusters.as_ref().is_none_or(|clusters| clusters.0.iter().any(|cluster| cluster.has_job(job)))
    }

    /// The path that lists the jobs. The service can narrow a list by one value of each kind.
    fn path(&self) -> String {
        let forecast = if self.needs_expected_starts { "current" } else { "none" };
        let mut path = format!("jobs?limit={JOBS_PER_PAGE}&forecast={forecast}");
        // The elements that folding leaves out could not be told apart by their clusters.
        if self.folds_arrays && self.clusters.is_none() {
            path += "&fold_waiting=true";
        }
        if let [owner] = &self.owners[..]
            && owner != NOBODY
        {
            path += &format!("&owner={}", escaped(owner));
        }
        if let [share] = &self.shares[..]
            && &**share != NOBODY
        {
            path += &format!("&share={}", escaped(share));
        }
        let has_only_open_jobs = !self.states.is_empty() && !self.states.iter().any(|state| state.has_ended());
        // No job ends this late, so the service lists only those that have not ended.
        let never = Moment(END_OF_TIME - 1);
        if let Some(since) = if has_only_open_jobs { Some(never) } else { self.since } {
            path += &format!("&since={}", since.min(never));
        }
        path
    }

    /// The parameters that name the selected jobs, as one query for each request.
    fn queries(&self, service: &Service) -> Result<Vec<String>> {
        match (&self.ids[..], &self.names[..]) {
            // A job without a name goes by its id.
            ([], [name]) => return Ok(["name", "id"].map(|key| format!("&{key}={}", escaped(name))).into()),
            ([], _) => return Ok(vec![String::new()]),
            _ => {}
        }
        let mut array_ids = HashMap::new();
        let mut parameters = Vec::new();
        for JobId { number, indices, .. } in self.ids.iter().filter(|id| !id.is_step) {
            let Some(indices) = indices else {
                parameters.push(format!("&number={number}"));
                continue;
            };
            if !array_ids.contains_key(number) {
                array_ids.insert(number, service.id_of_array(*number)?);
            }
            if let Some(array) = &array_ids[number] {
                parameters.extend(indices.iter().map(|index| format!("&id={}_{index}", escaped(array))));
            }
        }
        Ok(in_short_queries(parameters))
    }
}

fn is_among(list: &[impl Deref<Target = str>], value: &str) -> bool {
    list.is_empty() || list.iter().any(|item| **item == *value)
}

/// Joins parameters, each like `&number=7`, into as few queries as will pass a proxy.
pub(super) fn in_short_queries(parameters: impl IntoIterator<Item = String>) -> Vec<String> {
    let mut queries: Vec<String> = Vec::new();
    for parameter in parameters {
        match queries.last_mut().filter(|query| query.len() + parameter.len() <= MAX_QUERY_BYTES) {
            Some(query) => query.push_str(&parameter),
            None => queries.push(parameter),
        }
    }
    queries
}
