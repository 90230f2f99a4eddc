//! The only state machine: what a report, a cancellation, an amendment or another job's end makes of a job.

mod blocking;
mod results;
mod retries;
mod times;

pub(super) use blocking::{
    after_end_of_element, amended, ended_array, let_go, with_dependency_met, with_failed_dependency,
};
pub(super) use retries::retried;

use super::change::Amendment;
use super::clusters::Clusters;
use super::job::{Attempt, Blockers, End, Job, JobResult, Notes, Phase, Run};
use super::place::Place;
use super::report::{Report, ReportError, Return};
use super::returns::Returns;
use super::signal::Signal;
use super::slot::Slot;
use super::state::{Outcome, State};
use crate::name::Name;
use crate::scheduling::cluster_list::ClusterList;
use crate::scheduling::grid::Cluster;
use crate::scheduling::model::Time;

/// How many of a job's former claimants are kept from claiming it again. The oldest are forgotten first.
const MAX_FORMER_CLAIMANTS: usize = 100;

/// The job after a cancellation. A waiting job ends at once. A claimed job holds its room until its cluster reports the
/// end, and an array ends with its elements.
pub(super) fn cancelled(mut job: Job) -> Job {
    if job.is_array() {
        return job;
    }
    match &mut job.phase {
        Phase::Waiting => return ended_without_running(job, Outcome::Cancelled),
        Phase::Queued(attempt) | Phase::Running(attempt, _) => attempt.is_cancel_requested = true,
        Phase::Ended(_) => {}
    }
    job
}

/// The job with one more signal to be sent. Only a running job takes a signal, and keeps it until its cluster reports
/// it as sent.
pub(super) fn signalled(mut job: Job, signal: Signal) -> Job {
    if let Phase::Running(attempt, _) = &mut job.phase {
        attempt.pending_signals.push(signal);
    }
    job
}

/// The job after a report that was made at `at`. The room of its new slot may be taken, which planning sorts out.
pub(super) fn reported(job: &Job, report: &Report, at: Time, clusters: &Clusters) -> Result<Job, ReportError> {
    if !job.is_single() && job.cluster().and_then(|name| clusters.get(name)).is_none() {
        return Err(ReportError::NotBooked);
    }
    if job.is_array() {
        return Err(ReportError::Array);
    }
    if retries::is_of_earlier_attempt(job, report) {
        return Ok(job.clone());
    }
    check_reporter(job, report)?;
    if let Some(how) = report.returned {
        return returned(job, report, how, at, clusters);
    }
    check_claimant(job, report)?;
    if job.state() == State::Waiting && report.duration.is_some_and(|duration| duration != job.spec.duration) {
        return Err(ReportError::OtherDuration(job.spec.duration));
    }

    let cluster = cluster_reported(job, report, clusters)?;
    let mut changed = match (job.state(), report.state) {
        (State::Waiting, State::Queued) => claimed(job, report, cluster.ok_or(ReportError::NoCluster)?),
        (_, State::Ended) | (State::Ended, State::Running) => ended(job, report, at, cluster)?,
        (_, State::Running) => running(job, report, at, cluster.ok_or(ReportError::NoCluster)?),
        _ => job.clone(),
    };
    changed.notes = notes_after(job, report).boxed();
    if changed.state().is_fixed() {
        changed.blockers = Blockers::default();
    }
    Ok(changed)
}

fn check_reporter(job: &Job, report: &Report) -> Result<(), ReportError> {
    let Some(reporter) = &report.reporter else { return Ok(()) };
    let names_another = report.cluster.as_ref().is_some_and(|named| named != reporter);
    if job.cluster() != Some(reporter) || names_another {
        return Err(ReportError::OtherReporter(reporter.clone()));
    }
    Ok(())
}

fn check_claimant(job: &Job, report: &Report) -> Result<(), ReportError> {
    let (State::Queued, Some(claimant)) = (report.state, &report.claimant) else { return Ok(()) };
    if job.returns.as_ref().is_some_and(|returns| returns.claimants.contains(claimant)) {
        return Err(ReportError::FormerClaimant);
    }
    if job.state() != State::Waiting && job.claimant() != Some(claimant) {
        return Err(ReportError::Claimed(job.state()));
    }
    Ok(())
}

/// The cluster that a report puts the job on. Only a start or an end can show that a job is not where it was booked,
/// and only if the job was not claimed.
fn cluster_reported<'a>(
    job: &Job,
    report: &Report,
    clusters: &'a Clusters,
) -> Result<Option<&'a Cluster>, ReportError> {
    let Some(name) = report.cluster.as_ref().filter(|&name| job.cluster() != Some(name)) else {
        return Ok(job.cluster().and_then(|name| clusters.get(name)));
    };
    let cluster = clusters.get(name).ok_or_else(|| ReportError::UnknownCluster(name.clone()))?;
    if job.state() == State::Waiting && report.state.is_fixed() && job.spec.needs.fits(cluster.capacity()) {
        return Ok(Some(cluster));
    }
    Err(job.cluster().cloned().map_or(ReportError::NoCluster, ReportError::OtherCluster))
}

/// The job's attempt, or a new one for a job that was waiting. A new duration is dropped, as it comes too late, and so
/// are pending signals.
fn attempt_on(job: &Job, cluster: &Cluster) -> Attempt {
    Attempt {
        cluster: job.attempt().map_or_else(|| Name::trusted(&cluster.name), |attempt| attempt.cluster.clone()),
        claimant: job.claimant().cloned(),
        is_cancel_requested: job.is_cancel_requested(),
        new_duration: None,
        pending_signals: Vec::new(),
    }
}

