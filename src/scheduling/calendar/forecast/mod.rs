//! When single jobs will really start. Each is taken to need as much of its time as its share's last jobs did, and no
//! others are taken to come. Nothing here is stored, or changes the calendar.
//!
//! A `snapshot` of the calendar gives every job a `rough` start. The first of them are then played forward by the
//! calendar's own rules.

mod fixed;
mod rough;
mod run_times;
mod snapshot;

use std::collections::{BTreeSet, HashMap};

use run_times::{expected_run, scaled, time_taken};
pub(crate) use snapshot::Snapshot;

use super::playback::Playback;
use super::{Booking, Calendar, Change, Job, JobKey, JobSpec, ReservationKey, Slot};
use crate::name::Name;
use crate::scheduling::model::Time;
use crate::scheduling::resources::SizeClass;

/// Beside those that are due.
const JOBS_PLAYED: usize = if cfg!(test) { 20 } else { 2000 };
/// Where many more jobs run than wait, their ends use these up.
const MAX_EVENTS: usize = 4 * JOBS_PLAYED;

/// Jobs of one share whose sizes and durations lie between the same powers of two.
type Likeness = (Name, SizeClass, u32);

fn likeness(spec: &JobSpec) -> Likeness {
    (spec.share_name().clone(), spec.needs.size_class(), spec.duration.ilog2())
}

pub(crate) struct Forecast {
    /// Each booked single job that has not ended, where and when it is expected to run.
    bookings: HashMap<JobKey, Booking>,
    /// The newest of each kind of job that has not started. It speaks for those that are newer than the forecast.
    newest: HashMap<Likeness, JobKey>,
}

impl Forecast {
    pub fn of(snapshot: Snapshot) -> Self {
        let Snapshot { mut calendar, now, running, mut waiting, numbered, .. } = snapshot;
        let newest = waiting.iter().map(|(key, job)| (likeness(&job.spec), *key)).collect();
        let mut forecast = Self { bookings: HashMap::with_capacity(running.len() + waiting.len()), newest };

        for (number, reservation) in (1..).zip(fixed::as_reservations(numbered)) {
            calendar.load_reservation(ReservationKey(number), Some(reservation));
        }
        let mut ends = BTreeSet::new();
        for (key, job) in running {
            let Some(slot) = expected_run(&calendar, &job, now) else { continue };
            ends.insert((slot.end, key));
            forecast.expect(key, &job, slot);
            calendar.load_job(key, Some(job));
        }

        let guesses = rough::guess(&calendar, &ends, &waiting, now);
        let mut starts = Vec::with_capacity(guesses.len());
        for (key, job, slot) in guesses {
            starts.push((slot.start, job.block().start, key));
            forecast.expect(key, job, slot);
        }
        let played = JOBS_PLAYED + waiting.iter().filter(|(_, job)| job.block().start <= now).count();
        if played < starts.len() {
            let first_left_out = *starts.select_nth_unstable(played).1;
            waiting.retain(|(key, job)| (forecast.bookings[key].slot.start, job.block().start, *key) < first_left_out);
        }
        forecast.play(calendar, ends, waiting, now);
        forecast
    }

    fn expect(&mut self, key: JobKey, job: &Job, slot: Slot) {
        self.bookings.extend(Booking::of_job(job).map(|booking| (key, Booking { slot, ..booking })));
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
                self.bookings.entry(key).and_modify(|booking| booking.slot = slot);
            }
        }
    }

    /// The jobs as they stood when it was made, in their expected slots.
    pub fn bookings(&self) -> &HashMap<JobKey, Booking> {
        &self.bookings
    }

    /// For a job that is booked and has not started, which may have changed since. It is never after the job's slot.
    /// `None` if the forecast has neither this job nor one like it.
    pub fn start_of(&self, key: JobKey, job: &Job, now: Time) -> Option<Time> {
        let expected = self.bookings.get(&key).or_else(|| self.bookings.get(self.newest.get(&likeness(&job.spec))?))?;
        let latest = job.slot.as_ref()?.times_at(now).start;
        Some(expected.slot.start.max(now).max(job.spec.not_before).min(latest))
    }
}
