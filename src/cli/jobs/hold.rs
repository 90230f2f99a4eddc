//! `stripsched hold` and `stripsched release`

use serde_json::json;

use super::service::Service;
use super::terminal::tell;
use super::{Result, SingleJobs};
use crate::name::Name;

pub(super) fn run(arguments: &SingleJobs, is_held: bool) -> Result {
    set_held(&arguments.service.connect()?, &arguments.ids, is_held)
}

pub(super) fn set_held(service: &Service, ids: &[Name], is_held: bool) -> Result {
    let change = json!({"held": is_held});
    let (jobs, refusals) = service.call_for_each(ids, None, |client, path| client.patch(path, &change))?;
    for job in jobs.iter().filter(|job| job.recalled && is_held) {
        tell(&format!("job {} is in its cluster's queue, and is held unless it starts in the next seconds", job.id));
    }
    refusals
}
