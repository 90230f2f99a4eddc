//! Doubt about a job that the cluster does not take: it is tried again, and refused only if the fault lasts.

use std::collections::{HashMap, HashSet};
use std::ops::RangeInclusive;
use std::time::Duration;

use crate::scheduling::Time;

/// A job is tried again after as many seconds as its fault has lasted, within these limits.
const RETRY_AFTER: RangeInclusive<Time> = 5..=60;
/// A job stays where it is for so many seconds of a fault of the cluster, as most are a timeout or a full queue.
const BRIEF_OUTAGE: Time = 10;
/// A fault that the cluster has confirmed to be the job's own gets this fraction of the patience.
const CONFIRMED_DIVISOR: Time = 10;
/// The most seconds for which submissions stop after rounds in which they all failed.
const MAX_SLOWDOWN: Time = 16;

/// Why a job was not submitted, or cannot start.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Fault {
    pub cause: Cause,
    pub reason: String,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Cause {
    /// The operator does not let the dispatcher run the job.
    Policy,
    /// The job's directory is missing, or its file system is.
    Directory,
    /// The cluster takes other jobs, and says that this one asks for what it does not allow.
    Job,
    /// The cluster takes no job at present.
    Cluster,
    Unknown,
}

impl Cause {
    pub fn because(self, reason: impl Into<String>) -> Fault {
        Fault { cause: self, reason: reason.into() }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Verdict {
    /// The job stays as it is, and is tried in the next round.
    Stay,
    /// The job may try other clusters for so many seconds.
    RetryAfter(Time),
    Refuse,
}

/// The faults that jobs have had lately. A dispatcher that is started again has forgotten them, which only gives jobs
/// more time.
pub(super) struct Faults {
    /// The seconds for which a job is tried again while its fault may pass.
    patience: Time,
    /// Each job's fault, by the stem of its attempts' names.
    records: HashMap<String, Record>,
    /// The jobs whose own submission seemed to show a fault of the cluster, since the cluster last took a job.
    suspects: HashSet<String>,
    failed_rounds: u32,
    /// No job is submitted before this time.
    pub resume_at: Time,
}

struct Record {
    cause: Cause,
    since: Time,
    retry_at: Time,
}

impl Faults {
    pub fn new(patience: Duration) -> Self {
        Self {
            patience: patience.as_secs(),
            records: HashMap::new(),
            suspects: HashSet::new(),
            failed_rounds: 0,
            resume_at: 0,
        }
    }

    /// Notes that a job has a fault now, and says what becomes of the job.
    pub fn judge(&mut self, stem: &str, cause: Cause, now: Time) -> Verdict {
        let known = self.records.get(stem).filter(|record| record.cause == cause);
        let since = known.map_or(now, |record| record.since);
        let verdict = self.verdict(cause, now.saturating_sub(since));
        let retry_at = if let Verdict::RetryAfter(seconds) = verdict { now + seconds } else { now };
        self.records.insert(stem.into(), Record { cause, since, retry_at });
        verdict
    }

    fn verdict(&self, cause: Cause, lasted: Time) -> Verdict {
        let backoff = lasted.clamp(*RETRY_AFTER.start(), *RETRY_AFTER.end());
        let retry_after = match cause {
            Cause::Policy => 0,
            Cause::Job => (self.patience / CONFIRMED_DIVISOR).max(1).saturating_sub(lasted),
            Cause::Directory | Cause::Unknown => backoff.min(self.patience.saturating_sub(lasted)),
            Cause::Cluster if lasted < BRIEF_OUTAGE => return Verdict::Stay,
            Cause::Cluster => backoff,
        };
        if retry_after == 0 { Verdict::Refuse } else { Verdict::RetryAfter(retry_after) }
    }

    /// Notes that a job has no fault now.
    pub fn clear(&mut self, stem: &str) {
        self.records.remove(stem);
    }

    /// Whether it is too early to try the job again. A batch's job cannot be returned, so the service goes on listing
    /// it as due.
    pub fn is_backing_off(&self, stem: &str, now: Time) -> bool {
        self.records.get(stem).is_some_and(|record| now < record.retry_at)
    }

    /// Two failures that are further apart than the patience are not one fault that has lasted.
    pub fn forget_old(&mut self, now: Time) {
        let longest_gap = self.patience.max(*RETRY_AFTER.end());
        self.records.retain(|_, record| now <= record.retry_at + longest_gap);
    }

    /// Whether the job's submission seemed to show a fault of the cluster. The fault may be the job's own after all, so
    /// the job has to let the others try first.
    pub fn is_suspect(&self, stem: &str) -> bool {
        self.suspects.contains(stem)
    }

    /// Pauses submissions after a round in which the cluster failed with this job, and took no other. The pause doubles
    /// each time.
    pub fn slow_down(&mut self, stem: &str, why: &str, now: Time) {
        self.suspects.insert(stem.into());
        let pause = Time::saturating_pow(2, self.failed_rounds).min(MAX_SLOWDOWN);
        tracing::warn!("{why}; trying again in {pause} s");
        self.failed_rounds += 1;
        self.resume_at = now + pause;
    }

    /// Resets the pause and forgets the suspects, after a round in which the cluster took a job.
    pub fn speed_up(&mut self) {
        self.failed_rounds = 0;
        self.suspects.clear();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The times at which a job is tried in the first hour of a fault, and whether it is then refused.
    fn tries(cause: Cause) -> (Vec<Time>, bool) {
        let mut faults = Faults::new(Duration::from_secs(600));
        let mut times = Vec::new();
        for now in 0..3600 {
            faults.forget_old(now);
            if !faults.is_backing_off("job", now) {
                times.push(now);
                if faults.judge("job", cause, now) == Verdict::Refuse {
                    return (times, true);
                }
            }
        }
        (times, false)
    }

    #[test]
    fn a_job_is_refused_only_once_its_fault_has_lasted() {
        assert_eq!(tries(Cause::Policy), (vec![0], true));
        assert_eq!(tries(Cause::Job), (vec![0, 60], true));
        let patient = (vec![0, 5, 10, 20, 40, 80, 140, 200, 260, 320, 380, 440, 500, 560, 600], true);
        assert_eq!([tries(Cause::Directory), tries(Cause::Unknown)], [patient.clone(), patient]);
        assert!(!tries(Cause::Cluster).1);
    }

    #[test]
    fn the_time_counts_anew_for_another_cause_after_a_success_and_after_a_long_gap() {
        let after = |between: &dyn Fn(&mut Faults)| {
            let mut faults = Faults::new(Duration::from_secs(600));
            faults.judge("job", Cause::Directory, 0);
            between(&mut faults);
            faults.judge("job", Cause::Directory, 700)
        };
        assert_eq!(after(&|_| ()), Verdict::Refuse);
        assert_eq!(after(&|faults| faults.clear("job")), Verdict::RetryAfter(5));
        assert_eq!(after(&|faults| faults.forget_old(700)), Verdict::RetryAfter(5));
        assert_eq!(after(&|faults| _ = faults.judge("job", Cause::Cluster, 1)), Verdict::RetryAfter(5));
    }

    #[test]
    fn failed_rounds_slow_submissions_down_until_one_succeeds() {
        let mut faults = Faults::new(Duration::ZERO);
        let fail = |faults: &mut Faults| {
            faults.slow_down("job", "full", 0);
            faults.resume_at
        };
        assert_eq!([(); 6].map(|()| fail(&mut faults)), [1, 2, 4, 8, 16, 16]);
        assert!(faults.is_suspect("job"));
        faults.speed_up();
        assert!(!faults.is_suspect("job"));
        assert_eq!(fail(&mut faults), 1);
    }
}
