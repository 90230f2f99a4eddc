//! `stripsched submit`

use std::env;
use std::ffi::OsString;
use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use clap::ValueHint;
use serde_json::json;

use super::service::{Service, ServiceOptions};
use super::slurm::has_directives;
use super::submitting::{directory_of_job, post_job, random_id, unsure, with_expected_start, without_own_token};
use super::terminal::{summary, tell};
use super::{Result, wait};
use crate::cli::print;
use crate::client::State;
use crate::formats::{Memory, duration};
use crate::name::Name;

/// So much of a program is searched for `#SBATCH` lines.
const HEADER_BYTES: u64 = 64 << 10;

// The short options and the aliases are sbatch's. The variables have SUBMIT in them, since STRIPSCHED_CLUSTER is the
// dispatcher's. `--id` has none: with it left set, a second job would be taken for a repeat of the first.
#[derive(clap::Args)]
pub(in crate::cli) struct Arguments {
    /// The program and its arguments, which no shell reads
    #[arg(required = true, trailing_var_arg = true, value_hint = ValueHint::CommandWithArguments)]
    command: Vec<String>,
    /// Processors, all on one node
    #[arg(short = 'c', long, visible_alias = "cpus-per-task", env = "STRIPSCHED_SUBMIT_PROCESSORS")]
    #[arg(default_value_t = 1, value_name = "N")]
    processors: u32,
    /// The longest that the job may run, like 90m or 1:30:00
    #[arg(short = 't', long, visible_alias = "time", env = "STRIPSCHED_SUBMIT_DURATION")]
    #[arg(default_value = "1h", value_parser = duration::parse)]
    duration: u32,
    /// Memory for the whole job, like 8G; a bare number is MiB [default: the cluster's]
    #[arg(long, visible_alias = "mem", env = "STRIPSCHED_SUBMIT_MEMORY", value_name = "SIZE")]
    memory: Option<Memory>,
    /// GPUs for the whole job
    #[arg(short = 'G', long, env = "STRIPSCHED_SUBMIT_GPUS", default_value_t = 0, value_name = "N")]
    gpus: u32,
    /// The clusters that it may run on, with commas between [default: any]
    #[arg(short = 'M', long, visible_alias = "clusters", env = "STRIPSCHED_SUBMIT_CLUSTER")]
    #[arg(value_delimiter = ',', value_parser = Name::new, value_name = "NAMES")]
    cluster: Option<Vec<Name>>,
    /// Where the command runs [default: the current directory]
    #[arg(short = 'D', long, visible_alias = "chdir", value_hint = ValueHint::DirPath, value_name = "PATH")]
    directory: Option<PathBuf>,
    /// A variable for the job beside the dispatcher's, as NAME=VALUE, or as NAME for its value here; can be repeated
    #[arg(long, value_parser = variable, value_name = "VARIABLE")]
    env: Vec<(String, String)>,
    /// The file for its output, in which %j is its number and %a its index [default: a new one in its directory]
    #[arg(short = 'o', long, value_hint = ValueHint::FilePath, value_name = "PATH")]
    output: Option<String>,
    /// The file for its standard error [default: that of its output]
    #[arg(short = 'e', long, value_hint = ValueHint::FilePath, value_name = "PATH")]
    error: Option<String>,
    /// A name, which other jobs can have too
    #[arg(short = 'J', long, visible_alias = "job-name", value_parser = Name::new)]
    name: Option<Name>,
    /// Run it once for each of these indices, like 1-100 or 1-100%10; each run has its own in SLURM_ARRAY_TASK_ID
    #[arg(short = 'a', long, value_name = "INDICES")]
    array: Option<String>,
    /// Wait until these jobs have succeeded, with commas between
    #[arg(long, value_delimiter = ',', value_name = "IDS")]
    after_ok: Vec<String>,
    /// Wait until these jobs have ended without success
    #[arg(long, value_delimiter = ',', value_name = "IDS")]
    after_not_ok: Vec<String>,
    /// Wait until these jobs have ended
    #[arg(long, value_delimiter = ',', value_name = "IDS")]
    after_any: Vec<String>,
    /// Wait to be released
    #[arg(short = 'H', long)]
    hold: bool,
    /// The share that it counts against, if the token is no user's
    #[arg(long, env = "STRIPSCHED_SUBMIT_SHARE", value_parser = Name::new, value_name = "NAME")]
    share: Option<Name>,
    /// The job's id; the same submission with the same id is booked once [default: a random one]
    #[arg(long, value_parser = Name::new)]
    id: Option<Name>,
    /// Wait until the job has ended, and exit as it did
    #[arg(short = 'W', long)]
    wait: bool,
    #[command(flatten)]
    service: ServiceOptions,
}

