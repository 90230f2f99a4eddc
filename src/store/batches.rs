//! The row that holds a batch's state and version. Whoever writes to a batch locks it first.

use jiff::Timestamp;

use super::clusters::ClusterLoad;
use super::keys::{BatchKey, KEYS_PER_BATCH};
use super::sql::{Row, Sql, damaged};
use super::{Session, StoreError, Transaction};
use crate::intake::Totals;
use crate::name::Name;
use crate::scheduling::{Grid, Options, Packer, Policy, Progress, Stage, Time};

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum BatchState {
    Open,
    /// Closed to jobs, with its options fixed. Any process can complete it.
    Finalizing(Options, Underway),
    Finalized(Options, ScheduleSummary),
}

impl BatchState {
    pub fn options(&self) -> Option<Options> {
        match self {
            Self::Open => None,
            Self::Finalizing(options, _) | Self::Finalized(options, _) => Some(*options),
        }
    }

    pub fn underway(&self) -> Option<&Underway> {
        if let Self::Finalizing(_, underway) = self { Some(underway) } else { None }
    }

    pub fn summary(&self) -> Option<ScheduleSummary> {
        if let Self::Finalized(_, summary) = self { Some(*summary) } else { None }
    }

    /// Why its finalize was given up, if it was.
    pub fn failure(&self) -> Option<&str> {
        self.underway()?.failure.as_deref()
    }
}

