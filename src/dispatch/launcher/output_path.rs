//! The paths of a job's output, with Slurm's patterns filled in by the service's numbers.

use std::path::Path;

use super::program::quoted;
use crate::client::Job;
use crate::formats::hostlist;

/// What Slurm has for `%a` outside an array.
const NO_INDEX: u32 = 4_294_967_294;
const MAX_WIDTH: usize = 10;

/// An absolute path, as the pieces between which the name of the job's first node goes.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct OutputPath(Vec<String>);

impl OutputPath {
    /// A relative `pattern` is within the job's directory.
    pub fn new(pattern: &str, job: &Job) -> Self {
        let mut pieces =
            if pattern.contains('\\') { vec![without_backslashes(pattern)] } else { filled_in(pattern, job) };
        if !pattern.starts_with('/') {
            let directory = Path::new(job.directory.as_deref().unwrap_or("."));
            let directory = std::path::absolute(directory).unwrap_or_else(|_| directory.into());
            pieces[0].insert_str(0, &format!("{}/", directory.to_string_lossy().trim_end_matches('/')));
        }
        Self(pieces)
    }

    /// The path for a job on these nodes. `%N` stays while the nodes are not known.
    pub fn on_first_of(&self, node_list: Option<&str>) -> String {
        self.0.join(node_list.and_then(hostlist::first_node).as_deref().unwrap_or("%N"))
    }

    pub(super) fn as_shell_word(&self) -> String {
        self.0.iter().map(|piece| quoted(piece)).collect::<Vec<_>>().join("\"$SLURMD_NODENAME\"")
    }
}

/// A backslash turns patterns off, and stands for itself only if it is doubled.
pub(in crate::dispatch) fn without_backslashes(pattern: &str) -> String {
    pattern.split(r"\\").map(|part| part.replace('\\', "")).collect::<Vec<_>>().join(r"\")
}

/// Replaces each pattern, such as `%3a`, by the `value` for its letter and width. A pattern without a value stays.
pub(in crate::dispatch) fn replace_patterns(mut rest: &str, value: impl Fn(char, usize) -> Option<String>) -> String {
    let mut path = String::new();
    while let Some((before, pattern)) = rest.split_once('%') {
        let after_width = pattern.trim_start_matches(|letter: char| letter.is_ascii_digit());
        let width = pattern[..pattern.len() - after_width.len()].parse().unwrap_or(0_usize).min(MAX_WIDTH);
        let value = match after_width.chars().next() {
            Some('%') => Some("%".into()),
            letter => letter.and_then(|letter| value(letter, width)),
        };
        rest = if value.is_some() { &after_width[1..] } else { pattern };
        path.extend([before, value.as_deref().unwrap_or("%")]);
    }
    path + rest
}

fn filled_in(pattern: &str, job: &Job) -> Vec<String> {
    // A zero byte marks where the node's name goes, as no path or name can hold one.
    const NODE: &str = "\0";
    let path = replace_patterns(pattern, |letter, width| {
        let padded = |number: u32| format!("{number:0width$}");
        match letter {
            'j' | 'J' => Some(job.number.map_or_else(|| job.id.clone(), padded)),
            'A' => job.array_number.or(job.number).map(padded),
            'a' => Some(padded(job.array_index.unwrap_or(NO_INDEX))),
            'n' | 't' => Some(padded(0)),
            's' => Some("batch".into()),
            'x' => Some(job.name.clone().unwrap_or_else(|| job.id.clone())),
            'u' => whoami::username().ok(),
            'N' => Some(NODE.into()),
            _ => None,
        }
    });
    path.split(NODE).map(String::from).collect()
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn patterns_are_filled_in_as_slurm_does() {
        let job = json!({"id": "a_7", "number": 67_108_870, "name": "fit %j", "state": "waiting", "cancelling": false,
            "processors": 1, "duration": 60, "gpus": 0, "directory": "/w/%j/", "array_number": 67_108_864, "array_index": 7});
        let job: Job = serde_json::from_str(&job.to_string()).unwrap();
        for (pattern, path) in [
            ("%x-%j.out", "/w/%j/fit %j-67108870.out"),
            ("/o/%A_%3a.%N.%2t", "/o/67108864_007.n1.00"),
            ("/%10J %99a %s", "/0067108870 0000000007 batch"),
            ("/100%%j %q %é %", "/100%j %q %é %"),
            (r"/a\%j\\b", r"/a%j\b"),
        ] {
            assert_eq!(OutputPath::new(pattern, &job).on_first_of(Some("n1")), path);
        }
    }
}
