//! The choices that a user has.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

/// How a job gets its cluster on arrival.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema, clap::ValueEnum)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Policy {
    /// The least loaded of all clusters that fit; no guarantee
    Algorithm1,
    /// Zhuk's Algorithm 2, which keeps the wider half of the grid for wide jobs; within 10 of the optimum
    #[default]
    Algorithm2,
    /// Uses the whole grid; also within 10 of the optimum
    Balanced,
}

impl Policy {
    pub(crate) const ALL: [Self; 3] = [Self::Algorithm1, Self::Algorithm2, Self::Balanced];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Algorithm1 => "algorithm1",
            Self::Algorithm2 => "algorithm2",
            Self::Balanced => "balanced",
        }
    }

    /// The proven limit of makespan over the basic bound, with either packer.
    pub(crate) fn guarantee(self) -> Option<u32> {
        match self {
            Self::Algorithm1 => None,
            Self::Algorithm2 | Self::Balanced => Some(10),
        }
    }
}

/// How the jobs of a cluster get their start times and processors.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema, clap::ValueEnum)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Packer {
    /// Bottom-left-decreasing, as in the paper
    #[default]
    Bld,
    /// Several constructions and a search; never longer than bld
    Best,
}

impl Packer {
    pub(crate) const ALL: [Self; 2] = [Self::Bld, Self::Best];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Bld => "bld",
            Self::Best => "best",
        }
    }
}

/// Scales the work that `best` may do.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "f64")]
pub(crate) struct Effort(f64);

impl Effort {
    pub(super) fn of(self, work: u64) -> u64 {
        (work as f64 * self.0) as u64
    }

    pub(super) fn divided_by(self, parts: u8) -> Self {
        Self(self.0 / f64::from(parts))
    }

    pub fn get(self) -> f64 {
        self.0
    }
}

impl Default for Effort {
    fn default() -> Self {
        Self(1.0)
    }
}

impl TryFrom<f64> for Effort {
    type Error = &'static str;

    fn try_from(effort: f64) -> Result<Self, Self::Error> {
        (0.0..=100.0).contains(&effort).then_some(Self(effort)).ok_or("effort must be a number from 0 to 100")
    }
}

/// Everything that finalize can be asked for.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Options {
    pub packer: Packer,
    pub reassign: bool,
    pub effort: Effort,
}
