//! `stripsched slurm-commands`

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::{env, fs};

use crate::cli::Context;
use crate::cli::jobs::Result;
use crate::cli::jobs::terminal::tell;
use crate::dispatch::shim;

const COMMANDS: [&str; 9] = ["sacct", "sacctmgr", "sbatch", "scancel", "scontrol", "sinfo", "squeue", "srun", "sshare"];

#[derive(clap::Args)]
pub(in crate::cli) struct Arguments {
    /// The folder, which is made if it is missing
    #[arg(value_name = "DIR")]
    folder: PathBuf,
}

pub(super) fn run(Arguments { folder }: &Arguments) -> Result {
    let program = env::current_exe().context("cannot find this program")?;
    let program = program.to_str().ok_or_else(|| format!("this program's path {program:?} is not UTF-8"))?;
    let folder = std::path::absolute(folder).context("cannot find the folder")?;
    let files = COMMANDS.map(|command| folder.join(command));
    if let Some(file) = files.iter().find(|file| file.symlink_metadata().is_ok() && !shim::is_at(file)) {
        return Err(format!("{} is another program; choose a folder without Slurm's commands", file.display()).into());
    }

    fs::create_dir_all(&folder).context(format!("cannot make {}", folder.display()))?;
    for (command, file) in COMMANDS.iter().zip(&files) {
        let script = shim::script(program, command);
        write_program(&folder, file, &script).context(format!("cannot write {}", file.display()))?;
    }
    tell(&format!("wrote {} to {}; put that folder first on your PATH", COMMANDS.join(", "), folder.display()));
    Ok(())
}

/// Replaces the file in one step, as a workflow may be calling it.
fn write_program(folder: &Path, file: &Path, text: &str) -> io::Result<()> {
    let mut builder = tempfile::Builder::new();
    #[cfg(unix)]
    builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o755));
    let mut new = builder.tempfile_in(folder)?;
    new.write_all(text.as_bytes())?;
    Ok(new.into_temp_path().persist(file)?)
}
