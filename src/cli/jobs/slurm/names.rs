//! A job's name, user and account, as they are shown and selected by. None is empty, as programs split lines at spaces.

use crate::client::Job;

/// The user and the account of a job that has none.
pub(super) const NOBODY: &str = "nobody";

pub(super) fn name(job: &Job) -> &str {
    job.name.as_ref().or(job.array_id.as_ref()).unwrap_or(&job.id)
}

pub(super) fn user(job: &Job) -> &str {
    job.owner.as_deref().unwrap_or(NOBODY)
}

pub(super) fn account(job: &Job) -> &str {
    job.share.as_deref().unwrap_or(NOBODY)
}
