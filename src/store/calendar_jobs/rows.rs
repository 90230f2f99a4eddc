//! What never changes of the calendar's jobs: their names, and what was submitted with them.

use super::details::{dependencies_as_lines, list, outcome};
use crate::formats::output::BookingLabel;
use crate::formats::{Command, Metadata, RunOptions};
use crate::name::Name;
use crate::scheduling::calendar::{ArrayRole, Job, JobKey, State};
use crate::scheduling::{ClusterList, Resource, Time};
use crate::store::keys::{BatchKey, batch_of, keys_of_batch, number_of_single_job};
use crate::store::sql::{ROWS_PER_DELETE, Row, Sql, Value, as_json};
use crate::store::{Session, StoreError, Transaction};

/// What the column `batch` holds for a single job.
const NO_BATCH: BatchKey = BatchKey(0);

/// How users and events name a job.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct JobName {
    pub batch: Option<Name>,
    pub id: Name,
    pub owner: Option<Name>,
}

/// What came with a job or its array, and never changes. A batch's job has only its time and its metadata.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Submission {
    /// When the job was submitted. For a batch's job, this is when the batch was opened.
    pub submitted_at: Time,
    /// The duration as submitted. It is `None` for a batch's job, and for a stored row that does not record it.
    pub duration: Option<u32>,
    pub name: Option<Name>,
    pub share: Option<Name>,
    pub not_before: Option<Time>,
    pub clusters: Option<ClusterList>,
    pub directory: Option<String>,
    pub command: Option<Command>,
    pub metadata: Option<Metadata>,
    pub options: Option<Box<RunOptions>>,
    /// A digest of the request's script, environment, dependencies, hold and retries, if any. It identifies a repeat.
    pub digest: Option<String>,
}

/// A job's place in an array.
#[derive(Clone, Debug)]
pub(crate) struct Element {
    pub array_id: Name,
    pub array_number: i64,
    pub index: u32,
}

#[derive(Clone, Debug)]
pub(crate) struct JobRow {
    /// The job's position among all jobs that were ever put on the calendar.
    pub number: i64,
    pub key: JobKey,
    pub name: JobName,
    pub submission: Submission,
    pub element: Option<Element>,
    /// The bytes that the job counts against its owner's limit on scripts until it has ended.
    pub script_bytes: i64,
    pub end_recorded_at: Option<Time>,
    /// In a list, how many elements before this element were left out. The count is not stored.
    pub folded: u32,
}

impl JobRow {
    /// About how many bytes the row takes in memory.
    pub fn bytes(&self) -> usize {
        let Submission { clusters, directory, command, metadata, options, .. } = &self.submission;
        let texts = [
            clusters.as_ref().map(ClusterList::as_lines),
            directory.as_deref(),
            metadata.as_ref().map(Metadata::as_str),
        ];
        texts.into_iter().flatten().map(str::len).sum::<usize>()
            + command.as_ref().map_or(0, Command::bytes)
            + options.as_ref().map_or(0, |options| options.bytes())
    }
}

/// A job's `origin` is the row that has its submission: its array's, or else its own.
pub(super) const WITH_ORIGIN: &str = "FROM calendar_jobs AS job \
    LEFT JOIN calendar_jobs AS origin ON origin.number = coalesce(job.array_number, job.number)";

/// The query for jobs' rows. It ends in a condition, so that more can follow with `AND`.
pub(super) fn select_rows() -> Sql {
    let columns = "SELECT job.number, job.slot, batches.id AS batch_id, job.id, job.owner, job.name, job.share, \
        job.array_number, job.array_index, origin.submitted_duration, job.script_bytes, origin.id AS origin_id, \
        origin.not_before, origin.clusters, origin.directory, origin.command, origin.options, origin.digest, \
        job.end_recorded_at, coalesce(origin.submitted_at, created_at) AS submitted_at, \
        coalesce(origin.metadata, (SELECT metadata FROM jobs WHERE slot = job.slot)) AS metadata";
    Sql::new(columns).then(WITH_ORIGIN).then(WITHOUT_DELETED_BATCHES)
}

/// Leaves out the jobs of deleted batches, whose rows stay for a while but whose batch has no id. `+ 0` keeps the query
/// off the index by batch.
const WITHOUT_DELETED_BATCHES: &str =
    "LEFT JOIN batches ON batches.batch = job.batch WHERE (job.batch + 0 = 0 OR batches.id IS NOT NULL)";

fn job_name(row: &Row) -> Result<JobName, StoreError> {
    Ok(JobName { batch: row.get("batch_id")?, id: row.get("id")?, owner: row.get("owner")? })
}

