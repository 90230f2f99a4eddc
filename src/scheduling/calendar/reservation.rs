//! Room that is kept free of jobs.

use std::cmp::Ordering;

use super::slot::Slot;
use crate::name::Name;
use crate::scheduling::grid::Cluster;
use crate::scheduling::model::Block;
use crate::scheduling::resources::Resources;

/// The prefix of the ids of mirrors, which are the reservations that a dispatcher makes.
pub(crate) const MIRROR_PREFIX: &str = "dispatch:";

/// Names a reservation for good. Keys count from 1, and the newest sorts first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct ReservationKey(pub i64);

impl Ord for ReservationKey {
    fn cmp(&self, other: &Self) -> Ordering {
        other.0.cmp(&self.0)
    }
}

impl PartialOrd for ReservationKey {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Reservation {
    /// The reservation's id, which is unique on its cluster.
    pub id: Name,
    pub needs: Resources,
    /// Whether the reservation has all of its cluster's processors, however the cluster grows.
    pub is_whole: bool,
    pub slot: Slot,
}

impl Reservation {
    /// Whether a dispatcher made the reservation, to show what others do on the cluster. A mirror only describes its
    /// cluster, and so does not keep it from shrinking or being deleted.
    pub fn is_mirror(&self) -> bool {
        self.id.starts_with(MIRROR_PREFIX)
    }

    pub fn block(&self) -> Block {
        self.slot.block(self.needs.processors())
    }

    /// The reservation once its cluster has the size of `cluster`. A mirror shrinks to fit, and a reservation of the
    /// whole cluster gets all its processors.
    pub(super) fn resized_for(&self, cluster: &Cluster) -> Self {
        let mut resized = self.clone();
        if self.is_mirror() {
            resized.needs = self.needs.min_each(cluster.capacity());
            let last_possible = cluster.processors - resized.needs.processors();
            resized.slot.first_processor = self.slot.first_processor.min(last_possible);
        }
        if self.is_whole {
            resized.needs = resized.needs.with_processors(cluster.processors);
        }
        resized
    }
}
