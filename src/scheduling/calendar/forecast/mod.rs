//! When single jobs will really start. Each is taken to need as much of its time as its share's last jobs did, and no
//! new jobs are taken to come. Nothing here is stored, or changes the calendar.
//!
//! A `snapshot` of the calendar gives every job a `rough` start. The jobs that start first are then played forward by
//! the calendar's own rules.

mod fixed;
mod rough;
mod run_times;
mod snapshot;

use std::collections::{BTreeSet, HashMap, HashSet};
use std::ops::Range;

use run_times::{expected_run, scaled, time_taken};
pub(crate) use snapshot::Snapshot;

use super::playback::Playback;
use super::{Booking, Calendar, Change, Job, JobKey, JobSpec, ReservationKey, Slot};
use crate::name::Name;
use crate::scheduling::model::Time;
use crate::scheduling::resources::SizeClass;

/// How many waiting jobs are played forward, beside those that are due.
const JOBS_PLAYED: usize = if cfg!(test) { 20 } else { 2000 };
/// The most events that are played. Where many more jobs run than wait, the ends of the running jobs use them up.
const MAX_EVENTS: usize = 4 * JOBS_PLAYED;

/// What makes jobs alike: they have the same share, and their sizes and durations lie between the same powers of two.
type Likeness = (Name, SizeClass, u32);

fn likeness(spec: &JobSpec) -> Likeness {
    (spec.share_name().clone(), spec.needs.size_class(), spec.duration.ilog2())
}

pub(crate) struct Forecast {
    /// Each booked single job that has not ended, with where and when it is expected to run. The list is sorted by key.
    bookings: Vec<(JobKey, Booking)>,
    /// Among jobs that are alike, the newest that has not started. A like job that is newer than the forecast gets
    /// its expected start.
    newest: HashMap<Likeness, JobKey>,
    /// The array of each element that has not started.
    arrays: HashMap<JobKey, JobKey>,
}

fn expected(key: JobKey, job: &Job, times: Range<Time>) -> Option<(JobKey, Booking)> {
    let booking = Booking::of_job(job)?;
    Some((key, Booking { slot: Slot::new(booking.slot.cluster, times), ..booking }))
}

/// The jobs that are worth playing forward, given their rough `times`.
fn first_jobs(mut waiting: Vec<(JobKey, Job)>, times: &[Range<Time>], now: Time) -> Vec<(JobKey, Job)> {
    let count = JOBS_PLAYED + waiting.iter().filter(|(_, job)| job.block().start <= now).count();
    if count >= waiting.len() {
        return waiting;
    }
    let orders = waiting.iter().zip(times).map(|((key, job), times)| (times.start, job.block().start, *key));
    let mut orders: Vec<_> = orders.collect();
    let keys: HashSet<_> = orders.select_nth_unstable(count).0.iter().map(|&(.., key)| key).collect();
    waiting.retain(|(key, _)| keys.contains(key));
    waiting
}

impl Forecast {
    pub fn of(snapshot: Snapshot) -> Self {
        let Snapshot { mut calendar, now, running, waiting, numbered, .. } = snapshot;
        // Only waiting jobs are planned around reservations and batches, and outlining a large batch takes a while.
        let reservations = if waiting.is_empty() { Vec::new() } else { fixed::as_reservations(numbered) };
        for (number, reservation) in (1..).zip(reservations) {
            calendar.load_reservation(ReservationKey(number), Some(reservation));
        }
        let mut bookings = Vec::with_capacity(running.len() + waiting.len());
        let mut ends = BTreeSet::new();
        for (key, job) in running {
            let Some(times) = expected_run(&calendar, &job, now) else { continue };
            ends.insert((times.end, key));
            bookings.extend(expected(key, &job, times));
            calendar.load_job(key, Some(job));
        }

        let times = rough::guess(&calendar, &ends, &waiting, now);
        bookings
            .extend(waiting.iter().zip(&times).filter_map(|((key, job), times)| expected(*key, job, times.clone())));
        bookings.sort_by_key(|&(key, _)| key);
        let newest = waiting.iter().map(|(key, job)| (likeness(&job.spec), *key)).collect();
        let arrays = waiting.iter().filter_map(|(key, job)| Some((*key, job.array()?))).collect();
        let mut forecast = Self { bookings, newest, arrays };
        forecast.play(calendar, ends, first_jobs(waiting, &times, now), now);
        forecast
    }

    /// Makes a forecast in one go, which suits a calendar that nobody else waits for.
    pub fn of_calendar(calendar: &Calendar, now: Time) -> Self {
        let mut snapshot = Snapshot::new(calendar, now);
        while snapshot.copy_piece(calendar) {}
        Self::of(snapshot)
    }

    fn play(&mut self, mut calendar: Calendar, ends: BTreeSet<(Time, JobKey)>, waiting: Vec<(JobKey, Job)>, now: Time) {
        let mut lengths = HashMap::new();
        for (key, job) in waiting {
            lengths.insert(key, (job.spec.duration, time_taken(&calendar, &job)));
            calendar.load_job(key, Some(job));
        }
        let mut playback = Playback::new(calendar, ends);
        playback.apply(Change::Tick, now);
        for _ in 0..MAX_EVENTS {
            let Some(time) = playback.next_event().filter(|_| playback.has_job_to_start()) else { return };
            let time = time.max(now);
            playback.advance_to(time);
            let started = playback.start_jobs(time, |key, speed| {
                let (duration, time_taken) = lengths[&key];
                scaled(speed.run_time(duration), time_taken)
            });
            for (key, slot) in started {
                if let Some(index) = self.index_of(key) {
                    self.bookings[index].1.slot = slot;
                }
            }
        }
    }

    /// The jobs as they stood when the forecast was made, in their expected slots.
    pub fn bookings(&self) -> &[(JobKey, Booking)] {
        &self.bookings
    }

    pub fn booking(&self, key: JobKey) -> Option<&Booking> {
        Some(&self.bookings[self.index_of(key)?].1)
    }

    /// The array of an element that had not started when the forecast was made.
    pub fn array_of(&self, key: JobKey) -> Option<JobKey> {
        self.arrays.get(&key).copied()
    }

    fn index_of(&self, key: JobKey) -> Option<usize> {
        self.bookings.binary_search_by_key(&key, |&(key, _)| key).ok()
    }

    /// The expected start of a job that is booked and has not started. The job may have changed since the forecast was
    /// made, but the answer is never after the start of its slot. Returns `None` if the forecast has neither this job
    /// nor one like it.
    pub fn start_of(&self, key: JobKey, job: &Job, now: Time) -> Option<Time> {
        let expected = self.booking(key).or_else(|| self.booking(*self.newest.get(&likeness(&job.spec))?))?;
        let latest = job.slot.as_ref()?.times_at(now).start;
        Some(expected.slot.start.max(now).max(job.spec.not_before).min(latest))
    }
}
