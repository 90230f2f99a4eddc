//! What memory holds of a batch. The database is the truth: before each use the cache is brought up
//! to the batch's row, so it may be stale, or dropped, at any time.

use super::Result;
use crate::intake::{Intake, JobRecord, Totals};
use crate::scheduling::{Grid, Policy, Taken, Time};
use crate::store::{BatchRow, ClusterLoad, Session};

/// Planning around the calendar anew takes time for each booking, and under `earliest` for each job. When only the
/// clock has moved, it is put off by a second for each this many of them, which keeps it a small share of the work.
const ITEMS_PER_SECOND_OF_DELAY: usize = 10_000;

#[derive(Clone)]
pub(super) struct BatchCache {
    pub row: BatchRow,
    /// Holds no loads for a finalized batch, which assigns nothing more.
    pub intake: Intake,
    /// Whether it is known that no unfinished import has left rows behind.
    pub is_swept: bool,
    pub seen_calendar: Option<SeenCalendar>,
}

/// The calendar that a live batch's policy has seen.
#[derive(Clone, Copy)]
pub(super) struct SeenCalendar {
    version: i64,
    zero: Time,
    bookings: usize,
}

impl BatchCache {
    fn empty(row: &BatchRow, grid: Grid) -> Self {
        let row = BatchRow { totals: Totals::default(), cancellations: 0, ..row.clone() };
        Self { intake: Intake::new(row.id.clone(), grid, row.policy), row, is_swept: false, seen_calendar: None }
    }

    /// The cache as of `row`, reading only what `cached` lacks.
    pub async fn as_of(row: BatchRow, cached: Option<Self>, session: &mut Session) -> Result<Self> {
        let mut cache = match cached.filter(|cache| cache.precedes(&row)) {
            Some(cache) => cache,
            None => Self::empty(&row, session.grid_of(row.key).await?),
        };
        if cache.row.drain_changes != row.drain_changes {
            cache.intake.assigner.update_drains(session.grid_of(row.key).await?);
        }
        if row.state.summary().is_none() {
            for piece in row.totals.pieces(cache.row.totals.arrivals..row.totals.arrivals) {
                session.jobs_in(row.key, piece).await?.iter().for_each(|job| cache.intake.recall(job));
            }
            for piece in row.totals.pieces(cache.row.cancellations as usize..row.cancellations as usize) {
                for JobRecord { arrival, job, .. } in session.cancelled_jobs(row.key, piece).await? {
                    cache.intake.assigner.remove(arrival, job.shape, job.cluster);
                }
            }
        }
        (cache.intake.totals, cache.intake.is_open) = (row.totals, row.is_open());
        cache.row = row;
        Ok(cache)
    }

    fn precedes(&self, row: &BatchRow) -> bool {
        let own = &self.row;
        own.key == row.key && own.totals.arrivals <= row.totals.arrivals && own.cancellations <= row.cancellations
    }

    /// Whether the policy has seen this version of the calendar, from a zero that is near enough.
    pub fn has_seen(&self, version: i64, zero: Time) -> bool {
        let jobs = if self.row.policy == Policy::Earliest { self.row.jobs() } else { 0 };
        self.seen_calendar.is_some_and(|seen| {
            let delay = (seen.bookings + jobs) / ITEMS_PER_SECOND_OF_DELAY;
            seen.version == version && zero.abs_diff(seen.zero) <= delay as Time
        })
    }

    pub fn plan_around(&mut self, taken: &Taken, version: i64, zero: Time) {
        self.intake.assigner.plan_around(taken);
        self.seen_calendar = Some(SeenCalendar { version, zero, bookings: taken.len() });
    }

    /// Tells a live batch the earliest that a job could start by now.
    pub fn move_clock(&mut self, zero: Time) {
        self.intake.zeros = self.seen_calendar.map(|seen| (seen.zero, zero));
    }
}

/// Each cluster's load, in a batch that is not finalized.
pub(super) fn loads(Intake { assigner, zeros, is_open, .. }: &Intake) -> Vec<ClusterLoad> {
    let loads = assigner.grid().indexed().map(|(index, cluster)| {
        let (jobs, area) = assigner.assigned_to(index);
        let booked = (*is_open && zeros.is_some()).then(|| assigner.booked_on(index));
        ClusterLoad { cluster: cluster.clone(), jobs, area, booked }
    });
    loads.collect()
}
