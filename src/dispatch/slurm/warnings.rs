//! The site's settings that cannot be honoured, each with what to do about it.

use super::Slurm;

/// The seconds of a `MinJobAge` that outlasts a restart of the dispatcher.
const SAFE_JOB_AGE: u64 = 60;

impl Slurm {
    /// The warnings that apply to this site. `processors` are the cluster's, as the service has them.
    pub(super) fn warnings(&self, processors: u64) -> Vec<String> {
        let Self { options, config, partition, .. } = self;
        let (cpus, cores) = (partition.total().processors, partition.cores());
        let variables = std::env::vars_os().map(|(name, _)| name.display().to_string());
        let variables: Vec<_> = variables.filter(|name| name.starts_with("SBATCH_")).collect();
        let all = [
            (
                processors > cores && cpus > cores,
                format!(
                    "Slurm gives jobs whole cores (ThreadsPerCore={}), so fewer will run than are planned; \
                     give the cluster {cores} processors, one for each core",
                    partition.cpus_per_core
                ),
            ),
            (
                processors > cpus && cpus == cores,
                format!("the cluster has {processors} processors, but its partition only {cpus}; give it {cpus}"),
            ),
            (
                partition.is_exclusive || options.has(&["--exclusive"]),
                "Slurm gives jobs whole nodes or sockets (as with OverSubscribe=EXCLUSIVE), so small jobs will start \
                 later than planned; use a shared partition, or submit jobs that fill their nodes"
                    .into(),
            ),
            (
                config.hides_jobs,
                "with PrivateData=jobs, others' use is known but not its end or their queue, so jobs may start later \
                 than planned; make the dispatcher's user a Slurm operator"
                    .into(),
            ),
            (
                config.hides_reservations,
                "with PrivateData=reservations, maintenance is not planned around; make the dispatcher's user a Slurm \
                 operator, or reserve it in the service"
                    .into(),
            ),
            (
                config.min_job_age.is_some_and(|seconds| seconds < SAFE_JOB_AGE),
                format!(
                    "with MinJobAge={}, Slurm soon forgets a job that has ended, and without accounting the job is \
                     lost if no round falls in that time; give no longer --interval, or have MinJobAge raised",
                    config.min_job_age.unwrap_or(0)
                ),
            ),
            (
                options.has(&["--cpus-per-task", "-c"]),
                "--cpus-per-task is overridden, as it would multiply the booked processors; give it to srun instead"
                    .into(),
            ),
            (
                !variables.is_empty(),
                format!("sbatch is not given {}; use --sbatch-options instead", variables.join(", ")),
            ),
        ];
        all.into_iter().filter_map(|(applies, warning)| applies.then_some(warning)).collect()
    }
}
