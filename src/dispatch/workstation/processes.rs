//! Finding a job's processes, and signalling none but them.

use std::collections::HashMap;
use std::ffi::OsStr;
use std::io;

use procfs::process::{self, Stat, all_processes};
use rustix::process::{Pid, PidfdFlags, Signal, geteuid, kill_process, pidfd_open, pidfd_send_signal};
use serde::{Deserialize, Serialize};

/// A process, known by its id and its start time. The start time tells it from a later process of the same boot that
/// has the same id.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize, Serialize)]
pub(super) struct Process {
    id: i32,
    /// When the process started, in clock ticks since the boot.
    start_time: u64,
}

impl Process {
    pub fn with_id(id: i32) -> Option<Self> {
        Some(Self::of(&process::Process::new(id).ok()?.stat().ok()?))
    }

    fn of(stat: &Stat) -> Self {
        Self { id: stat.pid, start_time: stat.starttime }
    }

    /// Does nothing if the process has ended, or may not be signalled.
    pub fn signal(self, signal: Signal) {
        let Some(id) = Pid::from_raw(self.id) else { return };
        // The handle is opened before the check, so it names the process that was checked.
        let handle = pidfd_open(id, PidfdFlags::empty());
        if Self::with_id(self.id) != Some(self) {
            return;
        }
        let outcome = match handle {
            Ok(handle) => pidfd_send_signal(handle, signal),
            // Linux before 5.3 has no such handles.
            Err(_) => kill_process(id, signal),
        };
        outcome.ok();
    }

    /// Whether the process is this user's, and was started with this variable.
    pub fn has_variable(self, name: &str, value: &str) -> bool {
        let Ok(process) = process::Process::new(self.id) else { return false };
        process.uid().is_ok_and(|user| user == geteuid().as_raw())
            && process.environ().is_ok_and(|all| all.get(OsStr::new(name)).is_some_and(|found| found == value))
    }
}

/// The living processes that are roots or descend from one, each parent before its children.
pub(super) fn trees(is_root: impl Fn(Process) -> bool) -> io::Result<Vec<Process>> {
    let mut found = Vec::new();
    let mut children: HashMap<i32, Vec<Process>> = HashMap::new();
    let stats = all_processes().map_err(io::Error::other)?.filter_map(|process| process.ok()?.stat().ok());
    // A process whose first thread has ended shows as a zombie while its other threads go on.
    for stat in stats.filter(|stat| stat.state != 'Z' || stat.num_threads > 1) {
        let process = Process::of(&stat);
        if is_root(process) {
            found.push(process);
        } else {
            children.entry(stat.ppid).or_default().push(process);
        }
    }
    found.sort_by_key(|root| root.start_time);
    let mut visited = 0;
    while let Some(&parent) = found.get(visited) {
        // The list is not read in one moment. A child that is older than its parent had an earlier parent with the same
        // id.
        let own =
            children.remove(&parent.id).into_iter().flatten().filter(|child| child.start_time >= parent.start_time);
        found.extend(own);
        visited += 1;
    }
    Ok(found)
}

#[cfg(test)]
mod tests {
    use std::os::unix::process::ExitStatusExt;
    use std::process::Command;

    use super::*;

    #[test]
    fn a_process_that_has_taken_over_an_id_is_not_signalled() {
        let mut child = Command::new("sleep").arg("60").spawn().unwrap();
        let process = Process::with_id(child.id() as i32).unwrap();
        let earlier_holder_of_its_id = Process { start_time: process.start_time - 1, ..process };
        earlier_holder_of_its_id.signal(Signal::KILL);
        process.signal(Signal::TERM);
        assert_eq!(child.wait().unwrap().signal(), Some(Signal::TERM.as_raw()));
    }
}
