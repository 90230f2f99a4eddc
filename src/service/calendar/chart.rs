//! Reading what the chart of the calendar needs: every booking's slot, but names only for those that it draws one by one.

use tokio::task::spawn_blocking;

use super::CalendarService;
use super::bookings::{BookingFilter, Listed, Stored};
use crate::formats::Moment;
use crate::formats::output::{BookingLabel, CalendarChart, ChartedBooking, Period, View};
use crate::name::Name;
use crate::scheduling::Time;
use crate::scheduling::calendar::{BookingKey, State};
use crate::service::{Permit, Result};

impl CalendarService {
    /// With single jobs too. Hold the permit for as long as the chart.
    pub async fn chart(&self, filter: BookingFilter, view: View) -> Result<(CalendarChart, Option<Permit>)> {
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

        let mut session = self.context.store.snapshot().await?;
        let (listed, permit) = self.select_all(&mut session, &filter).await?;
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

        // The permit goes along, because this work goes on even if the client leaves.
        let lay_out = move || {
            let bookings = listed
                .into_iter()
                .filter_map(|it| Some(ChartedBooking { key: it.position.1, booking: it.stored.booking()? }));
            let chart = CalendarChart::new(clusters, bookings.collect(), Period { now, from, to, horizon }, view);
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
