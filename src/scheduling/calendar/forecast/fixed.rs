//! The room of reservations and batches' jobs in outline, so that a forecast costs no more behind a large batch.

use std::collections::BTreeMap;

use crate::name::Name;
use crate::scheduling::calendar::{Reservation, Slot};
use crate::scheduling::model::Time;
use crate::scheduling::resources::Resources;

const MAX_STEPS_PER_CLUSTER: usize = if cfg!(test) { 4 } else { 256 };

/// An outline of these bookings, as reservations that follow each other and hold at least the same room.
pub(super) fn as_reservations(bookings: Vec<(Slot, Resources)>) -> Vec<Reservation> {
    let mut changes = BTreeMap::<Name, Vec<(Time, Resources)>>::new();
    for (slot, needs) in bookings {
        changes.entry(slot.cluster).or_default().extend([(slot.start, needs), (slot.end, -needs)]);
    }
    let mut reservations = Vec::new();
    for (cluster, changes) in changes {
        let steps = steps(changes);
        for merged in steps.chunks(steps.len().div_ceil(MAX_STEPS_PER_CLUSTER).max(1)) {
            let needs = merged.iter().map(|step| step.used).fold(Resources::default(), Resources::max_each);
            let slot = Slot::new(cluster.clone(), merged[0].start..merged[merged.len() - 1].end);
            reservations.push(Reservation { id: cluster.clone(), needs, is_whole: false, slot });
        }
    }
    reservations.retain(|reservation| reservation.needs != Resources::default());
    reservations
}

struct Step {
    start: Time,
    end: Time,
    used: Resources,
}

fn steps(mut changes: Vec<(Time, Resources)>) -> Vec<Step> {
    changes.sort_unstable_by_key(|&(time, _)| time);
    let mut used = Resources::default();
    let mut steps = Vec::new();
    for (&(start, change), &(end, _)) in changes.iter().zip(&changes[1..]) {
        used = used + change;
        if start < end {
            steps.push(Step { start, end, used });
        }
    }
    steps
}
