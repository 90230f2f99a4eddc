//! `stripsched status`

use std::collections::HashSet;

use serde::Serialize;

use super::Result;
use super::service::{Service, ServiceOptions, as_parameters};
use super::terminal::{details, local_time, printable_json, state, table};
use crate::cli::{Context, print};
use crate::client::{Job, State, escaped};
use crate::formats::duration;
use crate::name::Name;

/// The states, in the order of a job's life.
const STATES: [&str; 4] = ["waiting", "queued", "running", "ended"];
const JOBS_PER_PAGE: usize = 5000;
const PROGRAM_WIDTH: usize = 20;

#[derive(clap::Args)]
pub(in crate::cli) struct Arguments {
    /// The jobs to show, by their ids or numbers [default: all that have not ended]
    #[arg(value_parser = Name::new, value_name = "ID", conflicts_with_all = ["state", "name", "owner", "share", "cluster"])]
    ids: Vec<Name>,
    /// List the jobs in these states, with commas between
    #[arg(short = 't', long, alias = "states", value_delimiter = ',', value_parser = STATES, default_value = "waiting,queued,running")]
    state: Vec<String>,
    /// List only the jobs with this name
    #[arg(short = 'n', long, value_parser = Name::new)]
    name: Option<Name>,
    /// List only this owner's jobs
    #[arg(short = 'u', long, visible_alias = "user", value_parser = Name::new, value_name = "NAME")]
    owner: Option<Name>,
    /// List only this share's jobs
    #[arg(long, value_parser = Name::new, value_name = "NAME")]
    share: Option<Name>,
    /// List only this cluster's jobs
    #[arg(short = 'M', long, value_parser = Name::new, value_name = "NAME")]
    cluster: Option<Name>,
    /// The live batch that the jobs belong to
    #[arg(long, value_parser = Name::new, value_name = "NAME")]
    batch: Option<Name>,
    /// Show each element of an array, instead of one row for it
    #[arg(short = 'r', long)]
    elements: bool,
    /// Print the jobs with all their fields, as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    service: ServiceOptions,
}

#[derive(Serialize)]
struct Listing {
    jobs: Vec<Job>,
}

pub(super) fn run(arguments: &Arguments) -> Result {
    let service = arguments.service.connect()?;
    let (jobs, refusals) = if arguments.ids.is_empty() {
        (list(&service, arguments)?, Ok(()))
    } else {
        let (jobs, refusals) =
            service.call_for_each(&arguments.ids, arguments.batch.as_deref(), |client, path| client.get(path))?;
        (if arguments.elements { with_elements_for_arrays(&service, jobs)? } else { jobs }, refusals)
    };
    if arguments.json {
        print(&printable_json(&Listing { jobs }).context("cannot print")?)?;
    } else if !jobs.is_empty() || refusals.is_ok() {
        let header = ["ID", "PROGRAM", "OWNER", "STATE", "CLUSTER", "CPUS", "DURATION", "START", "DETAILS"];
        print(&table(header, jobs.iter().map(row)))?;
    }
    refusals
}

/// The jobs that pass the filters. The last of the `STATES` comes first, and within a state the oldest job.
fn list(service: &Service, arguments: &Arguments) -> Result<Vec<Job>> {
    let Arguments { name, owner, share, cluster, batch, .. } = arguments;
    let filters =
        as_parameters(&[("name", name), ("owner", owner), ("share", share), ("cluster", cluster), ("batch", batch)]);
    let mut jobs: Vec<Job> = Vec::new();
    // The states are read in order, so a job that moves on between two requests is seen twice, rather than never.
    for state in STATES.iter().filter(|&state| arguments.state.iter().any(|wanted| wanted == state)) {
        let path = format!("jobs?state={state}&limit={JOBS_PER_PAGE}{filters}");
        jobs.extend(match service.list(&format!("{path}&fold_arrays={}", !arguments.elements)) {
            // A service of an earlier release has no arrays.
            Err(error) if error.status == Some(422) => service.list(&path)?,
            listed => listed?,
        });
    }
    let mut seen = HashSet::new();
    Ok(jobs.into_iter().rev().filter(|job| seen.insert((job.batch.clone(), job.id.clone()))).collect())
}

fn with_elements_for_arrays(service: &Service, jobs: Vec<Job>) -> Result<Vec<Job>> {
    let mut unfolded = Vec::new();
    for job in jobs {
        if job.elements.is_some() {
            let elements = service.list(&format!("jobs?array_id={}&limit={JOBS_PER_PAGE}", escaped(&job.id)))?;
            unfolded.extend(elements.into_iter().rev());
        } else {
            unfolded.push(job);
        }
    }
    Ok(unfolded)
}

fn row(job: &Job) -> [String; 9] {
    let program = job.command.iter().flatten().next().and_then(|path| path.rsplit('/').next());
    let program = job.name.as_deref().or(program);
    // A script's job is shown with its number, which is all that `sbatch` has printed.
    let number = job.number.filter(|_| job.options.has_script).map(|number| format!("number {number}"));
    let batch = job.batch.as_ref().map(|name| format!("in batch {name}"));
    let has_started = matches!(job.state, State::Running | State::Ended);
    let start = if has_started { job.starts_at } else { job.expected_start };
    // Once a job is in its cluster's queue, the cluster decides its start.
    let latest = job.starts_at.filter(|&latest| job.state == State::Waiting && Some(latest) != start);
    let latest = latest.map(|time| format!("at the latest {}", local_time(time)));
    [
        job.id.clone(),
        program.unwrap_or_default().chars().take(PROGRAM_WIDTH).collect(),
        job.owner.clone().unwrap_or_default(),
        state(job).into(),
        job.cluster.clone().unwrap_or_default(),
        job.processors.to_string(),
        duration::display(job.duration).replace(' ', ""),
        start.map(local_time).unwrap_or_default(),
        number.into_iter().chain(latest).chain(batch).chain(details(job)).collect::<Vec<_>>().join("; "),
    ]
}
