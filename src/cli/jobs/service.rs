//! Requests that are repeated while the service is away.

use std::sync::Mutex;
use std::thread::sleep;
use std::time::{Duration, Instant};

use rayon::prelude::*;
use serde::Deserialize;
use serde::de::DeserializeOwned;

use super::terminal::tell;
use super::{Failure, Result};
use crate::cli::Context;
use crate::cli::connection::Connection;
use crate::client::{self, Client, Job, Me, escaped};
use crate::formats::{JOB_NUMBERS, duration};
use crate::name::Name;

pub(super) const REQUEST_TIMEOUT: Duration = Duration::from_secs(20);
const BRIEF_TIMEOUT: Duration = Duration::from_secs(3);
/// A service that has never answered may just as well be a wrong address.
const RETRY_BEFORE_FIRST_ANSWER: Duration = Duration::from_secs(60);
const RETRY_AFTER_FIRST_ANSWER: Duration = Duration::from_secs(3600);
/// The timeout for Slurm's commands. A request that begins at the end of the retries still fails within ten seconds.
const IMPATIENT_TIMEOUT: Duration = Duration::from_secs(6);
const IMPATIENT_RETRY: Duration = Duration::from_secs(3);
const SHORTEST_PAUSE: Duration = Duration::from_millis(200);
const LONGEST_PAUSE: Duration = Duration::from_secs(5);
/// Snakemake gives a command two seconds to cancel this many jobs.
const PARALLEL_REQUESTS: usize = 20;

#[derive(Deserialize)]
struct Page<T> {
    #[serde(alias = "jobs", alias = "clusters", alias = "shares", alias = "bookings")]
    items: Vec<T>,
    next_cursor: Option<String>,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Service")]
pub(super) struct ServiceOptions {
    #[command(flatten)]
    connection: Connection,
    /// How long to keep trying while the service is away [default: 1m, or 1h once it has answered; 3s for Slurm's commands]
    #[arg(long, env = "STRIPSCHED_RETRY_FOR", value_parser = duration::parse_or_zero, value_name = "DURATION")]
    retry_for: Option<u32>,
}

impl ServiceOptions {
    pub fn connect(&self) -> Result<Service> {
        let client = self.connection.client()?.with_timeout(REQUEST_TIMEOUT);
        let retry_for = self.retry_for.map(|seconds| Duration::from_secs(seconds.into()));
        Ok(Service { client, retry_for, is_impatient: false, contact: Mutex::default() })
    }

    /// Connects so that a request fails within ten seconds, unless the user has said how long to try.
    pub fn connect_impatiently(&self) -> Result<Service> {
        let service = self.connect()?;
        if self.retry_for.is_some() {
            return Ok(service);
        }
        Ok(Service { client: service.client.with_timeout(IMPATIENT_TIMEOUT), is_impatient: true, ..service })
    }
}

pub(super) struct Service {
    client: Client,
    retry_for: Option<Duration>,
    is_impatient: bool,
    /// Parallel requests share this, so that an outage is timed and announced once.
    contact: Mutex<Contact>,
}

#[derive(Default)]
struct Contact {
    has_answered: bool,
    away_since: Option<Instant>,
}

impl Service {
    pub fn with_patience(self) -> Self {
        Self { client: self.client.with_timeout(REQUEST_TIMEOUT), is_impatient: false, ..self }
    }

    /// Repeats the request while the service is away, so the request must be safe to repeat.
    pub fn call<T>(&self, request: impl Fn(&Client) -> client::Result<T>) -> client::Result<T> {
        loop {
            let asked_at = Instant::now();
            match request(&self.client) {
                Err(mut error) if error.suggests_wrong_address && !self.trusts_address() => {
                    error.may_pass = false;
                    return Err(error);
                }
                Err(error) if error.may_pass => sleep(self.pause_after(&error, asked_at).ok_or(error)?),
                answer => {
                    self.note_answer();
                    return answer;
                }
            }
        }
    }

    /// Makes a request that is not safe to repeat.
    pub fn call_once<T>(&self, request: impl FnOnce(&Client) -> client::Result<T>) -> client::Result<T> {
        request(&self.client)
    }

    /// Asks once, with a short timeout, for an answer that the command can do without.
    pub fn try_briefly<T>(&self, request: impl Fn(&Client) -> client::Result<T>) -> Option<T> {
        request(&self.client.with_timeout(BRIEF_TIMEOUT)).ok()
    }

    pub fn reveals_token(&self, text: &str) -> bool {
        self.client.reveals_token(text)
    }

    pub fn me(&self) -> client::Result<Me> {
        self.call(|client| client.get("me"))
    }

    /// All pages of a list, whose path ends in a query.
    pub fn list<T: DeserializeOwned>(&self, first_page: &str) -> client::Result<Vec<T>> {
        let mut items = Vec::new();
        self.read_list(first_page, |page| items.extend(page))?;
        Ok(items)
    }

    pub fn read_list<T: DeserializeOwned>(&self, first_page: &str, mut take: impl FnMut(Vec<T>)) -> client::Result {
        let mut next_page = Some(first_page.to_string());
        while let Some(path) = next_page {
            let page: Page<T> = self.call(|client| client.get(&path))?;
            take(page.items);
            next_page = page.next_cursor.map(|cursor| format!("{first_page}&cursor={}", escaped(&cursor)));
        }
        Ok(())
    }

