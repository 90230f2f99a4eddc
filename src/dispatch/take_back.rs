//! Taking pending jobs out of the cluster's queue again.
//!
//! This only makes sure that an attempt can never start. Its job is returned by the round that sees that, whichever
//! dispatcher makes it, and the attempt stays in the queue until the service no longer lists its claim.

use std::collections::HashSet;

use super::faults::{Faults, Verdict};
use super::names::stem_of;
use super::system::{BatchSystem, Pending, Stage};
use super::{Claim, warn_of};
use crate::client::State;
use crate::scheduling::Time;

/// A cluster gets so many seconds to start a job, before the job is moved to another.
const MOVABLE_AFTER: Time = 5;

pub(super) struct TakeBack<'a> {
    pub claims: &'a [Claim<'a>],
    /// The ids of the single jobs that other clusters could start now.
    pub movable: &'a HashSet<String>,
    /// The jobs that would take room or a turn that is not theirs if they started now.
    pub in_the_way: &'a [Claim<'a>],
    pub now: Time,
}

impl<'a> TakeBack<'a> {
    /// Withdraws the refused attempts and takes back the leaving ones. Returns whether it has changed any attempt,
    /// which the next round then has to report.
    pub fn run(&self, faults: &mut Faults, system: &dyn BatchSystem) -> bool {
        let refused = self.refused(faults);
        let leaving = self.leaving();
        let outcome = system.withdraw(&refused).and(system.take_back(&leaving));
        let has_changed_any = outcome.is_ok() && !(refused.is_empty() && leaving.is_empty());
        warn_of(outcome);
        has_changed_any
    }

    /// The attempts whose faults have lasted. Once cancelled, they are [`Stage::Refused`].
    pub fn refused(&self, faults: &mut Faults) -> Vec<&'a str> {
        let mut refused = Vec::new();
        for (Claim { local, .. }, pending) in self.pending() {
            let Some(cause) = pending.fault else {
                faults.clear(stem_of(&local.name));
                continue;
            };
            if faults.judge(stem_of(&local.name), cause, self.now) == Verdict::Refuse {
                refused.push(local.name.as_str());
            }
        }
        refused
    }

    /// The attempts whose jobs should wait again.
    pub fn leaving(&self) -> Vec<&'a str> {
        let is_leaving = |&(Claim { job, local }, pending): &(Claim, &Pending)| {
            let has_had_its_chance = pending.reason.is_some() && local.submitted + MOVABLE_AFTER <= self.now;
            let is_movable = job.batch.is_none() && self.movable.contains(&job.id);
            (has_had_its_chance && is_movable) || self.in_the_way.iter().any(|other| other.local.name == local.name)
        };
        let leaving =
            self.pending().filter(|pending| !pending.0.job.recalled && is_leaving(pending)).map(|(claim, _)| claim);
        let recalled = self.claims.iter().filter(|claim| claim.job.recalled && claim.local.stage.can_be_taken_back());
        leaving.chain(recalled.copied()).map(|claim| claim.local.name.as_str()).collect()
    }

    fn pending(&self) -> impl Iterator<Item = (Claim<'a>, &'a Pending)> {
        let wanted = self.claims.iter().filter(|claim| claim.job.state == State::Queued && !claim.job.cancelling);
        wanted.filter_map(|&claim| match &claim.local.stage {
            Stage::Pending(pending) => Some((claim, pending)),
            _ => None,
        })
    }
}
