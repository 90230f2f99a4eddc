//! What the service has yet to be told about a job.

use serde::Serialize;

use super::api::Api;
use super::error::Result;
use super::launcher::OutputPath;
use super::system::{End, LocalJob, Pending, Stage};
use crate::client::{Job, Outcome, PENDING_FOR, State};
use crate::formats::{MAX_PATH_BYTES, Moment};
use crate::name::{MAX_BYTES, Name};
use crate::scheduling::Time;

/// A cluster's estimates slide with its clock, so one is reported again only if it has moved by more seconds than this.
const ESTIMATE_TOLERANCE: Time = 30;
/// A job that was taken back keeps off the cluster for so many seconds, or the service would give it the same room
/// again.
const ABSENCE: Time = 60;

#[derive(Debug, Default, PartialEq, Serialize)]
pub(super) struct Report {
    pub batch: Option<String>,
    pub id: String,
    pub cluster: Option<String>,
    pub state: &'static str,
    pub claimant: Option<String>,
    pub started_at: Option<Moment>,
    pub ended_at: Option<Moment>,
    pub outcome: Option<Outcome>,
    pub exit_code: Option<i32>,
    pub external_id: Option<String>,
    pub output: Option<String>,
    pub node_list: Option<String>,
    pub sent_signals: Option<Vec<u32>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub refused: Option<bool>,
    pub reason: Option<String>,
    pub retry_after: Option<Time>,
    pub expected_start: Option<Moment>,
    pub interrupted: bool,
    pub duration: Option<Time>,
}

impl Report {
    fn of(job: &Job, state: &'static str) -> Self {
        let Job { batch, id, cluster, claimant, .. } = job;
        Self {
            batch: batch.clone(),
            id: id.clone(),
            cluster: cluster.clone(),
            claimant: claimant.clone(),
            state,
            ..Self::default()
        }
    }

    /// Whether this report may make the job wait again.
    pub fn returns(&self, job: &Job) -> bool {
        (self.state == "returned" || self.interrupted) && job.batch.is_none() && self.id == job.id
    }

    pub fn claim(job: &Job, claimant: &str, number: Option<&str>) -> Self {
        let external_id = number.map(|number| one_line(number, MAX_BYTES));
        Self { claimant: Some(claimant.into()), external_id, duration: Some(job.duration), ..Self::of(job, "queued") }
    }

    /// The report that refuses a job that has certainly not started. A batch's job cannot be returned, so it ends.
    pub fn refusal(job: &Job, claimant: &str, why: &str, now: Time) -> Self {
        let report = match job.batch {
            Some(_) if job.cancelling => Self::end(job, now, now, Outcome::Cancelled),
            Some(_) => Self::end(job, now, now, Outcome::Refused),
            None => Self { claimant: Some(claimant.into()), refused: Some(true), ..Self::of(job, "returned") },
        };
        report.because(&format!("refused: {why}"))
    }

    /// The report that returns a single job that has certainly not started. The job keeps off this cluster for
    /// `seconds`.
    pub fn retry_after(seconds: Time, job: &Job, claimant: &str, why: &str) -> Self {
        let retry_after = Some(seconds).filter(|&seconds| seconds > 0);
        Self { claimant: Some(claimant.into()), retry_after, ..Self::of(job, "returned") }.because(why)
    }

    /// The report that a job, which has been running since `start`, has had its pending signals.
    pub fn signals_sent(job: &Job, start: Time) -> Self {
        let ids = job.pending_signals.iter().map(|signal| signal.id).collect();
        Self { started_at: Some(Moment(start)), sent_signals: Some(ids), ..Self::of(job, "running") }
    }

