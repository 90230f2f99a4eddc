//! Spacing the rounds, more widely after failures.

use std::thread::sleep;
use std::time::{Duration, Instant};

use super::error::Result;

/// Well below the five minutes for which Slurm lists a job that has ended.
const MAX_BACKOFF: Duration = Duration::from_secs(60);
/// A service that is back gives each cluster one heartbeat's time to be heard from, which is longer than this.
const MAX_BACKOFF_INTERVALS: u32 = 3;

pub(super) struct Pace {
    interval: Duration,
    pause: Duration,
    round_began: Instant,
}

impl Pace {
    pub fn new(interval: Duration) -> Self {
        Self { interval, pause: interval, round_began: Instant::now() }
    }

    pub fn wait_after(&mut self, round: Result) {
        sleep(self.pause_after(round));
        self.round_began = Instant::now();
    }

    fn pause_after(&mut self, round: Result) -> Duration {
        let Err(error) = round else {
            self.pause = self.interval;
            return self.interval.saturating_sub(self.round_began.elapsed());
        };
        self.pause = (2 * self.pause).min(MAX_BACKOFF_INTERVALS * self.interval).min(MAX_BACKOFF).max(self.interval);
        tracing::warn!("{error}; trying again in {} s", self.pause.as_secs());
        self.pause
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dispatch::error::Error;

    #[test]
    fn failures_lengthen_the_pause_up_to_three_intervals_and_a_success_resets_it() {
        let mut pace = Pace::new(Duration::from_secs(10));
        let fail = |pace: &mut Pace| pace.pause_after(Err(Error::Unavailable("away".into()))).as_secs();
        assert_eq!([(); 3].map(|()| fail(&mut pace)), [20, 30, 30]);
        pace.pause_after(Ok(()));
        assert_eq!(fail(&mut pace), 20);
    }
}
