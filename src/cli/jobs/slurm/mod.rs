//! Slurm's commands, for the programs that know no others. docs/programs.md describes them.

mod clusters;
mod field;
mod filters;
mod install;
mod job_fields;
mod job_ids;
mod layout;
mod lookups;
mod names;
mod rows;
mod sacct;
mod sbatch;
mod scancel;
mod scontrol;
mod selection;
mod sinfo;
mod squeue;
mod states;
#[cfg(test)]
mod tests;
mod times;
mod value;

use std::env;

pub(super) use sbatch::has_directives;

use super::service::{Service, ServiceOptions};
use super::terminal::{tell, tell_verbatim};
use super::{Failure, Result, SERVICE_IS_AWAY};

/// The Slurm whose output the commands follow.
const VERSION: &str = concat!("22.05.8 (stripsched ", env!("CARGO_PKG_VERSION"), ")");

#[derive(clap::Subcommand)]
pub(in crate::cli) enum Command {
    /// Put Slurm's commands in a folder, for programs that call them
    SlurmCommands(install::Arguments),
    /// Submit a batch script as Slurm's sbatch does, and print its number
    Sbatch(sbatch::Arguments),
    /// List the jobs that have not ended, as Slurm's squeue does
    Squeue(squeue::Arguments),
    /// List past and present jobs, as Slurm's sacct does
    Sacct(sacct::Arguments),
    /// Cancel or signal jobs, as Slurm's scancel does
    Scancel(scancel::Arguments),
    /// Show, hold and release jobs, as Slurm's scontrol does
    Scontrol(scontrol::Arguments),
    /// List the clusters and their load, as Slurm's sinfo lists partitions
    Sinfo(sinfo::Arguments),
    #[command(hide = true)]
    Srun(Unread),
    #[command(hide = true)]
    Sacctmgr(Unread),
    #[command(hide = true)]
    Sshare(Unread),
}

// What each of Slurm's commands takes. A doc comment here would replace the command's own.
#[derive(clap::Args)]
#[command(display_name = "slurm", version = VERSION, infer_long_args = true, args_override_self = true)]
struct Common {
    #[command(flatten)]
    service: ServiceOptions,
}

impl Common {
    /// Programs give Slurm's commands ten seconds.
    fn connect(&self) -> Result<Service> {
        self.service.connect_impatiently()
    }
}

// The arguments of a command that only says what to use instead.
#[derive(clap::Args)]
#[command(display_name = "slurm", version = VERSION, disable_help_flag = true)]
pub(in crate::cli) struct Unread {
    #[arg(trailing_var_arg = true, allow_hyphen_values = true)]
    _words: Vec<std::ffi::OsString>,
}

pub(super) fn run(command: Command) -> Result {
    const NO_SRUN: &str = "srun works only inside a job on a Slurm cluster. To run a command and wait for it, use \
        sbatch --wait --wrap=COMMAND. For a shell on a node, log in to its cluster";
    const NO_ACCOUNTS: &str = "there are no accounts here, as each cluster has its own; see stripsched shares";
    match command {
        Command::SlurmCommands(arguments) => install::run(&arguments),
        Command::Sbatch(arguments) => sbatch::run(arguments),
        Command::Squeue(arguments) => squeue::run(&arguments).inspect_err(tell_of_outage),
        Command::Sacct(arguments) => sacct::run(&arguments),
        Command::Scancel(arguments) => scancel::run(&arguments),
        Command::Scontrol(arguments) => scontrol::run(&arguments).inspect_err(tell_of_outage),
        Command::Sinfo(arguments) => sinfo::run(&arguments),
        Command::Srun(_) => Err(NO_SRUN.to_string().into()),
        Command::Sacctmgr(_) => Err(NO_ACCOUNTS.to_string().into()),
        // Snakemake checks an account with these two, and goes on only if one succeeds and lists none.
        Command::Sshare(_) => {
            tell(NO_ACCOUNTS);
            Ok(())
        }
    }
}

/// JupyterHub takes a job to be gone after any failure but one in these words.
fn tell_of_outage(failure: &Failure) {
    if failure.exit_code == SERVICE_IS_AWAY {
        tell_verbatim("slurm_load_jobs error: Unable to contact slurm controller (connect failure)");
    }
}

/// The failure for an unknown job. It is also printed in Slurm's words, which scripts look for.
fn unknown_job(number: u32) -> Failure {
    tell_verbatim("slurm_load_jobs error: Invalid job id specified");
    format!("no job or element is listed under the number {number}; sacct also shows those that ended long ago").into()
}

/// The value of a variable. An empty one counts as unset.
fn variable(name: &str) -> Option<String> {
    env::var(name).ok().filter(|value| !value.is_empty())
}
