//! Works out how a commit's changes of state alter each owner's totals, and which environments to erase.

use std::collections::{BTreeMap, HashSet};

use crate::name::Name;
use crate::scheduling::calendar::{Job, JobKey, State};
use crate::service::Result;
use crate::store::{AlteredJob, JobName, OwnerTotals, Transaction, is_single_job, number_of_single_job};

#[derive(Default)]
pub(super) struct Accounts {
    counted: HashSet<JobKey>,
    differences: BTreeMap<Name, OwnerTotals>,
    /// The numbers of the jobs that have just ended and have a script, an environment or dependencies.
    ended: Vec<i64>,
    pub ended_script_bytes: u64,
}

impl Accounts {
    /// Adds a job's change to its owner's totals. A job counts once, however often it is given.
    pub fn add(&mut self, job: AlteredJob, name: &JobName, script_bytes: i64) {
        let counts_for_nothing = name.owner.is_none() && script_bytes == 0;
        if !is_single_job(job.key) || counts_for_nothing || !self.counted.insert(job.key) {
            return;
        }
        let is_open = |job: &Job| job.state() != State::Ended;
        let gain = |counts: &dyn Fn(&Job) -> bool| {
            i64::from(job.after.is_some_and(counts)) - i64::from(job.before.is_some_and(counts))
        };
        let waiting = if name.owner.is_some() { gain(&Job::counts_as_waiting) } else { 0 };
        let totals = self.differences.entry(name.owner.clone().unwrap_or(Name::EMPTY)).or_default();
        *totals = *totals + OwnerTotals { waiting, script_bytes: script_bytes * gain(&is_open) };
        if script_bytes > 0 && !job.after.is_some_and(is_open) {
            self.ended.push(number_of_single_job(job.key));
            self.ended_script_bytes += script_bytes as u64;
        }
    }

    pub async fn write(mut self, transaction: &mut Transaction<'_>) -> Result<()> {
        self.differences.retain(|_, difference| *difference != OwnerTotals::default());
        transaction.erase_environments(&self.ended).await?;
        Ok(transaction.add_to_owner_totals(&Vec::from_iter(self.differences)).await?)
    }
}
