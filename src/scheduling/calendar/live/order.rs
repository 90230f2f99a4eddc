//! How far a delay may push batches' jobs.
//!
//! A job whose processors are taken slides later on them and pushes those behind it, so a small overrun makes small
//! delays. But without `keep_order`, the others are never pushed past their promises. Where that leaves no room, the
//! job is displaced, and gets the first free room instead.

use super::numbered::{Numbered, numbered_after, set_block};
use super::unnumbered::unnumbered_use;
use crate::name::Name;
use crate::scheduling::calendar::booking::BookingKey;
use crate::scheduling::calendar::bookings::Bookings;
use crate::scheduling::calendar::job::JobKey;
use crate::scheduling::model::{Block, Time};
use crate::scheduling::space::{Obstacles, Profile};

/// A cluster's numbered bookings in order of start, while a delay passes through them.
pub(super) struct BatchQueue {
    /// The bookings that stay where they are.
    pub fixed: Vec<Numbered>,
    /// The jobs that can move, in order, each with the start that it had.
    pub movable: Vec<(Time, JobKey)>,
    /// The latest end of the jobs that have lost their processors, or `None` if no job has.
    pub conflicts_until: Option<Time>,
    /// The bookings that the delay has not reached, the next one last.
    ahead: Vec<Entry>,
    /// For each processor, when the bookings so far have ended.
    free_from: Profile,
}

struct Entry {
    block: Block,
    /// The latest start that other bookings may push this one to, or `None` if it cannot move.
    latest_start: Option<Time>,
    /// The time by which the booking has to end, if all bookings behind it start as late as they may.
    deadline: Time,
}

impl BatchQueue {
    /// Lines up the jobs that may have to move. `not_started` has the sorted keys of the jobs that were taken to run
    /// but did not, and these start from `at`.
    pub fn new(
        bookings: &mut Bookings,
        cluster: &Name,
        not_started: &[BookingKey],
        keep_order: bool,
        at: Time,
    ) -> Self {
        let has_not_started = |key| not_started.binary_search(&key).is_ok();
        let mut fixed = Vec::new();
        let mut movable = Vec::new();
        for booking in numbered_after(bookings, cluster, at).filter(|booking| !has_not_started(booking.key)) {
            if booking.is_movable_at(at) {
                movable.extend(booking.key.job().map(|key| (booking.block.start, key)));
            } else {
                fixed.push(booking);
            }
        }
        for &key in not_started {
            // A job that has not started goes back to its booked processors, or it would hold up the jobs beside it.
            let job = Numbered::get(bookings, key);
            let block = job.before_change(bookings, cluster).unwrap_or(job).block;
            movable.extend(key.job().map(|key| (block.start, key)));
            set_block(bookings, key, cluster, block.starting_at(at));
        }
        movable.sort_unstable();

        let mut queue = Self { fixed, movable, conflicts_until: None, ahead: Vec::new(), free_from: Profile::level(0) };
        if !queue.movable.is_empty() {
            queue.line_up(bookings, cluster, has_not_started, keep_order);
        }
        queue
    }

    fn line_up(
        &mut self,
        bookings: &Bookings,
        cluster: &str,
        has_not_started: impl Fn(BookingKey) -> bool,
        keep_order: bool,
    ) {
        let in_the_way: Vec<_> = self.fixed.iter().map(|booking| booking.block).collect();
        let shared = unnumbered_use(&in_the_way, &[], bookings.clusters.on(cluster).cluster.processors);
        let mut obstacles = Obstacles::new();
        for block in in_the_way.into_iter().chain(shared) {
            obstacles.insert(block);
            self.ahead.push(Entry { block, latest_start: None, deadline: Time::MAX });
        }
        for &(_, key) in &self.movable {
            let job = bookings.job(key);
            let has_lost_processors = has_not_started(BookingKey::Job(key)) || !obstacles.is_free(job.block());
            if has_lost_processors {
                self.conflicts_until = self.conflicts_until.max(Some(job.block().end));
            }
            let latest_start = if has_lost_processors || keep_order { None } else { job.promised_start };
            let latest_start = Some(latest_start.unwrap_or(Time::MAX));
            self.ahead.push(Entry { block: job.block(), latest_start, deadline: Time::MAX });
        }
        self.ahead.sort_by_key(|entry| entry.block.start);
        self.ahead.reverse();
        set_deadlines(&mut self.ahead);
    }

    /// Gives the next job of `movable` a start on its own processors, at the `first_fit` by count. Returns `None` if
    /// the job is displaced.
    pub fn place_next(&mut self, first_fit: impl FnOnce(Time) -> Time) -> Option<Block> {
        while let Some(fixed) = self.ahead.pop_if(|entry| entry.latest_start.is_none()) {
            self.occupy(fixed.block);
        }
        let Entry { block, deadline, .. } = self.ahead.pop()?;
        let free_from = self.free_from.values(block.left..block.right).fold(block.start, Time::max);
        let block = block.starting_at(first_fit(free_from));
        if block.end > deadline {
            return None;
        }
        self.occupy(block);
        Some(block)
    }

    fn occupy(&mut self, block: Block) {
        self.free_from.update(block.left..block.right, |_, end| end.max(block.end));
    }
}

/// Sets the deadline of each entry. The entries must be sorted from the last start to the first.
fn set_deadlines(entries: &mut [Entry]) {
    let mut busy_from = Profile::level(Time::MAX);
    for Entry { block, latest_start, deadline } in entries {
        *deadline = busy_from.values(block.left..block.right).fold(Time::MAX, Time::min);
        let start = deadline.saturating_sub(block.length()).min(latest_start.unwrap_or(0)).max(block.start);
        busy_from.update(block.left..block.right, |_, known| known.min(start));
    }
}
