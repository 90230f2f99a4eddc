//! Passing users' signals on to running jobs.

use std::collections::BTreeMap;

use super::reports::Report;
use super::system::{BatchSystem, Stage};
use super::{Claim, warn_of};

/// Sends the running jobs their pending signals, and returns the reports that say so. A signal that the cluster refuses
/// counts as sent, as one command serves many jobs, and trying it again would repeat it for the others.
pub(super) fn send(system: &dyn BatchSystem, claims: &[Claim]) -> Vec<Report> {
    let mut reports = Vec::new();
    // A signal's position in its job's list comes first in the key, so that each job gets its signals in order.
    let mut names_by_signal = BTreeMap::<_, Vec<_>>::new();
    for Claim { job, local } in claims.iter().filter(|claim| !claim.job.pending_signals.is_empty()) {
        let Stage::Running { start } = local.stage else { continue };
        for (place, signal) in job.pending_signals.iter().enumerate() {
            names_by_signal.entry((place, signal.number, signal.to)).or_default().push(local.name.as_str());
        }
        reports.push(Report::signals_sent(job, start));
    }
    for ((_, number, to), names) in names_by_signal {
        warn_of(system.signal(&names, number, to));
    }
    reports
}
