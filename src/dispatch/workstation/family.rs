//! All the processes of one job, as its supervisor follows and stops them.

use std::os::unix::process::ExitStatusExt;
use std::path::Path;
use std::process::{Command, ExitStatus};
use std::time::Duration;
use std::{fs, io};

use rustix::io::Errno;
use rustix::process::{Pid, Signal, WaitOptions, getpid, set_child_subreaper, wait};
use tokio::signal::unix::{self, SignalKind};
use tokio::time::{sleep, timeout};

use super::processes::{Process, trees};
use crate::dispatch::launcher::CLAIMANT_VARIABLE;

/// This file in the job's folder names the job's first process, for a supervisor that takes over.
const FIRST_PROCESS: &str = "first-process.json";
/// The time that a job's processes get between SIGTERM and SIGKILL.
const KILL_WAIT: Duration = Duration::from_secs(10);
/// SIGKILL is sent again after this long, as a process may have forked just before.
const KILL_INTERVAL: Duration = Duration::from_millis(100);
/// How often a supervisor looks for processes that are not its children, as it gets no signal when they end.
const POLL_INTERVAL: Duration = Duration::from_millis(500);

pub(super) enum Family {
    Children(Children),
    Orphans(Orphans),
}

/// The supervisor's own descendants. A process whose parent ends becomes its child, so not even a daemon gets away.
pub(super) struct Children {
    first: Pid,
    status_of_first: Option<ExitStatus>,
    ends: unix::Signal,
}

/// The processes of a job whose supervisor was killed. The first is known from its file, and the others by their
/// parents or by an inherited variable.
pub(super) struct Orphans {
    claimant: String,
    known: Vec<Process>,
}

impl Family {
    pub fn start(command: &mut Command, folder: &Path) -> io::Result<Self> {
        set_child_subreaper(Some(getpid()))?;
        let ends = unix::signal(SignalKind::child())?;
        let first = Pid::from_child(&command.spawn()?);
        if let Ok(note) = serde_json::to_vec(&Process::with_id(first.as_raw_pid())) {
            // The job runs by now, and has to be followed even without the note.
            fs::write(folder.join(FIRST_PROCESS), note).ok();
        }
        Ok(Self::Children(Children { first, status_of_first: None, ends }))
    }

    /// Takes over the processes of a job that another supervisor has started in this boot.
    pub fn adopt(claimant: &str, folder: &Path) -> Self {
        let note = fs::read(folder.join(FIRST_PROCESS)).unwrap_or_default();
        let first = serde_json::from_slice(&note).ok();
        Self::Orphans(Orphans { claimant: claimant.into(), known: Vec::from_iter(first) })
    }

    /// The process that runs the job's command or script. Call this before waiting for any process, as the id of one
    /// that has been collected can be given out again.
    pub fn first_process(&self) -> Option<Process> {
        match self {
            Self::Children(children) => Process::with_id(children.first.as_raw_pid()),
            Self::Orphans(orphans) => orphans.known.first().copied(),
        }
    }

    /// Returns the status of the job's command, if that can be known.
    pub async fn wait_for_exit(&mut self) -> io::Result<Option<ExitStatus>> {
        let Self::Children(children) = self else { return self.wait_until_gone().await.map(|()| None) };
        while children.is_any_left()? && children.status_of_first.is_none() {
            children.ends.recv().await;
        }
        Ok(children.status_of_first)
    }

    /// Stops all the job's processes, and returns when none is left.
    pub async fn stop(&mut self) -> io::Result<()> {
        // A process that is suspended could not act on the first signal.
        self.signal(&[Signal::TERM, Signal::CONT])?;
        let mut patience = KILL_WAIT;
        loop {
            if let Ok(outcome) = timeout(patience, self.wait_until_gone()).await {
                return outcome;
            }
            self.signal(&[Signal::KILL])?;
            patience = KILL_INTERVAL;
        }
    }

    async fn wait_until_gone(&mut self) -> io::Result<()> {
        match self {
            Self::Children(children) => {
                while children.is_any_left()? {
                    children.ends.recv().await;
                }
            }
            Self::Orphans(orphans) => {
                while !orphans.find()?.is_empty() {
                    sleep(POLL_INTERVAL).await;
                }
            }
        }
        Ok(())
    }

    pub fn signal(&mut self, signals: &[Signal]) -> io::Result<()> {
        let members = match self {
            Self::Children(children) => children.find()?,
            Self::Orphans(orphans) => orphans.find()?,
        };
        for member in members {
            for &signal in signals {
                member.signal(signal);
            }
        }
        Ok(())
    }
}

impl Children {
    /// Whether the supervisor has any child left, after collecting the children that have ended.
    fn is_any_left(&mut self) -> io::Result<bool> {
        loop {
            match wait(WaitOptions::NOHANG) {
                Ok(Some((id, status))) => {
                    if id == self.first {
                        self.status_of_first.get_or_insert(ExitStatus::from_raw(status.as_raw()));
                    }
                }
                Ok(None) => return Ok(true),
                Err(Errno::CHILD) => return Ok(false),
                Err(error) => return Err(error.into()),
            }
        }
    }

    fn find(&mut self) -> io::Result<Vec<Process>> {
        // Most jobs leave nothing behind, and are spared the look at all the machine's processes.
        if !self.is_any_left()? {
            return Ok(Vec::new());
        }
        let supervisor = Process::with_id(getpid().as_raw_pid());
        let mut members = trees(|process| Some(process) == supervisor)?;
        members.retain(|&member| Some(member) != supervisor);
        Ok(members)
    }
}

impl Orphans {
    fn find(&mut self) -> io::Result<Vec<Process>> {
        self.known =
            trees(|process| self.known.contains(&process) || process.has_variable(CLAIMANT_VARIABLE, &self.claimant))?;
        Ok(self.known.clone())
    }
}
