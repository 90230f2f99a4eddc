//! Makespans that no schedule can beat. The lower bound is the largest of the basic one (docs/algorithms.md) and these:
//!
//! - **Slots.** A cluster of width w runs at most ⌊w / t⌋ jobs that are at least t wide at a time, so their total
//!   duration over the sum of those counts is a bound. Each job width is a threshold t. Where widths times clusters
//!   exceed 2²⁴, the thresholds are sampled evenly, which can only weaken the bound.
//! - **Crowding.** For each job width t, the area of the jobs at least t wide over the processors of the clusters at
//!   least t wide is a bound. A job that leaves less than t beside it even on the widest cluster runs alone among them,
//!   so it counts as wide as the narrowest cluster that fits it.
//! - **Bookings.** The moment by which the processors that are not taken have had time for the area of all jobs.
//!
//! With speeds, each is worked out twice. Once every cluster counts as the fastest, with run times rounded up. Once
//! each processor and slot counts in proportion to its speed, and a job's length is its run time on the fastest cluster
//! that is wide enough. Drains, lists and duration limits only remove choices, so the bounds stay true under them.

use super::cluster_index::ClusterIndex;
use super::grid::Cluster;
use super::model::{Area, Block, Shape, Time};
use super::problem::Taken;
use super::space::{Occupancy, changes};
use super::speed::Speed;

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

/// What the bounds need of a cluster.
#[derive(Clone, Copy)]
pub(super) struct Capacity<'a> {
    pub width: u32,
    pub speed: Speed,
    pub taken: &'a [Block],
}

impl Capacity<'_> {
    /// The work that this many of its processors do in a second, in thousandths.
    fn rate(self, processors: impl Into<Area>) -> Area {
        processors.into() * Area::from(self.speed.thousandths())
    }
}

pub(super) fn capacities<'a>(clusters: &[Cluster], taken: &'a Taken) -> Vec<Capacity<'a>> {
    let capacity = |(index, cluster): (usize, &Cluster)| Capacity {
        width: cluster.processors,
        speed: cluster.speed,
        taken: taken.on(ClusterIndex(index)),
    };
    clusters.iter().enumerate().map(capacity).collect()
}

fn thousandths(work: Area) -> Area {
    work * Area::from(Speed::NORMAL.thousandths())
}

fn time_for(work: Area, rate: Area) -> Time {
    thousandths(work).div_ceil(rate.max(1)) as Time
}

/// A time before which no schedule can end. Takes jobs as submitted, and clusters in grid order of which the last fits all.
pub(crate) fn lower_bound(clusters: &[Cluster], taken: &Taken, shapes: impl Iterator<Item = Shape> + Clone) -> Time {
    let capacities = capacities(clusters, taken);
    let fastest = clusters.iter().map(|cluster| cluster.speed).max().unwrap_or(Speed::NORMAL);

    // As if every cluster were the fastest. Only this counts that run times are rounded up.
    let alike: Vec<_> = capacities.iter().map(|&capacity| Capacity { speed: Speed::NORMAL, ..capacity }).collect();
    let at_best = best_bound(&alike, shapes.clone().map(|shape| fastest.run(shape)));
    let has_one_speed = clusters.iter().all(|cluster| cluster.speed == fastest);
    if has_one_speed { at_best } else { at_best.max(best_bound(&capacities, shapes)) }
}

/// The best of the basic, crowding, slot and booking bounds.
pub(super) fn best_bound(clusters: &[Capacity], shapes: impl Iterator<Item = Shape>) -> Time {
    let mut shapes: Vec<_> = shapes.collect();
    shapes.sort_unstable_by_key(|shape| std::cmp::Reverse(shape.processors));
    let thresholds = sum_by_width(clusters, &shapes);
    let by_area = crowding_bound(clusters, &thresholds).max(booking_bound(clusters, &thresholds));
    longest_run(clusters, &shapes).max(by_area).max(slot_bound(clusters, &thresholds))
}

/// No job runs faster than on the fastest cluster that is wide enough for it.
fn longest_run(clusters: &[Capacity], widest_first: &[Shape]) -> Time {
    let mut unreached = clusters.iter().rev().peekable();
    let mut fastest = None;
    let run_times = widest_first.iter().filter_map(|shape| {
        while let Some(cluster) = unreached.next_if(|cluster| cluster.width >= shape.processors) {
            fastest = fastest.max(Some(cluster.speed));
        }
        Some(fastest?.run_time(shape.duration))
    });
    run_times.max().unwrap_or(0)
}

fn sum_by_width(clusters: &[Capacity], widest_first: &[Shape]) -> Vec<AtLeast> {
    let runs = widest_first.chunk_by(|a, b| a.processors == b.processors);
    let mut sums = AtLeast::default();
    runs.map(|run| {
        let processors = run[0].processors;
        let duration: Area = run.iter().map(|shape| Area::from(shape.duration)).sum();
        let narrowest = clusters[clusters.partition_point(|cluster| cluster.width < processors)].width;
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
fn crowding_bound(clusters: &[Capacity], thresholds: &[AtLeast]) -> Time {
    let widest = clusters.last().map_or(0, |cluster| cluster.width);
    let mut unreached = clusters.iter().rev().peekable();
    let mut rate = 0;
    let bounds = thresholds.iter().enumerate().map(|(rank, jobs)| {
        while let Some(cluster) = unreached.next_if(|cluster| cluster.width >= jobs.processors) {
            rate += cluster.rate(cluster.width);
        }
        let alone = thresholds[..=rank].partition_point(|wider| wider.processors + jobs.processors > widest);
        let idle = thresholds[..alone].last().map_or(0, |wider| wider.idle_beside);
        time_for(jobs.area + idle, rate)
    });
    bounds.max().unwrap_or(0)
}

/// A cluster runs at most `width / t` jobs that are at least `t` wide at a time.
fn slot_bound(clusters: &[Capacity], thresholds: &[AtLeast]) -> Time {
    let stride = (thresholds.len() * clusters.len()).div_ceil(MAX_SLOT_DIVISIONS).max(1);
    let bounds = thresholds.iter().step_by(stride).map(|jobs| {
        let slots = clusters.iter().map(|cluster| cluster.rate(cluster.width / jobs.processors)).sum();
        time_for(jobs.duration, slots)
    });
    bounds.max().unwrap_or(0)
}

/// When the processors that are not taken have had time for the area of all jobs.
fn booking_bound(clusters: &[Capacity], thresholds: &[AtLeast]) -> Time {
    let Some(all_jobs) = thresholds.last() else { return 0 };
    let usable = || clusters.iter().filter(|cluster| cluster.width >= all_jobs.processors);
    // When a cluster's taken processors change: the time, and their rate before and after.
    let mut steps = Vec::new();
    for cluster in usable() {
        let mut occupancy = Occupancy::new();
        for change in changes(cluster.taken.iter().copied()) {
            let before = cluster.rate(occupancy.busy);
            occupancy.apply(change);
            steps.push((change.time, before, cluster.rate(occupancy.busy)));
        }
    }
    steps.sort_by_key(|&(time, ..)| time);

    let mut rate: Area = usable().map(|cluster| cluster.rate(cluster.width)).sum();
    let (mut now, mut work_left) = (0, thousandths(all_jobs.area));
    for (time, busy_before, busy_after) in steps {
        let done = rate * Area::from(time - now);
        if done >= work_left {
            break;
        }
        (now, work_left, rate) = (time, work_left - done, rate + busy_before - busy_after);
    }
    now + work_left.div_ceil(rate.max(1)) as Time
}
