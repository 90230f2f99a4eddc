//! The one place where errors get a status and a type.

use std::fmt::Display;

use axum::http::StatusCode;

use super::ApiError;
use crate::formats::JsonError;
use crate::formats::input::ReadError;
use crate::intake::Rejection;
use crate::scheduling::calendar::Unrunnable;
use crate::scheduling::{MAX_ATTACHED_BYTES, MAX_CLUSTERS, MAX_JOBS, Refusal, Resource};
use crate::service::Error;
use crate::store::StoreError;

impl ApiError {
    fn missing(kind: &str, detail: impl Display) -> Self {
        Self::new(StatusCode::NOT_FOUND, kind, detail)
    }

    fn conflict(kind: &str, detail: impl Display) -> Self {
        Self::new(StatusCode::CONFLICT, kind, detail)
    }

    fn unprocessable(kind: &str, detail: impl Display) -> Self {
        Self::new(StatusCode::UNPROCESSABLE_ENTITY, kind, detail)
    }

    fn too_wide(processors: u32, widest: u32, detail: impl Display) -> Self {
        let error = Self::unprocessable("too-wide", detail).about("processors");
        error.with(|own| (own.processors, own.widest) = (Some(processors), Some(widest)))
    }

    fn too_large(resource: Resource, needed: i64, most: i64, detail: String) -> Self {
        match resource {
            Resource::Processors => Self::too_wide(needed as u32, most as u32, detail),
            other => Self::unprocessable("not-enough", detail).about(other.field()).limited_to(most as u64),
        }
    }

    fn refused(refusal: Refusal, detail: String) -> Self {
        match refusal {
            Refusal::NoClusters => Self::unprocessable("no-clusters", detail),
            Refusal::Drained => Self::unprocessable("drained", detail),
            Refusal::TooWide { processors, widest } => Self::too_wide(processors, widest, detail),
            Refusal::TooLong { duration, longest } => {
                let error = Self::unprocessable("too-long", detail).about("duration").limited_to(longest.into());
                error.with(|own| own.duration = Some(duration))
            }
            Refusal::Excluded { processors } => {
                Self::unprocessable("excluded", detail).about("clusters").with(|own| own.processors = Some(processors))
            }
            Refusal::UnknownCluster(_) => Self::unprocessable("unknown-cluster", detail).about("clusters"),
            Refusal::EmptyList => Self::unprocessable("invalid", detail).about("clusters"),
        }
    }
}

impl From<Error> for ApiError {
    fn from(error: Error) -> Self {
        let detail = error.to_string();
        match error {
            Error::NoSuchCluster(_) => Self::missing("no-such-cluster", detail),
            Error::NoSuchBatch(_) | Error::NoCurrentBatch | Error::Cancelled(_) => {
                Self::missing("no-such-batch", detail)
            }
            Error::NoSuchJob(_) | Error::NotOnCalendar(_) => Self::missing("no-such-job", detail),
            Error::NoSuchReservation(_) => Self::missing("no-such-reservation", detail),
            Error::ClusterInUse { .. } | Error::ClusterBooked(_) | Error::ClusterReserved { .. } => {
                Self::conflict("cluster-in-use", detail)
            }
            Error::BatchExists(_) => Self::conflict("batch-exists", detail),
            Error::SingleJobExists(_) => Self::conflict("job-exists", detail),
            Error::TooManyWaitingJobs(most) | Error::TooManyJobsOfOwner { most, .. } => {
                Self::conflict("too-many-waiting-jobs", detail).limited_to(most as u64)
            }
            Error::TooManyScriptBytes(most) => Self::conflict("too-many-scripts", detail).limited_to(most),
            Error::NotOwner(_) | Error::NotCleared(_) => Self::new(StatusCode::FORBIDDEN, "forbidden", detail),
            Error::EventsRemoved | Error::CursorFromFuture => Self::new(StatusCode::GONE, "stale-cursor", detail),
            Error::ImportExists(_) => Self::conflict("import-exists", detail),
            Error::BatchOpen(_) => Self::conflict("batch-open", detail),
            Error::OtherOptions(_) => Self::conflict("other-options", detail),
            Error::FinalizeFailed(_) => Self::conflict("finalize-failed", detail),
            Error::JobStarted { .. } | Error::TooLateToChange { .. } => Self::conflict("job-started", detail),
            Error::CannotSignal { .. } => Self::conflict("cannot-signal", detail),
            Error::TooManyOpenBatches(most) => Self::conflict("too-many-open-batches", detail).limited_to(most as u64),
            Error::TooManyReservations(most) => Self::conflict("too-many-reservations", detail).limited_to(most as u64),
            Error::TooManyBookings(most) | Error::CsvTooLarge(most) => {
                Self::unprocessable("too-many-bookings", detail).limited_to(most as u64)
            }
            Error::Rejected(rejection) => rejection.into(),
            Error::UnknownCluster(name) => Self::refused(Refusal::UnknownCluster(name), detail),
            Error::UnknownDependency(condition, _) => {
                Self::unprocessable("unknown-job", detail).about(condition.field())
            }
            Error::TooManyClusters => {
                Self::unprocessable("invalid", detail).about("clusters").limited_to(MAX_CLUSTERS as u64)
            }
            Error::ReservedId => Self::unprocessable("invalid", detail).about("id"),
            Error::StartOfPlainBatch => Self::unprocessable("invalid", detail).about("starts_at"),
            Error::ReservationTooLarge { resource, needed, most } => Self::too_large(resource, needed, most, detail),
            Error::Unrunnable(cause) => match cause {
                Unrunnable::NoClusters => Self::refused(Refusal::NoClusters, detail),
                Unrunnable::UnknownCluster(name) => Self::refused(Refusal::UnknownCluster(name), detail),
                Unrunnable::MissingFeature(_) => Self::unprocessable("not-enough", detail).about("features"),
                Unrunnable::TooManyNodes { most, .. } => {
                    Self::unprocessable("not-enough", detail).about("nodes").limited_to(most.into())
                }
                Unrunnable::TooLong { duration, longest } => {
                    Self::refused(Refusal::TooLong { duration, longest }, detail)
                }
                Unrunnable::TooLarge { resource, needed, most }
                | Unrunnable::TooLargeForANode { resource, needed, most } => {
                    Self::too_large(resource, needed, most, detail)
                }
            },
            Error::Busy(busy) => {
                Self::new(StatusCode::SERVICE_UNAVAILABLE, "busy", detail).limited_to(busy.most as u64)
            }
            Error::Store(error) => error.into(),
            Error::Internal(cause) => Self::internal(cause),
        }
    }
}

