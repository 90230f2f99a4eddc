//! What clusters say about jobs, and what that makes of a job.

use std::ops::Range;

use super::job::{ClusterList, Job, Kind, Slot, State};
use super::{Calendar, delay};
use crate::name::Name;
use crate::scheduling::grid::Cluster;
use crate::scheduling::model::Time;

/// A batch's job that is reported to run past its end gets this long more, or a tenth of its time so far.
const MIN_EXTENSION: Time = 60;
/// So many claimants that have returned a job are kept from claiming it again.
const MAX_FORMER_CLAIMANTS: usize = 100;

/// How a job ended. Of two reported outcomes the later in this list holds, so their order of arrival does not matter.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[cfg_attr(feature = "server", derive(serde::Serialize, serde::Deserialize, utoipa::ToSchema))]
#[cfg_attr(feature = "server", serde(rename_all = "snake_case"))]
pub(crate) enum Outcome {
    /// Its end was reported without an outcome or an exit code.
    Unknown,
    /// Its cluster no longer knows of it.
    Lost,
    Succeeded,
    Failed,
    TimedOut,
    /// No cluster would run it.
    Refused,
    Cancelled,
}

impl Outcome {
    pub const ALL: [Self; 7] =
        [Self::Unknown, Self::Lost, Self::Succeeded, Self::Failed, Self::TimedOut, Self::Refused, Self::Cancelled];

    pub fn name(self) -> &'static str {
        ["unknown", "lost", "succeeded", "failed", "timed_out", "refused", "cancelled"][self as usize]
    }
}

/// What a report can say about a job besides its state, place and times.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Details {
    pub claimant: Option<Name>,
    pub outcome: Option<Outcome>,
    pub exit_code: Option<i32>,
    pub external_id: Option<Name>,
    pub output: Option<String>,
    pub reason: Option<Name>,
}

/// What the reports and cancellations so far add up to.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Reported {
    pub details: Details,
    pub is_cancel_requested: bool,
    /// Whether a report has given `started_at`.
    pub has_start: bool,
    /// Those that have returned the job.
    pub former_claimants: Vec<Name>,
}

#[derive(Clone, Debug)]
pub(crate) struct Report {
    /// Never [`State::Reserved`].
    pub state: State,
    /// Set if the claimant gives the job back, whatever `state` is.
    pub returned: Option<Return>,
    pub cluster: Option<Name>,
    /// Set if the reporter speaks for this cluster alone.
    pub reporter: Option<Name>,
    pub started_at: Option<Time>,
    pub ended_at: Option<Time>,
    pub expected_end: Option<Time>,
    /// Whether it may take back what an earlier report gave.
    pub is_correction: bool,
    pub details: Details,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Return {
    /// The same cluster may have the job again.
    ForNow,
    Refused,
}

impl Report {
    pub fn of(state: State) -> Self {
        Self {
            state,
            returned: None,
            cluster: None,
            reporter: None,
            started_at: None,
            ended_at: None,
            expected_end: None,
            is_correction: false,
            details: Details::default(),
        }
    }
}

/// Why a report is not taken.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum ReportError {
    #[error("the calendar has no such job: it is unknown or cancelled, or its batch is not a finalized live one")]
    NotBooked,
    #[error("there is no cluster {0:?}")]
    UnknownCluster(Name),
    #[error("the job is booked on cluster {0:?}")]
    OtherCluster(Name),
    #[error("the job is booked on no cluster")]
    NoCluster,
    #[error("this token reports only the jobs of cluster {0:?}")]
    OtherReporter(Name),
    #[error("the job is already {}, and not by this claimant", .0.name())]
    Claimed(State),
    #[error("this claimant has returned the job; claim it under a new name")]
    FormerClaimant,
    #[error("it would end before it started; give both started_at and ended_at")]
    EndsBeforeStart,
    #[error("a batch's job cannot be returned; report it as ended")]
    ReturnOfBatchJob,
}

impl Job {
    pub fn outcome(&self) -> Option<Outcome> {
        let reported = self.reported.as_ref().and_then(|reported| reported.details.outcome);
        (self.state == State::Ended).then(|| reported.unwrap_or(Outcome::Unknown))
    }

    fn has_reported_start(&self) -> bool {
        self.reported.as_ref().is_some_and(|reported| reported.has_start)
    }

    /// A waiting job ends at once. A claimed one holds its room until its cluster reports the end.
    pub(super) fn cancelled(mut self) -> Self {
        match self.state {
            State::Waiting => return self.ended_without_running(Outcome::Cancelled),
            State::Queued | State::Running => self.reported.get_or_insert_default().is_cancel_requested = true,
            State::Ended | State::Reserved => {}
        }
        self
    }

