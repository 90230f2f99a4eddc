//! A best-fit skyline construction under a deadline, over one cluster or several at once.
//! It leaves holes unfilled, which makes it quick enough to run many thousands of times.

use std::ops::Range;

use crate::scheduling::bounds::Capacity;
use crate::scheduling::cluster_index::ClusterIndex;
use crate::scheduling::control::Meter;
use crate::scheduling::model::{Area, Block, Placement, Position, Shape, Time};
use crate::scheduling::space::Obstacles;
use crate::scheduling::speed::Speed;

/// What noting a taken block and the fixed part of filling a gap cost, in the steps that budgets count.
const WORK_PER_TAKEN_BLOCK: u64 = 100;
const WORK_PER_GAP: u64 = 12;

/// Whether a job may run on a cluster that is wide enough for it.
type MayUse<'a> = &'a (dyn Fn(usize, ClusterIndex) -> bool + Sync);

/// `width` processors from `left` on are taken until `time`.
#[derive(Clone, Copy)]
struct Step {
    cluster: ClusterIndex,
    left: u32,
    width: u32,
    time: Time,
}

/// The lowest step, with the heights of the walls beside it and the time left until the deadline.
struct Gap {
    step: Step,
    left_wall: Time,
    right_wall: Time,
    room: Time,
    /// How much of `room` comes before anything taken.
    clear: Time,
}

impl Gap {
    /// A job lies against the taller wall.
    fn block(&self, run: Shape) -> Block {
        let Step { left, width, time, .. } = self.step;
        let offset = if self.right_wall > self.left_wall { width - run.processors } else { 0 };
        Block::at(Position { first_processor: left + offset, start: time }, run)
    }
}

/// How a gap picks among the jobs that fit it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Fit {
    /// The one that matches most of its edges; of equals, the first in the sequence.
    Snuggest,
    /// The first in the sequence, which keeps long jobs from being put off.
    First,
}

/// The clusters as a skyline finds them.
pub(super) struct Site {
    plots: Vec<Plot>,
}

struct Plot {
    width: u32,
    speed: Speed,
    /// What is taken before the deadline, if anything.
    taken: Option<Obstacles>,
}

impl Site {
    pub fn new(clusters: &[Capacity], deadline: Time, meter: &mut Meter) -> Option<Self> {
        let plot = |&Capacity { width, speed, taken: blocks }: &Capacity| {
            let mut taken = None;
            for &block in blocks.iter().filter(|block| block.start < deadline) {
                taken.get_or_insert_with(Obstacles::new).insert(block);
                meter.spend(WORK_PER_TAKEN_BLOCK)?;
            }
            Some(Plot { width, speed, taken })
        };
        clusters.iter().map(plot).collect::<Option<_>>().map(|plots| Self { plots })
    }
}

pub(super) struct Skyline<'a> {
    site: &'a Site,
    may_use: MayUse<'a>,
    deadline: Time,
    steps: Vec<Step>,
    /// After a run: the jobs that were placed.
    pub placed: Vec<(usize, Placement)>,
    /// After a run: the jobs that found no place before the deadline.
    pub waiting: Vec<(usize, Shape)>,
}

impl<'a> Skyline<'a> {
    pub fn new(site: &'a Site, may_use: MayUse<'a>, deadline: Time) -> Self {
        Self { site, may_use, deadline, steps: Vec::new(), placed: Vec::new(), waiting: Vec::new() }
    }

    /// Fills the lowest gap again and again. Returns the area of the jobs left out.
    pub fn run(&mut self, sequence: &[(usize, Shape)], fit: Fit, meter: &mut Meter) -> Option<Area> {
        let ground =
            |(cluster, plot): (_, &Plot)| Step { cluster: ClusterIndex(cluster), left: 0, width: plot.width, time: 0 };
        self.steps.clear();
        self.steps.extend(self.site.plots.iter().enumerate().map(ground));
        self.placed.clear();
        sequence.clone_into(&mut self.waiting);
        while let Some(lowest) = (0..self.steps.len()).min_by_key(|&index| self.steps[index].time)
            && self.steps[lowest].time < self.deadline
            && !self.waiting.is_empty()
        {
            let mut work = WORK_PER_GAP + self.steps.len() as u64 / 2;
            self.fill(lowest, fit, &mut work);
            meter.spend(work)?;
        }
        Some(self.waiting.iter().map(|(_, shape)| shape.area()).sum())
    }

