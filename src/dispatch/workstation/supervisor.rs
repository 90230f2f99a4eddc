//! The process that runs one job, stops it, and records its end. It needs no dispatcher for any of that.

use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::path::Path;
use std::pin::pin;
use std::process::{Command, ExitStatus, Stdio};
use std::time::Duration;

use procfs::sys::kernel::random::boot_id;
use rustix::process::Signal;
use tokio::time::sleep;

use super::control::{self, Control, Order};
use super::detach::detach;
use super::family::Family;
use super::machine::GPU_VARIABLE;
use super::record::{Record, State};
use super::spool::Spool;
use crate::client::{BY_SIGNAL, Outcome};
use crate::dispatch::error::{Error, Result};
use crate::dispatch::launcher::interpreter;
use crate::dispatch::system::End;
use crate::formats::Moment;
use crate::scheduling::Time;

/// An end that cannot be written, as on a full disk, is tried again after this long.
const SAVE_INTERVAL: Duration = Duration::from_secs(1);

/// How a job came to its end.
enum Ending {
    NotStarted(io::Error),
    Exited(ExitStatus),
    Cancelled,
    TimedOut,
    /// The job's processes have ended when no supervisor was their parent, so their exit status is not known.
    Unobserved,
    Rebooted {
        boot_time: Time,
    },
}

/// Supervises the job of this name, unless it has a supervisor or needs none.
pub(crate) fn supervise(spool: &Path, name: &str) -> Result {
    let run_detached = || {
        let runtime = detach()?;
        runtime.block_on(run(&Spool { path: spool.into() }, name))
    };
    run_detached().map_err(|error| Error::Unavailable(error.to_string()))
}

async fn run(spool: &Spool, name: &str) -> io::Result<()> {
    let this_boot = boot_id().map_err(io::Error::other)?;
    let folder = spool.folder_of(name);
    let locked = spool.lock()?;
    if control::has_supervisor(&folder)? {
        return Ok(());
    }
    let mut control = Control::listen(&folder)?;
    let mut record = locked.record(name)?;
    let (start, ending) = match record.state.clone() {
        State::Allocated { gpus } => {
            let start = Moment::now().0;
            record.state = State::Running { gpus: gpus.clone(), start, boot_id: this_boot };
            locked.save(&record)?;
            // The job's directory may be on a file system that hangs, which must not hold up other jobs.
            drop(locked);
            match start_job(spool, name, &gpus) {
                Ok(family) => (start, follow(family, &mut control, Limits::of(spool, &record, start)).await?),
                Err(error) => (start, Ending::NotStarted(error)),
            }
        }
        State::Running { start, boot_id, .. } if boot_id == this_boot => {
            drop(locked);
            (start, follow(Family::adopt(name, &folder), &mut control, Limits::of(spool, &record, start)).await?)
        }
        State::Running { start, .. } => {
            drop(locked);
            (start, Ending::Rebooted { boot_time: procfs::boot_time_secs().unwrap_or(Time::MAX) })
        }
        _ => return Ok(()),
    };
    record.state = State::Ended(ending.into_end(start, record.time_limit));
    save_at_last(spool, &record).await
}

fn start_job(spool: &Spool, name: &str, gpus: &[String]) -> io::Result<Family> {
    let explain = |attempt: &'static str| move |error| io::Error::other(format!("cannot {attempt}: {error}"));
    let launch = spool.launch_of(name).map_err(explain("read its variables"))?;
    let script = spool.script_of(name);
    let text = String::from_utf8_lossy(&fs::read(&script).map_err(explain("read its script"))?).into_owned();
    let path = launch.output.as_deref().unwrap_or("/dev/null".as_ref());
    let output = File::options().append(true).create_new(launch.output.is_some()).open(path);
    let output = output.map_err(explain("create its output file"))?;

    let mut interpreter = interpreter(&text);
    let mut command = Command::new(interpreter.next().unwrap_or_default());
    command.args(interpreter).arg(script).current_dir(&launch.directory);
    command.envs(launch.variables).env(GPU_VARIABLE, gpus.join(","));
    command.stdin(Stdio::null()).stdout(output.try_clone()?).stderr(output);
    // The job gets a process group of its own, so that `kill 0` in the job spares its supervisor.
    command.process_group(0);
    Family::start(&mut command, &spool.folder_of(name)).map_err(explain("run its script"))
}

