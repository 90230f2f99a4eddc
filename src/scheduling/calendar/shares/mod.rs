//! The shares that single jobs count against. Each goes by its name, and the jobs without a share have the empty name.

mod holdings;
mod share;
mod usage;

use std::collections::{BTreeSet, HashMap};

pub(crate) use holdings::Holdings;
pub(crate) use share::Share;
pub(crate) use usage::Usage;

use super::job::Job;
use super::state::State;
use crate::name::Name;
use crate::scheduling::model::Time;
use crate::scheduling::resources::{Amounts, Resources, dominant_part};

/// The most shares without a weight that are stored.
const MAX_REMEMBERED: usize = if cfg!(test) { 3 } else { 10_000 };

/// How a share stands at one time. Its part of the grid is measured in the resource of which it has most, so one
/// processor with all the GPUs is the whole grid.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct ShareUse {
    pub weight: f64,
    pub holdings: Holdings,
    /// The part of the grid that the share's running, queued and due jobs need.
    pub current: f64,
    /// The part of the grid that the share's running jobs have held on average.
    pub recent: f64,
}

#[derive(Clone, Default)]
pub(super) struct Shares {
    stored: HashMap<Name, Share>,
    /// The stored shares that have no weight, by the time of their last start or end.
    by_age: BTreeSet<(Time, Name)>,
    /// The holdings of each share that has jobs.
    holdings: HashMap<Name, Holdings>,
}

impl Shares {
    pub fn stored(&self) -> &HashMap<Name, Share> {
        &self.stored
    }

    pub fn get(&self, name: &str) -> Share {
        self.stored.get(name).copied().unwrap_or_default()
    }

    pub fn holdings(&self, name: &str) -> Holdings {
        self.holdings.get(name).copied().unwrap_or_default()
    }

    /// The first `limit` names after `after`, among the shares that are stored or have jobs.
    pub fn names_after(&self, after: &str, limit: usize) -> Vec<Name> {
        let names = self.stored.keys().chain(self.holdings.keys());
        let names: BTreeSet<_> = names.filter(|&name| **name > *after).collect();
        names.into_iter().take(limit).cloned().collect()
    }

    /// A share's use of a `grid` of this size, as if its jobs held `more` beside what they do hold.
    pub fn use_of(&self, name: &str, more: Resources, grid: Amounts, now: Time) -> ShareUse {
        let share = self.get(name);
        let holdings = self.holdings(name);
        let held = holdings.held_by_running + holdings.held_by_starting + more;
        ShareUse {
            weight: share.weight,
            holdings,
            current: dominant_part(held.amounts(), grid),
            recent: dominant_part(share.usage.average(holdings.held_by_running, now), grid),
        }
    }

    /// Adds or replaces a share, or forgets it if `share` is `None`.
    pub fn load(&mut self, name: &Name, share: Option<Share>) {
        if let Some(former) = self.stored.remove(name) {
            self.by_age.remove(&(former.usage.as_of, name.clone()));
        }
        let Some(share) = share else { return };
        if !share.has_weight() {
            self.by_age.insert((share.usage.as_of, name.clone()));
        }
        self.stored.insert(name.clone(), share);
    }

    /// The share to forget, if too many are stored.
    pub fn surplus(&self) -> Option<Name> {
        let (_, oldest) = self.by_age.first()?;
        (self.by_age.len() > MAX_REMEMBERED).then(|| oldest.clone())
    }

    /// Adds a job to its share's holdings, or takes it out of them.
    pub fn index(&mut self, job: &Job, is_member: bool) {
        if !job.is_single() || job.is_array() || job.state() == State::Ended {
            return;
        }
        let name = job.spec.share_name();
        let holdings = self.holdings.entry(name.clone()).or_default();
        holdings.index(job, is_member);
        if *holdings == Holdings::default() {
            self.holdings.remove(name);
        }
    }
}
