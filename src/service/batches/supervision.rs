//! Long computations: where they run, and how they are stopped.

use std::ops::Deref;
use std::sync::Arc;
use std::time::Duration;

use tokio::task::spawn_blocking;
use tokio::time::sleep;
use tokio_util::sync::{CancellationToken, DropGuard};

use super::{BatchService, Error, Result};
use crate::scheduling::Control;
use crate::store::BatchKey;

/// How soon work on a deleted batch stops, and how fresh a finalize's progress is.
const INTERVAL: Duration = Duration::from_millis(500);

/// Cancels its computation when it is dropped, as it is with a request whose client has gone.
#[derive(Default)]
pub(super) struct OwnedControl {
    control: Arc<Control>,
    _watcher: Option<DropGuard>,
}

impl OwnedControl {
    pub fn share(&self) -> Arc<Control> {
        self.control.clone()
    }
}

impl Deref for OwnedControl {
    type Target = Control;

    fn deref(&self) -> &Control {
        &self.control
    }
}

impl Drop for OwnedControl {
    fn drop(&mut self) {
        self.control.cancel();
    }
}

impl BatchService {
    /// A control that is also cancelled once the batch is deleted, on any replica.
    pub(super) fn supervise(self: &Arc<Self>, batch: BatchKey) -> OwnedControl {
        self.watch(batch, false)
    }

    /// A control for a finalize. It also keeps the claim and the progress in the batch's row fresh, and is cancelled
    /// once another replica has finished the work.
    pub(super) fn supervise_finalize(self: &Arc<Self>, batch: BatchKey) -> OwnedControl {
        self.watch(batch, true)
    }

    fn watch(self: &Arc<Self>, batch: BatchKey, is_finalize: bool) -> OwnedControl {
        let (control, done) = (Arc::<Control>::default(), CancellationToken::new());
        let owned = OwnedControl { control: control.clone(), _watcher: Some(done.clone().drop_guard()) };
        let service = self.clone();
        self.context.tasks.spawn(async move {
            while done.run_until_cancelled(sleep(INTERVAL)).await.is_some() {
                // Without the database there is no telling, and the work goes on.
                service.check_batch(batch, is_finalize, &control).await.ok();
            }
        });
        owned
    }

    async fn check_batch(&self, batch: BatchKey, is_finalize: bool, control: &Control) -> Result<()> {
        let row = self.context.store.read().await?.batch_with_key(batch).await?;
        if row.is_none_or(|row| is_finalize && row.state.summary().is_some()) {
            control.cancel();
        } else if is_finalize {
            let mut transaction = self.context.store.write().await?;
            transaction.renew_claim(batch, control.progress()).await?;
            transaction.commit().await?;
        }
        Ok(())
    }
}

/// Runs `work` on threads of its own. In a shared pool a small batch would wait for a large one's tasks.
pub(super) async fn compute<T: Send + 'static>(work: impl FnOnce() -> Result<T> + Send + 'static) -> Result<T> {
    let pool = || rayon::ThreadPoolBuilder::new().build().map_err(|error| Error::Internal(error.to_string()));
    spawn_blocking(move || pool()?.install(work)).await?
}
