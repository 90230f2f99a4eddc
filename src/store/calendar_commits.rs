//! The calendar's lock and counters, and the record of its last commits, from which other replicas catch up.

use std::collections::{BTreeSet, HashMap};

use serde::{Deserialize, Serialize};

use super::keys::BatchKey;
use super::sql::{Sql, Value, damaged};
use super::{Session, StoreError, Transaction};
use crate::scheduling::Time;
use crate::scheduling::calendar::At;

/// How many commits stay on record. A replica that is further behind reads the whole calendar again.
const COMMITS_KEPT: i64 = 1024;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct CalendarCounters {
    /// The revision rises with every commit.
    pub revision: i64,
    /// A random number for each commit. After a failover or a restore, another commit can have had the same revision.
    pub stamp: i64,
    /// The version rises whenever what batches are planned around has changed.
    pub version: i64,
    pub clock: At,
    pub last_job: i64,
    pub last_reservation: i64,
    pub last_event: i64,
    /// Retention has removed the events up to this number.
    pub last_removed_event: i64,
}

/// What some commits have changed.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct CalendarChanges {
    /// Keys of chunks of bookings.
    pub chunks: BTreeSet<i64>,
    /// Keys of the jobs whose details have changed too.
    pub job_details: BTreeSet<i64>,
    pub reservations: BTreeSet<i64>,
    pub clusters: BTreeSet<String>,
    #[serde(default)]
    pub shares: BTreeSet<String>,
    pub deleted_batches: BTreeSet<BatchKey>,
}

impl Session {
    pub async fn calendar_counters(&mut self) -> Result<CalendarCounters, StoreError> {
        let counters =
            self.all(Sql::new("SELECT name, value FROM counters"), |row| Ok((row.get("name")?, row.get("value")?)));
        let counters: HashMap<String, i64> = counters.await?.into_iter().collect();
        let get = |name| counters.get(name).copied().ok_or_else(|| damaged("counters"));
        Ok(CalendarCounters {
            revision: get("calendar_revision")?,
            stamp: get("calendar_stamp")?,
            version: get("calendar")?,
            clock: At { time: get("calendar_clock")? as Time, is_given: get("calendar_clock_is_given")? != 0 },
            last_job: get("calendar_jobs")?,
            last_reservation: get("reservations")?,
            last_event: get("events")?,
            last_removed_event: get("events_removed")?,
        })
    }

    /// All that has changed since the calendar had the `known` counters, or `None` if that is not on record.
    pub async fn calendar_changes_since(
        &mut self,
        known: &CalendarCounters,
    ) -> Result<Option<CalendarChanges>, StoreError> {
        let sql = Sql::new("SELECT previous_stamp, changes FROM calendar_commits WHERE revision > ? ORDER BY revision");
        let commits = self.rows(sql.bind(known.revision)).await?;
        if commits.first().map(|first| first.get("previous_stamp")).transpose()? != Some(known.stamp) {
            return Ok(None);
        }
        let mut all = CalendarChanges::default();
        for commit in commits {
            let changes: CalendarChanges =
                serde_json::from_str(commit.get("changes")?).map_err(|_| damaged("changes"))?;
            all.chunks.extend(changes.chunks);
            all.job_details.extend(changes.job_details);
            all.reservations.extend(changes.reservations);
            all.clusters.extend(changes.clusters);
            all.shares.extend(changes.shares);
            all.deleted_batches.extend(changes.deleted_batches);
        }
        Ok(Some(all))
    }
}

impl Transaction<'_> {
    /// Keeps other processes from changing the calendar until the commit. Take it before any other lock.
    pub async fn lock_calendar(&mut self) -> Result<(), StoreError> {
        let sql = Sql::new("SELECT value FROM counters WHERE name = 'calendar'").then(self.row_lock());
        self.run(sql).await
    }

    pub async fn save_calendar_commit(
        &mut self,
        previous_stamp: i64,
        counters: &CalendarCounters,
        changes: &CalendarChanges,
    ) -> Result<(), StoreError> {
        let values = [
            ("calendar_revision", counters.revision),
            ("calendar_stamp", counters.stamp),
            ("calendar", counters.version),
            ("calendar_clock", counters.clock.time as i64),
            ("calendar_clock_is_given", counters.clock.is_given.into()),
            ("calendar_jobs", counters.last_job),
            ("reservations", counters.last_reservation),
            ("events", counters.last_event),
            ("events_removed", counters.last_removed_event),
        ];
        let upsert = ("INSERT INTO counters (name, value)", "ON CONFLICT (name) DO UPDATE SET value = excluded.value");
        self.insert(upsert, &values, |&(name, value)| -> [Value; 2] { [name.into(), value.into()] }).await?;
        if !self.store.is_shared() {
            return Ok(());
        }
        let sql =
            Sql::new("INSERT INTO calendar_commits (place, revision, previous_stamp, changes) VALUES (?, ?, ?, ?)")
                .then("ON CONFLICT (place) DO UPDATE SET revision = excluded.revision,")
                .then("previous_stamp = excluded.previous_stamp, changes = excluded.changes");
        let sql = sql.bind(counters.revision % COMMITS_KEPT).bind(counters.revision).bind(previous_stamp);
        self.run(sql.bind(Some(serde_json::to_string(changes).map_err(|_| damaged("changes"))?))).await
    }
}
