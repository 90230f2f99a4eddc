//! Whether the database has failed since it last passed a check.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use super::StoreError;

#[derive(Clone, Default)]
pub(super) struct Health {
    in_doubt: Arc<AtomicBool>,
}

impl Health {
    /// Passes on a result. Meeting a lock says nothing against the database.
    pub fn watch<T>(&self, result: Result<T, StoreError>) -> Result<T, StoreError> {
        if !matches!(result, Ok(_) | Err(StoreError::Locked(_))) {
            self.in_doubt.store(true, Ordering::Relaxed);
        }
        result
    }

    pub fn is_in_doubt(&self) -> bool {
        self.in_doubt.load(Ordering::Relaxed)
    }

    /// Ends the doubt. Only a check may: any other commit that succeeds may have written nothing.
    pub fn restore(&self) {
        self.in_doubt.store(false, Ordering::Relaxed);
    }
}
