//! Amounts of everything that jobs compete for.

use std::ops::{Add, Index, Neg, Sub};

/// The most memory of a job or a cluster, in MiB.
pub(crate) const MAX_MEMORY: u64 = 1 << 40;
pub(crate) const MAX_GPUS: u32 = 1_000_000;
/// An amount that is more than all jobs together can ask for, and small enough to add and subtract.
const UNLIMITED: i64 = 1 << 62;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Resource {
    Processors,
    /// Memory is counted in MiB.
    Memory,
    Gpus,
}

impl Resource {
    pub const ALL: [Self; 3] = [Self::Processors, Self::Memory, Self::Gpus];

    /// The field of a request that asks for this resource.
    pub fn field(self) -> &'static str {
        match self {
            Self::Processors => "processors",
            Self::Memory => "memory",
            Self::Gpus => "gpus",
        }
    }

    pub fn in_words(self, amount: i64) -> String {
        let plural = if amount == 1 { "" } else { "s" };
        match self {
            Self::Processors => format!("{amount} processor{plural}"),
            Self::Memory => format!("{amount} MiB of memory"),
            Self::Gpus => format!("{amount} GPU{plural}"),
        }
    }
}

/// An amount of each [`Resource`] that need not be whole.
pub(crate) type Amounts = [f64; Resource::ALL.len()];

/// The largest part that `amounts` are of a `whole`, among the resources that the whole has. For example, 2 of 8
/// processors with 1 of 2 GPUs is 0.5.
pub(crate) fn dominant_part(amounts: Amounts, whole: Amounts) -> f64 {
    let counted = amounts.into_iter().zip(whole).filter(|&(_, whole)| whole > 0.0);
    counted.map(|(amount, whole)| amount / whole).fold(0.0, f64::max)
}

/// An amount of each [`Resource`]. Values sort by processors first; [`Self::fits`] compares every amount.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Resources([i64; Resource::ALL.len()]);

impl Resources {
    pub fn new(processors: u32, memory: u64, gpus: u32) -> Self {
        Self([processors.into(), memory as i64, gpus.into()])
    }

    pub fn of_processors(processors: u32) -> Self {
        Self::new(processors, 0, 0)
    }

    pub fn with_processors(mut self, processors: u32) -> Self {
        self.0[Resource::Processors as usize] = processors.into();
        self
    }

    pub fn without(mut self, resource: Resource) -> Self {
        self.0[resource as usize] = 0;
        self
    }

    /// The resources that a cluster has. A cluster without `memory` does not count it, so its memory is unlimited.
    pub fn capacity(processors: u32, memory: Option<u64>, gpus: u32) -> Self {
        Self::new(processors, memory.unwrap_or(UNLIMITED as u64), gpus)
    }

    pub fn processors(self) -> u32 {
        self[Resource::Processors] as u32
    }

    pub fn memory(self) -> u64 {
        self[Resource::Memory] as u64
    }

    pub fn gpus(self) -> u32 {
        self[Resource::Gpus] as u32
    }

    pub fn amounts(self) -> Amounts {
        self.0.map(|amount| amount as f64)
    }

    pub fn fits(self, room: Self) -> bool {
        // The comparison has no short circuits, as the branches would be unpredictable.
        self.0.iter().zip(room.0).fold(true, |fits, (&amount, room)| fits & (amount <= room))
    }

    /// The resources of which these amounts have more than `room` has.
    pub fn beyond(self, room: Self) -> impl Iterator<Item = Resource> {
        Resource::ALL.into_iter().filter(move |&resource| self[resource] > room[resource])
    }

    /// The most that others may use beside a job: this capacity less the job's needs. A resource that the job does not
    /// need is unlimited, so that overbooking it does not hold the job up.
    pub fn limit_beside(self, needs: Self) -> Self {
        self.combine(needs, |capacity, needed| if needed == 0 { UNLIMITED } else { capacity - needed })
    }

    /// The larger amount of each resource.
    pub fn max_each(self, other: Self) -> Self {
        self.combine(other, i64::max)
    }

    /// The smaller amount of each resource.
    pub fn min_each(self, other: Self) -> Self {
        self.combine(other, i64::min)
    }

    pub fn size_class(self) -> SizeClass {
        SizeClass(self.0.map(|amount| (i64::BITS - amount.leading_zeros()) as u8))
    }

    fn combine(self, other: Self, operation: impl Fn(i64, i64) -> i64) -> Self {
        Self(std::array::from_fn(|index| operation(self.0[index], other.0[index])))
    }
}

/// Needs that are alike: each amount lies between the same two powers of two, as 4 to 7 processors do. The class holds
/// each amount's number of bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct SizeClass([u8; Resource::ALL.len()]);

impl SizeClass {
    pub fn least(self) -> Resources {
        Resources(self.0.map(|bits| (1 << bits) >> 1))
    }
}

impl Index<Resource> for Resources {
    type Output = i64;

    fn index(&self, resource: Resource) -> &i64 {
        &self.0[resource as usize]
    }
}

impl Add for Resources {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        self.combine(other, i64::add)
    }
}

impl Sub for Resources {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        self.combine(other, i64::sub)
    }
}

impl Neg for Resources {
    type Output = Self;

    fn neg(self) -> Self {
        Self(self.0.map(i64::neg))
    }
}
