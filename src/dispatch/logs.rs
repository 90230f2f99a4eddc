//! Giving the service the end of each job's output.

use std::collections::HashMap;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::Path;
use std::time::{Duration, Instant, SystemTime};

use super::Claim;
use super::api::Api;
use super::error::{Error, Result};
use super::heartbeat::Heartbeat;
use super::reports::output_of;
use super::submission::Policy;
use crate::client::Job;
use crate::formats::MAX_LOG_BYTES;

/// A running job's output is looked at again after this long.
const INTERVAL: Duration = Duration::from_secs(10);
/// A round spends no longer than this on running jobs' output.
const TIME_PER_ROUND: Duration = Duration::from_millis(250);

/// The last look at each running job's output, by the name of its attempt.
#[derive(Default)]
pub(super) struct Logs(HashMap<String, Look>);

#[derive(Clone, Copy)]
struct Look {
    time: Instant,
    sent: Option<Version>,
}

/// A file's length, and when it was changed.
type Version = (u64, SystemTime);

impl Logs {
    /// Sends the output that has changed. Call this before ends are reported, so that whoever waits for a job then
    /// finds its log.
    pub fn send(&mut self, api: &Api, heartbeat: &Heartbeat, policy: &Policy, claims: &[Claim]) -> Result {
        let began = Instant::now();
        let started = claims.iter().filter(|claim| claim.local.stage.has_started() && policy.shares_log_of(claim.job));
        let first_look = Look { time: began, sent: None };
        let mut looks: Vec<_> =
            started.map(|&claim| (claim, self.0.get(&claim.local.name).copied().unwrap_or(first_look))).collect();
        looks.sort_by_key(|(_, look)| look.time);
        for (claim, look) in &mut looks {
            if claim.local.stage.has_ended() || (look.time.elapsed() >= INTERVAL && began.elapsed() < TIME_PER_ROUND) {
                *look = Look { time: Instant::now(), sent: send_if_changed(api, *claim, look.sent)? };
                heartbeat.renew()?;
            }
        }
        self.0 = looks.into_iter().map(|(claim, look)| (claim.local.name.clone(), look)).collect();
        Ok(())
    }
}

/// Returns the version that the service now has. Output that cannot be read from here is no fault of the job.
fn send_if_changed(api: &Api, Claim { job, local }: Claim, sent: Option<Version>) -> Result<Option<Version>> {
    let Some(path) = output_of(job, local) else { return Ok(sent) };
    let read = read_end(Path::new(&path), job).inspect_err(|error| tracing::debug!(job.id, path, "no log: {error}"));
    let Ok((version, end)) = read else { return Ok(sent) };
    // A job that is run again may have left a log before.
    if Some(version) == sent || (end.is_empty() && sent.is_none() && job.attempts.is_empty()) {
        return Ok(sent);
    }
    match api.put_log(job, String::from_utf8_lossy(&end).into()) {
        Err(Error::Refused(why)) => tracing::warn!(job.id, "its log is not taken: {why}"),
        other => other?,
    }
    Ok(Some(version))
}

fn read_end(path: &Path, job: &Job) -> io::Result<(Version, Vec<u8>)> {
    let mut file = open_own_file(path, &std::path::absolute(job.directory.as_deref().unwrap_or("."))?)?;
    let metadata = file.metadata()?;
    let mut end = Vec::new();
    file.seek(SeekFrom::Start(metadata.len().saturating_sub(MAX_LOG_BYTES as u64)))?;
    file.take(MAX_LOG_BYTES as u64).read_to_end(&mut end)?;
    Ok(((metadata.len(), metadata.modified()?), end))
}

/// Opens a regular file of the dispatcher's user that has no other name. Links are followed only on the part of the
/// path that also leads to the job's `directory`, as `/home` is often one.
#[cfg(target_os = "linux")]
fn open_own_file(path: &Path, directory: &Path) -> io::Result<File> {
    use std::os::unix::fs::MetadataExt;
    use std::path::PathBuf;

    use rustix::fs::{Mode, OFlags, open, openat};

    let (folder, name) = path.parent().zip(path.file_name()).ok_or(io::ErrorKind::InvalidInput)?;
    let shared = folder.components().zip(directory.components()).take_while(|(own, other)| own == other).count();
    let folder_flags = OFlags::PATH | OFlags::DIRECTORY | OFlags::CLOEXEC;
    let mut parent = open(folder.components().take(shared).collect::<PathBuf>(), folder_flags, Mode::empty())?;
    for component in folder.components().skip(shared) {
        parent = openat(parent, component.as_os_str(), folder_flags | OFlags::NOFOLLOW, Mode::empty())?;
    }
    let file_flags = OFlags::RDONLY | OFlags::NOFOLLOW | OFlags::NONBLOCK | OFlags::NOCTTY | OFlags::CLOEXEC;
    let file = File::from(openat(parent, name, file_flags, Mode::empty())?);
    let metadata = file.metadata()?;
    if !metadata.is_file() || metadata.nlink() != 1 || metadata.uid() != rustix::process::geteuid().as_raw() {
        return Err(io::Error::other("it is not the job's own regular file"));
    }
    Ok(file)
}

#[cfg(not(target_os = "linux"))]
fn open_own_file(_: &Path, _: &Path) -> io::Result<File> {
    Err(io::ErrorKind::Unsupported.into())
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use std::fs;
    use std::os::unix::fs::symlink;

    use rustix::fs::{CWD, Mode, mkfifoat};

    use super::*;

    #[test]
    fn only_a_regular_file_is_read_and_through_no_link_but_those_to_the_jobs_directory() {
        let root = tempfile::tempdir().unwrap();
        let at = |path: &str| root.path().join(path);
        fs::create_dir_all(at("real/logs")).unwrap();
        for file in ["real/out", "real/logs/out", "real/twice"] {
            fs::write(at(file), "").unwrap();
        }
        symlink(at("real"), at("home")).unwrap();
        symlink(at("real/out"), at("real/link")).unwrap();
        symlink(at("real/logs"), at("real/linked")).unwrap();
        fs::hard_link(at("real/twice"), at("real/hard")).unwrap();
        mkfifoat(CWD, at("real/pipe"), Mode::RWXU).unwrap();

        let opens = |path: &str| open_own_file(&at(path), &at("home")).is_ok();
        assert_eq!(["home/out", "home/logs/out", "real/out"].map(opens), [true; 3]);
        assert_eq!(["home/link", "home/linked/out", "home/hard", "home/pipe", "home/logs"].map(opens), [false; 5]);
    }
}
