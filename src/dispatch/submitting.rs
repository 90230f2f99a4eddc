//! A round's submissions: which waiting jobs are tried, for how long, and what their failures do to the pace.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use super::admission::Admission;
use super::error::Result;
use super::faults::{Cause, Faults};
use super::handover::{Attempt, Handover};
use super::names::stem_of;
use crate::client::Job;
use crate::formats::Moment;

/// A round submits for so long, so that a backlog does not hold up reports.
const SUBMISSION_TIME: Duration = Duration::from_secs(2);

#[derive(Default)]
pub(super) struct Submitted {
    pub attempts: Vec<Attempt>,
    /// Whether the time ran out before all jobs that belong in the queue were tried.
    pub has_backlog: bool,
}

/// Submits the waiting jobs that belong in the queue, and gives back those that fail.
pub(super) fn submit_next(handover: &Handover, admission: &Admission, faults: &mut Faults) -> Result<Submitted> {
    if handover.now < faults.resume_at {
        return Ok(Submitted::default());
    }
    let deadline = Instant::now() + SUBMISSION_TIME;
    loop {
        let jobs = admitted_jobs(handover, admission, faults)?;
        let count = jobs.len();
        let attempts = handover.attempt_all(jobs, deadline)?;
        // A job that is not due loses nothing while the cluster takes none, and keeps its turn.
        let keeps_its_turn =
            |attempt: &Attempt| attempt.cause() == Some(Cause::Cluster) && !admission.is_due(&attempt.job);
        let has_made_room = handover.give_back(attempts.iter().filter(|attempt| !keeps_its_turn(attempt)), faults)?;

        if attempts.iter().any(|attempt| attempt.answer.is_ok()) {
            faults.speed_up();
            return Ok(Submitted { has_backlog: attempts.len() < count, attempts });
        }
        let failed = attempts.iter().find(|attempt| matches!(attempt.cause(), Some(Cause::Cluster | Cause::Unknown)));
        if let Some(Attempt { name, answer: Err(fault), .. }) = failed {
            faults.slow_down(stem_of(name), &fault.reason, Moment::now().0);
            return Ok(Submitted { attempts, has_backlog: false });
        }
        // Going on spares the jobs behind a long queue of faulty ones a round for each clusterful.
        if !has_made_room || Instant::now() >= deadline {
            return Ok(Submitted { attempts, has_backlog: has_made_room });
        }
    }
}

fn admitted_jobs(
    &Handover { api, names, now, .. }: &Handover,
    admission: &Admission,
    faults: &Faults,
) -> Result<Vec<Job>> {
    let Some((count, horizon)) = admission.candidates() else { return Ok(Vec::new()) };
    let mut planned = api.due(horizon, count)?;
    let mut next = match admission.candidates_per_share() {
        Some(per_share) => api.next(per_share)?,
        None => Vec::new(),
    };
    for jobs in [&mut planned, &mut next] {
        jobs.retain(|job| !faults.is_backing_off(&names.stem_for(job), now));
    }

    let mut starts_of_batches = HashMap::new();
    let has_begun = |batch: &str| {
        let start = starts_of_batches.entry(batch.to_string()).or_insert_with(|| api.start_of_batch(batch));
        start.as_ref().is_ok_and(|&start| start <= now)
    };
    let mut admitted = admission.clone().admit(planned, next, has_begun);
    admitted.sort_by_cached_key(|job| faults.is_suspect(&names.stem_for(job)));
    Ok(admitted)
}
