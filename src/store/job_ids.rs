//! Finding jobs by id. On SQLite `job_ids` is a table that we fill; on PostgreSQL it is a view of an index.

use std::borrow::Cow;

use super::keys::{BatchKey, job_key};
use super::sql::{Insertion, ROWS_PER_DELETE, Sql, Value};
use super::{StoreError, Transaction};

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
