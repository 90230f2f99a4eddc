//! All that only live batches need. docs/calendar.md has the rules, which are frozen as released.
//!
//! Batches' jobs and reservations hold processor numbers besides their counts. A batch's job has no place apart
//! from its slot, which is a fact: the job slides when it is pushed, and moves up into any free room. It is taken
//! to have run as planned unless a report disproves that. The plan for single jobs treats batches' jobs and
//! reservations as fixed.

mod allocate;
mod delay;
mod grace;
mod history;
mod move_up;
mod numbered;
mod order;
mod unnumbered;

use std::ops::Range;

pub(super) use delay::{Delays, pass_on_delays};
pub(super) use grace::{has_overrun_to_extend, holding_room_of_grace};
pub(super) use history::history_needed;
pub(super) use move_up::move_up;
use numbered::{Numbered, numbered_on};

use super::bookings::Bookings;
use super::job::JobKey;
use super::reservation::ReservationKey;
use super::state::State;
use crate::scheduling::grid::Grid;
use crate::scheduling::model::{Block, Time};
use crate::scheduling::problem::Taken;

/// How batches' jobs are replanned. Single jobs may always change cluster, and always keep their order.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Replanning {
    /// Whether waiting jobs may change cluster.
    pub reassign: bool,
    /// Whether a delay passes down the queue even if that breaks promises.
    pub keep_order: bool,
}

/// The room that a batch on `grid` has to be planned around, in seconds from its `zero`. The batch's `own` jobs
/// are left out.
pub(super) fn taken(bookings: &Bookings, grid: &Grid, zero: Time, own: Range<JobKey>, now: Time) -> Taken {
    let mut taken = Taken::default();
    for (index, cluster) in grid.indexed() {
        let is_counted = |key| !own.contains(&key);
        for block in unnumbered::busy_blocks(bookings, &cluster.name, zero..Time::MAX, now, is_counted) {
            let start = block.start.saturating_sub(zero);
            let end = block.end.saturating_sub(zero);
            // The cluster may have grown since the batch fixed its size.
            let right = block.right.min(cluster.processors);
            taken.add(index, Block { start, end, right, ..block });
        }
    }
    taken
}

/// The jobs in a reservation's way that are running, or are taken to run as planned.
pub(super) fn conflicts(bookings: &mut Bookings, reservation: ReservationKey, at: Time) -> Vec<JobKey> {
    let Some(reservation) = bookings.reservations().get(&reservation).cloned() else { return Vec::new() };
    let cluster = &reservation.slot.cluster;
    let reserved = reservation.block();
    let mut conflicts = Vec::new();
    for key in bookings.jobs_on(cluster, at).map(|(key, _)| key).collect::<Vec<_>>() {
        let (job, clusters) = bookings.job_and_clusters(key);
        let block = job.block();
        let is_running = job.state() == State::Running;
        let is_in_the_way = match Numbered::of_job(key, job) {
            Some(numbered) => {
                let is_taken_to_run = numbered.is_presumed_started_at(at) && at < block.end;
                (is_running || is_taken_to_run) && block.overlaps(&reserved)
            }
            None => {
                let on_cluster = clusters.on_mut(cluster);
                let shared_times = block.start.max(reserved.start).max(at)..block.end.min(reserved.end);
                is_running && !on_cluster.room.planned.is_free(on_cluster.cluster.capacity(), shared_times)
            }
        };
        if is_in_the_way {
            conflicts.push(key);
        }
    }
    conflicts
}

/// A cluster's batch jobs that no report has started: how many wait, and the processors of each that is taken to run.
pub(super) fn unreported(bookings: &Bookings, cluster: &str, now: Time) -> (usize, Vec<u32>) {
    let mut waiting = 0;
    let mut running = Vec::new();
    for job in numbered_on(bookings, cluster) {
        waiting += usize::from(job.is_movable_at(now));
        if job.is_presumed_started_at(now) && now < job.block.end {
            running.push(job.block.processors());
        }
    }
    (waiting, running)
}
