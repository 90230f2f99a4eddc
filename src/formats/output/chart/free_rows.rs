//! The rows of a lane that no bar covers at one moment. A row stands for a processor.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

/// Adjacent free rows always form one gap.
#[derive(Default)]
pub(super) struct FreeRows {
    /// Each gap's end, by its first row.
    ends: BTreeMap<u32, u32>,
    /// Each gap's size and first row.
    by_size: BTreeSet<(u32, u32)>,
}

impl FreeRows {
    pub fn new(rows: Range<u32>) -> Self {
        let mut free = Self::default();
        free.insert_gap(rows);
        free
    }

    pub fn release(&mut self, mut rows: Range<u32>) {
        if rows.is_empty() {
            return;
        }
        if let Some((&first, _)) = self.ends.range(..rows.start).next_back().filter(|&(_, &end)| end == rows.start) {
            rows.start = self.remove_gap(first).start;
        }
        if self.ends.contains_key(&rows.end) {
            rows.end = self.remove_gap(rows.end).end;
        }
        self.insert_gap(rows);
    }

    /// Takes `count` rows from the smallest gap that has so many, or else the whole of the largest gap.
    pub fn take_adjacent(&mut self, count: u32) -> Option<Range<u32>> {
        let &(size, first) = self.by_size.range((count, 0)..).next().or(self.by_size.last())?;
        let (gap, end) = (self.remove_gap(first), first + size.min(count));
        self.insert_gap(end..gap.end);
        Some(first..end)
    }

    /// Takes those of `rows` that are free.
    pub fn take_among(&mut self, rows: &Range<u32>) -> Vec<Range<u32>> {
        let mut taken = Vec::new();
        while let Some((&first, _)) = self.ends.range(..rows.end).next_back().filter(|&(_, &end)| end > rows.start) {
            let gap = self.remove_gap(first);
            self.insert_gap(gap.start..rows.start);
            self.insert_gap(rows.end..gap.end);
            taken.push(gap.start.max(rows.start)..gap.end.min(rows.end));
        }
        taken
    }

    fn insert_gap(&mut self, gap: Range<u32>) {
        if !gap.is_empty() {
            self.ends.insert(gap.start, gap.end);
            self.by_size.insert((gap.end - gap.start, gap.start));
        }
    }

    fn remove_gap(&mut self, first: u32) -> Range<u32> {
        let end = self.ends.remove(&first).unwrap_or(first);
        self.by_size.remove(&(end - first, first));
        first..end
    }
}
