//! A single job's place in a cluster's queue, from its booking until it starts.
//!
//! A place is a fact: a delay changes the slot that the plan gives a job, and leaves its place alone. That is how the
//! job finds its way back to its promise. Only a due job that loses its room gets another place.

use super::slot::Slot;
use crate::scheduling::model::Time;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Place {
    /// The slot that the job has a right to. At first it is the promised one.
    pub booked: Slot,
    /// A slot that stands in for `booked`, and can be taken back.
    pub instead: Option<Box<StandIn>>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct StandIn {
    pub cause: Cause,
    pub slot: Slot,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Cause {
    /// The job is due since this slot's start, and has given up the room of its booked slot.
    Due,
    /// The job is due in room that a late job is booked for, so it keeps its own booked slot to go back to.
    Borrowed,
    /// The cluster of the booked slot does not take the job at present.
    Diverted,
}

impl Place {
    pub fn new(booked: Slot) -> Self {
        Self { booked, instead: None }
    }

    pub fn with(self, cause: Cause, slot: Slot) -> Self {
        Self { instead: Some(Box::new(StandIn { cause, slot })), ..self }
    }

    /// The slot that the job gets if nothing is late.
    pub fn current(&self) -> &Slot {
        match &self.instead {
            Some(stand_in) => &stand_in.slot,
            None => &self.booked,
        }
    }

    pub fn cause(&self) -> Option<Cause> {
        self.instead.as_ref().map(|stand_in| stand_in.cause)
    }

    /// Whether the job is due, in its own room or in borrowed room.
    pub fn is_due(&self) -> bool {
        matches!(self.cause(), Some(Cause::Due | Cause::Borrowed))
    }

    /// Whether the job is due ahead of its booked slot, whose room others may have been promised since.
    pub(super) fn has_given_up_a_later_slot(&self) -> bool {
        self.cause() == Some(Cause::Due) && self.current().start < self.booked.start
    }

    /// The place with its current slot as the booked one. If the booked slot is on the same cluster and starts no
    /// later, it stays booked, so that a late job keeps its earlier turn.
    pub(super) fn with_stand_in_booked(&self) -> Self {
        let current = self.current();
        if self.booked.cluster == current.cluster && self.booked.start <= current.start {
            return Self::new(self.booked.clone());
        }
        Self::new(current.clone())
    }

    /// The place once the job's cluster has claimed it. From then on the job cannot go back to another cluster.
    pub(super) fn claimed(&self) -> Self {
        if self.is_due() {
            self.with_stand_in_booked().with(Cause::Due, self.current().clone())
        } else {
            self.with_stand_in_booked()
        }
    }

    /// The place with each slot as long as `run_time` says for its cluster.
    pub(super) fn with_run_times(mut self, run_time: impl Fn(&Slot) -> Time) -> Self {
        self.booked.end = self.booked.start + run_time(&self.booked);
        if let Some(StandIn { slot, .. }) = self.instead.as_deref_mut() {
            slot.end = slot.start + run_time(slot);
        }
        self
    }
}
