//! The commands that submit and follow single jobs, as clients of the public API.

mod cancel;
mod hold;
mod logs;
mod service;
mod shares;
mod slurm;
mod status;
mod submit;
mod submitting;
mod terminal;
mod wait;

use std::process::ExitCode;

use crate::name::Name;

/// `EX_TEMPFAIL` of sysexits.h, by which a script tells an outage from a refusal.
const SERVICE_IS_AWAY: u8 = 75;

#[derive(clap::Subcommand)]
pub(super) enum Command {
    /// Submit a command as a job, and print its id
    Submit(Box<submit::Arguments>),
    /// Show jobs, and why they wait
    Status(status::Arguments),
    /// Cancel jobs
    Cancel(cancel::Arguments),
    /// Keep jobs from starting
    Hold(SingleJobs),
    /// Let held jobs start
    Release(SingleJobs),
    /// Print the end of jobs' output
    Logs(SingleJobs),
    /// Wait until jobs have ended, and exit as the first of them that did not succeed
    Wait(NamedJobs),
    /// Show each share's jobs and use, the heaviest first
    Shares(shares::Arguments),
    #[command(flatten)]
    Slurm(Box<slurm::Command>),
}

#[derive(clap::Args)]
pub(super) struct NamedJobs {
    /// The jobs, by their ids or numbers
    #[arg(required = true, value_parser = Name::new, value_name = "ID")]
    ids: Vec<Name>,
    /// The live batch that the jobs belong to
    #[arg(long, value_parser = Name::new, value_name = "NAME")]
    batch: Option<Name>,
    #[command(flatten)]
    service: service::ServiceOptions,
}

#[derive(clap::Args)]
pub(super) struct SingleJobs {
    /// The jobs, by their ids or numbers
    #[arg(required = true, value_parser = Name::new, value_name = "ID")]
    ids: Vec<Name>,
    #[command(flatten)]
    service: service::ServiceOptions,
}

/// The lines for standard error, and the exit code.
struct Failure {
    messages: Vec<String>,
    exit_code: u8,
}

type Result<T = ()> = std::result::Result<T, Failure>;

impl From<String> for Failure {
    fn from(message: String) -> Self {
        Self { messages: vec![message], exit_code: 1 }
    }
}

impl From<crate::client::Error> for Failure {
    fn from(error: crate::client::Error) -> Self {
        Self { messages: vec![error.to_string()], exit_code: if error.may_pass { SERVICE_IS_AWAY } else { 1 } }
    }
}

pub(super) fn run(command: Command) -> ExitCode {
    let result = match command {
        Command::Submit(arguments) => submit::run(*arguments),
        Command::Status(arguments) => status::run(&arguments),
        Command::Cancel(arguments) => cancel::run(arguments),
        Command::Hold(arguments) => hold::run(&arguments, true),
        Command::Release(arguments) => hold::run(&arguments, false),
        Command::Logs(arguments) => logs::run(&arguments),
        Command::Wait(arguments) => wait::run(&arguments),
        Command::Shares(arguments) => shares::run(&arguments),
        Command::Slurm(command) => slurm::run(*command),
    };
    let Err(failure) = result else { return ExitCode::SUCCESS };
    failure.messages.iter().for_each(|message| terminal::tell(message));
    failure.exit_code.into()
}
