//! What jobs and reservations have in common.

use super::job::{Job, JobKey};
use super::reservation::{Reservation, ReservationKey};
use super::slot::Slot;
use super::state::State;
use crate::scheduling::model::{Block, Time};
use crate::scheduling::resources::Resources;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum BookingKey {
    Reservation(ReservationKey),
    Job(JobKey),
}

impl BookingKey {
    pub fn job(self) -> Option<JobKey> {
        match self {
            Self::Reservation(_) => None,
            Self::Job(key) => Some(key),
        }
    }
}

/// A job or a reservation as lists and charts show it.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Booking {
    pub state: State,
    /// Whether the booking is a single job, which has no processor numbers.
    pub is_single: bool,
    pub needs: Resources,
    pub slot: Slot,
    pub promised_start: Option<Time>,
}

impl Booking {
    /// The booking of a job, or `None` if the job has no slot.
    pub fn of_job(job: &Job) -> Option<Self> {
        Some(Self {
            state: job.state(),
            is_single: job.is_single(),
            needs: job.spec.needs,
            slot: job.slot.clone()?,
            promised_start: job.promised_start,
        })
    }

    pub fn of_reservation(reservation: &Reservation) -> Self {
        let slot = reservation.slot.clone();
        Self { state: State::Reserved, is_single: false, needs: reservation.needs, slot, promised_start: None }
    }

    pub fn block(&self) -> Block {
        self.slot.block(self.needs.processors())
    }
}
