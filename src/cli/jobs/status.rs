//! `stripsched status`

use std::collections::HashSet;

use serde::{Deserialize, Serialize};

use super::Result;
use super::service::{Service, ServiceOptions, job_paths};
use super::terminal::{details, local_time, printable_json, state, table};
use crate::cli::{Context, print};
use crate::client::{Job, State, escaped};
use crate::formats::duration;
use crate::name::Name;

/// In the order of a job's life.
const STATES: [&str; 4] = ["waiting", "queued", "running", "ended"];
const JOBS_PER_PAGE: usize = 5000;
const PROGRAM_WIDTH: usize = 20;

#[derive(clap::Args)]
pub(in crate::cli) struct Arguments {
    /// The jobs to show [default: all that have not ended]
    #[arg(value_parser = Name::new, value_name = "ID", conflicts_with_all = ["state", "owner", "share", "cluster"])]
    ids: Vec<Name>,
    /// List the jobs in these states, with commas between
    #[arg(short = 't', long, alias = "states", value_delimiter = ',', value_parser = STATES, default_value = "waiting,queued,running")]
    state: Vec<String>,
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
    /// Print the jobs with all their fields, as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    service: ServiceOptions,
}

#[derive(Deserialize, Serialize)]
struct Page {
    jobs: Vec<Job>,
    #[serde(skip_serializing)]
    next_cursor: Option<String>,
}

pub(super) fn run(arguments: &Arguments) -> Result {
    let service = arguments.service.connect()?;
    let (jobs, refusals) = if arguments.ids.is_empty() {
        (list(&service, arguments)?, Ok(()))
    } else {
        service.call_for_each(&job_paths(&arguments.ids, arguments.batch.as_ref()), |client, path| client.get(path))?
    };
    if arguments.json {
        print(&printable_json(&Page { jobs, next_cursor: None }).context("cannot print")?)?;
    } else if !jobs.is_empty() || refusals.is_ok() {
        let header = ["ID", "PROGRAM", "OWNER", "STATE", "CLUSTER", "CPUS", "DURATION", "START", "DETAILS"];
        print(&table(header, jobs.iter().map(row)))?;
    }
    refusals
}

/// The last state first, and within a state the oldest job first.
fn list(service: &Service, arguments: &Arguments) -> Result<Vec<Job>> {
    let filters = [
        ("owner", &arguments.owner),
        ("share", &arguments.share),
        ("cluster", &arguments.cluster),
        ("batch", &arguments.batch),
    ];
    let filters: String =
        filters.iter().filter_map(|(name, value)| Some(format!("&{name}={}", escaped(value.as_ref()?)))).collect();
    let mut jobs = Vec::new();
    // A job that moves on between two requests is then seen twice, rather than never.
    for state in STATES.iter().filter(|&state| arguments.state.iter().any(|wanted| wanted == state)) {
        let first_page = format!("jobs?state={state}&limit={JOBS_PER_PAGE}{filters}");
        let mut next_page = Some(first_page.clone());
        while let Some(path) = next_page {
            let page: Page = service.call(|client| client.get(&path))?;
            jobs.extend(page.jobs);
            next_page = page.next_cursor.map(|cursor| format!("{first_page}&cursor={}", escaped(&cursor)));
        }
    }
    let mut seen = HashSet::new();
    Ok(jobs.into_iter().rev().filter(|job| seen.insert((job.batch.clone(), job.id.clone()))).collect())
}

fn row(job: &Job) -> [String; 9] {
    let program = job.command.iter().flatten().next().and_then(|path| path.rsplit('/').next());
    let batch = job.batch.as_ref().map(|name| format!("in batch {name}"));
    let has_started = matches!(job.state, State::Running | State::Ended);
    let start = if has_started { job.starts_at } else { job.expected_start };
    // Once a job is in its cluster's queue, that decides its start.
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
        latest.into_iter().chain(batch).chain(details(job)).collect::<Vec<_>>().join("; "),
    ]
}
