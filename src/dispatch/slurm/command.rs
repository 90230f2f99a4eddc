//! Running Slurm's commands: without a shell, without the dispatcher's settings, and not for ever.

use std::ffi::OsStr;
use std::io::{self, Read, Write};
use std::process::{Command, Stdio};
use std::sync::mpsc::{self, Receiver};
use std::time::Duration;

use crate::dispatch::error::{Error, Result};

/// Slurm's own timeouts are shorter. This is for a command that hangs.
const TIMEOUT: Duration = Duration::from_secs(120);
/// The first kind holds the token, which `sbatch` would pass to the job. The others would change what commands do.
const WITHHELD_VARIABLES: [&str; 6] = ["STRIPSCHED_", "SBATCH_", "SQUEUE_", "SACCT_", "SCANCEL_", "SCONTROL_"];

pub(super) fn command(program: &str, arguments: &[&str]) -> Command {
    let mut command = Command::new(program);
    command.args(arguments);
    for (name, _) in std::env::vars_os() {
        if WITHHELD_VARIABLES.iter().any(|prefix| name.as_encoded_bytes().starts_with(prefix.as_bytes())) {
            command.env_remove(name);
        }
    }
    command
}

pub(super) fn is_installed(program: &str) -> bool {
    std::env::split_paths(&std::env::var_os("PATH").unwrap_or_default()).any(|folder| folder.join(program).is_file())
}

/// What it prints, with times in seconds since 1970.
pub(super) fn ask(program: &str, arguments: &[&str]) -> Result<String> {
    run(command(program, arguments).env("SLURM_TIME_FORMAT", "%s"), "")
        .map_err(|error| Error::Unavailable(error.to_string()))
}

/// What it prints. It is `Refused` if it exits with a failure.
pub(super) fn run(command: &mut Command, input: &str) -> Result<String> {
    let program = command.get_program().display().to_string();
    let broken = |error: io::Error| Error::Unavailable(format!("cannot run {program}: {error}"));
    let mut child =
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().map_err(broken)?;
    if let Some((mut pipe, input)) = child.stdin.take().filter(|_| !input.is_empty()).zip(Some(input.to_string())) {
        std::thread::spawn(move || pipe.write_all(input.as_bytes()));
    }
    let pipes = [read_aside(child.stdout.take()), read_aside(child.stderr.take())];
    let texts = pipes[0].recv_timeout(TIMEOUT).and_then(|output| Ok((output, pipes[1].recv_timeout(TIMEOUT)?)));
    if texts.is_err() {
        child.kill().ok();
    }
    let status = child.wait().map_err(broken)?;
    let (output, complaint) = texts.map_err(|_| Error::Unavailable(format!("{program} hung, and was killed")))?;
    if status.success() {
        return output.map_err(broken);
    }
    let complaint = complaint.map_err(broken)?.replace(&format!("{program}: error: "), "");
    let message = format!("{program} failed: {}", complaint.lines().collect::<Vec<_>>().join("; "));
    Err(if status.code().is_some() {
        Error::Refused(message)
    } else {
        Error::Unavailable(format!("{program}: {status}"))
    })
}

fn read_aside(pipe: Option<impl Read + Send + 'static>) -> Receiver<io::Result<String>> {
    let (sender, receiver) = mpsc::channel();
    std::thread::spawn(move || {
        let mut bytes = Vec::new();
        let outcome = pipe.map_or(Ok(0), |mut pipe| pipe.read_to_end(&mut bytes));
        sender.send(outcome.map(|_| String::from_utf8_lossy(&bytes).into_owned())).ok();
    });
    receiver
}

/// A line that a shell would read as this command.
pub(super) fn written(command: &Command, input: &str) -> String {
    let variables =
        command.get_envs().filter_map(|(name, value)| Some(format!("{}={}", name.display(), quoted(value?))));
    let words = [command.get_program()].into_iter().chain(command.get_args()).map(quoted);
    let input = (!input.is_empty()).then(|| format!("<<<{}", quoted(input.as_ref())));
    let line = variables.chain(words).chain(input).collect::<Vec<_>>().join(" ");
    match command.get_current_dir() {
        Some(directory) => format!("(cd {} && {line})\n", quoted(directory.as_ref())),
        None => line + "\n",
    }
}

fn quoted(word: &OsStr) -> String {
    let word = word.to_string_lossy();
    let is_plain =
        !word.is_empty() && word.chars().all(|letter| letter.is_ascii_alphanumeric() || "-_=/.:".contains(letter));
    if is_plain {
        word.into()
    } else if word.contains(char::is_control) {
        // Users' text must not put control codes on the operator's terminal.
        let escaped = |byte: u8| match byte {
            b'\n' => r"\n".into(),
            b' '..=b'~' if !b"'\\".contains(&byte) => char::from(byte).to_string(),
            _ => format!("\\x{byte:02x}"),
        };
        format!("$'{}'", word.bytes().map(escaped).collect::<String>())
    } else {
        format!("'{}'", word.replace('\'', r"'\''"))
    }
}
