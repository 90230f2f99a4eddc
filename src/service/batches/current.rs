//! `current`: the default batch, which its first job opens and which is replaced after finalize.

use std::sync::Arc;

use super::opening::{BatchRequest, choose_grid};
use super::{BatchService, Error, Result, locked};
use crate::formats::Moment;
use crate::intake::{Intake, Rejection};
use crate::name::Name;
use crate::scheduling::Policy;
use crate::store::{BatchKey, BatchRow, Session};

pub(super) const CURRENT: &str = "current";
/// How often a write follows `current` to a new batch before it gives up the race with finalize.
const ATTEMPTS: u32 = 8;

#[derive(Clone, Debug)]
pub(crate) enum BatchRef {
    Current,
    Named(Name),
}

impl From<Name> for BatchRef {
    fn from(id: Name) -> Self {
        if &*id == CURRENT { Self::Current } else { Self::Named(id) }
    }
}

/// The batch that a write is for.
#[derive(Clone, PartialEq)]
pub(super) struct Target {
    pub id: Name,
    /// The batch's key if the write named `current`. Such a write is for this very batch, and only while it is open.
    pub default_key: Option<BatchKey>,
}

impl Target {
    pub fn named(id: Name) -> Self {
        Self { id, default_key: None }
    }

    fn default_batch(row: BatchRow) -> Self {
        Self { id: row.id, default_key: Some(row.key) }
    }
}

/// Refuses a write through `current` if the batch that it found has closed or been replaced since.
pub(super) fn check_still_default(default_key: Option<BatchKey>, row: &BatchRow) -> Result<()> {
    if default_key.is_some_and(|key| key != row.key || !row.is_open()) {
        return Err(Rejection::BatchClosed(row.id.clone()).into());
    }
    Ok(())
}

/// The batch that a reader means.
pub(in crate::service) async fn find_batch(session: &mut Session, batch: &BatchRef) -> Result<BatchRow> {
    match batch {
        BatchRef::Named(id) => session.batch(id).await?.ok_or_else(|| Error::NoSuchBatch(id.clone())),
        BatchRef::Current => session.default_batch().await?.ok_or(Error::NoCurrentBatch),
    }
}

impl BatchService {
    pub async fn find(&self, batch: &BatchRef) -> Result<BatchRow> {
        find_batch(&mut self.context.store.read().await?, batch).await
    }

    /// Does `write` on the open default batch. If there is none, `try_on_draft` runs on a draft first:
    /// a batch fixes its clusters, so only a write that would add a job may open one. An error or an
    /// answer from `try_on_draft` ends the matter. Whether a job is taken depends on neither the policy nor the calendar,
    /// so the draft has the quickest policy and no bookings.
    pub(super) async fn write_to_default<T, R, W>(
        self: &Arc<Self>,
        try_on_draft: impl Fn(Intake) -> R,
        write: impl Fn(Target) -> W,
    ) -> Result<T>
    where
        R: Future<Output = Result<Option<T>>>,
        W: Future<Output = Result<T>>,
    {
        let mut attempts_left = ATTEMPTS;
        loop {
            let target = match self.known_default().await? {
                Some(target) => target,
                None => {
                    let draft = self.empty_draft(Policy::Algorithm1).await?;
                    if let Some(answer) = try_on_draft(draft).await? {
                        return Ok(answer);
                    }
                    self.start_default().await?
                }
            };
            match write(target.clone()).await {
                Err(Error::Rejected(Rejection::BatchClosed(_)) | Error::NoSuchBatch(_)) if attempts_left > 0 => {
                    attempts_left -= 1
                }
                answer => return answer,
            }
            locked(&self.default_batch).take_if(|known| *known == target);
        }
    }

    async fn known_default(&self) -> Result<Option<Target>> {
        let known = locked(&self.default_batch).clone();
        if known.is_some() {
            return Ok(known);
        }
        let open = self.open_default().await?.map(Target::default_batch);
        locked(&self.default_batch).clone_from(&open);
        Ok(open)
    }

    pub(super) async fn open_default(&self) -> Result<Option<BatchRow>> {
        Ok(self.context.store.read().await?.default_batch().await?.filter(BatchRow::is_open))
    }

    /// The batch that a write would go to, or `None` if it would open a new `current`.
    pub(super) async fn batch_to_try(&self, batch: &BatchRef) -> Result<Option<BatchRow>> {
        match batch {
            BatchRef::Named(id) => self.batch_row(id).await.map(Some),
            BatchRef::Current => self.open_default().await,
        }
    }

    /// The default batch as it would be if it opened now.
    pub(super) async fn draft_default(&self) -> Result<Intake> {
        let mut draft = self.empty_draft(self.context.settings.default_policy).await?;
        if self.context.settings.live_by_default {
            let now = Moment::now().0;
            draft.assigner.plan_around(&self.calendar.taken(draft.assigner.grid(), now, None).await?.1);
            draft.zeros = Some((now, now));
        }
        Ok(draft)
    }

    async fn empty_draft(&self, policy: Policy) -> Result<Intake> {
        Ok(Intake::new(Name::trusted(CURRENT), choose_grid(&mut self.context.store.read().await?, None).await?, policy))
    }

    /// Forgets a default batch that has closed, which spares the next job a wait in that batch's write queue.
    pub(super) fn forget_default(&self, key: BatchKey) {
        locked(&self.default_batch).take_if(|known| known.default_key == Some(key));
    }

    /// Opens a default batch, unless someone else just has.
    async fn start_default(self: &Arc<Self>) -> Result<Target> {
        self.detach(|service| async move {
            let mut transaction = service.lock_grid().await?;
            let row = match transaction.default_batch().await?.filter(BatchRow::is_open) {
                Some(row) => row,
                None => service.insert_batch(&mut transaction, BatchRequest::default(), None).await?,
            };
            transaction.make_default(row.key).await?;
            transaction.commit().await?;
            Ok(Target::default_batch(row))
        })
        .await
    }
}
