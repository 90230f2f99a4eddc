//! From `--dependency` to the ids of jobs.

use std::collections::BTreeMap;

use crate::cli::jobs::Result;
use crate::cli::jobs::service::Service;
use crate::client::{Job, escaped};
use crate::name::quote;

/// The ids for each of the request's fields. `name` is the new job's.
pub(super) fn ids_by_field(list: &str, name: &str, service: &Service) -> Result<BTreeMap<&'static str, Vec<String>>> {
    let mut fields = BTreeMap::<_, Vec<_>>::new();
    let unsupported = |what: &str| {
        format!(
            "--dependency has {}; it takes afterok, afternotok, afterany and singleton, with commas between",
            quote(what)
        )
    };
    if list.contains('?') {
        return Err(unsupported("?").into());
    }
    for item in list.split(',').filter(|item| !item.is_empty()) {
        let (field, jobs) = match item.split_once(':') {
            Some(("afterok", jobs)) => ("after_ok", jobs),
            Some(("afternotok", jobs)) => ("after_not_ok", jobs),
            Some(("afterany", jobs)) => ("after_any", jobs),
            None if item.starts_with(|first: char| first.is_ascii_digit()) => ("after_any", item),
            None if item == "singleton" => {
                fields.entry("after_any").or_default().extend(own_open_jobs_named(name, service)?);
                continue;
            }
            _ => return Err(unsupported(item).into()),
        };
        for job in jobs.split(':') {
            fields.entry(field).or_default().push(service.id_of_number(job)?.unwrap_or(job.into()));
        }
    }
    Ok(fields)
}

fn own_open_jobs_named(name: &str, service: &Service) -> Result<Vec<String>> {
    let owner = service.me()?.owner;
    let mut ids = Vec::new();
    for state in ["waiting", "queued", "running"] {
        let jobs: Vec<Job> =
            service.list(&format!("jobs?state={state}&name={}&fold_arrays=true&limit=5000", escaped(name)))?;
        ids.extend(jobs.into_iter().filter(|job| job.owner == owner).map(|job| job.id));
    }
    Ok(ids)
}
