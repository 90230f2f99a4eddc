//! Stored schedules.

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use tokio::task::spawn_blocking;

use super::{BatchService, Error, Result, locked};
use crate::formats::output::Schedule;
use crate::scheduling::{Control, Options, Plan};
use crate::store::{BatchKey, BatchRow, ScheduleSummary};

const RECENT_SCHEDULE_LIFE: Duration = Duration::from_secs(60);
const PLACEMENTS_PER_READ: usize = 1 << 16;

/// The schedule last asked for, kept for a while because a chart asks again at every zoom.
#[derive(Default)]
pub(super) struct RecentSchedule(Mutex<Option<(BatchKey, Arc<Schedule>, Instant)>>);

impl RecentSchedule {
    pub fn keep(&self, batch: BatchKey, schedule: Schedule) -> Arc<Schedule> {
        let schedule = Arc::new(schedule);
        *locked(&self.0) = Some((batch, schedule.clone(), Instant::now()));
        schedule
    }

    fn get(&self, batch: BatchKey) -> Option<Arc<Schedule>> {
        let mut recent = locked(&self.0);
        let (_, schedule, used) = recent.as_mut().filter(|(key, ..)| *key == batch)?;
        *used = Instant::now();
        Some(schedule.clone())
    }

    /// Drops the schedule if it has not been used lately, or if its batch is among the `deleted`.
    pub fn expire(&self, deleted: &[BatchKey]) {
        locked(&self.0).take_if(|(key, _, used)| used.elapsed() > RECENT_SCHEDULE_LIFE || deleted.contains(key));
    }
}

impl BatchService {
    pub(super) async fn load_schedule(
        &self,
        row: &BatchRow,
        options: Options,
        summary: ScheduleSummary,
    ) -> Result<Arc<Schedule>> {
        if let Some(schedule) = self.recent_schedule.get(row.key) {
            return Ok(schedule);
        }
        let mut contents = self.contents(row, &Control::default()).await?;
        let mut by_arrival = Vec::with_capacity(row.totals.arrivals);
        for start in (0..row.totals.arrivals).step_by(PLACEMENTS_PER_READ) {
            let piece = start..row.totals.arrivals.min(start + PLACEMENTS_PER_READ);
            by_arrival.extend(self.context.store.read().await?.placements_in(row.key, piece).await?);
        }
        if by_arrival.len() != row.totals.arrivals {
            return Err(Error::NoSuchBatch(row.id.clone()));
        }
        let ScheduleSummary { zero, makespan, lower_bound, guarantee, .. } = summary;
        contents.zero = zero;
        let schedule = spawn_blocking(move || {
            let placements = contents.arrivals.iter().map(|&arrival| by_arrival[arrival as usize]).collect();
            contents.into_schedule(options, Plan { placements, makespan, lower_bound, guarantee })
        });
        Ok(self.recent_schedule.keep(row.key, schedule.await?))
    }
}
