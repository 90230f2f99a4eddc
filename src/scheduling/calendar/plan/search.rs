//! Finding first fits for many jobs in a row, in about linear time.
//!
//! Each search crosses all that is planned before it, so exact searches for a long queue take quadratic time. After the
//! first jobs, a job that cannot have the start it wants therefore skips the starts that a job of about its size has
//! tried in vain.

use std::cmp::Reverse;
use std::collections::{BTreeMap, HashMap};
use std::ops::Range;

use crate::name::Name;
use crate::scheduling::calendar::bookings::Bookings;
use crate::scheduling::calendar::clusters::ClusterBookings;
use crate::scheduling::calendar::job::JobKey;
use crate::scheduling::calendar::slot::Slot;
use crate::scheduling::calendar::spec::JobSpec;
use crate::scheduling::model::{LATEST_END, Time};
use crate::scheduling::resources::{Resources, SizeClass};

const JOBS_WITH_EXACT_SEARCH: usize = 1000;

/// A series of searches, which remembers the starts that did not fit. That holds only while no room is freed.
#[derive(Default)]
pub(super) struct Search {
    jobs: usize,
    /// The ranges of starts that did not fit, as a map from first start to end. There is one map for each timeline,
    /// size class and number of bits in the length.
    in_vain: HashMap<(usize, SizeClass, u32), BTreeMap<Time, Time>>,
}

impl Search {
    pub fn count_job(&mut self) {
        self.jobs += 1;
    }

    /// The slot in which a job ends first, unless a preferred cluster can start the job as soon. The slot begins within
    /// `starts`, and not before the time that `earliest` gives for its cluster.
    pub fn first_slot(
        &mut self,
        bookings: &mut Bookings,
        key: JobKey,
        starts: Range<Time>,
        earliest: impl Fn(&JobSpec, &ClusterBookings) -> Time + Copy,
    ) -> Option<Slot> {
        let mut slot = self.slot_ending_first(bookings, key, starts.clone(), earliest, i64::MIN)?;
        loop {
            let preference = bookings.clusters.on(&slot.cluster).cluster.preference;
            match self.slot_ending_first(bookings, key, starts.start..slot.start + 1, earliest, preference.into()) {
                Some(preferred) => slot = preferred,
                None => return Some(slot),
            }
        }
    }

    /// The slot in which a job ends first, among the clusters whose preference is higher than `above`. Of slots that
    /// end together, the one on the widest cluster wins.
    fn slot_ending_first(
        &mut self,
        bookings: &mut Bookings,
        key: JobKey,
        starts: Range<Time>,
        earliest: impl Fn(&JobSpec, &ClusterBookings) -> Time,
        above: i64,
    ) -> Option<Slot> {
        let (job, clusters) = bookings.job_and_clusters(key);
        let needs = job.spec.needs;
        let mut best: Option<(Time, Reverse<u32>, &Name, Time)> = None;
        for (index, (name, on_cluster)) in clusters.all_mut().enumerate() {
            if i64::from(on_cluster.cluster.preference) <= above || !on_cluster.may_book(job) {
                continue;
            }
            let run_time = job.run_time_on(&on_cluster.cluster);
            let limit = on_cluster.limit_beside(needs);
            let latest_end = best.map_or(LATEST_END, |(end, ..)| end);
            let from = starts.start.max(earliest(&job.spec, on_cluster));
            let starts = from..starts.end.min(latest_end.saturating_sub(run_time) + 1);
            let first_fit = |starts| on_cluster.room.first_fit(limit, run_time, starts);
            if let Some(start) = self.first_fit(index, needs, run_time, starts, first_fit) {
                let found = (start + run_time, Reverse(on_cluster.cluster.processors), name, start);
                best = Some(best.map_or(found, |best| best.min(found)));
            }
        }
        let (end, _, name, start) = best?;
        Some(Slot::new(name.clone(), start..end))
    }

    /// The first of `starts` that fits, or in a long series perhaps a later one. `timeline` is a number that tells the
    /// timelines of the series apart, and `first_fit` is the exact search on this timeline.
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
