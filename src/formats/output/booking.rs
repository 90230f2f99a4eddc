//! A booking as users see it.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::formats::{Metadata, Moment};
use crate::name::Name;
use crate::scheduling::Block;
use crate::scheduling::calendar::State;

/// Processors of a cluster from one time until another, for a job or a reservation.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[schema(as = Booking)]
pub(crate) struct BookingDocument {
    /// Absent for a reservation, and for a single job among its `conflicts`.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub batch: Option<Name>,
    pub id: Name,
    pub cluster: Name,
    pub processors: u32,
    /// It has the adjacent processors from this one on, counted from 0.
    pub first_processor: u32,
    #[serde(deserialize_with = "Moment::as_answered")]
    pub starts_at: Moment,
    #[serde(deserialize_with = "Moment::as_answered")]
    pub ends_at: Moment,
    pub state: State,
    /// The job's start in its batch's stored schedule.
    #[serde(default, deserialize_with = "Moment::as_answered", skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub promised_start: Option<Moment>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub metadata: Option<Metadata>,
    /// Who has claimed the job, if the claim said.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub claimant: Option<Name>,
    /// The last one that a report gave.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub reason: Option<Name>,
    /// The MiB that a reservation keeps, if any.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub memory: Option<u64>,
    /// The GPUs that a reservation keeps, if any.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub gpus: Option<u32>,
}

impl BookingDocument {
    /// A booking with only the fields that every booking has.
    pub fn new(id: Name, cluster: Name, block: Block, state: State) -> Self {
        Self {
            batch: None,
            id,
            cluster,
            processors: block.processors(),
            first_processor: block.left,
            starts_at: Moment(block.start),
            ends_at: Moment(block.end),
            state,
            promised_start: None,
            metadata: None,
            claimant: None,
            reason: None,
            memory: None,
            gpus: None,
        }
    }
}
