//! The scripts that `slurm-commands` puts in place of Slurm's commands. A dispatcher has to look past them.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use crate::dispatch::launcher::quoted;

const SCRIPT: &str = include_str!("shim.sh");
/// A shim is known by these lines. They must not change, as folders of shims outlast upgrades.
const FIRST_LINES: &[u8] = b"#!/bin/sh\n# stripsched shim\n";

/// The text of a shim that runs the subcommand `name` of `program`.
pub(crate) fn script(program: &str, name: &str) -> String {
    SCRIPT.replace("@NAME@", name).replace("@PROGRAM@", &quoted(program))
}

pub(crate) fn is_at(path: &Path) -> bool {
    let mut start = [0; FIRST_LINES.len()];
    File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_ok() && start == FIRST_LINES
}