fn script_bytes(row: &Row) -> Result<i64, StoreError> {
    Ok(row.optional_number("script_bytes")?.unwrap_or(0))
}

fn element(row: &Row) -> Result<Option<Element>, StoreError> {
    let Some(array_number) = row.get("array_number")? else { return Ok(None) };
    Ok(Some(Element { array_id: row.get("origin_id")?, array_number, index: row.number("array_index")? }))
}

pub(super) fn job_row(row: &Row) -> Result<JobRow, StoreError> {
    Ok(JobRow {
        number: row.get("number")?,
        key: row.get("slot")?,
        name: job_name(row)?,
        submission: Submission {
            submitted_at: row.number("submitted_at")?,
            duration: row.optional_number("submitted_duration")?,
            name: row.get("name")?,
            share: row.get("share")?,
            not_before: row.optional_number("not_before")?,
            clusters: list(row, "clusters")?,
            directory: row.get("directory")?,
            command: row.json("command")?,
            metadata: row.get::<Option<&str>>("metadata")?.map(Metadata::trusted),
            options: row.json("options")?,
            digest: row.get("digest")?,
        },
        element: element(row)?,
        script_bytes: script_bytes(row)?,
        end_recorded_at: row.optional_number("end_recorded_at")?,
        folded: 0,
    })
}

impl Session {
    /// The rows of the jobs with these `ids` in a batch, or without a `batch` among the single jobs.
    pub async fn job_rows_named(&mut self, batch: Option<BatchKey>, ids: &[&Name]) -> Result<Vec<JobRow>, StoreError> {
        let sql = select_rows().then("AND job.batch = ? AND job.id IN (").bind(batch.unwrap_or(NO_BATCH));
        self.among(sql, ids, job_row).await
    }

    /// The rows of the jobs among `keys` that exist, in any order.
    pub async fn job_rows(&mut self, keys: &[JobKey]) -> Result<Vec<JobRow>, StoreError> {
        self.among(select_rows().then("AND job.slot IN ("), keys, job_row).await
    }

    /// The names and the `script_bytes` of the jobs among `keys` that exist, in any order.
    pub async fn job_names(&mut self, keys: &[JobKey]) -> Result<Vec<(JobKey, (JobName, i64))>, StoreError> {
        let sql =
            Sql::new("SELECT slot, batches.id AS batch_id, job.id, owner, script_bytes FROM calendar_jobs AS job");
        let read = |row: &Row| Ok((row.get("slot")?, (job_name(row)?, script_bytes(row)?)));
        self.among(sql.then(WITHOUT_DELETED_BATCHES).then("AND slot IN ("), keys, read).await
    }

    /// The ids of the single jobs that an element of this array could have.
    pub async fn ids_like_elements_of(&mut self, array: &Name) -> Result<Vec<Name>, StoreError> {
        let sql = Sql::new("SELECT id FROM calendar_jobs WHERE id >= ? AND id < ? AND batch + 0 = 0");
        // The colon follows the digits in ASCII, so this range has every id in which a digit follows `ARRAY_`.
        self.all(sql.bind(&*format!("{array}_0")).bind(&*format!("{array}_:")), |row| row.get("id")).await
    }

