//! Migrates a database, and sees that the user may work in it.

use tokio_postgres::error::SqlState;

use super::connection::Connection;
use crate::store::error::cause;
use crate::store::sql::{Row, Sql, damaged};
use crate::store::{OpenError, migrations};

const HISTORY_TABLE: &str = "CREATE TABLE IF NOT EXISTS _sqlx_migrations (
    version BIGINT PRIMARY KEY,
    description TEXT NOT NULL,
    installed_on TIMESTAMPTZ NOT NULL DEFAULT now(),
    success BOOLEAN NOT NULL,
    checksum BYTEA NOT NULL,
    execution_time BIGINT NOT NULL
)";

/// A migration reads whole tables, and takes as long as it takes.
const UNHURRIED: &str = "SET lock_timeout = 0; SET statement_timeout = 0; RESET enable_seqscan";

const GRANT: &str = "have the tables' owner run \
    `GRANT SELECT, INSERT, UPDATE, DELETE ON ALL TABLES IN SCHEMA public TO user`, with your schema and user";
const OWN: &str = "start once as the owner of the schema and its tables, or for a new database have the owner run \
    `GRANT USAGE, CREATE ON SCHEMA public TO user`, with your schema and user";

/// Each migration is one transaction. Closing the connection frees the lock.
pub(super) async fn prepare(mut connection: Connection) -> Result<(), OpenError> {
    connection.script(UNHURRIED).await.map_err(advising(GRANT))?;
    let about = "SELECT current_database() AS name, current_setting('fsync') AS fsync";
    let about = one_row(&mut connection, Sql::new(about)).await?;
    if about.get::<&str>("fsync")? == "off" {
        tracing::warn!("PostgreSQL runs with fsync = off, so a power cut can lose acknowledged jobs");
    }
    // Replicas that start together take turns.
    one_row(&mut connection, Sql::new("SELECT 1 FROM pg_advisory_lock(?)").bind(lock_key(about.get("name")?))).await?;

    let history = history(&mut connection).await?;
    let pending = migrations::pending(&migrations::POSTGRES, &history)?;
    migrations::announce(&pending);
    for migration in pending {
        for script in ["BEGIN", HISTORY_TABLE, migration.sql.as_str()] {
            connection.script(script).await.map_err(advising(OWN))?;
        }
        let record = Sql::new("INSERT INTO _sqlx_migrations (version, description, success, checksum, execution_time)");
        let record = record.then("VALUES (?, ?, TRUE, ?, -1)").bind(migration.version).bind(&*migration.description);
        connection.rows(&record.bind(migration.checksum.to_vec())).await.map_err(advising(OWN))?;
        connection.script("COMMIT").await.map_err(advising(OWN))?;
    }
    check_rights(&mut connection).await
}

/// The key of the lock that a migration holds. It must be the same in every release.
fn lock_key(database: &str) -> i64 {
    let mut checksum = flate2::Crc::new();
    checksum.update(database.as_bytes());
    0x3d32ad9e * i64::from(checksum.sum())
}

/// Only reads, so that a user who may create nothing can use a database that is up to date.
async fn history(connection: &mut Connection) -> Result<Vec<Row>, OpenError> {
    let exists = Sql::new("SELECT to_regclass('_sqlx_migrations') IS NOT NULL AS found");
    if !one_row(connection, exists).await?.flag("found")? {
        return Ok(Vec::new());
    }
    connection.rows(&migrations::history()).await.map_err(advising(GRANT))
}

async fn check_rights(connection: &mut Connection) -> Result<(), OpenError> {
    let lacking = Sql::new("SELECT relname, privilege FROM pg_class,")
        .then("unnest(ARRAY['SELECT', 'INSERT', 'UPDATE', 'DELETE']) AS privilege")
        .then("WHERE relkind IN ('r', 'p') AND pg_table_is_visible(oid) AND NOT has_table_privilege(oid, privilege)");
    for row in connection.rows(&lacking).await.map_err(advising(GRANT))? {
        let (table, privilege): (&str, &str) = (row.get("relname")?, row.get("privilege")?);
        // The schema may hold other programs' tables too.
        let origins = [format!("CREATE TABLE {table} "), format!("RENAME TO {table};")];
        if migrations::POSTGRES.iter().any(|known| origins.iter().any(|origin| known.sql.as_str().contains(origin))) {
            return Err(OpenError::Setup(format!("the user may not {privilege} in the table {table}; {GRANT}")));
        }
    }
    Ok(())
}

async fn one_row(connection: &mut Connection, sql: Sql) -> Result<Row, OpenError> {
    Ok(connection.rows(&sql).await.map_err(advising(GRANT))?.pop().ok_or_else(|| damaged("the catalog"))?)
}

/// Adds the remedy to an error that comes from a lack of rights.
fn advising(remedy: &'static str) -> impl Fn(tokio_postgres::Error) -> OpenError {
    move |error| match error.code() {
        Some(&SqlState::INSUFFICIENT_PRIVILEGE | &SqlState::INVALID_SCHEMA_NAME) => {
            OpenError::Setup(format!("{}; {remedy}", cause(&error)))
        }
        Some(&SqlState::DUPLICATE_TABLE) => {
            OpenError::Setup(format!("{}; use an empty database or schema", cause(&error)))
        }
        _ => OpenError::Store(error.into()),
    }
}
