//! Taking pending jobs out of the cluster's queue again.
//!
//! The cluster first makes sure that the attempt can never start, and only then is its job returned. The attempt stays
//! in the queue until the service no longer lists its claim, so a dispatcher that finds it there knows what is left to do.

use std::collections::HashSet;

use super::Claim;
use super::admission::Situation;
use super::api::Api;
use super::error::Result;
use super::faults::{Faults, Verdict};
use super::names::stem_of;
use super::reports::{Report, send};
use super::system::{BatchSystem, Pending, Stage};
use crate::client::State;
use crate::scheduling::Time;

/// A cluster gets so many seconds to start a job, before the job is moved to another.
const MOVABLE_AFTER: Time = 5;
/// A job that has moved keeps off the cluster for half as long as it has waited, and at least for so many seconds.
/// The room elsewhere may be of no use to it either, and it must not go to and fro.
const MIN_ABSENCE: Time = 600;
const MAX_ABSENCE: Time = 86_400;

pub(super) struct TakeBack<'a> {
    pub situation: &'a Situation<'a>,
    /// The ids of the single jobs that other clusters could start now.
    pub movable: &'a HashSet<String>,
    /// The jobs that would take room that is not theirs if they started now.
    pub in_the_way: &'a [Claim<'a>],
}

impl<'a> TakeBack<'a> {
    pub fn run(&self, faults: &mut Faults, api: &Api, system: &dyn BatchSystem) -> Result {
        let (names, reports): (Vec<_>, Vec<_>) = self.leaving(faults).into_iter().unzip();
        let taken_back = system.take_back(&names)?;
        let confirmed = names.iter().zip(reports).filter(|(name, _)| taken_back.iter().any(|taken| taken == *name));
        send(api, &confirmed.map(|(_, report)| report).collect::<Vec<_>>()).map(drop)
    }

    /// The names of the attempts to take back, each with the report to send once that is done.
    pub fn leaving(&self, faults: &mut Faults) -> Vec<(&'a str, Report)> {
        let with_report = |(claim, pending): (Claim<'a>, _)| {
            let report = self.refusal(claim, pending, faults).or_else(|| self.return_of(claim, pending))?;
            Some((claim.local.name.as_str(), report))
        };
        self.pending().filter_map(with_report).collect()
    }

    fn refusal(&self, Claim { job, local }: Claim, pending: &Pending, faults: &mut Faults) -> Option<Report> {
        let now = self.situation.now;
        let Some(cause) = pending.fault else {
            faults.clear(stem_of(&local.name));
            return None;
        };
        if faults.judge(stem_of(&local.name), cause, now) != Verdict::Refuse {
            return None;
        }
        let why = format!("{} (job {})", pending.reason.as_deref().unwrap_or("over a limit"), local.number);
        Some(Report::refusal(job, &local.name, &why, now))
    }

    fn return_of(&self, Claim { job, local }: Claim, pending: &Pending) -> Option<Report> {
        let now = self.situation.now;
        if self.in_the_way.iter().any(|other| other.local.name == local.name) {
            return Some(Report::retry_after(0, job, &local.name, "taken back, as it could take reserved room"));
        }
        let has_had_its_chance = pending.reason.is_some() && local.submitted + MOVABLE_AFTER <= now;
        if !has_had_its_chance || job.batch.is_some() || !self.movable.contains(&job.id) {
            return None;
        }
        let waits_since = job.submitted_at.max(job.not_before).map_or(now, |time| time.0);
        let absence = (now.saturating_sub(waits_since) / 2).clamp(MIN_ABSENCE, MAX_ABSENCE);
        Some(Report::retry_after(absence, job, &local.name, "taken back, as another cluster had room"))
    }

    fn pending(&self) -> impl Iterator<Item = (Claim<'a>, &'a Pending)> {
        let wanted =
            self.situation.claims.iter().filter(|claim| claim.job.state == State::Queued && !claim.job.cancelling);
        wanted.filter_map(|&claim| match &claim.local.stage {
            Stage::Pending(pending) => Some((claim, pending)),
            _ => None,
        })
    }
}
