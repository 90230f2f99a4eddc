//! Reports of claims, starts, overruns, ends and returns.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::queue::{Reply, Request};
use super::{CalendarService, Draft, JobRef};
use crate::formats::{MAX_PATH_BYTES, Moment, Seconds};
use crate::name::Name;
use crate::scheduling::calendar::{At, Change, JobKey, Notes, Outcome, Replanning, Report, ReportError, Return, State};
use crate::service::Result;

/// The most reports in one request.
pub(crate) const MAX_REPORTS: usize = 10_000;

#[derive(Clone, Copy, Debug, PartialEq, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum ReportedState {
    Waiting,
    Queued,
    Running,
    Ended,
    /// The claimant gives a queued single job back, which then waits again.
    Returned,
}

/// What has become of one job.
#[derive(Debug, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = Report)]
pub(crate) struct JobReport {
    /// The job's batch. Leave it out for a single job.
    batch: Option<Name>,
    id: Name,
    /// The job's new state. A job never goes back to an earlier state, unless it is returned or retried.
    state: ReportedState,
    /// The cluster that the job is claimed for, or has started on. A claim for any but the booked cluster is rejected.
    cluster: Option<Name>,
    /// When the job started. If absent, it is the time of the report, or for a batch's job its booked start if that is
    /// earlier.
    started_at: Option<Moment>,
    /// When the job ended. If absent, it is the time of the report.
    ended_at: Option<Moment>,
    /// When a running job that will outlast its booking is expected to end.
    expected_end: Option<Moment>,
    /// Whether this report replaces times and an outcome that an earlier report gave by mistake.
    correction: Option<bool>,
    /// Who claims or returns the job. Only the first claimant's claims are taken, and only while the job is waiting.
    /// Any other report changes nothing if it names the claimant of an attempt that was interrupted.
    claimant: Option<Name>,
    /// Why the job is in this state, in words for people. The reason is kept with the job.
    reason: Option<Name>,
    /// For an end: how the job ended. If absent, the outcome is `cancelled` if that was asked for, else as `exit_code`
    /// says, else `unknown`.
    outcome: Option<Outcome>,
    /// For an end: the job's exit code.
    exit_code: Option<i32>,
    /// For an end: whether a node has failed, or the job was preempted. The job then waits again if it has a retry
    /// left.
    interrupted: Option<bool>,
    /// For a claim: the job's `duration` as the claimant has read it. The claim is rejected if that has changed since.
    duration: Option<u32>,
    /// The job's id in its cluster's batch system.
    external_id: Option<Name>,
    /// The path of the job's output.
    #[schema(max_length = 4096)]
    output: Option<String>,
    /// The nodes that the job runs on, like `node[1-4]`.
    node_list: Option<Name>,
    /// For a running job: the ids of those of its `pending_signals` that it was sent.
    sent_signals: Option<Vec<u32>>,
    /// For a return: whether the job leaves this cluster for good.
    refused: Option<bool>,
    /// For a return: for how long the job keeps off this cluster.
    #[schema(inline)]
    retry_after: Option<Seconds>,
    /// For a queued job: the cluster's own estimate of its start. Each claim replaces the estimate, and a claim without
    /// one removes it.
    expected_start: Option<Moment>,
}

impl JobReport {
    /// The field that is wrong whatever the calendar holds, and why.
    pub fn flaw(&self) -> Option<(&'static str, &'static str)> {
        let is_before_start = |end: Option<Moment>| end.zip(self.started_at).is_some_and(|(end, start)| end < start);
        let is_no_path = |path: &String| path.len() > MAX_PATH_BYTES || path.contains(char::is_control);
        let flaws = [
            (is_before_start(self.ended_at), ("ended_at", "must not be before started_at")),
            (is_before_start(self.expected_end), ("expected_end", "must not be before started_at")),
            (
                self.output.as_ref().is_some_and(is_no_path),
                ("output", "must be at most 4096 bytes, without control characters"),
            ),
        ];
        flaws.into_iter().find_map(|(applies, flaw)| applies.then_some(flaw))
    }

    fn job(&self) -> JobRef {
        JobRef { batch: self.batch.clone(), id: self.id.clone() }
    }

    fn for_calendar(&self, reporter: Option<&Name>) -> Report {
        let retry = Return::RetryAfter(self.retry_after.map_or(0, |seconds| seconds.0));
        let how = if self.refused == Some(true) { Return::Refused } else { retry };
        Report {
            state: match self.state {
                ReportedState::Waiting | ReportedState::Returned => State::Waiting,
                ReportedState::Queued => State::Queued,
                ReportedState::Running => State::Running,
                ReportedState::Ended => State::Ended,
            },
            returned: (self.state == ReportedState::Returned).then_some(how),
            cluster: self.cluster.clone(),
            reporter: reporter.cloned(),
            started_at: self.started_at.map(|time| time.0),
            ended_at: self.ended_at.map(|time| time.0),
            expected_end: self.expected_end.map(|time| time.0),
            is_correction: self.correction.unwrap_or_default(),
            claimant: self.claimant.clone(),
            outcome: self.outcome,
            exit_code: self.exit_code,
            is_interrupted: self.state == ReportedState::Ended && self.interrupted == Some(true),
            duration: self.duration.filter(|_| self.state == ReportedState::Queued),
            sent_signals: self.sent_signals.clone().unwrap_or_default(),
            notes: Notes {
                external_id: self.external_id.clone(),
                output: self.output.clone(),
                node_list: self.node_list.clone(),
                reason: self.reason.clone(),
                expected_start: self.expected_start.map(|time| time.0),
                failed_dependency: None,
            },
        }
    }
}

