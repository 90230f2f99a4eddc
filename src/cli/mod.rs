//! The command line.

mod cluster_file;
mod completions;
mod connection;
mod data;
mod dispatch;
mod environment;
mod health;
mod jobs;
mod plan;
mod progress;
mod reading;
mod serve;
mod simulate;
mod summary;
mod supervise;

use std::fmt::Display;
use std::io::{self, Write};
use std::process::ExitCode;

use clap::{Parser, Subcommand};

/// Schedules jobs on a grid of clusters. Without a command, it serves.
#[derive(Parser)]
#[command(version, args_conflicts_with_subcommands = true)]
struct CommandLine {
    #[command(subcommand)]
    command: Option<Command>,
    #[command(flatten)]
    serve: serve::Arguments,
}

#[derive(Subcommand)]
enum Command {
    /// Run the service
    Serve(serve::Arguments),
    #[command(flatten)]
    Jobs(jobs::Command),
    /// Schedule a file of jobs, without a server or a database
    Plan(plan::Arguments),
    /// Replay a log at its own submit times, and compare the waits with EASY backfilling's and the logged ones
    Simulate(simulate::Arguments),
    /// Run one cluster's jobs from the calendar on Slurm, or on this machine
    Dispatch(dispatch::Arguments),
    #[command(hide = true)]
    Supervise(supervise::Arguments),
    /// Print a Slurm partition or this machine as a cluster file, ready to import
    ClusterFile(cluster_file::Arguments),
    /// Write a consistent copy of a SQLite database, even while it is being served
    Backup(data::BackupArguments),
    /// Copy a SQLite database into a new PostgreSQL database
    Copy(data::CopyArguments),
    /// Succeed if the service on this machine is ready, for container health checks
    Health(health::Arguments),
    /// Print the script that completes these commands in a shell
    Completions(completions::Arguments),
}

/// A failure is one message for the user.
type Result<T = ()> = std::result::Result<T, String>;

/// Runs the `stripsched` program with the process's arguments.
pub fn run() -> ExitCode {
    match environment::parse().and_then(run_command) {
        Ok(code) => code,
        Err(message) => {
            eprintln!("stripsched: {message}");
            ExitCode::FAILURE
        }
    }
}

fn run_command(arguments: CommandLine) -> Result<ExitCode> {
    let result = match arguments.command.unwrap_or(Command::Serve(arguments.serve)) {
        Command::Serve(arguments) => block_on(serve::run(arguments)),
        Command::Jobs(command) => return Ok(jobs::run(command)),
        Command::Plan(arguments) => plan::run(&arguments),
        Command::Simulate(arguments) => simulate::run(&arguments),
        Command::Dispatch(arguments) => dispatch::run(arguments),
        Command::Supervise(arguments) => supervise::run(&arguments),
        Command::ClusterFile(arguments) => cluster_file::run(&arguments),
        Command::Backup(arguments) => block_on(data::backup(arguments)),
        Command::Copy(arguments) => block_on(data::copy(arguments)),
        Command::Health(arguments) => health::run(&arguments),
        Command::Completions(arguments) => completions::run(&arguments),
    };
    result.map(|()| ExitCode::SUCCESS)
}

fn block_on(command: impl Future<Output = Result>) -> Result {
    // SQLite's answers arrive on the global queue, and every submission is waiting for them.
    let runtime = tokio::runtime::Builder::new_multi_thread().global_queue_interval(2).enable_all().build();
    let runtime = runtime.context("cannot start")?;
    let result = runtime.block_on(command);
    // Whatever is still running has outlived the shutdown deadline.
    runtime.shutdown_background();
    result
}

fn print(text: &str) -> Result {
    printed(io::stdout().write_all(text.as_bytes()))
}

fn printed(outcome: io::Result<()>) -> Result {
    match outcome {
        // A reader that stops early, such as `head`, is no failure.
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        other => other.context("cannot print"),
    }
}

trait Context<T> {
    /// Says what was being attempted.
    fn context(self, attempt: impl Display) -> Result<T>;
}

impl<T, E: Display> Context<T> for std::result::Result<T, E> {
    fn context(self, attempt: impl Display) -> Result<T> {
        self.map_err(|error| format!("{attempt}: {error}"))
    }
}
