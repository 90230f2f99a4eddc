//! What rows can only learn from other jobs, with a request for each.

use std::collections::{BTreeSet, HashMap};

use super::job_ids::id_of;
use super::rows::Row;
use super::states::COMPLETED;
use crate::cli::jobs::Result;
use crate::cli::jobs::service::Service;
use crate::client::{Job, Outcome, State};
use crate::name::Name;

/// Fetches these jobs, and returns them by id. A job that has ended long ago may be missing.
fn fetch<'a>(ids: impl Iterator<Item = &'a str>, service: &Service) -> Result<HashMap<String, Job>> {
    let ids: Vec<_> = ids.collect::<BTreeSet<_>>().into_iter().map(Name::trusted).collect();
    let (jobs, _) = service.call_for_each(&ids, None, |client, path| client.get(path))?;
    Ok(jobs.into_iter().map(|job| (job.id.clone(), job)).collect())
}

pub(super) fn look_up_dependencies(rows: &mut [Row], service: &Service) -> Result {
    let waiting: Vec<_> = rows.iter_mut().filter(|row| row.job.state == State::Waiting).collect();
    let jobs = fetch(waiting.iter().flat_map(|row| conditions(&row.job)).map(|(_, id)| id), service)?;
    for row in waiting {
        let unmet = |(condition, id): (_, &str)| {
            let job = jobs.get(id).filter(|job| job.state != State::Ended)?;
            Some(format!("{condition}:{}(unfulfilled)", id_of(job)))
        };
        row.dependencies = conditions(&row.job).filter_map(unmet).collect();
    }
    Ok(())
}

fn conditions(job: &Job) -> impl Iterator<Item = (&'static str, &str)> {
    let lists = [("afterok", &job.after_ok), ("afternotok", &job.after_not_ok), ("afterany", &job.after_any)];
    lists.into_iter().flat_map(|(condition, ids)| ids.iter().flatten().map(move |id| (condition, id.as_str())))
}

/// Gives the number of each wanted array to the row that says most about all of it, as Snakemake follows an array by
/// that number. A completed row gets it only if the array has succeeded, since the rows may not be all of its elements.
pub(super) fn look_up_array_outcomes(rows: &mut [Row], is_wanted: impl Fn(u32) -> bool, service: &Service) -> Result {
    let by_array = rows.chunk_by_mut(|one, next| one.job.array_number == next.job.array_number);
    let weight = |row: &&mut Row| (row.stands_for_array, !row.state.has_ended(), row.state != COMPLETED);
    let mut chosen: Vec<_> = by_array.filter_map(|elements| elements.iter_mut().max_by_key(weight)).collect();
    chosen.retain(|row| row.job.array_number.is_some_and(&is_wanted));

    let completed = chosen.iter().filter(|row| row.state == COMPLETED);
    let arrays = fetch(completed.filter_map(|row| row.job.array_id.as_deref()), service)?;
    for row in chosen {
        let outcome = row.job.array_id.as_ref().and_then(|id| arrays.get(id)?.outcome);
        row.stands_for_array = row.state != COMPLETED || outcome == Some(Outcome::Succeeded);
    }
    Ok(())
}
