//! Processors that are busy although no booking has their numbers.
//!
//! Single jobs hold no numbers. And two reported jobs of 4 processors that both have the numbers 0 to 3, because they
//! found no others free, use 8. Batches are planned as if such use lay on the highest numbers that are free.

use std::ops::Range;

use crate::scheduling::calendar::bookings::Bookings;
use crate::scheduling::calendar::job::JobKey;
use crate::scheduling::calendar::overrun::extended_end;
use crate::scheduling::model::{Block, Time};
use crate::scheduling::space::{Occupancy, changes};

/// The blocks that are busy on a cluster during `times`: reservations, the jobs that `is_counted` accepts, and the room
/// that late single jobs are booked for.
pub(super) fn busy_blocks(
    bookings: &Bookings,
    cluster: &str,
    times: Range<Time>,
    now: Time,
    is_counted: impl Fn(JobKey) -> bool,
) -> Vec<Block> {
    let Some(on_cluster) = bookings.clusters.find(cluster) else { return Vec::new() };
    let mut numbered: Vec<_> = bookings.reservations_on(cluster).map(|(_, reservation)| reservation.block()).collect();
    let mut singles = Vec::new();
    for (_, job) in bookings.jobs_on(cluster, times.end).filter(|&(key, _)| is_counted(key)) {
        let Some(slot) = job.held_slot() else { continue };
        // A job just past its end keeps that end while its report is awaited, but it may still be running.
        let end = extended_end(job, on_cluster.cluster.speed, now).unwrap_or(slot.span().end);
        let blocks = if job.is_single() { &mut singles } else { &mut numbered };
        blocks.push(Block { end, ..job.block() });
    }
    for (Range { start, end }, processors) in on_cluster.room.processors_kept_for_late_jobs(times.clone()) {
        singles.push(Block { left: 0, right: processors, start, end });
    }
    let is_during_times = |block: &Block| block.end > times.start && block.start < times.end;
    numbered.retain(is_during_times);
    singles.retain(is_during_times);

    let mut blocks = unnumbered_use(&numbered, &singles, on_cluster.cluster.processors);
    blocks.append(&mut numbered);
    blocks
}

/// Blocks on the highest free numbers that stand for the use of `singles`, and of `numbered` bookings that overlap.
/// Only the sizes and times of `singles` count.
pub(super) fn unnumbered_use(numbered: &[Block], singles: &[Block], width: u32) -> Vec<Block> {
    let changes = changes([numbered, singles].concat());
    let mut occupancy = Occupancy::new();
    let mut single_use = 0;
    let mut blocks: Vec<Block> = Vec::new();
    for pair in changes.windows(2) {
        let change = pair[0];
        if change.index < numbered.len() {
            occupancy.apply(change);
        } else if change.is_start {
            single_use += u64::from(change.right - change.left);
        } else {
            single_use -= u64::from(change.right - change.left);
        }
        let start = change.time;
        let end = pair[1].time;
        let mut left_over = occupancy.claimed - occupancy.busy + single_use;
        if start == end || left_over == 0 {
            continue;
        }
        for free in occupancy.free_runs(width).collect::<Vec<_>>().into_iter().rev() {
            let processors = left_over.min((free.end - free.start).into());
            if processors == 0 {
                break;
            }
            let block = Block { left: free.end - processors as u32, right: free.end, start, end };
            match blocks.last_mut() {
                Some(last) if (last.left, last.right, last.end) == (block.left, block.right, start) => last.end = end,
                _ => blocks.push(block),
            }
            left_over -= processors;
        }
    }
    blocks
}