    fn ended_without_running(mut self, outcome: Outcome) -> Self {
        self.reported.get_or_insert_default().details.outcome = Some(outcome);
        Self { state: State::Ended, slot: None, ..self }
    }
}

impl Calendar {
    /// The job as a report made at `at` has it. Its room may no longer be free.
    pub(super) fn job_after(&self, job: &Job, report: &Report, at: Time) -> Result<Job, ReportError> {
        if job.kind == Kind::OfBatch && job.cluster().and_then(|name| self.cluster(name)).is_none() {
            return Err(ReportError::NotBooked);
        }
        if let Some(reporter) = &report.reporter
            && (job.cluster() != Some(reporter) || report.cluster.as_ref().is_some_and(|named| named != reporter))
        {
            return Err(ReportError::OtherReporter(reporter.clone()));
        }
        if let Some(how) = report.returned {
            return self.job_after_return(job, report, how);
        }
        let known = job.reported.as_deref().cloned().unwrap_or_default();
        check_claimant(job, report, &known)?;
        let slot = match self.cluster_reported(job, report)? {
            Some(cluster) => Some(slot_after(job, report, at, cluster)?),
            None if job.state == State::Waiting && matches!(report.state, State::Queued | State::Running) => {
                return Err(ReportError::NoCluster);
            }
            None => job.slot.clone(),
        };
        let reported = Some(Box::new(known.and(report, job.state)));
        Ok(Job { state: job.state.max(report.state), slot, reported, ..job.clone() })
    }

    /// Only a start or an end can show that a job is not where it was booked, and only if it was not claimed.
    fn cluster_reported(&self, job: &Job, report: &Report) -> Result<Option<&Cluster>, ReportError> {
        let Some(name) = report.cluster.as_ref().filter(|&name| job.cluster() != Some(name)) else {
            return Ok(job.cluster().and_then(|name| self.cluster(name)));
        };
        let cluster = self.cluster(name).ok_or_else(|| ReportError::UnknownCluster(name.clone()))?;
        if job.state == State::Waiting && report.state.is_fixed() && job.needs.fits(cluster.capacity()) {
            return Ok(Some(cluster));
        }
        Err(job.cluster().cloned().map_or(ReportError::NoCluster, ReportError::OtherCluster))
    }

    fn job_after_return(&self, job: &Job, report: &Report, how: Return) -> Result<Job, ReportError> {
        if !job.is_single() {
            return Err(ReportError::ReturnOfBatchJob);
        }
        let mut reported = job.reported.clone().unwrap_or_default();
        if job.state != State::Queued || reported.details.claimant != report.details.claimant {
            return Ok(job.clone());
        }
        let Reported { details, former_claimants, is_cancel_requested, .. } = &mut *reported;
        former_claimants.extend(details.claimant.take());
        former_claimants.drain(..former_claimants.len().saturating_sub(MAX_FORMER_CLAIMANTS));
        *details = Details { reason: report.details.reason.clone(), ..Details::default() };

        let is_cancel_requested = *is_cancel_requested;
        let mut job = Job { state: State::Waiting, reported: Some(reported), ..job.clone() };
        if let Some(slot) = job.slot.take_if(|_| how == Return::Refused) {
            let earlier = job.refused_by.iter().flat_map(ClusterList::names);
            job.refused_by = Some(earlier.chain([&*slot.cluster]).collect());
        }
        Ok(match how {
            _ if is_cancel_requested => job.cancelled(),
            Return::Refused if !self.clusters().any(|cluster| job.suits(cluster)) => {
                job.ended_without_running(Outcome::Refused)
            }
            _ => job,
        })
    }
}

fn check_claimant(job: &Job, report: &Report, known: &Reported) -> Result<(), ReportError> {
    match report.details.claimant.as_ref().filter(|_| report.state == State::Queued) {
        Some(claimant) if known.former_claimants.contains(claimant) => Err(ReportError::FormerClaimant),
        Some(claimant) if job.state != State::Waiting && known.details.claimant.as_ref() != Some(claimant) => {
            Err(ReportError::Claimed(job.state))
        }
        _ => Ok(()),
    }
}

