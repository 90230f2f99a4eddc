//! Finding jobs by id. On SQLite `job_ids` is a table that we fill; on PostgreSQL it is a view of an index.

use std::borrow::Cow;
use std::collections::HashMap;

use super::keys::{BatchKey, JobKey, job_key};
use super::sql::{Insertion, ROWS_PER_DELETE, ROWS_PER_STATEMENT, Sql, Value};
use super::{Session, StoreError, Transaction};
use crate::name::Name;

/// The key of the job with an id of [`from_wanted`], or null. Takes the batch.
pub(super) const KEY_OF_WANTED: &str = "(SELECT slot FROM job_ids WHERE batch = ? AND job_ids.id = wanted.column1)";

/// Ends a `SELECT` that has a row for each of the values, as `wanted.column1`.
pub(super) fn from_wanted(sql: Sql, values: impl ExactSizeIterator<Item: Into<Value>>) -> Sql {
    sql.then("FROM (").values(values.map(|value| [value.into()])).then(") AS wanted")
}

impl Insertion {
    /// `entry` gives an id with its job's arrival. Many are quickest in the order of the ids.
    pub fn of_ids<'a, T>(batch: BatchKey, items: &'a [T], entry: impl Fn(&'a T) -> (Cow<'a, str>, usize)) -> Self {
        Self::new(("INSERT INTO job_ids (batch, id, slot)", ""), items, |item| -> [Value; 3] {
            let (id, arrival) = entry(item);
            [batch.into(), Some(id.into_owned()).into(), job_key(batch, arrival).into()]
        })
    }
}

impl Session {
    /// The keys of those of `ids` that the batch has.
    pub async fn job_keys(&mut self, batch: BatchKey, ids: &[&Name]) -> Result<HashMap<Name, JobKey>, StoreError> {
        let mut found = HashMap::new();
        for ids in ids.chunks(ROWS_PER_STATEMENT) {
            let sql = Sql::new("SELECT wanted.column1 AS id,").then(KEY_OF_WANTED).then("AS slot").bind(batch);
            for row in self.rows(from_wanted(sql, ids.iter().copied())).await? {
                let (id, key) = (row.get::<&str>("id")?, row.get::<Option<JobKey>>("slot")?);
                found.extend(key.map(|key| (Name::trusted(id), key)));
            }
        }
        Ok(found)
    }

    /// The keys of the jobs with this id in these batches.
    pub async fn keys_of_id(&mut self, id: &str, batches: &[BatchKey]) -> Result<Vec<JobKey>, StoreError> {
        let mut found = Vec::new();
        for batches in batches.chunks(ROWS_PER_STATEMENT) {
            let sql = Sql::new("SELECT (SELECT slot FROM job_ids WHERE batch = wanted.column1 AND id = ?) AS slot");
            let sql = from_wanted(sql.bind(id), batches.iter().copied());
            found.extend(self.all(sql, |row| row.get::<Option<JobKey>>("slot")).await?.into_iter().flatten());
        }
        Ok(found)
    }
}

impl Transaction<'_> {
    /// Whether ids have to be written apart from their jobs.
    pub fn needs_ids(&self) -> bool {
        !self.store.is_shared()
    }

    /// Looks at the next few ids `after` one, and deletes those of jobs from `first_arrival` on.
    /// Returns the last that it looked at.
    pub(super) async fn delete_some_ids(
        &mut self,
        batch: BatchKey,
        first_arrival: usize,
        after: &str,
    ) -> Result<Option<String>, StoreError> {
        if !self.needs_ids() {
            return Ok(None);
        }
        let sql = Sql::new(
            "SELECT max(id) AS id FROM (SELECT id FROM job_ids WHERE batch = ? AND id > ? ORDER BY id LIMIT ?)",
        );
        let last = self
            .first(sql.bind(batch).bind(after).bind(ROWS_PER_DELETE), |row| row.get::<Option<String>>("id"))
            .await?;
        let Some(last) = last.flatten() else { return Ok(None) };
        let sql = Sql::new("DELETE FROM job_ids WHERE batch = ? AND id > ? AND id <= ? AND slot >= ?");
        self.run(sql.bind(batch).bind(after).bind(last.as_str()).bind(job_key(batch, first_arrival))).await?;
        Ok(Some(last))
    }
}
