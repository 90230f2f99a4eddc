//! One cluster's part of the service's public API.

use std::collections::HashSet;
use std::time::Duration;

use serde::de::{DeserializeOwned, IgnoredAny};
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::error::{Error, Result};
use super::reports::{Report, one_line};
use super::resources::Resources;
use super::system::Reservation;
use crate::client::{Client, Job, Me, State, escaped};
use crate::formats::{JobScript, Moment};
use crate::name::{MAX_BYTES, Name};
use crate::scheduling::Time;

/// The service's limits on the length of a page, and of a list of next jobs.
const ITEMS_PER_PAGE: usize = 10_000;
const MAX_NEXT_JOBS: usize = 1000;
/// So many reports fit the service's limit for a body, even with the longest texts and every character escaped. The
/// number is even, so that a claim and its return stay together.
const REPORTS_PER_REQUEST: usize = 80;
/// A dispatcher that is told to stop waits for no longer than two of these timeouts.
const HEARTBEAT_TIMEOUT: Duration = Duration::from_secs(20);

#[derive(Clone)]
pub(crate) struct Api {
    pub client: Client,
    pub cluster: Name,
}

#[derive(Deserialize)]
pub(super) struct Rejection {
    pub index: usize,
    #[serde(default)]
    pub kind: String,
    pub reason: String,
}

#[derive(Deserialize)]
pub(super) struct News {
    pub cursor: String,
    /// The ids of the single jobs that are queued here, and that other clusters could start now.
    pub movable: HashSet<String>,
    #[serde(deserialize_with = "Moment::as_answered")]
    pub now: Moment,
}

#[derive(Deserialize)]
struct Page<T> {
    #[serde(alias = "jobs", alias = "bookings")]
    items: Vec<T>,
    next_cursor: Option<String>,
}

#[derive(Deserialize, Serialize)]
struct ReservationDocument {
    #[serde(skip_serializing)]
    id: String,
    #[serde(deserialize_with = "Moment::as_answered")]
    starts_at: Moment,
    #[serde(deserialize_with = "Moment::as_answered")]
    ends_at: Moment,
    #[serde(flatten)]
    resources: Resources,
}

impl Api {
    /// What the cluster has. A memory of 0 means that the service does not count it.
    pub(super) fn capacity(&self) -> Result<Resources> {
        Ok(self.client.get(&self.cluster_path())?)
    }

    pub(super) fn check_version(&self) -> Result {
        match self.client.get::<IgnoredAny>(&(self.cluster_path() + "/news")) {
            Err(error) if error.status == Some(404) => {
                Err(Error::Refused("the service is older than this dispatcher; upgrade the service first".into()))
            }
            other => Ok(other.map(drop)?),
        }
    }

    /// Deleting a reservation that does not exist needs the same right as all that the dispatcher does.
    pub(super) fn check_rights(&self) -> Result {
        self.delete_reservation("dispatch:none")
    }

    pub(super) fn heartbeat(&self, valid_for: Duration, reason: Option<&str>, runs_scripts: bool) -> Result {
        let reason = reason.map(|reason| one_line(reason, MAX_BYTES));
        let body = json!({"valid_for": valid_for.as_secs(), "reason": reason, "runs_scripts": runs_scripts});
        let path = self.cluster_path() + "/heartbeat";
        Ok(self.client.with_timeout(HEARTBEAT_TIMEOUT).post::<IgnoredAny>(&path, &body).map(drop)?)
    }

    /// A `submit` token reads only the scripts of the jobs without an owner.
    pub(super) fn reads_owners_scripts(&self) -> Result<bool> {
        Ok(self.client.get::<Me>("me")?.role != "submit")
    }

    pub(super) fn script(&self, job: &Job) -> Result<JobScript> {
        Ok(self.client.get(&format!("jobs/{}/script", escaped(&job.id)))?)
    }

    pub(super) fn put_log(&self, job: &Job, log: String) -> Result {
        Ok(self.client.put_text(&format!("jobs/{}/log", escaped(&job.id)), log)?)
    }

    pub(super) fn news(&self) -> Result<News> {
        Ok(self.client.get(&(self.cluster_path() + "/news"))?)
    }

    /// Returns as soon as there is news since the `cursor`, or when the `seconds` are over.
    pub(super) fn wait_for_news(&self, cursor: &str, seconds: u64) -> Result<News> {
        let path = format!("{}/news?cursor={}&wait={seconds}s", self.cluster_path(), escaped(cursor));
        let timeout = Duration::from_secs(seconds) + HEARTBEAT_TIMEOUT;
        Ok(self.client.with_timeout(timeout).get(&path)?)
    }

