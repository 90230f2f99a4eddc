//! A calendar that runs by itself: each single job starts the moment that it is due, and its end is reported at once.

use std::collections::BTreeSet;

use super::{At, Calendar, Change, Job, JobKey, Replanning, Report, Slot, State};
use crate::scheduling::model::Time;
use crate::scheduling::speed::Speed;

pub(crate) struct Playback {
    calendar: Calendar,
    /// The jobs that have not started, by planned start.
    starts: BTreeSet<(Time, JobKey)>,
    /// The running jobs, by real end.
    ends: BTreeSet<(Time, JobKey)>,
}

fn planned_start(job: &Job) -> Option<Time> {
    job.slot.as_ref().filter(|_| !job.state().is_fixed()).map(|slot| slot.start)
}

fn take_until(jobs: &mut BTreeSet<(Time, JobKey)>, now: Time) -> Vec<JobKey> {
    jobs.extract_if(..=(now, JobKey::MAX), |_| true).map(|(_, key)| key).collect()
}

impl Playback {
    /// Begins to play a calendar that has only single jobs. `ends` must have the real end of each running job.
    pub fn new(calendar: Calendar, ends: BTreeSet<(Time, JobKey)>) -> Self {
        let starts = calendar.jobs_in(..).filter_map(|(key, job)| Some((planned_start(job)?, key))).collect();
        Self { calendar, starts, ends }
    }

    pub fn calendar(&self) -> &Calendar {
        &self.calendar
    }

    pub fn has_job_to_start(&self) -> bool {
        !self.starts.is_empty()
    }

    /// When a job next starts or ends, or may be backfilled.
    pub fn next_event(&self) -> Option<Time> {
        let reports = self.starts.first().into_iter().chain(self.ends.first()).map(|&(time, _)| time);
        reports.chain(self.calendar.next_tick()).min()
    }

    pub fn apply(&mut self, change: Change, now: Time) {
        for (key, before) in self.calendar.apply(change, At::given(now)).originals.jobs {
            if let Some(start) = before.as_ref().and_then(planned_start) {
                self.starts.remove(&(start, key));
            }
            self.starts.extend(self.calendar.job(key).and_then(planned_start).map(|start| (start, key)));
        }
    }

    /// Ends the jobs that are over by `now`, and forgets them. Returns how many there were.
    pub fn advance_to(&mut self, now: Time) -> usize {
        let ended = take_until(&mut self.ends, now);
        self.report(&ended, State::Ended, now);
        ended.iter().for_each(|&key| self.calendar.load_job(key, None));
        if self.calendar.next_tick().is_some_and(|time| time <= now) {
            self.apply(Change::Tick, now);
        }
        ended.len()
    }

    /// Starts the due jobs, and returns where and when they run. `run_time` says how long a job really takes at
    /// its cluster's speed.
    pub fn start_jobs(&mut self, now: Time, run_time: impl Fn(JobKey, Speed) -> Time) -> Vec<(JobKey, Slot)> {
        let due = take_until(&mut self.starts, now);
        self.report(&due, State::Running, now);
        let mut started = Vec::new();
        for key in due {
            let Some(name) = self.calendar.job(key).and_then(Job::cluster) else { continue };
            let speed = self.calendar.cluster(name).map_or(Speed::NORMAL, |cluster| cluster.speed);
            let end = now + run_time(key, speed);
            self.ends.insert((end, key));
            started.push((key, Slot::new(name.clone(), now..end)));
        }
        started
    }

    fn report(&mut self, jobs: &[JobKey], state: State, now: Time) {
        if !jobs.is_empty() {
            let reports = jobs.iter().map(|&key| (key, Report::of(state))).collect();
            self.apply(Change::Reports(reports, Replanning::default()), now);
        }
    }
}