fn claimed(job: &Job, report: &Report, cluster: &Cluster) -> Job {
    let attempt = Attempt { claimant: report.claimant.clone(), ..attempt_on(job, cluster) };
    Job { phase: Phase::Queued(Box::new(attempt)), place: job.place.as_ref().map(Place::claimed), ..job.clone() }
}

fn running(job: &Job, report: &Report, at: Time, cluster: &Cluster) -> Job {
    let (run, slot) = times::while_running(job, report, at, cluster);
    let unsent = job.pending_signals().iter().filter(|signal| !report.sent_signals.contains(&signal.id));
    let attempt = Attempt { pending_signals: unsent.copied().collect(), ..attempt_on(job, cluster) };
    let phase = Phase::Running(Box::new(attempt), run);
    Job { phase, place: None, slot: Some(slot), ..job.clone() }
}

/// The job after a report of its end, or of a start that arrives after its end. Without a cluster, the job's times stay
/// as they are.
fn ended(job: &Job, report: &Report, at: Time, cluster: Option<&Cluster>) -> Result<Job, ReportError> {
    let mut slot = job.slot.clone();
    let mut attempt = job.attempt().cloned().zip(job.run());
    if let Some(cluster) = cluster {
        let (run, slot_of_run) = times::once_ended(job, report, at, cluster)?;
        attempt = Some((attempt_on(job, cluster), run));
        slot = Some(slot_of_run);
    }
    let result = results::after(job, report, at);
    Ok(Job { phase: Phase::Ended(Box::new(End { result, attempt })), place: None, slot, ..job.clone() })
}

fn ended_without_running(job: Job, outcome: Outcome) -> Job {
    let result = JobResult { outcome, exit_code: None, reported_for: None };
    let phase = Phase::Ended(Box::new(End { result, attempt: None }));
    Job { phase, blockers: Blockers::default(), place: None, slot: None, ..job }
}

fn bar_claimant(returns: &mut Returns, claimant: Option<Name>) {
    returns.claimants.extend(claimant);
    let forgotten = returns.claimants.len().saturating_sub(MAX_FORMER_CLAIMANTS);
    returns.claimants.drain(..forgotten);
}

fn returned(job: &Job, report: &Report, how: Return, at: Time, clusters: &Clusters) -> Result<Job, ReportError> {
    if !job.is_single() {
        return Err(ReportError::ReturnOfBatchJob);
    }
    let Phase::Queued(attempt) = &job.phase else { return Ok(job.clone()) };
    if attempt.claimant != report.claimant {
        return Ok(job.clone());
    }

    let mut returns = job.returns.clone().unwrap_or_default();
    bar_claimant(&mut returns, attempt.claimant.clone());
    let notes = Notes { reason: report.notes.reason.clone(), ..Notes::default() };
    let mut waiting = Job { phase: Phase::Waiting, notes: notes.boxed(), ..job.clone() };
    returns.times.insert(attempt.cluster.clone(), at);
    if let Return::RetryAfter(seconds @ 1..) = how {
        returns.backoffs.insert(attempt.cluster.clone(), at + Time::from(seconds));
    }
    if how == Return::Refused {
        let earlier = returns.refused_by.iter().flat_map(ClusterList::names);
        returns.refused_by = Some(earlier.chain([&*attempt.cluster]).collect());
        waiting.place = None;
        waiting.slot = None;
    }
    waiting.returns = returns.boxed();
    let waiting = amended(waiting, Amendment { is_held: None, duration: attempt.new_duration });

    if attempt.is_cancel_requested {
        return Ok(cancelled(waiting));
    }
    if how == Return::Refused && !clusters.iter().any(|cluster| waiting.suits(cluster)) {
        return Ok(ended_without_running(waiting, Outcome::Refused));
    }
    Ok(waiting)
}

/// The job's notes after a report. A report of an earlier state than the job's only fills in what is missing.
fn notes_after(job: &Job, report: &Report) -> Notes {
    let known = job.notes.as_deref().cloned().unwrap_or_default();
    let new = report.notes.clone();
    if report.state < job.state() {
        return Notes { expected_start: known.expected_start, ..known.or(new) };
    }
    // Only the last report's estimate of the start holds, even if that report gives none.
    let expected_start = if report.state == State::Queued { new.expected_start } else { None };
    Notes { expected_start, ..new.or(known) }
}

/// The job without the backoffs that are over by `now`.
pub(super) fn with_backoffs_ended(mut job: Job, now: Time) -> Job {
    let mut returns = job.returns.unwrap_or_default();
    returns.backoffs.retain(|_, &mut until| until > now);
    job.returns = returns.boxed();
    job
}

/// The overrunning job with its slot stretched until `end`. A batch's job also takes that as the end of its run, so its
/// extension is for good.
pub(super) fn overrunning(mut job: Job, end: Time) -> Job {
    let is_single = job.is_single();
    if let Phase::Running(_, run) = &mut job.phase
        && !is_single
    {
        run.end = end;
    }
    job.slot = job.slot.map(|slot| Slot { end, ..slot });
    job
}

/// The job with `keep_order` for its overruns, if it is a batch's job and running.
pub(super) fn keeping_order(mut job: Job) -> Job {
    let is_single = job.is_single();
    if let Phase::Running(_, Run { keep_order, .. }) = &mut job.phase {
        *keep_order = !is_single;
    }
    job
}
