//! `stripsched dispatch`: options and start-up.

use std::path::PathBuf;
use std::time::Duration;

use clap::builder::BoolishValueParser;

use super::connection::Connection;
use super::serve::{LogFormat, start_logging, stop_on_signal, time_span};
use super::{Context, Result, print};
use crate::dispatch::{Api, BatchSystem, Dispatcher, Policy, SbatchOptions, Slurm, Timing, read_script, workstation};
use crate::name::Name;

#[derive(clap::Args)]
pub(super) struct Arguments {
    #[command(flatten)]
    connection: Connection,
    /// This cluster's name in the service
    #[arg(long, env = "STRIPSCHED_CLUSTER", value_parser = Name::new, value_name = "NAME")]
    cluster: Name,
    /// The batch script for jobs without a command; the job is in its STRIPSCHED_JOB_* variables
    #[arg(long, env = "STRIPSCHED_SCRIPT", value_name = "FILE")]
    script: Option<PathBuf>,
    /// Run these owners' commands and scripts, which lets them act as the dispatcher's Unix user; with commas between
    #[arg(long, env = "STRIPSCHED_RUN_COMMANDS_OF", value_delimiter = ',', value_parser = owner, value_name = "OWNERS")]
    run_commands_of: Vec<Name>,
    /// Variables that stay the dispatcher's in a job that has its own, like PATH,MODULE*; with commas between
    #[arg(long, env = "STRIPSCHED_KEEP_VARIABLES", value_delimiter = ',', value_name = "NAMES")]
    keep_variables: Vec<String>,
    /// A time limit is the booked time, a tenth more, and this
    #[arg(long, env = "STRIPSCHED_PADDING", default_value = "1m", value_parser = time_span, value_name = "DURATION")]
    padding: Duration,
    /// Submit jobs this long before their booked start, which lets them start that early [default: none]
    #[arg(long, env = "STRIPSCHED_AHEAD", value_parser = time_span, value_name = "DURATION")]
    ahead: Option<Duration>,
    /// A fixed time from one round to the next [default: up to 10s, as things happen]
    #[arg(long, env = "STRIPSCHED_INTERVAL", value_parser = time_span, value_name = "DURATION")]
    interval: Option<Duration>,
    /// Refuse a job once a fault that may pass, such as a missing directory, has lasted this long
    #[arg(long, env = "STRIPSCHED_PATIENCE", default_value = "10m", value_parser = time_span, value_name = "DURATION")]
    patience: Duration,
    /// Print the commands for the jobs that are due, change nothing, and exit
    #[arg(long, env = "STRIPSCHED_DRY_RUN", value_parser = BoolishValueParser::new())]
    dry_run: bool,
    #[command(flatten)]
    slurm: SlurmArguments,
    #[command(flatten)]
    local: LocalArguments,
    /// How to write the log, which goes to standard error
    #[arg(long, env = "STRIPSCHED_LOG_FORMAT", default_value = "text", help_heading = "Log", value_name = "FORMAT")]
    log_format: LogFormat,
    /// error, warn, info or debug
    #[arg(long, env = "STRIPSCHED_LOG_LEVEL", default_value = "info", help_heading = "Log", value_name = "LEVEL")]
    log_level: tracing::Level,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Slurm")]
struct SlurmArguments {
    /// The partition to submit to [default: Slurm's]
    #[arg(long, env = "STRIPSCHED_PARTITION", value_name = "NAME")]
    partition: Option<String>,
    /// The account to charge [default: the user's]
    #[arg(long, env = "STRIPSCHED_ACCOUNT", value_name = "NAME")]
    account: Option<String>,
    /// Further options for sbatch with spaces between, each like --qos=grid
    #[arg(long, env = "STRIPSCHED_SBATCH_OPTIONS", allow_hyphen_values = true, value_name = "OPTIONS")]
    sbatch_options: Option<String>,
}

#[derive(clap::Args)]
#[command(next_help_heading = "This machine")]
struct LocalArguments {
    /// Run the jobs on this machine, without Slurm
    #[arg(long, env = "STRIPSCHED_LOCAL", value_parser = BoolishValueParser::new())]
    local: bool,
    /// Run commands that have no owner. Without tokens, this lets anyone who reaches the service act as you
    #[arg(long, env = "STRIPSCHED_RUN_COMMANDS_WITHOUT_OWNER", value_parser = BoolishValueParser::new())]
    run_commands_without_owner: bool,
    /// Where to keep the jobs' state [default: ~/.local/state/stripsched]
    #[arg(long, env = "STRIPSCHED_STATE_DIRECTORY", value_name = "FOLDER")]
    state_directory: Option<PathBuf>,
}

impl Arguments {
    /// Checks that the options go together. This is not left to clap, which takes a flag as given even if its variable
    /// says no.
    fn check(&self) -> Result {
        let SlurmArguments { partition, account, sbatch_options } = &self.slurm;
        let LocalArguments { local, run_commands_without_owner, state_directory } = &self.local;
        if *local && (partition.is_some() || account.is_some() || sbatch_options.is_some()) {
            return Err("--partition, --account and --sbatch-options are for Slurm, and not for --local".into());
        }
        if !local && (*run_commands_without_owner || state_directory.is_some()) {
            return Err("--run-commands-without-owner and --state-directory are only for --local".into());
        }
        if self.script.is_none() && self.run_commands_of.is_empty() && !run_commands_without_owner {
            let hint = if *local { ", or --run-commands-without-owner to try it without tokens" } else { "" };
            return Err(format!("say what may be run: give --run-commands-of or --script{hint}"));
        }
        Ok(())
    }

