//! Processor numbers, which batches' jobs and reservations hold besides their counts. docs/calendar.md has the rules.

pub(super) mod allocate;
mod move_up;
pub(super) mod order;
mod unnumbered;

use std::ops::Range;

use super::Calendar;
use super::job::{Job, JobKey, Kind, State};
use crate::scheduling::grid::Grid;
use crate::scheduling::model::{Block, Time};
use crate::scheduling::problem::Taken;

impl Job {
    /// Whether it is a batch's job that can still move. One past its start is taken to run as planned.
    fn is_movable_at(&self, at: Time) -> bool {
        self.kind == Kind::OfBatch && !self.state.is_fixed() && self.block().start >= at
    }

    /// Whether it is a batch's job that is past its start, with no start or end reported.
    fn is_presumed_started_at(&self, at: Time) -> bool {
        self.kind == Kind::OfBatch && !self.state.is_fixed() && self.block().start < at
    }
}

impl Calendar {
    /// What a batch on `grid` that starts at `zero` has to be planned around, in its own time, but for its `own` jobs.
    pub fn taken(&self, grid: &Grid, zero: Time, own: Range<JobKey>) -> Taken {
        let mut taken = Taken::default();
        for (index, cluster) in grid.indexed() {
            // The cluster may have grown since the batch fixed its size.
            let width = cluster.processors;
            for block in self.busy_blocks(&cluster.name, zero..Time::MAX, |key| !own.contains(&key)) {
                let (start, end) = (block.start.saturating_sub(zero), block.end.saturating_sub(zero));
                taken.add(index, Block { start, end, right: block.right.min(width), ..block });
            }
        }
        taken
    }

    /// The jobs in a reservation's way that run, or are taken to.
    pub fn conflicts(&mut self, reservation: JobKey, at: Time) -> Vec<JobKey> {
        let Some((slot, block)) = self.job(reservation).and_then(|job| Some((job.slot.clone()?, job.block()))) else {
            return Vec::new();
        };
        let mut conflicts = Vec::new();
        let runs = |job: &Job| job.state == State::Running || (job.is_presumed_started_at(at) && at < job.block().end);
        let running = self.jobs_on(&slot.cluster).filter(|(_, job)| runs(job)).map(|(key, job)| (key, job.clone()));
        for (key, job) in running.collect::<Vec<_>>() {
            let bookings = self.bookings_on(&slot.cluster);
            let shared_times = job.block().start.max(block.start).max(at)..job.block().end.min(block.end);
            let is_in_the_way = match job.kind {
                Kind::Single => !bookings.timeline.is_free(bookings.cluster.capacity(), shared_times),
                _ => job.block().overlaps(&block),
            };
            conflicts.extend(is_in_the_way.then_some(key));
        }
        conflicts
    }

    /// The numbered bookings of a cluster that end after `time`. A job from before its cluster shrank can be planned
    /// nowhere, and stays history.
    fn numbered_after(&self, cluster: &str, time: Time) -> impl Iterator<Item = (JobKey, &Job)> {
        self.clusters.get(cluster).into_iter().flat_map(move |bookings| {
            let is_plannable = |job: &Job| job.state.is_fixed() || job.block().right <= bookings.cluster.processors;
            let jobs = bookings.numbered.iter().map(|&key| (key, &self.jobs[&key]));
            jobs.filter(move |(_, job)| job.block().end > time && is_plannable(job))
        })
    }
}
