//! The variables that tell a job about itself.

use super::submission::run_time;
use crate::client::Job;
use crate::formats::{ArrayIndices, Environment};

/// The variables that every job gets. They are already set when the launcher starts.
pub(super) fn of_any_job(job: &Job) -> Vec<(&'static str, String)> {
    let number = |number: Option<u32>| number.map(|number| number.to_string()).unwrap_or_default();
    vec![
        ("STRIPSCHED_JOB_ID", job.id.clone()),
        ("STRIPSCHED_JOB_NUMBER", number(job.number)),
        ("STRIPSCHED_JOB_NAME", job.name.clone().unwrap_or_default()),
        ("STRIPSCHED_JOB_ARRAY_NUMBER", number(job.array_number)),
        ("STRIPSCHED_JOB_ARRAY_INDEX", number(job.array_index)),
        ("STRIPSCHED_JOB_BATCH", job.batch.clone().unwrap_or_default()),
        ("STRIPSCHED_JOB_OWNER", job.owner.clone().unwrap_or_default()),
        ("STRIPSCHED_JOB_CLUSTER", job.cluster.clone().unwrap_or_default()),
        ("STRIPSCHED_JOB_PROCESSORS", job.processors.to_string()),
        ("STRIPSCHED_JOB_MEMORY", job.memory.map(|memory| memory.to_string()).unwrap_or_default()),
        ("STRIPSCHED_JOB_GPUS", job.gpus.to_string()),
        ("STRIPSCHED_JOB_DURATION", run_time(job).to_string()),
        ("STRIPSCHED_JOB_DIRECTORY", job.directory.clone().unwrap_or_default()),
        ("STRIPSCHED_JOB_METADATA", job.metadata.as_ref().map_or("{}", |json| json.get()).into()),
    ]
}

/// Those of Slurm's variables that the cluster would get wrong, as it knows the job only as the dispatcher's.
pub(super) fn in_slurms_words(job: &Job, submitters: Option<&Environment>) -> Vec<(String, String)> {
    let mut variables = Vec::new();
    if job.options.has_script {
        let given = |name: &str| submitters?.get(name).cloned();
        variables.extend([
            ("SLURM_JOB_NAME", job.name.clone().or(Some(job.id.clone()))),
            ("SLURM_SUBMIT_DIR", given("SLURM_SUBMIT_DIR").or(job.directory.clone())),
            ("SLURM_SUBMIT_HOST", given("SLURM_SUBMIT_HOST")),
            ("SLURM_GPUS_PER_NODE", job.options.gpus_per_node.and(given("SLURM_GPUS_PER_NODE"))),
            ("SLURM_RESTART_COUNT", (!job.attempts.is_empty()).then(|| job.attempts.len().to_string())),
        ]);
    }
    if let Some(Ok(array)) = job.options.array.as_deref().map(str::parse::<ArrayIndices>) {
        let numbers = [
            ("SLURM_ARRAY_JOB_ID", job.array_number),
            ("SLURM_ARRAY_TASK_ID", job.array_index),
            ("SLURM_ARRAY_TASK_COUNT", Some(array.indices.len() as u32)),
            ("SLURM_ARRAY_TASK_MIN", array.indices.first().copied()),
            ("SLURM_ARRAY_TASK_MAX", array.indices.last().copied()),
            ("SLURM_ARRAY_TASK_STEP", Some(array.step())),
        ];
        variables.extend(numbers.map(|(name, number)| (name, number.map(|number| number.to_string()))));
    }
    variables.into_iter().filter_map(|(name, value)| Some((name.into(), value?))).collect()
}

/// The variable to unset for this job, if any. Slurm sets `SLURM_CPUS_PER_TASK` only for a script that has asked for a
/// number, and scripts test for that.
pub(super) fn unasked_for(job: &Job, submitters: Option<&Environment>) -> Option<String> {
    let name = "SLURM_CPUS_PER_TASK";
    let has_one_each = job.options.layout(job.processors, true).tasks == job.processors;
    let is_given = submitters.is_some_and(|variables| variables.contains_key(name));
    (job.options.has_script && has_one_each && !is_given).then(|| name.into())
}
