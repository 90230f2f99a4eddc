//! The half of a job that is kept in its row: what has been said of it, and what was asked for beside room.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use super::rows::WITH_ORIGIN;
use crate::name::Name;
use crate::scheduling::calendar::{
    ArrayRole, Condition, Dependency, Job, JobKey, Notes, Outcome, Promise, Requirements, Returns, Signal, State,
};
use crate::scheduling::{ClusterList, Resources, Time};
use crate::store::sql::{Row, Sql, Value, as_json, damaged};
use crate::store::{Session, StoreError, Transaction, single_job_key};

const VOID_PROMISE: i64 = -1;

/// The half of a job that is kept in its row. The default is that of a waiting job of which nothing has been said.
#[derive(Default, PartialEq)]
pub(super) struct Details {
    /// The job's state, or `None` while it waits. The entry has the state too, but lists are narrowed by this copy.
    pub later_state: Option<State>,
    /// The clusters that a single job may use. The list of a batch's job is stored with its batch.
    pub clusters: Option<ClusterList>,
    pub share: Option<Name>,
    pub requirements: Option<Arc<Requirements>>,
    pub dependencies: Option<Arc<Vec<Dependency>>>,
    pub array: Option<ArrayRole>,
    pub retries: u8,
    pub unmet_dependencies: u32,
    pub outcome_so_far: Option<Outcome>,
    pub new_duration: Option<u32>,
    pub pending_signals: Vec<Signal>,
    pub claimant: Option<Name>,
    pub is_cancel_requested: bool,
    pub has_reported_start: bool,
    pub outcome: Option<Outcome>,
    pub exit_code: Option<i32>,
    pub outcome_reported_for: Option<Time>,
    pub returns: Returns,
    pub notes: Notes,
}

impl Details {
    pub fn of(job: &Job) -> Self {
        let result = job.result();
        Self {
            later_state: Some(job.state()).filter(|&state| state != State::Waiting),
            unmet_dependencies: job.blockers.unmet_dependencies,
            outcome_so_far: job.outcome_so_far,
            new_duration: job.attempt().and_then(|attempt| attempt.new_duration),
            pending_signals: job.pending_signals().into(),
            claimant: job.claimant().cloned(),
            is_cancel_requested: job.is_cancel_requested(),
            has_reported_start: job.run().is_some_and(|run| run.has_reported_start),
            outcome: job.outcome(),
            exit_code: result.and_then(|result| result.exit_code),
            outcome_reported_for: result.and_then(|result| result.reported_for),
            returns: job.returns.as_deref().cloned().unwrap_or_default(),
            notes: job.notes.as_deref().cloned().unwrap_or_default(),
            ..Self::of_new_job(job)
        }
    }

    /// What the job's row has when it is inserted.
    pub fn of_new_job(job: &Job) -> Self {
        let clusters = if job.is_single() { job.spec.clusters.clone() } else { None };
        Self {
            clusters,
            share: job.spec.share.clone(),
            requirements: job.spec.requirements.clone(),
            dependencies: job.spec.dependencies.clone(),
            array: job.spec.array,
            retries: job.spec.retries,
            ..Self::default()
        }
    }
}

pub(super) fn list(row: &Row, column: &str) -> Result<Option<ClusterList>, StoreError> {
    Ok(row.get::<Option<&str>>(column)?.map(ClusterList::from_lines))
}

pub(in crate::store) fn outcome(row: &Row, column: &str) -> Result<Option<Outcome>, StoreError> {
    row.get::<Option<&str>>(column)?.map(|_| row.choice(column, &Outcome::ALL, Outcome::name)).transpose()
}

fn requirements(row: &Row) -> Result<Option<Arc<Requirements>>, StoreError> {
    let Some(nodes) = row.optional_number("nodes")? else { return Ok(None) };
    Ok(Some(Arc::new(Requirements {
        features: row.get::<&str>("features")?.lines().map(Name::trusted).collect(),
        nodes,
        per_node: Resources::new(row.number("node_processors")?, row.number("node_memory")?, row.number("node_gpus")?),
    })))
}

fn dependencies(row: &Row) -> Result<Option<Arc<Vec<Dependency>>>, StoreError> {
    let dependency = |line: &str| {
        let (field, rest) = line.split_once(' ')?;
        let (key, id) = rest.split_once(' ')?;
        let condition = Condition::ALL.into_iter().find(|condition| condition.field() == field)?;
        Some(Dependency { condition, key: JobKey(key.parse().ok()?), id: Name::trusted(id) })
    };
    let Some(lines) = row.get::<Option<&str>>("dependencies")? else { return Ok(None) };
    let dependencies = lines.lines().map(dependency).collect::<Option<_>>().ok_or_else(|| damaged("dependencies"))?;
    Ok(Some(Arc::new(dependencies)))
}

