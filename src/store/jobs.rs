//! Jobs' rows.

use std::borrow::Cow;
use std::ops::Range;

use super::job_ids::{KEY_OF_WANTED, from_wanted};
use super::keys::{BatchKey, KEYS_PER_BATCH, job_key, keys_of_batch};
use super::sql::{Insertion, ROWS_PER_DELETE, ROWS_PER_STATEMENT, Sql, Value, damaged};
use super::{Session, StoreError, Transaction};
use crate::formats::Metadata;
use crate::intake::JobRecord;
use crate::name::Name;
use crate::scheduling::calendar::JobKey;
use crate::scheduling::{ClusterIndex, Job, Shape};

/// A job as one line of text. A row costs several times more to pass on than to find, so many jobs are fetched as
/// one value. Ids and metadata hold no control characters.
const LINE: &str = "slot || '\t' || processors || '\t' || duration || '\t' || cluster || '\t' \
    || coalesce(cancellation, 0) || '\t' || coalesce(estimated_start, 0) || '\t' || coalesce(allowed, '') || '\t' \
    || coalesce(metadata, '') || '\t' || id";

fn parse_line(line: &str) -> Option<JobRecord> {
    let mut fields = line.split('\t');
    let mut number = || fields.next()?.parse::<u64>().ok();
    let arrival = (number()? % KEYS_PER_BATCH as u64) as usize;
    let shape = Shape { processors: number()?.try_into().ok()?, duration: number()?.try_into().ok()? };
    let cluster = ClusterIndex(number()?.try_into().ok()?);
    let cancellation = Some(number()?.try_into().ok()?).filter(|&nth| nth > 0);
    let estimated_start = Some(number()?).filter(|&time| time > 0);
    let allowed = match fields.next()? {
        "" => None,
        list => Some(list.split(',').map(|index| index.parse().ok().map(ClusterIndex)).collect::<Option<_>>()?),
    };
    let metadata = Some(fields.next()?).filter(|json| !json.is_empty()).map(Metadata::trusted);
    let (id, job) = (Name::trusted(fields.next()?), Job { shape, cluster, allowed });
    Some(JobRecord { arrival, id, job, metadata, estimated_start, cancellation })
}

/// Starts a query for jobs. The caller goes on from inside a subquery.
fn select_lines() -> Sql {
    Sql::new("SELECT string_agg(line, '\n') AS lines FROM (SELECT")
}

impl Session {
    /// The jobs that a query from [`select_lines`] finds, in arrival order.
    async fn job_lines(&mut self, sql: Sql) -> Result<Vec<JobRecord>, StoreError> {
        let rows = self.rows(sql.then(") AS found")).await?;
        let lines = rows.first().map(|row| row.get::<Option<&str>>("lines")).transpose()?.flatten();
        let jobs: Option<Vec<_>> = lines.unwrap_or_default().lines().map(parse_line).collect();
        let mut jobs = jobs.ok_or_else(|| damaged("jobs"))?;
        jobs.sort_by_key(|job| job.arrival);
        Ok(jobs)
    }

    /// Cancelled ones too.
    pub async fn jobs_in(&mut self, batch: BatchKey, arrivals: Range<usize>) -> Result<Vec<JobRecord>, StoreError> {
        let sql = select_lines().then(LINE).then("AS line FROM jobs WHERE slot >= ? AND slot < ?");
        self.job_lines(sql.bind(job_key(batch, arrivals.start)).bind(job_key(batch, arrivals.end))).await
    }

    /// The jobs that were cancelled after the first `nth.start` and among the first `nth.end`.
    pub async fn cancelled_jobs(&mut self, batch: BatchKey, nth: Range<usize>) -> Result<Vec<JobRecord>, StoreError> {
        let sql = select_lines()
            .then(LINE)
            .then("AS line FROM jobs WHERE batch = ? AND cancellation > ? AND cancellation <= ?");
        self.job_lines(sql.bind(batch).bind(nth.start).bind(nth.end)).await
    }

