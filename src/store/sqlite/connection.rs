//! A connection's settings, and the trip to the thread on which sqlx runs its statements.

use std::path::Path;
use std::sync::Arc;

use futures_util::TryStreamExt;
use sqlx::sqlite::{SqliteConnectOptions, SqliteRow};
use sqlx::{AssertSqlSafe, Column, ConnectOptions, Either, Executor, Row as _, SqliteConnection, TypeInfo, ValueRef};

use crate::store::StoreError;
use crate::store::sql::{PREPARED_STATEMENTS, Row, Sql, Value};

/// With sqlx's 50, a long result would stop its thread again and again.
const BUFFERED_ROWS: usize = 4096;

pub(super) fn options(path: &Path) -> SqliteConnectOptions {
    // Behind a dot, `:memory:` and `file:…` are names like any other.
    let options = SqliteConnectOptions::new().filename(Path::new(".").join(path)).disable_statement_logging();
    let options = options.statement_cache_capacity(PREPARED_STATEMENTS).row_buffer_size(BUFFERED_ROWS);
    // macOS needs fullfsync to reach the disk; other systems ignore it.
    options.pragma("temp_store", "MEMORY").pragma("fullfsync", "ON")
}

/// The statement at `index` has failed, and those after it have not run.
pub(super) struct Failure {
    pub index: usize,
    pub error: StoreError,
}

pub(in crate::store) async fn rows(connection: &mut SqliteConnection, sql: Sql) -> Result<Vec<Row>, StoreError> {
    run_all(connection, &[sql]).await.map_err(|failure| failure.error)
}

/// Runs the statements in one trip, and returns the rows of the last.
pub(super) async fn run_all(connection: &mut SqliteConnection, statements: &[Sql]) -> Result<Vec<Row>, Failure> {
    let text = statements.iter().map(Sql::text).collect::<Vec<_>>().join(";");
    let mut query = sqlx::query(AssertSqlSafe(text)).persistent(statements.iter().all(Sql::is_worth_keeping));
    for value in statements.iter().flat_map(Sql::bound) {
        query = match value {
            Value::Integer(number) => query.bind(number),
            Value::Real(number) => query.bind(number),
            Value::Text(text) => query.bind(text.as_deref()),
            Value::Bytes(bytes) => query.bind(bytes),
        };
    }

    let (mut results, mut index, mut rows) = (connection.fetch_many(query), 0, Vec::new());
    let failure = |index, error: sqlx::Error| Failure { index, error: error.into() };
    while let Some(result) = results.try_next().await.map_err(|error| failure(index, error))? {
        match result {
            Either::Left(_) => index += 1,
            Either::Right(_) if index + 1 < statements.len() => {}
            Either::Right(row) => rows.push(decode(&row, rows.first()).map_err(|error| failure(index, error))?),
        }
    }
    Ok(rows)
}

/// The rows of a result share the names of the `first` one's columns.
fn decode(row: &SqliteRow, first: Option<&Row>) -> sqlx::Result<Row> {
    let names = || row.columns().iter().map(|column| column.name().into()).collect();
    let values = (0..row.len()).map(|index| {
        let stored = row.try_get_raw(index)?;
        Ok(match stored.type_info().name() {
            _ if stored.is_null() => Value::Text(None),
            "INTEGER" => Value::Integer(Some(row.try_get_unchecked(index)?)),
            "REAL" => Value::Real(Some(row.try_get_unchecked(index)?)),
            "BLOB" => Value::Bytes(row.try_get_unchecked(index)?),
            _ => Value::Text(Some(row.try_get_unchecked(index)?)),
        })
    });
    let columns = first.map_or_else(names, |first| Arc::clone(&first.columns));
    Ok(Row { columns, values: values.collect::<sqlx::Result<_>>()? })
}
