//! The half of a job that is kept in its row: what reports and cancellations have said, its lists of clusters, and its share.

use std::collections::{BTreeMap, HashMap};

use crate::name::Name;
use crate::scheduling::calendar::{Job, JobKey, Notes, Outcome, Returns, State};
use crate::scheduling::{ClusterList, Time};
use crate::store::sql::{Row, Sql, Value, damaged};
use crate::store::{Session, StoreError, Transaction};

/// The default is that of a waiting job of which nothing has been said.
#[derive(Default, PartialEq)]
pub(super) struct Details {
    /// `None` while the job waits. The entry has the state too, but lists are narrowed by this one.
    pub later_state: Option<State>,
    /// A single job's. Those of a batch's job are stored with its batch.
    pub clusters: Option<ClusterList>,
    pub share: Option<Name>,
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
        Self { clusters, share: job.spec.share.clone(), ..Self::default() }
    }
}

pub(super) fn list(row: &Row, column: &str) -> Result<Option<ClusterList>, StoreError> {
    Ok(row.get::<Option<&str>>(column)?.map(ClusterList::from_lines))
}

pub(in crate::store) fn outcome(row: &Row) -> Result<Option<Outcome>, StoreError> {
    row.get::<Option<&str>>("outcome")?.map(|_| row.choice("outcome", &Outcome::ALL, Outcome::name)).transpose()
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
        claimant: row.get("claimant")?,
        is_cancel_requested: row.flag("cancel_requested")?,
        has_reported_start: row.flag("has_start")?,
        outcome: outcome(row)?,
        exit_code: row.optional_number("exit_code")?,
        outcome_reported_for: row.optional_number("outcome_reported_for")?,
        returns: Returns {
            claimants: former_claimants.lines().map(Name::trusted).collect(),
            refused_by: list(row, "refused_by")?,
            times: times_by_cluster(row, "returned_at")?,
            backoffs: times_by_cluster(row, "backoffs")?,
        },
        notes: Notes {
            external_id: row.get("external_id")?,
            output: row.get("output")?,
            reason: row.get("reason")?,
            expected_start: row.optional_number("expected_start")?,
        },
    };
    Ok((row.get("slot")?, details))
}

fn values(&(key, job): &(JobKey, &Job)) -> [Value; 17] {
    let details = Details::of(job);
    let former_claimants = Some(details.returns.claimants.join("\n")).filter(|lines| !lines.is_empty());
    [
        key.into(),
        job.state().name().into(),
        details.outcome.map(Outcome::name).into(),
        job.cluster().map(|name| &**name).into(),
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
    ]
}

impl Session {
    pub(super) async fn details(&mut self, keys: &[JobKey]) -> Result<HashMap<JobKey, Details>, StoreError> {
        let sql = Sql::new("SELECT slot, state, clusters, claimant, cancel_requested, has_start, outcome, exit_code,")
            .then("outcome_reported_for, former_claimants, refused_by, backoffs, external_id, output, reason,")
            .then("expected_start, returned_at, share FROM calendar_jobs WHERE slot IN (");
        Ok(self.among(sql, keys, details).await?.into_iter().collect())
    }
}

impl Transaction<'_> {
    /// Stores the jobs' details and clusters. No job may be given twice.
    pub(super) async fn save_details(&mut self, jobs: &[(JobKey, &Job)]) -> Result<(), StoreError> {
        let update = (
            "UPDATE calendar_jobs SET state = new.column2, outcome = new.column3, cluster = new.column4, \
                cancel_requested = new.column5, has_start = new.column6, claimant = new.column7, \
                exit_code = new.column8, external_id = new.column9, output = new.column10, reason = new.column11, \
                former_claimants = new.column12, refused_by = new.column13, outcome_reported_for = new.column14, \
                expected_start = new.column15, returned_at = new.column16, backoffs = new.column17 FROM (",
            ") AS new WHERE slot = new.column1",
        );
        self.insert(update, jobs, values).await
    }

    pub(super) async fn save_job_clusters(&mut self, jobs: &[(JobKey, &Job)]) -> Result<(), StoreError> {
        let update = ("UPDATE calendar_jobs SET cluster = new.column2 FROM (", ") AS new WHERE slot = new.column1");
        let values =
            |&(key, job): &(JobKey, &Job)| -> [Value; 2] { [key.into(), job.cluster().map(|name| &**name).into()] };
        self.insert(update, jobs, values).await
    }
}
