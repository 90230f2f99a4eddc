//! An open database of either kind.

use std::path::{Path, PathBuf};
use std::str::FromStr;

use super::health::Health;
use super::postgres::Postgres;
use super::session::Link;
use super::sql::Sql;
use super::sqlite::Sqlite;
use super::{OpenError, Session, StoreError, Transaction};

/// More than a group of submissions needs.
const TRIAL_BYTES: usize = 256 << 10;

/// Where the data is. It has no `Debug` or `Display`, as a URL may hold a password.
#[derive(Clone)]
pub(crate) enum Database {
    Sqlite(PathBuf),
    Postgres(String),
}

impl FromStr for Database {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        if text.is_empty() {
            return Err("it is empty; give a file's path or a postgres:// URL");
        }
        // Taken for a file, `host=db password=…` would be created, and shown in messages.
        let has_keywords = ["host=", "dbname=", "user=", "service="].iter().any(|keyword| text.starts_with(keyword));
        let is_postgres = text.contains("://") || (has_keywords && !Path::new(text).exists());
        Ok(if is_postgres { Self::Postgres(text.into()) } else { Self::Sqlite(text.into()) })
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
    health: Health,
}

impl Store {
    /// Connects, creating or migrating the schema as needed.
    pub async fn open(database: &Database) -> Result<Self, OpenError> {
        let backend = match database {
            Database::Sqlite(path) => Backend::Sqlite(Sqlite::open(path).await?),
            Database::Postgres(url) => Backend::Postgres(Postgres::open(url).await?),
        };
        Ok(Self { backend, health: Health::default() })
    }

    /// Whether other processes may be writing too.
    pub fn is_shared(&self) -> bool {
        matches!(self.backend, Backend::Postgres(_))
    }

    /// A connection for reading, on which each statement sees all that was committed before it.
    pub async fn read(&self) -> Result<Session, StoreError> {
        self.session(match &self.backend {
            Backend::Sqlite(sqlite) => sqlite.reader().await.map(Link::SqliteReader),
            Backend::Postgres(postgres) => postgres.reader().await.map(Link::Postgres),
        })
    }

    /// A connection for reading, on which every statement sees the database as the first one did.
    pub async fn snapshot(&self) -> Result<Session, StoreError> {
        self.session(match &self.backend {
            Backend::Sqlite(sqlite) => sqlite.snapshot().await.map(Link::SqliteSnapshot),
            Backend::Postgres(postgres) => postgres.snapshot().await.map(Link::Postgres),
        })
    }

    /// Begins a transaction. Use it only in a task that outlives its request: a dropped commit may still commit.
    pub async fn write(&self) -> Result<Transaction<'_>, StoreError> {
        let session = self.session(match &self.backend {
            Backend::Sqlite(sqlite) => Ok(Link::SqliteWriter(sqlite.begin().await)),
            Backend::Postgres(postgres) => postgres.begin().await.map(Link::Postgres),
        })?;
        Ok(Transaction { store: self, session })
    }

    fn session(&self, link: Result<Link, StoreError>) -> Result<Session, StoreError> {
        Ok(Session::new(self.health.watch(link)?, self.health.clone()))
    }

    /// Reads the database; after any failure it writes as well, until that works again.
    pub async fn check(&self) -> Result<(), StoreError> {
        if let Backend::Postgres(postgres) = &self.backend {
            self.health.watch(postgres.check().await)?;
        }
        if self.health.is_in_doubt() {
            self.try_writing().await?;
            self.health.restore();
        }
        self.read().await?.run(Sql::new("SELECT value FROM counters")).await
    }

    /// Stores a large row and deletes it. A small one would fit into an old page of a full disk.
    async fn try_writing(&self) -> Result<(), StoreError> {
        // Random, so that it cannot be compressed and replicas do not wait for each other's row.
        let (mut filling, key) = (vec![0; TRIAL_BYTES], fastrand::u64(..).to_string());
        fastrand::fill(&mut filling);
        let insert = Sql::new("INSERT INTO imports (batch, idempotency_key, digest, report) VALUES (0, ?, ?, '')");
        let mut transaction = self.write().await?;
        transaction.run(insert.bind(&*key).bind(filling)).await?;
        transaction.run(Sql::new("DELETE FROM imports WHERE batch = 0 AND idempotency_key = ?").bind(&*key)).await?;
        transaction.commit().await
    }

    /// Leaves a SQLite database as a single file.
    pub async fn close(&self) {
        if let Backend::Sqlite(sqlite) = &self.backend {
            sqlite.close().await;
        }
    }
}
