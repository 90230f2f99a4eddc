//! `stripsched dispatch`: options and start-up.

use std::fs;
use std::path::PathBuf;
use std::time::Duration;

use clap::builder::BoolishValueParser;

use super::connection::Connection;
use super::serve::{LogFormat, start_logging, stop_on_signal, time_span};
use super::{Context, Result, print};
use crate::dispatch::{Api, Dispatcher, Policy, SbatchOptions, Slurm, Timing};
use crate::name::Name;

#[derive(clap::Args)]
pub(super) struct Arguments {
    #[command(flatten)]
    connection: Connection,
    /// This cluster's name in the service
    #[arg(long, env = "STRIPSCHED_CLUSTER", value_parser = Name::new, value_name = "NAME")]
    cluster: Name,
    /// The batch script for jobs without a command; the job is in its STRIPSCHED_JOB_* variables
    #[arg(long, env = "STRIPSCHED_SCRIPT", value_name = "FILE", required_unless_present = "run_commands_of")]
    script: Option<PathBuf>,
    /// Run these owners' commands, which lets them act as the dispatcher's Unix user; with commas between
    #[arg(long, env = "STRIPSCHED_RUN_COMMANDS_OF", value_delimiter = ',', value_parser = owner, value_name = "OWNERS")]
    run_commands_of: Vec<Name>,
    /// The partition to submit to [default: Slurm's]
    #[arg(long, env = "STRIPSCHED_PARTITION", value_name = "NAME")]
    partition: Option<String>,
    /// The account to charge [default: the user's]
    #[arg(long, env = "STRIPSCHED_ACCOUNT", value_name = "NAME")]
    account: Option<String>,
    /// Further options for sbatch with spaces between, each like --qos=grid
    #[arg(long, env = "STRIPSCHED_SBATCH_OPTIONS", allow_hyphen_values = true, value_name = "OPTIONS")]
    sbatch_options: Option<String>,
    /// A time limit is the booked time, a tenth more, and this
    #[arg(long, env = "STRIPSCHED_PADDING", default_value = "1m", value_parser = time_span, value_name = "DURATION")]
    padding: Duration,
    /// Submit jobs this long before their booked start, which lets them start that early [default: none]
    #[arg(long, env = "STRIPSCHED_AHEAD", value_parser = time_span, value_name = "DURATION")]
    ahead: Option<Duration>,
    /// A fixed time from one round to the next [default: 1s to 10s, as things happen]
    #[arg(long, env = "STRIPSCHED_INTERVAL", value_parser = time_span, value_name = "DURATION")]
    interval: Option<Duration>,
    /// Refuse a job once a fault that may pass, such as a missing directory, has lasted this long
    #[arg(long, env = "STRIPSCHED_PATIENCE", default_value = "10m", value_parser = time_span, value_name = "DURATION")]
    patience: Duration,
    /// Print the commands for the jobs that are due, change nothing, and exit
    #[arg(long, env = "STRIPSCHED_DRY_RUN", value_parser = BoolishValueParser::new())]
    dry_run: bool,
    /// How to write the log, which goes to standard error
    #[arg(long, env = "STRIPSCHED_LOG_FORMAT", default_value = "text", help_heading = "Log", value_name = "FORMAT")]
    log_format: LogFormat,
    /// error, warn, info or debug
    #[arg(long, env = "STRIPSCHED_LOG_LEVEL", default_value = "info", help_heading = "Log", value_name = "LEVEL")]
    log_level: tracing::Level,
}

pub(super) fn run(arguments: Arguments) -> Result {
    let Arguments { connection, cluster, partition, account, interval, padding, patience, .. } = arguments;
    let api = Api { client: connection.client()?, cluster };
    let (script, text) = arguments.script.map(read_script).transpose()?.unzip();
    let given = arguments.sbatch_options.unwrap_or_default();
    let slurm = Slurm::new(SbatchOptions::new(partition, account, &given, &text.unwrap_or_default())?);
    let policy = Policy { script, trusted_owners: arguments.run_commands_of, padding, patience };
    let dispatcher =
        Dispatcher::new(api, slurm, policy, Timing { interval, ahead: arguments.ahead.unwrap_or_default() });
    start_logging(arguments.log_format, arguments.log_level);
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
async fn run_until_stopped(dispatcher: Dispatcher<Slurm>) -> Result {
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

/// Its absolute path and its text.
fn read_script(path: PathBuf) -> Result<(PathBuf, String)> {
    let attempt = format!("cannot use the script {}", path.display());
    let text = fs::read(&path).context(&attempt)?;
    if !text.starts_with(b"#!") {
        return Err(format!("{attempt}: sbatch needs it to begin with #!"));
    }
    Ok((std::path::absolute(path).context(attempt)?, String::from_utf8_lossy(&text).into()))
}
