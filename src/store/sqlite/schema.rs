//! Recognises a file as ours, and migrates it.

use std::path::Path;

use sqlx::migrate::Migration;
use sqlx::{ConnectOptions, Connection, Executor, SqliteConnection};

use super::connection::{options, rows};
use crate::store::{OpenError, migrations};

/// The migrations that the file still needs. It only reads, and refuses another program's file.
pub(super) async fn inspect(path: &Path) -> Result<Vec<&'static Migration>, OpenError> {
    let mut connection = options(path).read_only(true).connect().await?;
    let tables = sqlx::query_scalar("SELECT name FROM sqlite_schema WHERE type = 'table'");
    let tables: Vec<String> = tables.fetch_all(&mut connection).await?;
    let has = |name: &str| tables.iter().any(|table| table == name);
    let has_history = has("_sqlx_migrations");
    let history = if has_history { rows(&mut connection, migrations::history()).await? } else { Vec::new() };
    connection.close().await?;

    let is_ours = if has_history { history.is_empty() || has("batches") } else { tables.is_empty() };
    if is_ours { migrations::pending(&migrations::SQLITE, &history) } else { Err(OpenError::Foreign) }
}

/// Each migration is one transaction.
pub(super) async fn migrate(connection: &mut SqliteConnection) -> Result<(), OpenError> {
    // What a migration sorts or may have to undo is as large as a table.
    connection.execute("PRAGMA temp_store = FILE").await?;
    migrations::SQLITE.run(&mut *connection).await?;
    connection.execute("PRAGMA temp_store = MEMORY").await?;
    Ok(())
}
