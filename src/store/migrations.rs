//! The schema's history, built into the program, and the part of it that a database still needs.

use sqlx::migrate::{Migration, Migrator};

use super::OpenError;
use super::sql::{Row, Sql};

pub(super) static SQLITE: Migrator = sqlx::migrate!("migrations/sqlite");
pub(super) static POSTGRES: Migrator = sqlx::migrate!("migrations/postgres");

/// Selects the rows that [`pending`] takes.
pub(super) fn history() -> Sql {
    Sql::new("SELECT version, checksum FROM _sqlx_migrations ORDER BY version DESC")
}

/// Refuses a history that is not this program's. Unlike a run of the migrator, it needs no right to write.
pub(super) fn pending(known: &'static Migrator, history: &[Row]) -> Result<Vec<&'static Migration>, OpenError> {
    let mut pending: Vec<_> = known.iter().collect();
    for row in history {
        let version = row.get("version")?;
        let index = pending.iter().position(|known| known.version == version).ok_or(OpenError::Newer(version))?;
        if pending.remove(index).checksum != row.get::<&[u8]>("checksum")? {
            return Err(OpenError::Altered(version));
        }
    }
    Ok(pending)
}

pub(super) fn announce(pending: &[&Migration]) {
    // The first migration finds an empty database.
    if pending.first().is_some_and(|first| first.version > 1) {
        tracing::info!("migrating the database; with many jobs this takes a while");
    }
}
