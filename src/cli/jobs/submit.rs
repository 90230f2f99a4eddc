//! `stripsched submit`

use std::ffi::OsString;
use std::hash::{BuildHasher, RandomState};
use std::path::{Path, PathBuf};
use std::{env, fs, iter};

use clap::ValueHint;
use serde_json::json;

use super::service::{Service, ServiceOptions, job_path};
use super::terminal::{summary, tell};
use super::{Failure, Result, wait};
use crate::cli::{Context, print};
use crate::client::{Job, State};
use crate::formats::{Memory, duration};
use crate::name::Name;

/// 62 bits, so that two ids do not meet among many millions.
const ID_LENGTH: usize = 12;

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

pub(super) fn run(arguments: Arguments) -> Result {
    let Arguments { mut command, processors, duration, memory, gpus, cluster, directory, share, id, .. } = arguments;
    let service = arguments.service.connect()?;
    let directory = match directory {
        Some(path) if path.is_absolute() => path,
        path => current_directory()?.components().chain(path.iter().flat_map(|path| path.components())).collect(),
    };
    if let Some(program) = command.first_mut().filter(|program| is_only_in(&directory, program)) {
        program.insert_str(0, "./");
    }
    let directory = directory.to_str().ok_or_else(|| format!("the directory {directory:?} is not UTF-8"))?;
    // The id is made here, so that a request whose answer was lost can be sent again.
    let id = id.unwrap_or_else(random_id);
    let mut request = json!({
        "id": id, "processors": processors, "duration": duration, "memory": memory.map(|memory| memory.0),
        "gpus": gpus, "clusters": cluster, "command": command, "directory": directory,
    });
    // A service of an earlier release refuses the field, even as null.
    if let Some(share) = share {
        request["share"] = json!(share);
    }
    let job: Job = service.call(|client| client.post("jobs", &request)).map_err(|error| {
        let advice = error.may_pass.then(|| format!("; the job may have been booked, so repeat it with --id {id}"));
        Failure { messages: vec![format!("{error}{}", advice.unwrap_or_default())], ..error.into() }
    })?;
    let job = with_expected_start(&service, job);
    tell(&summary(&job));
    print(&format!("{id}\n"))?;
    if arguments.wait { wait::until_ended(&service, vec![job]) } else { Ok(()) }
}

/// The job is booked whatever becomes of this request.
fn with_expected_start(service: &Service, job: Job) -> Job {
    if job.state != State::Waiting || job.cluster.is_none() || job.expected_start.is_some() {
        return job;
    }
    service.try_briefly(|client| client.get(&job_path(&job.id, None))).unwrap_or(job)
}

/// By the name that the shell has for it. `/home/ada` can be a link to another mount point on each cluster.
fn current_directory() -> Result<PathBuf> {
    let real = env::current_dir().context("cannot find the current directory")?;
    let is_current = |path: &PathBuf| path.is_absolute() && fs::canonicalize(path).is_ok_and(|target| target == real);
    Ok(env::var_os("PWD").map(PathBuf::from).filter(is_current).unwrap_or(real))
}

/// Whether a bare name like `job.sh` means a file in the job's directory, as it would to sbatch.
fn is_only_in(directory: &Path, program: &str) -> bool {
    let is_on_path =
        |path: OsString| env::split_paths(&path).any(|folder| folder.is_absolute() && folder.join(program).is_file());
    !program.contains('/') && directory.join(program).is_file() && !env::var_os("PATH").is_some_and(is_on_path)
}

fn random_id() -> Name {
    // fastrand's own seed comes from the clock, which two processes can read alike. This one is the system's.
    let mut random = fastrand::Rng::with_seed(RandomState::new().hash_one(()));
    Name::trusted(iter::repeat_with(|| random.digit(36)).take(ID_LENGTH).collect::<String>())
}
