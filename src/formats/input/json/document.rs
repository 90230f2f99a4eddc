//! One JSON object with a list of `jobs`: Slurm's, Batsim's, or job bodies.

use serde_json::Value;

use super::batsim::Workload;
use super::scanner::Scanner;
use super::slurm::SlurmJobs;
use crate::formats::input::{InputFormat, JobFile, ReadError, ReadOptions, Result, check_decoded, check_row_size};
use crate::formats::parse_json;

/// Members of Slurm's jobs that are never read, and can be larger than a row may be.
const BULKY_MEMBERS: [&str; 3] = ["steps", "job_resources", "script"];

/// Which tool wrote the list, as its first job shows.
enum Jobs<'a> {
    Bodies,
    Batsim,
    Slurm(Box<SlurmJobs<'a>>),
}

pub(super) fn read(mut scanner: Scanner, options: &ReadOptions, file: &mut JobFile) -> Result {
    let (mut jobs, mut workload) = (None, Workload::default());
    let has_list = scanner.documents("jobs", |scanner, name| match name {
        "jobs" => scanner.elements(|scanner, number| {
            let (line, text) = (scanner.line(), without_bulk(scanner)?);
            let not_json = |error| format!("element {number} is not JSON: {error} of the element");
            let value = || serde_json::from_str(&text).map_err(|error| ReadError::unreadable(line, not_json(error)));
            let kind = match &mut jobs {
                Some(kind) => kind,
                None => jobs.insert(jobs_like(&value()?, options)?),
            };
            match kind {
                Jobs::Slurm(slurm) => slurm.add(line, &value()?, file),
                Jobs::Batsim => workload.add_job(line, &text, file),
                Jobs::Bodies => {
                    check_decoded(line, &text)?;
                    let job = parse_json(text.as_bytes()).map_err(|error| format!("element {number}: {error}"));
                    file.add(line, job.into())
                }
            }
        }),
        "profiles" => scanner.members(|scanner, name| workload.add_profile(name, scanner.value()?)),
        _ => scanner.skip(),
    })?;
    file.format = match jobs {
        None if !has_list => return Err(ReadError::Unclear("the JSON object has no member \"jobs\"".into())),
        Some(Jobs::Slurm(slurm)) => {
            slurm.table.finish(file);
            InputFormat::SlurmJson
        }
        Some(Jobs::Batsim) => workload.finish(options, file).map(|()| InputFormat::Batsim)?,
        // An empty list has no columns to keep, but is no reason to refuse the option.
        None if options.keep.is_some() => InputFormat::SlurmJson,
        Some(Jobs::Bodies) | None => InputFormat::Json,
    };
    Ok(())
}

fn jobs_like<'a>(job: &Value, options: &'a ReadOptions) -> Result<Jobs<'a>> {
    let other = if job.get("res").is_some() { Jobs::Batsim } else { Jobs::Bodies };
    Ok(if job.get("job_id").is_some() { Jobs::Slurm(Box::new(SlurmJobs::like(job, options)?)) } else { other })
}

fn without_bulk(scanner: &mut Scanner) -> Result<String> {
    let (line, mut members) = (scanner.line(), String::new());
    scanner.members(|scanner, name| {
        if BULKY_MEMBERS.contains(&name) {
            return scanner.skip();
        }
        members += &format!(",{}:{}", Value::from(name), scanner.value()?);
        check_row_size(line, members.len())
    })?;
    Ok(format!("{{{}}}", members.trim_start_matches(',')))
}
