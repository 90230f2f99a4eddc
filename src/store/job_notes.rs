//! What the calendar needs to know of jobs besides their bookings.

use super::keys::JobKey;
use super::sql::{ROWS_PER_STATEMENT, Row, Sql, Value};
use super::{Session, StoreError, Transaction};
use crate::formats::Metadata;
use crate::name::Name;

/// What reports have said about a job in words.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct ReportNote {
    pub claimant: Option<Name>,
    pub reason: Option<Name>,
}

pub(crate) struct JobNote {
    pub key: JobKey,
    pub batch: Name,
    pub id: Name,
    pub metadata: Option<Metadata>,
    pub reported: ReportNote,
}

fn job_note(row: &Row) -> Result<JobNote, StoreError> {
    let name = |column| Ok::<_, StoreError>(row.get::<Option<&str>>(column)?.map(Name::trusted));
    Ok(JobNote {
        key: row.get("slot")?,
        batch: Name::trusted(row.get::<&str>("batch_id")?),
        id: Name::trusted(row.get::<&str>("id")?),
        metadata: row.get::<Option<&str>>("metadata")?.map(Metadata::trusted),
        reported: ReportNote { claimant: name("claimant")?, reason: name("reason")? },
    })
}

impl Session {
    /// Of those among `keys` whose batch has not been deleted, in any order.
    pub async fn job_notes(&mut self, keys: &[JobKey]) -> Result<Vec<JobNote>, StoreError> {
        let mut found = Vec::new();
        for keys in keys.chunks(ROWS_PER_STATEMENT) {
            let sql = Sql::new("SELECT slot, batches.id AS batch_id, jobs.id, metadata, claimant, reason")
                .then("FROM jobs CROSS JOIN batches WHERE batches.batch = jobs.batch AND batches.id IS NOT NULL")
                .then("AND slot IN (")
                .values(keys.iter().map(|&key| [key.into()]));
            found.extend(self.all(sql.then(")"), job_note).await?);
        }
        Ok(found)
    }
}

impl Transaction<'_> {
    /// Takes each job at most once.
    pub async fn save_report_notes(&mut self, notes: &[(JobKey, ReportNote)]) -> Result<(), StoreError> {
        let update = (
            "UPDATE jobs SET claimant = notes.column2, reason = notes.column3 FROM (",
            ") AS notes WHERE slot = notes.column1",
        );
        self.insert(update, notes, |(key, ReportNote { claimant, reason })| -> [Value; 3] {
            [(*key).into(), claimant.as_deref().into(), reason.as_deref().into()]
        })
        .await
    }
}
