//! Arrays. An array is a job that is never booked: it lets its elements go, and ends when they have.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::RangeInclusive;

use super::clusters::set_membership;
use super::job::{Job, JobKey};
use super::state::State;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ArrayRole {
    /// The array itself. Its elements have the next `size` keys, and at most `limit` are booked or claimed at once.
    Array {
        size: u32,
        limit: Option<u32>,
    },
    ElementOf(JobKey),
}

impl Job {
    pub fn is_array(&self) -> bool {
        matches!(self.spec.array, Some(ArrayRole::Array { .. }))
    }

    /// The array that the job is an element of.
    pub fn array(&self) -> Option<JobKey> {
        if let Some(ArrayRole::ElementOf(array)) = self.spec.array { Some(array) } else { None }
    }

    /// The keys of the job, which has this `key`, and of its elements if it is an array.
    pub fn keys_with_elements(&self, key: JobKey) -> RangeInclusive<JobKey> {
        let size = if let Some(ArrayRole::Array { size, .. }) = self.spec.array { size } else { 0 };
        key..=JobKey(key.0 + i64::from(size))
    }
}

/// For each array, its elements that have not ended.
#[derive(Clone, Default)]
pub(super) struct Arrays(BTreeMap<JobKey, OpenElements>);

#[derive(Clone, Default)]
pub(super) struct OpenElements {
    count: usize,
    /// How many of the open elements the array has let go. These count against its limit.
    pub let_go: usize,
    /// The elements that the array has yet to let go, and that are not held.
    pub ready: BTreeSet<JobKey>,
}

impl Arrays {
    /// The elements of an array that have not ended. Returns `None` once all have ended.
    pub fn open_elements(&self, array: JobKey) -> Option<&OpenElements> {
        self.0.get(&array)
    }

    /// Adds an element to its array's open elements, or takes it out of them. Any other job is ignored.
    pub fn index(&mut self, key: JobKey, job: &Job, is_member: bool) {
        if job.state() == State::Ended {
            return;
        }
        let Some(array) = job.array() else { return };
        let count = |count: &mut usize| *count = if is_member { *count + 1 } else { *count - 1 };
        let elements = self.0.entry(array).or_default();
        count(&mut elements.count);
        if !job.blockers.awaits_array {
            count(&mut elements.let_go);
        } else if !job.blockers.is_held {
            set_membership(&mut elements.ready, key, is_member);
        }
        if elements.count == 0 {
            self.0.remove(&array);
        }
    }
}