impl From<Rejection> for ApiError {
    fn from(rejection: Rejection) -> Self {
        let detail = rejection.to_string();
        match rejection {
            Rejection::ClusterExists(cluster) | Rejection::ClusterTwice(cluster) => {
                Self::conflict("cluster-exists", detail).with(|own| own.processors = Some(cluster.processors))
            }
            Rejection::JobExists { shape, .. } => Self::conflict("job-exists", detail)
                .with(|own| (own.processors, own.duration) = (Some(shape.processors), Some(shape.duration))),
            Rejection::JobsExist(rows) => Self::conflict("job-exists", detail).listing(rows),
            Rejection::BatchClosed(_) => Self::conflict("batch-finalized", detail),
            Rejection::BatchFull => Self::conflict("batch-full", detail).limited_to(MAX_JOBS as u64),
            Rejection::TooMuchAttached => Self::conflict("batch-full", detail).limited_to(MAX_ATTACHED_BYTES),
            Rejection::Refused { refusal, .. } => Self::refused(refusal, detail),
            Rejection::File(error) => error.into(),
        }
    }
}

impl From<ReadError> for ApiError {
    fn from(error: ReadError) -> Self {
        match error {
            ReadError::Unreadable(detail) => Self::unreadable(detail),
            ReadError::Empty => Self::unreadable(format!("{error}; with curl, send it as --data-binary @FILE")),
            ReadError::NoLineEnds => {
                Self::unreadable(format!("{error}; with curl, send it as --data-binary @FILE, since -d removes them"))
            }
            ReadError::Unclear(detail) => Self::new(StatusCode::UNPROCESSABLE_ENTITY, "unclear-file", detail),
            ReadError::TooLarge { limit, .. } => {
                Self::new(StatusCode::PAYLOAD_TOO_LARGE, "too-large", error).limited_to(limit)
            }
            ReadError::InvalidRows(rows) => {
                let alternative = if rows.can_be_skipped { ", or leave them out with skip_invalid=true" } else { "" };
                let detail = format!("nothing was imported; correct these rows{alternative}\n{rows}");
                Self::new(StatusCode::UNPROCESSABLE_ENTITY, "invalid-rows", detail).listing(rows)
            }
        }
    }
}

/// The database's own words go to the log, not to the client.
impl From<StoreError> for ApiError {
    fn from(error: StoreError) -> Self {
        let (status, kind, detail) = match error {
            StoreError::Damaged(_) => return Self::internal(error),
            StoreError::Full(_) => {
                (StatusCode::INSUFFICIENT_STORAGE, "disk-full", "the database's disk is full; retry once there is room")
            }
            StoreError::Locked(_) => {
                (StatusCode::SERVICE_UNAVAILABLE, "busy", "another writer holds the data; try again shortly")
            }
            StoreError::Unavailable(_) => (
                StatusCode::SERVICE_UNAVAILABLE,
                "database-unavailable",
                "the database cannot be reached or written; a change may or may not be stored, so retry it with the same id",
            ),
        };
        Self::new(status, kind, detail).with(|own| own.cause = Some(error.to_string()))
    }
}

impl From<JsonError> for ApiError {
    fn from(error: JsonError) -> Self {
        match error {
            JsonError::Syntax(_) => Self::unreadable(format!("the body is {error}")),
            JsonError::Invalid { field: Some(field), cause } => Self::invalid(&field, cause),
            JsonError::Invalid { field: None, cause } => Self::new(StatusCode::UNPROCESSABLE_ENTITY, "invalid", cause),
        }
    }
}
