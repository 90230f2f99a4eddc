//! Finding first fits for many jobs in a row, in about linear time.
//!
//! Each search crosses all that is planned before it, so exact searches for a long queue take quadratic time. After the
//! first jobs, one that cannot have the start it wants therefore skips what a job of about its size has crossed in vain.

use std::collections::{BTreeMap, HashMap};
use std::ops::Range;

use crate::scheduling::model::Time;
use crate::scheduling::resources::{Resources, SizeClass};

const JOBS_WITH_EXACT_SEARCH: usize = 1000;

/// It serves while room is only taken, never freed.
#[derive(Default)]
pub(super) struct Search {
    jobs: usize,
    /// For each timeline, size and number of bits in the length: the ranges of starts that did not fit, by their first.
    in_vain: HashMap<(usize, SizeClass, u32), BTreeMap<Time, Time>>,
}

impl Search {
    pub fn count_job(&mut self) {
        self.jobs += 1;
    }

    /// `timeline` tells the timelines of one search apart, and `first_fit` is exact on that one.
    pub fn first_fit(
        &mut self,
        timeline: usize,
        needs: Resources,
        length: Time,
        starts: Range<Time>,
        mut first_fit: impl FnMut(Range<Time>) -> Option<Time>,
    ) -> Option<Time> {
        if self.jobs <= JOBS_WITH_EXACT_SEARCH || starts.is_empty() {
            return first_fit(starts);
        }
        if let Some(start) = first_fit(starts.start..starts.start + 1) {
            return Some(start);
        }
        let in_vain = self.in_vain.entry((timeline, needs.size_class(), length.ilog2())).or_default();
        let crossed = match in_vain.range(..=starts.start).next_back() {
            Some((&first, &end)) if starts.start <= end => first..end,
            _ => starts.start..starts.start,
        };
        let found = first_fit(crossed.end..starts.end);
        in_vain.insert(crossed.start, found.unwrap_or(starts.end).max(crossed.end));
        found
    }
}