pub(super) fn dependencies_as_lines(dependencies: &[Dependency]) -> String {
    dependencies.iter().map(|it| format!("{} {} {}\n", it.condition.field(), it.key.0, it.id)).collect()
}

fn array_role(row: &Row) -> Result<Option<ArrayRole>, StoreError> {
    if let Some(size) = row.optional_number("array_size")? {
        return Ok(Some(ArrayRole::Array { size, limit: row.optional_number("array_limit")? }));
    }
    Ok(row.optional_number("array_number")?.map(single_job_key).map(ArrayRole::ElementOf))
}

fn times_by_cluster(row: &Row, column: &str) -> Result<BTreeMap<Name, Time>, StoreError> {
    let entry = |line: &str| {
        let (time, cluster) = line.split_once(' ')?;
        Some((Name::trusted(cluster), time.parse().ok()?))
    };
    let lines = row.get::<Option<&str>>(column)?.unwrap_or_default().lines();
    lines.map(|line| entry(line).ok_or_else(|| damaged(column))).collect()
}

fn as_lines(times: &BTreeMap<Name, Time>) -> Option<String> {
    (!times.is_empty()).then(|| times.iter().map(|(cluster, time)| format!("{time} {cluster}\n")).collect())
}

fn details(row: &Row) -> Result<(JobKey, Details), StoreError> {
    let state = row.choice("state", &State::ALL, State::name)?;
    let former_claimants = row.get::<Option<&str>>("former_claimants")?.unwrap_or_default();
    let details = Details {
        later_state: Some(state).filter(|&state| state != State::Waiting),
        clusters: list(row, "clusters")?,
        share: row.get("share")?,
        requirements: requirements(row)?,
        dependencies: dependencies(row)?,
        array: array_role(row)?,
        retries: row.optional_number("retries")?.unwrap_or(0),
        unmet_dependencies: row.optional_number("unmet_dependencies")?.unwrap_or(0),
        outcome_so_far: outcome(row, "outcome_so_far")?,
        new_duration: row.optional_number("new_duration")?,
        pending_signals: row.json("pending_signals")?.unwrap_or_default(),
        claimant: row.get("claimant")?,
        is_cancel_requested: row.flag("cancel_requested")?,
        has_reported_start: row.flag("has_start")?,
        outcome: outcome(row, "outcome")?,
        exit_code: row.optional_number("exit_code")?,
        outcome_reported_for: row.optional_number("outcome_reported_for")?,
        returns: Returns {
            claimants: former_claimants.lines().map(Name::trusted).collect(),
            refused_by: list(row, "refused_by")?,
            times: times_by_cluster(row, "returned_at")?,
            backoffs: times_by_cluster(row, "backoffs")?,
            interrupted: row.json("attempts")?.unwrap_or_default(),
            promise: match row.get("renewed_promise")? {
                None => Promise::Binding,
                Some(VOID_PROMISE) => Promise::Void,
                Some(start) => Promise::Renewed(start as Time),
            },
        },
        notes: Notes {
            external_id: row.get("external_id")?,
            output: row.get("output")?,
            node_list: row.get("node_list")?,
            reason: row.get("reason")?,
            expected_start: row.optional_number("expected_start")?,
            failed_dependency: row.get("failed_dependency")?,
        },
    };
    Ok((row.get("slot")?, details))
}

/// The columns that change, in the order of [`values`].
const COLUMNS: [&str; 25] = [
    "state",
    "outcome",
    "cluster",
    "cancel_requested",
    "has_start",
    "claimant",
    "exit_code",
    "external_id",
    "output",
    "reason",
    "former_claimants",
    "refused_by",
    "outcome_reported_for",
    "expected_start",
    "returned_at",
    "backoffs",
    "attempts",
    "renewed_promise",
    "new_duration",
    "unmet_dependencies",
    "failed_dependency",
    "outcome_so_far",
    "node_list",
    "pending_signals",
    "end_recorded_at",
];

/// A row that has to be written.
pub(super) struct RowChange<'a> {
    pub key: JobKey,
    /// The job as it is stored, or `None` if its row has just been inserted.
    pub before: Option<&'a Job>,
    pub after: &'a Job,
}

