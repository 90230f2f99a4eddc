//! `stripsched dispatch`: options and start-up.

use std::fs;
use std::path::PathBuf;
use std::time::Duration;

use clap::builder::BoolishValueParser;

use super::connection::Connection;
use super::serve::{LogFormat, start_logging, time_span};
use super::{Context, Result, print};
use crate::dispatch::{Api, Dispatcher, Slurm, SlurmOptions, Timing};
use crate::name::Name;

#[derive(clap::Args)]
pub(super) struct Arguments {
    #[command(flatten)]
    connection: Connection,
    /// This cluster's name in the service
    #[arg(long, env = "STRIPSCHED_CLUSTER", value_parser = Name::new, value_name = "NAME")]
    cluster: Name,
    /// The batch script that every job runs; the job is in its STRIPSCHED_JOB_* variables
    #[arg(long, env = "STRIPSCHED_SCRIPT", value_name = "FILE")]
    script: PathBuf,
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
    /// The time from one round to the next
    #[arg(long, env = "STRIPSCHED_INTERVAL", default_value = "10s", value_parser = time_span, value_name = "DURATION")]
    interval: Duration,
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
    let Arguments { connection, cluster, partition, account, interval, padding, .. } = arguments;
    let api = Api { client: connection.client()?, cluster };
    let (script, sbatch_options) = (find_script(arguments.script)?, split_options(arguments.sbatch_options)?);
    let slurm = Slurm::new(SlurmOptions { script, partition, account, sbatch_options });
    let dispatcher =
        Dispatcher::new(api, slurm, Timing { interval, padding, ahead: arguments.ahead.unwrap_or_default() });
    if arguments.dry_run {
        return print(&dispatcher.dry_run().map_err(|error| error.to_string())?);
    }
    start_logging(arguments.log_format, arguments.log_level);
    dispatcher.run().map_err(|error| error.to_string())
}

fn find_script(path: PathBuf) -> Result<PathBuf> {
    let attempt = format!("cannot use the script {}", path.display());
    if !fs::read(&path).context(&attempt)?.starts_with(b"#!") {
        return Err(format!("{attempt}: sbatch needs it to begin with #!"));
    }
    std::path::absolute(path).context(attempt)
}

/// `sbatch` would take a bare word for the script, and our options for its arguments.
fn split_options(options: Option<String>) -> Result<Vec<String>> {
    let options: Vec<_> = options.unwrap_or_default().split_whitespace().map(String::from).collect();
    match options.iter().find(|option| !option.starts_with("--") || option.len() == 2) {
        Some(word) => Err(format!("--sbatch-options has {word:?}; write each option like --qos=grid")),
        None => Ok(options),
    }
}
