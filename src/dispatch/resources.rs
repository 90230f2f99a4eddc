//! Counts of processors, memory and GPUs. Their arithmetic saturates, as the counts come from other programs.

use std::iter::Sum;

use serde::{Deserialize, Deserializer, Serialize};

use crate::client::Job;

#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize, Serialize)]
pub(crate) struct Resources {
    pub processors: u64,
    /// The memory, in MiB.
    #[serde(default, deserialize_with = "zero_if_null", skip_serializing_if = "is_zero")]
    pub memory: u64,
    #[serde(default, skip_serializing_if = "is_zero")]
    pub gpus: u64,
}

impl Resources {
    pub fn of(job: &Job) -> Self {
        Self { processors: job.processors.into(), memory: job.memory.unwrap_or(0), gpus: job.gpus.into() }
    }

    pub fn is_empty(self) -> bool {
        self == Self::default()
    }

    pub fn minus(self, other: Self) -> Self {
        self.zip(other, u64::saturating_sub)
    }

    /// A resource that is not needed fits even where there is none.
    pub fn fits(self, room: Self) -> bool {
        self.minus(room).is_empty()
    }

    pub fn at_most(self, other: Self) -> Self {
        self.zip(other, u64::min)
    }

    pub fn at_least(self, other: Self) -> Self {
        self.zip(other, u64::max)
    }

    /// `part / whole` of each resource, rounded up.
    pub fn fraction(self, part: usize, whole: usize) -> Self {
        self.zip(self, |count, _| count.saturating_mul(part as u64).div_ceil(whole.max(1) as u64))
    }

    pub fn zip(self, other: Self, combine: impl Fn(u64, u64) -> u64) -> Self {
        Self {
            processors: combine(self.processors, other.processors),
            memory: combine(self.memory, other.memory),
            gpus: combine(self.gpus, other.gpus),
        }
    }
}

impl Sum for Resources {
    fn sum<I: Iterator<Item = Self>>(parts: I) -> Self {
        parts.fold(Self::default(), |sum, part| sum.zip(part, u64::saturating_add))
    }
}

fn zero_if_null<'de, D: Deserializer<'de>>(deserializer: D) -> Result<u64, D::Error> {
    Ok(Option::deserialize(deserializer)?.unwrap_or(0))
}

fn is_zero(count: &u64) -> bool {
    *count == 0
}
