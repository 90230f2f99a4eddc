//! A group of jobs, as a whole and by share.

use std::collections::BTreeMap;

use super::group::Group;
use crate::name::Name;
use crate::scheduling::calendar::order::BackfillRank;
use crate::scheduling::calendar::spec::JobSpec;

#[derive(Clone, Default)]
pub(super) struct ByShare {
    /// The jobs of all shares together. Most searches find nothing here, and then need not go through the shares.
    pub all: Group,
    pub shares: BTreeMap<Name, Group>,
}

impl ByShare {
    pub fn insert(&mut self, rank: BackfillRank, spec: &JobSpec) {
        self.all.insert(rank, spec.needs);
        self.shares.entry(spec.share_name().clone()).or_default().insert(rank, spec.needs);
    }

    /// Removes a job, and returns whether it was there.
    pub fn remove(&mut self, rank: BackfillRank, spec: &JobSpec) -> bool {
        let Some(of_share) = self.shares.get_mut(spec.share_name()) else { return false };
        of_share.remove(rank);
        if of_share.is_empty() {
            self.shares.remove(spec.share_name());
        }
        self.all.remove(rank)
    }
}