    /// What has changed for a claimed job, if anything. `local` must have been seen after `job` was read.
    pub fn update(job: &Job, local: Option<&LocalJob>, now: Time) -> Option<Self> {
        let was_running = job.state == State::Running;
        let lost = |why: &str| {
            let start = job.starts_at.filter(|_| was_running).map_or(now, |start| start.0);
            Some(Self::end(job, start, now, Outcome::Lost).because(&format!("lost: {why}")))
        };
        let Some(local @ LocalJob { number, stage, .. }) = local else {
            let doubt = if was_running { "how it ended" } else { "whether it ran" };
            return lost(&format!("the cluster no longer lists the job, and it is not known {doubt}"));
        };
        match *stage {
            Stage::Running { .. } if was_running && job.ends_at.is_none_or(|end| end.0 >= now) => None,
            Stage::Running { start } => {
                // Without a new reason, the job would go on showing what it had waited for.
                let reason = job.reason.is_some().then(|| "started".into());
                Some(Self { started_at: Some(Moment(start)), reason, ..Self::of(job, "running") }.about(job, local))
            }
            // The job was requeued, or the controller has gone back to an older state.
            _ if was_running && !stage.has_started() => lost(&format!("job {number} had started and is pending again")),
            Stage::Ended(End { start, time, outcome, exit_code, is_interrupted, ref reason }) => {
                let report = Self {
                    exit_code,
                    interrupted: is_interrupted,
                    ..Self::end(job, start.unwrap_or(time), time, outcome)
                };
                Some(report.about(job, local).because(&format!("{reason} (job {number})")))
            }
            Stage::Refused(ref why) => Some(Self::refusal(job, &local.name, &format!("{why} (job {number})"), now)),
            Stage::TakenBack { certain_at } if now < certain_at => None,
            Stage::TakenBack { .. } | Stage::Withdrawn => Some(match job.batch {
                Some(_) => Self::refusal(job, &local.name, &format!("job {number} was put off for years"), now),
                None if job.recalled => Self::retry_after(0, job, &local.name, &format!("recalled (job {number})")),
                None => Self::retry_after(ABSENCE, job, &local.name, &format!("taken back (job {number})")),
            }),
            Stage::Pending(ref pending) => Self::still_pending(job, local, pending),
            Stage::Held => None,
        }
    }

    fn still_pending(job: &Job, local: &LocalJob, pending: &Pending) -> Option<Self> {
        // Most jobs start before the cluster has a reason for them, and need no report.
        let reason = pending.reason.as_deref().or(job.reason.as_ref().and(Some("not yet considered")))?;
        let claim = Self::claim(job, &local.name, Some(&local.number));
        let expected_start = pending.expected_start.map(Moment);
        let report = Self { expected_start, ..claim }.because(&format!("{PENDING_FOR}{reason}"));
        let has_same_estimate = match job.expected_start.zip(report.expected_start) {
            Some((known, new)) => known.0.abs_diff(new.0) <= ESTIMATE_TOLERANCE,
            None => job.expected_start == report.expected_start,
        };
        (report.reason != job.reason || !has_same_estimate).then_some(report)
    }

    fn end(job: &Job, start: Time, end: Time, outcome: Outcome) -> Self {
        let (started_at, ended_at) = (Some(Moment(start)), Some(Moment(end.max(start))));
        Self { started_at, ended_at, outcome: Some(outcome), ..Self::of(job, "ended") }
    }

    fn about(self, job: &Job, local: &LocalJob) -> Self {
        let output = output_of(job, local).map(|path| one_line(&path, MAX_PATH_BYTES));
        // A list that was cut would name other nodes.
        let node_list = local.node_list.clone().filter(|list| local.stage.has_started() && Name::new(list).is_ok());
        Self { external_id: Some(one_line(&local.number, MAX_BYTES)), output, node_list, ..self }
    }

    fn because(self, reason: &str) -> Self {
        Self { reason: Some(one_line(reason, MAX_BYTES)), ..self }
    }
}

/// The path of a job's standard output, once it has started.
pub(super) fn output_of(job: &Job, local: &LocalJob) -> Option<String> {
    if !local.stage.has_started() {
        return None;
    }
    let Some(pattern) = &job.options.stdout else { return local.output.clone() };
    Some(OutputPath::new(pattern, job).on_first_of(local.node_list.as_deref()))
}

/// Fits a text to the service's rules, as one that breaks them would fail every report beside it.
pub(super) fn one_line(text: &str, bytes: usize) -> String {
    let line = text.replace(char::is_control, " ");
    line[..line.floor_char_boundary(bytes)].into()
}

/// Sends and logs the reports. Returns for each whether the service took it.
pub(super) fn send(api: &Api, reports: &[Report]) -> Result<Vec<bool>> {
    let rejections = api.report(reports)?;
    let log = |(index, report): (usize, &Report)| {
        let Report { batch, id, state, external_id, reason, .. } = report;
        let rejection = rejections.iter().find(|rejection| rejection.index == index);
        match rejection {
            // A waiting job can move to another cluster between the listing and its claim, and that is no fault.
            Some(rejection) if rejection.kind == "other-cluster" && ["queued", "returned"].contains(state) => {
                tracing::info!(batch, id, "has left this cluster");
            }
            Some(rejection) => tracing::warn!(batch, id, reason = rejection.reason, "not taken as {state}"),
            None => tracing::info!(batch, id, external_id, reason, "{state}"),
        }
        rejection.is_none()
    };
    Ok(reports.iter().enumerate().map(log).collect())
}
