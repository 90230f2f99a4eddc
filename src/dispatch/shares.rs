//! What each share has pending in the cluster's own queue, which knows nothing of shares.

use std::collections::HashMap;

use super::resources::Resources;
use crate::client::Job;

#[derive(Clone, Copy, Default)]
pub(super) struct Pending {
    pub jobs: usize,
    /// How many of the jobs are not due.
    pub early: usize,
    needs: Resources,
}

impl Pending {
    /// Whether a job with these needs would come after a whole cluster's worth of its share's jobs.
    pub fn fills(&self, capacity: Resources, needs: Resources) -> bool {
        self.jobs > 0 && !needs.fits(capacity.minus(self.needs))
    }
}

/// What each share has pending. The jobs without a share count as one share.
#[derive(Clone, Default)]
pub(super) struct PendingByShare(HashMap<Option<String>, Pending>);

impl PendingByShare {
    pub fn of_share_of(&self, job: &Job) -> Pending {
        self.0.get(&job.share).copied().unwrap_or_default()
    }

    pub fn has_other_share_than(&self, job: &Job) -> bool {
        self.0.keys().any(|share| *share != job.share)
    }

    pub fn jobs(&self) -> usize {
        self.0.values().map(|pending| pending.jobs).sum()
    }

    pub fn early(&self) -> usize {
        self.0.values().map(|pending| pending.early).sum()
    }

    pub fn add(&mut self, job: &Job, needs: Resources, is_early: bool) {
        let pending = self.0.entry(job.share.clone()).or_default();
        pending.jobs += 1;
        pending.early += usize::from(is_early);
        pending.needs = [pending.needs, needs].into_iter().sum();
    }
}
