//! The choices that a user has.

/// How a job gets its cluster on arrival.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "server", derive(serde::Serialize, serde::Deserialize, utoipa::ToSchema, clap::ValueEnum))]
#[cfg_attr(feature = "server", serde(rename_all = "snake_case"))]
#[non_exhaustive]
pub enum Policy {
    /// The least loaded of all clusters that fit; no guarantee
    Algorithm1,
    /// Zhuk's Algorithm 2, which keeps the wider half of the grid for wide jobs; within 10 of the optimum
    #[default]
    Algorithm2,
    /// Uses the whole grid; also within 10 of the optimum
    Balanced,
    /// The cluster where the job would end first, holes included; no guarantee
    Earliest,
}

impl Policy {
    pub(crate) const ALL: [Self; 4] = [Self::Algorithm1, Self::Algorithm2, Self::Balanced, Self::Earliest];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Algorithm1 => "algorithm1",
            Self::Algorithm2 => "algorithm2",
            Self::Balanced => "balanced",
            Self::Earliest => "earliest",
        }
    }

    /// The proven limit of makespan over the basic bound, with `bld` and `best`.
    pub(crate) fn guarantee(self) -> Option<u32> {
        match self {
            Self::Algorithm1 | Self::Earliest => None,
            Self::Algorithm2 | Self::Balanced => Some(10),
        }
    }

    /// The packer that it needs to keep what it has told each job.
    pub(crate) fn packer(self) -> Option<Packer> {
        (self == Self::Earliest).then_some(Packer::Arrival)
    }
}

/// How the jobs of a cluster get their start times and processors.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "server", derive(serde::Serialize, serde::Deserialize, utoipa::ToSchema, clap::ValueEnum))]
#[cfg_attr(feature = "server", serde(rename_all = "snake_case"))]
#[non_exhaustive]
pub enum Packer {
    /// Bottom-left-decreasing, as in the paper
    #[default]
    Bld,
    /// Several constructions and a search; never longer than bld
    Best,
    /// Bottom-left in arrival order, which keeps the estimates of the policy earliest
    Arrival,
}

impl Packer {
    pub(crate) const ALL: [Self; 3] = [Self::Bld, Self::Best, Self::Arrival];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Bld => "bld",
            Self::Best => "best",
            Self::Arrival => "arrival",
        }
    }
}

/// Scales the work that `best` may do: from 0 to 100, and 1 by default.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
#[cfg_attr(feature = "server", derive(serde::Deserialize), serde(try_from = "f64"))]
pub struct Effort(f64);

impl Effort {
    pub(super) fn of(self, work: u64) -> u64 {
        (work as f64 * self.0) as u64
    }

    pub(super) fn divided_by(self, parts: u8) -> Self {
        Self(self.0 / f64::from(parts))
    }

    /// The factor.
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
#[non_exhaustive]
pub struct Options {
    /// How each cluster is packed.
    pub packer: Packer,
    /// Whether jobs may change cluster.
    pub reassign: bool,
    /// How long `best` may search.
    pub effort: Effort,
}

impl Options {
    /// The packer without reassignment, at effort 1.
    pub fn new(packer: Packer) -> Self {
        Self { packer, ..Self::default() }
    }

    /// Lets jobs change cluster. Only for users who have not acted on the assignments.
    pub fn reassign(self, reassign: bool) -> Self {
        Self { reassign, ..self }
    }

    /// Scales the work of `best`.
    pub fn effort(self, effort: Effort) -> Self {
        Self { effort, ..self }
    }
}
