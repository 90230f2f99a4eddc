//! A desk for each batch in use, where its writers queue: one at a time, and none waiting for another batch.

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

pub(super) struct Desk {
    pub id: Name,
    pub queue: Mutex<Vec<Submission>>,
    turn: Arc<tokio::sync::Mutex<()>>,
    /// Whoever uses the cache takes it out, and puts it back only if all went well. So a failure, a panic or an
    /// unknown outcome leaves nothing here, and the next user reads the database. It is never held for a whole import.
    pub cache: Arc<tokio::sync::Mutex<Option<BatchCache>>>,
}

/// The right to write to a batch, within this process.
pub(super) struct Turn {
    desk: Arc<Desk>,
    _guard: OwnedMutexGuard<()>,
}

impl Desk {
    pub async fn turn(self: Arc<Self>) -> Turn {
        Turn { _guard: self.turn.clone().lock_owned().await, desk: self }
    }
}

impl Deref for Turn {
    type Target = Desk;

    fn deref(&self) -> &Desk {
        &self.desk
    }
}

#[derive(Default)]
pub(super) struct Desks(Mutex<HashMap<Name, Arc<Desk>>>);

impl Desks {
    pub fn of(&self, id: &Name) -> Arc<Desk> {
        let new = || Desk { id: id.clone(), queue: Mutex::default(), turn: Arc::default(), cache: Arc::default() };
        locked(&self.0).entry(id.clone()).or_insert_with(|| Arc::new(new())).clone()
    }

    /// Frees the desks that nobody is using, but for those that `keep` wants.
    pub fn prune(&self, keep: impl Fn(&Name) -> bool) {
        locked(&self.0).retain(|id, desk| Arc::strong_count(desk) > 1 || keep(id));
    }

    pub fn queued_jobs(&self) -> usize {
        locked(&self.0).values().map(|desk| locked(&desk.queue).len()).sum()
    }
}
