//! What never changes of the calendar's jobs: their names, and what was submitted with them.

use super::details::{list, outcome};
use crate::formats::output::BookingLabel;
use crate::formats::{Command, Metadata};
use crate::name::Name;
use crate::scheduling::calendar::{JobKey, Outcome, State};
use crate::scheduling::{ClusterList, Time};
use crate::store::keys::{BatchKey, batch_of, keys_of_batch};
use crate::store::sql::{ROWS_PER_DELETE, Row, Sql, Value, damaged};
use crate::store::{Session, StoreError, Transaction};

/// What `batch` holds for a single job.
const NO_BATCH: BatchKey = BatchKey(0);

/// How users and events name a job.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct JobName {
    pub batch: Option<Name>,
    pub id: Name,
    pub owner: Option<Name>,
}

/// What came with a job and never changes. A batch's job has only the first and the last.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Submission {
    /// For a batch's job, when the batch was opened.
    pub submitted_at: Time,
    pub share: Option<Name>,
    pub not_before: Option<Time>,
    pub clusters: Option<ClusterList>,
    pub directory: Option<String>,
    pub command: Option<Command>,
    pub metadata: Option<Metadata>,
}

#[derive(Clone, Debug)]
pub(crate) struct JobRow {
    /// Its place among all jobs that were ever put on the calendar.
    pub number: i64,
    pub key: JobKey,
    pub name: JobName,
    pub submission: Submission,
}

impl JobRow {
    /// About what it takes in memory.
    pub fn bytes(&self) -> usize {
        let Submission { clusters, directory, command, metadata, .. } = &self.submission;
        let texts = [
            clusters.as_ref().map(ClusterList::as_lines),
            directory.as_deref(),
            metadata.as_ref().map(Metadata::as_str),
        ];
        texts.into_iter().flatten().map(str::len).sum::<usize>() + command.as_ref().map_or(0, Command::bytes)
    }
}

/// What is `None` does not narrow the list.
#[derive(Clone, Default)]
pub(crate) struct JobFilter {
    pub batch: Option<BatchKey>,
    pub state: Option<State>,
    pub outcome: Option<Outcome>,
    pub owner: Option<Name>,
    pub share: Option<Name>,
    pub cluster: Option<Name>,
}

/// A deleted batch's rows stay for a while, but it has no id. `+ 0` keeps the query off the index by batch.
const SELECT: &str = "SELECT number, slot, batches.id AS batch_id, job.id, owner, share, not_before, clusters, \
    directory, command, coalesce(submitted_at, created_at) AS submitted_at, \
    coalesce(metadata, (SELECT metadata FROM jobs WHERE slot = job.slot)) AS metadata \
    FROM calendar_jobs AS job LEFT JOIN batches ON batches.batch = job.batch \
    WHERE (job.batch + 0 = 0 OR batches.id IS NOT NULL)";

fn job_row(row: &Row) -> Result<JobRow, StoreError> {
    let command = row.get::<Option<&str>>("command")?.map(serde_json::from_str).transpose();
    Ok(JobRow {
        number: row.get("number")?,
        key: row.get("slot")?,
        name: JobName { batch: row.get("batch_id")?, id: row.get("id")?, owner: row.get("owner")? },
        submission: Submission {
            submitted_at: row.number("submitted_at")?,
            share: row.get("share")?,
            not_before: row.optional_number("not_before")?,
            clusters: list(row, "clusters")?,
            directory: row.get("directory")?,
            command: command.map_err(|_| damaged("command"))?,
            metadata: row.get::<Option<&str>>("metadata")?.map(Metadata::trusted),
        },
    })
}

impl Session {
    /// Those of `ids` that are on the calendar, among a batch's jobs or else among the single ones.
    pub async fn job_rows_named(&mut self, batch: Option<BatchKey>, ids: &[&Name]) -> Result<Vec<JobRow>, StoreError> {
        let sql = Sql::new(SELECT).then("AND job.batch = ? AND job.id IN (").bind(batch.unwrap_or(NO_BATCH));
        self.among(sql, ids, job_row).await
    }

    /// The rows of those among `keys` that exist, in any order.
    pub async fn job_rows(&mut self, keys: &[JobKey]) -> Result<Vec<JobRow>, StoreError> {
        self.among(Sql::new(SELECT).then("AND slot IN ("), keys, job_row).await
    }

    /// Of those among `keys` that exist. It reads no commands or metadata, which can be large.
    pub async fn job_labels(&mut self, keys: &[JobKey]) -> Result<Vec<(JobKey, BookingLabel)>, StoreError> {
        let sql = Sql::new("SELECT slot, job.id, batches.id AS batch_id, owner, outcome, reason")
            .then("FROM calendar_jobs AS job LEFT JOIN batches ON batches.batch = job.batch WHERE slot IN (");
        let read = |row: &Row| {
            let label = BookingLabel {
                id: row.get("id")?,
                batch: row.get("batch_id")?,
                owner: row.get("owner")?,
                outcome: outcome(row)?,
                reason: row.get("reason")?,
            };
            Ok((row.get("slot")?, label))
        };
        self.among(sql, keys, read).await
    }

