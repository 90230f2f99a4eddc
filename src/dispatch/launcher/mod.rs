//! How a job starts on any batch system.
//!
//! The batch system gets a script with none of the submitter's text in it. That script finds a shell program in its
//! variables, and runs it. The program sets the job up, and then becomes it, so that signals and exit codes are the
//! job's own.

mod environment;
mod output_path;
mod program;

use std::ffi::OsString;
use std::path::Path;
use std::{fs, io};

pub(super) use environment::EnvironmentChange;
pub(crate) use output_path::OutputPath;
pub(super) use output_path::{replace_patterns, without_backslashes};
pub(super) use program::quoted;

use super::faults::{Cause, Fault};
use super::system::{Program, Submission};

/// The dispatcher's own settings begin with this. No job inherits them, as one is the token.
pub(super) const SETTINGS_PREFIX: &str = "STRIPSCHED_";
/// This variable holds the name of the job's attempt.
pub(super) const CLAIMANT_VARIABLE: &str = "STRIPSCHED_JOB_CLAIMANT";

/// The shell program is cut into variables of this size. Linux passes no variable of more than twice this.
const BYTES_PER_VARIABLE: usize = 64 << 10;
/// By default, Linux passes a process no more than 2 MiB of arguments and variables in all.
const MAX_PROGRAM_BYTES: usize = 1536 << 10;
const MAX_CLUSTER_LETTERS: usize = 32;
const ATTEMPT_LETTERS: usize = 6;

/// What is done for a job on its node, before it starts.
#[derive(Clone, Default, PartialEq)]
pub(crate) struct Setup {
    pub environment: EnvironmentChange,
    pub stdout: Option<OutputPath>,
    pub stderr: Option<OutputPath>,
}

pub(super) struct Launcher<'a> {
    pub script: Script<'a>,
    /// Of two variables with one name, the later holds.
    pub variables: Vec<(String, OsString)>,
}

pub(super) enum Script<'a> {
    File(&'a Path),
    Text(String),
}

impl<'a> Launcher<'a> {
    /// A submitted script gets the batch system's `prelude`, which is shell code that runs in the dispatcher's
    /// environment. It can name a folder in `STRIPSCHED_JOB_COMMANDS`, which then comes first on the job's path, and
    /// has bash's startup file.
    pub fn of(submission: &'a Submission, prelude: &str) -> Result<Self, Fault> {
        let mut variables = vec![(CLAIMANT_VARIABLE.into(), submission.name.clone().into())];
        variables.extend(submission.variables.iter().map(|(name, value)| (name.to_string(), value.into())));
        variables.extend(submission.program.directory().map(|path| ("STRIPSCHED_JOB_DIRECTORY".into(), path.into())));

        let mut header = String::new();
        let program = match &submission.program {
            Program::Script(path) if submission.setup == Setup::default() => {
                return Ok(Self { script: Script::File(path), variables });
            }
            Program::Script(path) => {
                let unreadable = |error| Cause::Cluster.because(format!("cannot use {}: {error}", path.display()));
                let text = String::from_utf8_lossy(&read_script(path).map_err(unreadable)?).into_owned();
                header = leading_comments(&text);
                program::for_script(submission, "", &text, &[])
            }
            Program::Command { arguments, .. } => program::for_command(submission, arguments),
            Program::SubmittedScript { text, arguments, .. } => {
                program::for_script(submission, prelude, text, arguments)
            }
        };
        if program.len() > MAX_PROGRAM_BYTES {
            return Err(Cause::Policy.because("its script and environment are too large to be passed to a process"));
        }

        let mut names = Vec::new();
        let mut rest = program.as_str();
        while !rest.is_empty() {
            let (piece, later) = rest.split_at(rest.floor_char_boundary(BYTES_PER_VARIABLE));
            let name = format!("STRIPSCHED_JOB_LAUNCH_{}", names.len());
            variables.push((name.clone(), piece.into()));
            names.push(name);
            rest = later;
        }
        let pieces: String = names.iter().map(|name| format!("${name}")).collect();
        let text = format!("#!/bin/sh\n{header}set -- \"{pieces}\"\nunset {}\neval \"$1\"\n", names.join(" "));
        Ok(Self { script: Script::Text(text), variables })
    }
}

/// The comment lines between a script's `#!` line and its first command, which hold the options that `sbatch` reads.
fn leading_comments(script: &str) -> String {
    let header = script.lines().skip(1).take_while(|line| line.trim().is_empty() || line.trim_start().starts_with('#'));
    header.map(|line| format!("{line}\n")).collect()
}

/// The program and the argument of the `#!` line. The kernel would not read that line on a file system that is mounted
/// `noexec`.
pub(super) fn interpreter(script: &str) -> impl Iterator<Item = &str> {
    let line = script.lines().next().unwrap_or_default();
    line.strip_prefix("#!").unwrap_or_default().trim_ascii().splitn(2, [' ', '\t']).map(str::trim_ascii)
}

pub(crate) fn read_script(path: &Path) -> io::Result<Vec<u8>> {
    let script = fs::read(path)?;
    if !script.starts_with(b"#!") {
        return Err(io::Error::other("it has to begin with #!"));
    }
    // As in `sbatch`, a carriage return within a line is the script's own business.
    let mut lines = script.split(|&byte| byte == b'\n');
    if lines.any(|line| line.ends_with(b"\r")) {
        return Err(io::Error::other("it has Windows or old Mac line ends; save it with Unix ones"));
    }
    Ok(script)
}

/// The name of a job's usual output file, like `slurm-east-7-3fa9c2.out`. The number alone is not enough: clusters
/// share folders, and one that has lost its state gives out the same numbers again.
pub(super) fn output_file(Submission { cluster, name, .. }: &Submission, number: &str) -> String {
    let attempt = &name[name.len().saturating_sub(ATTEMPT_LETTERS)..];
    format!("slurm-{}-{number}-{attempt}.out", for_file_names(cluster))
}

/// A cluster's name, which can be any text, made safe for a file's name.
pub(super) fn for_file_names(cluster: &str) -> String {
    let plain = cluster.chars().map(|letter| if letter.is_ascii_alphanumeric() { letter } else { '_' });
    plain.take(MAX_CLUSTER_LETTERS).collect()
}
