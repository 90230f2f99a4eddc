//! SQLite's one write connection, on which transactions that queue up share a commit.
//!
//! A transaction that is done while others wait does not commit: it goes to the back of the queue.
//! They join it, each under a savepoint, and the last of them, or the first member to come round
//! again, commits for all. No timer is involved.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use sqlx::SqliteConnection;
use sqlx::sqlite::SqliteRow;
use tokio::sync::{Mutex, OwnedMutexGuard, oneshot};

use crate::store::StoreError;
use crate::store::sql::Sql;

struct Group {
    connection: SqliteConnection,
    /// The transactions that are done and wait for the commit.
    members: Vec<oneshot::Sender<Result<(), StoreError>>>,
}

impl Group {
    async fn run(&mut self, statement: &'static str) -> Result<(), StoreError> {
        sqlx::query(statement).execute(&mut self.connection).await?;
        Ok(())
    }

    async fn commit(&mut self) {
        let result = self.run("COMMIT").await;
        self.finish(result).await;
    }

    /// Undoes the newest transaction. If SQLite has already rolled back the whole group, all fail.
    async fn abandon_newest(&mut self) {
        if self.members.is_empty() {
            self.roll_back().await;
        } else if let Err(error) = self.run("ROLLBACK TO member").await {
            self.finish(Err(error)).await;
        }
    }

    async fn finish(&mut self, result: Result<(), StoreError>) {
        if result.is_err() {
            self.roll_back().await;
        }
        for member in self.members.drain(..) {
            member.send(result.clone()).ok();
        }
    }

    async fn roll_back(&mut self) {
        // An error means that SQLite has done it already.
        self.run("ROLLBACK").await.ok();
    }
}

pub(super) struct Writer {
    group: Arc<Mutex<Group>>,
    /// How many transactions are in the queue. Only a hint: nothing is lost if it is wrong.
    waiting: Arc<AtomicUsize>,
}

impl Writer {
    pub fn new(connection: SqliteConnection) -> Self {
        Self { group: Arc::new(Mutex::new(Group { connection, members: Vec::new() })), waiting: Arc::default() }
    }

    pub async fn begin(&self) -> Result<Turn, StoreError> {
        self.waiting.fetch_add(1, Ordering::Relaxed);
        let mut group = self.group.clone().lock_owned().await;
        self.waiting.fetch_sub(1, Ordering::Relaxed);
        let deferred = group.members.is_empty().then(|| Sql::new("BEGIN IMMEDIATE"));
        // Never deferred: a rollback to a savepoint that was not made would undo the member before.
        if deferred.is_none()
            && let Err(error) = group.run("SAVEPOINT member").await
        {
            group.finish(Err(error.clone())).await;
            return Err(error);
        }
        Ok(Turn { group: Some(group), waiting: self.waiting.clone(), deferred })
    }

    /// Moves the write-ahead log into the main file. If that fails, the next start does it.
    pub async fn checkpoint(&self) {
        self.group.lock().await.run("PRAGMA wal_checkpoint(TRUNCATE)").await.ok();
    }
}

/// One transaction's hold on the connection.
pub(crate) struct Turn {
    group: Option<OwnedMutexGuard<Group>>,
    waiting: Arc<AtomicUsize>,
    /// Statements without a result, sent along with the next one. Each trip to SQLite's thread costs
    /// more than a statement does.
    deferred: Option<Sql>,
}

const HELD: &str = "a turn holds the connection until it is consumed";

impl Turn {
    pub(in crate::store) fn defer(&mut self, sql: Sql) {
        self.deferred = Some(sql.after(self.deferred.take()));
    }

    /// It stops at the first statement that fails.
    pub(in crate::store) async fn rows(&mut self, sql: Sql) -> Result<Vec<SqliteRow>, StoreError> {
        let connection = &mut self.group.as_mut().expect(HELD).connection;
        Ok(sql.after(self.deferred.take()).into_query().fetch_all(connection).await?)
    }

    pub(in crate::store) async fn commit(mut self) -> Result<(), StoreError> {
        if self.waiting.load(Ordering::Relaxed) == 0 {
            let result = self.rows(Sql::new("COMMIT")).await.map(drop);
            self.group.take().expect(HELD).finish(result.clone()).await;
            return result;
        }
        if let Some(sql) = self.deferred.take() {
            self.rows(sql).await?;
        }
        let mut group = self.group.take().expect(HELD);
        let (sender, mut outcome) = oneshot::channel();
        group.members.push(sender);
        let queue = OwnedMutexGuard::mutex(&group).clone();
        drop(group);

        let outcome = tokio::select! {
            biased;
            outcome = &mut outcome => outcome,
            mut group = queue.lock() => {
                if outcome.is_empty() {
                    group.commit().await;
                }
                outcome.await
            }
        };
        outcome.unwrap_or_else(|_| Err(StoreError::Unavailable("the writer has stopped".into())))
    }
}

impl Drop for Turn {
    fn drop(&mut self) {
        if let Some(mut group) = self.group.take() {
            tokio::spawn(async move { group.abandon_newest().await });
        }
    }
}

#[cfg(test)]
mod tests {
    use sqlx::{Connection, Row};

    use super::*;

    async fn writer() -> Writer {
        let mut connection = SqliteConnection::connect("sqlite::memory:").await.unwrap();
        sqlx::query("CREATE TABLE numbers (n INTEGER PRIMARY KEY)").execute(&mut connection).await.unwrap();
        Writer::new(connection)
    }

    async fn insert(writer: &Writer, numbers: &[i64]) -> Result<(), StoreError> {
        let mut turn = writer.begin().await?;
        turn.rows(Sql::new("SELECT 1")).await?;
        // Lets the others queue up.
        tokio::task::yield_now().await;
        numbers.iter().for_each(|&n| turn.defer(Sql::new("INSERT INTO numbers VALUES (?)").bind(n)));
        turn.commit().await
    }

    async fn stored(writer: &Writer) -> Vec<i64> {
        let rows = writer.begin().await.unwrap().rows(Sql::new("SELECT n FROM numbers")).await.unwrap();
        rows.iter().map(|row| row.get(0)).collect()
    }

    #[tokio::test]
    async fn a_deferred_statement_that_fails_stops_the_commit_behind_it() {
        let writer = writer().await;
        assert!(insert(&writer, &[1, 1, 2]).await.is_err());
        assert!(stored(&writer).await.is_empty());
    }

    #[tokio::test]
    async fn a_member_that_fails_or_gives_up_is_undone_alone() {
        let writer = writer().await;
        let gives_up = async { drop(writer.begin().await) };
        let (first, (), failing, last) =
            tokio::join!(biased; insert(&writer, &[1]), gives_up, insert(&writer, &[2, 1]), insert(&writer, &[3]));
        assert!(first.is_ok() && failing.is_err() && last.is_ok());
        assert_eq!(stored(&writer).await, [1, 3]);
    }
}