fn values(details: Details, cluster: Option<&Name>, now: Time) -> [Value; COLUMNS.len()] {
    let renewed_promise = match details.returns.promise {
        Promise::Binding => None,
        Promise::Void => Some(VOID_PROMISE),
        Promise::Renewed(start) => Some(start as i64),
    };
    let former_claimants = Some(details.returns.claimants.join("\n")).filter(|lines| !lines.is_empty());
    [
        details.later_state.unwrap_or(State::Waiting).name().into(),
        details.outcome.map(Outcome::name).into(),
        cluster.map(|name| &**name).into(),
        details.is_cancel_requested.into(),
        details.has_reported_start.into(),
        details.claimant.as_deref().into(),
        Value::Integer(details.exit_code.map(i64::from)),
        details.notes.external_id.as_deref().into(),
        details.notes.output.into(),
        details.notes.reason.as_deref().into(),
        former_claimants.into(),
        details.returns.refused_by.as_ref().map(ClusterList::as_lines).into(),
        details.outcome_reported_for.into(),
        details.notes.expected_start.into(),
        as_lines(&details.returns.times).into(),
        as_lines(&details.returns.backoffs).into(),
        Some(&details.returns.interrupted).filter(|attempts| !attempts.is_empty()).map(as_json).into(),
        renewed_promise.into(),
        details.new_duration.into(),
        Some(details.unmet_dependencies).filter(|&count| count > 0).into(),
        details.notes.failed_dependency.as_deref().into(),
        details.outcome_so_far.map(Outcome::name).into(),
        details.notes.node_list.as_deref().into(),
        Some(&details.pending_signals).filter(|signals| !signals.is_empty()).map(as_json).into(),
        details.outcome.map(|_| now.max(details.outcome_reported_for.unwrap_or(0))).into(),
    ]
}

impl RowChange<'_> {
    /// The names and the new values of the columns that differ.
    fn columns(&self, now: Time) -> (Vec<&'static str>, Vec<Value>) {
        let stored = self.before.map_or_else(|| Details::of_new_job(self.after), Details::of);
        let old = values(stored, self.before.unwrap_or(self.after).cluster(), now);
        let new = values(Details::of(self.after), self.after.cluster(), now);
        COLUMNS.into_iter().zip(new).zip(old).filter(|((_, new), old)| new != old).map(|(column, _)| column).unzip()
    }
}

impl Session {
    pub(super) async fn details(&mut self, keys: &[JobKey]) -> Result<HashMap<JobKey, Details>, StoreError> {
        let columns = "SELECT job.slot, job.state, job.share, job.claimant, job.cancel_requested, job.has_start, \
            job.outcome, job.exit_code, job.outcome_reported_for, job.former_claimants, job.refused_by, job.backoffs, \
            job.external_id, job.output, job.reason, job.expected_start, job.returned_at, job.attempts, \
            job.renewed_promise, job.new_duration, job.dependencies, job.unmet_dependencies, job.failed_dependency, \
            job.array_size, job.array_limit, job.array_number, job.outcome_so_far, job.node_list, job.pending_signals, \
            origin.clusters, origin.retries, origin.features, origin.nodes, origin.node_processors, \
            origin.node_memory, origin.node_gpus";
        let sql = Sql::new(columns).then(WITH_ORIGIN).then("WHERE job.slot IN (");
        let mut found = self.among(sql, keys, details).await?;
        // Equal requirements and cluster lists are shared, so that an array's elements do not each hold a copy.
        let mut last = (None, None);
        for (_, details) in &mut found {
            if (&details.requirements, &details.clusters) == (&last.0, &last.1) {
                (details.requirements, details.clusters) = last.clone();
            } else {
                last = (details.requirements.clone(), details.clusters.clone());
            }
        }
        Ok(found.into_iter().collect())
    }
}

impl Transaction<'_> {
    /// Stores the jobs' details and clusters. No job may be given twice. Writing only the columns that differ spares the
    /// indexes of the others, and most of the time when a whole queue changes in one way.
    pub(super) async fn save_details(&mut self, changes: &[RowChange<'_>], now: Time) -> Result<(), StoreError> {
        let mut by_columns = BTreeMap::<_, Vec<_>>::new();
        for change in changes {
            let (columns, values) = change.columns(now);
            by_columns.entry(columns).or_default().push((change.key, values));
        }
        by_columns.remove(&Vec::new());
        for (columns, rows) in by_columns {
            let mut head = Sql::new("WITH new (slot");
            let mut tail = Sql::new(") UPDATE calendar_jobs SET");
            for (nth, column) in columns.into_iter().enumerate() {
                head = head.then(",").then(column);
                tail = tail.then(if nth == 0 { "" } else { "," }).then(column).then("= new .").then(column);
            }
            let around = (head.then(") AS ("), tail.then("FROM new WHERE calendar_jobs.slot = new.slot"));
            self.insert(around, &rows, |(key, values)| [Value::from(*key)].into_iter().chain(values.clone())).await?;
        }
        Ok(())
    }
}