    fn batch_system(&self, script: &str) -> Result<Box<dyn BatchSystem>> {
        if self.local.local {
            let state_directory = self.local.state_directory.as_deref();
            return workstation::open(state_directory, &self.cluster).map_err(|error| error.to_string());
        }
        let SlurmArguments { partition, account, sbatch_options } = &self.slurm;
        let given = sbatch_options.as_deref().unwrap_or_default();
        Ok(Box::new(Slurm::new(SbatchOptions::new(partition.clone(), account.clone(), given, script)?)))
    }
}

pub(super) fn run(arguments: Arguments) -> Result {
    arguments.check()?;
    let api = Api { client: arguments.connection.client()?, cluster: arguments.cluster.clone() };
    let (script, text) = arguments.script.clone().map(load_script).transpose()?.unzip();
    let system = arguments.batch_system(&text.unwrap_or_default())?;
    let policy = Policy {
        script,
        trusted_owners: arguments.run_commands_of,
        runs_commands_without_owner: arguments.local.run_commands_without_owner,
        kept_variables: arguments.keep_variables.iter().map(|name| name.trim().into()).collect(),
        padding: arguments.padding,
        patience: arguments.patience,
    };
    let timing = Timing { interval: arguments.interval, ahead: arguments.ahead.unwrap_or_default() };
    let dispatcher = Dispatcher::new(api, system, policy, timing);
    start_logging(arguments.log_format, arguments.log_level);
    if arguments.local.run_commands_without_owner {
        tracing::warn!(
            "--run-commands-without-owner: anyone who can submit to the service can run any program as you, with all \
             your files. Without tokens, that includes every user of this machine"
        );
    }
    if arguments.dry_run {
        return print(&dispatcher.dry_run().map_err(|error| error.to_string())?);
    }
    // A login node can have hundreds of cores and a limit on threads, so the runtime gets none of its own.
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().context("cannot start")?;
    let result = runtime.block_on(run_until_stopped(dispatcher));
    runtime.shutdown_background();
    result
}

/// The round is not waited for, as the dispatcher can be ended at any moment.
async fn run_until_stopped(dispatcher: Dispatcher) -> Result {
    let (stop, heartbeat) = (stop_on_signal().context("cannot watch for signals")?, dispatcher.heartbeat());
    match stop.run_until_cancelled(tokio::task::spawn_blocking(|| dispatcher.run())).await {
        Some(result) => result.context("the dispatcher failed")?.map_err(|error| error.to_string()),
        None => {
            match heartbeat.stop() {
                Ok(()) => tracing::info!("stopped, and the cluster is offline"),
                Err(error) => {
                    tracing::warn!("stopped, but the cluster is online until its heartbeat runs out: {error}")
                }
            }
            Ok(())
        }
    }
}

fn owner(name: &str) -> Result<Name> {
    Name::new(name.trim())
}

/// The script's absolute path and its text.
fn load_script(path: PathBuf) -> Result<(PathBuf, String)> {
    let attempt = format!("cannot use the script {}", path.display());
    let text = read_script(&path).context(&attempt)?;
    Ok((std::path::absolute(path).context(attempt)?, String::from_utf8_lossy(&text).into()))
}
