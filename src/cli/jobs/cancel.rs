//! `stripsched cancel`

use super::service::job_paths;
use super::terminal::{summary, tell};
use super::{NamedJobs, Result};
use crate::client::{Outcome, State};

pub(super) fn run(arguments: &NamedJobs) -> Result {
    let paths = job_paths(&arguments.ids, arguments.batch.as_ref());
    let (jobs, refusals) = arguments.service.connect()?.call_for_each(&paths, |client, path| client.delete(path))?;
    for job in jobs.iter().filter(|job| job.state == State::Ended && job.outcome != Some(Outcome::Cancelled)) {
        tell(&format!("too late to cancel {}", summary(job)));
    }
    refusals
}
