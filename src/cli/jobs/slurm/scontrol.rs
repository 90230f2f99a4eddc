//! `stripsched scontrol`

use jiff::ZonedDateTime;

use super::field::by_name;
use super::job_fields::FIELDS;
use super::job_ids::{JobId, JobIds};
use super::lookups::look_up_dependencies;
use super::rows::{Row, rows};
use super::selection::Selection;
use super::squeue::MIN_JOB_AGE;
use super::states::{JobState, NOT_ENDED};
use super::value::{Dialect, Style};
use super::{Common, VERSION, unknown_job, variable};
use crate::cli::jobs::terminal::printable;
use crate::cli::jobs::{Result, hold};
use crate::cli::print;
use crate::formats::{MAX_ARRAY_SIZE, hostlist};
use crate::name::{Name, quote};

/// The keys on each line of `show job`. A key shows the field of its name, or the one after `=`, as in `JobName=Name`.
const LINES_OF_A_JOB: [&str; 18] = [
    "JobId ArrayJobId ArrayTaskId JobName=Name",
    "UserId=UserName",
    "Priority Account",
    "JobState=State Reason Dependency",
    "Requeue Restarts=RestartCnt ExitCode=exit_code",
    "RunTime=TimeUsed TimeLimit",
    "SubmitTime EligibleTime",
    "StartTime EndTime",
    "Partition ExternalId",
    "NodeList",
    "BatchHost",
    "NumNodes NumCPUs NumTasks CPUs/Task=cpus-per-task",
    "TRES=tres-alloc",
    "Features=Feature",
    "WorkDir",
    "Comment",
    "StdErr",
    "StdOut",
];
/// The line that `--details` adds. Its value has spaces, which programs that read the usual lines do not expect.
const DETAILS: &str = "SystemComment=system_comment";

#[derive(clap::Args)]
#[command(mut_arg("server", |option| option.required(false)))]
pub(in crate::cli) struct Arguments {
    /// show job [IDS], show config, show hostnames [LIST], hold IDS or release IDS
    #[arg(required = true, value_name = "COMMAND")]
    words: Vec<String>,
    /// Show each job on one line
    #[arg(short, long)]
    oneliner: bool,
    /// Say in plain words why a job waits or how it ended
    #[arg(short, long)]
    details: bool,
    /// Find jobs on any cluster, as is the default
    #[arg(short = 'M', long, alias = "cluster", value_name = "NAMES")]
    clusters: Option<String>,
    #[command(flatten)]
    common: Common,
}

pub(super) fn run(arguments: &Arguments) -> Result {
    // `show job=7` is `show job 7`.
    let words: Vec<_> = arguments.words.iter().flat_map(|word| word.splitn(2, '=')).collect();
    let lowercase: Vec<_> = words.iter().map(|word| word.to_ascii_lowercase()).collect();
    match lowercase.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        ["show", "job" | "jobs" | "jobid", ..] => show_jobs(job_ids(&words[2..])?, arguments),
        ["show", "config" | "conf"] => show_config(),
        ["show", "hostnames" | "hostname"] => show_hostnames(&variable("SLURM_JOB_NODELIST").unwrap_or_default()),
        ["show", "hostnames" | "hostname", _] => show_hostnames(words[2]),
        [command @ ("hold" | "uhold" | "release"), ref rest @ ..] if !rest.is_empty() => {
            let key_words = usize::from(matches!(rest, ["job" | "jobid", _, ..]));
            set_held(job_ids(&words[1 + key_words..])?, command != "release", arguments)
        }
        _ => {
            let known = "show job, show config, show hostnames, hold ID and release ID";
            Err(format!("scontrol cannot do {}; it has {known}", quote(&arguments.words.join(" "))).into())
        }
    }
}

fn job_ids(words: &[&str]) -> Result<Vec<JobId>> {
    let lists: std::result::Result<Vec<JobIds>, _> = words.iter().map(|word| word.parse()).collect();
    Ok(JobIds::joined(&lists?))
}

fn show_jobs(ids: Vec<JobId>, arguments: &Arguments) -> Result {
    let style = Style::new(Dialect::Scontrol, None)?;
    let service = arguments.common.connect()?;
    let states = if ids.is_empty() { NOT_ENDED.into() } else { Vec::new() };
    let selection = Selection { ids, states, needs_expected_starts: true, folds_arrays: true, ..Selection::default() };
    let mut rows = rows(selection.jobs(&service, JobState::in_queue)?, JobState::in_queue, selection.folds_arrays);
    look_up_dependencies(&mut rows, &service)?;
    match (rows.is_empty(), selection.ids.first()) {
        (true, Some(id)) => Err(unknown_job(id.number)),
        (true, None) => Ok(print("No jobs in the system\n")?),
        (false, _) => rows.iter().try_for_each(|row| Ok(print(&record(row, &style, arguments)?)?)),
    }
}

fn record(row: &Row, style: &Style, arguments: &Arguments) -> Result<String> {
    let pair = |word: &str| {
        let (key, name) = word.split_once('=').unwrap_or((word, word));
        Ok(format!("{key}={}", style.write(&(by_name(FIELDS, name)?.value)(row))))
    };
    let applies = |word: &&str| row.job.array_number.is_some() || !word.starts_with("Array");
    let line = |words: &str| Ok(words.split(' ').filter(applies).map(pair).collect::<Result<Vec<_>>>()?.join(" "));
    let lines = LINES_OF_A_JOB.into_iter().chain(arguments.details.then_some(DETAILS));
    let lines = lines.map(line).collect::<Result<Vec<_>>>()?;
    Ok(if arguments.oneliner { lines.join(" ") + "\n" } else { lines.join("\n   ") + "\n\n" })
}

/// The settings that programs look for.
fn show_config() -> Result {
    let settings = [
        ("AccountingStorageType", "accounting_storage/slurmdbd".into()),
        // Programs pass the cluster's name back as --clusters.
        ("ClusterName", "all".into()),
        ("MaxArraySize", MAX_ARRAY_SIZE.to_string()),
        ("MinJobAge", format!("{MIN_JOB_AGE} sec")),
        ("SLURM_VERSION", VERSION.into()),
    ];
    let lines: String = settings.iter().map(|(key, value): &(_, String)| format!("{key:23} = {value}\n")).collect();
    Ok(print(&format!("Configuration data as of {}\n{lines}", ZonedDateTime::now().strftime("%Y-%m-%dT%H:%M:%S")))?)
}

fn show_hostnames(list: &str) -> Result {
    let names = hostlist::expand(list).filter(|names| !names.is_empty());
    let names = names.ok_or_else(|| format!("{} is no list of nodes; write it like a[1-4],b7", quote(list)))?;
    Ok(print(&names.iter().map(|name| printable(name) + "\n").collect::<String>())?)
}

fn set_held(ids: Vec<JobId>, is_held: bool, arguments: &Arguments) -> Result {
    let service = arguments.common.connect()?;
    let mut names = Vec::new();
    for JobId { number, indices, is_step } in ids {
        let id = match (is_step, &indices) {
            (true, _) => None,
            (false, None) => service.id_of_number(&number.to_string())?,
            (false, Some(_)) => service.id_of_array(number)?,
        };
        let id = id.ok_or_else(|| unknown_job(number))?;
        match indices {
            Some(indices) => names.extend(indices.iter().map(|index| Name::trusted(format!("{id}_{index}")))),
            None => names.push(Name::trusted(id)),
        }
    }
    hold::set_held(&service, &names, is_held)
}