    /// The id of the job or array with this number, or of the element in `NUMBER_INDEX`. `None` if there is none.
    pub fn id_of_number(&self, text: &str) -> client::Result<Option<String>> {
        let (number, index) = text.split_at(text.find('_').unwrap_or(text.len()));
        let Ok(number) = number.parse() else { return Ok(None) };
        if !index.is_empty() {
            return Ok(self.id_of_array(number)?.map(|id| id + index));
        }
        let job = self.job_or_element(number)?;
        Ok(job.and_then(|job| if job.number == Some(number) { Some(job.id) } else { job.array_id }))
    }

    pub fn id_of_array(&self, number: u32) -> client::Result<Option<String>> {
        Ok(self.job_or_element(number)?.filter(|job| job.array_number == Some(number)).and_then(|job| job.array_id))
    }

    /// The job with this number, or one element of the array with it.
    fn job_or_element(&self, number: u32) -> client::Result<Option<Job>> {
        if i64::from(number) < JOB_NUMBERS.start {
            return Ok(None);
        }
        match self.call(|client| client.get::<Page<Job>>(&format!("jobs?number={number}&limit=1&forecast=none"))) {
            // A service of an earlier release has no numbers.
            Err(error) if error.status == Some(422) => Ok(None),
            page => Ok(page?.items.pop()),
        }
    }

    /// The jobs that `request` gives for the paths of these ids or numbers, in order. A job that is unknown, another's
    /// or past changing does not stop the rest: its refusal is in the second result.
    pub fn call_for_each(
        &self,
        ids: &[Name],
        batch: Option<&str>,
        request: impl Fn(&Client, &str) -> client::Result<Job> + Sync,
    ) -> Result<(Vec<Job>, Result)> {
        let threads = rayon::ThreadPoolBuilder::new().num_threads(ids.len().clamp(1, PARALLEL_REQUESTS));
        let ask_for = |id: &str| self.call(|client| request(client, &job_path(id, batch)));
        let ask = |id: &Name| {
            let mut answer = ask_for(id);
            if batch.is_none() && answer.as_ref().is_err_and(|error| error.status == Some(404)) {
                answer = self.id_of_number(id)?.map_or(answer, |id| ask_for(&id));
            }
            match answer {
                Err(error) if matches!(error.status, Some(403 | 404 | 409)) => Ok(Err(error.to_string())),
                answer => answer.map(Ok),
            }
        };
        let answers: client::Result<Vec<_>> =
            threads.build().context("cannot start")?.install(|| ids.par_iter().map(ask).collect());
        let (mut jobs, mut messages) = (Vec::new(), Vec::new());
        for answer in answers? {
            match answer {
                Ok(job) => jobs.push(job),
                Err(message) => messages.push(message),
            }
        }
        // A token without the right, or another program at the address, refuses every job in the same words.
        messages.dedup();
        Ok((jobs, if messages.is_empty() { Ok(()) } else { Err(Failure { messages, exit_code: 1 }) }))
    }

    /// Only a command's first request can blame the address, and not even that if the user gave `--retry-for`.
    fn trusts_address(&self) -> bool {
        let has_asked = self.contact.lock().is_ok_and(|contact| contact.has_answered || contact.away_since.is_some());
        has_asked || self.retry_for.is_some()
    }

    /// The pause before the next try, or `None` if it is time to give up.
    fn pause_after(&self, error: &client::Error, asked_at: Instant) -> Option<Duration> {
        let mut contact = self.contact.lock().ok()?;
        let default = if contact.has_answered { RETRY_AFTER_FIRST_ANSWER } else { RETRY_BEFORE_FIRST_ANSWER };
        let limit = self.retry_for.unwrap_or(if self.is_impatient { IMPATIENT_RETRY } else { default });
        if contact.away_since.is_none() && !limit.is_zero() && !self.is_impatient {
            tell(&format!("{error}; trying again for {}", duration::display(limit.as_secs())));
        }
        let first_failure = if self.is_impatient { asked_at } else { Instant::now() };
        let away_for = contact.away_since.get_or_insert(first_failure).elapsed();
        let time_left = limit.checked_sub(away_for).filter(|left| !left.is_zero())?;
        Some((away_for / 4).clamp(SHORTEST_PAUSE, LONGEST_PAUSE).min(time_left))
    }

    fn note_answer(&self) {
        let Ok(mut contact) = self.contact.lock() else { return };
        contact.has_answered = true;
        if contact.away_since.take().is_some() && !self.is_impatient {
            tell("the service answers again");
        }
    }
}

/// The path of a job. It ends in its query, so that `&name=value` can follow.
pub(super) fn job_path(id: &str, batch: Option<&str>) -> String {
    format!("jobs/{}?{}", escaped(id), batch.map(|batch| format!("batch={}", escaped(batch))).unwrap_or_default())
}

/// The filters that have a value, each as `&name=value`.
pub(super) fn as_parameters(filters: &[(&str, &Option<Name>)]) -> String {
    filters.iter().filter_map(|(name, value)| Some(format!("&{name}={}", escaped(value.as_ref()?)))).collect()
}
