//! All SQL. The queries are written once, as methods of [`Session`]; `sqlite` and `postgres` hold
//! only how each database connects, locks and commits.

mod batches;
mod clusters;
mod copy;
mod error;
mod imports;
mod jobs;
mod migrations;
mod placements;
mod postgres;
mod session;
mod sql;
mod sqlite;

use std::path::PathBuf;
use std::str::FromStr;
use std::sync::atomic::{AtomicBool, Ordering};

pub(crate) use batches::{BatchKey, BatchRow, BatchState, NewBatch, Outcome};
pub(crate) use clusters::ClusterLoad;
pub(crate) use copy::copy;
pub(crate) use error::{OpenError, StoreError};
pub(crate) use jobs::JobRow;
use postgres::Postgres;
pub(crate) use session::{Session, Transaction};
use sqlite::Sqlite;
pub(crate) use sqlite::backup;

/// Where the data is. It has no `Debug` or `Display`, as a URL may hold a password.
#[derive(Clone)]
pub(crate) enum Database {
    Sqlite(PathBuf),
    Postgres(String),
}

impl FromStr for Database {
    type Err = std::convert::Infallible;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        Ok(if text.contains("://") { Self::Postgres(text.into()) } else { Self::Sqlite(text.into()) })
    }
}

impl Database {
    pub fn describe(&self) -> String {
        match self {
            Self::Sqlite(path) => format!("the database {}", path.display()),
            Self::Postgres(_) => "the PostgreSQL database".into(),
        }
    }
}

enum Backend {
    Sqlite(Sqlite),
    Postgres(Postgres),
}

pub(crate) struct Store {
    backend: Backend,
    last_commit_failed: AtomicBool,
}

impl Store {
    /// Connects, creating or migrating the schema as needed.
    pub async fn open(database: &Database) -> Result<Self, OpenError> {
        let backend = match database {
            Database::Sqlite(path) => Backend::Sqlite(Sqlite::open(path).await?),
            Database::Postgres(url) => Backend::Postgres(Postgres::open(url).await?),
        };
        Ok(Self { backend, last_commit_failed: AtomicBool::new(false) })
    }

    /// Whether other processes may be writing too.
    pub fn is_shared(&self) -> bool {
        matches!(self.backend, Backend::Postgres(_))
    }

    /// For reading. Each statement sees all that was committed before it.
    pub async fn read(&self) -> Result<Session, StoreError> {
        Ok(match &self.backend {
            Backend::Sqlite(sqlite) => Session::SqliteReader(sqlite.reader().await?),
            Backend::Postgres(postgres) => Session::Postgres(postgres.reader().await?),
        })
    }

    /// For writing. Use it only in a task that outlives its request: a dropped commit may still commit.
    pub async fn write(&self) -> Result<Transaction<'_>, StoreError> {
        let session = match &self.backend {
            Backend::Sqlite(sqlite) => Session::SqliteWriter(sqlite.begin().await?),
            Backend::Postgres(postgres) => Session::Postgres(postgres.begin().await?),
        };
        Ok(Transaction { store: self, session })
    }

    /// Reads the database; after a failed commit it writes as well, to see whether that works again.
    pub async fn check(&self) -> Result<(), StoreError> {
        if self.last_commit_failed.load(Ordering::Relaxed) {
            let mut transaction = self.write().await?;
            transaction.count_up("write_checks").await?;
            return transaction.commit().await;
        }
        self.read().await?.rows(sql::Sql::new("SELECT value FROM counters")).await.map(drop)
    }

    /// Leaves a SQLite database as a single file.
    pub async fn close(&self) {
        if let Backend::Sqlite(sqlite) = &self.backend {
            sqlite.close().await;
        }
    }
}