/// When a job is warned of its end, and when it is stopped.
struct Limits {
    warning: Option<(u8, Time)>,
    deadline: Time,
}

impl Limits {
    fn of(spool: &Spool, record: &Record, start: Time) -> Self {
        let warning = spool.launch_of(&record.name).ok().and_then(|launch| launch.warning);
        Self { warning: warning.map(|(signal, after)| (signal, start + after)), deadline: start + record.time_limit }
    }
}

async fn sleep_until(time: Time) {
    sleep(Duration::from_secs(time.saturating_sub(Moment::now().0))).await;
}

/// Follows a running job, and returns when none of the job's processes is left.
async fn follow(mut family: Family, control: &mut Control, limits: Limits) -> io::Result<Ending> {
    let first_process = family.first_process();
    let signal_script = |number: u8| {
        if let Some((process, signal)) = first_process.zip(Signal::from_named_raw(number.into())) {
            process.signal(signal);
        }
    };
    let mut time_limit = pin!(async {
        // A supervisor that takes over late leaves the warning out, as the job has probably had it.
        if let Some((number, time)) = limits.warning.filter(|&(_, time)| time >= Moment::now().0) {
            sleep_until(time).await;
            signal_script(number);
        }
        sleep_until(limits.deadline).await;
    });
    let ending = loop {
        let order = tokio::select! {
            biased;
            status = family.wait_for_exit() => break status?.map_or(Ending::Unobserved, Ending::Exited),
            order = control.next_order() => order?,
            () = &mut time_limit => break Ending::TimedOut,
        };
        match order {
            Order::Cancel => break Ending::Cancelled,
            Order::SignalScript(number) => signal_script(number),
            Order::SignalAll(number) => family.signal(Signal::from_named_raw(number.into()).as_slice())?,
        }
    };
    family.stop().await?;
    Ok(ending)
}

/// Saves the record of an ended job. Nobody else knows how the job has ended, so this gives up only if the job's folder
/// has been removed.
async fn save_at_last(spool: &Spool, record: &Record) -> io::Result<()> {
    loop {
        match spool.lock().and_then(|locked| locked.save(record)) {
            Err(error) if error.kind() != ErrorKind::NotFound => sleep(SAVE_INTERVAL).await,
            outcome => return outcome,
        }
    }
}

impl Ending {
    fn into_end(self, start: Time, time_limit: Time) -> End {
        let now = Moment::now().0;
        let time = match self {
            // A machine that was off for a week must not count as a week of the share's use.
            Self::Rebooted { boot_time } => now.min(boot_time).min(start + time_limit),
            Self::Unobserved => now.min(start + time_limit),
            _ => now,
        };
        let is_interrupted = matches!(self, Self::Rebooted { .. });
        let (outcome, exit_code, reason) = match self {
            Self::NotStarted(error) => (Outcome::Failed, None, error.to_string()),
            Self::Exited(status) => match (status.code(), status.signal().unwrap_or_default()) {
                (Some(0), _) => (Outcome::Succeeded, Some(0), "completed".into()),
                (Some(code), _) => (Outcome::Failed, Some(code), format!("failed with exit code {code}")),
                (None, signal) => (Outcome::Failed, Some(128 + signal), format!("ended {BY_SIGNAL} {signal}")),
            },
            Self::Cancelled => (Outcome::Cancelled, None, "cancelled".into()),
            Self::TimedOut => (Outcome::TimedOut, None, format!("stopped at its time limit of {time_limit} s")),
            Self::Unobserved => {
                (Outcome::Lost, None, "lost: its supervisor was killed, so its exit code is not known".into())
            }
            Self::Rebooted { .. } => (Outcome::Failed, None, "the machine was restarted while it ran".into()),
        };
        End { start: Some(start), time: time.max(start), outcome, exit_code, is_interrupted, reason }
    }
}
