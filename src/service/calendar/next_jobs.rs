//! The single jobs that come next: as the forecast has it, or for a cluster to take into its own queue.

use std::sync::Arc;

use super::cache::CalendarCache;
use super::expected_starts::Forecasting;
use super::{CalendarService, present};
use crate::formats::output::JobDocument;
use crate::name::Name;
use crate::scheduling::Time;
use crate::scheduling::calendar::State;
use crate::service::{Error, Result};

impl CalendarService {
    /// The waiting single jobs that are expected to start first, perhaps with only one element of each array.
    pub async fn expected_first(self: &Arc<Self>, limit: usize, folds_arrays: bool) -> Result<Vec<JobDocument>> {
        let forecast = self.forecast(|_| true).await?;
        let waiting = forecast.bookings().iter().filter(|(_, booking)| booking.state == State::Waiting);
        let mut starts: Vec<_> = waiting.map(|(key, booking)| (booking.slot.start, *key)).collect();
        if folds_arrays {
            // The starts are sorted by key, so an array's elements are together.
            let of_arrays = starts
                .chunk_by(|a, b| forecast.array_of(a.1).is_some_and(|array| forecast.array_of(b.1) == Some(array)));
            starts = of_arrays.filter_map(|elements| elements.iter().min().copied()).collect();
        }
        if limit < starts.len() {
            starts.select_nth_unstable(limit);
            starts.truncate(limit);
        }
        starts.sort_unstable();
        let keys: Vec<_> = starts.into_iter().map(|(_, key)| key).collect();
        self.waiting_jobs_among(&keys, Forecasting::Waiting).await
    }

    /// The jobs that wait on a cluster, are not due and are past their `not_before`, in the order of their shares.
    pub async fn next_on(self: &Arc<Self>, cluster: Name, per_share: usize, limit: usize) -> Result<Vec<JobDocument>> {
        let look = move |CalendarCache { calendar, .. }: &mut CalendarCache| {
            calendar.cluster(&cluster).ok_or_else(|| Error::NoSuchCluster(cluster.clone()))?;
            let now = present(calendar).time;
            Ok::<_, Error>(calendar.next_on(&cluster, per_share, limit, now))
        };
        let keys = self.inspect(Time::MAX, look).await??;
        self.waiting_jobs_among(&keys, Forecasting::None).await
    }
}
