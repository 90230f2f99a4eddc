//! Processor numbers for reported jobs and reservations whose times have changed.

use crate::name::Name;
use crate::scheduling::calendar::{Calendar, Job, JobKey, Slot, State};
use crate::scheduling::model::{Block, Time};
use crate::scheduling::space::Obstacles;

/// Why a fixed booking needs its processors checked. They are allocated in this order.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Cause {
    /// It lasts longer where it is.
    Grown,
    /// It is new, or has another start.
    Moved,
    /// It has not changed, but shares its numbers for lack of room.
    Shared,
}

impl Cause {
    /// `None` if a change needs nothing beyond the processors and times that the booking had.
    fn of(before: Option<&Job>, after: &Job) -> Option<Self> {
        let new = after.block();
        let has_same_numbers = |old: &&Job| {
            old.cluster() == after.cluster() && (old.block().left, old.block().right) == (new.left, new.right)
        };
        match before.filter(has_same_numbers).map(Job::block) {
            _ if new.is_empty() || after.is_single() || !after.state.is_fixed() => None,
            Some(old) if old.start <= new.start && new.end <= old.end => None,
            Some(old) if old.start == new.start => Some(Self::Grown),
            _ => Some(Self::Moved),
        }
    }
}

/// From when a change needs numbers that a reported job did not have. A reservation's past needs none.
pub(in crate::scheduling::calendar) fn numbers_needed_from(before: Option<&Job>, after: &Job) -> Option<Time> {
    match Cause::of(before, after)? {
        _ if after.state == State::Reserved => None,
        Cause::Grown => Some(before?.block().end),
        _ => Some(after.block().start),
    }
}

/// What a booking would rather stay clear of, from most to least.
struct Neighbours {
    all: Obstacles,
    /// Without the jobs that can still move.
    unmovable: Obstacles,
    fixed: Obstacles,
}

impl Neighbours {
    fn insert(&mut self, job: &Job, at: Time) {
        self.all.insert(job.block());
        if !job.is_movable_at(at) {
            self.unmovable.insert(job.block());
        }
        if job.state.is_fixed() {
            self.fixed.insert(job.block());
        }
    }

    /// The best processors for a booking. With none free of other fixed bookings, it keeps its own.
    fn allocate(&self, cause: Cause, block: Block, width: u32) -> Block {
        // The cluster may have shrunk after the job was taken to have ended.
        let can_stay = |others: &Obstacles| block.right <= width && others.is_free(block);
        let among = |others: &Obstacles| if can_stay(others) { Some(block) } else { others.first_free(block, width) };
        let found = match cause {
            Cause::Grown if can_stay(&self.fixed) => None,
            Cause::Grown | Cause::Moved => [&self.all, &self.unmovable, &self.fixed].into_iter().find_map(among),
            Cause::Shared => among(&self.all),
        };
        found.unwrap_or(block)
    }
}

impl Calendar {
    /// Gives a cluster's fixed bookings free numbers where there are any. Returns the jobs that were taken to run as
    /// planned but cannot have, because a reported job has had their processors.
    pub(super) fn allocate_numbers(&mut self, cluster: &Name, at: Time) -> Vec<JobKey> {
        let on_cluster = self.displacements().filter_map(|(_, before, after)| {
            after.filter(|job| job.cluster() == Some(cluster)).and_then(|after| numbers_needed_from(before, after))
        });
        let known_from = on_cluster.min().map_or(at, |from| self.start_of_unreported_jobs(cluster, from).min(at));
        let mut pending = self.in_need_of_numbers(cluster, known_from);
        if pending.is_empty() {
            return Vec::new();
        }
        // A job that is taken to run may need other processors too, for longer than any of those.
        let presumed = self.numbered_after(cluster, known_from).filter(|(_, job)| job.is_presumed_started_at(at));
        let presumed: Vec<_> = presumed.map(|(key, _)| key).collect();
        let keys = pending.iter().map(|(_, key)| key).chain(&presumed);
        let last_end = keys.map(|key| self.jobs[key].block().end).fold(0, Time::max);

        pending.sort_unstable_by_key(|&(_, key)| key);
        let mut neighbours = Neighbours { all: Obstacles::new(), unmovable: Obstacles::new(), fixed: Obstacles::new() };
        for (key, job) in self.numbered_after(cluster, known_from).filter(|(_, job)| job.block().start < last_end) {
            if pending.binary_search_by_key(&key, |&(_, key)| key).is_err() {
                neighbours.insert(job, at);
            }
        }

        pending.sort_by_key(|&(cause, key)| (cause, self.jobs[&key].block().start));
        let (width, mut reported) = (self.clusters[cluster].cluster.processors, Obstacles::new());
        for (cause, key) in pending {
            let (whole, is_reservation) = (self.jobs[&key].block(), self.jobs[&key].state == State::Reserved);
            // A reservation that has begun needs its processors only from now on.
            let needed =
                if is_reservation { Block { start: at.clamp(whole.start, whole.end), ..whole } } else { whole };
            let block = whole.on_processors_from(neighbours.allocate(cause, needed, width).left);
            self.set_slot(key, Some(Slot::of_block(cluster.clone(), block)));
            neighbours.insert(&self.jobs[&key], at);
            if cause != Cause::Shared && !is_reservation {
                reported.insert(block);
            }
        }

        let mut not_started = Vec::new();
        for key in presumed {
            let block = self.jobs[&key].block();
            if reported.is_free(block) {
                continue;
            }
            neighbours.all.remove(block);
            match neighbours.all.first_free(block, width) {
                Some(beside) => {
                    neighbours.all.insert(beside);
                    self.set_slot(key, Some(Slot::of_block(cluster.clone(), beside)));
                }
                None => not_started.push(key),
            }
        }
        not_started
    }

    fn in_need_of_numbers(&self, cluster: &Name, known_from: Time) -> Vec<(Cause, JobKey)> {
        let mut fixed: Vec<_> =
            self.numbered_after(cluster, known_from).filter(|(_, job)| job.state.is_fixed()).collect();
        fixed.sort_by_key(|(_, job)| job.block().start);
        let mut allocated = Obstacles::new();
        let cause_of = |(key, job): (JobKey, &Job)| {
            if let Some(cause) = self.originals.get(&key).and_then(|before| Cause::of(before.as_ref(), job)) {
                return Some((cause, key));
            }
            // Other processors can be found only where all the bookings are known.
            if job.block().start >= known_from && !allocated.is_free(job.block()) {
                return Some((Cause::Shared, key));
            }
            allocated.insert(job.block());
            None
        };
        fixed.into_iter().filter_map(cause_of).collect()
    }
}
