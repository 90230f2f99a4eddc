//! Processors that are busy although no booking has their numbers.
//!
//! Single jobs hold no numbers. And two reported jobs of 4 processors that both have the numbers 0 to 3, because they
//! found no others free, use 8. Batches are planned as if such use lay on the highest numbers that are free.

use std::ops::Range;

use crate::scheduling::calendar::{Calendar, JobKey};
use crate::scheduling::model::{Block, Time};
use crate::scheduling::space::{Occupancy, changes};

impl Calendar {
    /// All that is busy on a cluster during `times`, of the jobs that count.
    pub(super) fn busy_blocks(&self, cluster: &str, times: Range<Time>, counts: impl Fn(JobKey) -> bool) -> Vec<Block> {
        let (mut numbered, mut singles) = (Vec::new(), Vec::new());
        for (_, job) in self.jobs_on(cluster).filter(|&(key, _)| counts(key)) {
            let Some(Range { start, end }) = job.held_slot().map(|slot| slot.span()) else { continue };
            // A job just past its end keeps that end while its report is awaited, but it may still be running.
            let end = self.extended_end(job, self.now()).unwrap_or(end);
            if end > times.start && start < times.end {
                if job.is_single() { &mut singles } else { &mut numbered }.push(Block { end, ..job.block() });
            }
        }
        let width = self.cluster(cluster).map_or(0, |cluster| cluster.processors);
        let mut blocks = unnumbered_use(&numbered, &singles, width);
        blocks.append(&mut numbered);
        blocks
    }
}

/// Of `singles`, only the sizes and times count.
pub(super) fn unnumbered_use(numbered: &[Block], singles: &[Block], width: u32) -> Vec<Block> {
    let (changes, mut occupancy, mut single_use) = (changes([numbered, singles].concat()), Occupancy::new(), 0);
    let mut blocks: Vec<Block> = Vec::new();
    for pair in changes.windows(2) {
        let (change, start, end) = (pair[0], pair[0].time, pair[1].time);
        match (change.index < numbered.len(), u64::from(change.right - change.left)) {
            (true, _) => occupancy.apply(change),
            (false, processors) if change.is_start => single_use += processors,
            (false, processors) => single_use -= processors,
        }
        let mut left_over = occupancy.claimed - occupancy.busy + single_use;
        if start == end || left_over == 0 {
            continue;
        }
        for free in occupancy.free_runs(width).collect::<Vec<_>>().into_iter().rev() {
            let processors = left_over.min((free.end - free.start).into());
            let block = Block { left: free.end - processors as u32, right: free.end, start, end };
            match blocks.last_mut() {
                _ if processors == 0 => break,
                Some(last) if (last.left, last.right, last.end) == (block.left, block.right, start) => last.end = end,
                _ => blocks.push(block),
            }
            left_over -= processors;
        }
    }
    blocks
}
