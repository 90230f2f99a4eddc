//! What Slurm's final states and exit codes mean.

use crate::client::{BY_SIGNAL, Outcome};
use crate::dispatch::system::End;
use crate::scheduling::Time;

/// How a job in this state has ended, if it has.
pub(super) fn end(state: &str, status: &str, start: Option<Time>, time: Time) -> Option<End> {
    let is_interrupted = matches!(state, "NODE_FAIL" | "BOOT_FAIL" | "PREEMPTED");
    let outcome = match state {
        "COMPLETED" => Outcome::Succeeded,
        "TIMEOUT" | "DEADLINE" => Outcome::TimedOut,
        "CANCELLED" => Outcome::Cancelled,
        "FAILED" | "OUT_OF_MEMORY" | "NODE_FAIL" | "BOOT_FAIL" | "PREEMPTED" => Outcome::Failed,
        _ => return None,
    };
    // In the other states Slurm has ended the job, and the status is not the job's own.
    let has_exited = start.is_some() && matches!(state, "COMPLETED" | "FAILED");
    let (exit_code, reason) = match exit_status(status).filter(|_| has_exited) {
        None => (None, state.into()),
        Some((0, 0)) => ((outcome == Outcome::Succeeded).then_some(0), state.into()),
        Some((code, 0)) => (Some(code.into()), format!("{state} with exit code {code}")),
        Some((_, signal)) => (Some(128 + i32::from(signal)), format!("{state} {BY_SIGNAL} {signal}")),
    };
    Some(End { start, time, outcome, exit_code, is_interrupted, reason })
}

/// Reads a job's exit code and signal, as in `3:0`. Before 23.02, `squeue` prints them as the one number of wait(2).
fn exit_status(status: &str) -> Option<(u8, u8)> {
    match status.split_once(':') {
        Some((code, signal)) => code.parse().ok().zip(signal.parse().ok()),
        None => status.parse().ok().map(|status: u32| ((status >> 8) as u8, status as u8 & 0x7f)),
    }
}
