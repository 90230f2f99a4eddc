//! What is known not to fit somewhere.

use crate::scheduling::model::Shape;

/// A job that is both wider than `gap` and longer than `headroom` does not fit.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Clearance {
    pub gap: u32,
    pub headroom: u32,
}

impl Clearance {
    /// Nothing fits.
    pub const NONE: Self = Self { gap: 0, headroom: 0 };
    const UNKNOWN: Self = Self { gap: u32::MAX, headroom: u32::MAX };

    fn refuses(self, shape: Shape) -> bool {
        (shape.processors > self.gap) & (shape.duration > self.headroom)
    }

    fn implies(self, other: Self) -> bool {
        self.gap <= other.gap && self.headroom <= other.headroom
    }

    /// What holds for two places together.
    pub fn max(self, other: Self) -> Self {
        Self { gap: self.gap.max(other.gap), headroom: self.headroom.max(other.headroom) }
    }
}

/// All the clearances that a place has shown. One would do while the jobs only get narrower, but wide and
/// long jobs in turn would each undo what the other has taught.
#[derive(Clone, Debug)]
pub(super) struct Refusals {
    /// Usually the one that is needed next.
    latest: Clearance,
    /// The other clearances, by rising gap and falling headroom.
    earlier: Vec<Clearance>,
}

impl Default for Refusals {
    fn default() -> Self {
        Self { latest: Clearance::UNKNOWN, earlier: Vec::new() }
    }
}

impl Refusals {
    /// A clearance that refuses the job.
    pub fn of(&self, shape: Shape) -> Option<Clearance> {
        if self.latest.refuses(shape) {
            return Some(self.latest);
        }
        let narrower = &self.earlier[..self.earlier.partition_point(|known| known.gap < shape.processors)];
        narrower.last().copied().filter(|known| known.refuses(shape))
    }

    /// Adds a clearance, which no known one may imply.
    pub fn learn(&mut self, clearance: Clearance) {
        let former = std::mem::replace(&mut self.latest, clearance);
        self.earlier.retain(|&known| !clearance.implies(known));
        if !clearance.implies(former) {
            self.earlier.insert(self.earlier.partition_point(|known| known.gap < former.gap), former);
        }
    }

    /// Returns whether any was dropped.
    pub fn retain(&mut self, mut still_holds: impl FnMut(Clearance) -> bool) -> bool {
        let earlier = self.earlier.len();
        self.earlier.retain(|&known| still_holds(known));
        let drops_latest = self.latest != Clearance::UNKNOWN && !still_holds(self.latest);
        if drops_latest {
            self.latest = self.earlier.pop().unwrap_or(Clearance::UNKNOWN);
        }
        drops_latest || self.earlier.len() < earlier
    }

    /// Keeps what holds for `other` too.
    pub fn share_with(&mut self, other: &Self) {
        if other.latest == Clearance::UNKNOWN {
            self.clear();
        } else {
            self.retain(|known| other.all().any(|others| others.implies(known)));
        }
    }

    pub fn clear(&mut self) {
        self.latest = Clearance::UNKNOWN;
        self.earlier.clear();
    }

    pub fn all(&self) -> impl Iterator<Item = Clearance> {
        self.earlier.iter().copied().chain((self.latest != Clearance::UNKNOWN).then_some(self.latest))
    }
}