fn slot_after(job: &Job, report: &Report, at: Time, cluster: &Cluster) -> Result<Slot, ReportError> {
    let run_time = cluster.speed.run_time(job.duration);
    let booked = match &job.slot {
        Some(slot) if *slot.cluster == cluster.name => slot.clone(),
        elsewhere => {
            let start = elsewhere.as_ref().map_or(at, |slot| slot.start);
            let block = Some(job.block()).filter(|block| block.right <= cluster.processors).unwrap_or_default();
            Slot { first_processor: block.left, ..Slot::new(Name::trusted(&cluster.name), start..start + run_time) }
        }
    };
    let has_later_end = report.ended_at.is_some_and(|end| end > booked.end || report.is_correction);
    let Range { start, end } = match (job.state, report.state) {
        (State::Ended, State::Ended) if has_later_end => times_once_ended(job, &booked, report, at)?,
        (State::Ended, State::Running | State::Ended) if !job.has_reported_start() => {
            with_late_start(job, &booked, report, at)
        }
        (State::Ended, _) | (_, State::Waiting | State::Queued | State::Reserved) => return Ok(booked),
        (_, State::Running) => times_while_running(job, &booked, report, at, run_time),
        (_, State::Ended) => times_once_ended(job, &booked, report, at)?,
    };
    Ok(Slot { start, end, slack: 0, ..booked })
}

/// Only a correction brings the end forward, so reports of a growing job can arrive in any order.
fn times_while_running(job: &Job, booked: &Slot, report: &Report, at: Time, run_time: Time) -> Range<Time> {
    let was_running = job.state == State::Running;
    let start = report.started_at.unwrap_or(match job.kind {
        _ if was_running => booked.start,
        Kind::Single => at,
        _ => booked.start.min(at),
    });
    let booked_end = match was_running {
        _ if report.is_correction => start + run_time,
        true if start == booked.start => booked.end,
        true => booked.end.max(start + run_time),
        false => start + booked.length(),
    };
    let end = booked_end.max(report.expected_end.unwrap_or(0));
    start..match job.kind {
        _ if end > at => end,
        Kind::Single => delay::end_of_overrun(start + run_time, at),
        _ => at + MIN_EXTENSION.max((at - start) / 10),
    }
}

/// A job that is not known to have run takes no time, unless it is a batch's job and past its booked start.
fn times_once_ended(job: &Job, booked: &Slot, report: &Report, at: Time) -> Result<Range<Time>, ReportError> {
    let end = report.ended_at.unwrap_or(at);
    let start = report.started_at.unwrap_or(match job.state {
        State::Running => booked.start,
        State::Ended if job.has_reported_start() || booked.length() > 0 => booked.start.min(end),
        _ if job.is_single() => end,
        _ => booked.start.min(end),
    });
    if start <= end { Ok(start..end) } else { Err(ReportError::EndsBeforeStart) }
}

/// The times of an ended job, with the start from a report that its end has overtaken.
fn with_late_start(job: &Job, ended: &Slot, report: &Report, at: Time) -> Range<Time> {
    let is_first_sign_of_a_start = job.is_single() && report.state == State::Running && ended.length() == 0;
    let start = report.started_at.or(is_first_sign_of_a_start.then_some(at));
    start.filter(|&start| start <= ended.end).unwrap_or(ended.start)..ended.end
}

impl Reported {
    /// With a report for a job that was in `state`. A report that was overtaken only fills in what is missing.
    fn and(self, report: &Report, state: State) -> Self {
        fn pick<T: Clone>(known: Option<T>, new: &Option<T>, is_overtaken: bool) -> Option<T> {
            if is_overtaken { known.or(new.clone()) } else { new.clone().or(known) }
        }
        let (known, new, is_overtaken) = (self.details, &report.details, report.state < state);
        let is_end = report.state == State::Ended;
        let implied = match new.exit_code {
            _ if self.is_cancel_requested => Outcome::Cancelled,
            Some(0) => Outcome::Succeeded,
            Some(_) => Outcome::Failed,
            None => Outcome::Unknown,
        };
        let says_how_it_ended = new.outcome.is_some() || new.exit_code.is_some();
        let outcome = match known.outcome {
            _ if !is_end => known.outcome,
            Some(_) if report.is_correction && !says_how_it_ended => known.outcome,
            _ if report.is_correction => new.outcome.or(Some(implied)),
            _ => known.outcome.max(new.outcome.or(Some(implied))),
        };
        let details = Details {
            claimant: new.claimant.clone().filter(|_| report.state == State::Queued).or(known.claimant),
            outcome,
            exit_code: new.exit_code.filter(|_| is_end).or(known.exit_code),
            external_id: pick(known.external_id, &new.external_id, is_overtaken),
            output: pick(known.output, &new.output, is_overtaken),
            reason: pick(known.reason, &new.reason, is_overtaken),
        };
        let has_start = self.has_start || (report.state.is_fixed() && report.started_at.is_some());
        Self { details, has_start, ..self }
    }
}
