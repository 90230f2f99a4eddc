//! One cluster's queue by share, without the jobs that are due.

use std::collections::{BTreeMap, BTreeSet};

use super::clusters::set_membership;
use super::order::Turn;
use super::spec::JobSpec;
use crate::name::Name;
use crate::scheduling::resources::{Amounts, Resource};

#[derive(Clone, Default)]
pub(super) struct Backlogs(BTreeMap<Name, Backlog>);

#[derive(Clone, Default)]
struct Backlog {
    turns: BTreeSet<Turn>,
    /// For each resource, the sum of the jobs' needs times their durations. The sums are whole numbers, so that they
    /// come out alike in any order, and so on any replica.
    work: [i128; Resource::ALL.len()],
}

impl Backlogs {
    /// The work in a share's backlog, for each resource: two one-hour jobs of 4 processors make
    /// 28,800 processor seconds.
    pub fn work_of(&self, share: &str) -> Amounts {
        self.0.get(share).map(|backlog| backlog.work.map(|work| work as f64)).unwrap_or_default()
    }

    pub fn turns(&self) -> impl Iterator<Item = (&Name, &BTreeSet<Turn>)> {
        self.0.iter().map(|(share, backlog)| (share, &backlog.turns))
    }

    /// Adds a job to its share's backlog, or takes it out.
    pub fn index(&mut self, turn: Turn, spec: &JobSpec, is_member: bool) {
        let backlog = self.0.entry(spec.share_name().clone()).or_default();
        set_membership(&mut backlog.turns, turn, is_member);
        for (sum, resource) in backlog.work.iter_mut().zip(Resource::ALL) {
            let work = i128::from(spec.needs[resource]) * i128::from(spec.duration);
            *sum += if is_member { work } else { -work };
        }
        if backlog.turns.is_empty() {
            self.0.remove(spec.share_name());
        }
    }
}
