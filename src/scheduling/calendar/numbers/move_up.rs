//! Moving batches' jobs into free room. One moves at a time, with all the others in place, so none can get later.

use std::collections::{BTreeMap, HashSet};

use crate::name::Name;
use crate::scheduling::calendar::{Calendar, Job, JobKey, Slot, State};
use crate::scheduling::grid::Cluster;
use crate::scheduling::model::{Block, Shape, Time};
use crate::scheduling::space::Strip;

/// A job, and where it stands while jobs move.
struct Moving<'a> {
    key: JobKey,
    job: &'a Job,
    cluster: &'a str,
    block: Block,
}

struct Mover<'a> {
    calendar: &'a Calendar,
    /// The clusters that jobs have looked at, each with all that is on it but the displaced jobs that wait for room.
    strips: BTreeMap<&'a str, Strip>,
    displaced: HashSet<JobKey>,
    /// Nothing that starts from this time on can be in a job's way.
    horizon: Time,
    at: Time,
    reassign: bool,
}

impl Calendar {
    /// Takes the clusters that a change bears on, each with the jobs that have lost their place there.
    pub(in crate::scheduling::calendar) fn move_up_batch_jobs(
        &mut self,
        changed: BTreeMap<Name, Vec<JobKey>>,
        reassign: bool,
        at: Time,
    ) {
        let displaced: Vec<_> = changed.values().flatten().copied().collect();
        let clusters: Vec<_> = if reassign { self.clusters.keys().collect() } else { changed.keys().collect() };
        let movable = clusters.into_iter().flat_map(|cluster| {
            let jobs = self.numbered_after(cluster, at).filter(|(_, job)| job.is_movable_at(at));
            jobs.map(|(key, job)| Moving { key, job, cluster, block: job.block() })
        });
        let mut jobs: Vec<_> = movable.collect();
        let last_end = jobs.iter().map(|job| job.block.end).fold(0, Time::max);
        let horizon = if displaced.is_empty() { last_end } else { Time::MAX };
        let mut mover = Mover {
            calendar: self,
            strips: BTreeMap::new(),
            displaced: displaced.into_iter().collect(),
            horizon,
            at,
            reassign,
        };

        jobs.sort_by_key(|job| job.block.start);
        jobs.iter_mut().for_each(|job| mover.place_if_displaced(job));
        // Small jobs choose first, as that shortens most waits for the room used. Then all close up in order of start.
        jobs.sort_by_cached_key(|job| (job.block.area(), job.block.start));
        jobs.iter_mut().for_each(|job| mover.advance(job));
        jobs.sort_by_cached_key(|job| job.block.start);
        jobs.iter_mut().for_each(|job| mover.advance(job));

        let slots = jobs.into_iter().map(|job| (job.key, Slot::of_block(Name::trusted(job.cluster), job.block)));
        let moves: Vec<_> = slots.filter(|(key, slot)| self.jobs[key].slot.as_ref() != Some(slot)).collect();
        moves.into_iter().for_each(|(key, slot)| self.set_slot(key, Some(slot)));
    }
}

impl<'a> Mover<'a> {
    fn place_if_displaced(&mut self, job: &mut Moving<'a>) {
        if self.displaced.contains(&job.key) {
            let own = self.on_own_cluster(job, Time::MAX).expect("every cluster is free in the end");
            let (cluster, block) = self.elsewhere(job, own).unwrap_or((job.cluster, own));
            self.strip(cluster).add(block);
            (job.cluster, job.block) = (cluster, block);
        }
    }

    fn advance(&mut self, job: &mut Moving<'a>) {
        let (home, old) = (job.cluster, job.block);
        // Removing a block makes the strip forget much, so first see whether that can be of use.
        let may_gain = old.start > self.earliest_start(job)
            && (self.strip(home).may_slide_down(old) || self.on_own_cluster(job, old.start).is_some());
        let mut best = old;
        if may_gain {
            self.strip(home).remove(old);
            best = self.on_own_cluster(job, old.start).unwrap_or(old);
        }
        let (cluster, block) = self.elsewhere(job, best).unwrap_or((home, best));
        if !may_gain && cluster == home {
            return;
        }
        if !may_gain {
            self.strip(home).remove(old);
        }
        self.strip(cluster).add(block);
        (job.cluster, job.block) = (cluster, block);
    }

    /// The first fit that starts before `before`, for the run time that was booked.
    fn on_own_cluster(&mut self, job: &Moving<'a>, before: Time) -> Option<Block> {
        let run = Shape { processors: job.block.processors(), duration: job.block.length() as u32 };
        let starts = self.earliest_start(job)..before;
        Some(Block::at(self.strip(job.cluster).first_fit(run, starts)?, run))
    }

    /// The other cluster where the job ends first, if it ends before `to_beat` there and starts no later.
    fn elsewhere(&mut self, job: &Moving<'a>, to_beat: Block) -> Option<(&'a str, Block)> {
        let choices = job.job.clusters.as_ref().filter(|_| self.reassign && job.job.state == State::Waiting)?;
        let (calendar, shape, from) = (self.calendar, job.job.shape(), self.earliest_start(job));
        let open = choices.names().filter_map(|name| calendar.clusters.get(name)).filter(|it| it.is_open());
        let takes_it = |cluster: &&Cluster| cluster.name != job.cluster && cluster.takes(shape);
        let mut best: Option<(&str, Block)> = None;
        for cluster in open.map(|bookings| &bookings.cluster).filter(takes_it) {
            let (run, best_end) = (cluster.run(shape), best.map_or(to_beat.end, |(_, block)| block.end));
            let starts = from..best_end.saturating_sub(run.duration.into()).min(to_beat.start + 1);
            if let Some(position) = self.strip(&cluster.name).first_fit(run, starts) {
                best = Some((&cluster.name, Block::at(position, run)));
            }
        }
        best
    }

    fn earliest_start(&self, job: &Moving) -> Time {
        self.at.max(job.job.not_before)
    }

    fn strip(&mut self, cluster: &'a str) -> &mut Strip {
        let Self { calendar, strips, displaced, horizon, at, .. } = self;
        strips.entry(cluster).or_insert_with(|| {
            let blocks = calendar.busy_blocks(cluster, *at..*horizon, |key| !displaced.contains(&key));
            Strip::new(calendar.clusters[cluster].cluster.processors, blocks)
        })
    }
}
