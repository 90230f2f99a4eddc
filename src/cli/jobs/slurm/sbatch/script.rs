//! A batch script, and the words of its `#SBATCH` lines, by Slurm's rules.

use std::io::Read;

use crate::formats::MAX_SCRIPT_BYTES;

const DIRECTIVE_MARKS: [&str; 2] = ["#SBATCH", "#SLURM"];

pub(super) fn read(source: impl Read) -> Result<String, String> {
    let mut bytes = Vec::new();
    source.take(MAX_SCRIPT_BYTES as u64 + 1).read_to_end(&mut bytes).map_err(|error| error.to_string())?;
    if bytes.len() > MAX_SCRIPT_BYTES {
        return Err("it is larger than 256 KiB; keep its data in another file".into());
    }
    if !bytes.starts_with(b"#!") {
        return Err("its first line must begin with #! and the path of an interpreter, like #!/bin/bash".into());
    }
    if bytes.contains(&0) {
        return Err("it has a NUL character, so it is no script".into());
    }
    for (number, line) in (1..).zip(bytes.split(|&byte| byte == b'\n')) {
        if line.ends_with(b"\r") {
            return Err("it has Windows or old Mac line ends; save it with Unix ones".into());
        }
        // In a comment, a letter of another encoding can be replaced without harm.
        let is_comment = line.trim_ascii_start().starts_with(b"#") && !line.starts_with(b"#S");
        if !is_comment && str::from_utf8(line).is_err() {
            return Err(format!("line {number} is not UTF-8; save it in that encoding"));
        }
    }
    Ok(String::from_utf8_lossy(&bytes).into())
}

/// The lines before the first command, with their numbers.
fn header(script: &str) -> impl Iterator<Item = (usize, &str)> {
    (1..)
        .zip(script.lines())
        .take_while(|(_, line)| line.trim_ascii_start().chars().next().is_none_or(|first| first == '#'))
}

pub(in crate::cli::jobs) fn has_directives(script: &str) -> bool {
    header(script).any(|(_, line)| line.starts_with("#SBATCH"))
}

/// Whether the script has `#PBS` or `#BSUB` lines, some of which Slurm would translate.
pub(super) fn has_lines_of_other_systems(script: &str) -> bool {
    header(script).any(|(_, line)| line.starts_with("#PBS") || line.starts_with("#BSUB"))
}

pub(super) fn directives(script: &str) -> Result<Vec<String>, String> {
    let mut all = Vec::new();
    for (number, line) in header(script) {
        if let Some(rest) = DIRECTIVE_MARKS.iter().find_map(|mark| line.strip_prefix(mark)) {
            all.extend(
                words(rest).ok_or_else(|| format!("line {number} of the script has a quote that is not closed"))?,
            );
        }
    }
    Ok(all)
}

/// The words of a line, up to a `#` that is neither quoted nor escaped. `None` if a quote is left open.
fn words(line: &str) -> Option<Vec<String>> {
    let mut words = Vec::new();
    let mut word: Option<String> = None;
    let mut open_quote = None;
    let mut letters = line.chars();
    while let Some(letter) = letters.next() {
        match (letter, open_quote) {
            ('\\', _) => word.get_or_insert_default().extend(letters.next()),
            ('"' | '\'', None) => {
                open_quote = Some(letter);
                word.get_or_insert_default();
            }
            ('#', None) => break,
            (' ' | '\t' | '\x0b' | '\x0c' | '\r', None) => words.extend(word.take()),
            (_, Some(quote)) if letter == quote => open_quote = None,
            _ => word.get_or_insert_default().push(letter),
        }
    }
    words.extend(word);
    open_quote.is_none().then_some(words)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn directives_are_read_up_to_the_first_command() {
        let script = "#!/bin/sh\n#SBATCH -J 'a \"#b' -c4# c\n\n  # d\n #SBATCH -n 1\n##SBATCH -n 2\n#SBATCH\t--x=a\\ b \"\"\nls\n#SBATCH -n 3";
        assert_eq!(directives(script).unwrap(), ["-J", "a \"#b", "-c4", "--x=a b", ""]);
        assert!(directives("#!/bin/sh\n#SBATCH -J it's").unwrap_err().contains("line 2"));
    }

    #[test]
    fn another_encoding_is_taken_only_in_comments() {
        assert_eq!(read(&b"#!/bin/sh\n# caf\xe9\n"[..]).unwrap(), "#!/bin/sh\n# caf\u{fffd}\n");
        assert!(read(&b"#!/bin/sh\ncd caf\xe9\n"[..]).unwrap_err().contains("line 2"));
    }
}