    /// The jobs with these `ids` among the batch's first `arrivals`.
    pub async fn jobs_named(
        &mut self,
        batch: BatchKey,
        arrivals: usize,
        ids: &[&Name],
    ) -> Result<Vec<JobRecord>, StoreError> {
        let mut found = Vec::new();
        for ids in ids.chunks(ROWS_PER_STATEMENT) {
            let sql = select_lines().then("(SELECT").then(LINE).then("FROM jobs WHERE slot =").then(KEY_OF_WANTED);
            found.extend(self.job_lines(from_wanted(sql.then(") AS line").bind(batch), ids.iter().copied())).await?);
        }
        found.retain(|job| job.arrival < arrivals);
        Ok(found)
    }

    /// The key of the batch's last row from `first_arrival` on.
    pub async fn last_job(&mut self, batch: BatchKey, first_arrival: usize) -> Result<Option<JobKey>, StoreError> {
        let sql = Sql::new("SELECT slot FROM jobs WHERE slot >= ? AND slot < ? ORDER BY slot DESC LIMIT 1");
        self.first(sql.bind(job_key(batch, first_arrival)).bind(keys_of_batch(batch).end), |row| row.get("slot")).await
    }
}

impl Insertion {
    /// Jobs' rows. They can be found by id only after [`Self::of_ids`], if the database needs that.
    pub fn of_jobs(batch: BatchKey, jobs: &[JobRecord]) -> Self {
        let head =
            "INSERT INTO jobs (slot, batch, id, processors, duration, cluster, allowed, metadata, estimated_start)";
        Self::new((head, ""), jobs, |JobRecord { arrival, id, job, metadata, estimated_start, .. }| -> [Value; 9] {
            let numbers = job.allowed.as_ref().map(|list| list.iter().map(|index| index.0.to_string()));
            [
                job_key(batch, *arrival).into(),
                batch.into(),
                (&**id).into(),
                job.shape.processors.into(),
                job.shape.duration.into(),
                job.cluster.0.into(),
                numbers.map(|numbers| numbers.collect::<Vec<_>>().join(",")).into(),
                metadata.as_ref().map(Metadata::as_str).into(),
                (*estimated_start).into(),
            ]
        })
    }
}

impl Transaction<'_> {
    /// Stores the jobs, and what finds them by id.
    pub async fn insert_jobs(&mut self, batch: BatchKey, jobs: &[JobRecord]) -> Result<(), StoreError> {
        self.apply(Insertion::of_jobs(batch, jobs)).await?;
        if self.needs_ids() {
            self.apply(Insertion::of_ids(batch, jobs, |job| (Cow::from(&*job.id), job.arrival))).await?;
        }
        Ok(())
    }

    pub async fn cancel_job(&mut self, batch: BatchKey, arrival: usize, nth: u32) -> Result<(), StoreError> {
        let sql = Sql::new("UPDATE jobs SET cancellation = ? WHERE slot = ?");
        self.run(sql.bind(nth).bind(job_key(batch, arrival))).await
    }

    /// Removes what an interrupted import has left past the batch's `arrivals`. On SQLite it commits in
    /// between, so the caller has to keep other writers off the batch. The ids go first, as only the jobs show that
    /// anything is left.
    pub async fn sweep(mut self, batch: BatchKey, arrivals: usize) -> Result<Self, StoreError> {
        if self.last_job(batch, arrivals).await?.is_none() {
            return Ok(self);
        }
        let mut done = String::new();
        while let Some(last) = self.delete_some_ids(batch, arrivals, &done).await? {
            (done, self) = (last, self.commit_if_sqlite().await?);
        }
        while self.delete_some_jobs(batch, arrivals).await? {
            self = self.commit_if_sqlite().await?;
        }
        Ok(self)
    }

    /// Deletes the last few of the batch's rows from `first_arrival` on. Returns whether there were any.
    pub(super) async fn delete_some_jobs(&mut self, batch: BatchKey, first_arrival: usize) -> Result<bool, StoreError> {
        let Some(last) = self.last_job(batch, first_arrival).await? else { return Ok(false) };
        let from = job_key(batch, first_arrival).max(JobKey(last.0 - ROWS_PER_DELETE));
        self.run(Sql::new("DELETE FROM jobs WHERE slot >= ? AND slot <= ?").bind(from).bind(last)).await?;
        Ok(true)
    }
}
