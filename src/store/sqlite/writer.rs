//! SQLite's one write connection, on which transactions that queue up share a commit.
//!
//! A transaction that is done does not commit at once: it goes to the back of the queue. Those that
//! were waiting join it, each under a savepoint, and the first member to come round again commits
//! for all. With nobody waiting that is immediate, so no timer is involved.

use std::sync::Arc;

use sqlx::SqliteConnection;
use tokio::sync::{Mutex, OwnedMutexGuard, oneshot};

use crate::store::StoreError;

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

pub(super) struct Writer(Arc<Mutex<Group>>);

impl Writer {
    pub fn new(connection: SqliteConnection) -> Self {
        Self(Arc::new(Mutex::new(Group { connection, members: Vec::new() })))
    }

    pub async fn begin(&self) -> Result<Turn, StoreError> {
        let mut group = self.0.clone().lock_owned().await;
        let statement = if group.members.is_empty() { "BEGIN IMMEDIATE" } else { "SAVEPOINT member" };
        if let Err(error) = group.run(statement).await {
            group.finish(Err(error.clone())).await;
            return Err(error);
        }
        Ok(Turn(Some(group)))
    }

    /// Moves the write-ahead log into the main file. If that fails, the next start does it.
    pub async fn checkpoint(&self) {
        self.0.lock().await.run("PRAGMA wal_checkpoint(TRUNCATE)").await.ok();
    }
}

/// One transaction's hold on the connection.
pub(crate) struct Turn(Option<OwnedMutexGuard<Group>>);

const HELD: &str = "a turn holds the connection until it is consumed";

impl Turn {
    pub(in crate::store) fn connection(&mut self) -> &mut SqliteConnection {
        &mut self.0.as_mut().expect(HELD).connection
    }

    pub(in crate::store) async fn commit(mut self) -> Result<(), StoreError> {
        let mut group = self.0.take().expect(HELD);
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
        if let Some(mut group) = self.0.take() {
            tokio::spawn(async move { group.abandon_newest().await });
        }
    }
}
