//! How fast a cluster runs jobs.

use std::fmt;

use super::model::{Shape, Time};

const THOUSAND: u32 = 1000;

/// A cluster's speed in thousandths, so that run times are exact.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Speed(u32);

impl Speed {
    /// The speed at which a job runs for its duration.
    pub const NORMAL: Self = Self(THOUSAND);

    pub fn from_thousandths(thousandths: u32) -> Option<Self> {
        (THOUSAND / 100..=100 * THOUSAND).contains(&thousandths).then_some(Self(thousandths))
    }

    pub fn thousandths(self) -> u32 {
        self.0
    }

    pub fn get(self) -> f64 {
        f64::from(self.0) / f64::from(THOUSAND)
    }

    /// The seconds that `duration` takes at this speed, rounded up.
    pub fn run_time(self, duration: u32) -> Time {
        // Nearly every cluster has this speed, and the packers ask often enough for a division to show.
        if self == Self::NORMAL {
            return duration.into();
        }
        (u64::from(duration) * u64::from(THOUSAND)).div_ceil(self.0.into())
    }

    /// The job with its run time at this speed. One that the limits refuse stays too long.
    pub fn run(self, shape: Shape) -> Shape {
        Shape { duration: self.run_time(shape.duration).try_into().unwrap_or(u32::MAX), ..shape }
    }

    /// The longest duration whose run time is at most `time`.
    pub fn done_within(self, time: Time) -> Time {
        time.saturating_mul(self.0.into()) / Time::from(THOUSAND)
    }
}

impl TryFrom<f64> for Speed {
    type Error = &'static str;

    fn try_from(speed: f64) -> Result<Self, Self::Error> {
        let scaled = speed * f64::from(THOUSAND);
        // 1.1 is not exact in binary, but 1.0005 is a decimal too many.
        let is_whole = (scaled - scaled.round()).abs() < 1e-6;
        let speed = Self::from_thousandths(scaled.round() as u32).filter(|_| is_whole);
        speed.ok_or("must be a number from 0.01 to 100 with at most three decimals")
    }
}

impl fmt::Display for Speed {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        self.get().fmt(formatter)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn run_times_are_exact_and_round_up() {
        let run_time = |speed: f64, duration| Speed::try_from(speed).unwrap().run_time(duration);
        assert_eq!([run_time(1.5, 1000), run_time(1.1, 11), run_time(100.0, 1), run_time(0.01, 3)], [667, 10, 1, 300]);
    }

    #[test]
    fn other_numbers_are_no_speed() {
        for speed in [0.0, 0.009, 1.0005, 100.001, -1.0, f64::NAN, f64::INFINITY] {
            assert!(Speed::try_from(speed).is_err(), "{speed}");
        }
    }
}
