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
    /// Adds new jobs: single ones to be booked, or a batch's as they were planned around [`super::Calendar::taken`]. An
    /// array comes with its elements.
    Submit(Vec<(JobKey, Job)>),
    /// Cancels jobs. The key of an array stands for its elements.
    Cancel(Vec<JobKey>),
    /// Changes the hold or the duration of a single job or an array. A job that has started stays as it is.
    Amend(JobKey, Amendment),
    /// Signals a single job if it is running, or the running elements of an array.
    Signal(JobKey, Signal),
    /// Takes clusters' reports of jobs, in the order of the list.
    Reports(Vec<(JobKey, Report)>, Replanning),
    /// Takes the jobs of a deleted batch off the calendar. The jobs that had yet to end are cancelled.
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

/// A change to a job's hold or duration. A field that is `None` leaves that part of the job as it is.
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
    /// All that the change has altered, as it was before, whether the change named it or not.
    pub originals: Originals,
    pub transitions: Vec<Transition>,
    /// The reports that were not taken, each as its index in the change's list and the reason.
    pub rejected: Vec<(usize, ReportError)>,
    /// How many waiting and queued jobs have another slot than they had.
    pub moved: usize,
    /// Whether any job or reservation holds other room than it did before the change.
    pub has_room_changed: bool,
}
