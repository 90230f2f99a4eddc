//! Which of Slurm's reasons say that a job asks for what the site does not allow, and not that it has to wait its turn.

/// Parts of the reasons that only a change of the job or of the site's settings can remove.
const OF_THE_JOB: [&str; 7] =
    ["PartitionConfig", "PartitionTimeLimit", "BadConstraints", "PerJob", "MaxMemPerLimit", "QOSMin", "PerNode"];

pub(super) fn is_of_the_job(reason: &str) -> bool {
    OF_THE_JOB.iter().any(|part| reason.contains(part))
}

/// Whether the reason is a limit on the resources that all of a user's jobs hold together, as in
/// `QOSMaxCpuPerUserLimit`.
pub(super) fn is_of_users_resources(reason: &str) -> bool {
    reason.starts_with("QOSMax") && reason.contains("PerUser") && !reason.contains("Job")
}
