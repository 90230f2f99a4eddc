//! The manual's tables have all that the commands take, and nothing else.

use std::collections::BTreeSet;

use clap::Subcommand;

use super::field::Field;
use super::{Command, job_fields, sinfo};

/// The words between backticks in a command's row of the table with this header.
fn in_manual(header: &str, command: &str) -> BTreeSet<String> {
    let page = std::fs::read_to_string(concat!(env!("CARGO_MANIFEST_DIR"), "/docs/programs.md")).unwrap();
    let table = page.split("\n\n").find(|table| table.starts_with(header)).unwrap();
    let row = table.lines().find_map(|row| row.strip_prefix(&format!("| `{command}` |"))).unwrap();
    row.split('`').skip(1).step_by(2).map(String::from).collect()
}

#[test]
fn the_options() {
    let of_all = ["server", "token", "token-file", "retry-for", "help"];
    let commands = Command::augment_subcommands(clap::Command::new("stripsched"));
    for name in ["squeue", "sacct", "scancel", "sinfo", "scontrol"] {
        let options = commands.find_subcommand(name).unwrap().get_arguments().filter_map(clap::Arg::get_long);
        let own = options.filter(|long| !of_all.contains(long)).map(|long| format!("--{long}"));
        assert_eq!(in_manual("| Command |", name), own.collect(), "{name}");
    }
}

fn letters_and_names<Row>(fields: &[Field<Row>]) -> BTreeSet<String> {
    let letters = fields.iter().flat_map(|field| field.letters.chars()).map(|letter| format!("%{letter}"));
    let names = fields.iter().flat_map(|field| field.names.split_terminator(',')).map(String::from);
    letters.chain(names).collect()
}

#[test]
fn the_fields() {
    let first_unset = job_fields::FIELDS.iter().position(|field| field.names.contains("GroupName")).unwrap();
    let with_values = &job_fields::FIELDS[..first_unset];
    assert_eq!(in_manual("| Format |", "squeue"), letters_and_names(with_values));
    assert_eq!(in_manual("| Format |", "sinfo"), letters_and_names(sinfo::FIELDS));

    let with_widths = with_values.iter().flat_map(|field| field.sacct_names.split_terminator(','));
    let names = with_widths.map(|name| name.split_once('%').unwrap().0.to_string());
    assert_eq!(in_manual("| Format |", "sacct"), names.collect());
}
