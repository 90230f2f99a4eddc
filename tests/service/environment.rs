//! Empty variables, as Compose passes them for unset ones.

use crate::support::*;

const GRID: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/grid.csv");
const JOBS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/jobs.csv");

/// What a command that must fail says.
fn refusal(arguments: &[&str], variables: &[(&str, &str)]) -> String {
    let output = program(arguments).envs(variables.iter().copied()).output().unwrap();
    assert!(!output.status.success());
    String::from_utf8(output.stderr).unwrap()
}

/// Every variable in a command's help, empty.
fn empty_variables(command: &str) -> Vec<(String, &'static str)> {
    let help = String::from_utf8(program(&[command, "--help"]).output().unwrap().stdout).unwrap();
    let words = help.split(|character: char| !character.is_ascii_uppercase() && character != '_');
    let variables: Vec<_> = words.filter(|word| word.starts_with("STRIPSCHED_")).map(|it| (it.into(), "")).collect();
    assert!(variables.len() > 10, "{help}");
    variables
}

#[test]
fn an_empty_variable_is_unset() {
    let plan = || program(&["plan", "--clusters", GRID, JOBS]);
    assert_eq!(plan().envs(empty_variables("plan")).output().unwrap(), plan().output().unwrap());

    // The service gets as far as opening its database.
    let options = ["--listen", "127.0.0.1:0", "--database", "/", "--tokens", "admin:0123456789abcdef"];
    for command in [&["serve"][..], &[]] {
        let output = program(command).args(options).envs(empty_variables("serve")).output().unwrap();
        assert!(String::from_utf8_lossy(&output.stderr).contains("cannot use the database /"), "{output:?}");
    }
}

#[test]
fn an_empty_variable_is_refused_where_its_default_could_do_harm() {
    let cases = [
        (&["--listen", "127.0.0.1:0", "--database", "/"][..], "STRIPSCHED_TOKENS_FILE"),
        (&["serve", "--tokens-file", "/no/such/file"], "STRIPSCHED_DATABASE"),
        (&["backup", "/no/such/folder/copy.db"], "STRIPSCHED_DATABASE"),
        (&["copy", "--to", "copy.db"], "STRIPSCHED_FROM"),
    ];
    for (arguments, variable) in cases {
        let message = refusal(arguments, &[(variable, ""), ("STRIPSCHED_TOKENS", "")]);
        assert!(message.contains(&format!("{variable} is empty")), "{message}");
    }
    let with_other_tokens = [("STRIPSCHED_TOKENS_FILE", ""), ("STRIPSCHED_TOKENS", "admin:0123456789abcdef")];
    assert!(refusal(cases[0].0, &with_other_tokens).contains("cannot use the database /"));
}
