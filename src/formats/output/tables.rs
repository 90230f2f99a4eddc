//! The schedule as CSV: our own columns, and those of Batsim's jobs file.

use std::borrow::Cow;
use std::io::{self, Write};

use super::Schedule;
use crate::scheduling::ClusterIndex;

const COLUMNS: [&str; 9] =
    ["id", "cluster", "processors", "duration", "start", "end", "first_processor", "moved_from", "drained"];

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

pub(crate) fn write_csv(schedule: &Schedule, only: Option<ClusterIndex>, out: impl Write) -> io::Result<()> {
    let mut csv = csv::Writer::from_writer(out);
    csv.write_record(COLUMNS)?;
    for lane in schedule.lanes(only) {
        let cluster = as_text(&lane.cluster.name);
        for job in lane.jobs() {
            let (shape, position) = (job.shape, job.position);
            let figures = (shape.processors, shape.duration, position.start, job.end(), position.first_processor);
            csv.serialize((as_text(job.id), &cluster, figures, job.moved_from.map(as_text), lane.cluster.drained))?;
        }
    }
    csv.flush()
}

/// Batsim has no clusters, so processors are numbered through the grid, narrowest cluster first.
pub(crate) fn write_batsim(schedule: &Schedule, only: Option<ClusterIndex>, out: impl Write) -> io::Result<()> {
    let mut csv = csv::Writer::from_writer(out);
    csv.write_record(BATSIM_COLUMNS)?;
    let (batch, mut offset) = (as_text(&schedule.batch), 0);
    for lane in schedule.lanes(only) {
        for job in lane.jobs() {
            let (processors, duration, start, end) =
                (job.shape.processors, job.shape.duration, job.position.start, job.end());
            let first = offset + u64::from(job.position.first_processor);
            let last = first + u64::from(processors) - 1;
            let range = if first == last { first.to_string() } else { format!("{first}-{last}") };
            let times = (start, duration, end, start, end, end as f64 / f64::from(duration));
            csv.serialize((as_text(job.id), &batch, 0, processors, duration, 1, times, range))?;
        }
        offset += u64::from(lane.cluster.processors);
    }
    csv.flush()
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
