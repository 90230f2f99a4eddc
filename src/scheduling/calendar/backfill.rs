//! Backfilling: a single job that fits now, without taking another's slot, is due now.

use std::collections::BTreeSet;
use std::ops::Bound::{Excluded, Included, Unbounded};

use super::Calendar;
use super::job::{Job, JobKey, Slot, State};
use crate::scheduling::model::{MAX_DURATION, Time};
use crate::scheduling::resources::Resources;

impl Calendar {
    /// The shortest jobs choose first. Each that moves frees its slot, which may make room for another round.
    /// A round looks at each size of job, and only at the jobs of that size that are short enough.
    pub(super) fn backfill(&mut self) {
        while std::mem::take(&mut self.may_backfill) {
            let in_order = |calendar: &Self, key| {
                let job = &calendar.jobs[&key];
                (job.duration, job.needs.processors(), key)
            };
            let used_now = self.used_now();
            let first = [self.able_to_slide(&used_now), self.shortest_of_each_size(&used_now)].concat();
            let mut candidates: BTreeSet<_> = first.into_iter().map(|key| in_order(self, key)).collect();
            while let Some((.., key)) = candidates.pop_first() {
                let job = self.jobs[&key].clone();
                if let Some(slot) = self.slot_now(&job) {
                    self.set_slot(key, Some(slot));
                }
                let next = self.next_short_enough((job.needs, job.duration, key), &used_now);
                candidates.extend(next.map(|key| in_order(self, key)));
            }
        }
    }

    /// A slot that starts now, where the job ends first. Of equals it takes the cluster with the fewest GPUs and then
    /// the narrowest, which keeps the others for the jobs that need them.
    pub(super) fn slot_now(&mut self, job: &Job) -> Option<Slot> {
        let now = self.now();
        let slots = self.clusters.iter_mut().filter(|_| job.not_before <= now).filter_map(|(name, bookings)| {
            let own = job.slot.as_ref().filter(|slot| slot.cluster == *name);
            let run_time = match own {
                Some(own) => own.length(),
                None if job.state == State::Waiting && bookings.is_open() && job.suits(&bookings.cluster) => {
                    bookings.cluster.speed.run_time(job.duration)
                }
                None => return None,
            };
            // From its old start on, the job's own slot is room enough.
            let needed_until = own.map_or(Time::MAX, |own| own.start).min(now + run_time);
            let fits = bookings.timeline.is_free(bookings.limit_beside(job.needs), now..needed_until);
            fits.then_some((run_time, bookings.cluster.gpus, bookings.cluster.processors, name))
        });
        slots.min().map(|(run_time, .., name)| Slot::new(name.clone(), now..now + run_time))
    }

    /// For each cluster, what is used now. It is `None` if not even the narrowest waiting job has room.
    fn used_now(&mut self) -> Vec<Option<Resources>> {
        let (now, narrowest) = (self.now(), self.narrowest());
        let used = self.clusters.values_mut().map(|bookings| {
            let limit = bookings.limit_beside(narrowest?);
            Some(bookings.timeline.peak(now..now + 1)).filter(|used| used.fits(limit))
        });
        used.collect()
    }

    fn narrowest(&self) -> Option<Resources> {
        self.by_size.first().map(|(needs, ..)| Resources::of_processors(needs.processors()))
    }

    /// The jobs that have room from now to their own slots, which may be a gap that is shorter than they are.
    fn able_to_slide(&mut self, used_now: &[Option<Resources>]) -> Vec<JobKey> {
        let (now, narrowest, mut found) = (self.now(), self.narrowest(), Vec::new());
        for (bookings, used) in self.clusters.values_mut().zip(used_now) {
            let Some((used, narrowest)) = used.zip(narrowest) else { continue };
            let horizon = now..now + Time::from(MAX_DURATION);
            let free_until = match bookings.is_open() {
                true => bookings.timeline.free_until(bookings.limit_beside(narrowest), horizon),
                // Only claimed jobs are left here, and the search by size would not find them.
                false => Time::MAX,
            };
            for &(start, key) in bookings.queue.range((now + 1, JobKey::MIN)..=(free_until, JobKey::MAX)) {
                let job = &self.jobs[&key];
                let limit = bookings.limit_beside(job.needs);
                let needed = now..start.min(now + bookings.cluster.speed.run_time(job.duration));
                if used.fits(limit) && job.not_before <= now && bookings.timeline.is_free(limit, needed) {
                    found.push(key);
                }
            }
        }
        found
    }

    fn shortest_of_each_size(&mut self, used_now: &[Option<Resources>]) -> Vec<JobKey> {
        let (mut found, mut next) = (Vec::new(), self.by_size.first().filter(|_| used_now.iter().any(Option::is_some)));
        while let Some(&(needs, ..)) = next {
            found.extend(self.next_short_enough((needs, 0, JobKey::MIN), used_now));
            next = self.by_size.range((Excluded((needs, u32::MAX, JobKey::MAX)), Unbounded)).next();
        }
        found
    }

    /// The next job in `by_size` with the same needs that is not due, if some cluster has room now for so long.
    fn next_short_enough(&mut self, after: (Resources, u32, JobKey), used_now: &[Option<Resources>]) -> Option<JobKey> {
        let (now, (needs, shortest, _)) = (self.now(), after);
        let longest = self.clusters.values_mut().zip(used_now).filter_map(|(bookings, &used)| {
            let (used, limit) = (used?, bookings.limit_beside(needs));
            (used.fits(limit) && bookings.is_open()).then(|| {
                let free_until = bookings.timeline.free_until(limit, now..now + Time::from(MAX_DURATION));
                bookings.cluster.speed.done_within(free_until - now).min(MAX_DURATION.into()) as u32
            })
        });
        let longest = longest.max().filter(|&longest| longest >= shortest)?;
        let mut keys =
            self.by_size.range((Excluded(after), Included((needs, longest, JobKey::MAX)))).map(|&(.., key)| key);
        keys.find(|key| self.jobs[key].block().start > now && self.jobs[key].not_before <= now)
    }
}
