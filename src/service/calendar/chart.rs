//! Reading what the chart of the calendar needs: every booking's slot, but names only for those that it draws one by one.

use tokio::task::spawn_blocking;

use super::CalendarService;
use super::bookings::{BookingFilter, Listed};
use crate::formats::Moment;
use crate::formats::output::{BookingLabel, CalendarChart, ChartedBooking, Period, View};
use crate::name::Name;
use crate::scheduling::Time;
use crate::scheduling::calendar::State;
use crate::service::{Permit, Result};

impl CalendarService {
    /// With single jobs too. Hold the permit for as long as the chart.
    pub async fn chart(&self, filter: BookingFilter, view: View) -> Result<(CalendarChart, Option<Permit>)> {
        let (now, from, to) = (Moment::now().0, filter.from, filter.to);
        let names_jobs = filter.batch.is_some() || filter.id.is_some();
        let horizon = from.unwrap_or(if names_jobs { 0 } else { Period::usual_horizon(now, to) });
        let filter = BookingFilter { from: Some(horizon), with_single_jobs: true, ..filter };
        let has_all_waiting_jobs =
            !names_jobs && filter.cluster.is_none() && filter.state.is_none_or(|state| state == State::Waiting);
        let jobs_without_cluster = if has_all_waiting_jobs {
            self.inspect(Time::MAX, |cache| cache.calendar.unbooked_count()).await?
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
        let reservations = listed.iter().filter_map(|listed| Some((listed.position.1, listed.reservation_id.clone()?)));
        let mut labels: Vec<_> = reservations.map(|(key, id)| (key, BookingLabel::of_reservation(id))).collect();

        // The permit goes along, because this work goes on even if the client leaves.
        let lay_out = move || {
            let bookings =
                listed.into_iter().map(|Listed { position, job, .. }| ChartedBooking { key: position.1, job });
            let chart = CalendarChart::new(clusters, bookings.collect(), Period { now, from, to, horizon }, view);
            (chart.drawn_one_by_one(), chart, permit)
        };
        let (drawn, mut chart, permit) = spawn_blocking(lay_out).await?;
        labels.extend(session.job_labels(&[drawn, highlighted].concat()).await?);
        chart.labels.extend(labels);
        chart.jobs_without_cluster = jobs_without_cluster;
        Ok((chart, permit))
    }
}
