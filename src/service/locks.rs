//! Waiting for a lock in the database that another replica has.

use std::time::Duration;

use tokio::time::{Instant, sleep_until};

use super::{Error, Result};
use crate::store::StoreError;

/// Together they outlast most imports.
const LOCK_ATTEMPTS: u32 = 15;
const LOCK_INTERVAL: Duration = Duration::from_secs(2);

/// Tries again for as long as `attempt` fails only on another replica's lock.
pub(super) async fn with_retry<T, F: Future<Output = Result<T>>>(attempt: impl Fn() -> F) -> Result<T> {
    for _ in 1..LOCK_ATTEMPTS {
        let next = Instant::now() + LOCK_INTERVAL;
        match attempt().await {
            Err(Error::Store(StoreError::Locked(_))) => sleep_until(next).await,
            result => return result,
        }
    }
    attempt().await
}
