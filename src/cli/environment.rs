//! Empty environment variables, which Compose and systemd pass for settings that nobody filled in.

use std::env;
use std::ffi::OsStr;

use clap::parser::ValueSource;
use clap::{Arg, ArgMatches, Command, Parser};

use super::Result;

/// A variable that may not be empty, since its default could do harm.
struct Guarded {
    variable: &'static str,
    /// Another variable whose option, if it is given, prevents the harm too.
    alternative: Option<&'static str>,
    harm: &'static str,
}

const GUARDED: [Guarded; 3] = [
    Guarded {
        variable: "STRIPSCHED_TOKENS_FILE",
        alternative: Some("STRIPSCHED_TOKENS"),
        harm: "would turn access control off",
    },
    Guarded { variable: "STRIPSCHED_DATABASE", alternative: None, harm: "could open the wrong database" },
    Guarded { variable: "STRIPSCHED_FROM", alternative: None, harm: "could copy the wrong database" },
];

/// The process's arguments, with the empty variables of every command taken as unset.
pub(super) fn parse<T: Parser>() -> Result<T> {
    let matches = without_empty_variables(T::command()).get_matches();
    check_guarded(&T::command(), &matches)?;
    Ok(T::from_arg_matches(&matches).unwrap_or_else(|error| error.exit()))
}

fn has_empty_variable(option: &Arg) -> bool {
    option.get_env().and_then(env::var_os).is_some_and(|value| value.is_empty())
}

fn without_empty_variables(command: Command) -> Command {
    command
        .mut_args(|option| if has_empty_variable(&option) { option.env(None) } else { option })
        .mut_subcommands(without_empty_variables)
}

/// Looks only at the options of the command that is run.
fn check_guarded(command: &Command, matches: &ArgMatches) -> Result {
    if let Some((name, matches)) = matches.subcommand() {
        return command.find_subcommand(name).map_or(Ok(()), |command| check_guarded(command, matches));
    }
    let option_of = |variable| command.get_arguments().find(|option| option.get_env() == Some(OsStr::new(variable)));
    let is_given = |option: &Arg| matches.value_source(option.get_id().as_str()) > Some(ValueSource::DefaultValue);
    for Guarded { variable, alternative, harm } in GUARDED {
        let is_left_empty = option_of(variable).is_some_and(|option| has_empty_variable(option) && !is_given(option));
        if is_left_empty && !alternative.and_then(option_of).is_some_and(is_given) {
            return Err(format!("{variable} is empty, and its default {harm}; give it a value, or remove it"));
        }
    }
    Ok(())
}
