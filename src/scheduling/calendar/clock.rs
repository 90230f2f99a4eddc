//! The calendar's present. It comes from the changes, so a log can be replayed at full speed.

use crate::scheduling::model::Time;

/// The seconds by which the clocks of replicas and clients may differ. A step back of up to this much is waited out,
/// because setting the clock back plans every queue afresh.
const CLOCK_SKEW: Time = 5;

/// When a change happens.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct At {
    pub time: Time,
    /// Whether the request gave the time. Otherwise the time is the wall clock's.
    pub is_given: bool,
}

impl At {
    pub fn given(time: Time) -> Self {
        Self { time, is_given: true }
    }

    pub fn wall_clock(time: Time) -> Self {
        Self { time, is_given: false }
    }

    /// The calendar's present after a change. A given time never turns the present back, or a late retry would plan
    /// jobs in the past. The wall clock does turn it back, which undoes a mistaken time in the future.
    pub(super) fn advanced_to(self, change: Self) -> Self {
        if !change.is_given && change.time + CLOCK_SKEW < self.time {
            return change;
        }
        Self { time: self.time.max(change.time), ..change }
    }

    /// The time for a change whose request cannot give one: a replay stands still, and otherwise the wall
    /// clock goes on.
    pub fn or_wall_clock(self, wall_clock: Time) -> Self {
        if self.is_given { self } else { Self::wall_clock(wall_clock) }
    }
}