pub(super) fn run(mut arguments: Arguments) -> Result {
    let service = arguments.service.connect()?;
    let directory = directory_of_job(arguments.directory.as_deref())?;
    if let Some(program) = arguments.command.first_mut().filter(|program| is_only_in(directory.as_ref(), program)) {
        program.insert_str(0, "./");
    }
    if let Some(script) = batch_script(directory.as_ref(), &arguments.command) {
        tell(&format!("warning: submit does not read the #SBATCH lines of {script}; use stripsched sbatch for that"));
    }
    if arguments.memory == Some(Memory(0)) {
        tell("warning: --mem 0 asks for no memory here; with stripsched sbatch it asks for all of a node's");
    }
    let id = arguments.id.unwrap_or_else(random_id);
    let has_variables = !arguments.env.is_empty();
    let request = json!({
        "id": id,
        "name": arguments.name,
        "processors": arguments.processors,
        "duration": arguments.duration,
        "memory": arguments.memory.map(|memory| memory.0),
        "gpus": arguments.gpus,
        "clusters": arguments.cluster,
        "share": arguments.share,
        "command": arguments.command,
        "directory": directory,
        "environment": has_variables.then(|| without_own_token(arguments.env.into_iter().collect(), &service)),
        "inherit_environment": has_variables.then_some(true),
        "stdout": arguments.output,
        "stderr": arguments.error,
        "array": arguments.array,
        "after_ok": ids_of(arguments.after_ok, &service)?,
        "after_not_ok": ids_of(arguments.after_not_ok, &service)?,
        "after_any": ids_of(arguments.after_any, &service)?,
        "held": arguments.hold.then_some(true),
    });
    let job = post_job(&service, &request).map_err(|error| unsure(error, &format!("repeat it with --id {id}")))?;
    let job = with_expected_start(&service, job);
    // Waiting tells how a job has ended.
    if !(arguments.wait && job.state == State::Ended) {
        tell(&summary(&job));
    }
    print(&format!("{id}\n"))?;
    if arguments.wait { wait::until_ended(&service, vec![job]) } else { Ok(()) }
}

/// The ids of jobs that are named by their ids or their numbers. `None` if the list is empty.
fn ids_of(jobs: Vec<String>, service: &Service) -> Result<Option<Vec<String>>> {
    let ids = jobs.into_iter().map(|job| Ok(service.id_of_number(&job)?.unwrap_or(job))).collect::<Result<Vec<_>>>()?;
    Ok((!ids.is_empty()).then_some(ids))
}

/// Whether a bare name like `job.sh` means a file in the job's directory, as it would to sbatch.
fn is_only_in(directory: &Path, program: &str) -> bool {
    let is_on_path =
        |path: OsString| env::split_paths(&path).any(|folder| folder.is_absolute() && folder.join(program).is_file());
    !program.contains('/') && directory.join(program).is_file() && !env::var_os("PATH").is_some_and(is_on_path)
}

/// The program, or the script that an interpreter is given, if it has `#SBATCH` lines.
fn batch_script<'a>(directory: &Path, command: &'a [String]) -> Option<&'a String> {
    command.iter().take(2).find(|word| {
        let path = directory.join(word);
        let mut start = Vec::new();
        let is_read =
            path.is_file() && File::open(path).and_then(|file| file.take(HEADER_BYTES).read_to_end(&mut start)).is_ok();
        is_read && has_directives(&String::from_utf8_lossy(&start))
    })
}

fn variable(text: &str) -> std::result::Result<(String, String), String> {
    match text.split_once('=') {
        Some((name, value)) => Ok((name.into(), value.into())),
        None => Ok((text.into(), env::var(text).map_err(|error| error.to_string())?)),
    }
}
