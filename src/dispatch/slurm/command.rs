//! Running Slurm's commands: without a shell, without the dispatcher's settings, and not for ever.

use std::ffi::{OsStr, OsString};
use std::io::{self, BufRead, BufReader, Read, Write};
use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::sync::mpsc::{self, Receiver};
use std::time::Duration;

use super::shim;
use crate::dispatch::error::{Error, Result};
use crate::dispatch::launcher::SETTINGS_PREFIX;

/// A command that hangs is killed after this long. Slurm's own timeouts are shorter.
pub(super) const TIMEOUT: Duration = Duration::from_secs(120);
/// `sbatch` says this when the controller takes no more jobs, and then goes on trying for two minutes.
const RETRYING: [&str; 2] = ["sleeping and retrying", "temporarily disabled, retrying"];
/// The beginnings of the variables that no command gets. The first kind holds the token, which `sbatch` would pass to
/// the job. The others would change what commands do, or contradict a job's own request when it calls `srun`.
const WITHHELD: [&str; 9] = [
    SETTINGS_PREFIX,
    "SBATCH_",
    "SQUEUE_",
    "SACCT_",
    "SCANCEL_",
    "SCONTROL_",
    "SLURM_CLUSTERS",
    "SLURM_MEM_PER_",
    "SLURM_GPUS",
];
/// The beginnings of the variables that are withheld too if the dispatcher is itself a job, as they then describe that
/// job's allocation.
const WITHHELD_IN_A_JOB: [&str; 10] = [
    "SLURM_",
    "SLURMD_",
    "SRUN_",
    "PMI_",
    "PMIX_",
    "CUDA_VISIBLE_DEVICES",
    "ROCR_VISIBLE_DEVICES",
    "GPU_DEVICE_ORDINAL",
    "ZE_AFFINITY_MASK",
    "TMPDIR",
];
/// These variables say how to reach Slurm, so commands get them even inside a job.
const ALWAYS_PASSED: [&str; 2] = ["SLURM_CONF", "SLURM_JWT"];

pub(super) fn command(program: &str, arguments: &[&str]) -> Command {
    let mut command = Command::new(program);
    command.args(arguments);
    for (name, _) in std::env::vars_os().filter(|(name, _)| is_withheld(name)) {
        command.env_remove(name);
    }
    if let Some(path) = path_with_shims_last() {
        command.env("PATH", path);
    }
    command
}

/// A variable as the commands get it.
pub(super) fn passed_variable(name: &str) -> Option<String> {
    if is_withheld(name.as_ref()) { None } else { std::env::var(name).ok() }
}

fn is_withheld(variable: &OsStr) -> bool {
    let is_among = |beginnings: &[&str]| {
        beginnings.iter().any(|beginning| variable.as_encoded_bytes().starts_with(beginning.as_bytes()))
    };
    let is_in_a_job = std::env::var_os("SLURM_JOB_ID").is_some();
    is_among(&WITHHELD) || (is_in_a_job && is_among(&WITHHELD_IN_A_JOB) && !is_among(&ALWAYS_PASSED))
}

pub(super) fn is_installed(program: &str) -> bool {
    folders_on_path().iter().map(|folder| folder.join(program)).any(|file| file.is_file() && !shim::is_at(&file))
}

fn folders_on_path() -> Vec<PathBuf> {
    std::env::split_paths(&std::env::var_os("PATH").unwrap_or_default()).collect()
}

/// The `PATH` with the folders of shims moved to its end, or `None` if it has no such folder. The folders stay on it,
/// as jobs may need other programs in them.
fn path_with_shims_last() -> Option<OsString> {
    let (with_shims, others): (Vec<_>, _) =
        folders_on_path().into_iter().partition(|folder| shim::is_at(&folder.join("sbatch")));
    if with_shims.is_empty() { None } else { std::env::join_paths([others, with_shims].concat()).ok() }
}

/// Runs a command and returns what it prints, with times in seconds since 1970.
pub(super) fn ask(program: &str, arguments: &[&str]) -> Result<String> {
    ask_within(TIMEOUT, program, arguments)
}

pub(super) fn ask_within(timeout: Duration, program: &str, arguments: &[&str]) -> Result<String> {
    run(command(program, arguments).env("SLURM_TIME_FORMAT", "%s"), "", timeout)
        .map_err(|error| Error::Unavailable(error.to_string()))
}

/// Runs the command and returns what it prints. The error is `Refused` if the command exits with a failure.
pub(super) fn run(command: &mut Command, input: &str, timeout: Duration) -> Result<String> {
    let program = command.get_program().display().to_string();
    let broken = |error: io::Error| Error::Unavailable(format!("cannot run {program}: {error}"));
    let mut child =
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().map_err(broken)?;
    if let Some((mut pipe, input)) = child.stdin.take().filter(|_| !input.is_empty()).zip(Some(input.to_string())) {
        std::thread::spawn(move || pipe.write_all(input.as_bytes()));
    }
    let output = read_aside(child.stdout.take(), |_| false);
    let complaint = read_aside(child.stderr.take(), is_retrying);

    let mut give_up = |why: &str| {
        child.kill().and_then(|()| child.wait()).ok();
        Error::Unavailable(format!("{program} {why}"))
    };
    let complaint = complaint.recv_timeout(timeout).map_err(|_| give_up("hung, and was killed"))?;
    let complaint = complaint.unwrap_or_default().replace(&format!("{program}: error: "), "");
    let complaint = complaint.lines().collect::<Vec<_>>().join("; ");
    if is_retrying(&complaint) {
        return Err(give_up(&format!("failed: {complaint}")));
    }
    let output = output.recv_timeout(timeout).map_err(|_| give_up("hung, and was killed"))?;

    let status = child.wait().map_err(broken)?;
    match status.code() {
        Some(0) => output.map_err(broken),
        Some(_) => Err(Error::Refused(format!("{program} failed: {complaint}"))),
        None => Err(Error::Unavailable(format!("{program}: {status}"))),
    }
}

fn is_retrying(complaint: &str) -> bool {
    RETRYING.iter().any(|phrase| complaint.contains(phrase))
}

/// Reads on another thread up to the pipe's end, or up to a line that `is_last`.
fn read_aside(pipe: Option<impl Read + Send + 'static>, is_last: fn(&str) -> bool) -> Receiver<io::Result<String>> {
    let read = move || {
        let mut text = String::new();
        let Some(mut pipe) = pipe.map(BufReader::new) else { return Ok(text) };
        let mut bytes = Vec::new();
        while pipe.read_until(b'\n', &mut bytes)? > 0 {
            let line = String::from_utf8_lossy(&bytes);
            text.push_str(&line);
            if is_last(&line) {
                break;
            }
            bytes.clear();
        }
        Ok(text)
    };
    let (sender, receiver) = mpsc::channel();
    std::thread::spawn(move || sender.send(read()).ok());
    receiver
}
