//! The variables that a script takes along.

use std::env;

use crate::cli::jobs::terminal::tell;
use crate::formats::Environment;
use crate::name::quote;

/// What `--export` asks for.
pub(super) struct Export {
    pub variables: Environment,
    /// Whether the job takes all of the submitter's variables. If not, the dispatcher's variables stand in for the
    /// login environment that Slurm would give the job.
    pub has_all: bool,
}

impl Export {
    pub fn of(list: &str) -> Self {
        let items = items(list);
        let has_all = items.iter().any(|item| item.eq_ignore_ascii_case("ALL"));
        let mut variables = if has_all { own_variables() } else { Environment::new() };
        for item in items.iter().filter(|item| !["ALL", "NONE", "NIL", ""].contains(&&*item.to_ascii_uppercase())) {
            match item.split_once('=') {
                Some((name, _)) if name.starts_with("SLURM_") => {
                    tell(&format!("warning: {} is left out, as the cluster sets SLURM_*", quote(name)));
                }
                Some((name, value)) => variables.extend([(name.into(), value.into())]),
                None => variables.extend(env::var(item).map(|value| (item.clone(), value))),
            }
        }
        Self { variables, has_all }
    }
}

/// Splits the list at the commas that are not between quotes.
fn items(list: &str) -> Vec<String> {
    let mut items = Vec::new();
    let mut item = String::new();
    let mut open_quote = None;
    for letter in list.chars() {
        match (letter, open_quote) {
            (',', None) => items.push(std::mem::take(&mut item)),
            ('"' | '\'', None) if item.is_empty() || item.ends_with('=') => open_quote = Some(letter),
            (_, Some(quote)) if letter == quote => open_quote = None,
            _ => item.push(letter),
        }
    }
    items.push(item);
    items
}

fn own_variables() -> Environment {
    let mut variables = Environment::new();
    for (name, value) in env::vars_os() {
        match name.to_str().zip(value.to_str()).filter(|(name, _)| !name.contains('=')) {
            Some((name, value)) => variables.extend([(name.into(), value.into())]),
            None => tell(&format!("warning: the variable {} is not UTF-8, and is left out", name.display())),
        }
    }
    variables
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_list_has_only_what_it_names_unless_it_says_all() {
        let names = |list: &str| Export::of(list).variables.into_keys().collect::<Vec<_>>();
        assert_eq!(names("NONE"), [""; 0]);
        assert_eq!(names("PATH,NOT_SET_ANYWHERE,A="), ["A", "PATH"]);
        let export = Export::of("ALL,PATH='a,b=c',B=it's");
        assert!(export.has_all && export.variables.contains_key("CARGO_MANIFEST_DIR"));
        assert_eq!([&export.variables["PATH"], &export.variables["B"]], ["a,b=c", "it's"]);
    }
}
