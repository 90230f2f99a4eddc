//! What a share has lately held: an average over time, in which the past counts less and less.

use crate::scheduling::model::Time;
use crate::scheduling::resources::{Amounts, Resources};

/// The age in seconds at which past use counts half.
const HALF_LIFE: f64 = 86_400.0;

/// A share's average use, kept as its difference from what the share's running jobs hold. Until a job starts or ends
/// that difference only fades, so the passing of time changes nothing that is stored.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Usage {
    pub beyond_running: Amounts,
    pub as_of: Time,
}

impl Usage {
    pub(super) fn average(&self, running: Resources, now: Time) -> Amounts {
        let left = left_after(self.as_of, now);
        let running = running.amounts();
        std::array::from_fn(|index| (running[index] + self.beyond_running[index] * left).max(0.0))
    }

    /// Takes note at `now` that the running jobs have held `more` since an earlier time. For an end,
    /// `more` is negative.
    pub(super) fn add_since(&mut self, more: Resources, since: Time, now: Time) {
        let left = left_after(self.as_of, now);
        for (beyond, more) in self.beyond_running.iter_mut().zip(more.amounts()) {
            *beyond = *beyond * left - more * left_after(since, now);
        }
        self.as_of = now;
    }
}

fn left_after(then: Time, now: Time) -> f64 {
    (-(now.saturating_sub(then) as f64) / HALF_LIFE).exp2()
}
