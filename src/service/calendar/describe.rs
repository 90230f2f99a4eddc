//! Stored jobs and reservations as users see them.

use std::collections::HashMap;

use crate::formats::Moment;
use crate::formats::output::{BookingDocument, JobDocument};
use crate::name::Name;
use crate::scheduling::calendar::{Calendar, Job, JobKey, Outcome, State};
use crate::service::Result;
use crate::store::{JobRow, Session};

/// The calendar says how far a due job has slid, and what a waiting one waits for.
pub(super) fn describe_job(row: JobRow, job: &Job, calendar: &mut Calendar) -> JobDocument {
    let (JobRow { name, submission, reported, .. }, clock) = (row, calendar.clock());
    let (details, has_ended) = (reported.details, job.state == State::Ended);
    let times = job.slot.as_ref().map(|slot| slot.times_at(clock.time));
    let reason = match job.state {
        State::Waiting => Some(calendar.reason_to_wait(job, clock.or_wall_clock(Moment::now().0).time)),
        _ => details.reason.map(|reason| reason.to_string()),
    };
    JobDocument {
        id: name.id,
        batch: name.batch,
        owner: name.owner,
        state: job.state.into(),
        outcome: has_ended.then(|| details.outcome.unwrap_or(Outcome::Unknown)),
        cancelling: reported.is_cancel_requested && !has_ended,
        processors: job.needs.processors(),
        duration: job.duration,
        memory: Some(job.needs.memory()).filter(|&memory| memory > 0),
        gpus: job.needs.gpus(),
        cluster: job.cluster().cloned(),
        submitted_at: Moment(submission.submitted_at),
        promised_start: job.promised_start.map(Moment),
        starts_at: times.as_ref().map(|times| Moment(times.start)),
        ends_at: times.map(|times| Moment(times.end)),
        reason,
        exit_code: details.exit_code,
        external_id: details.external_id,
        output: details.output,
        claimant: details.claimant,
        not_before: submission.not_before.map(Moment),
        clusters: submission.clusters.map(|list| list.names().map(Name::trusted).collect()),
        command: submission.command,
        directory: submission.directory,
        metadata: submission.metadata,
    }
}

/// In the same order, without those that have no slot or whose batch has been deleted.
pub(in crate::service) async fn describe_bookings(
    session: &mut Session,
    jobs: &[(JobKey, &Job)],
) -> Result<Vec<(JobKey, BookingDocument)>> {
    let rows = session.job_rows(&jobs.iter().map(|&(key, _)| key).collect::<Vec<_>>()).await?;
    let mut rows: HashMap<_, _> = rows.into_iter().map(|row| (row.key, row)).collect();
    let described = jobs.iter().filter_map(|&(key, job)| {
        let JobRow { name, submission, reported, .. } = rows.remove(&key)?;
        let booking = BookingDocument {
            batch: name.batch,
            promised_start: job.promised_start.map(Moment),
            metadata: submission.metadata,
            claimant: reported.details.claimant,
            reason: reported.details.reason,
            ..describe_booking(name.id, job)?
        };
        Some((key, booking))
    });
    Ok(described.collect())
}

/// A booking with the fields that a reservation has. `None` for a job without a slot.
pub(super) fn describe_booking(id: Name, job: &Job) -> Option<BookingDocument> {
    Some(BookingDocument {
        memory: Some(job.needs.memory()).filter(|&memory| memory > 0),
        gpus: Some(job.needs.gpus()).filter(|&gpus| gpus > 0),
        ..BookingDocument::new(id, job.cluster()?.clone(), job.block(), job.state)
    })
}
