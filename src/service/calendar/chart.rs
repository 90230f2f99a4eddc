//! Reading what the chart of the calendar needs: every booking's slot, but names only for those that it draws one by one.

use std::collections::HashSet;
use std::sync::Arc;

use tokio::task::spawn_blocking;

use super::CalendarService;
use super::bookings::{BookingFilter, BookingPosition, Listed, Stored};
use crate::formats::Moment;
use crate::formats::output::{BookingLabel, CalendarChart, ChartedBooking, Period, View};
use crate::name::Name;
use crate::scheduling::Time;
use crate::scheduling::calendar::{BookingKey, Forecast, JobKey, State};
use crate::service::{Permit, Result};

/// Which times a chart gives single jobs.
#[derive(Clone, Copy, Default, PartialEq, serde::Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum ChartTimes {
    #[default]
    Expected,
    /// The jobs' latest starts as planned, and all the time that they ask for
    Promised,
}

impl CalendarService {
    /// The chart of the bookings that the filter admits, with single jobs. Hold the permit for as long as the chart.
    pub async fn chart(
        self: &Arc<Self>,
        filter: BookingFilter,
        times: ChartTimes,
        view: View,
    ) -> Result<(CalendarChart, Option<Permit>)> {
        let now = Moment::now().0;
        let BookingFilter { from, to, .. } = filter;
        let names_jobs = filter.batch.is_some() || filter.id.is_some();
        let horizon = from.unwrap_or(if names_jobs { 0 } else { Period::usual_horizon(now, to) });
        let filter = BookingFilter { from: Some(horizon), with_single_jobs: true, ..filter };
        let has_all_waiting_jobs =
            !names_jobs && filter.cluster.is_none() && filter.state.is_none_or(|state| state == State::Waiting);
        let jobs_without_cluster = if has_all_waiting_jobs {
            self.inspect(Time::MAX, |cache| cache.calendar.count_without_cluster()).await?
        } else {
            0
        };

        let has_forecast = times == ChartTimes::Expected && filter.batch.is_none();
        let forecast = if has_forecast { Some(self.forecast(|_| true).await?) } else { None };
        let forecast = forecast.filter(|forecast| !forecast.bookings().is_empty());

        let mut session = self.context.store.snapshot().await?;
        let (listed, mut permit) = self.select_all(&mut session, &filter).await?;
        if let (None, Some(forecast)) = (&permit, &forecast) {
            permit = self.context.limits.admit_download(forecast.bookings().len())?;
        }
        let named = match &filter.id {
            Some(id) => Some(session.keys_of_id(id).await?),
            None => None,
        };
        let mut clusters = session.clusters_after("", i32::MAX as usize).await?;
        clusters.retain(|cluster| filter.cluster.as_deref().is_none_or(|wanted| cluster.name == wanted));
        let highlighted = match view.highlight.as_deref().and_then(|id| Name::new(id).ok()) {
            Some(id) => session.keys_of_id(&id).await?,
            None => Vec::new(),
        };
        let mut labels = Vec::new();
        for Listed { position, stored } in &listed {
            if let Stored::Reservation(reservation) = stored {
                labels.push((position.1, BookingLabel::of_reservation(reservation.id.clone())));
            }
        }

        // The permit moves into the closure, because the layout goes on even if the client leaves.
        let lay_out = move || {
            let bookings = listed
                .into_iter()
                .filter_map(|it| Some(ChartedBooking { key: it.position.1, booking: it.stored.booking()? }));
            let mut bookings: Vec<_> = bookings.collect();
            if let Some(forecast) = &forecast {
                bookings = as_expected(bookings, forecast, &filter, named.as_deref());
            }
            let mut chart = CalendarChart::new(clusters, bookings, Period { now, from, to, horizon }, view);
            chart.is_forecast = forecast.is_some();
            (chart.drawn_one_by_one(), chart, permit)
        };
        let (drawn, mut chart, permit) = spawn_blocking(lay_out).await?;
        let job_labels = session.job_labels(&[drawn, highlighted].concat()).await?;
        labels.extend(job_labels.into_iter().map(|(key, label)| (BookingKey::Job(key), label)));
        chart.labels.extend(labels);
        chart.jobs_without_cluster = jobs_without_cluster;
        Ok((chart, permit))
    }
}

/// The `planned` bookings, sorted by start, with single jobs moved to where the forecast has them. The forecast can
/// bring other jobs into view, but only `named` ones if that is given. A job that has started or ended since the
/// forecast stays as it is.
fn as_expected(
    mut planned: Vec<ChartedBooking>,
    forecast: &Forecast,
    filter: &BookingFilter,
    named: Option<&[JobKey]>,
) -> Vec<ChartedBooking> {
    planned.retain(|ChartedBooking { key, booking }| {
        let expected = key.job().and_then(|key| forecast.booking(key));
        expected.is_none_or(|expected| expected.state != booking.state)
    });
    let kept: HashSet<_> = planned.iter().map(|charted| charted.key).collect();
    for (job, booking) in forecast.bookings() {
        let key = BookingKey::Job(*job);
        let is_wanted = named.is_none_or(|named| named.contains(job)) && !kept.contains(&key);
        if is_wanted && filter.admits(BookingPosition(booking.slot.start, key), booking) {
            planned.push(ChartedBooking { key, booking: booking.clone() });
        }
    }
    planned.sort_unstable_by_key(|charted| (charted.booking.slot.start, charted.key));
    planned
}