/// A report that was not taken.
#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct RejectedReport {
    /// The report's position among the request's `jobs`, from 0.
    index: usize,
    /// The job's batch. Absent for a single job.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    batch: Option<Name>,
    id: Name,
    /// The kind of rejection, a word that never changes: `not-booked`, `other-cluster`, `claimed` or `contradictory`.
    kind: &'static str,
    reason: String,
}

impl RejectedReport {
    fn new(index: usize, report: &JobReport, error: &ReportError) -> Self {
        use ReportError::*;
        let kind = match error {
            NotBooked | Array => "not-booked",
            UnknownCluster(_) | OtherCluster(_) | NoCluster | OtherReporter(_) => "other-cluster",
            Claimed(_) | FormerClaimant => "claimed",
            EndsBeforeStart | ReturnOfBatchJob | OtherDuration(_) => "contradictory",
        };
        Self { index, batch: report.batch.clone(), id: report.id.clone(), kind, reason: error.to_string() }
    }
}

/// The reports of one request.
pub(crate) struct Reports {
    pub jobs: Vec<JobReport>,
    pub replanning: Replanning,
    /// Set if the caller may report only this cluster's jobs.
    pub reporter: Option<Name>,
}

pub(super) struct PendingReports {
    pub reports: Reports,
    reply: Reply<(usize, Vec<RejectedReport>)>,
}

impl PendingReports {
    pub fn named_jobs(&self) -> impl Iterator<Item = JobRef> {
        self.reports.jobs.iter().map(JobReport::job)
    }
}

impl CalendarService {
    /// Takes the reports in order and replans. Returns how many jobs have moved, and the reports that were not taken.
    pub async fn report(
        self: &Arc<Self>,
        reports: Reports,
        at: Option<Moment>,
    ) -> Result<(usize, Vec<RejectedReport>)> {
        let count = reports.jobs.len();
        let (moved, rejected) = self.enqueue(at, |reply| Request::Reports(PendingReports { reports, reply })).await?;
        self.context.metrics.reports.inc_by(count as u64);
        self.context.metrics.reports_rejected.inc_by(rejected.len() as u64);
        Ok((moved, rejected))
    }
}

impl Draft {
    pub(super) async fn load_for_reports(&mut self, reports: &Reports, at: At) -> Result<()> {
        let change = Change::Reports(self.resolve(reports).collect(), reports.replanning);
        self.load_history_for(&change, at).await?;
        if reports.replanning.reassign {
            self.cache.load_clusters_of_batch_jobs(&mut self.context.store.read().await?).await?;
        }
        Ok(())
    }

    /// Applies reports and answers them. Consecutive requests with the same time and options are replanned together.
    pub(super) fn take_reports(&mut self, requests: Vec<(PendingReports, At)>) {
        // An empty list is not merged with others, as it asks for `reassign` even though it has no news.
        let options =
            |(pending, at): &(PendingReports, At)| (*at, pending.reports.replanning, pending.reports.jobs.is_empty());
        let mut requests = requests.into_iter().peekable();
        while let Some(first) = requests.peek().map(options) {
            let together: Vec<_> = std::iter::from_fn(|| requests.next_if(|next| options(next) == first)).collect();
            let reports = together.iter().flat_map(|(pending, _)| self.resolve(&pending.reports)).collect();
            let applied = self.apply(Change::Reports(reports, first.1), first.0);

            let mut errors = applied.rejected.iter().peekable();
            let mut offset = 0;
            for (PendingReports { reports: Reports { jobs, .. }, reply }, _) in together {
                let own = std::iter::from_fn(|| errors.next_if(|(index, _)| *index < offset + jobs.len()));
                let rejected =
                    own.map(|(index, error)| RejectedReport::new(index - offset, &jobs[index - offset], error));
                reply.send(Ok((applied.moved, rejected.collect()))).ok();
                offset += jobs.len();
            }
        }
    }

    /// Pairs each report with its job's key. An unknown job gets a key that no job has.
    fn resolve(&self, reports: &Reports) -> impl Iterator<Item = (JobKey, Report)> {
        let key_of = |report: &JobReport| self.keys.get(&report.job()).copied().unwrap_or(JobKey::MAX);
        reports.jobs.iter().map(move |report| (key_of(report), report.for_calendar(reports.reporter.as_ref())))
    }
}
