//! Starting supervisors, and noticing those that fail.

use std::collections::HashMap;
use std::fs::{self, File};
use std::io;
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};

use super::control;
use super::spool::Spool;
use crate::dispatch::launcher::SETTINGS_PREFIX;

/// A supervisor's standard error goes to this file in the job's folder. The dispatcher's own log may be a pipe, which a
/// job must not keep open.
const LOG: &str = "supervisor.log";

pub(super) struct Spawner {
    /// The arguments that make this program a supervisor. The spool's path and the job's name follow them.
    arguments: &'static [&'static str],
    /// The supervisors that this dispatcher has started, by their jobs' names.
    children: HashMap<String, Child>,
}

impl Spawner {
    pub fn new(arguments: &'static [&'static str]) -> Self {
        Self { arguments, children: HashMap::new() }
    }

    /// Starts a supervisor for the job, unless it has one. A second would do no harm, as it leaves at once.
    pub fn ensure_supervisor(&mut self, spool: &Spool, name: &str) -> io::Result<()> {
        let folder = spool.folder_of(name);
        if self.children.contains_key(name) || control::has_supervisor(&folder)? {
            return Ok(());
        }
        // `/proc/self/exe` is still the running program when an upgrade has replaced its file.
        let mut command = Command::new("/proc/self/exe");
        command.arg0("stripsched").args(self.arguments).arg(&spool.path).arg(name).current_dir("/");
        for (variable, _) in std::env::vars_os() {
            if variable.as_encoded_bytes().starts_with(SETTINGS_PREFIX.as_bytes()) {
                command.env_remove(variable);
            }
        }
        command.stdin(Stdio::null()).stdout(Stdio::null()).stderr(File::create(folder.join(LOG))?);
        self.children.insert(name.into(), command.spawn()?);
        Ok(())
    }

    /// Collects the supervisors that have ended. Returns the complaint of one that has failed.
    pub fn reap(&mut self, spool: &Spool) -> Option<String> {
        let mut complaint = None;
        self.children.retain(|name, child| {
            let Ok(status) = child.try_wait() else { return false };
            let Some(status) = status else { return true };
            let log = fs::read_to_string(spool.folder_of(name).join(LOG));
            // A supervisor that a signal has killed, or whose job is gone, says nothing about the machine.
            if let (Some(1..), Ok(log)) = (status.code(), log) {
                complaint = Some(log.lines().next().map_or(status.to_string(), String::from));
            }
            false
        });
        complaint
    }
}
