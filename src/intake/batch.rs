//! What has to be remembered of a batch's jobs in order to take the next.

use std::collections::HashSet;
use std::ops::Range;

use compact_str::format_compact;

use crate::formats::{JobRequest, Metadata};
use crate::name::Name;
use crate::scheduling::{Assigner, Choice, ClusterIndex, ClusterSet, Grid, Job, Policy, Time};

/// Jobs are read and written in pieces of at most this many, and this many attached bytes.
const JOBS_PER_PIECE: u64 = 8192;
const BYTES_PER_PIECE: u64 = 4 << 20;
const GENERATED_PREFIX: &str = "auto-";

/// A job that a batch has taken.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct JobRecord {
    /// Its place in the batch's arrival order, from 0.
    pub arrival: usize,
    pub id: Name,
    pub job: Job,
    pub metadata: Option<Metadata>,
    /// What it was told on arrival, in seconds since 1970.
    pub estimated_start: Option<Time>,
    /// `n` for the batch's nth cancelled job.
    pub cancellation: Option<u32>,
}

/// What a [`JobRecord`] adds to its request. An import holds millions of these.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Accepted {
    pub arrival: u32,
    pub(super) cluster: u32,
    pub(super) estimated_start: Option<Time>,
}

/// Sums over all jobs that a batch has taken, cancelled ones too.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Totals {
    pub arrivals: usize,
    /// Whether anything that the proofs do not allow for has steered the policy.
    pub restricted: bool,
    pub attached_bytes: u64,
    pub largest_attachment: u64,
}

impl Totals {
    /// How many of these jobs to read or write at once.
    pub fn jobs_per_piece(self) -> usize {
        (BYTES_PER_PIECE / self.largest_attachment.max(1)).clamp(1, JOBS_PER_PIECE) as usize
    }

    pub fn pieces(self, range: Range<usize>) -> impl Iterator<Item = Range<usize>> + use<> {
        let size = self.jobs_per_piece();
        range.clone().step_by(size).map(move |start| start..range.end.min(start + size))
    }
}

/// The bytes of a job's metadata and cluster list as they are stored, the list as numbers with commas between.
pub(super) fn attached_bytes(allowed: Option<&ClusterSet>, metadata: Option<&Metadata>) -> u64 {
    let digits = |cluster: ClusterIndex| u64::from(cluster.0.max(1).ilog10()) + 1;
    let list = allowed.map_or(0, |allowed| allowed.iter().map(|cluster| digits(cluster) + 1).sum::<u64>() - 1);
    list + metadata.map_or(0, |metadata| metadata.as_str().len() as u64)
}

#[derive(Clone)]
pub(crate) struct Intake {
    pub batch: Name,
    pub is_open: bool,
    pub assigner: Assigner,
    pub totals: Totals,
    /// For a live batch, the time that the assigner counts from, and the earliest that a job could start by now.
    pub zeros: Option<(Time, Time)>,
    /// Ids that users chose and that a later generated id could collide with.
    lookalike_ids: HashSet<Name>,
}

impl Intake {
    /// An open batch without jobs.
    pub fn new(batch: Name, grid: Grid, policy: Policy) -> Self {
        let (assigner, totals) = (Assigner::new(grid, policy), Totals::default());
        Self { batch, is_open: true, assigner, totals, zeros: None, lookalike_ids: HashSet::new() }
    }

    /// Counts a job that was stored earlier. The caller sets the totals.
    pub fn recall(&mut self, JobRecord { arrival, id, job, .. }: &JobRecord) {
        self.assigner.add(*arrival, job.shape, job.cluster);
        self.note_id(id, *arrival);
    }

    pub(super) fn note_id(&mut self, id: &Name, arrival: usize) {
        if id.starts_with(GENERATED_PREFIX) && *id != generated_id(arrival, 0) {
            self.lookalike_ids.insert(id.clone());
        }
    }

    /// The id of a job that came without one. No later job can change it, since none can take that id.
    pub fn generate_id(&self, arrival: usize) -> Name {
        let mut ids = (0..).map(|attempt| generated_id(arrival, attempt));
        ids.find(|id| !self.lookalike_ids.contains(id)).expect("only so many ids are taken")
    }

    /// The job that would have this id if it came without one.
    pub(super) fn arrival_given(&self, id: &Name) -> Option<usize> {
        let number: usize = id.strip_prefix(GENERATED_PREFIX)?.split('-').next()?.parse().ok()?;
        number.checked_sub(1).filter(|&arrival| self.generate_id(arrival) == *id)
    }

    /// What the next job is told, if the policy makes this choice for it.
    pub(super) fn accepted(&self, Choice { cluster, start, .. }: Choice) -> Accepted {
        let estimated_start = self.zeros.zip(start).map(|((then, now), start)| (then + start).max(now));
        Accepted { arrival: self.totals.arrivals as u32, cluster: cluster.0 as u32, estimated_start }
    }

    /// The record of a request that this batch has accepted, or would.
    pub fn record(&self, request: &JobRequest, Accepted { arrival, cluster, estimated_start }: Accepted) -> JobRecord {
        let arrival = arrival as usize;
        let allowed = request.clusters.as_deref().and_then(|names| self.assigner.grid().resolve(names).ok());
        JobRecord {
            arrival,
            id: request.id.clone().unwrap_or_else(|| self.generate_id(arrival)),
            job: Job { shape: request.shape(), cluster: ClusterIndex(cluster as usize), allowed },
            metadata: request.metadata.clone(),
            estimated_start,
            cancellation: None,
        }
    }
}

fn generated_id(arrival: usize, attempt: usize) -> Name {
    Name::trusted(match attempt {
        0 => format_compact!("{GENERATED_PREFIX}{}", arrival + 1),
        _ => format_compact!("{GENERATED_PREFIX}{}-{attempt}", arrival + 1),
    })
}
