//! News of jobs: claims, starts, overruns and ends.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::excerpt::Excerpt;
use crate::formats::Moment;
use crate::name::Name;
use crate::scheduling::Time;
use crate::scheduling::calendar::{Contradiction, Replanning, Report, State};
use crate::service::{Error, Result, Service};
use crate::store::{JobKey, JobNote, ReportNote, Session};

/// In one request.
pub(crate) const MAX_REPORTS: usize = 10_000;

/// News of one job of a finalized live batch.
#[derive(Debug, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = Report)]
pub(crate) struct JobReport {
    batch: Name,
    id: Name,
    /// Any but `reserved`. One before the job's present state changes nothing.
    state: State,
    /// Where it is claimed for, or has started. A claim for another cluster than the booked one is rejected.
    cluster: Option<Name>,
    /// If absent, its booked start, or the time of the report if that is earlier.
    started_at: Option<Moment>,
    /// If absent, the time of the report.
    ended_at: Option<Moment>,
    /// For a running job that will outlast its booking.
    expected_end: Option<Moment>,
    /// Replaces times that an earlier report gave by mistake, even with earlier ones.
    correction: Option<bool>,
    /// Who claims it. Only the first claimant's claims are taken, and only while the job is waiting.
    claimant: Option<Name>,
    /// Why, for people. It is kept with the booking.
    reason: Option<Name>,
}

impl JobReport {
    /// The field that is wrong whatever the calendar holds, and why.
    pub fn flaw(&self) -> Option<(&'static str, &'static str)> {
        let is_before_start = |end: Option<Moment>| end.zip(self.started_at).is_some_and(|(end, start)| end < start);
        let flaws = [
            (self.state == State::Reserved, ("state", "must be waiting, queued, running or ended")),
            (is_before_start(self.ended_at), ("ended_at", "must not be before started_at")),
            (is_before_start(self.expected_end), ("expected_end", "must not be before started_at")),
        ];
        flaws.into_iter().find_map(|(applies, flaw)| applies.then_some(flaw))
    }
}

/// A report that was not taken.
#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct RejectedReport {
    /// Its place among the request's `jobs`, from 0.
    index: usize,
    batch: Name,
    id: Name,
    /// `not-booked`, `other-cluster`, `claimed` or `contradictory`. These never change.
    kind: &'static str,
    reason: String,
}

#[derive(Debug, thiserror::Error)]
enum Objection {
    #[error("the calendar has no such job: it is unknown or cancelled, or its batch is not a finalized live one")]
    NotBooked,
    #[error("there is no cluster {0:?}")]
    UnknownCluster(Name),
    #[error("the job is already {}, and not by this claimant", .0.name())]
    Claimed(State),
    #[error(transparent)]
    Contradiction(#[from] Contradiction),
}

impl Objection {
    fn kind(&self) -> &'static str {
        match self {
            Self::NotBooked => "not-booked",
            Self::UnknownCluster(_) | Self::Contradiction(Contradiction::OtherCluster(_)) => "other-cluster",
            Self::Claimed(_) => "claimed",
            Self::Contradiction(Contradiction::EndsBeforeStart) => "contradictory",
        }
    }
}

struct Heard {
    excerpt: Excerpt,
    moved: usize,
    changed_notes: Vec<(JobKey, ReportNote)>,
    rejected: Vec<RejectedReport>,
}

impl Service {
    /// Takes the reports in order and replans, in one transaction. Returns how many jobs have moved.
    pub async fn report(
        self: &Arc<Self>,
        reports: Vec<JobReport>,
        replanning: Replanning,
    ) -> Result<(usize, Vec<RejectedReport>)> {
        let turn = self.calendar_turn().await;
        self.detach(|service| async move {
            let (mut transaction, heard) = service.lock_calendar(&turn, service.hear(&reports, replanning)).await?;
            heard.excerpt.save(&mut transaction).await?;
            transaction.save_report_notes(&heard.changed_notes).await?;
            transaction.commit().await?;
            service.metrics.reports.inc_by(reports.len() as u64);
            service.metrics.reports_rejected.inc_by(heard.rejected.len() as u64);
            Ok((heard.moved, heard.rejected))
        })
        .await
    }

