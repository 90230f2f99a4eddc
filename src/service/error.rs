//! Everything that can go wrong with a request that was read. The messages are for users.

use super::JobRef;
use super::limits::Busy;
use crate::formats::input::ReadError;
use crate::intake::Rejection;
use crate::name::Name;
use crate::scheduling::calendar::{Condition, State, Unrunnable};
use crate::scheduling::{Cancelled, MAX_CLUSTERS, Options, Refusal, Resource, SolveError};
use crate::store::StoreError;

#[derive(Clone, Debug, thiserror::Error)]
pub(crate) enum Error {
    #[error("there is no cluster {0:?}")]
    NoSuchCluster(Name),
    #[error("there is no batch {0:?}; open it with POST /v1/batches, or send jobs to the batch \"current\"")]
    NoSuchBatch(Name),
    #[error("there is no batch \"current\"; the first job sent to it opens one")]
    NoCurrentBatch,
    #[error("the batch has no job {0:?}")]
    NoSuchJob(Name),
    #[error("{}", match &.0.batch {
        Some(batch) => format!("there is no job {:?} in a finalized live batch {batch:?}", .0.id),
        None => format!("there is no job {:?}", .0.id),
    })]
    NotOnCalendar(JobRef),
    #[error("the cluster has no reservation {0:?}")]
    NoSuchReservation(Name),
    /// Planning is cancelled only when its batch is gone, or when nobody is left to be told.
    #[error("the batch was deleted while it was being planned")]
    Cancelled(#[from] Cancelled),

    #[error("open batch {batch:?} uses cluster {name:?}; drain the cluster instead, or finalize the batch first")]
    ClusterInUse { name: Name, batch: Name },
    #[error("cluster {0:?} has bookings that have not ended; drain it and wait, report their ends, or free them first")]
    ClusterBooked(Name),
    #[error("cluster {name:?} has reservations that have not ended: {}; delete them first", first_few(reservations))]
    ClusterReserved { name: Name, reservations: Vec<Name> },
    #[error("batch {0:?} exists with another policy, other clusters or another start; use another id or key")]
    BatchExists(Name),
    #[error("another job has the id {0:?}; repeat that one exactly, or use a new id")]
    SingleJobExists(Name),
    #[error("Idempotency-Key {0:?} was used for another import into this batch; use a new key")]
    ImportExists(Name),
    #[error("batch {0:?} is still open; finalize it, or look ahead with finalize?dry_run=true")]
    BatchOpen(Name),
    #[error(
        "the batch was finalized with packer {}, reassign {} and effort {}; repeat those, or name none",
        .0.packer.name(), .0.reassign, .0.effort.get()
    )]
    OtherOptions(Options),
    #[error(
        "the finalize was given up: {0}. Finalize again, with other options or fewer jobs if need be, or delete the batch"
    )]
    FinalizeFailed(String),
    #[error("job {id:?} is {}, so it cannot be cancelled; only a report can end it, or correct its end", state.name())]
    JobStarted { id: Name, state: State },
    #[error("job {id:?} is {}, so it can no longer be held or changed", state.name())]
    TooLateToChange { id: Name, state: State },
    #[error("job {id:?} cannot be sent a signal, as {why}")]
    CannotSignal { id: Name, why: &'static str },
    #[error("the limit of {0} open batches is reached (--max-open-batches); finalize or delete one")]
    TooManyOpenBatches(usize),
    #[error("the limit of {0} waiting jobs is reached (--max-waiting-jobs); submit it when some have started")]
    TooManyWaitingJobs(usize),
    #[error(
        "{owner:?} has reached the limit of {most} waiting jobs (--max-waiting-jobs-per-owner); submit it when some have started"
    )]
    TooManyJobsOfOwner { owner: Name, most: usize },
    #[error(
        "the scripts, environments and dependencies of one owner's jobs are limited to {0} bytes \
         (--max-scripts-per-owner); submit it when some have ended, or use an array"
    )]
    TooManyScriptBytes(u64),
    #[error("the cluster has reached its limit of {0} reservations that have not ended; delete one")]
    TooManyReservations(usize),
    #[error(
        "the bookings that match are more than {0}, or have too much metadata; narrow them with from, to, cluster or state"
    )]
    TooManyBookings(usize),
    #[error("the jobs that match make more than {0} bytes of CSV; narrow them, or read the JSON page by page")]
    CsvTooLarge(usize),
    #[error("job {0:?} has another owner")]
    NotOwner(Name),
    #[error("the script, environment and log of job {0:?} are only for its owner, its cluster and an admin")]
    NotCleared(Name),
    #[error("events after this cursor have been removed (--retention); list the jobs, and go on from cursor=now")]
    EventsRemoved,
    #[error("the cursor is past the last event, as after a restore; list the jobs, and go on from cursor=now")]
    CursorFromFuture,

    #[error(transparent)]
    Rejected(#[from] Rejection),
    #[error("clusters names {0:?}, which does not exist; add it first")]
    UnknownCluster(Name),
    #[error("{field} names {1:?}, and there is no such job; submit that first", field = .0.field())]
    UnknownDependency(Condition, Name),
    #[error("a batch can have at most {MAX_CLUSTERS} clusters; name fewer in clusters")]
    TooManyClusters,
    #[error("id \"current\" stands for the default batch; choose another")]
    ReservedId,
    #[error("starts_at is for live batches; add \"live\": true, or leave it out")]
    StartOfPlainBatch,
    #[error(
        "{} is {needed}, but the cluster has {most}; reserve fewer, or leave out processors for the whole cluster",
        resource.field()
    )]
    ReservationTooLarge { resource: Resource, needed: i64, most: i64 },
    #[error(transparent)]
    Unrunnable(#[from] Unrunnable),

    #[error(transparent)]
    Busy(#[from] Busy),
    #[error(transparent)]
    Store(#[from] StoreError),
    /// A fault in the service itself.
    #[error("{0}")]
    Internal(String),
}

fn first_few(names: &[Name]) -> String {
    const SHOWN: usize = 10;
    let shown: Vec<_> = names.iter().take(SHOWN).map(|name| format!("{name:?}")).collect();
    match names.len().saturating_sub(SHOWN) {
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}

impl From<Refusal> for Error {
    fn from(refusal: Refusal) -> Self {
        Self::Rejected(refusal.into())
    }
}

impl From<ReadError> for Error {
    fn from(error: ReadError) -> Self {
        Self::Rejected(error.into())
    }
}

impl From<SolveError> for Error {
    fn from(error: SolveError) -> Self {
        match error {
            SolveError::Cancelled(cancelled) => cancelled.into(),
            SolveError::Unsound(_) => Self::Internal(error.to_string()),
        }
    }
}

impl From<tokio::task::JoinError> for Error {
    fn from(error: tokio::task::JoinError) -> Self {
        Self::Internal(error.to_string())
    }
}
