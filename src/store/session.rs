//! A connection to either database, and a transaction on one.

use std::ops::{Deref, DerefMut};
use std::time::Duration;

use super::health::Health;
use super::sql::{Insertion, ROWS_PER_STATEMENT, Row, Sql, Value, damaged};
use super::{Store, StoreError, postgres, sqlite};

/// How often a transaction speaks during slow work. This is well within the time after which PostgreSQL takes a silent
/// transaction for dead.
const HEARTBEAT: Duration = Duration::from_secs(1);

pub(super) enum Link {
    SqliteReader(sqlite::Reader),
    SqliteSnapshot(sqlite::Snapshot),
    SqliteWriter(sqlite::Transaction),
    Postgres(postgres::Link),
}

pub(crate) struct Session {
    link: Link,
    health: Health,
    /// The session's first failure. Either database may have rolled back after it, so no statement may follow.
    failure: Option<StoreError>,
}

impl Session {
    pub(super) fn new(link: Link, health: Health) -> Self {
        Self { link, health, failure: None }
    }

    pub(super) async fn rows(&mut self, sql: Sql) -> Result<Vec<Row>, StoreError> {
        self.failure.clone().map_or(Ok(()), Err)?;
        let rows = match &mut self.link {
            Link::SqliteReader(reader) => sqlite::rows(reader, sql).await,
            Link::SqliteSnapshot(snapshot) => sqlite::rows(snapshot, sql).await,
            Link::SqliteWriter(writer) => writer.rows(sql).await,
            Link::Postgres(link) => link.rows(sql).await,
        };
        self.watch(rows)
    }

    /// Runs a statement whose rows are not needed. Its error may come only with a later statement, or the commit.
    pub(super) async fn run(&mut self, sql: Sql) -> Result<(), StoreError> {
        let (Link::SqliteWriter(writer), None) = (&mut self.link, &self.failure) else {
            return self.rows(sql).await.map(drop);
        };
        let deferred = writer.defer(sql).await;
        self.watch(deferred)
    }

    fn watch<T>(&mut self, result: Result<T, StoreError>) -> Result<T, StoreError> {
        self.health.watch(result).inspect_err(|error| self.failure = Some(error.clone()))
    }

    pub(super) async fn all<T>(
        &mut self,
        sql: Sql,
        read: fn(&Row) -> Result<T, StoreError>,
    ) -> Result<Vec<T>, StoreError> {
        self.rows(sql).await?.iter().map(read).collect()
    }

    pub(super) async fn first<T>(
        &mut self,
        sql: Sql,
        read: fn(&Row) -> Result<T, StoreError>,
    ) -> Result<Option<T>, StoreError> {
        self.rows(sql).await?.first().map(read).transpose()
    }

    /// Runs a query that ends in `IN (` for any number of values, many to a statement.
    pub(super) async fn among<V: Copy + Into<Value> + Sync, T>(
        &mut self,
        sql: Sql,
        values: &[V],
        read: fn(&Row) -> Result<T, StoreError>,
    ) -> Result<Vec<T>, StoreError> {
        let mut found = Vec::new();
        for values in values.chunks(ROWS_PER_STATEMENT) {
            let sql = sql.clone().values(values.iter().map(|&value| [value.into()])).then(")");
            found.extend(self.all(sql, read).await?);
        }
        Ok(found)
    }

    pub async fn apply(&mut self, Insertion(statements): Insertion) -> Result<(), StoreError> {
        for sql in statements {
            self.run(sql).await?;
        }
        Ok(())
    }

    /// Makes an [`Insertion`] and applies it.
    pub(super) async fn insert<T: Sync, R: IntoIterator<Item = Value>>(
        &mut self,
        around: (impl Into<Sql>, impl Into<Sql>),
        items: &[T],
        row: impl Fn(&T) -> R,
    ) -> Result<(), StoreError> {
        self.apply(Insertion::new(around, items, row)).await
    }
}

/// A transaction, which rolls back if it is dropped before [`Self::commit`].
pub(crate) struct Transaction<'a> {
    pub(super) store: &'a Store,
    pub(super) session: Session,
}

impl Transaction<'_> {
    /// Returns once the changes are synced. After an error they may or may not be stored.
    pub async fn commit(self) -> Result<(), StoreError> {
        let Session { link, health, failure } = self.session;
        failure.map_or(Ok(()), Err)?;
        health.watch(match link {
            Link::SqliteReader(_) | Link::SqliteSnapshot(_) => Ok(()),
            Link::SqliteWriter(writer) => writer.commit().await,
            Link::Postgres(link) => link.commit().await,
        })
    }

    /// A break in a long write. SQLite has one writer, so there it commits and lets others have a
    /// turn: what is written so far must stay invisible until a later statement reveals it.
    /// PostgreSQL's writers run side by side, and the transaction goes on with its locks.
    pub async fn commit_if_sqlite(self) -> Result<Self, StoreError> {
        Ok(self.commit_if_sqlite_then(async {}).await?.0)
    }

    /// Does slow `work` during a break like that of [`Self::commit_if_sqlite`], without holding up writers that need
    /// other locks. On SQLite the commit frees the lock, so there a mutex of the caller's has to stand for it.
    pub async fn commit_if_sqlite_then<T>(mut self, work: impl Future<Output = T>) -> Result<(Self, T), StoreError> {
        let store = self.store;
        if !store.is_shared() {
            self.commit().await?;
            let outcome = work.await;
            return Ok((store.write().await?, outcome));
        }
        let mut work = std::pin::pin!(work);
        loop {
            match tokio::time::timeout(HEARTBEAT, &mut work).await {
                Ok(outcome) => return Ok((self, outcome)),
                Err(_) => self.run(Sql::new("SELECT 1")).await?,
            }
        }
    }

    /// The ending for a `SELECT` whose rows nobody else may change until the commit. SQLite's one writer needs none.
    pub(super) fn row_lock(&self) -> &'static str {
        if self.store.is_shared() { "FOR UPDATE" } else { "" }
    }

    /// Shortens lock waits, in a transaction that locks many batches: while it waits for one, it holds up the others.
    pub(super) async fn wait_only_briefly(&mut self) -> Result<(), StoreError> {
        if self.store.is_shared() { self.run(Sql::new("SET LOCAL lock_timeout = '100ms'")).await } else { Ok(()) }
    }

    /// Keeps others from changing clusters and opening batches until the commit. Take it before any batch's lock.
    pub async fn lock_grid(&mut self) -> Result<(), StoreError> {
        let sql = Sql::new("SELECT value FROM counters WHERE name = 'batches'").then(self.row_lock());
        self.run(sql).await
    }

    /// Adds one to a counter and returns it.
    pub(super) async fn count_up(&mut self, name: &str) -> Result<i64, StoreError> {
        let sql = Sql::new("INSERT INTO counters (name, value) VALUES (?, 1)")
            .then("ON CONFLICT (name) DO UPDATE SET value = counters.value + 1 RETURNING value");
        self.first(sql.bind(name), |row| row.get("value")).await?.ok_or_else(|| damaged("counters"))
    }
}

impl Deref for Transaction<'_> {
    type Target = Session;

    fn deref(&self) -> &Session {
        &self.session
    }
}

impl DerefMut for Transaction<'_> {
    fn deref_mut(&mut self) -> &mut Session {
        &mut self.session
    }
}
