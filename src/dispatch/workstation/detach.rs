//! Parting a supervisor, and so its job, from what the dispatcher was started with.

use std::os::fd::RawFd;
use std::{fs, io};

use nix::sys::signal::{SigSet, Signal};
use procfs::process::Process;
use tokio::runtime::{Builder, Runtime};
use tokio::signal::unix::{SignalKind, signal};

/// Neither a terminal that closes nor `pkill -f stripsched` is meant for the jobs.
const SURVIVED_SIGNALS: [Signal; 4] = [Signal::SIGTERM, Signal::SIGINT, Signal::SIGHUP, Signal::SIGQUIT];

/// Call this before any file is opened, as it closes all but the standard streams. Returns the runtime that catches the
/// signals.
pub(super) fn detach() -> io::Result<Runtime> {
    rustix::process::setsid().ok();
    rustix::thread::set_name(c"job-supervisor").ok();
    close_inherited_files()?;
    let runtime = Builder::new_current_thread().enable_all().build()?;
    runtime.block_on(async { reset_signals() })?;
    Ok(runtime)
}

/// An inherited file may be a lock, as under `flock`, which would keep the next dispatcher from starting.
fn close_inherited_files() -> io::Result<()> {
    let numbers = fs::read_dir("/proc/self/fd")?.filter_map(|entry| entry.ok()?.file_name().to_str()?.parse().ok());
    let open: Vec<RawFd> = numbers.collect();
    for number in open.into_iter().filter(|&number| number > nix::libc::STDERR_FILENO) {
        nix::unistd::close(number).ok();
    }
    Ok(())
}

/// Catches the signals that are ignored, and unblocks all. A job would inherit that a signal is ignored or blocked, but
/// not that it is caught.
fn reset_signals() -> io::Result<()> {
    let ignored = Process::myself().and_then(|process| process.status()).map_err(io::Error::other)?.sigign;
    let is_ignored = |kind: &Signal| ignored & (1 << (*kind as i32 - 1)) != 0;
    for kind in Signal::iterator().filter(is_ignored).chain(SURVIVED_SIGNALS) {
        // The signals that report a crash cannot be caught.
        signal(SignalKind::from_raw(kind as i32)).ok();
    }
    Ok(SigSet::empty().thread_set_mask()?)
}
