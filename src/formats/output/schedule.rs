//! A plan with its jobs' names, in the order in which it is read.

use super::view::View;
use crate::formats::{Metadata, Moment};
use crate::name::Name;
use crate::scheduling::{Area, Block, Cluster, ClusterIndex, Options, Plan, Problem, Shape, Time};

/// What a job has that planning does not look at.
pub(crate) struct Label {
    pub id: Name,
    pub metadata: Option<Metadata>,
}

pub(crate) struct Schedule {
    pub batch: Name,
    pub problem: Problem,
    pub options: Options,
    pub plan: Plan,
    /// When a live batch's time 0 is, in seconds since 1970.
    pub zero: Option<Time>,
    pub is_dry_run: bool,
    labels: Vec<Label>,
    lanes: Vec<LaneIndex>,
}

#[derive(Clone, Default)]
struct LaneIndex {
    /// The cluster's jobs by start, then by first processor.
    jobs: Vec<u32>,
    area: Area,
    makespan: Time,
}

impl Schedule {
    /// `labels` has one entry for each job of `problem`.
    pub fn new(batch: Name, problem: Problem, labels: Vec<Label>, options: Options, plan: Plan) -> Self {
        let mut order: Vec<_> = (0u32..)
            .zip(&plan.placements)
            .map(|(job, placement)| (placement.position.start, placement.position.first_processor, job))
            .collect();
        order.sort_unstable();
        let mut lanes = vec![LaneIndex::default(); problem.grid.clusters().len()];
        for (_, _, job) in order {
            lanes[plan.placements[job as usize].cluster].jobs.push(job);
        }
        for (job, &placement) in plan.placements.iter().enumerate() {
            let (lane, block) = (&mut lanes[placement.cluster], problem.block(job, placement));
            lane.area += block.area();
            lane.makespan = lane.makespan.max(block.end);
        }
        Self { batch, problem, options, plan, zero: None, is_dry_run: false, labels, lanes }
    }

    /// Every cluster in grid order, or only one.
    pub fn lanes(&self, only: Option<ClusterIndex>) -> impl Iterator<Item = Lane<'_>> + Clone {
        self.problem.grid.indexes().filter(move |&index| only.is_none_or(|only| only == index)).map(|index| {
            let LaneIndex { jobs, area, makespan } = &self.lanes[index];
            Lane { schedule: self, index, cluster: &self.problem.grid[index], area: *area, makespan: *makespan, jobs }
        })
    }

    pub fn ratio(&self) -> f64 {
        ratio(self.plan.makespan, self.plan.lower_bound)
    }

    pub fn mean_end(&self) -> f64 {
        self.problem.mean_end(&self.plan.placements)
    }

    pub fn utilization(&self) -> f64 {
        let processors = self.lanes(None).map(|lane| u64::from(lane.cluster.processors)).sum();
        busy_share(self.lanes(None).map(|lane| lane.area).sum(), processors, self.plan.makespan)
    }

    pub fn moved_jobs(&self) -> usize {
        self.problem.jobs.iter().zip(&self.plan.placements).filter(|(job, at)| job.cluster != at.cluster).count()
    }

    /// One of its times on the wall clock, if the batch is live.
    pub fn moment(&self, time: Time) -> Option<Moment> {
        self.zero.map(|zero| Moment(zero + time))
    }
}

/// An empty batch is as short as it can be.
pub(crate) fn ratio(makespan: Time, lower_bound: Time) -> f64 {
    if lower_bound == 0 { 1.0 } else { makespan as f64 / lower_bound as f64 }
}

fn busy_share(area: Area, processors: u64, makespan: Time) -> f64 {
    area as f64 / (Area::from(processors) * Area::from(makespan)).max(1) as f64
}

/// One cluster's part of a schedule.
#[derive(Clone, Copy)]
pub(crate) struct Lane<'a> {
    pub schedule: &'a Schedule,
    pub index: ClusterIndex,
    pub cluster: &'a Cluster,
    pub area: Area,
    pub makespan: Time,
    jobs: &'a [u32],
}

impl<'a> Lane<'a> {
    /// The busy share of the cluster until its own last job ends.
    pub fn utilization(self) -> f64 {
        busy_share(self.area, self.cluster.processors.into(), self.makespan)
    }

    pub fn jobs(self) -> impl ExactSizeIterator<Item = ScheduledJob<'a>> + Clone {
        let Schedule { problem, plan, labels, .. } = self.schedule;
        self.jobs.iter().map(move |&job| {
            let job = job as usize;
            let (assigned, Label { id, metadata }) = (problem.jobs[job].cluster, &labels[job]);
            ScheduledJob {
                id,
                metadata: metadata.as_ref(),
                shape: problem.jobs[job].shape,
                block: problem.block(job, plan.placements[job]),
                moved_from: (assigned != self.index).then(|| problem.grid[assigned].name.as_str()),
            }
        })
    }

    /// The cluster's jobs that run at some time between the view's `from` and `to`.
    pub fn jobs_during(self, view: &View) -> impl Iterator<Item = ScheduledJob<'a>> {
        self.jobs().filter(|job| view.has_time_of(job.block))
    }
}

#[derive(Clone, Copy)]
pub(crate) struct ScheduledJob<'a> {
    pub id: &'a Name,
    pub metadata: Option<&'a Metadata>,
    /// The job's processors, and its duration as submitted.
    pub shape: Shape,
    pub block: Block,
    pub moved_from: Option<&'a str>,
}
