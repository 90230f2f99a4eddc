//! A job with its clusters by name.

use crate::formats::output::BookingDocument;
use crate::formats::{Metadata, Moment};
use crate::intake::JobRecord;
use crate::name::Name;
use crate::scheduling::{Block, Grid, Placement, Shape, Time};

#[derive(Clone, Debug)]
pub(crate) struct JobView {
    pub id: Name,
    pub batch: Name,
    pub arrival: usize,
    pub shape: Shape,
    pub cluster: Name,
    pub allowed: Option<Vec<Name>>,
    pub metadata: Option<Metadata>,
    pub estimated_start: Option<Moment>,
    pub is_cancelled: bool,
    /// Where the job is in the stored schedule.
    pub block: Option<Block>,
    pub moved_from: Option<Name>,
    /// When the batch's time 0 is. It and `booking` are set only in a finalized live batch.
    pub zero: Option<Time>,
    pub booking: Option<Box<BookingDocument>>,
}

impl JobView {
    pub(super) fn new(batch: &Name, grid: &Grid, record: JobRecord, placement: Option<Placement>) -> Self {
        let JobRecord { arrival, id, job, metadata, estimated_start, cancellation } = record;
        let name = |index| Name::trusted(&grid[index].name);
        let placement = placement.filter(|_| cancellation.is_none());
        let cluster = placement.map_or(job.cluster, |placement| placement.cluster);
        Self {
            id,
            batch: batch.clone(),
            arrival,
            shape: job.shape,
            cluster: name(cluster),
            allowed: job.allowed.map(|allowed| allowed.iter().map(name).collect()),
            metadata,
            estimated_start: estimated_start.map(Moment),
            is_cancelled: cancellation.is_some(),
            block: placement.map(|placement| Block::at(placement.position, grid[cluster].run(job.shape))),
            moved_from: (cluster != job.cluster).then(|| name(job.cluster)),
            zero: None,
            booking: None,
        }
    }

    /// About what its metadata and its list take in memory.
    pub(super) fn attached_bytes(&self) -> usize {
        let list: usize = self.allowed.iter().flatten().map(|name| size_of::<Name>() + name.len()).sum();
        list + self.metadata.as_ref().map_or(0, |metadata| metadata.as_str().len())
    }
}
