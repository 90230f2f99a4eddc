//! The options that the operator gives `sbatch`, on the dispatcher's command line and in the script.

use super::command::passed_variable;
use crate::dispatch::system::Program;

/// These options exclude each other, even where one is in the script.
pub(super) const MEMORY_OPTIONS: [&str; 3] = ["--mem", "--mem-per-cpu", "--mem-per-gpu"];

pub(crate) struct SbatchOptions {
    pub(super) partition: Option<String>,
    pub(super) account: Option<String>,
    /// The words of `--sbatch-options`.
    pub(super) given: Vec<String>,
    /// The words of the script's `#SBATCH` lines.
    pub(super) directives: Vec<String>,
}

impl SbatchOptions {
    pub fn new(partition: Option<String>, account: Option<String>, given: &str, script: &str) -> Result<Self, String> {
        let given: Vec<_> = given.split_whitespace().map(String::from).collect();
        // `sbatch` would take a bare word for the script, and our options for its arguments.
        if let Some(word) = given.iter().find(|option| !option.starts_with("--") || option.len() == 2) {
            return Err(format!("--sbatch-options has {word:?}; write each option like --qos=grid"));
        }
        let header = script.lines().take_while(|line| line.trim().is_empty() || line.trim_start().starts_with('#'));
        let lines = header.filter_map(|line| line.strip_prefix("#SBATCH"));
        let words = lines.flat_map(|line| line.split_whitespace().take_while(|word| !word.starts_with('#')));
        let options = Self { partition, account, given, directives: words.map(String::from).collect() };
        for (names, harm) in [
            (&["--array", "-a"][..], "would run each job several times"),
            (&["--wait", "-W"], "would never return for a held job"),
            (&["--clusters", "--cluster", "-M"], "would send jobs where the dispatcher cannot follow them"),
        ] {
            if options.has(names) {
                return Err(format!("sbatch {} {harm}; remove it from --sbatch-options and the script", names[0]));
            }
        }
        Ok(options)
    }

    /// Whether any of these options is given, in `--sbatch-options` or in the script.
    pub(super) fn has(&self, names: &[&str]) -> bool {
        self.given.iter().chain(&self.directives).any(|word| names.iter().any(|name| is_option(word, name)))
    }

    /// The operator's words that apply to a job. The script's come first, as later ones win, and apply only to a job
    /// that runs that script.
    pub(super) fn words_for(&self, program: &Program) -> Vec<&str> {
        let directives = if program.is_operators() { &self.directives[..] } else { &[] };
        directives.iter().chain(&self.given).map(String::as_str).collect()
    }

    /// The value that an option has for a job.
    pub(super) fn value<'a>(&'a self, names: &[&str], program: &Program) -> Option<&'a str> {
        let words = self.words_for(program);
        let value_at = |(place, word): (usize, &&'a str)| {
            let name = names.iter().find(|name| is_option(word, name))?;
            // In the script, a value can also be joined to a short option, or follow as a word of its own.
            match &word[name.len()..] {
                "" => words.get(place + 1).copied(),
                joined => Some(joined.strip_prefix('=').unwrap_or(joined)),
            }
        };
        words.iter().enumerate().rev().find_map(value_at)
    }

    /// How many of a core's threads count as CPUs of a job's, if the operator has limited that.
    pub(super) fn threads_per_core(&self, program: &Program) -> Option<u64> {
        let inherited_hint = passed_variable("SLURM_HINT");
        let hint = self.value(&["--hint"], program).or(inherited_hint.as_deref());
        let hinted = matches!(hint, Some("nomultithread" | "compute_bound")).then_some(1);
        self.value(&["--threads-per-core"], program).and_then(|count| count.parse().ok()).or(hinted)
    }

    /// The reservation that jobs are submitted to.
    pub(super) fn reservation(&self) -> Option<&str> {
        self.given.iter().find_map(|option| option.strip_prefix("--reservation="))
    }
}

pub(super) fn is_option(word: &str, name: &str) -> bool {
    word.strip_prefix(name).is_some_and(|rest| rest.is_empty() || rest.starts_with('=') || !name.starts_with("--"))
}
