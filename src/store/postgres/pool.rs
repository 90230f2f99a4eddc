//! Lends out a limited number of connections, and keeps those that come back.

use std::ops::{Deref, DerefMut};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::timeout;

use crate::store::StoreError;

pub(super) struct Pool<T> {
    idle: Mutex<Vec<T>>,
    places: Arc<Semaphore>,
    patience: Duration,
}

impl<T> Pool<T> {
    pub fn new(size: usize, patience: Duration) -> Arc<Self> {
        Arc::new(Self { idle: Mutex::default(), places: Arc::new(Semaphore::new(size)), patience })
    }

    /// Waits for a place. `provide` gets the connection that came back last, if any, to approve or replace.
    pub async fn lend<F>(self: &Arc<Self>, provide: impl FnOnce(Option<T>) -> F) -> Result<Lease<T>, StoreError>
    where
        F: Future<Output = Result<T, StoreError>>,
    {
        let Ok(Ok(place)) = timeout(self.patience, self.places.clone().acquire_owned()).await else {
            return Err(StoreError::all_connections_busy());
        };
        let idle = self.idle().pop();
        Ok(Lease { connection: Some(provide(idle).await?), pool: self.clone(), _place: place })
    }

    /// Closes the other idle connections.
    pub fn keep_only(&self, is_wanted: impl FnMut(&T) -> bool) {
        self.idle().retain(is_wanted);
    }

    fn idle(&self) -> MutexGuard<'_, Vec<T>> {
        self.idle.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Goes back to its pool when dropped.
pub(super) struct Lease<T> {
    connection: Option<T>,
    pool: Arc<Pool<T>>,
    _place: OwnedSemaphorePermit,
}

const HELD: &str = "a lease holds its connection until it ends";

impl<T> Lease<T> {
    /// Frees its place for a new connection.
    pub fn discard(mut self) {
        self.connection = None;
    }
}

impl<T> Deref for Lease<T> {
    type Target = T;

    fn deref(&self) -> &T {
        self.connection.as_ref().expect(HELD)
    }
}

impl<T> DerefMut for Lease<T> {
    fn deref_mut(&mut self) -> &mut T {
        self.connection.as_mut().expect(HELD)
    }
}

impl<T> Drop for Lease<T> {
    fn drop(&mut self) {
        self.pool.idle().extend(self.connection.take());
    }
}
