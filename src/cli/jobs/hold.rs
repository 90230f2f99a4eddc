//! `stripsched hold` and `stripsched release`

use serde_json::json;

use super::terminal::tell;
use super::{Result, SingleJobs};

pub(super) fn run(arguments: &SingleJobs, is_held: bool) -> Result {
    let change = json!({"held": is_held});
    let (jobs, refusals) =
        arguments.service.connect()?.call_for_each(&arguments.ids, None, |client, path| client.patch(path, &change))?;
    for job in jobs.iter().filter(|job| job.recalled && is_held) {
        tell(&format!("job {} is in its cluster's queue, and is held unless it starts in the next seconds", job.id));
    }
    refusals
}
