//! `stripsched completions`

use clap::CommandFactory;
use clap_complete::Shell;

use super::{CommandLine, Result, print};

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// The shell that will read the script
    shell: Shell,
}

pub(super) fn run(arguments: &Arguments) -> Result {
    // Writing straight to a closed pipe would panic.
    let mut script = Vec::new();
    clap_complete::generate(arguments.shell, &mut CommandLine::command(), "stripsched", &mut script);
    print(&String::from_utf8_lossy(&script))
}
