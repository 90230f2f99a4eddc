//! Writing a command down for people, as `--dry-run` does.

use std::ffi::OsStr;
use std::process::Command;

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
            b'\'' | b'\\' => format!("\\{}", char::from(byte)),
            b' '..=b'~' => char::from(byte).to_string(),
            _ => format!("\\x{byte:02x}"),
        };
        format!("$'{}'", word.bytes().map(escaped).collect::<String>())
    } else {
        format!("'{}'", word.replace('\'', r"'\''"))
    }
}
