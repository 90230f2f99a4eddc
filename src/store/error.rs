//! What can go wrong with a database.

use sqlx::migrate::MigrateError;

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

impl From<sqlx::Error> for StoreError {
    fn from(error: sqlx::Error) -> Self {
        let Some(database) = error.as_database_error() else {
            return match error {
                sqlx::Error::ColumnDecode { .. } => Self::Damaged(error.to_string()),
                _ => Self::Unavailable(error.to_string()),
            };
        };
        // SQLite's result codes, then PostgreSQL's SQLSTATEs.
        let kind = match database.code().as_deref() {
            Some("13" | "53100") => Self::Full,
            Some("5" | "55P03") => Self::Locked,
            Some("11" | "XX001") => Self::Damaged,
            _ => Self::Unavailable,
        };
        kind(database.message().into())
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
    #[error("{0}")]
    Unsuitable(&'static str),
    #[error(transparent)]
    File(#[from] std::io::Error),
    #[error(transparent)]
    Store(#[from] StoreError),
    #[error(transparent)]
    Migration(MigrateError),
}

impl From<sqlx::Error> for OpenError {
    fn from(error: sqlx::Error) -> Self {
        Self::Store(error.into())
    }
}

impl From<MigrateError> for OpenError {
    fn from(error: MigrateError) -> Self {
        match error {
            MigrateError::VersionMissing(version) => Self::Newer(version),
            other => Self::Migration(other),
        }
    }
}
