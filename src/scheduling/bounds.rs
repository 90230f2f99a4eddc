//! Makespans that no schedule can beat. docs/algorithms.md derives them.

use super::model::{Area, Shape, Time, time_to_run};

/// The slot bound costs a division per threshold and cluster; past this many it samples the thresholds.
const MAX_SLOT_DIVISIONS: usize = 1 << 24;

/// Sums over all jobs that are at least `processors` wide.
#[derive(Clone, Copy, Default)]
struct AtLeast {
    processors: u32,
    duration: Area,
    area: Area,
    /// What these jobs would leave idle if each ran alone on the narrowest cluster that fits it.
    idle_beside: Area,
}

/// The best of the basic, crowding and slot bounds. `widths` ascends, and its last fits every job.
pub(crate) fn lower_bound(widths: &[u32], shapes: impl Iterator<Item = Shape>) -> Time {
    let mut shapes: Vec<_> = shapes.collect();
    shapes.sort_unstable_by_key(|shape| std::cmp::Reverse(shape.processors));
    let longest = shapes.iter().map(|shape| Time::from(shape.duration)).max().unwrap_or(0);
    let thresholds = sum_by_width(widths, &shapes);
    longest.max(crowding_bound(widths, &thresholds)).max(slot_bound(widths, &thresholds))
}

fn sum_by_width(widths: &[u32], widest_first: &[Shape]) -> Vec<AtLeast> {
    let runs = widest_first.chunk_by(|a, b| a.processors == b.processors);
    let mut sums = AtLeast::default();
    runs.map(|run| {
        let processors = run[0].processors;
        let duration: Area = run.iter().map(|shape| Area::from(shape.duration)).sum();
        let narrowest = widths[widths.partition_point(|&width| width < processors)];
        sums.processors = processors;
        sums.duration += duration;
        sums.area += duration * Area::from(processors);
        sums.idle_beside += duration * Area::from(narrowest - processors);
        sums
    })
    .collect()
}

/// The area of the jobs at least `t` wide over the clusters at least `t` wide. A job that leaves no
/// room for another of them on any cluster counts as a whole cluster.
fn crowding_bound(widths: &[u32], thresholds: &[AtLeast]) -> Time {
    let widest = widths.last().copied().unwrap_or(0);
    let mut unreached = widths.iter().rev().peekable();
    let mut capacity = 0;
    let bounds = thresholds.iter().enumerate().map(|(rank, jobs)| {
        while let Some(&width) = unreached.next_if(|&&width| width >= jobs.processors) {
            capacity += u64::from(width);
        }
        let alone = thresholds[..=rank].partition_point(|wider| wider.processors + jobs.processors > widest);
        let idle = thresholds[..alone].last().map_or(0, |wider| wider.idle_beside);
        time_to_run(jobs.area + idle, capacity)
    });
    bounds.max().unwrap_or(0)
}

/// A cluster runs at most `width / t` jobs that are at least `t` wide at a time.
fn slot_bound(widths: &[u32], thresholds: &[AtLeast]) -> Time {
    let stride = (thresholds.len() * widths.len()).div_ceil(MAX_SLOT_DIVISIONS).max(1);
    let bounds = thresholds.iter().step_by(stride).map(|jobs| {
        let slots = widths.iter().map(|width| u64::from(width / jobs.processors)).sum();
        time_to_run(jobs.duration, slots)
    });
    bounds.max().unwrap_or(0)
}
