//! What a job runs on this cluster, and whether it may.

use std::path::{Path, PathBuf};
use std::time::Duration;

use super::resources::Resources;
use super::system::{Program, Submission};
use crate::client::Job;
use crate::formats::Moment;
use crate::name::{Name, quote};
use crate::scheduling::Time;

/// A long job's estimate is off by more, so a time limit also gets this fraction of the booking.
const PADDING_DIVISOR: Time = 10;

/// The operator's choices.
pub(crate) struct Policy {
    /// What a job without a command runs. Absolute, so that it cannot be taken for an option.
    pub script: Option<PathBuf>,
    /// The owners whose commands are run.
    pub trusted_owners: Vec<Name>,
    /// Added to every time limit.
    pub padding: Duration,
}

impl Policy {
    /// The error is the reason for refusing the job.
    pub(super) fn submission(&self, job: &Job, name: String) -> Result<Submission, String> {
        let duration = run_time(job);
        Ok(Submission {
            name,
            program: self.program(job)?,
            resources: Resources::of(job),
            start: Moment::now().max(job.starts_at.unwrap_or(Moment(0))).0,
            duration,
            time_limit: duration + duration / PADDING_DIVISOR + self.padding.as_secs(),
            variables: vec![
                ("STRIPSCHED_JOB_ID", job.id.clone()),
                ("STRIPSCHED_JOB_BATCH", job.batch.clone().unwrap_or_default()),
                ("STRIPSCHED_JOB_OWNER", job.owner.clone().unwrap_or_default()),
                ("STRIPSCHED_JOB_CLUSTER", job.cluster.clone().unwrap_or_default()),
                ("STRIPSCHED_JOB_PROCESSORS", job.processors.to_string()),
                ("STRIPSCHED_JOB_MEMORY", job.memory.map(|memory| memory.to_string()).unwrap_or_default()),
                ("STRIPSCHED_JOB_GPUS", job.gpus.to_string()),
                ("STRIPSCHED_JOB_DURATION", duration.to_string()),
                ("STRIPSCHED_JOB_DIRECTORY", job.directory.clone().unwrap_or_default()),
                ("STRIPSCHED_JOB_METADATA", job.metadata.as_ref().map_or("{}", |json| json.get()).into()),
            ],
        })
    }

    fn program(&self, job: &Job) -> Result<Program, String> {
        let Some(arguments) = &job.command else {
            let script = self.script.clone().ok_or("this cluster runs only jobs that have a command")?;
            return directory(job).map(|_| Program::Script(script));
        };
        let owner = job.owner.as_deref().ok_or("no command is run without an owner; submit with a user's token")?;
        if !self.trusted_owners.iter().any(|trusted| &**trusted == owner) {
            return Err(format!("this cluster does not run commands of {}; see --run-commands-of", quote(owner)));
        }
        if arguments.first().is_none_or(|program| program.is_empty() || program.starts_with('-')) {
            return Err("the command does not begin with a program's name".into());
        }
        if arguments.iter().any(|argument| argument.contains('\0')) {
            return Err("an argument has a zero byte, which no program can be given".into());
        }
        Ok(Program::Command { arguments: arguments.clone(), directory: directory(job)? })
    }
}

/// The job's directory, or else the dispatcher's.
fn directory(job: &Job) -> Result<PathBuf, String> {
    let given = job.directory.as_deref().filter(|given| !given.is_empty()).unwrap_or(".");
    // Looking inside also shows that it is a directory, and one that the dispatcher may enter.
    let entered = Path::new(given).join(".").metadata().and_then(|_| std::path::absolute(given));
    entered.map_err(|error| format!("this cluster cannot enter the directory {}: {error}", quote(given)))
}

/// The seconds that the job is booked for, which depend on its cluster's speed.
pub(super) fn run_time(job: &Job) -> Time {
    job.starts_at.zip(job.ends_at).map_or(job.duration, |(start, end)| end.0.saturating_sub(start.0))
}
