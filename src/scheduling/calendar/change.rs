//! What can be asked of the calendar, and what it answers.

use super::bookings::Originals;
use super::job::{Job, JobKey};
use super::live::Replanning;
use super::report::{Report, ReportError};
use super::reservation::{Reservation, ReservationKey};
use super::signal::Signal;
use super::state::{Outcome, State};
use crate::name::Name;
use crate::scheduling::grid::{Cluster, Heartbeat};

#[derive(Clone, Debug)]
pub(crate) enum Change {
    /// New jobs: single ones to be booked, or a batch's as they were planned around [`super::Calendar::taken`].
    /// An array comes with its elements.
    Submit(Vec<(JobKey, Job)>),
    /// An array among them stands for its elements.
    Cancel(Vec<JobKey>),
    /// For a single job or an array. What has started stays as it is.
    Amend(JobKey, Amendment),
    /// For a single job if it is running, or for an array's elements that are.
    Signal(JobKey, Signal),
    /// Taken in order.
    Reports(Vec<(JobKey, Report)>, Replanning),
    /// Takes the jobs of a deleted batch off the calendar. Those that had yet to end are cancelled.
    Remove(Vec<JobKey>),
    /// Makes or replaces a reservation.
    Reserve(ReservationKey, Reservation, Replanning),
    RemoveReservation(ReservationKey),
    Heartbeat(Name, Heartbeat),
    /// Adds or replaces clusters.
    Clusters(Vec<Cluster>),
    RemoveCluster(Name),
    /// Gives a share a weight.
    Weight(Name, f64),
    /// Only time has passed.
    Tick,
}

/// What is `None` stays as it is.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Amendment {
    pub is_held: Option<bool>,
    pub duration: Option<u32>,
}

/// A job has entered a state.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Transition {
    pub job: JobKey,
    pub state: State,
    pub outcome: Option<Outcome>,
}

/// What a change has done, for the caller to store and announce.
#[derive(Default)]
pub(crate) struct Applied {
    /// All that the change has altered, whether it named it or not.
    pub originals: Originals,
    pub transitions: Vec<Transition>,
    /// The reports that were not taken, each with its place among the change's.
    pub rejected: Vec<(usize, ReportError)>,
    /// How many waiting and queued jobs have another slot than they had.
    pub moved: usize,
    /// Whether anything holds other room than it did.
    pub has_room_changed: bool,
}
