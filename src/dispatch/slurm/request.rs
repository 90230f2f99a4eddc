//! What a job asks of Slurm, as options of `sbatch`. Each is made of numbers, or of names that Slurm itself has given.

use super::options::{MEMORY_OPTIONS, is_option};
use super::sbatch::Sbatch;
use crate::dispatch::resources::Resources;
use crate::dispatch::system::{Program, Submission};
use crate::formats::{Layout, WarningSignal};
use crate::scheduling::Time;

/// A job is taken to start within this many seconds of its booking.
const START_DELAY: Time = 120;
/// Slurm sends no signal longer before a time limit than this.
const MAX_WARNING: Time = u16::MAX as Time;

impl Sbatch<'_> {
    /// How many CPUs to ask for, for each processor. Slurm adds a core's other threads if the job may not use them.
    fn cpus_to_ask_for(&self, submission: &Submission) -> u64 {
        let usable_threads = self.options.threads_per_core(&submission.program).unwrap_or(u64::MAX);
        usable_threads.clamp(1, self.cpus_per_processor)
    }

    pub(super) fn tasks(&self, submission: &Submission) -> Vec<String> {
        let options = &submission.options;
        let Layout { tasks, nodes } = submission.layout();
        let cpus_per_task = submission.resources.processors / u64::from(tasks) * self.cpus_to_ask_for(submission);
        // With a count of tasks, Slurm would tell an exclusive script that it has only those.
        let has_count = !options.has_script || options.tasks.is_some();
        let words = [
            nodes.map(|nodes| format!("--nodes={nodes}")),
            Some(format!("--cpus-per-task={cpus_per_task}")),
            has_count.then(|| format!("--ntasks={tasks}")),
            options.tasks_per_node.map(|tasks| format!("--ntasks-per-node={tasks}")),
        ];
        words.into_iter().flatten().collect()
    }

    /// The options for the time limit and the warning signal. The padding gives way to each limit and to a reservation,
    /// but the booked time does not. A signal counts from the end of the booked time.
    pub(super) fn times(&self, submission: &Submission) -> Vec<String> {
        let least = submission.duration.div_ceil(60).max(1);
        let signal = submission.signal();
        let for_signal = signal.map(|signal| submission.duration + MAX_WARNING - Time::from(signal.seconds_before));
        let limits = self.partition.max_times.iter().flatten().chain(&self.wall_limits).chain(&for_signal);
        let limits = limits.map(|seconds| seconds / 60).filter(|&limit| least <= limit);
        let padded = limits.fold(submission.time_limit.div_ceil(60), u64::min).max(least);

        let mut words = vec![format!("--time={padded}")];
        let run = submission.start..=submission.start + START_DELAY + 60 * padded;
        // Backfill can cut a limit to `--time-min` even with nothing in the way, so not every job gets one.
        if self.reservations.iter().any(|reservation| run.contains(&reservation.start)) {
            words.push(format!("--time-min={least}"));
        }
        if let Some(WarningSignal { number, seconds_before, is_for_script }) = signal {
            let before_limit = (Time::from(seconds_before) + 60 * padded - submission.duration).min(MAX_WARNING);
            words.push(format!("--signal={}{number}@{before_limit}", if is_for_script { "B:" } else { "" }));
        }
        words
    }

    pub(super) fn memory(&self, submission: &Submission) -> Option<String> {
        let Resources { processors, memory, gpus } = submission.resources;
        let per_node = submission.options.memory_per_node;
        let is_among = |words: &[String], name: &str| words.iter().any(|word| is_option(word, name));
        let is_in_script = |name: &str| submission.program.is_operators() && is_among(&self.options.directives, name);
        if memory == 0 && per_node.is_none() {
            let is_given = MEMORY_OPTIONS.iter().any(|name| is_in_script(name) || is_among(&self.options.given, name));
            let default = self.partition.missing_default_memory.filter(|_| !is_given);
            return default.map(|size| format!("--mem-per-cpu={size}M"));
        }
        // Slurm refuses any request for memory if its nodes' is not configured.
        if self.partition.total().memory == 0 {
            return None;
        }
        let is_command = matches!(submission.program, Program::Command { .. });
        Some(if let Some(per_node) = per_node {
            format!("--mem={per_node}M")
        } else if (is_command && submission.layout().nodes == Some(1)) || is_in_script("--mem") {
            format!("--mem={memory}M")
        } else if is_in_script("--mem-per-gpu") {
            format!("--mem-per-gpu={}M", memory.div_ceil(gpus.max(1)))
        } else {
            format!("--mem-per-cpu={}M", memory.div_ceil((processors * self.cpus_to_ask_for(submission)).max(1)))
        })
    }

    pub(super) fn gpus(&self, submission: &Submission) -> Vec<String> {
        let gpus = submission.resources.gpus;
        if gpus == 0 {
            return Vec::new();
        }
        let of_type = self.gpu_type(submission).map(|name| format!("{name}:")).unwrap_or_default();
        if let Some(per_node) = submission.options.gpus_per_node {
            return vec![format!("--gres=gpu:{of_type}{per_node}")];
        }
        if !self.config.has_gpus_per_job {
            let nodes = submission.layout().nodes.unwrap_or(1);
            return vec![format!("--gres=gpu:{of_type}{}", gpus.div_ceil(nodes.into())), format!("--nodes={nodes}")];
        }
        match submission.options.gpus_per_task {
            Some(per_task) => vec![format!("--gpus-per-task={of_type}{per_task}")],
            None => vec![format!("--gpus={of_type}{gpus}")],
        }
    }

    fn gpu_type(&self, submission: &Submission) -> Option<&str> {
        if submission.resources.gpus == 0 {
            return None;
        }
        among_features(self.partition.gpu_types(), submission).next()
    }

    /// The `--constraint` for the job's features, joined to the operator's: `ib` on top of `new` gives `new&ib`.
    pub(super) fn constraint(&self, submission: &Submission) -> Option<String> {
        let features: Vec<_> = among_features(self.partition.node_features(), submission).collect();
        if features.is_empty() {
            return None;
        }
        let operators = self.options.value(&["--constraint", "-C"], &submission.program);
        Some(format!("--constraint={}", operators.into_iter().chain(features).collect::<Vec<_>>().join("&")))
    }

    /// The one of the dispatcher's partitions that the job names, if it names any.
    pub(super) fn chosen_partition(&self, submission: &Submission) -> Option<&str> {
        among_features(self.partition.names.iter().map(String::as_str), submission).next()
    }
}

/// Those of the cluster's `names` that the job has among its features.
fn among_features<'a>(
    names: impl IntoIterator<Item = &'a str>,
    submission: &Submission,
) -> impl Iterator<Item = &'a str> {
    let features = submission.options.features.as_deref().unwrap_or_default();
    names.into_iter().filter(|name| features.iter().any(|feature| feature == name))
}
