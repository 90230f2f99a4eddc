//! Batches' jobs and reservations, seen alike as blocks of processors and time.

use crate::name::Name;
use crate::scheduling::calendar::booking::BookingKey;
use crate::scheduling::calendar::bookings::Bookings;
use crate::scheduling::calendar::job::{Job, JobKey};
use crate::scheduling::calendar::reservation::{Reservation, ReservationKey};
use crate::scheduling::calendar::slot::Slot;
use crate::scheduling::calendar::state::State;
use crate::scheduling::model::{Block, Time};
use crate::scheduling::resources::Resources;

#[derive(Clone, Copy)]
pub(super) struct Numbered {
    pub key: BookingKey,
    pub state: State,
    pub needs: Resources,
    pub block: Block,
}

impl Numbered {
    /// The numbered booking of a batch's job, or `None` for a single job.
    pub fn of_job(key: JobKey, job: &Job) -> Option<Self> {
        if job.is_single() {
            return None;
        }
        Some(Self { key: BookingKey::Job(key), state: job.state(), needs: job.spec.needs, block: job.block() })
    }

    fn of_reservation(key: ReservationKey, reservation: &Reservation) -> Self {
        let key = BookingKey::Reservation(key);
        Self { key, state: State::Reserved, needs: reservation.needs, block: reservation.block() }
    }

    /// The booking with this key, which must come from a cluster's `numbered`.
    pub fn get(bookings: &Bookings, key: BookingKey) -> Self {
        match key {
            BookingKey::Reservation(key) => Self::of_reservation(key, &bookings.reservations()[&key]),
            BookingKey::Job(key) => Self::of_job(key, bookings.job(key)).expect("no single job is numbered"),
        }
    }

    /// Whether the booking is a job that can still move. A job that is past its start is taken to run as planned.
    pub fn is_movable_at(self, at: Time) -> bool {
        !self.state.is_fixed() && self.block.start >= at
    }

    /// Whether the booking is a job that is past its start, with no start or end reported.
    pub fn is_presumed_started_at(self, at: Time) -> bool {
        !self.state.is_fixed() && self.block.start < at
    }

    /// The booking as it was before the change that is being applied, or `None` if it was not on this cluster.
    pub fn before_change(self, bookings: &Bookings, cluster: &Name) -> Option<Self> {
        match self.key {
            BookingKey::Reservation(key) => match bookings.originals.reservations.get(&key) {
                Some(before) => Some(Self::of_reservation(key, before.as_ref()?)),
                None => Some(self),
            },
            BookingKey::Job(key) => match bookings.originals.jobs.get(&key) {
                Some(before) => Self::of_job(key, before.as_ref().filter(|job| job.cluster() == Some(cluster))?),
                None => Some(self),
            },
        }
    }
}

/// The reservations and batches' jobs of a cluster, in the order of their keys.
pub(super) fn numbered_on(bookings: &Bookings, cluster: &str) -> impl Iterator<Item = Numbered> {
    let keys = bookings.clusters.find(cluster).into_iter().flat_map(|on_cluster| &on_cluster.numbered);
    keys.map(|&key| Numbered::get(bookings, key))
}

/// The numbered bookings of a cluster that end after `time`. An unreported job whose processors the cluster has lost by
/// shrinking is left out: it can be planned nowhere, and stays history.
pub(super) fn numbered_after(bookings: &Bookings, cluster: &str, time: Time) -> impl Iterator<Item = Numbered> {
    let width = bookings.clusters.get(cluster).map_or(0, |cluster| cluster.processors);
    numbered_on(bookings, cluster)
        .filter(move |it| it.block.end > time && (it.state.is_fixed() || it.block.right <= width))
}

pub(super) fn set_block(bookings: &mut Bookings, key: BookingKey, cluster: &Name, block: Block) {
    let slot = Slot::of_block(cluster.clone(), block);
    match key {
        BookingKey::Reservation(key) => {
            bookings.set_reservation(key, Some(Reservation { slot, ..bookings.reservations()[&key].clone() }));
        }
        BookingKey::Job(key) => bookings.set_slot(key, slot),
    }
}