    /// The labels of the jobs among `keys` that exist. No commands or metadata are read, as they can be large.
    pub async fn job_labels(&mut self, keys: &[JobKey]) -> Result<Vec<(JobKey, BookingLabel)>, StoreError> {
        let sql = Sql::new("SELECT slot, job.id, batches.id AS batch_id, owner, outcome, reason")
            .then("FROM calendar_jobs AS job LEFT JOIN batches ON batches.batch = job.batch WHERE slot IN (");
        let read = |row: &Row| {
            let label = BookingLabel {
                id: row.get("id")?,
                batch: row.get("batch_id")?,
                owner: row.get("owner")?,
                outcome: outcome(row, "outcome")?,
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
}

/// A job that has just come on the calendar.
pub(crate) struct NewJobRow {
    pub number: i64,
    pub key: JobKey,
    pub name: JobName,
    /// The submission is `None` for an element, whose array has it, and for a batch's job, which has it in `jobs`.
    pub submission: Option<Box<Submission>>,
    pub script_bytes: i64,
    /// An element's index in its array.
    pub array_index: Option<u32>,
    /// For an element, the `name` that its array was submitted with, which lists are narrowed by.
    pub array_name: Option<Name>,
}

const COLUMNS_OF_EVERY_JOB: &str =
    "INSERT INTO calendar_jobs (number, slot, batch, id, owner, state, cluster, share, name,";

fn values_of_every_job(row: &NewJobRow, job: &Job, name: Option<&Name>) -> [Value; 9] {
    [
        row.number.into(),
        row.key.into(),
        batch_of(row.key).unwrap_or(NO_BATCH).into(),
        (&row.name.id).into(),
        row.name.owner.as_deref().into(),
        State::Waiting.name().into(),
        job.cluster().map(|name| &**name).into(),
        job.spec.share.as_deref().into(),
        name.map(|name| &**name).into(),
    ]
}

fn values_with_submission(row: &NewJobRow, job: &Job, submission: &Submission) -> impl Iterator<Item = Value> + use<> {
    let requirements = job.spec.requirements.as_deref();
    let per_node = |resource: Resource| requirements.map(|requirements| requirements.per_node[resource]).into();
    let (size, limit) = match job.spec.array {
        Some(ArrayRole::Array { size, limit }) => (Some(size), limit),
        _ => (None, None),
    };
    let submitted: [Value; 19] = [
        submission.submitted_at.into(),
        submission.duration.into(),
        submission.not_before.into(),
        submission.clusters.as_ref().map(ClusterList::as_lines).into(),
        submission.directory.as_deref().into(),
        submission.command.as_ref().map(as_json).into(),
        submission.metadata.as_ref().map(Metadata::as_str).into(),
        submission.options.as_ref().map(as_json).into(),
        submission.digest.as_deref().into(),
        Some(row.script_bytes).filter(|&bytes| bytes > 0).into(),
        Some(u32::from(job.spec.retries)).filter(|&retries| retries > 0).into(),
        job.spec.dependencies.as_ref().map(|list| dependencies_as_lines(list)).into(),
        size.into(),
        limit.into(),
        requirements.map(|requirements| requirements.features.join("\n")).into(),
        requirements.map(|requirements| requirements.nodes).into(),
        per_node(Resource::Processors),
        per_node(Resource::Memory),
        per_node(Resource::Gpus),
    ];
    values_of_every_job(row, job, submission.name.as_ref()).into_iter().chain(submitted)
}

fn values_without_submission(row: &NewJobRow, job: &Job) -> impl Iterator<Item = Value> + use<> {
    let in_array: [Value; 2] = [job.array().map(number_of_single_job).into(), row.array_index.into()];
    values_of_every_job(row, job, row.array_name.as_ref()).into_iter().chain(in_array)
}

impl Transaction<'_> {
    /// Stores new jobs as waiting, each on its cluster.
    pub async fn insert_job_rows(&mut self, rows: &[(&NewJobRow, &Job)]) -> Result<(), StoreError> {
        let with: Vec<_> = rows.iter().filter_map(|&(row, job)| Some((row, job, row.submission.as_deref()?))).collect();
        let head = Sql::new(COLUMNS_OF_EVERY_JOB).then(
            "submitted_at, submitted_duration, not_before, clusters, directory, command, metadata, options, digest, \
            script_bytes, retries, dependencies, array_size, array_limit, features, nodes, node_processors, \
            node_memory, node_gpus)",
        );
        self.insert((head, ""), &with, |&(row, job, submission)| values_with_submission(row, job, submission)).await?;

        let without: Vec<_> = rows.iter().filter(|(row, _)| row.submission.is_none()).collect();
        let head = Sql::new(COLUMNS_OF_EVERY_JOB).then("array_number, array_index)");
        self.insert((head, ""), &without, |&&(row, job)| values_without_submission(row, job)).await
    }

    /// Deletes single jobs, with their scripts and logs.
    pub async fn delete_job_rows(&mut self, keys: &[JobKey]) -> Result<(), StoreError> {
        self.insert(("DELETE FROM calendar_jobs WHERE slot IN (", ")"), keys, |&key| [key.into()]).await?;
        self.delete_job_secrets(&keys.iter().copied().map(number_of_single_job).collect::<Vec<_>>()).await
    }

    /// Deletes a few of a deleted batch's rows. Returns whether there were any.
    pub(in crate::store) async fn delete_some_job_rows(&mut self, batch: BatchKey) -> Result<bool, StoreError> {
        let sql = Sql::new("DELETE FROM calendar_jobs WHERE slot IN")
            .then("(SELECT slot FROM calendar_jobs WHERE slot >= ? AND slot < ? ORDER BY slot LIMIT ?) RETURNING slot");
        let keys = keys_of_batch(batch);
        Ok(!self.rows(sql.bind(keys.start).bind(keys.end).bind(ROWS_PER_DELETE)).await?.is_empty())
    }
}
