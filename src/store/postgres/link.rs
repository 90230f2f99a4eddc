//! Pooled connections, which are dropped when the server that they lead to may be the wrong one.

use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use tokio::time::{Timeout, timeout};
use tokio_postgres::error::SqlState;

use super::connection::Connection;
use super::pool::Lease;
use crate::store::StoreError;
use crate::store::sql::{Row, Sql};

/// Longer than `lock_timeout`, so that silence means that the server is gone.
const ANSWER_TIMEOUT: Duration = Duration::from_secs(4);
/// A connection that has been idle for longer is tested before use.
const TRUSTED_IDLE_TIME: Duration = Duration::from_millis(500);
/// New connections pick up the server's new settings and certificates.
const LIFETIME: Duration = Duration::from_secs(30 * 60);

/// Counts the times that the server was found silent or read-only. Each ends all older connections.
#[derive(Clone, Default)]
pub(super) struct Generation(Arc<AtomicU64>);

pub(super) struct Pooled {
    connection: Box<Connection>,
    generation: Generation,
    opened_in: u64,
    opened_at: Instant,
    used_at: Instant,
}

impl Pooled {
    pub fn new(connection: Connection, generation: &Generation) -> Self {
        let (now, opened_in) = (Instant::now(), generation.0.load(Ordering::Relaxed));
        Self {
            connection: Box::new(connection),
            generation: generation.clone(),
            opened_in,
            opened_at: now,
            used_at: now,
        }
    }

    pub fn is_current(&self) -> bool {
        let is_of_this_generation = self.opened_in == self.generation.0.load(Ordering::Relaxed);
        is_of_this_generation && self.opened_at.elapsed() < LIFETIME && !self.connection.is_closed()
    }

    pub async fn is_fit(&mut self, patience: Duration) -> bool {
        self.is_current() && (self.used_at.elapsed() < TRUSTED_IDLE_TIME || self.passes_test(patience).await)
    }

    pub async fn passes_test(&mut self, patience: Duration) -> bool {
        let passes = matches!(within(patience, self.connection.takes_writes()).await, Ok(Ok(true)));
        if !passes {
            self.end_generation();
        }
        passes
    }

    /// Retires all connections as old as this one, unless another of them has done so already.
    fn end_generation(&self) {
        self.generation.0.fetch_max(self.opened_in + 1, Ordering::Relaxed);
    }
}

/// Boxed, or every future that may use the store would carry the driver's state about, on SQLite too.
fn within<F: Future>(limit: Duration, exchange: F) -> Pin<Box<Timeout<F>>> {
    Box::pin(timeout(limit, exchange))
}

fn no_answer() -> StoreError {
    StoreError::Unavailable("PostgreSQL does not answer".into())
}

/// A connection that never returns to its pool inside a transaction, or after a failure.
pub(in crate::store) struct Link {
    /// `None` once it has been given up.
    lease: Option<Lease<Pooled>>,
    in_transaction: bool,
    /// Stays set if the caller stops waiting. The statement may have failed unseen, so nothing may follow it.
    awaits_answer: bool,
}

impl Link {
    pub(super) fn new(lease: Lease<Pooled>) -> Self {
        Self { lease: Some(lease), in_transaction: false, awaits_answer: false }
    }

    pub(super) async fn begin(mut self, statement: &'static str) -> Result<Self, StoreError> {
        self.in_transaction = true;
        self.rows(Sql::new(statement)).await?;
        Ok(self)
    }

    pub async fn rows(&mut self, sql: Sql) -> Result<Vec<Row>, StoreError> {
        let pooled = self.lease.as_mut().filter(|_| !self.awaits_answer).ok_or_else(no_answer)?;
        self.awaits_answer = self.in_transaction;
        let answer = within(ANSWER_TIMEOUT, pooled.connection.rows(&sql)).await;
        self.awaits_answer = false;
        pooled.used_at = Instant::now();
        let error = match answer {
            Ok(Ok(rows)) => return Ok(rows),
            Ok(Err(error)) if error.code() == Some(&SqlState::LOCK_NOT_AVAILABLE) => return Err(error.into()),
            Ok(Err(error)) => {
                if error.code().is_none_or(|code| *code == SqlState::READ_ONLY_SQL_TRANSACTION) {
                    pooled.end_generation();
                }
                error.into()
            }
            Err(_) => {
                pooled.end_generation();
                no_answer()
            }
        };
        if let Some(lease) = self.lease.take() {
            lease.discard();
        }
        Err(error)
    }

    pub async fn commit(mut self) -> Result<(), StoreError> {
        self.rows(Sql::new("COMMIT")).await?;
        self.in_transaction = false;
        Ok(())
    }
}

impl Drop for Link {
    fn drop(&mut self) {
        if let Some(lease) = self.lease.take_if(|_| self.in_transaction) {
            tokio::spawn(async { Self::new(lease).rows(Sql::new("ROLLBACK")).await.ok() });
        }
    }
}
