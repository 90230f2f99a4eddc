//! A script's two numbers. It knows itself by the service's, which its submitter has too, but Slurm's commands need
//! their cluster's.

use crate::dispatch::launcher::quoted;
use crate::dispatch::names::digest;

const WRAPPER: &str = include_str!("wrapper.sh");
const TASK_PROLOG: &str = include_str!("task-prolog.sh");
const BASH_ENV: &str = include_str!("bash-env.sh");
const PRELUDE: &str = include_str!("prelude.sh");

/// The shell code that the launcher runs before a submitted script, to give the script its two numbers.
pub(super) fn prelude() -> String {
    let version = &digest(&[WRAPPER, TASK_PROLOG, BASH_ENV, PRELUDE])[..12];
    format!("set -- slurm-{version} {} {} {}\n{PRELUDE}", quoted(WRAPPER), quoted(TASK_PROLOG), quoted(BASH_ENV))
}