/// How a finalize stands.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Underway {
    /// The attempts begun since someone last asked for the finalize.
    pub attempts: u32,
    /// When a process last showed that it is working on it.
    pub claimed_at: Timestamp,
    pub progress: Progress,
    pub failure: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct ScheduleSummary {
    pub finalized_at: Timestamp,
    /// When a live batch's time 0 is, in seconds since 1970.
    pub zero: Option<Time>,
    pub makespan: Time,
    pub lower_bound: Time,
    pub guarantee: Option<u32>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct BatchRow {
    pub key: BatchKey,
    pub id: Name,
    pub state: BatchState,
    pub policy: Policy,
    pub named_clusters: bool,
    pub is_live: bool,
    /// The earliest start that a live batch was opened with.
    pub starts_at: Option<Time>,
    pub created_at: Timestamp,
    /// Job rows past its arrivals are an unfinished import's.
    pub totals: Totals,
    pub cancellations: u32,
    pub drain_changes: u64,
}

impl BatchRow {
    pub fn is_open(&self) -> bool {
        self.state == BatchState::Open
    }

    /// A finalize that was given up starts afresh when someone asks again.
    pub fn awaits_finalize(&self) -> bool {
        self.is_open() || self.state.failure().is_some()
    }

    /// How many jobs the batch has, without the cancelled ones.
    pub fn jobs(&self) -> usize {
        self.totals.arrivals - self.cancellations as usize
    }

    /// The zero that a live batch would get if it were finalized at `now`.
    pub fn zero_at(&self, now: Time) -> Option<Time> {
        self.is_live.then(|| self.starts_at.unwrap_or(0).max(now))
    }
}

pub(crate) struct NewBatch {
    pub id: Name,
    pub idempotency_key: Option<Name>,
    pub policy: Policy,
    pub grid: Grid,
    pub named_clusters: bool,
    pub is_live: bool,
    pub starts_at: Option<Time>,
}

fn time(row: &Row, column: &str) -> Result<Timestamp, StoreError> {
    Timestamp::from_second(row.get(column)?).map_err(|_| damaged(column))
}

fn state(row: &Row) -> Result<BatchState, StoreError> {
    let options = || -> Result<_, StoreError> {
        let effort = row.get::<f64>("effort")?.try_into().map_err(damaged)?;
        Ok(Options::new(row.choice("packer", &Packer::ALL, Packer::name)?)
            .reassign(row.flag("reassign")?)
            .effort(effort))
    };
    Ok(match row.get("state")? {
        "open" => BatchState::Open,
        "finalizing" => {
            let stage = row.choice("stage", &Stage::ALL, Stage::name).unwrap_or(Stage::Waiting);
            let progress = Progress { stage, done: row.get::<Option<f64>>("stage_done")?.unwrap_or(0.0) };
            let (attempts, claimed_at) = (row.number("attempts")?, time(row, "claimed_at")?);
            BatchState::Finalizing(
                options()?,
                Underway { attempts, claimed_at, progress, failure: row.get("failure")? },
            )
        }
        "finalized" => {
            let summary = ScheduleSummary {
                finalized_at: time(row, "finalized_at")?,
                zero: row.optional_number("zero")?,
                makespan: row.number("makespan")?,
                lower_bound: row.number("lower_bound")?,
                guarantee: row.optional_number("guarantee")?,
            };
            BatchState::Finalized(options()?, summary)
        }
        _ => return Err(damaged("state")),
    })
}

fn batch(row: &Row) -> Result<BatchRow, StoreError> {
    Ok(BatchRow {
        key: row.get("batch")?,
        id: Name::trusted(row.get::<&str>("id")?),
        state: state(row)?,
        policy: row.choice("policy", &Policy::ALL, Policy::name)?,
        named_clusters: row.flag("named_clusters")?,
        is_live: row.flag("live")?,
        starts_at: row.optional_number("starts_at")?,
        created_at: time(row, "created_at")?,
        totals: Totals {
            arrivals: row.number("arrivals")?,
            restricted: row.flag("restricted")?,
            attached_bytes: row.number("attached_bytes")?,
            largest_attachment: row.number("largest_attachment")?,
        },
        cancellations: row.number("cancellations")?,
        drain_changes: row.number("drain_changes")?,
    })
}

/// Spelt out, because PostgreSQL fails a prepared `*` once a newer replica has added a column.
const SELECT: &str = "SELECT batch, id, state, policy, named_clusters, live, starts_at, created_at, arrivals, \
    restricted, attached_bytes, largest_attachment, cancellations, drain_changes, packer, reassign, effort, attempts, \
    claimed_at, stage, stage_done, failure, finalized_at, zero, makespan, lower_bound, guarantee FROM batches";

fn by_id(id: &str) -> Sql {
    Sql::new(SELECT).then("WHERE id = ?").bind(id)
}

impl Session {
    pub async fn batch(&mut self, id: &str) -> Result<Option<BatchRow>, StoreError> {
        self.first(by_id(id), batch).await
    }

    /// The batch with this key, unless it has been deleted.
    pub async fn batch_with_key(&mut self, key: BatchKey) -> Result<Option<BatchRow>, StoreError> {
        self.first(Sql::new(SELECT).then("WHERE batch = ? AND state <> 'deleted'").bind(key), batch).await
    }

    pub async fn batch_opened_with(&mut self, idempotency_key: &str) -> Result<Option<BatchRow>, StoreError> {
        self.first(Sql::new(SELECT).then("WHERE idempotency_key = ?").bind(idempotency_key), batch).await
    }

    /// The newest batch opened through `current`, open or not, unless it has been deleted.
    pub async fn default_batch(&mut self) -> Result<Option<BatchRow>, StoreError> {
        self.first(
            Sql::new(SELECT)
                .then("WHERE state <> 'deleted' AND batch = (SELECT value FROM counters WHERE name = 'default_batch')"),
            batch,
        )
        .await
    }

    /// Newest first.
    pub async fn batches_before(&mut self, key: BatchKey, limit: usize) -> Result<Vec<BatchRow>, StoreError> {
        let sql = Sql::new(SELECT).then("WHERE batch < ? AND state <> 'deleted' ORDER BY batch DESC LIMIT ?");
        self.all(sql.bind(key).bind(limit), batch).await
    }

    pub async fn unfinished_batches(&mut self) -> Result<Vec<BatchRow>, StoreError> {
        self.all(Sql::new(SELECT).then("WHERE state IN ('open', 'finalizing')"), batch).await
    }

    pub async fn open_batch_count(&mut self) -> Result<usize, StoreError> {
        let sql = Sql::new("SELECT count(*) AS open FROM batches WHERE state = 'open'");
        Ok(self.first(sql, |row| row.number("open")).await?.unwrap_or(0))
    }

    /// The deleted batches whose rows are still to be purged.
    pub async fn deleted_batches(&mut self) -> Result<Vec<BatchKey>, StoreError> {
        self.all(Sql::new("SELECT batch FROM batches WHERE state = 'deleted' LIMIT 1000"), |row| row.get("batch")).await
    }

    /// The batches finalized before `time` that have no booking left to end after `now`.
    pub async fn expired_batches(&mut self, time: Timestamp, now: Time) -> Result<Vec<BatchKey>, StoreError> {
        let sql = Sql::new("SELECT batch FROM batches WHERE state = 'finalized' AND finalized_at < ?")
            .then("AND batch NOT IN (SELECT slot / ? FROM bookings WHERE open_until > ?) LIMIT 1000");
        self.all(sql.bind(time.as_second()).bind(KEYS_PER_BATCH).bind(now), |row| row.get("batch")).await
    }
}

impl Transaction<'_> {
    pub async fn lock_batch(&mut self, id: &str) -> Result<Option<BatchRow>, StoreError> {
        let sql = by_id(id).then(self.row_lock());
        self.first(sql, batch).await
    }

    pub async fn insert_batch(&mut self, new: &NewBatch) -> Result<BatchRow, StoreError> {
        let key = BatchKey(self.count_up("batches").await?);
        let sql = Sql::new("INSERT INTO batches")
            .then("(batch, id, idempotency_key, state, policy, named_clusters, live, starts_at, created_at)")
            .then("VALUES (?, ?, ?, 'open', ?, ?, ?, ?, ?)");
        let sql = sql.bind(key).bind(&*new.id).bind(new.idempotency_key.as_deref()).bind(new.policy.name());
        let sql = sql.bind(new.named_clusters).bind(new.is_live).bind(new.starts_at);
        self.run(sql.bind(Timestamp::now().as_second())).await?;
        self.save_loads(key, &ClusterLoad::idle(&new.grid)).await?;
        self.batch(&new.id).await?.ok_or_else(|| damaged("batches"))
    }

    pub async fn make_default(&mut self, key: BatchKey) -> Result<(), StoreError> {
        self.run(Sql::new("UPDATE counters SET value = ? WHERE name = 'default_batch'").bind(key)).await
    }

    /// Reveals the jobs and cancellations written since the batch was locked.
    pub async fn save_totals(&mut self, row: &BatchRow) -> Result<(), StoreError> {
        let Totals { arrivals, restricted, attached_bytes, largest_attachment } = row.totals;
        let sql = Sql::new("UPDATE batches SET arrivals = ?, restricted = ?, attached_bytes = ?,")
            .then("largest_attachment = ?, cancellations = ? WHERE batch = ?");
        let sql = sql.bind(arrivals).bind(restricted).bind(attached_bytes).bind(largest_attachment);
        self.run(sql.bind(row.cancellations).bind(row.key)).await
    }

    /// Hides the batch, and frees its id and its bookings at once. [`Self::purge_batch`] removes its other rows.
    pub async fn mark_deleted(&mut self, key: BatchKey) -> Result<(), StoreError> {
        let sql = Sql::new("UPDATE batches SET state = 'deleted', id = NULL, idempotency_key = NULL WHERE batch = ?");
        self.run(sql.bind(key)).await?;
        self.delete_bookings(key).await
    }

    /// Removes some of a deleted batch's rows. Returns whether it is all gone.
    pub async fn purge_batch(&mut self, key: BatchKey) -> Result<bool, StoreError> {
        if self.delete_some_ids(key, 0, "").await?.is_some()
            || self.delete_some_job_rows(key).await?
            || self.delete_some_jobs(key, 0).await?
            || self.delete_some_placements(key).await?
        {
            return Ok(false);
        }
        for table in ["imports", "batch_clusters", "batches"] {
            self.run(Sql::new("DELETE FROM").then(table).then("WHERE batch = ?").bind(key)).await?;
        }
        Ok(true)
    }
}
