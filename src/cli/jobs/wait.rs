//! `stripsched wait`

use std::thread::sleep;
use std::time::Duration;

use super::service::{REQUEST_TIMEOUT, Service, job_path};
use super::terminal::{summary, tell};
use super::{Failure, NamedJobs, Result};
use crate::client::{self, Client, Job, Outcome, State};

/// How long the service may hold one request. Proxies commonly cut a silent one after 30 or 60 seconds.
const LONG_POLL: Duration = Duration::from_secs(20);
/// A service that is shutting down holds no request, and must not be flooded for it.
const PAUSE_BETWEEN_POLLS: Duration = Duration::from_millis(200);
const PAUSE_AFTER_REFUSAL: Duration = Duration::from_secs(2);

pub(super) fn run(arguments: &NamedJobs) -> Result {
    let service = arguments.service.connect()?;
    // A wrong id is told now, and not hours later when its turn comes.
    let (jobs, refusals) =
        service.call_for_each(&arguments.ids, arguments.batch.as_deref(), |client, path| client.get(path))?;
    refusals?;
    until_ended(&service, jobs)
}

/// Says how each job ended, and fails as the first of them that did not succeed.
pub(super) fn until_ended(service: &Service, jobs: Vec<Job>) -> Result {
    let mut first_failure = None;
    for job in jobs {
        let job = ended(service, job)?;
        tell(&summary(&job));
        first_failure = first_failure.or(failure_code(&job));
    }
    first_failure.map_or(Ok(()), |exit_code| Err(Failure { messages: Vec::new(), exit_code }))
}

fn ended(service: &Service, mut job: Job) -> Result<Job> {
    let path = job_path(&job.id, job.batch.as_deref());
    while job.state != State::Ended {
        job = service.call(|client| poll(client, &path))?;
        if job.state != State::Ended {
            sleep(PAUSE_BETWEEN_POLLS);
        }
    }
    Ok(job)
}

/// A service that has no room for a long poll is not away, so the job is then read without waiting.
fn poll(client: &Client, path: &str) -> client::Result<Job> {
    let long_poll = format!("{path}&wait={}s", LONG_POLL.as_secs());
    let answer = client.with_timeout(LONG_POLL + REQUEST_TIMEOUT).get(&long_poll);
    if answer.as_ref().is_err_and(|error| error.status == Some(503)) {
        sleep(PAUSE_AFTER_REFUSAL);
        return client.get(path);
    }
    answer
}

/// The exit code to fail with, if the job has not succeeded. It is never 0, though a job that was cancelled or timed
/// out can have exited with it.
fn failure_code(job: &Job) -> Option<u8> {
    let own = job.exit_code.and_then(|code| u8::try_from(code).ok()).filter(|&code| code != 0);
    (job.outcome != Some(Outcome::Succeeded)).then_some(own.unwrap_or(1))
}
