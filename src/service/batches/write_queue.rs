//! A write queue for each batch in use. Its writers go one at a time, and none waits for another batch.

use std::collections::HashMap;
use std::ops::Deref;
use std::sync::{Arc, Mutex};

use tokio::sync::{OwnedMutexGuard, oneshot};

use super::cache::BatchCache;
use super::job_view::JobView;
use super::{Effect, Result, locked};
use crate::formats::JobRequest;
use crate::name::Name;
use crate::store::BatchKey;

/// A job that waits for its batch's next commit.
pub(super) struct Submission {
    pub request: JobRequest,
    /// The key of the batch that `current` stood for, if the job was sent there.
    pub default_key: Option<BatchKey>,
    pub reply: oneshot::Sender<Result<(JobView, Effect)>>,
}

pub(super) struct WriteQueue {
    pub id: Name,
    pub submissions: Mutex<Vec<Submission>>,
    lock: Arc<tokio::sync::Mutex<()>>,
    /// Whoever uses the cache takes it out, and puts it back only if all went well. So a failure, a panic or an
    /// unknown outcome leaves nothing here, and the next user reads the database. It is never held for a whole import.
    pub cache: Arc<tokio::sync::Mutex<Option<BatchCache>>>,
}

/// The right to write to a batch, within this process.
pub(super) struct WriteLock {
    write_queue: Arc<WriteQueue>,
    _guard: OwnedMutexGuard<()>,
}

impl WriteQueue {
    pub async fn lock(self: Arc<Self>) -> WriteLock {
        WriteLock { _guard: self.lock.clone().lock_owned().await, write_queue: self }
    }
}

impl Deref for WriteLock {
    type Target = WriteQueue;

    fn deref(&self) -> &WriteQueue {
        &self.write_queue
    }
}

#[derive(Default)]
pub(super) struct WriteQueues(Mutex<HashMap<Name, Arc<WriteQueue>>>);

impl WriteQueues {
    pub fn of(&self, id: &Name) -> Arc<WriteQueue> {
        let new = || WriteQueue {
            id: id.clone(),
            submissions: Mutex::default(),
            lock: Arc::default(),
            cache: Arc::default(),
        };
        locked(&self.0).entry(id.clone()).or_insert_with(|| Arc::new(new())).clone()
    }

    /// Frees the queues that nobody is using, but for those that `keep` wants.
    pub fn prune(&self, keep: impl Fn(&Name) -> bool) {
        locked(&self.0).retain(|id, write_queue| Arc::strong_count(write_queue) > 1 || keep(id));
    }

    pub fn queued_jobs(&self) -> usize {
        locked(&self.0).values().map(|write_queue| locked(&write_queue.submissions).len()).sum()
    }
}
