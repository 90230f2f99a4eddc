//! The lines of a listing: a job each, or the pending elements of an array.

use std::collections::{BTreeSet, HashMap};

use serde::Deserialize;

use super::job_ids::{id_of, ranges};
use super::states::{JobState, PENDING};
use crate::client::{Job, State};
use crate::dispatch::OutputPath;
use crate::formats::output::WaitsFor;
use crate::formats::{ArrayIndices, Layout, Moment, hostlist};
use crate::scheduling::Time;

pub(super) struct Row {
    /// The row's job, or the first of its elements if it has several.
    pub job: Job,
    pub state: JobState,
    /// The indices of all the row's elements, ascending.
    indices: Vec<u32>,
    /// The clusters on which the row's jobs are booked.
    clusters: BTreeSet<String>,
    /// Whether the row is shown with its array's number, as one element is in Slurm.
    pub stands_for_array: bool,
    /// The job's unmet dependencies, like `afterok:7(unfulfilled)`, once they are looked up.
    pub dependencies: Vec<String>,
    now: Time,
}

/// The jobs must come oldest first.
pub(super) fn rows(jobs: Vec<Job>, state_of: fn(&Job) -> JobState, folds_arrays: bool) -> Vec<Row> {
    let now = Moment::now().0;
    let mut rows: Vec<Row> = Vec::new();
    let mut folded_rows = HashMap::new();
    for job in jobs {
        let state = state_of(&job);
        if let Some(array) = job.array_number
            && folds_arrays
            && state == PENDING
        {
            let place = *folded_rows.entry((array, job.held)).or_insert(rows.len());
            if let Some(row) = rows.get_mut(place) {
                row.indices.extend(indices_of(&job));
                row.clusters.extend(job.cluster);
                row.stands_for_array = true;
                continue;
            }
        }
        rows.push(Row {
            state,
            indices: indices_of(&job),
            clusters: job.cluster.iter().cloned().collect(),
            stands_for_array: false,
            dependencies: Vec::new(),
            now,
            job,
        });
    }
    for row in &mut rows {
        // Ids can name an element twice.
        row.indices.sort_unstable();
        row.indices.dedup();
    }
    rows
}

/// An element's own index, and those of the elements that were folded into it.
fn indices_of(job: &Job) -> Vec<u32> {
    let Some(own) = job.array_index else { return Vec::new() };
    let array = if job.folded > 0 { job.options.array.as_ref().and_then(|text| text.parse().ok()) } else { None };
    let Some(ArrayIndices { indices, .. }) = array else { return vec![own] };
    indices.into_iter().rev().filter(|&index| index <= own).take(1 + job.folded).collect()
}

impl Row {
    /// The row's id, like `7`, `7_3` or `7_[4-9%2]`.
    pub fn id(&self) -> String {
        match self.job.array_number.zip(self.indices()) {
            Some((array, indices)) if self.indices.len() > 1 => format!("{array}_[{indices}]"),
            _ => id_of(&self.job),
        }
    }

    pub fn number(&self) -> u32 {
        let number = if self.stands_for_array { self.job.array_number } else { None };
        number.or(self.job.number).unwrap_or_default()
    }

    /// The row's indices, like `3` or `4-9%2`.
    pub fn indices(&self) -> Option<String> {
        let limit = self.job.options.array.as_deref().and_then(|array| array.split_once('%'));
        match (self.indices.len(), limit) {
            (0, _) => None,
            (2.., Some((_, limit))) => Some(format!("{}%{limit}", ranges(&self.indices))),
            _ => Some(ranges(&self.indices)),
        }
    }

    /// The row's clusters, or those that its job may go to. The text is never empty, as programs split lines at spaces.
    pub fn partition(&self) -> String {
        if self.clusters.is_empty() {
            return self.job.clusters.as_ref().map_or("all".into(), |names| names.join(","));
        }
        self.clusters.iter().map(String::as_str).collect::<Vec<_>>().join(",")
    }

    pub fn layout(&self) -> Layout {
        let Job { options, command, processors, .. } = &self.job;
        options.layout(*processors, options.has_script || command.is_some())
    }

    pub fn processors_per_task(&self) -> u32 {
        self.job.processors / self.layout().tasks.max(1)
    }

    pub fn nodes(&self) -> u32 {
        let listed = self.node_list().and_then(hostlist::expand).map(|nodes| nodes.len() as u32);
        listed.or(self.layout().nodes).unwrap_or(1)
    }

    /// A job that waits again still has the nodes of its last attempt.
    pub fn node_list(&self) -> Option<&str> {
        self.start().and(self.job.node_list.as_deref())
    }

    pub fn first_node(&self) -> Option<String> {
        self.node_list().and_then(hostlist::first_node)
    }

    /// The earliest time at which the job could have started. `None` while the job is blocked.
    pub fn eligible(&self) -> Option<Moment> {
        let is_blocked =
            matches!(self.job.waits_for, Some(WaitsFor::Release | WaitsFor::Dependencies | WaitsFor::ArrayLimit));
        if is_blocked { None } else { self.job.submitted_at.max(self.job.not_before) }
    }

    /// The job's start, once it has started.
    pub fn start(&self) -> Option<Moment> {
        if matches!(self.job.state, State::Running | State::Ended) { self.job.starts_at } else { None }
    }

    pub fn start_or_expected(&self) -> Option<Moment> {
        self.start().or(self.job.ended_at()).or(self.job.expected_start)
    }

    pub fn end_or_expected(&self) -> Option<Moment> {
        self.job.ended_at().or(self.start_or_expected().map(|start| Moment(start.0 + self.job.duration)))
    }

    pub fn elapsed(&self) -> Time {
        self.start().map_or(0, |start| self.until(self.job.ended_at(), start))
    }

    /// The seconds from `since` to the job's start. Without a start, they run to its end, or else to the present.
    pub fn waited(&self, since: Option<Moment>) -> Time {
        since.map_or(0, |since| self.until(self.start().or(self.job.ended_at()), since))
    }

    fn until(&self, end: Option<Moment>, start: Moment) -> Time {
        end.map_or(self.now, |end| end.0).saturating_sub(start.0)
    }

    pub fn comment(&self) -> Option<String> {
        #[derive(Deserialize)]
        struct Metadata {
            comment: String,
        }
        serde_json::from_str(self.job.metadata.as_ref()?.get()).ok().map(|Metadata { comment }| comment)
    }

    pub fn stdout(&self) -> Option<String> {
        self.path(&self.job.options.stdout).or_else(|| self.job.output.clone())
    }

    pub fn stderr(&self) -> Option<String> {
        self.path(&self.job.options.stderr).or_else(|| self.stdout())
    }

    fn path(&self, pattern: &Option<String>) -> Option<String> {
        Some(OutputPath::new(pattern.as_ref()?, &self.job).on_first_of(self.node_list()))
    }
}
