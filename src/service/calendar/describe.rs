//! Stored jobs and reservations as users see them.

use std::collections::HashMap;

use super::present;
use crate::formats::output::{
    AttemptDocument, BookingDocument, ElementCounts, JobDocument, failed_dependency_in_words, wait_in_words,
};
use crate::formats::{JOB_NUMBERS, Moment};
use crate::name::Name;
use crate::scheduling::calendar::{Booking, Calendar, Condition, InterruptedAttempt, Job, JobKey, Reservation, State};
use crate::service::Result;
use crate::store::{JobRow, Session};

fn public_number(row_number: i64) -> Option<u32> {
    Some(JOB_NUMBERS.start + row_number - 1).filter(|number| JOB_NUMBERS.contains(number)).map(|number| number as u32)
}

/// The inverse of [`public_number`].
pub(super) fn row_number(public_number: u32) -> i64 {
    i64::from(public_number) - JOB_NUMBERS.start + 1
}

/// A job as users see it. The calendar says how far a due job has slid, and what a waiting job waits for. The expected
/// start is left out if it takes a forecast, and an array's elements are not counted yet.
pub(super) fn describe_job(row: JobRow, job: &Job, calendar: &mut Calendar) -> JobDocument {
    let JobRow { number, key, name, submission, element, end_recorded_at, folded, .. } = row;
    let clock = calendar.clock();
    let needs = job.spec.needs;
    let notes = job.notes.as_deref().cloned().unwrap_or_default();
    let times = job.slot.as_ref().map(|slot| slot.times_at(clock.time));
    let now = present(calendar).time;
    let wait = (job.state() == State::Waiting).then(|| calendar.reason_to_wait(key, job, now));
    let reason = if let Some(wait) = &wait {
        Some(wait_in_words(wait))
    } else if let Some(id) = &notes.failed_dependency {
        Some(failed_dependency_in_words(id))
    } else {
        notes.reason.map(|reason| reason.to_string())
    };
    let is_due = !job.state().is_fixed() && job.slot.as_ref().is_some_and(|slot| slot.start <= now);
    let starts_at = times.as_ref().map(|times| Moment(times.start));
    let starts_as_planned = job.state() == State::Waiting && (is_due || !job.is_single());
    JobDocument {
        id: name.id,
        number: public_number(number),
        name: submission.name,
        held: job.blockers.is_held,
        recalled: job.is_recalled(),
        batch: name.batch,
        owner: name.owner,
        share: submission.share,
        state: job.state().into(),
        outcome: job.outcome(),
        cancelling: job.is_cancel_requested() && job.state() != State::Ended,
        pending_signals: job.pending_signals().into(),
        processors: needs.processors(),
        duration: job.spec.duration,
        memory: Some(needs.memory()).filter(|&memory| memory > 0),
        gpus: needs.gpus(),
        cluster: job.cluster().cloned(),
        submitted_at: Moment(submission.submitted_at),
        promised_start: job.promised_start.map(Moment),
        starts_at,
        due: is_due,
        expected_start: if starts_as_planned { starts_at } else { notes.expected_start.map(Moment) },
        ends_at: times.map(|times| Moment(times.end)),
        end_recorded_at: end_recorded_at.map(Moment),
        waits_for: wait.as_ref().map(Into::into),
        reason,
        exit_code: job.result().and_then(|result| result.exit_code),
        external_id: notes.external_id,
        output: notes.output,
        node_list: notes.node_list,
        claimant: job.claimant().cloned(),
        not_before: submission.not_before.map(Moment),
        clusters: submission.clusters.map(|list| list.names().map(Name::trusted).collect()),
        command: submission.command,
        directory: submission.directory,
        metadata: submission.metadata,
        options: submission.options.map(|options| *options).unwrap_or_default(),
        after_ok: dependencies(job, Condition::Ok),
        after_not_ok: dependencies(job, Condition::NotOk),
        after_any: dependencies(job, Condition::Any),
        retries: job.spec.retries,
        attempts: job.interrupted_attempts().iter().cloned().map(describe_attempt).collect(),
        array_number: element.as_ref().and_then(|element| public_number(element.array_number)),
        array_index: element.as_ref().map(|element| element.index),
        array_id: element.map(|element| element.array_id),
        folded: (folded > 0).then_some(folded),
        elements: job.is_array().then(ElementCounts::default),
    }
}

fn dependencies(job: &Job, condition: Condition) -> Option<Vec<Name>> {
    let matching = job.spec.dependencies().iter().filter(|dependency| dependency.condition == condition);
    let ids: Vec<_> = matching.map(|dependency| dependency.id.clone()).collect();
    (!ids.is_empty()).then_some(ids)
}

fn describe_attempt(attempt: InterruptedAttempt) -> AttemptDocument {
    let InterruptedAttempt { cluster, claimant, start, end, external_id, output, reason } = attempt;
    AttemptDocument { cluster, started_at: Moment(start), ended_at: Moment(end), reason, external_id, output, claimant }
}

/// The jobs' bookings as users see them, in the same order. A job without a slot, or of a deleted batch, is left out.
pub(in crate::service) async fn describe_bookings(
    session: &mut Session,
    jobs: &[(JobKey, Job)],
) -> Result<Vec<(JobKey, BookingDocument)>> {
    let rows = session.job_rows(&jobs.iter().map(|&(key, _)| key).collect::<Vec<_>>()).await?;
    let mut rows: HashMap<_, _> = rows.into_iter().map(|row| (row.key, row)).collect();
    let described = jobs.iter().filter_map(|(key, job)| {
        let JobRow { name, submission, .. } = rows.remove(key)?;
        let booking = BookingDocument {
            batch: name.batch,
            metadata: submission.metadata,
            claimant: job.claimant().cloned(),
            reason: job.notes.as_ref().and_then(|notes| notes.reason.clone()),
            ..describe_booking(name.id, Booking::of_job(job)?)
        };
        Some((*key, booking))
    });
    Ok(described.collect())
}

pub(super) fn describe_reservation(reservation: &Reservation) -> BookingDocument {
    describe_booking(reservation.id.clone(), Booking::of_reservation(reservation))
}

fn describe_booking(id: Name, booking: Booking) -> BookingDocument {
    BookingDocument {
        promised_start: booking.promised_start.map(Moment),
        memory: Some(booking.needs.memory()).filter(|&memory| memory > 0),
        gpus: Some(booking.needs.gpus()).filter(|&gpus| gpus > 0),
        ..BookingDocument::new(id, booking.slot.cluster.clone(), booking.block(), booking.state)
    }
}
