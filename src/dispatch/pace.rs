//! When the next round begins: soon if an end is likely or either side has news, and later after failures.

use std::thread::sleep;
use std::time::{Duration, Instant};

use super::Claim;
use super::api::Api;
use super::error::{Error, Result};
use super::long_poll::LongPoll;
use super::submission::run_time;
use super::system::{BatchSystem, End, Installation, LocalJob, Pending, Stage};
use crate::scheduling::Time;

/// The longest time from one round to the next, unless the operator has fixed it.
pub(super) const DEFAULT_INTERVAL: Duration = Duration::from_secs(10);
/// Without news, a round follows the last no sooner than this.
const MIN_PAUSE: Duration = Duration::from_secs(1);
/// How often the batch system is asked whether it knows of a change.
const CHECK_INTERVAL: Duration = Duration::from_millis(50);
/// A large or busy cluster is asked for no more than this fraction of the time.
const LOOKING_DIVISOR: u32 = 4;
/// The longer a job has gone on, the less likely it is to end in the next second. So the pause is the job's age divided
/// by this.
const AGE_DIVISOR: Time = 10;
/// The longest pause after failures, which is well below the five minutes for which Slurm lists a job that has ended.
const MAX_BACKOFF: Duration = Duration::from_secs(60);
/// A service that is back gives each cluster one heartbeat's time to be heard from, which is longer than so many
/// intervals.
const MAX_BACKOFF_INTERVALS: u32 = 3;

/// What a round says about the next.
pub(super) struct Outlook {
    /// The cursor of the service's news when the round began.
    pub cursor: String,
    /// The seconds for which nothing is likely to happen on the cluster.
    pub quiet_for: Time,
    /// How long the cluster took to answer.
    pub look_took: Duration,
    pub has_submitted: bool,
    /// Whether the round had no time left for all the jobs that belong in the queue.
    pub has_backlog: bool,
}

pub(super) struct Pace {
    /// The operator's interval, which holds whatever happens.
    fixed_interval: Option<Duration>,
    /// The shortest interval that the batch system allows, on average.
    min_interval: Duration,
    /// A longer pause could miss a job's end.
    longest_pause: Duration,
    failures: u32,
    round_began: Instant,
    /// When the rounds so far would allow the next, had each waited its turn.
    next_turn: Instant,
    long_poll: LongPoll,
}

impl Pace {
    pub fn new(fixed_interval: Option<Duration>, api: Api) -> Self {
        Self {
            fixed_interval,
            min_interval: MIN_PAUSE,
            longest_pause: MAX_BACKOFF,
            failures: 0,
            round_began: Instant::now(),
            next_turn: Instant::now(),
            long_poll: LongPoll::new(api),
        }
    }

    pub fn adapt_to(&mut self, installation: &Installation) {
        self.min_interval = installation.min_interval;
        if let Some(time) = installation.forgets_ends_after {
            self.longest_pause = (time / 2).clamp(MIN_PAUSE, MAX_BACKOFF);
        }
    }

    pub fn wait_after(&mut self, round: Result<Outlook>, system: &dyn BatchSystem) {
        match round {
            Ok(outlook) => self.wait_for(&outlook, system),
            Err(error) => sleep(self.pause_after_failure(&error)),
        }
        self.round_began = Instant::now();
    }

    fn wait_for(&mut self, outlook: &Outlook, system: &dyn BatchSystem) {
        self.failures = 0;
        let spacing = (LOOKING_DIVISOR * outlook.look_took).clamp(self.min_interval, DEFAULT_INTERVAL);
        self.next_turn = self.next_turn.max(self.round_began) + spacing;
        if outlook.has_backlog {
            return sleep_until(self.next_turn);
        }
        if let Some(interval) = self.fixed_interval {
            self.next_turn = self.round_began;
            return sleep_until(self.round_began + interval);
        }
        let deadline = self.next_turn.max(self.round_began + self.pause_while_quiet(outlook.quiet_for));
        // News may bring one round forward, so that a job that follows another does not wait for the next turn. But the
        // claims of a round that has submitted are news too.
        sleep_until(if outlook.has_submitted { self.next_turn } else { self.next_turn - spacing });
        while let Some(left) = deadline.checked_duration_since(Instant::now()) {
            if system.has_changed() || self.long_poll.has_news(&outlook.cursor, left.min(CHECK_INTERVAL)) {
                return;
            }
        }
    }

