//! Moves a SQLite database to PostgreSQL.

use std::path::Path;

use super::sql::{Row, Sql, Value};
use super::{Database, OpenError, Session, Store, StoreError, Transaction};

/// Each table with its primary key, whose columns come first in the table. PostgreSQL derives `job_ids`, and only
/// PostgreSQL fills `calendar_commits`.
const TABLES: [(&str, &str); 15] = [
    ("counters", "name"),
    ("clusters", "name"),
    ("batches", "batch"),
    ("batch_clusters", "batch, cluster"),
    ("jobs", "slot"),
    ("placements", "batch, chunk"),
    ("imports", "batch, idempotency_key"),
    ("bookings", "slot"),
    ("reservations", "reservation"),
    ("calendar_jobs", "number"),
    ("job_scripts", "number"),
    ("job_logs", "number"),
    ("owners", "owner"),
    ("events", "number"),
    ("shares", "name"),
];
const ROWS_PER_PAGE: usize = 512;

/// Copies every row in one transaction, into a database that holds no data. Returns the rows per table.
pub(crate) async fn copy(source: &Path, target: &Database) -> Result<Vec<(&'static str, usize)>, OpenError> {
    let source = Store::open(&Database::Sqlite(source.canonicalize()?)).await?;
    let counts = copy_tables(&source, target).await;
    source.close().await;
    counts
}

async fn copy_tables(source: &Store, target: &Database) -> Result<Vec<(&'static str, usize)>, OpenError> {
    let target = Store::open(target).await?;
    let (mut reader, mut writer) = (source.read().await?, target.write().await?);

    writer.lock_grid().await?;
    // The target must never have had batches, as a replica that has served them may still hold their keys in memory.
    let used = "SELECT name FROM clusters UNION ALL SELECT name FROM counters WHERE name = 'batches' AND value > 0";
    if !writer.rows(Sql::new(used)).await?.is_empty() {
        return Err(OpenError::Unsuitable("the target has held clusters or batches; copy into a new database"));
    }
    writer.run(Sql::new("DELETE FROM counters")).await?;

    let mut counts = Vec::new();
    for (table, key) in TABLES {
        counts.push((table, copy_table(&mut reader, &mut writer, table, key).await?));
    }
    writer.commit().await?;
    Ok(counts)
}

/// Copies a table's rows by position, as both schemas list its columns in the same order.
async fn copy_table(
    reader: &mut Session,
    writer: &mut Transaction<'_>,
    table: &'static str,
    key: &'static str,
) -> Result<usize, StoreError> {
    let columns = Sql::new("SELECT name, type FROM pragma_table_info(?) ORDER BY cid").bind(table);
    let columns: Vec<(String, String)> = reader.all(columns, |row| Ok((row.get("name")?, row.get("type")?))).await?;
    let values = |row: &Row| columns.iter().map(|(name, kind)| value(row, name, kind)).collect::<Result<Vec<_>, _>>();

    let (mut count, mut last_key) = (0, None::<Vec<Value>>);
    loop {
        let mut page = Sql::new("SELECT * FROM").then(table);
        if let Some(last_key) = last_key {
            page = page.then("WHERE (").then(key).then(") > (").values([last_key].into_iter()).then(")");
        }
        let page = reader.rows(page.then("ORDER BY").then(key).then("LIMIT ?").bind(ROWS_PER_PAGE)).await?;
        let rows = page.iter().map(values).collect::<Result<Vec<_>, _>>()?;
        let Some(last) = rows.last() else { return Ok(count) };
        last_key = Some(last[..key.split(',').count()].to_vec());
        count += rows.len();
        writer.run(Sql::new("INSERT INTO").then(table).values(rows.into_iter())).await?;
    }
}

fn value(row: &Row, column: &str, kind: &str) -> Result<Value, StoreError> {
    Ok(match kind {
        "INTEGER" => Value::Integer(row.get(column)?),
        "REAL" => Value::Real(row.get(column)?),
        "BLOB" => Value::Bytes(row.get(column)?),
        _ => Value::Text(row.get(column)?),
    })
}
