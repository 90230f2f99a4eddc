//! The rules as they are stated, with no regard for speed. Jobs are (processors, duration).

use crate::scheduling::{Policy, Position};

/// The paper's choice among `eligible`, given each cluster's area so far.
pub fn choose(widths: &[u32], areas: &[u128], eligible: &[usize], policy: Policy) -> Option<usize> {
    let sum = |clusters: &[usize]| clusters.iter().map(|&index| u64::from(widths[index])).sum::<u64>();
    let mut count = eligible.len();
    while policy == Policy::Algorithm2 && count > 1 && 2 * sum(&eligible[..count - 1]) >= sum(eligible) {
        count -= 1;
    }
    let by_load = |&a: &usize, &b: &usize| (areas[a] * u128::from(widths[b])).cmp(&(areas[b] * u128::from(widths[a])));
    eligible[..count].iter().copied().min_by(by_load)
}

type Placed = (Position, (u32, u32));

fn overlap((a, (a_width, a_time)): Placed, (b, (b_width, b_time)): Placed) -> bool {
    a.first_processor < b.first_processor + b_width
        && b.first_processor < a.first_processor + a_width
        && a.start < b.start + u64::from(b_time)
        && b.start < a.start + u64::from(a_time)
}

/// Tries every corner that the edges of the placed jobs make.
fn lowest_leftmost(width: u32, placed: &[Placed], job: (u32, u32)) -> Position {
    let starts = placed.iter().map(|(at, (_, time))| at.start + u64::from(*time)).chain([0]);
    let lefts = || placed.iter().map(|(at, (wide, _))| at.first_processor + wide).chain([0]);
    let mut corners: Vec<_> = starts.flat_map(|start| lefts().map(move |left| (start, left))).collect();
    corners.sort_unstable();
    corners.dedup();
    let mut positions = corners.into_iter().map(|(start, first_processor)| Position { first_processor, start });
    let is_free =
        |at: &Position| at.first_processor + job.0 <= width && !placed.iter().any(|&other| overlap((*at, job), other));
    positions.find(is_free).unwrap()
}

pub fn bld(width: u32, jobs: &[(u32, u32)]) -> Vec<Position> {
    let mut order: Vec<_> = (0..jobs.len()).collect();
    order.sort_by_key(|&job| std::cmp::Reverse(jobs[job]));
    let (mut placed, mut positions) = (Vec::new(), vec![Position::default(); jobs.len()]);
    for job in order {
        positions[job] = lowest_leftmost(width, &placed, jobs[job]);
        placed.push((positions[job], jobs[job]));
    }
    positions
}

pub fn basic_bound(widths: &[u32], jobs: &[(u32, u32)]) -> u64 {
    let areas = (0..widths.len()).map(|from| {
        let narrower = if from == 0 { 0 } else { widths[from - 1] };
        let area: u128 =
            jobs.iter().filter(|job| job.0 > narrower).map(|job| u128::from(job.0) * u128::from(job.1)).sum();
        area.div_ceil(widths[from..].iter().map(|&width| u128::from(width)).sum()) as u64
    });
    areas.chain(jobs.iter().map(|job| job.1.into())).max().unwrap()
}

/// The least makespan, by trying every cluster, processor and start for every job.
pub fn optimum(widths: &[u32], jobs: &[(u32, u32)]) -> u64 {
    let mut jobs = jobs.to_vec();
    jobs.sort_by_key(|job| std::cmp::Reverse(job.0 * job.1));
    (0..).find(|&deadline| fits(widths, &jobs, deadline, &mut Vec::new())).unwrap()
}

fn fits(widths: &[u32], jobs: &[(u32, u32)], deadline: u64, placed: &mut Vec<(usize, Placed)>) -> bool {
    let Some((&job, rest)) = jobs.split_first() else { return true };
    for (cluster, &width) in widths.iter().enumerate() {
        for first_processor in 0..(width + 1).saturating_sub(job.0) {
            for start in 0..(deadline + 1).saturating_sub(job.1.into()) {
                let here = (Position { first_processor, start }, job);
                if placed.iter().all(|&(other_cluster, other)| other_cluster != cluster || !overlap(here, other)) {
                    placed.push((cluster, here));
                    if fits(widths, rest, deadline, placed) {
                        return true;
                    }
                    placed.pop();
                }
            }
        }
    }
    false
}