    /// The keys of the jobs with this id, in any batch or none.
    pub async fn keys_of_id(&mut self, id: &Name) -> Result<Vec<JobKey>, StoreError> {
        self.all(Sql::new("SELECT slot FROM calendar_jobs WHERE id = ?").bind(id), |row| row.get("slot")).await
    }

    /// Newest first, from before the job `(number, key)`.
    pub async fn job_rows_before(
        &mut self,
        filter: &JobFilter,
        (number, key): (i64, JobKey),
        limit: usize,
    ) -> Result<Vec<JobRow>, StoreError> {
        let mut sql = Sql::new(SELECT);
        let open_state = filter.state.filter(|&state| state != State::Ended);
        let ended_state = filter.state.filter(|&state| state == State::Ended);
        // The first that is given chooses the index. Jobs that have not ended are few, however long the history.
        let conditions = [
            ("job.state", open_state.map(State::name)),
            ("owner", filter.owner.as_deref()),
            ("share", filter.share.as_deref()),
            ("outcome", filter.outcome.map(Outcome::name)),
            ("cluster", filter.cluster.as_deref()),
            ("job.state", ended_state.map(State::name)),
        ];
        let given = conditions.into_iter().filter_map(|(column, value)| Some((column, value?)));
        for (nth, (column, value)) in given.enumerate() {
            let is_indexed = nth == 0 && filter.batch.is_none();
            sql = sql.then("AND").then(column).then(if is_indexed { "= ?" } else { "|| '' = ?" }).bind(value);
        }
        let sql = match filter.batch.map(keys_of_batch) {
            Some(keys) => {
                sql.then("AND slot >= ? AND slot < ? ORDER BY slot DESC").bind(keys.start).bind(key.min(keys.end))
            }
            None => sql.then("AND number < ? ORDER BY number DESC").bind(number),
        };
        self.all(sql.then("LIMIT ?").bind(limit), job_row).await
    }
}

/// A job that has just come on the calendar. A batch's job has its submission in `jobs`.
pub(crate) struct NewJobRow {
    pub number: i64,
    pub key: JobKey,
    pub name: JobName,
    pub submission: Option<Box<Submission>>,
}

impl Transaction<'_> {
    /// Stores new jobs as waiting, each on its `cluster`.
    pub async fn insert_job_rows<'a>(
        &mut self,
        rows: &[NewJobRow],
        cluster: impl Fn(JobKey) -> Option<&'a Name> + Copy,
    ) -> Result<(), StoreError> {
        let head = "INSERT INTO calendar_jobs (number, slot, batch, id, owner, state, cluster, \
            submitted_at, not_before, clusters, directory, command, metadata, share)";
        let values = move |NewJobRow { number, key, name, submission }: &NewJobRow| -> [Value; 14] {
            let submission = submission.as_deref();
            [
                (*number).into(),
                (*key).into(),
                batch_of(*key).unwrap_or(NO_BATCH).into(),
                (&name.id).into(),
                name.owner.as_deref().into(),
                State::Waiting.name().into(),
                cluster(*key).map(|name| &**name).into(),
                submission.map(|it| it.submitted_at).into(),
                submission.and_then(|it| it.not_before).into(),
                submission.and_then(|it| it.clusters.as_ref()).map(ClusterList::as_lines).into(),
                submission.and_then(|it| it.directory.as_deref()).into(),
                submission.and_then(|it| it.command.as_ref()).map(Command::to_json).into(),
                submission.and_then(|it| it.metadata.as_ref()).map(Metadata::as_str).into(),
                submission.and_then(|it| it.share.as_deref()).into(),
            ]
        };
        self.insert((head, ""), rows, values).await
    }

    pub async fn delete_job_rows(&mut self, keys: &[JobKey]) -> Result<(), StoreError> {
        self.insert(("DELETE FROM calendar_jobs WHERE slot IN (", ")"), keys, |&key| [key.into()]).await
    }

    /// Deletes a few of a deleted batch's rows. Returns whether there were any.
    pub(in crate::store) async fn delete_some_job_rows(&mut self, batch: BatchKey) -> Result<bool, StoreError> {
        let sql = Sql::new("DELETE FROM calendar_jobs WHERE slot IN")
            .then("(SELECT slot FROM calendar_jobs WHERE slot >= ? AND slot < ? ORDER BY slot LIMIT ?) RETURNING slot");
        let keys = keys_of_batch(batch);
        Ok(!self.rows(sql.bind(keys.start).bind(keys.end).bind(ROWS_PER_DELETE)).await?.is_empty())
    }
}