    /// The time before which no job of a live batch may start.
    pub(super) fn start_of_batch(&self, id: &str) -> Result<Time> {
        #[derive(Deserialize)]
        struct Batch {
            #[serde(deserialize_with = "Moment::as_answered")]
            starts_at: Moment,
        }
        Ok(self.client.get::<Batch>(&format!("batches/{}", escaped(id)))?.starts_at.0)
    }

    pub(super) fn jobs(&self, state: State) -> Result<Vec<Job>> {
        self.jobs_where(state, usize::MAX, |_| true)
    }

    /// Up to `most` of the jobs in this state that are wanted. Only the wanted jobs are kept in memory.
    pub(super) fn jobs_where(
        &self,
        state: State,
        most: usize,
        is_wanted: impl FnMut(&Job) -> bool,
    ) -> Result<Vec<Job>> {
        self.list(&format!("jobs?state={}", json!(state).as_str().unwrap_or_default()), most, is_wanted)
    }

    /// The first waiting jobs that start no later than `until`.
    pub(super) fn due(&self, until: Time, most: usize) -> Result<Vec<Job>> {
        self.list(&format!("jobs?due_by={}", Moment(until)), most, |_| true)
    }

    /// The single jobs that are not due, in the order that their shares give.
    pub(super) fn next(&self, per_share: usize) -> Result<Vec<Job>> {
        let path = format!("{}/next?limit={MAX_NEXT_JOBS}&per_share={per_share}", self.cluster_path());
        Ok(self.client.get::<Page<Job>>(&path)?.items)
    }

    /// The job as it is now, if the service still has it.
    pub(super) fn reread(&self, job: &Job) -> Result<Option<Job>> {
        let batch = job.batch.as_ref().map(|batch| format!("?batch={}", escaped(batch))).unwrap_or_default();
        match self.client.get(&format!("jobs/{}{batch}", escaped(&job.id))) {
            Err(error) if !error.may_pass => Ok(None),
            other => Ok(other?),
        }
    }

    fn list<T: DeserializeOwned>(
        &self,
        query: &str,
        most: usize,
        mut is_wanted: impl FnMut(&T) -> bool,
    ) -> Result<Vec<T>> {
        let (mut items, mut cursor) = (Vec::new(), String::new());
        while items.len() < most {
            let (cluster, limit) = (escaped(&self.cluster), ITEMS_PER_PAGE.min(most));
            let page: Page<T> = self.client.get(&format!("{query}&cluster={cluster}&limit={limit}{cursor}"))?;
            items.extend(page.items.into_iter().filter(&mut is_wanted));
            let Some(next) = page.next_cursor else { break };
            cursor = format!("&cursor={}", escaped(&next));
        }
        items.truncate(most);
        Ok(items)
    }

    pub(super) fn report(&self, reports: &[Report]) -> Result<Vec<Rejection>> {
        #[derive(Deserialize)]
        struct Answer {
            rejected: Vec<Rejection>,
        }
        let mut rejections = Vec::new();
        for (number, piece) in reports.chunks(REPORTS_PER_REQUEST).enumerate() {
            // Every real job starts a little late, which must not cost the next one its place.
            let answer: Answer = self.client.post("calendar/reports", &json!({"keep_order": true, "jobs": piece}))?;
            let in_whole =
                |rejection: Rejection| Rejection { index: number * REPORTS_PER_REQUEST + rejection.index, ..rejection };
            rejections.extend(answer.rejected.into_iter().map(in_whole));
        }
        Ok(rejections)
    }

    pub(super) fn reservations(&self) -> Result<Vec<Reservation>> {
        let read = |ReservationDocument { id, starts_at, ends_at, resources }| Reservation {
            name: id,
            resources,
            start: starts_at.0,
            end: ends_at.0,
        };
        Ok(self.list("calendar?state=reserved", usize::MAX, |_| true)?.into_iter().map(read).collect())
    }

    pub(super) fn reserve(&self, reservation: &Reservation) -> Result {
        let Reservation { name, resources, start, end } = reservation.clone();
        let document = ReservationDocument { id: name, starts_at: Moment(start), ends_at: Moment(end), resources };
        let mut body = json!(document);
        body["keep_order"] = true.into();
        Ok(self.client.put::<IgnoredAny>(&self.reservation_path(&document.id), &body).map(drop)?)
    }

    pub(super) fn delete_reservation(&self, id: &str) -> Result {
        match self.client.delete(&self.reservation_path(id)) {
            Err(error) if error.status == Some(404) => Ok(()),
            other => Ok(other?),
        }
    }

    fn cluster_path(&self) -> String {
        format!("clusters/{}", escaped(&self.cluster))
    }

    fn reservation_path(&self, id: &str) -> String {
        format!("{}/reservations/{}", self.cluster_path(), escaped(id))
    }
}