    fn pause_while_quiet(&self, seconds: Time) -> Duration {
        Duration::from_secs(seconds).clamp(MIN_PAUSE, DEFAULT_INTERVAL).min(self.longest_pause)
    }

    fn pause_after_failure(&mut self, error: &Error) -> Duration {
        self.failures += 1;
        let shortest = self.fixed_interval.unwrap_or(MIN_PAUSE);
        let longest = (MAX_BACKOFF_INTERVALS * self.fixed_interval.unwrap_or(DEFAULT_INTERVAL)).min(self.longest_pause);
        let pause = shortest.saturating_mul(u32::saturating_pow(2, self.failures)).min(longest).max(shortest);
        tracing::warn!("{error}; trying again in {} s", pause.as_secs());
        pause
    }
}

fn sleep_until(time: Instant) {
    sleep(time.saturating_duration_since(Instant::now()));
}

/// The seconds for which none of the dispatcher's own jobs is likely to start or end. `cancelled` has the time at which
/// each cancellation that is under way was first seen.
pub(super) fn quiet_for(own: &[&LocalJob], claims: &[Claim], cancelled: Vec<Time>, now: Time) -> Time {
    // Jobs that were submitted together often end together, so one's end makes others' likely.
    let last_changes = own.iter().map(|local| match local.stage {
        Stage::Running { start } => start,
        Stage::Ended(End { time, .. }) => time,
        _ => local.submitted,
    });
    let expected_changes = claims.iter().flat_map(|Claim { job, local }| match local.stage {
        // The booked end moves on as soon as the job runs over, which most do by a second or two.
        Stage::Running { start } => vec![start + run_time(job), start + job.duration],
        // An estimate that has passed reads as the present for as long as the job is pending.
        Stage::Pending(Pending { expected_start: Some(start), .. }) if start > now + 1 => vec![start],
        Stage::TakenBack { certain_at } => vec![certain_at],
        _ => Vec::new(),
    });
    let quiet_after = |time: Time| if time > now { time - now } else { (now - time) / AGE_DIVISOR };
    last_changes.chain(cancelled).chain(expected_changes).map(quiet_after).min().unwrap_or(Time::MAX)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dispatch::tests::{Notebook, unused_api};

    fn pauses<const N: usize>(pace: &mut Pace) -> [u64; N] {
        [(); N].map(|()| pace.pause_after_failure(&Error::Unavailable("away".into())).as_secs())
    }

    #[test]
    fn failures_lengthen_the_pause_up_to_three_intervals_and_a_success_resets_it() {
        assert_eq!(pauses(&mut Pace::new(Some(Duration::from_secs(10)), unused_api())), [20, 30, 30]);
        let mut pace = Pace::new(None, unused_api());
        assert_eq!(pauses(&mut pace), [2, 4, 8, 16, 30]);
        let outlook = Outlook {
            cursor: String::new(),
            quiet_for: 0,
            look_took: Duration::ZERO,
            has_submitted: true,
            has_backlog: true,
        };
        pace.wait_after(Ok(outlook), &Notebook::default());
        assert_eq!(pauses(&mut pace), [2]);
    }

    #[test]
    fn no_pause_is_so_long_that_the_cluster_forgets_an_end() {
        let mut pace = Pace::new(None, unused_api());
        let forgets_ends_after = Some(Duration::from_secs(10));
        pace.adapt_to(&Installation { name: String::new(), forgets_ends_after, min_interval: MIN_PAUSE });
        assert_eq!(pauses(&mut pace), [2, 4, 5, 5]);
        assert_eq!(pace.pause_while_quiet(3600), Duration::from_secs(5));
    }
}
