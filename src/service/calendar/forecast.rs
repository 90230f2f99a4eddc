//! Forecasts. One is made at a time, when a reader needs it, from a copy of the calendar that is taken in pieces.

use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::sync::Mutex;
use tokio::task::spawn_blocking;

use super::cache::CalendarCache;
use super::{CalendarService, present};
use crate::scheduling::Time;
use crate::scheduling::calendar::{At, Forecast, Snapshot};
use crate::service::Result;

/// A forecast of more jobs than this is reused for a while even if the calendar changes.
const FEW_JOBS: usize = 200;
/// A large forecast is reused for this many times as long as it took to make, so that readers cannot keep a core busy.
const REST_FACTOR: u32 = 10;

#[derive(Default)]
pub(super) struct LastForecast(Arc<Mutex<Option<Made>>>);

struct Made {
    forecast: Arc<Forecast>,
    basis: Basis,
    began: Instant,
    took: Duration,
}

/// What a forecast is made from.
#[derive(Clone, Copy, PartialEq)]
struct Basis {
    /// The stamp of the calendar's last commit.
    stamp: i64,
    present: At,
}

impl Basis {
    fn of(cache: &CalendarCache) -> Self {
        Self { stamp: cache.counters.stamp, present: present(&cache.calendar) }
    }
}

impl Made {
    /// Whether the forecast may be reused although its basis has changed. In a replay it may not, as time can leap.
    fn is_recent(&self, basis: Basis) -> bool {
        let is_large = self.forecast.bookings().len() > FEW_JOBS;
        is_large && !basis.present.is_given && self.began.elapsed() < REST_FACTOR * self.took
    }
}

impl CalendarService {
    /// A current forecast, or a recent one that `will_do`.
    pub(super) async fn forecast(self: &Arc<Self>, will_do: impl FnOnce(&Forecast) -> bool) -> Result<Arc<Forecast>> {
        let asked = Instant::now();
        let basis = self.inspect(Time::MAX, |cache| Basis::of(cache)).await?;
        let mut last = self.last_forecast.0.clone().lock_owned().await;
        if let Some(made) = &*last
            && (made.basis == basis || made.began >= asked || (made.is_recent(basis) && will_do(&made.forecast)))
        {
            return Ok(made.forecast.clone());
        }
        // The lock moves into the task, because the forecast is finished even if the client leaves.
        let service = self.clone();
        let make = async move {
            let made = service.make_forecast(last.take(), basis.present.time).await?;
            Ok(last.insert(made).forecast.clone())
        };
        self.context.detach(make).await
    }

    /// Makes a forecast. The `outdated` forecast is dropped first, so that two are never in memory.
    async fn make_forecast(&self, outdated: Option<Made>, now: Time) -> Result<Made> {
        let began = Instant::now();
        spawn_blocking(move || drop(outdated)).await?;
        let begin = |cache: &mut CalendarCache| {
            let basis = Basis::of(cache);
            let mut snapshot = Snapshot::new(&cache.calendar, basis.present.time);
            (basis, snapshot.copy_piece(&cache.calendar), snapshot)
        };
        let (basis, mut has_more, mut snapshot) = self.inspect(now, begin).await?;
        while has_more {
            let go_on = move |cache: &mut CalendarCache| (snapshot.copy_piece(&cache.calendar), snapshot);
            (has_more, snapshot) = self.inspect(now, go_on).await?;
        }
        let forecast = spawn_blocking(move || Forecast::of(snapshot)).await?;
        Ok(Made { forecast: Arc::new(forecast), basis, began, took: began.elapsed() })
    }
}
