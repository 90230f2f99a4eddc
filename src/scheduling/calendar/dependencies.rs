//! Jobs that wait for the ends of others.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::clusters::set_membership;
use super::job::{Job, JobKey};
use super::state::Outcome;
use crate::name::Name;

/// How a job has to end for a dependency on it to be met.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Condition {
    Ok,
    NotOk,
    Any,
}

impl Condition {
    pub const ALL: [Self; 3] = [Self::Ok, Self::NotOk, Self::Any];

    /// The field of a request that asks for this condition.
    pub fn field(self) -> &'static str {
        ["after_ok", "after_not_ok", "after_any"][self as usize]
    }

    pub(super) fn is_met_by(self, outcome: Outcome) -> bool {
        match self {
            Self::Ok => outcome == Outcome::Succeeded,
            Self::NotOk => outcome != Outcome::Succeeded,
            Self::Any => true,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Dependency {
    pub condition: Condition,
    /// The job or the array whose end is awaited.
    pub key: JobKey,
    /// The id of the awaited job, which can still be shown after that job is forgotten.
    pub id: Name,
}

/// An index of who waits for whom, as (awaited job, dependent job, index of the dependency in the dependent's list).
#[derive(Clone, Default)]
pub(super) struct Dependents(BTreeSet<(JobKey, JobKey, usize)>);

/// The dependencies that a job has in the index. All stay there until the last is met, so that meeting one of 50,000
/// costs little. A dependency that is met does no harm there, as a job ends only once.
fn indexed(job: Option<&Job>) -> Option<&Arc<Vec<Dependency>>> {
    job.filter(|job| job.blockers.unmet_dependencies > 0)?.spec.dependencies.as_ref()
}

impl Dependents {
    pub fn of(&self, key: JobKey) -> Vec<(JobKey, usize)> {
        let entries = self.0.range((key, JobKey::MIN, 0)..(key, JobKey::MAX, 0));
        entries.map(|&(_, dependent, place)| (dependent, place)).collect()
    }

    pub fn replace(&mut self, key: JobKey, former: Option<&Job>, job: Option<&Job>) {
        let former = indexed(former);
        let new = indexed(job);
        if former == new {
            return;
        }
        for (list, is_member) in [(former, false), (new, true)] {
            for (place, dependency) in list.into_iter().flat_map(|list| list.iter().enumerate()) {
                set_membership(&mut self.0, (dependency.key, key, place), is_member);
            }
        }
    }
}