    /// Raises some of a step: by a taken block that it has reached, by a job, or else by leaving it empty.
    fn fill(&mut self, index: usize, fit: Fit, work: &mut u64) {
        let step @ Step { cluster, left, width, time } = self.steps[index];
        let above = Block { left, right: left + width, start: time, end: self.deadline };
        let next_taken =
            self.site.plots[cluster].taken.as_ref().and_then(|taken| taken.lowest_in_counting(above, work));
        if let Some(block) = next_taken.filter(|block| block.start <= time) {
            let shared = block.left.max(left)..block.right.min(above.right);
            return self.raise_part(index, shared, block.end.min(self.deadline) - time);
        }
        let [left_wall, right_wall] = self.neighbours(index).map(|wall| wall.unwrap_or(self.deadline) - time);
        let clear = next_taken.map_or(self.deadline, |block| block.start) - time;
        let gap = Gap { step, left_wall, right_wall, room: self.deadline - time, clear };
        let Some(choice) = self.choose(&gap, fit, work) else {
            return self.raise(index, left_wall.min(right_wall).min(clear));
        };
        let (job, shape) = self.waiting.remove(choice);
        let block = gap.block(self.site.plots[cluster].speed.run(shape));
        let position = Position { first_processor: block.left, start: time };
        self.placed.push((job, Placement { cluster, position }));
        self.raise_part(index, block.left..block.right, block.length());
    }

    /// The times of the steps on either side; the edge of a cluster has none.
    fn neighbours(&self, index: usize) -> [Option<Time>; 2] {
        let cluster = self.steps[index].cluster;
        let sides = [self.steps[..index].last(), self.steps.get(index + 1)];
        sides.map(|side| side.filter(|step| step.cluster == cluster).map(|step| step.time))
    }

    fn choose(&self, gap: &Gap, fit: Fit, work: &mut u64) -> Option<usize> {
        let Step { cluster, width, .. } = gap.step;
        let Plot { speed, taken, .. } = &self.site.plots[cluster];
        let (longest, surely_clear) = (speed.done_within(gap.room), speed.done_within(gap.clear));
        let mut is_clear = |shape: Shape| {
            let meets = |taken: &Obstacles| taken.lowest_in_counting(gap.block(speed.run(shape)), work).is_some();
            Time::from(shape.duration) <= surely_clear || !taken.as_ref().is_some_and(meets)
        };
        let mut fits = |&(job, shape): &(usize, Shape)| {
            let is_small_enough = (shape.processors <= width) & (Time::from(shape.duration) <= longest);
            is_small_enough && (self.may_use)(job, cluster) && is_clear(shape)
        };
        let first = self.waiting.iter().position(&mut fits);
        if fit == Fit::First {
            *work += first.unwrap_or(self.waiting.len()) as u64 / 2;
            return first;
        }
        let tall_wall = gap.left_wall.max(gap.right_wall);
        let (mut best, mut best_score) = (first, 0);
        for (index, job) in self.waiting.iter().enumerate().skip(first.unwrap_or(usize::MAX)) {
            let duration = speed.run_time(job.1.duration);
            let score = if job.1.processors == width {
                2 + u8::from(duration == gap.left_wall) + u8::from(duration == gap.right_wall)
            } else if duration == tall_wall {
                1
            } else {
                continue;
            };
            if score > best_score && fits(job) {
                (best, best_score) = (Some(index), score);
            }
        }
        *work += self.waiting.len() as u64 / 2;
        best
    }

    fn raise_part(&mut self, mut index: usize, processors: Range<u32>, by: Time) {
        if self.cut(index, processors.start) {
            index += 1;
        }
        self.cut(index, processors.end);
        self.raise(index, by);
    }

    /// Makes two of a step if `at` lies inside it.
    fn cut(&mut self, index: usize, at: u32) -> bool {
        let step = self.steps[index];
        let is_inside = step.left < at && at < step.left + step.width;
        if is_inside {
            self.steps[index].width = at - step.left;
            self.steps.insert(index + 1, Step { left: at, width: step.left + step.width - at, ..step });
        }
        is_inside
    }

    fn raise(&mut self, index: usize, by: Time) {
        self.steps[index].time += by;
        let [left_is_level, right_is_level] = self.neighbours(index).map(|time| time == Some(self.steps[index].time));
        if right_is_level {
            self.steps[index].width += self.steps.remove(index + 1).width;
        }
        if left_is_level {
            self.steps[index - 1].width += self.steps.remove(index).width;
        }
    }
}
