//! `stripsched cancel`

use super::Result;
use super::service::{ServiceOptions, job_paths};
use super::terminal::{summary, tell};
use crate::client::{Outcome, State};
use crate::name::Name;

#[derive(clap::Args)]
pub(in crate::cli) struct Arguments {
    /// The jobs to cancel
    #[arg(required = true, value_parser = Name::new, value_name = "ID")]
    ids: Vec<Name>,
    /// The live batch that the jobs belong to
    #[arg(long, value_parser = Name::new, value_name = "NAME")]
    batch: Option<Name>,
    #[command(flatten)]
    service: ServiceOptions,
}

pub(super) fn run(arguments: &Arguments) -> Result {
    let paths = job_paths(&arguments.ids, arguments.batch.as_ref());
    let (jobs, refusals) = arguments.service.connect()?.call_for_each(&paths, |client, path| client.delete(path))?;
    for job in jobs.iter().filter(|job| job.state == State::Ended && job.outcome != Some(Outcome::Cancelled)) {
        tell(&format!("too late to cancel {}", summary(job)));
    }
    refusals
}
