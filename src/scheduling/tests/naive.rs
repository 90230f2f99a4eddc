//! The rules as they are stated, with no regard for speed. Jobs are (processors, duration).

use crate::scheduling::{Block, Cluster, Policy, Position, Problem};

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

pub fn overlap(a: Block, b: Block) -> bool {
    a.left.max(b.left) < a.right.min(b.right) && a.start.max(b.start) < a.end.min(b.end)
}

pub fn block(left: u32, start: u64, (processors, duration): (u32, u32)) -> Block {
    Block { left, right: left + processors, start, end: start + u64::from(duration) }
}

/// Tries every corner that the edges of the busy blocks make, from the time `from` on.
pub fn lowest_leftmost(width: u32, busy: &[Block], job: (u32, u32), from: u64) -> Block {
    let starts = busy.iter().map(|other| other.end.max(from)).chain([from]);
    let lefts = || busy.iter().map(|other| other.right).chain([0]);
    let mut corners: Vec<_> = starts.flat_map(|start| lefts().map(move |left| (start, left))).collect();
    corners.sort_unstable();
    corners.dedup();
    let mut blocks = corners.into_iter().map(|(start, left)| block(left, start, job));
    blocks.find(|&here| here.right <= width && !busy.iter().any(|&other| overlap(here, other))).unwrap()
}

pub fn bld(width: u32, jobs: &[(u32, u32)]) -> Vec<Position> {
    bld_around(width, &[], jobs)
}

pub fn bld_around(width: u32, taken: &[Block], jobs: &[(u32, u32)]) -> Vec<Position> {
    let mut order: Vec<_> = (0..jobs.len()).collect();
    order.sort_by_key(|&job| std::cmp::Reverse(jobs[job]));
    let (mut busy, mut positions) = (taken.to_vec(), vec![Position::default(); jobs.len()]);
    for job in order {
        let here = lowest_leftmost(width, &busy, jobs[job], 0);
        positions[job] = Position { first_processor: here.left, start: here.start };
        busy.push(here);
    }
    positions
}

/// The job with its run time on a cluster, if that takes it.
pub fn run_on(cluster: &Cluster, (processors, duration): (u32, u32)) -> Option<(u32, u32)> {
    let run_time = (1..).find(|&time| time * cluster.speed.thousandths() >= duration * 1000).unwrap();
    let is_taken = processors <= cluster.processors && cluster.max_duration.is_none_or(|most| run_time <= most);
    is_taken.then_some((processors, run_time))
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
pub fn optimum(problem: &Problem) -> u64 {
    let mut jobs: Vec<_> = problem.jobs.iter().map(|job| (job.shape.processors, job.shape.duration)).collect();
    jobs.sort_by_key(|job| std::cmp::Reverse(job.0 * job.1));
    let clusters = problem.grid.clusters();
    let mut busy: Vec<_> = problem.grid.indexes().map(|cluster| problem.taken.on(cluster).to_vec()).collect();
    (0..).find(|&deadline| fits(clusters, &jobs, deadline, &mut busy)).unwrap()
}

fn fits(clusters: &[Cluster], jobs: &[(u32, u32)], deadline: u64, busy: &mut [Vec<Block>]) -> bool {
    let Some((&job, rest)) = jobs.split_first() else { return true };
    for (index, cluster) in clusters.iter().enumerate() {
        let Some(job) = run_on(cluster, job) else { continue };
        for left in 0..=cluster.processors - job.0 {
            for start in 0..(deadline + 1).saturating_sub(job.1.into()) {
                let here = block(left, start, job);
                if !busy[index].iter().any(|&other| overlap(here, other)) {
                    busy[index].push(here);
                    if fits(clusters, rest, deadline, busy) {
                        return true;
                    }
                    busy[index].pop();
                }
            }
        }
    }
    false
}
