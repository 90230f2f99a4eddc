//! Backfilling: a single job that fits now, without taking another's slot, is due now.

use std::ops::Bound::{Excluded, Unbounded};

use super::Calendar;
use super::job::{Job, JobKey, Slot, State};
use crate::scheduling::model::{MAX_DURATION, Time};
use crate::scheduling::resources::Resources;

impl Calendar {
    /// The shortest jobs choose first. Each that moves frees its slot, which may make room for another round.
    pub(super) fn backfill(&mut self) {
        while std::mem::take(&mut self.may_backfill) {
            let candidates = self.candidates();
            let in_order = |key| (self.jobs[&key].duration, self.jobs[&key].needs.processors(), key);
            let mut candidates: Vec<_> = candidates.into_iter().map(in_order).collect();
            candidates.sort_unstable();
            candidates.dedup();
            for (.., key) in candidates {
                if let Some(slot) = self.slot_now(&self.jobs[&key].clone()) {
                    self.set_slot(key, Some(slot));
                }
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

    /// The jobs that are not due and may fit now. Finding them takes a look at each size of job, not at each job.
    fn candidates(&mut self) -> Vec<JobKey> {
        let (now, Self { clusters, jobs, by_size, .. }) = (self.now(), self);
        let Some(&(narrowest, ..)) = by_size.first() else { return Vec::new() };
        let narrowest = Resources::of_processors(narrowest.processors());
        let horizon = now..now + Time::from(MAX_DURATION);
        let (mut candidates, mut with_room) = (Vec::new(), Vec::new());
        for bookings in clusters.values_mut() {
            let free_until = bookings.timeline.free_until(bookings.limit_beside(narrowest), horizon.clone());
            if free_until > now {
                // These may slide forward into a gap that is shorter than they are.
                let next = bookings.queue.range((now + 1, JobKey::MIN)..=(free_until, JobKey::MAX));
                candidates.extend(next.map(|&(_, key)| key));
                with_room.push((bookings.timeline.peak(now..now + 1), bookings));
            }
        }
        with_room.retain(|(_, bookings)| bookings.is_open());

        let mut next = by_size.first().filter(|_| !with_room.is_empty());
        while let Some(&(needs, ..)) = next {
            let longest = with_room.iter_mut().filter_map(|(used, bookings)| {
                let limit = Some(bookings.limit_beside(needs)).filter(|&limit| used.fits(limit))?;
                Some(bookings.cluster.speed.done_within(bookings.timeline.free_until(limit, horizon.clone()) - now))
            });
            let longest = longest.max().unwrap_or(0).min(MAX_DURATION.into()) as u32;
            candidates
                .extend(by_size.range((needs, 0, JobKey::MIN)..=(needs, longest, JobKey::MAX)).map(|&(.., key)| key));
            next = by_size.range((Excluded((needs, u32::MAX, JobKey::MAX)), Unbounded)).next();
        }
        candidates.retain(|key| jobs[key].block().start > now && jobs[key].not_before <= now);
        candidates
    }
}
