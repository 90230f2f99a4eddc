//! The shell program that sets a job up. The submitter's text is in it only between single quotes.

use super::output_path::OutputPath;
use super::{interpreter, output_file};
use crate::dispatch::system::Submission;

/// Some shells refuse to set these variables.
const SHELLS_OWN: [&str; 7] = ["BASHOPTS", "BASH_VERSINFO", "EUID", "OPTIND", "PPID", "SHELLOPTS", "UID"];
const USING_COMMANDS: &str = r#"if [ -n "$STRIPSCHED_JOB_COMMANDS" ]; then
    export PATH="$STRIPSCHED_JOB_COMMANDS:$PATH"
    export STRIPSCHED_JOB_BASH_ENV="$BASH_ENV" BASH_ENV="$STRIPSCHED_JOB_COMMANDS/bash-env"
fi"#;

pub(in crate::dispatch) fn quoted(text: &str) -> String {
    format!("'{}'", text.replace('\'', r"'\''"))
}

fn quoted_words<'a>(words: impl IntoIterator<Item = &'a str>) -> String {
    words.into_iter().map(quoted).collect::<Vec<_>>().join(" ")
}

pub(super) fn for_command(submission: &Submission, arguments: &[String]) -> String {
    let mut lines = entering(submission);
    lines.extend(becoming(submission, &arguments[0], &quoted_words(arguments[1..].iter().map(String::as_str))));
    lines.join("\n")
}

/// The script takes the place of the batch system's copy of the launcher, which is the job's own file and goes with it.
pub(super) fn for_script(submission: &Submission, prelude: &str, script: &str, arguments: &[String]) -> String {
    let mut interpreter = interpreter(script);
    let program = interpreter.next().unwrap_or_default();
    let arguments = quoted_words(arguments.iter().map(String::as_str));

    let mut lines = entering(submission);
    lines.push(format!("chmod u+w \"$0\" && printf %s {} >\"$0\" || exit", quoted(script)));
    lines.push(prelude.into());
    lines.extend(becoming(submission, program, &format!("{} \"$0\" {arguments}", quoted_words(interpreter))));
    lines.join("\n")
}

/// The lines that go to the job's directory, and open its output.
fn entering(submission: &Submission) -> Vec<String> {
    let mut lines = Vec::new();
    if submission.program.directory().is_some() {
        lines.push("cd \"$STRIPSCHED_JOB_DIRECTORY\" || exit".into());
    }
    let stdout = submission.setup.stdout.as_ref();
    let stderr = submission.setup.stderr.as_ref().or(stdout);
    // Both streams are opened to append, so that they can be one file under two names.
    for (descriptor, path) in [(1, stdout), (2, stderr)] {
        if let Some(path) = path {
            lines.extend([preparing(submission, path), format!("exec {descriptor}>>\"$1\"")]);
        }
    }
    lines
}

/// The lines that create an output file and leave its path in `$1`. If the file cannot be written, the job's usual
/// output file is the one place to say so.
fn preparing(submission: &Submission, path: &OutputPath) -> String {
    let opening = if submission.options.append { ">>" } else { ">" };
    let complaints = quoted(&output_file(submission, "error"));
    format!(
        "set -- {}\n\
         set -- \"$1\" \"$({{ mkdir -p -- \"${{1%/*}}/\" && true {opening}\"$1\"; }} 2>&1)\"\n\
         [ -z \"$2\" ] || {{ printf '%s\\n' \"$2\" >>{complaints}; exit 1; }}",
        path.as_shell_word()
    )
}

/// The lines that change the variables, and replace the shell with the program.
fn becoming(submission: &Submission, program: &str, quoted_arguments: &str) -> Vec<String> {
    let change = &submission.setup.environment;
    let mut lines = Vec::new();
    // Other users can see arguments, so `env` gets only what the shell cannot handle, such as bash's functions.
    let (unset_by_shell, unset_by_env): (Vec<_>, Vec<_>) = change.unset.iter().partition(|name| is_for_shell(name));
    let (set_by_shell, set_by_env): (Vec<_>, Vec<_>) = change.set.iter().partition(|(name, _)| is_for_shell(name));
    let assignment = |(name, value): &(String, String)| quoted(&format!("{name}={value}"));
    lines.extend(unset_by_shell.iter().map(|name| format!("unset {name}")));
    lines.extend(set_by_shell.into_iter().map(|variable| format!("export {}", assignment(variable))));
    if submission.options.has_script {
        lines.push(USING_COMMANDS.into());
    }

    let mut words = vec!["exec".to_string()];
    if !unset_by_env.is_empty() || !set_by_env.is_empty() {
        words.push("/usr/bin/env".into());
        words.extend(unset_by_env.iter().map(|name| format!("-u {}", quoted(name))));
        words.push("--".into());
        words.extend(set_by_env.into_iter().map(assignment));
        // `env` would take a program with `=` in its name for another variable, so `nice` runs it.
        words.extend(program.contains('=').then(|| "nice -n 0".into()));
    }
    words.extend([quoted(program), quoted_arguments.into()]);
    lines.push(words.join(" "));
    lines
}

fn is_for_shell(name: &str) -> bool {
    let is_identifier = name.starts_with(|first: char| first.is_ascii_alphabetic() || first == '_')
        && name.chars().all(|letter| letter.is_ascii_alphanumeric() || letter == '_');
    is_identifier && !SHELLS_OWN.contains(&name)
}
