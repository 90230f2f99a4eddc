//! The names of submitted jobs: `stripsched-CLUSTER-JOB-ATTEMPT`, all in hexadecimal. The name is also the claimant.

use sha2::{Digest, Sha256};

use super::system::LocalJob;
use crate::client::Job;

pub(super) struct Names {
    prefix: String,
}

impl Names {
    /// All dispatchers of one cluster, installation and user come to the same names, and so share their jobs.
    pub fn new(cluster: &str, installation: &str) -> Self {
        Self { prefix: format!("stripsched-{}-", &digest(&[cluster, installation])[..8]) }
    }

    pub fn owns(&self, local: &LocalJob) -> bool {
        local.is_own_users && local.name.starts_with(&self.prefix)
    }

    /// The name that a job was claimed in, unless other middleware has claimed it.
    pub fn claimant_of<'a>(&self, job: &'a Job) -> Option<&'a str> {
        job.claimant.as_deref().filter(|claimant| claimant.starts_with(&self.prefix))
    }

    /// What the names of all attempts at a job begin with. Its id alone would not do, as ids can be used again. A retry
    /// has another stem, so that the interrupted attempt is not taken for the retry.
    pub fn stem_for(&self, job: &Job) -> String {
        let retry = if job.attempts.is_empty() { String::new() } else { format!(" {}", job.attempts.len()) };
        let terms = format!("{} {}{retry}", job.processors, job.submitted_at.map_or(0, |time| time.0));
        let metadata = job.metadata.as_ref().map_or("", |metadata| metadata.get());
        let batch = job.batch.as_deref().unwrap_or_default();
        format!("{}{}", self.prefix, &digest(&[batch, &job.id, &terms, metadata])[..24])
    }

    pub fn new_attempt(&self, job: &Job) -> String {
        format!("{}-{:012x}", self.stem_for(job), fastrand::u64(..1 << 48))
    }
}

pub(super) fn stem_of(name: &str) -> &str {
    name.rsplit_once('-').map_or(name, |(stem, _)| stem)
}

pub(super) fn digest(parts: &[&str]) -> String {
    hex::encode(Sha256::digest(parts.join("\n")))
}
