//! Giving the service the end of each job's output.

use std::collections::HashMap;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::Path;
use std::time::{Duration, Instant, SystemTime};

use super::api::Api;
use super::reports::output_of;
use super::submission::Policy;
use super::{Claim, warn_of};

/// The service keeps no more.
const MAX_BYTES: u64 = 16 << 10;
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
    /// Call it before ends are reported, so that whoever waits for a job then finds its log.
    pub fn send(&mut self, api: &Api, policy: &Policy, claims: &[Claim]) {
        let began = Instant::now();
        let started = claims.iter().filter(|claim| claim.local.stage.has_started() && policy.shares_log_of(claim.job));
        let first_look = Look { time: began, sent: None };
        let mut looks: Vec<_> =
            started.map(|&claim| (claim, self.0.get(&claim.local.name).copied().unwrap_or(first_look))).collect();
        looks.sort_by_key(|(_, look)| look.time);
        for (claim, look) in &mut looks {
            if claim.local.stage.has_ended() || (look.time.elapsed() >= INTERVAL && began.elapsed() < TIME_PER_ROUND) {
                *look = Look { time: Instant::now(), sent: send_if_changed(api, *claim, look.sent) };
            }
        }
        self.0 = looks.into_iter().map(|(claim, look)| (claim.local.name.clone(), look)).collect();
    }
}

/// Returns the version that the service now has. Output that cannot be read from here is no fault of the job.
fn send_if_changed(api: &Api, Claim { job, local }: Claim, sent: Option<Version>) -> Option<Version> {
    let path = output_of(job, local)?;
    let directory = std::path::absolute(job.directory.as_deref().unwrap_or(".")).ok()?;
    let read = || {
        let mut file = open_own_file(Path::new(&path), &directory)?;
        let metadata = file.metadata()?;
        let version = (metadata.len(), metadata.modified()?);
        let mut end = Vec::new();
        if Some(version) != sent {
            file.seek(SeekFrom::Start(metadata.len().saturating_sub(MAX_BYTES)))?;
            file.take(MAX_BYTES).read_to_end(&mut end)?;
        }
        io::Result::Ok((version, end))
    };
    let (version, end) = read().inspect_err(|error| tracing::debug!(job.id, path, "no log: {error}")).ok()?;
    // A job that is run again may have left a log before.
    if Some(version) == sent || (end.is_empty() && sent.is_none() && job.attempts.is_empty()) {
        return sent;
    }
    let outcome = api.put_log(job, String::from_utf8_lossy(&end).into());
    let now_sent = if outcome.is_ok() { Some(version) } else { sent };
    warn_of(outcome);
    now_sent
}

/// Opens a regular file of the dispatcher's user that has no other name. Links are followed only on the part of the path
/// that also leads to the job's `directory`, as `/home` is often one.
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
