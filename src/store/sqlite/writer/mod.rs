//! SQLite's one write connection, on which transactions that queue up share a commit.
//!
//! The first transaction to be done sends the commit to the back of the queue. Those ahead of it
//! join the group, each under a savepoint. No timer is involved.
//!
//! A trip to the connection's thread costs more than a short statement does. So a write is deferred, and
//! travels with whatever is sent next: its own transaction's read, the next transaction's, or the commit.

use std::mem::take;
use std::sync::Arc;

use sqlx::{Connection, SqliteConnection};
use tokio::sync::{Mutex, OwnedMutexGuard, oneshot};

use super::connection::{Failure, run_all};
use crate::store::StoreError;
use crate::store::sql::{Row, Sql};

const MAX_DEFERRED_STATEMENTS: usize = 16;
/// A statement with more values travels alone, as sqlx prepares and keeps each sequence of statements separately.
const MAX_DEFERRED_VALUES: usize = 1024;

#[derive(Default)]
struct Group {
    /// `None` once it is closed.
    connection: Option<SqliteConnection>,
    /// The transactions that are done and wait for the commit.
    members: Vec<oneshot::Sender<Result<(), StoreError>>>,
    /// The deferred writes of the newest member.
    unsent: Vec<Sql>,
    /// Whether a transaction has sent statements and is not a member yet.
    has_unfinished: bool,
    /// Stays set if a caller stops waiting, after which nobody knows which of its statements ran.
    awaits_answer: bool,
}

fn given_up() -> StoreError {
    StoreError::Unavailable("the transaction was given up".into())
}

impl Group {
    async fn run_all(&mut self, statements: &[Sql]) -> Result<Vec<Row>, Failure> {
        let connection = self.connection.as_mut().ok_or_else(|| Failure { index: 0, error: given_up() })?;
        self.awaits_answer = true;
        let result = run_all(connection, statements).await;
        self.awaits_answer = false;
        result
    }

    /// Runs `statements` after the newest member's writes. If one of those fails, that member alone is undone.
    async fn send(&mut self, statements: Vec<Sql>) -> Result<Vec<Row>, StoreError> {
        let mut all = take(&mut self.unsent);
        let inherited = all.len();
        all.extend(statements);
        let mut result = self.run_all(&all).await;
        if let Err(Failure { index, error }) = &result
            && *index < inherited
        {
            self.members.pop().map(|member| member.send(Err(error.clone())));
            self.undo_newest(error).await;
            result = self.run_all(&all[inherited..]).await;
        }
        result.map_err(|failure| failure.error)
    }

    /// Undoes what came after the members. If SQLite has already rolled back theirs too, they fail with `cause`.
    async fn undo_newest(&mut self, cause: &StoreError) {
        let undo = ["ROLLBACK TO member", "RELEASE member"].map(Sql::new);
        if self.members.is_empty() || self.awaits_answer || self.run_all(&undo).await.is_err() {
            self.finish(Err(cause.clone())).await;
        }
    }

    async fn commit(&mut self) {
        if !self.members.is_empty() {
            let outcome = self.send(vec![Sql::new("COMMIT")]).await;
            self.finish(outcome.map(drop)).await;
        }
    }

    async fn finish(&mut self, outcome: Result<(), StoreError>) {
        if outcome.is_err() {
            // An error means that SQLite has done it already.
            self.run_all(&[Sql::new("ROLLBACK")]).await.ok();
        }
        for member in self.members.drain(..) {
            member.send(outcome.clone()).ok();
        }
    }
}

#[derive(Clone)]
pub(super) struct Writer(Arc<Mutex<Group>>);

impl Writer {
    pub fn new(connection: SqliteConnection) -> Self {
        Self(Arc::new(Mutex::new(Group { connection: Some(connection), ..Group::default() })))
    }

    /// Waits in the queue, and undoes whatever the last holder left unfinished.
    async fn lock(&self) -> OwnedMutexGuard<Group> {
        let mut group = self.0.clone().lock_owned().await;
        if group.has_unfinished {
            group.undo_newest(&given_up()).await;
            group.has_unfinished = false;
        }
        group
    }

    /// In a task of its own, so that the members do not depend on any one caller's staying.
    fn queue_commit(&self) {
        let writer = self.clone();
        tokio::spawn(async move { writer.lock().await.commit().await });
    }

    pub async fn begin(&self) -> Transaction {
        let group = self.lock().await;
        let opening = if group.members.is_empty() { "BEGIN IMMEDIATE" } else { "SAVEPOINT member" };
        Transaction { writer: self.clone(), group, deferred: vec![Sql::new(opening)] }
    }

    /// Moves the write-ahead log into the main file. If that fails, the next start does it.
    pub async fn close(&self) {
        let mut group = self.lock().await;
        group.commit().await;
        group.run_all(&[Sql::new("PRAGMA wal_checkpoint(TRUNCATE)")]).await.ok();
        if let Some(connection) = group.connection.take() {
            connection.close().await.ok();
        }
    }
}

/// Holds the connection. It is undone if dropped before its commit, and nothing may follow a failure.
pub(in crate::store) struct Transaction {
    writer: Writer,
    group: OwnedMutexGuard<Group>,
    deferred: Vec<Sql>,
}

impl Transaction {
    pub async fn rows(&mut self, sql: Sql) -> Result<Vec<Row>, StoreError> {
        self.deferred.push(sql);
        self.send().await
    }

    pub async fn defer(&mut self, sql: Sql) -> Result<(), StoreError> {
        let is_large = sql.bound().len() > MAX_DEFERRED_VALUES;
        if is_large && !self.deferred.is_empty() {
            self.send().await?;
        }
        self.deferred.push(sql);
        if is_large || self.deferred.len() >= MAX_DEFERRED_STATEMENTS {
            self.send().await?;
        }
        Ok(())
    }

    async fn send(&mut self) -> Result<Vec<Row>, StoreError> {
        if self.group.awaits_answer {
            return Err(given_up());
        }
        self.group.has_unfinished = true;
        let result = self.group.send(take(&mut self.deferred)).await;
        if let Err(error) = &result {
            self.group.undo_newest(error).await;
            self.group.has_unfinished = false;
        }
        result
    }

    pub async fn commit(mut self) -> Result<(), StoreError> {
        // The group holds the writes of one member at a time, so that it knows whose has failed.
        if !self.group.unsent.is_empty() || self.group.awaits_answer {
            self.send().await?;
        }
        if self.group.members.is_empty() {
            self.writer.queue_commit();
        } else {
            self.deferred.push(Sql::new("RELEASE member"));
        }
        let (member, outcome) = oneshot::channel();
        self.group.members.push(member);
        (self.group.unsent, self.group.has_unfinished) = (take(&mut self.deferred), false);
        drop(self);
        outcome.await.unwrap_or_else(|_| Err(given_up()))
    }
}

impl Drop for Transaction {
    fn drop(&mut self) {
        // Or SQLite would stay locked against other programs until the next write.
        if self.group.has_unfinished {
            self.writer.queue_commit();
        }
    }
}

#[cfg(test)]
mod tests;
