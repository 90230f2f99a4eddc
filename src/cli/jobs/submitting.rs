//! What `submit` and `sbatch` have in common.

use std::hash::{BuildHasher, RandomState};
use std::path::{Path, PathBuf};
use std::{env, fs, iter};

use serde_json::Value;

use super::service::{Service, job_path};
use super::{Failure, Result};
use crate::cli::Context;
use crate::client::{self, Job, State};
use crate::formats::Environment;
use crate::name::Name;

/// So many digits of base 36 hold 62 bits, so that two ids do not meet among many millions.
const ID_LENGTH: usize = 12;

/// The request needs an id, so that it can be sent again if its answer is lost.
pub(super) fn post_job(service: &Service, request: &Value) -> client::Result<Job> {
    // A service of an earlier release refuses the fields that it does not know, even as null.
    let mut request = request.clone();
    if let Some(fields) = request.as_object_mut() {
        fields.retain(|_, value| !value.is_null());
    }
    service.call(|client| client.post("jobs", &request))
}

/// A submission's failure, with the `advice` if it may have been booked all the same.
pub(super) fn unsure(error: client::Error, advice: &str) -> Failure {
    let advice = if error.may_pass { format!("; the job may have been booked, so {advice}") } else { String::new() };
    Failure { messages: vec![format!("{error}{advice}")], ..error.into() }
}

pub(super) fn without_own_token(mut variables: Environment, service: &Service) -> Environment {
    variables.retain(|name, value| !name.starts_with("STRIPSCHED_TOKEN") && !service.reveals_token(value));
    variables
}

/// The job's directory, as an absolute path. It is the current directory unless another is `given`.
pub(super) fn directory_of_job(given: Option<&Path>) -> Result<String> {
    let directory: PathBuf = match given {
        Some(path) if path.is_absolute() => path.into(),
        path => current_directory()?.components().chain(path.iter().flat_map(|path| path.components())).collect(),
    };
    Ok(directory.to_str().ok_or_else(|| format!("the directory {directory:?} is not UTF-8"))?.into())
}

/// Reads a waiting job again to learn its expected start. A failure is ignored, as the job is booked in any case.
pub(super) fn with_expected_start(service: &Service, job: Job) -> Job {
    if job.state != State::Waiting || job.cluster.is_none() || job.expected_start.is_some() {
        return job;
    }
    service.try_briefly(|client| client.get(&job_path(&job.id, None))).unwrap_or(job)
}

/// The current directory, by the name that the shell has for it. `/home/ada` can be a link to another mount point on
/// each cluster.
fn current_directory() -> Result<PathBuf> {
    let real = env::current_dir().context("cannot find the current directory")?;
    let is_current = |path: &PathBuf| path.is_absolute() && fs::canonicalize(path).is_ok_and(|target| target == real);
    Ok(env::var_os("PWD").map(PathBuf::from).filter(is_current).unwrap_or(real))
}

pub(super) fn random_id() -> Name {
    // fastrand's own seed comes from the clock, which two processes can read alike. This seed comes from the system.
    let mut random = fastrand::Rng::with_seed(RandomState::new().hash_one(()));
    Name::trusted(iter::repeat_with(|| random.digit(36)).take(ID_LENGTH).collect::<String>())
}
