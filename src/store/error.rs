//! What can go wrong with a database.

use sqlx::migrate::MigrateError;
use tokio_postgres::error::SqlState;

/// Holds the cause as text, so that all members of a failed group can be told.
#[derive(Clone, Debug, thiserror::Error)]
pub(crate) enum StoreError {
    #[error("the disk is full: {0}")]
    Full(String),
    #[error("another writer holds a lock: {0}")]
    Locked(String),
    #[error("{0}")]
    Unavailable(String),
    #[error("the stored data is damaged: {0}")]
    Damaged(String),
}

impl StoreError {
    pub(super) fn all_connections_busy() -> Self {
        Self::Unavailable("all connections to the database are busy".into())
    }
}

/// SQLite's primary result codes, which are the low byte of the extended ones.
const SQLITE_BUSY: u8 = 5;
const SQLITE_CORRUPT: u8 = 11;
const SQLITE_FULL: u8 = 13;

impl From<sqlx::Error> for StoreError {
    fn from(error: sqlx::Error) -> Self {
        let report = match error {
            sqlx::Error::Database(report) => report,
            sqlx::Error::PoolTimedOut => return Self::all_connections_busy(),
            sqlx::Error::ColumnDecode { .. } => return Self::Damaged(error.to_string()),
            _ => return Self::Unavailable(error.to_string()),
        };
        let kind = match report.code().and_then(|code| code.parse::<u32>().ok()).map(|code| code as u8) {
            Some(SQLITE_FULL) => Self::Full,
            Some(SQLITE_BUSY) => Self::Locked,
            Some(SQLITE_CORRUPT) => Self::Damaged,
            _ => Self::Unavailable,
        };
        kind(report.message().into())
    }
}

impl From<tokio_postgres::Error> for StoreError {
    fn from(error: tokio_postgres::Error) -> Self {
        let kind = match error.code() {
            Some(&SqlState::DISK_FULL) => Self::Full,
            Some(&SqlState::LOCK_NOT_AVAILABLE) => Self::Locked,
            Some(&SqlState::DATA_CORRUPTED | &SqlState::INDEX_CORRUPTED) => Self::Damaged,
            _ => Self::Unavailable,
        };
        kind(cause(&error))
    }
}

/// The driver's error in one line, without the server's details, which may quote a row.
pub(super) fn cause(error: &tokio_postgres::Error) -> String {
    match (error.as_db_error(), std::error::Error::source(error)) {
        (Some(report), _) => report.message().into(),
        (None, Some(source)) => source.to_string(),
        (None, None) => error.to_string(),
    }
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum OpenError {
    #[error("another stripsched is using it; stop that one, or use PostgreSQL for replicas")]
    InUse,
    #[error("it was written by a newer stripsched (schema {0}); upgrade this program")]
    Newer(i64),
    #[error("it holds another program's tables")]
    Foreign,
    #[error("its migration {0} is not the one that this program has; restore a backup, or use a new database")]
    Altered(i64),
    #[error("{0}")]
    Unsuitable(&'static str),
    /// What is wrong with the URL or the server, and the remedy.
    #[error("{0}")]
    Setup(String),
    #[error(transparent)]
    File(#[from] std::io::Error),
    #[error(transparent)]
    Store(#[from] StoreError),
}

impl From<sqlx::Error> for OpenError {
    fn from(error: sqlx::Error) -> Self {
        Self::Store(error.into())
    }
}

impl From<MigrateError> for OpenError {
    fn from(error: MigrateError) -> Self {
        match error {
            MigrateError::Execute(error) | MigrateError::ExecuteMigration(error, _) => error.into(),
            other => Self::Setup(other.to_string()),
        }
    }
}
