//! Waking a cluster's dispatcher when there is something for it to do.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::time::Duration;

use super::CalendarService;
use super::bookings::{BookingFilter, select};
use super::cache::CalendarCache;
use super::waiters::Topic;
use crate::formats::Moment;
use crate::name::Name;
use crate::scheduling::calendar::{JobKey, State};
use crate::scheduling::{Resource, Time};
use crate::service::Result;

/// The most due jobs that the cursor covers. A dispatcher that leaves so many unclaimed has no use for news of more.
const DUE_JOBS_WATCHED: usize = 1000;

pub(crate) struct ClusterNews {
    /// A digest of what the cluster has to do.
    pub cursor: String,
    /// The single jobs that are queued on the cluster, and that other clusters could start now.
    pub movable: Vec<Name>,
}

impl CalendarService {
    /// The news as soon as they have another cursor than the `known` one, or as they are when the `patience` is over.
    pub async fn news(&self, cluster: Name, known: Option<&str>, patience: Duration) -> Result<ClusterNews> {
        let is_new = |(cursor, _): &(String, _)| known != Some(cursor);
        let (cursor, movable) =
            self.waiters.wait_for(Topic::Plan, patience, || self.news_now(&cluster), is_new).await?;
        let mut rows = self.context.store.read().await?.job_rows(&movable).await?;
        rows.sort_unstable_by_key(|row| row.key);
        Ok(ClusterNews { cursor, movable: rows.into_iter().map(|row| row.name.id).collect() })
    }

    /// The cursor, and the movable jobs.
    async fn news_now(&self, cluster: &Name) -> Result<(String, Vec<JobKey>)> {
        let now = Moment::now().0;
        let due = self.due_on(cluster, now).await?;
        let cluster = cluster.clone();
        let look = move |CalendarCache { calendar, .. }: &mut CalendarCache| {
            let movable = calendar.movable_from(&cluster, now);
            let mut digest = DefaultHasher::new();
            for reservation in calendar.reservations_on(&cluster).filter(|it| !it.is_mirror() && it.slot.end > now) {
                (reservation.slot.span(), Resource::ALL.map(|resource| reservation.needs[resource])).hash(&mut digest);
            }
            (calendar.cancelling_on(&cluster), calendar.recalled_from(&cluster)).hash(&mut digest);
            calendar.pending_signals_on(&cluster).hash(&mut digest);
            (due, calendar.unclaimed_on(&cluster), &movable).hash(&mut digest);
            (format!("{:016x}", digest.finish()), movable)
        };
        self.inspect(now, look).await
    }

    /// The cluster's due jobs. They are read from the database, as memory does not hold a batch's long overdue jobs.
    async fn due_on(&self, cluster: &Name, now: Time) -> Result<Vec<JobKey>> {
        let filter = BookingFilter {
            cluster: Some(cluster.clone()),
            state: Some(State::Waiting),
            to: Some(now + 1),
            with_single_jobs: true,
            ..BookingFilter::default()
        };
        let due = select(&mut self.context.store.snapshot().await?, &filter, DUE_JOBS_WATCHED).await?;
        Ok(due.iter().filter_map(|listed| listed.position.1.job()).collect())
    }
}
