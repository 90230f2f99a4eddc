//! Moving batches' jobs into free room. One job moves at a time while all others stay, so no job can get later.

use std::collections::BTreeMap;

use super::delay::Delays;
use super::numbered::numbered_after;
use super::unnumbered::busy_blocks;
use crate::name::Name;
use crate::scheduling::calendar::bookings::Bookings;
use crate::scheduling::calendar::job::{Job, JobKey};
use crate::scheduling::calendar::slot::Slot;
use crate::scheduling::calendar::state::State;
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
    bookings: &'a Bookings,
    /// What is busy on each cluster that a job has looked at. A displaced job is left out until it has found room.
    strips: BTreeMap<&'a str, Strip>,
    /// The displaced jobs, sorted by key.
    displaced: &'a [JobKey],
    /// Nothing that starts from this time on can be in a job's way.
    horizon: Time,
    at: Time,
    now: Time,
    reassign: bool,
}

/// Finds room for the displaced jobs, and moves batches' jobs up into free room. Returns whether any job has moved.
pub(in crate::scheduling::calendar) fn move_up(
    bookings: &mut Bookings,
    delays: &Delays,
    reassign: bool,
    at: Time,
    now: Time,
) -> bool {
    let clusters: Vec<&Name> = if reassign {
        bookings.clusters.all().map(|(name, _)| name).collect()
    } else {
        delays.clusters.iter().collect()
    };
    let mut jobs = Vec::new();
    for cluster in clusters {
        let movable = numbered_after(bookings, cluster, at).filter(|job| job.is_movable_at(at));
        for key in movable.filter_map(|job| job.key.job()) {
            let job = bookings.job(key);
            jobs.push(Moving { key, job, cluster, block: job.block() });
        }
    }
    let last_end = jobs.iter().map(|job| job.block.end).fold(0, Time::max);
    let horizon = if delays.displaced.is_empty() { last_end } else { Time::MAX };
    let mut mover =
        Mover { bookings, strips: BTreeMap::new(), displaced: &delays.displaced, horizon, at, now, reassign };

    jobs.sort_by_key(|job| job.block.start);
    jobs.iter_mut().for_each(|job| mover.place_if_displaced(job));
    // Small jobs choose first, as that shortens most waits for the room used. Then all close up in order of start.
    jobs.sort_by_cached_key(|job| (job.block.area(), job.block.start));
    jobs.iter_mut().for_each(|job| mover.advance(job));
    jobs.sort_by_cached_key(|job| job.block.start);
    jobs.iter_mut().for_each(|job| mover.advance(job));

    let mut moves = Vec::new();
    for Moving { key, job, cluster, block } in jobs {
        let slot = Slot::of_block(Name::trusted(cluster), block);
        if job.slot.as_ref() != Some(&slot) {
            moves.push((key, slot));
        }
    }
    let has_moved = !moves.is_empty();
    for (key, slot) in moves {
        bookings.set_slot(key, slot);
    }
    has_moved
}

impl<'a> Mover<'a> {
    fn place_if_displaced(&mut self, job: &mut Moving<'a>) {
        if self.displaced.binary_search(&job.key).is_ok() {
            let own = self.on_own_cluster(job, Time::MAX).expect("every cluster is free in the end");
            let (cluster, block) = self.elsewhere(job, own).unwrap_or((job.cluster, own));
            self.strip(cluster).add(block);
            job.cluster = cluster;
            job.block = block;
        }
    }

    fn advance(&mut self, job: &mut Moving<'a>) {
        let home = job.cluster;
        let old = job.block;
        // Removing a block makes the strip forget much, so first see whether the job could start earlier at all.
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
        job.cluster = cluster;
        job.block = block;
    }

    /// The job's first fit on its own cluster that starts before `before`, for the run time that was booked.
    fn on_own_cluster(&mut self, job: &Moving<'a>, before: Time) -> Option<Block> {
        let run = Shape { processors: job.block.processors(), duration: job.block.length() as u32 };
        let starts = self.earliest_start(job)..before;
        Some(Block::at(self.strip(job.cluster).first_fit(run, starts)?, run))
    }

    /// The other cluster where the job ends first, with its block there. That block has to end before `to_beat`, and
    /// start no later.
    fn elsewhere(&mut self, job: &Moving<'a>, to_beat: Block) -> Option<(&'a str, Block)> {
        if !self.reassign || job.job.state() != State::Waiting {
            return None;
        }
        let choices = job.job.spec.clusters.as_ref()?;
        let clusters = &self.bookings.clusters;
        let shape = job.job.spec.shape();
        let from = self.earliest_start(job);
        let open = choices.names().filter_map(|name| clusters.find(name)).filter(|it| it.is_open());
        let takes_it = |cluster: &&Cluster| cluster.name != job.cluster && cluster.takes(shape);
        let mut best: Option<(&str, Block)> = None;
        for cluster in open.map(|on_cluster| &on_cluster.cluster).filter(takes_it) {
            let run = cluster.run(shape);
            let best_end = best.map_or(to_beat.end, |(_, block)| block.end);
            let starts = from..best_end.saturating_sub(run.duration.into()).min(to_beat.start + 1);
            if let Some(position) = self.strip(&cluster.name).first_fit(run, starts) {
                best = Some((&cluster.name, Block::at(position, run)));
            }
        }
        best
    }

    fn earliest_start(&self, job: &Moving) -> Time {
        self.at.max(job.job.spec.not_before)
    }

    fn strip(&mut self, cluster: &'a str) -> &mut Strip {
        self.strips.entry(cluster).or_insert_with(|| {
            let is_counted = |key| self.displaced.binary_search(&key).is_err();
            let blocks = busy_blocks(self.bookings, cluster, self.at..self.horizon, self.now, is_counted);
            Strip::new(self.bookings.clusters.on(cluster).cluster.processors, blocks)
        })
    }
}
