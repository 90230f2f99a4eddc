//! `stripsched scancel`

use std::thread::sleep;
use std::time::{Duration, Instant};

use serde::de::IgnoredAny;
use serde_json::json;

use super::Common;
use super::filters::{Filters, as_in_squeue};
use super::job_ids::{JobIds, id_of};
use super::selection::{Selection, in_short_queries};
use super::states::{JobState, PENDING, RUNNING};
use crate::cli::jobs::service::Service;
use crate::cli::jobs::terminal::tell_verbatim;
use crate::cli::jobs::{Failure, Result};
use crate::client::{Job, State, escaped};
use crate::formats::signal_number;
use crate::scheduling::calendar::SignalTarget;

const SIGKILL: u8 = 9;
/// How long a job may have been running before its cluster has reported that.
const DELAY_OF_REPORTS: Duration = Duration::from_secs(8);
const PAUSE: Duration = Duration::from_millis(250);

#[derive(clap::Args)]
#[command(mut_args = as_in_squeue, mut_arg("name", |option| option.alias("jobname")))]
pub(in crate::cli) struct Arguments {
    /// The jobs, like 67108864 or 67108870_[1-5]
    #[arg(value_name = "ID")]
    ids: Vec<JobIds>,
    #[command(flatten)]
    filters: Filters,
    /// Send this signal to their steps, and let them run on
    #[arg(short, long, value_parser = signal_number)]
    signal: Option<u8>,
    /// Send the signal to the script alone
    #[arg(short, long)]
    batch: bool,
    /// Send the signal to all processes
    #[arg(short, long)]
    full: bool,
    /// Say nothing of jobs that are unknown or have ended, as is the default
    #[arg(short = 'Q', long)]
    quiet: bool,
    /// Name each job
    #[arg(short, long)]
    verbose: bool,
    #[command(flatten)]
    common: Common,
}

pub(super) fn run(arguments: &Arguments) -> Result {
    let ids = JobIds::joined(&arguments.ids);
    if ids.is_empty() && !arguments.filters.names_jobs() {
        return Err("No job identification provided; give numbers, --name, --user or --me".to_string().into());
    }
    if ids.iter().any(|id| id.is_step) {
        return Err("a job's steps cannot be named; give the job".to_string().into());
    }

    let service = arguments.common.connect()?;
    let owner = service.me()?.owner;
    let mut selection = Selection { ids, ..arguments.filters.selection(&service)? };
    if selection.ids.is_empty() && !arguments.filters.names_users() {
        selection.owners.extend(owner.clone());
    }
    let splits_arrays = !selection.states.is_empty() || selection.clusters.is_some();
    if selection.states.is_empty() {
        selection.states = vec![PENDING, RUNNING];
    }
    selection.folds_arrays = !arguments.verbose;
    let signal = arguments.signal.filter(|&signal| signal != SIGKILL);
    let selected =
        if signal.is_some() { once_started(&selection, &service)? } else { open_jobs(&selection, &service)? };

    let mut jobs = Vec::new();
    let mut refusals = Vec::new();
    for job in selected {
        if owner.is_some() && job.owner != owner {
            let number = job.array_number.or(job.number).unwrap_or_default();
            refusals.push(format!("job {number} is another user's: Access/permission denied"));
        } else if let Some(why) = obstacle(&job, signal.is_some()) {
            refusals.extend(selection.singles_out(&job).then(|| format!("job {} {why}", id_of(&job))));
        } else {
            jobs.push(job);
        }
    }
    refusals.dedup();
    match signal {
        Some(signal) => refusals.extend(send(signal, target(arguments), &jobs, &service)?),
        None => cancel(&jobs, |array| !splits_arrays && selection.has_all_of(array), &service)?,
    }
    if arguments.verbose {
        let action = signal.map_or("Terminating".into(), |signal| format!("Signal {signal} to"));
        jobs.iter().for_each(|job| tell_verbatim(&format!("scancel: {action} job {}", id_of(job))));
    }
    if refusals.is_empty() { Ok(()) } else { Err(Failure { messages: refusals, exit_code: 1 }) }
}

fn obstacle(job: &Job, has_to_run: bool) -> Option<&'static str> {
    if job.batch.is_some() {
        return Some("belongs to a live batch; use stripsched cancel --batch");
    }
    (has_to_run && job.state != State::Running).then_some("has not started, and cannot be sent a signal")
}

fn open_jobs(selection: &Selection, service: &Service) -> Result<Vec<Job>> {
    let mut jobs = selection.jobs(service, JobState::of)?;
    jobs.retain(|job| job.state != State::Ended);
    Ok(jobs)
}

/// The selected jobs, after a short wait for any queued job that an id singles out to start. A user who sees a job's
/// output expects it to take a signal, though the service may not know yet that it runs.
fn once_started(selection: &Selection, service: &Service) -> Result<Vec<Job>> {
    let deadline = Instant::now() + DELAY_OF_REPORTS;
    loop {
        let jobs = open_jobs(selection, service)?;
        let may_have_started = |job: &Job| job.state == State::Queued && selection.singles_out(job);
        if !jobs.iter().any(may_have_started) || Instant::now() > deadline {
            return Ok(jobs);
        }
        sleep(PAUSE);
    }
}

/// The newest jobs are cancelled first, so that no job starts because one that it waited for was cancelled.
fn cancel(jobs: &[Job], is_whole: impl Fn(u32) -> bool, service: &Service) -> Result {
    for group in jobs.chunk_by(|one, next| one.array_number == next.array_number).rev() {
        let numbers = match group[0].array_number.filter(|&array| is_whole(array)) {
            Some(array) => vec![array],
            None => group.iter().rev().flat_map(numbers_of).collect(),
        };
        for query in in_short_queries(numbers.iter().map(|number| format!("&number={number}"))) {
            service.call(|client| client.delete::<IgnoredAny>(&format!("jobs?{query}")))?;
        }
    }
    Ok(())
}

/// The job's own number, and then those of the elements that were folded into it.
fn numbers_of(job: &Job) -> impl Iterator<Item = u32> {
    (0..=job.number.unwrap_or_default()).rev().take(1 + job.folded)
}

fn target(arguments: &Arguments) -> SignalTarget {
    match (arguments.full, arguments.batch) {
        (true, _) => SignalTarget::All,
        (false, true) => SignalTarget::Script,
        (false, false) => SignalTarget::Steps,
    }
}

/// Sends the signal to each job, and returns what the service has refused.
fn send(signal: u8, to: SignalTarget, jobs: &[Job], service: &Service) -> Result<Vec<String>> {
    let request = json!({"signal": signal.to_string(), "to": to});
    let mut refusals = Vec::new();
    for job in jobs {
        let path = format!("jobs/{}/signals", escaped(&job.id));
        match service.call_once(|client| client.post::<IgnoredAny>(&path, &request)) {
            Err(error) if error.status == Some(409) => refusals.push(error.to_string()),
            answer => drop(answer?),
        }
    }
    Ok(refusals)
}
