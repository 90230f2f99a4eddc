//! What a job runs on this cluster, and whether it may.

use std::path::{Path, PathBuf};
use std::time::Duration;

use super::error::Result as ApiResult;
use super::faults::{Cause, Fault};
use super::launcher::{EnvironmentChange, OutputPath, SETTINGS_PREFIX, Setup};
use super::resources::Resources;
use super::system::{Program, Submission};
use super::variables;
use crate::client::Job;
use crate::formats::{Environment, JobScript, Moment};
use crate::name::{Name, quote};
use crate::scheduling::Time;

/// A long job's estimate is off by more, so a time limit also gets this fraction of the booking.
const PADDING_DIVISOR: Time = 10;
/// Linux's limit for a variable's name and value together.
const MAX_VARIABLE_BYTES: usize = (128 << 10) - 2;

/// The operator's choices.
pub(crate) struct Policy {
    /// The script for jobs without a command or a script of their own. The path is absolute, so that it cannot be taken
    /// for an option.
    pub script: Option<PathBuf>,
    /// The owners who may choose what runs and where it writes.
    pub trusted_owners: Vec<Name>,
    pub runs_commands_without_owner: bool,
    /// The variables that stay the dispatcher's in a job that has its own. A name can end in a star.
    pub kept_variables: Vec<String>,
    /// The time that is added to every time limit.
    pub padding: Duration,
    /// For how long a job is tried again while its fault may pass.
    pub patience: Duration,
}

impl Policy {
    /// What to submit for a job, or why it cannot run here. `read_script` is called only if the job has a script or an
    /// environment, and its owner may run it.
    pub(super) fn submission(
        &self,
        job: &Job,
        name: String,
        read_script: impl FnOnce() -> ApiResult<JobScript>,
    ) -> Result<Submission, Fault> {
        let options = &job.options;
        let has_secrets = options.has_script || options.has_environment;
        if has_secrets || job.command.is_some() || options.stdout.is_some() || options.stderr.is_some() {
            self.check_owner(job).map_err(|why| Cause::Policy.because(why))?;
        }
        let unreadable = |error| Cause::Unknown.because(format!("cannot read its script: {error}"));
        let script = if has_secrets { read_script().map_err(unreadable)? } else { JobScript::default() };
        Ok(Submission {
            name,
            cluster: job.cluster.clone().unwrap_or_default(),
            program: self.program(job, script.script, script.arguments.unwrap_or_default())?,
            resources: Resources::of(job),
            start: Moment::now().max(job.starts_at.unwrap_or(Moment(0))).0,
            duration: run_time(job),
            time_limit: self.time_limit(job),
            variables: variables::of_any_job(job),
            options: options.clone(),
            setup: self.setup(job, script.environment)?,
        })
    }

    /// Whether the job's output goes to the service. What the operator's script writes is not for an owner whom the
    /// operator does not trust.
    pub(super) fn shares_log_of(&self, job: &Job) -> bool {
        job.batch.is_none() && (job.owner.is_none() || self.check_owner(job).is_ok())
    }

    /// The booked seconds with their padding.
    pub(super) fn time_limit(&self, job: &Job) -> Time {
        let duration = run_time(job);
        duration + duration / PADDING_DIVISOR + self.padding.as_secs()
    }

    fn program(&self, job: &Job, script: Option<String>, arguments: Vec<String>) -> Result<Program, Fault> {
        if let Some(text) = script {
            return Ok(Program::SubmittedScript { text, arguments, directory: directory(job)? });
        }
        let Some(arguments) = &job.command else {
            let no_script = || Cause::Policy.because("this cluster runs only jobs that have a command");
            let script = self.script.clone().ok_or_else(no_script)?;
            return directory(job).map(|_| Program::Script(script));
        };
        check_command(arguments).map_err(|why| Cause::Policy.because(why))?;
        Ok(Program::Command { arguments: arguments.clone(), directory: directory(job)? })
    }

    fn setup(&self, job: &Job, submitters: Option<Environment>) -> Result<Setup, Fault> {
        let is_too_long = |(name, value): &(&String, &String)| name.len() + value.len() > MAX_VARIABLE_BYTES;
        if let Some((name, _)) = submitters.iter().flatten().find(is_too_long) {
            return Err(Cause::Policy.because(format!("no program can be given a variable as long as {}", quote(name))));
        }
        let about_the_job = variables::in_slurms_words(job, submitters.as_ref());
        let unasked_for = variables::unasked_for(job, submitters.as_ref());
        let mut environment = EnvironmentChange::default();
        if job.options.has_script || submitters.is_some() {
            let inherits = job.options.inherit_environment || submitters.is_none();
            environment = EnvironmentChange::new(
                submitters.unwrap_or_default(),
                own_environment(),
                inherits,
                &self.kept_variables,
            );
        }
        environment.unset.extend(unasked_for);
        environment.set.extend(about_the_job);
        let path = |pattern: &Option<String>| pattern.as_ref().map(|pattern| OutputPath::new(pattern, job));
        Ok(Setup { environment, stdout: path(&job.options.stdout), stderr: path(&job.options.stderr) })
    }

    fn check_owner(&self, job: &Job) -> Result<(), String> {
        match job.owner.as_deref() {
            None if self.runs_commands_without_owner => Ok(()),
            None => Err(
                "no command is run without an owner; submit with a user's token, or see --run-commands-without-owner"
                    .into(),
            ),
            Some(owner) if self.trusted_owners.iter().any(|trusted| &**trusted == owner) => Ok(()),
            Some(owner) => {
                Err(format!("this cluster does not run commands of {}; see --run-commands-of", quote(owner)))
            }
        }
    }
}

fn check_command(arguments: &[String]) -> Result<(), &'static str> {
    if arguments.first().is_none_or(|program| program.is_empty() || program.starts_with('-')) {
        return Err("the command does not begin with a program's name");
    }
    if arguments.iter().any(|argument| argument.contains('\0')) {
        return Err("an argument has a zero byte, which no program can be given");
    }
    Ok(())
}

/// The dispatcher's variables, without its `STRIPSCHED_*` settings.
fn own_environment() -> Environment {
    let variables =
        std::env::vars_os().map(|(name, value)| (name.to_string_lossy().into(), value.to_string_lossy().into()));
    variables.filter(|(name, _): &(String, String)| !name.starts_with(SETTINGS_PREFIX)).collect()
}

/// The job's directory, or else the dispatcher's.
fn directory(job: &Job) -> Result<PathBuf, Fault> {
    let given = job.directory.as_deref().filter(|given| !given.is_empty()).unwrap_or(".");
    // Looking inside also shows that it is a directory, and one that the dispatcher may enter.
    let entered = Path::new(given).join(".").metadata().and_then(|_| std::path::absolute(given));
    let why = |error| format!("this cluster cannot enter the directory {}: {error}", quote(given));
    entered.map_err(|error| Cause::Directory.because(why(error)))
}

/// The seconds that the job is booked for, which depend on its cluster's speed.
pub(super) fn run_time(job: &Job) -> Time {
    job.starts_at.zip(job.ends_at).map_or(job.duration, |(start, end)| end.0.saturating_sub(start.0))
}