    async fn hear(&self, reports: &[JobReport], replanning: Replanning) -> Result<Heard> {
        let mut session = self.store.read().await?;
        let keys = keys_of(&mut session, reports).await?;
        let notes = session.job_notes(&keys.iter().flatten().copied().collect::<Vec<_>>()).await?;
        let mut notes: HashMap<_, _> = notes.into_iter().map(|note| (note.key, note)).collect();
        let mut excerpt = Excerpt::on_todays_clusters(&mut session).await?;
        excerpt.read_jobs(&mut session, notes.keys().copied().collect::<Vec<_>>()).await?;
        drop(session);

        let (mut changed_notes, mut rejected) = (BTreeMap::new(), Vec::new());
        for (index, report) in reports.iter().enumerate() {
            let (batch, id) = (report.batch.clone(), report.id.clone());
            let note = keys[index].and_then(|key| notes.get_mut(&key)).ok_or(Objection::NotBooked);
            match note.and_then(|note| Ok((take(&mut excerpt, report, note, replanning.at)?, note))) {
                Ok((reported, note)) if reported != note.reported => {
                    note.reported = reported.clone();
                    changed_notes.insert(note.key, reported);
                }
                Ok(_) => {}
                Err(why) => {
                    rejected.push(RejectedReport { index, batch, id, kind: why.kind(), reason: why.to_string() })
                }
            }
        }
        // A retry's `at` is past, so jobs that it reassigned would be taken to have run.
        let is_repeat = !reports.is_empty() && excerpt.calendar.changed().next().is_none();
        let replanning = Replanning { reassign: replanning.reassign && !is_repeat, ..replanning };
        let (excerpt, moved) = self.replan(excerpt, replanning).await?;
        Ok(Heard { excerpt, moved, changed_notes: changed_notes.into_iter().collect(), rejected })
    }
}

/// For each report, the key of the job that it names, if there is one.
async fn keys_of(session: &mut Session, reports: &[JobReport]) -> Result<Vec<Option<JobKey>>> {
    let mut by_batch = BTreeMap::<_, Vec<_>>::new();
    reports.iter().enumerate().for_each(|(index, report)| by_batch.entry(&report.batch).or_default().push(index));
    let mut keys = vec![None; reports.len()];
    for (batch, indexes) in by_batch {
        let row = match Service::find_in(session, &batch.clone().into()).await {
            Err(Error::NoSuchBatch(_) | Error::NoCurrentBatch) => continue,
            found => found?,
        };
        let ids: Vec<_> = indexes.iter().map(|&index| &reports[index].id).collect();
        let found = session.job_keys(row.key, &ids).await?;
        indexes.into_iter().for_each(|index| keys[index] = found.get(&reports[index].id).copied());
    }
    Ok(keys)
}

/// Records one report. Returns what is now on record about the job in words.
fn take(excerpt: &mut Excerpt, report: &JobReport, note: &JobNote, at: Time) -> Result<ReportNote, Objection> {
    let index = excerpt.index_of(note.key).ok_or(Objection::NotBooked)?;
    let (calendar, known) = (&mut excerpt.calendar, &note.reported);
    let state = calendar.get(index).ok_or(Objection::NotBooked)?.state;
    let claimant = report.claimant.as_ref().filter(|_| report.state == State::Queued);
    if claimant.is_some() && state != State::Waiting && claimant != known.claimant.as_ref() {
        return Err(Objection::Claimed(state));
    }
    let find = |name: &Name| calendar.grid().find(name).ok_or_else(|| Objection::UnknownCluster(name.clone()));
    let cluster = report.cluster.as_ref().map(find).transpose()?;
    let [started_at, ended_at, expected_end] =
        [report.started_at, report.ended_at, report.expected_end].map(|time| time.map(|moment| moment.0));
    let is_correction = report.correction.unwrap_or_default();
    let news = Report { state: report.state, cluster, started_at, ended_at, expected_end, is_correction };
    calendar.report(index, &news, at)?;

    let reason = report.reason.as_ref().filter(|_| report.state >= state).or(known.reason.as_ref());
    Ok(ReportNote { claimant: claimant.or(known.claimant.as_ref()).cloned(), reason: reason.cloned() })
}
