//! Finding the calendar's jobs by what users know of them.

use std::collections::HashMap;
use std::ops::Range;

use super::ROWS_PER_PIECE;
use super::details::outcome;
use super::rows::{JobRow, job_row, select_rows};
use crate::name::Name;
use crate::scheduling::Time;
use crate::scheduling::calendar::{JobKey, Outcome, State};
use crate::store::keys::{BatchKey, keys_of_batch, single_job_key};
use crate::store::sql::{Row, Sql};
use crate::store::{Session, StoreError};

/// Which jobs to list. A field that is `None` does not narrow the list.
#[derive(Clone, Default)]
pub(crate) struct JobFilter {
    pub batch: Option<BatchKey>,
    /// Keeps only the jobs with these numbers.
    pub numbers: Option<Range<i64>>,
    pub state: Option<State>,
    pub outcome: Option<Outcome>,
    pub name: Option<Name>,
    pub owner: Option<Name>,
    pub share: Option<Name>,
    pub cluster: Option<Name>,
    /// Leaves out the jobs whose ends were recorded before this time.
    pub since: Option<Time>,
}

impl JobFilter {
    /// Adds the filter's conditions to a query, except those for the batch and the numbers. Arrays are left out, as
    /// their elements stand for them.
    fn narrow(&self, mut sql: Sql) -> Sql {
        let open_state = self.state.filter(|&state| state != State::Ended);
        let ended_state = self.state.filter(|&state| state == State::Ended);
        // The first condition that is given chooses the index. An open state comes first, as jobs that have not ended
        // are few, however long the history.
        let conditions = [
            ("job.state", open_state.map(State::name)),
            ("job.name", self.name.as_deref()),
            ("job.owner", self.owner.as_deref()),
            ("job.share", self.share.as_deref()),
            ("job.outcome", self.outcome.map(Outcome::name)),
            ("job.cluster", self.cluster.as_deref()),
            ("job.state", ended_state.map(State::name)),
        ];
        let given = conditions.into_iter().filter_map(|(column, value)| Some((column, value?)));
        for (nth, (column, value)) in given.enumerate() {
            let is_indexed = nth == 0 && self.batch.is_none();
            sql = sql.then("AND").then(column).then(if is_indexed { "= ?" } else { "|| '' = ?" }).bind(value);
        }
        if let Some(since) = self.since {
            sql = sql.then("AND (job.outcome IS NULL OR job.end_recorded_at >= ?)").bind(since);
        }
        sql.then("AND job.array_size IS NULL")
    }
}

/// Those elements of an array that are in one state, with one outcome.
pub(crate) struct ElementGroup {
    pub state: State,
    pub outcome: Option<Outcome>,
    pub count: u32,
    pub is_all_cancel_requested: bool,
    pub highest_exit_code: Option<i32>,
}

impl Session {
    /// The rows of the jobs that match and come before the job `(number, key)`, newest first.
    pub async fn job_rows_before(
        &mut self,
        filter: &JobFilter,
        (number, key): (i64, JobKey),
        limit: usize,
    ) -> Result<Vec<JobRow>, StoreError> {
        let mut sql = filter.narrow(select_rows());
        if let Some(numbers) = &filter.numbers {
            sql = sql.then("AND job.number >= ?").bind(numbers.start);
        }
        let number = filter.numbers.as_ref().map_or(number, |numbers| numbers.end.min(number));
        let sql = match filter.batch.map(keys_of_batch) {
            // `+ 0` keeps the query on the index by key.
            Some(keys) => sql
                .then("AND job.number + 0 < ? AND job.slot >= ? AND job.slot < ? ORDER BY job.slot DESC")
                .bind(filter.numbers.as_ref().map_or(i64::MAX, |numbers| numbers.end))
                .bind(keys.start)
                .bind(key.min(keys.end)),
            None => sql.then("AND job.number < ? ORDER BY job.number DESC").bind(number),
        };
        self.all(sql.then("LIMIT ?").bind(limit), job_row).await
    }

    /// Counts the single jobs from the highest of these `numbers` down, while they wait and match `is_held`.
    pub async fn count_last_waiting(&mut self, numbers: Range<i64>, is_held: bool) -> Result<usize, StoreError> {
        let keys: Vec<_> = numbers.map(single_job_key).collect();
        let mut count = 0;
        for piece in keys.rchunks(ROWS_PER_PIECE) {
            let entries: HashMap<_, _> = self.entries(piece).await?.into_iter().collect();
            let is_alike =
                |key| entries.get(key).is_some_and(|entry| entry.state == State::Waiting && entry.is_held == is_held);
            let alike = piece.iter().rev().take_while(|&key| is_alike(key)).count();
            count += alike;
            if alike < piece.len() {
                break;
            }
        }
        Ok(count)
    }

    /// The keys of all single jobs that match.
    pub async fn single_job_keys(&mut self, filter: &JobFilter) -> Result<Vec<JobKey>, StoreError> {
        // `+ 0` keeps the query off the index by batch.
        let mut sql = filter.narrow(Sql::new("SELECT slot FROM calendar_jobs AS job WHERE job.batch + 0 = 0"));
        if let Some(numbers) = &filter.numbers {
            sql = sql.then("AND job.number >= ? AND job.number < ?").bind(numbers.start).bind(numbers.end);
        }
        self.all(sql, |row| row.get("slot")).await
    }

    /// The range of numbers that each named job covers: its own number, and for an array its elements' too. An array of
    /// 3 with the number 10 gives `10..14`.
    pub async fn numbers_with_elements(
        &mut self,
        ids: &[&Name],
        numbers: &[i64],
    ) -> Result<Vec<Range<i64>>, StoreError> {
        let read = |row: &Row| {
            let number: i64 = row.get("number")?;
            Ok(number..number + 1 + row.optional_number("array_size")?.unwrap_or(0_i64))
        };
        let select = Sql::new("SELECT number, array_size FROM calendar_jobs WHERE");
        let mut found = self.among(select.clone().then("batch = 0 AND id IN ("), ids, read).await?;
        found.extend(self.among(select.then("number IN ("), numbers, read).await?);
        Ok(found)
    }

    pub async fn element_groups(&mut self, array: &Name) -> Result<Vec<ElementGroup>, StoreError> {
        let Some(numbers) = self.numbers_with_elements(&[array], &[]).await?.pop() else { return Ok(Vec::new()) };
        let sql = Sql::new("SELECT state, outcome, count(*) AS count, min(cancel_requested) AS cancel_requested,")
            .then("max(exit_code) AS exit_code FROM calendar_jobs WHERE number > ? AND number < ?")
            .then("GROUP BY outcome, state");
        let read = |row: &Row| {
            Ok(ElementGroup {
                state: row.choice("state", &State::ALL, State::name)?,
                outcome: outcome(row, "outcome")?,
                count: row.number("count")?,
                is_all_cancel_requested: row.flag("cancel_requested")?,
                highest_exit_code: row.optional_number("exit_code")?,
            })
        };
        self.all(sql.bind(numbers.start).bind(numbers.end), read).await
    }
}
