//! Booking a single job. Its first slot is its promised start.
//!
//! A job that has to wait is booked later than it could be. That leaves gaps, into which shorter jobs are backfilled,
//! and most jobs then start long before their promise. docs/performance.md has the measurements.

use std::cmp::Reverse;

use super::Calendar;
use super::job::{Job, JobKey, Slot};
use crate::name::Name;
use crate::scheduling::model::{LATEST_END, Time};

/// The margin is the geometric mean of this and the job's duration. Anything from 6 to 24 hours does about as well.
const MARGIN_SCALE: Time = 12 * 3600;

impl Calendar {
    /// Books the jobs that have just come or lost their slots, in order of submission. Those that had nowhere to go
    /// before try again only if a cluster has changed.
    pub(super) fn book_unbooked(&mut self) {
        let keys: Vec<JobKey> = if self.changed_clusters.is_empty() {
            self.originals.keys().copied().filter(|key| self.unbooked.contains(key)).collect()
        } else {
            self.unbooked.iter().copied().collect()
        };
        for key in keys {
            let job = self.jobs[&key].clone();
            let slot = self.slot_now(&job).or_else(|| self.later_slot(&job));
            self.set_slot(key, slot);
        }
    }

    /// The margin is left out if the job waits only for its `not_before`, or would then start after its own promise.
    fn later_slot(&mut self, job: &Job) -> Option<Slot> {
        let from = job.not_before.max(self.now());
        let earliest = self.first_slot(job, from)?;
        let with_margin = earliest.start + (MARGIN_SCALE * Time::from(job.duration)).isqrt();
        let keeps_promise = |start: Time| job.promised_start.is_none_or(|promised| start <= promised);
        let later = (earliest.start > from && keeps_promise(with_margin)).then(|| self.first_slot(job, with_margin));
        Some(later.flatten().filter(|slot| keeps_promise(slot.start)).unwrap_or(earliest))
    }

    /// The slot from `from` on that ends first. Of equals, that on the widest cluster.
    fn first_slot(&mut self, job: &Job, from: Time) -> Option<Slot> {
        let mut best: Option<(Time, Reverse<u32>, &Name, Time)> = None;
        for (name, bookings) in &mut self.clusters {
            if !bookings.is_open() || !job.suits(&bookings.cluster) {
                continue;
            }
            let run_time = bookings.cluster.speed.run_time(job.duration);
            let starts = from..best.map_or(LATEST_END, |(end, ..)| end).saturating_sub(run_time) + 1;
            if let Some(start) = bookings.timeline.first_fit(bookings.limit_beside(job.needs), run_time, starts) {
                let found = (start + run_time, Reverse(bookings.cluster.processors), name, start);
                best = Some(best.map_or(found, |best| best.min(found)));
            }
        }
        best.map(|(end, _, name, start)| Slot::new(name.clone(), start..end))
    }
}
