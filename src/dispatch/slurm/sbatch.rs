//! Writing a submission as an `sbatch` command.

use std::path::Path;
use std::process::Command;

use super::command::{TIMEOUT, command, run};
use super::config::Config;
use super::options::{MEMORY_OPTIONS, SbatchOptions, is_option};
use super::partition::Partition;
use crate::dispatch::error::{Error, Result};
use crate::dispatch::launcher::{Launcher, Script, output_file};
use crate::dispatch::shell::written;
use crate::dispatch::system::{Reservation, Submission};
use crate::scheduling::Time;

/// Slurm's own words for failures of a controller that is away or full, which is then spared the search for the cause.
/// A site's filter can say anything, "try again" too, so these are whole phrases.
const PASSING: [&str; 12] = [
    "Socket timed out on send/recv operation",
    "Unable to contact slurm controller",
    "Zero Bytes were transmitted or received",
    "Communication connection failure",
    "Connection refused",
    "Connection reset by peer",
    "Transport endpoint is not connected",
    "Protocol authentication error",
    "Resource temporarily unavailable",
    "Unable to create job record, try again",
    "in standby mode",
    "SubmitJob",
];

/// Jobs get their nodes' own limits for locked memory and open files, as a daemon's are so low that MPI fails.
const LIMITS_OF_NODES: [&str; 2] = ["MEMLOCK", "NOFILE"];

pub(super) struct Sbatch<'a> {
    pub options: &'a SbatchOptions,
    pub config: &'a Config,
    pub partition: &'a Partition,
    pub reservations: &'a [Reservation],
    /// Each `MaxWall` that may apply to a job, in seconds.
    pub wall_limits: Vec<Time>,
    pub cpus_per_processor: u64,
}

impl Sbatch<'_> {
    pub fn submit_held(&self, submission: &Submission, launcher: Launcher) -> Result<Option<String>> {
        self.run("--hold", submission, launcher).map(|answer| job_number(&answer))
    }

    /// Asks whether Slurm finds anything wrong with the request, and creates no job.
    pub fn test_only(&self, submission: &Submission, launcher: Launcher) -> Result {
        self.run("--test-only", submission, launcher).map(drop)
    }

    pub fn describe(&self, submission: &Submission, launcher: Launcher) -> String {
        let (sbatch, script) = self.command("--hold", submission, launcher);
        written(&sbatch, &script)
    }

    fn run(&self, safeguard: &str, submission: &Submission, launcher: Launcher) -> Result<String> {
        let (mut sbatch, script) = self.command(safeguard, submission, launcher);
        run(&mut sbatch, &script, TIMEOUT).map_err(|error| match error {
            Error::Refused(why) if PASSING.iter().any(|phrase| why.contains(phrase)) => Error::Unavailable(why),
            other => other,
        })
    }

    /// The `sbatch` command and its input. The last of two options wins, so ours follow the operator's. But an
    /// operator's option that lacks its value would swallow the next, so the `safeguard` that keeps the job from
    /// running goes first.
    fn command(&self, safeguard: &str, submission: &Submission, launcher: Launcher) -> (Command, String) {
        let SbatchOptions { partition, account, given, .. } = self.options;
        let memory = self.memory(submission);
        let is_replaced = |word: &str| memory.is_some() && MEMORY_OPTIONS.iter().any(|name| is_option(word, name));
        let mut sbatch = command("sbatch", &[safeguard]);
        sbatch.args(self.defaults(submission));
        sbatch.args(given.iter().filter(|word| !is_replaced(word)));
        if self.config.is_federated {
            // Without this option, another cluster of the federation could run the job, whose room the calendar has
            // booked here.
            sbatch.arg(format!("--clusters={}", self.config.cluster_name));
        }
        let partition = self.chosen_partition(submission).or(partition.as_deref());
        sbatch.args(partition.iter().map(|name| format!("--partition={name}")));
        sbatch.args(account.iter().map(|name| format!("--account={name}")));
        sbatch.args(["--parsable", "--no-requeue", "--export=ALL", &format!("--job-name={}", submission.name)]);
        sbatch.args(memory).args(self.gpus(submission)).args(self.tasks(submission)).args(self.times(submission));
        sbatch.args(self.constraint(submission)).args(submission.options.exclusive.then_some("--exclusive"));
        // The launcher opens the submitter's paths.
        sbatch.args(submission.setup.stdout.as_ref().map(|_| "--output=/dev/null"));

        sbatch.envs(launcher.variables);
        if let Some(directory) = submission.program.directory() {
            sbatch.current_dir(directory);
        }
        match launcher.script {
            Script::File(path) => {
                sbatch.arg(path);
                (sbatch, String::new())
            }
            Script::Text(text) => (sbatch, text),
        }
    }

    /// The options that give way to the operator's own.
    fn defaults(&self, submission: &Submission) -> Vec<String> {
        let words = self.options.words_for(&submission.program);
        let is_given = |names: &[&str]| words.iter().any(|word| names.iter().any(|name| is_option(word, name)));
        let mut defaults = Vec::new();
        if !is_given(&["--output", "-o"]) && submission.setup.stdout.is_none() {
            defaults.push(format!("--output={}", output_pattern(submission)));
        }
        let (withheld, kept): (Vec<_>, Vec<_>) =
            self.config.propagated_limits.iter().copied().partition(|limit| LIMITS_OF_NODES.contains(limit));
        if !withheld.is_empty() && !is_given(&["--propagate"]) {
            defaults.push(format!("--propagate={}", if kept.is_empty() { "NONE".into() } else { kept.join(",") }));
        }
        defaults
    }
}

fn output_pattern(submission: &Submission) -> String {
    let file = output_file(submission, "%j");

    // Slurm puts the working directory in front and reads the whole as a pattern, so a directory with `%` or a
    // backslash in it is escaped.
    let directory = submission.program.directory().map_or_else(std::env::current_dir, Path::canonicalize);
    let directory = directory.unwrap_or_default().display().to_string();
    if directory.contains('\\') {
        // A path with a backslash has no patterns at all.
        return format!("{}/{}", directory.replace('\\', r"\\"), file.replace("%j-", ""));
    }
    if directory.contains('%') {
        return format!("{}/{file}", directory.replace('%', "%%"));
    }
    file
}

/// Reads the job's number from `NUMBER` or `NUMBER;CLUSTER`, which a site's wrapper may put text around.
fn job_number(answer: &str) -> Option<String> {
    answer.lines().rev().find_map(|line| line.split(';').next()?.parse::<u32>().ok()).map(|number| number.to_string())
}
