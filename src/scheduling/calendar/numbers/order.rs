//! How far a delay may push batches' jobs.
//!
//! A job whose processors are taken slides later on them and pushes those behind it, so a small overrun makes small
//! delays. But without `keep_order`, the others are never pushed past their promises. Where that leaves no room, the
//! job is displaced, and gets the first free room instead.

use super::unnumbered::unnumbered_use;
use crate::name::Name;
use crate::scheduling::calendar::delay::{Disturbance, merge};
use crate::scheduling::calendar::timeline::Timeline;
use crate::scheduling::calendar::{Calendar, JobKey, Slot};
use crate::scheduling::model::{Block, Time};
use crate::scheduling::space::{Obstacles, Profile};

/// A cluster's numbered bookings in order of start, while a delay passes through them.
pub(in crate::scheduling::calendar) struct BatchQueue {
    /// The bookings that stay where they are.
    pub fixed: Vec<JobKey>,
    /// The others in order, each with the start that it had.
    pub movable: Vec<(Time, JobKey)>,
    /// No job that starts from this time on has lost its processors. `None` if no job has.
    pub conflicts_until: Option<Time>,
    /// The bookings that the delay has not reached, the next one last.
    ahead: Vec<Entry>,
    /// For each processor, when the bookings so far have ended.
    free_from: Profile,
}

struct Entry {
    block: Block,
    /// The latest start that others may push it to. `None` if it cannot move.
    latest_start: Option<Time>,
    /// When it has to end, if all behind it start as late as they may.
    deadline: Time,
}

impl BatchQueue {
    /// Places the next of `movable` on its processors, at the `first_fit` by count. `None` if it is displaced.
    pub fn place_next(&mut self, first_fit: impl FnOnce(Time) -> Time) -> Option<Block> {
        while let Some(fixed) = self.ahead.pop_if(|entry| entry.latest_start.is_none()) {
            self.occupy(fixed.block);
        }
        let Entry { block, deadline, .. } = self.ahead.pop()?;
        let block =
            block.starting_at(first_fit(self.free_from.values(block.left..block.right).fold(block.start, Time::max)));
        (block.end <= deadline).then(|| self.occupy(block))
    }

    fn occupy(&mut self, block: Block) -> Block {
        self.free_from.update(block.left..block.right, |_, end| end.max(block.end));
        block
    }
}

impl Calendar {
    /// Allocates numbers after a change, and lines up what may have to move out of their way.
    pub(in crate::scheduling::calendar) fn batch_queue(
        &mut self,
        cluster: &Name,
        disturbance: Disturbance,
        keep_order: bool,
        at: Time,
    ) -> BatchQueue {
        let mut not_started = self.allocate_numbers(cluster, at);
        if let Some(late_from) = disturbance.single_late_from {
            not_started.extend(self.held_up_by_singles(cluster, late_from, at));
        }
        not_started.sort_unstable();
        not_started.dedup();
        let has_not_started = |key: &JobKey| not_started.binary_search(key).is_ok();

        let (mut fixed, mut movable) = (Vec::new(), Vec::new());
        for (key, job) in self.numbered_after(cluster, at).filter(|(key, _)| !has_not_started(key)) {
            if job.is_movable_at(at) { movable.push((job.block().start, key)) } else { fixed.push(key) }
        }
        for &key in &not_started {
            // A job that has not started goes back to its booked processors, or it would hold up the jobs beside it.
            let block = self.originals.get(&key).and_then(Option::as_ref).unwrap_or(&self.jobs[&key]).block();
            movable.push((block.start, key));
            self.set_slot(key, Some(Slot::of_block(cluster.clone(), block.starting_at(at))));
        }
        movable.sort_unstable();

        let (mut ahead, mut obstacles, mut conflicts_until) = (Vec::new(), Obstacles::new(), None);
        let in_the_way: Vec<_> =
            fixed.iter().filter(|_| !movable.is_empty()).map(|key| self.jobs[key].block()).collect();
        let shared = unnumbered_use(&in_the_way, &[], self.clusters[cluster].cluster.processors);
        for block in in_the_way.into_iter().chain(shared) {
            obstacles.insert(block);
            ahead.push(Entry { block, latest_start: None, deadline: Time::MAX });
        }
        let keep_order = keep_order || disturbance.single_late_from.is_some();
        for (key, job) in movable.iter().map(|(_, key)| (key, &self.jobs[key])) {
            let has_lost_processors = has_not_started(key) || !obstacles.is_free(job.block());
            if has_lost_processors {
                conflicts_until = conflicts_until.max(Some(job.block().end));
            }
            let promised = job.promised_start.filter(|_| !has_lost_processors && !keep_order);
            ahead.push(Entry { block: job.block(), latest_start: promised.or(Some(Time::MAX)), deadline: Time::MAX });
        }
        ahead.sort_by_key(|entry| entry.block.start);
        ahead.reverse();
        set_deadlines(&mut ahead);
        BatchQueue { fixed, movable, conflicts_until, ahead, free_from: Profile::level(0) }
    }

    /// The jobs that were taken to run as planned but had no room, because single jobs were late from `late_from` on.
    fn held_up_by_singles(&self, cluster: &Name, late_from: Time, at: Time) -> Vec<JobKey> {
        let presumed = self.numbered_after(cluster, late_from).filter(|(_, job)| job.is_presumed_started_at(at));
        let mut presumed: Vec<_> = presumed.map(|(key, job)| (job.block().start, key)).collect();
        if presumed.is_empty() {
            return Vec::new();
        }
        presumed.sort_unstable();
        let (bookings, mut held) = (&self.clusters[cluster], Timeline::default());
        for job in bookings.running.iter().map(|(_, key)| &self.jobs[key]) {
            held.add(job.block().start..job.block().end, job.needs);
        }
        // A due single job has held its room from its start until now, if it had any.
        let due = bookings.queue.range(..(at, JobKey::MIN)).copied();
        let mut held_up = Vec::new();
        for (start, key) in merge(due, presumed) {
            let (job, block) = (&self.jobs[&key], self.jobs[&key].block());
            let span = if job.is_single() { start..at + block.length() } else { start.max(late_from)..block.end };
            if held.is_free(bookings.limit_beside(job.needs), span.clone()) {
                held.add(span, job.needs);
            } else if !job.is_single() {
                held_up.push(key);
            }
        }
        held_up
    }
}

/// Takes the entries from the last start to the first.
fn set_deadlines(entries: &mut [Entry]) {
    let mut busy_from = Profile::level(Time::MAX);
    for Entry { block, latest_start, deadline } in entries {
        *deadline = busy_from.values(block.left..block.right).fold(Time::MAX, Time::min);
        let start = deadline.saturating_sub(block.length()).min(latest_start.unwrap_or(0)).max(block.start);
        busy_from.update(block.left..block.right, |_, known| known.min(start));
    }
}
