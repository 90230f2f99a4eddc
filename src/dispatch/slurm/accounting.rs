//! The jobs that `sacct` remembers.

use std::collections::HashMap;

use super::command::{ask, is_installed};
use super::states::end;
use crate::dispatch::error::Result;
use crate::dispatch::resources::Resources;
use crate::dispatch::system::{LocalJob, Stage};
use crate::formats::Moment;
use crate::scheduling::Time;

const FORMAT: &str = "--format=JobIDRaw,State,ExitCode,Submit,Start,End,NodeList,JobName";

pub(super) fn history(user: &str, since: Time) -> Result<Vec<LocalJob>> {
    if !is_installed("sacct") {
        return Ok(Vec::new());
    }
    // A time of day would be read in the local zone.
    let since = format!("--starttime=now-{}", Moment::now().0.saturating_sub(since));
    let options =
        ["--noheader", "--parsable2", "--allocations", "--duplicates", FORMAT, &format!("--user={user}"), &since];
    match ask("sacct", &options) {
        Err(error) if error.to_string().contains("accounting storage is disabled") => Ok(Vec::new()),
        listing => Ok(parse(&listing?)),
    }
}

/// The jobs that have ended, each as its last record has it.
pub(super) fn parse(listing: &str) -> Vec<LocalJob> {
    let by_name: HashMap<_, _> = listing.lines().filter_map(job).map(|job| (job.name.clone(), job)).collect();
    by_name.into_values().collect()
}

fn job(row: &str) -> Option<LocalJob> {
    let [number, state, status, submitted, start, ended, nodes, name] = row.splitn(8, '|').collect::<Vec<_>>()[..]
    else {
        return None;
    };
    let start = start.parse().ok().filter(|_| nodes != "None assigned");
    // A state can go on, as in `CANCELLED by 0`.
    let end = end(state.split(' ').next()?, status, start, ended.parse().ok()?)?;
    Some(LocalJob {
        number: number.into(),
        name: name.into(),
        is_own_users: true,
        resources: Resources::default(),
        processors: 0,
        time_limit: None,
        submitted: submitted.parse().ok()?,
        output: None,
        node_list: start.map(|_| nodes.into()),
        stage: Stage::Ended(end),
    })
}
