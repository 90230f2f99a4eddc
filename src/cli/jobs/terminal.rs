//! Jobs as people read them. Users' text is escaped, so that it cannot give the terminal orders.

use std::io::{self, Write};

use jiff::tz::TimeZone;
use serde::Serialize;

use crate::client::{Job, Outcome, State};
use crate::formats::Moment;
use crate::formats::output::ElementCounts;

/// Writes one line on standard error, after the program's name.
pub(super) fn tell(message: &str) {
    tell_verbatim(&format!("stripsched: {message}"));
}

/// Writes one line on standard error without the program's name, for a line that other programs look for.
pub(super) fn tell_verbatim(line: &str) {
    // A closed standard error is no reason to stop.
    io::stderr().write_all(format!("{}\n", printable(line)).as_bytes()).ok();
}

/// Control codes, and the characters that break a line or reverse its direction.
fn is_unprintable(character: char) -> bool {
    character.is_control() || matches!(character, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

pub(super) fn printable(text: &str) -> String {
    let escape = |it: char| if is_unprintable(it) { it.escape_default().to_string() } else { it.to_string() };
    text.chars().map(escape).collect()
}

/// serde_json escapes only the control codes below the space. The others can stand nowhere but in strings.
pub(super) fn printable_json(value: &impl Serialize) -> serde_json::Result<String> {
    let escape = |it: char| if it > ' ' && is_unprintable(it) { format!("\\u{:04x}", it as u32) } else { it.into() };
    Ok(serde_json::to_string_pretty(value)?.chars().map(escape).chain(["\n".into()]).collect())
}

/// A table whose columns are flush left. An empty cell is a dash, so that `awk` counts the same columns in every row.
pub(super) fn table<const N: usize>(header: [&str; N], rows: impl Iterator<Item = [String; N]>) -> String {
    let cell = |text: String| if text.is_empty() { "-".into() } else { printable(&text) };
    let rows: Vec<_> = [header.map(String::from)].into_iter().chain(rows.map(|row| row.map(cell))).collect();
    let widths: [usize; N] =
        std::array::from_fn(|column| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0));
    let line = |row: &[String; N]| {
        let padded =
            row.iter().zip(widths).map(|(cell, width)| cell.clone() + &" ".repeat(width - cell.chars().count()));
        padded.collect::<Vec<_>>().join("  ").trim_end().to_string() + "\n"
    };
    rows.iter().map(line).collect()
}

/// Writes a moment in the user's time zone, as Slurm prints times.
pub(super) fn local_time(moment: Moment) -> String {
    moment.timestamp().to_zoned_datetime(TimeZone::system()).strftime("%Y-%m-%dT%H:%M:%S").to_string()
}

/// The word for a job's state, or for its outcome if it has ended.
pub(super) fn state(job: &Job) -> &'static str {
    match (job.state, job.outcome) {
        (State::Ended, Some(Outcome::Succeeded)) => "succeeded",
        (State::Ended, Some(Outcome::Failed)) => "failed",
        (State::Ended, Some(Outcome::TimedOut)) => "timed_out",
        (State::Ended, Some(Outcome::Cancelled)) => "cancelled",
        (State::Ended, Some(Outcome::Refused)) => "refused",
        (State::Ended, Some(Outcome::Lost)) => "lost",
        (State::Ended, Some(Outcome::Unknown) | None) => "unknown",
        _ if job.cancelling => "cancelling",
        (State::Waiting, _) => "waiting",
        (State::Queued, _) => "queued",
        (State::Running, _) => "running",
    }
}

/// Why the job waits or how it ended, and where its output is.
pub(super) fn details(job: &Job) -> Vec<String> {
    let exit_code = job.exit_code.filter(|&code| code != 0).map(|code| format!("exit code {code}"));
    let output = job.output.as_ref().map(|path| format!("output in {path}"));
    let attempt = (!job.attempts.is_empty()).then(|| format!("attempt {}", job.attempts.len() + 1));
    let reason = job.reason.as_deref().and_then(|reason| without_repeats(reason, job));
    [job.elements.map(elements_in_words), attempt, exit_code, reason, output].into_iter().flatten().collect()
}

/// What a reason adds to the outcome and the exit code, which are printed before it. A dispatcher's reasons repeat
/// them, as in `refused: the directory is missing` and `FAILED with exit code 1 (job 7)`.
fn without_repeats(reason: &str, job: &Job) -> Option<String> {
    let reason = reason.strip_prefix(&format!("{}: ", state(job))).unwrap_or(reason);
    let words = reason.split(" (job ").next().unwrap_or(reason);
    let exit_code = format!(" with exit code {}", job.exit_code.unwrap_or(0));
    let words = words.strip_suffix(&exit_code).unwrap_or(words).to_lowercase();
    let synonym = match job.outcome {
        Some(Outcome::Succeeded) => "completed",
        Some(Outcome::TimedOut) => "timeout",
        _ => state(job),
    };
    if words == synonym {
        job.external_id.as_ref().map(|id| format!("id {id} on the cluster"))
    } else {
        Some(reason.into())
    }
}

/// An array's counts, like `array of 9: 6 waiting, 2 running, 1 succeeded`.
fn elements_in_words(ElementCounts { waiting, queued, running, ended, succeeded, cancelled }: ElementCounts) -> String {
    let counts = [
        (waiting, "waiting"),
        (queued, "queued"),
        (running, "running"),
        (succeeded, "succeeded"),
        (cancelled, "cancelled"),
        (ended.saturating_sub(succeeded + cancelled), "failed"),
    ];
    let parts: Vec<_> =
        counts.iter().filter(|(count, _)| *count > 0).map(|(count, word)| format!("{count} {word}")).collect();
    format!("array of {}: {}", waiting + queued + running + ended, parts.join(", "))
}

/// A job in one line, like `job a: failed on east; exit code 3`.
pub(super) fn summary(job: &Job) -> String {
    let cluster = job.cluster.as_ref().map(|name| format!(" on {name}")).unwrap_or_default();
    [vec![format!("job {}: {}{cluster}{}", job.id, state(job), outlook(job))], details(job)].concat().join("; ")
}

fn outlook(job: &Job) -> String {
    let Some(latest) = job.starts_at.filter(|_| job.state == State::Waiting) else { return String::new() };
    match job.expected_start {
        Some(expected) => {
            format!(", expected to start at {}, at the latest {}", local_time(expected), local_time(latest))
        }
        None => format!(", to start at the latest {}", local_time(latest)),
    }
}
