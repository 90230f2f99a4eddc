//! CSV: a schedule in our own columns and in those of Batsim's jobs file, the calendar, and its jobs.

use std::borrow::Cow;
use std::io::{self, Write};

use serde::Serialize;

use super::booking::BookingDocument;
use super::job::JobDocument;
use super::schedule::Schedule;
use super::view::View;

const COLUMNS: [&str; 12] = [
    "id",
    "cluster",
    "processors",
    "duration",
    "start",
    "end",
    "first_processor",
    "moved_from",
    "drained",
    "starts_at",
    "ends_at",
    "metadata",
];

const BOOKING_COLUMNS: [&str; 14] = [
    "batch",
    "id",
    "cluster",
    "processors",
    "first_processor",
    "starts_at",
    "ends_at",
    "state",
    "promised_start",
    "metadata",
    "claimant",
    "reason",
    "memory",
    "gpus",
];

const JOB_COLUMNS: [&str; 34] = [
    "id",
    "batch",
    "owner",
    "state",
    "outcome",
    "cancelling",
    "processors",
    "duration",
    "memory",
    "gpus",
    "cluster",
    "submitted_at",
    "promised_start",
    "starts_at",
    "ends_at",
    "reason",
    "exit_code",
    "external_id",
    "output",
    "claimant",
    "not_before",
    "clusters",
    "command",
    "directory",
    "metadata",
    "expected_start",
    "due",
    "share",
    "number",
    "name",
    "array_id",
    "array_index",
    "held",
    "attempts",
];

const BATSIM_COLUMNS: [&str; 13] = [
    "job_id",
    "workload_name",
    "submission_time",
    "requested_number_of_resources",
    "requested_time",
    "success",
    "starting_time",
    "execution_time",
    "finish_time",
    "waiting_time",
    "turnaround_time",
    "stretch",
    "allocated_resources",
];

pub(super) fn write_csv(schedule: &Schedule, view: &View, out: impl Write) -> io::Result<()> {
    let mut csv = csv::Writer::from_writer(out);
    csv.write_record(COLUMNS)?;
    for lane in schedule.lanes(view.cluster) {
        let cluster = as_text(&lane.cluster.name);
        for job in lane.jobs_during(view) {
            let (shape, block) = (job.shape, job.block);
            let figures = (shape.processors, shape.duration, block.start, block.end, block.left);
            let marks = (job.moved_from.map(as_text), lane.cluster.drained);
            let moments = (schedule.moment(block.start), schedule.moment(block.end));
            csv.serialize((as_text(job.id), &cluster, figures, marks, moments, job.metadata.map(as_one_cell)))?;
        }
    }
    csv.flush()
}

/// Batsim has no clusters, so processors are numbered through the grid, narrowest cluster first.
pub(super) fn write_batsim(schedule: &Schedule, view: &View, out: impl Write) -> io::Result<()> {
    let mut csv = csv::Writer::from_writer(out);
    csv.write_record(BATSIM_COLUMNS)?;
    let batch = as_text(&schedule.batch);
    let not_shown = &schedule.problem.grid.clusters()[..view.cluster.unwrap_or_default().0];
    let mut offset: u64 = not_shown.iter().map(|cluster| u64::from(cluster.processors)).sum();
    for lane in schedule.lanes(view.cluster) {
        for job in lane.jobs_during(view) {
            let (shape, block) = (job.shape, job.block);
            let (first, last) = (offset + u64::from(block.left), offset + u64::from(block.right) - 1);
            let range = if first == last { first.to_string() } else { format!("{first}-{last}") };
            let stretch = block.end as f64 / block.length() as f64;
            let times = (block.start, block.length(), block.end, block.start, block.end, stretch);
            csv.serialize((as_text(job.id), &batch, 0, shape.processors, shape.duration, 1, times, range))?;
        }
        offset += u64::from(lane.cluster.processors);
    }
    csv.flush()
}

pub(crate) fn write_bookings(bookings: &[BookingDocument], out: impl Write) -> io::Result<()> {
    let mut csv = csv::Writer::from_writer(out);
    csv.write_record(BOOKING_COLUMNS)?;
    for booking in bookings {
        let names = (booking.batch.as_deref().map(as_text), as_text(&booking.id), as_text(&booking.cluster));
        let place = (booking.processors, booking.first_processor, booking.starts_at, booking.ends_at);
        let notes = (booking.claimant.as_deref().map(as_text), booking.reason.as_deref().map(as_text));
        let metadata = booking.metadata.as_ref().map(as_one_cell);
        csv.serialize((
            names,
            place,
            booking.state.name(),
            booking.promised_start,
            metadata,
            notes,
            booking.memory,
            booking.gpus,
        ))?;
    }
    csv.flush()
}

/// Jobs as CSV, written a page at a time. Lists are JSON in one cell.
pub(crate) struct JobTable(csv::Writer<Vec<u8>>);

impl JobTable {
    pub fn new() -> io::Result<Self> {
        let mut csv = csv::Writer::from_writer(Vec::new());
        csv.write_record(JOB_COLUMNS)?;
        Ok(Self(csv))
    }

    pub fn add(&mut self, job: &JobDocument) -> io::Result<()> {
        let names = (as_text(&job.id), job.batch.as_deref().map(as_text), job.owner.as_deref().map(as_text));
        let needs = (job.processors, job.duration, job.memory, job.gpus, job.cluster.as_deref().map(as_text));
        let times = (job.submitted_at, job.promised_start, job.starts_at, job.ends_at);
        let [reason, external_id, output, claimant, directory] = [
            job.reason.as_deref(),
            job.external_id.as_deref(),
            job.output.as_deref(),
            job.claimant.as_deref(),
            job.directory.as_deref(),
        ]
        .map(|text| text.map(as_text));
        let reported = (reason, job.exit_code, external_id, output, claimant);
        let (clusters, command) = (job.clusters.as_ref().map(as_one_cell), job.command.as_ref().map(as_one_cell));
        let asked = (job.not_before, clusters, command, directory, job.metadata.as_ref().map(as_one_cell));
        Ok(self.0.serialize((
            names,
            job.state,
            job.outcome,
            job.cancelling,
            needs,
            times,
            reported,
            asked,
            job.expected_start,
            job.due,
            job.share.as_deref().map(as_text),
            (job.number, job.name.as_deref().map(as_text)),
            (job.array_id.as_deref().map(as_text), job.array_index),
            (job.held, job.attempts.len()),
        ))?)
    }

    /// Takes the text that has been written since the last call.
    pub fn take_text(&mut self) -> io::Result<Vec<u8>> {
        let written = std::mem::replace(&mut self.0, csv::Writer::from_writer(Vec::new()));
        written.into_inner().map_err(csv::IntoInnerError::into_error)
    }
}

/// Writes a value as JSON with its semicolons escaped, as a spreadsheet could start a formula after a semicolon.
fn as_one_cell(value: &impl Serialize) -> String {
    serde_json::to_string(value).unwrap_or_default().replace(';', "\\u003b")
}

/// Puts an apostrophe before anything that a spreadsheet would run as a formula, also after a
/// semicolon, where one that splits at semicolons would start a new cell.
fn as_text(cell: &str) -> Cow<'_, str> {
    let is_formula = |part: &str| part.trim_start_matches([' ', '"']).starts_with(['=', '+', '-', '@']);
    if !cell.split(';').any(is_formula) {
        return cell.into();
    }
    let parts = cell.split(';').map(|part| if is_formula(part) { format!("'{part}") } else { part.into() });
    parts.collect::<Vec<_>>().join(";").into()
}
