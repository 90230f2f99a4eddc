//! The variables that Slurm would set, for the scripts that read them.

use std::ffi::OsString;

use super::machine::node_name;
use crate::dispatch::system::Submission;

/// The variables that describe this machine to a submitted script. Any other job gets only the node's name, and only if
/// it names an output path, which may have `%N` in it.
pub(super) fn of_the_node(submission: &Submission) -> Vec<(String, OsString)> {
    let node = node_name();
    let mut variables = Vec::new();
    if submission.options.has_script || submission.setup.stdout.is_some() || submission.setup.stderr.is_some() {
        variables.push(("SLURMD_NODENAME", node.clone()));
    }
    if submission.options.has_script {
        let processors = submission.resources.processors;
        let tasks = u64::from(submission.layout().tasks);
        variables.extend([
            ("SLURM_CLUSTER_NAME", submission.cluster.clone()),
            ("SLURM_JOB_NODELIST", node.clone()),
            ("SLURM_NODELIST", node),
        ]);
        let counts = [
            ("SLURM_JOB_NUM_NODES", Some(1)),
            ("SLURM_NNODES", Some(1)),
            ("SLURM_PROCID", Some(0)),
            ("SLURM_NTASKS", Some(tasks)),
            ("SLURM_NPROCS", Some(tasks)),
            ("SLURM_TASKS_PER_NODE", Some(tasks)),
            ("SLURM_NTASKS_PER_NODE", submission.options.tasks_per_node.map(u64::from)),
            ("SLURM_CPUS_PER_TASK", Some(processors / tasks)),
            ("SLURM_CPUS_ON_NODE", Some(processors)),
            ("SLURM_JOB_CPUS_PER_NODE", Some(processors)),
            ("SLURM_MEM_PER_NODE", Some(submission.resources.memory).filter(|&memory| memory > 0)),
            ("SLURM_GPUS_ON_NODE", Some(submission.resources.gpus).filter(|&gpus| gpus > 0)),
        ];
        variables.extend(counts.into_iter().filter_map(|(name, count)| Some((name, count?.to_string()))));
    }
    variables.into_iter().map(|(name, value)| (name.into(), value.into())).collect()
}
