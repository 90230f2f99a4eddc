//! The folder in which a cluster's dispatchers and supervisors keep its jobs.
//!
//! | File | Holds |
//! |---|---|
//! | `lock` | nothing. Whoever reads or changes a record or the history holds its lock |
//! | `revision` | a number that is new after each change of a job |
//! | `last-number` | the number of the last job |
//! | `jobs/NAME/` | a job's `record.json`, `launch.json` and `script`, and its supervisor's files |
//! | `history`, `history.old` | a line for each job whose folder has been removed |

use std::fs::{self, DirBuilder, File, Permissions};
use std::io::{self, ErrorKind, Write};
use std::os::unix::fs::{DirBuilderExt, FileExt, MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};

use super::record::{Launch, Record};

const ONLY_THE_USER: u32 = 0o700;
/// A history file of this size holds some 5,000 jobs. The history goes by size and not by age, so that an end is still
/// there after any absence.
const MAX_HISTORY_BYTES: u64 = 2 << 20;

pub(super) struct Spool {
    pub path: PathBuf,
}

pub(super) struct LockedSpool<'a> {
    spool: &'a Spool,
    _lock: File,
}

impl Spool {
    /// Whoever can write here can run programs as this user, so the folder has to be the user's own.
    pub fn create(&self) -> io::Result<()> {
        let mut builder = DirBuilder::new();
        builder.recursive(true).mode(ONLY_THE_USER).create(&self.path)?;
        let folder = self.path.symlink_metadata()?;
        if !folder.is_dir() || folder.uid() != rustix::process::geteuid().as_raw() {
            return Err(io::Error::other("it is a link, or belongs to another user"));
        }
        if folder.mode() & 0o777 != ONLY_THE_USER {
            fs::set_permissions(&self.path, Permissions::from_mode(ONLY_THE_USER))?;
        }
        builder.create(self.path.join("jobs"))
    }

    pub fn lock(&self) -> io::Result<LockedSpool<'_>> {
        let lock = self.open_to_write("lock")?;
        lock.lock()?;
        Ok(LockedSpool { spool: self, _lock: lock })
    }

    /// Reads the number that is new after each change of a job. This needs no lock.
    pub fn revision(&self) -> Vec<u8> {
        fs::read(self.path.join("revision")).unwrap_or_default()
    }

    pub fn folder_of(&self, name: &str) -> PathBuf {
        self.path.join("jobs").join(name)
    }

    /// Reading a job's `launch.json` needs no lock, as the file never changes.
    pub fn launch_of(&self, name: &str) -> io::Result<Launch> {
        Ok(serde_json::from_slice(&fs::read(self.folder_of(name).join("launch.json"))?)?)
    }

    pub fn script_of(&self, name: &str) -> PathBuf {
        self.folder_of(name).join("script")
    }

    fn open_to_write(&self, file: &str) -> io::Result<File> {
        File::options().write(true).create(true).truncate(false).open(self.path.join(file))
    }
}

impl LockedSpool<'_> {
    /// The records of all jobs that have a folder, in the order of their submission.
    pub fn records(&self) -> io::Result<Vec<Record>> {
        let mut records = Vec::new();
        for entry in fs::read_dir(self.spool.path.join("jobs"))? {
            let entry = entry?;
            if !entry.file_type()?.is_dir() {
                continue;
            }
            let folder = entry.path();
            match read_record(&folder) {
                Ok(record) => records.push(record),
                // A submission or a removal was interrupted, or the disk has damaged the record.
                Err(error) if is_missing_or_damaged(&error) => {
                    tracing::warn!("removing {}, which has no whole record of a job: {error}", folder.display());
                    fs::remove_dir_all(folder)?;
                }
                Err(error) => return Err(io::Error::other(format!("{}: {error}", entry.file_name().display()))),
            }
        }
        records.sort_by_key(|record| (record.submitted, record.number));
        Ok(records)
    }

    pub fn record(&self, name: &str) -> io::Result<Record> {
        read_record(&self.spool.folder_of(name))
    }

    /// Gives out the next job number. The numbers are only for people to read, as a crash can make them start again.
    pub fn next_number(&self) -> io::Result<u64> {
        let path = self.spool.path.join("last-number");
        let last: u64 = fs::read_to_string(&path).ok().and_then(|text| text.trim().parse().ok()).unwrap_or(0);
        let number = last.wrapping_add(1);
        self.spool.open_to_write("last-number")?.write_all_at(format!("{number:<20}\n").as_bytes(), 0)?;
        Ok(number)
    }

    pub fn add(&self, record: &Record, launch: &Launch, script: &[u8]) -> io::Result<()> {
        let folder = self.spool.folder_of(&record.name);
        fs::create_dir(&folder)?;
        write_to_disk(&self.spool.script_of(&record.name), script)?;
        write_to_disk(&folder.join("launch.json"), &serde_json::to_vec(launch)?)?;
        self.save(record)?;
        File::open(self.spool.path.join("jobs"))?.sync_all()
    }

    /// Replaces the job's record whole, and returns once it is on disk.
    pub fn save(&self, record: &Record) -> io::Result<()> {
        let folder = self.spool.folder_of(&record.name);
        write_to_disk(&folder.join("record.new"), &serde_json::to_vec(record)?)?;
        fs::rename(folder.join("record.new"), folder.join("record.json"))?;
        // The record is saved even if this fails. A dispatcher then learns of it in its next round.
        self.spool.open_to_write("revision").and_then(|mut file| file.write_all(&fastrand::u64(..).to_le_bytes())).ok();
        File::open(folder)?.sync_all()
    }

    /// Moves ended jobs to the history.
    pub fn archive(&self, records: &[&Record]) -> io::Result<()> {
        if records.is_empty() {
            return Ok(());
        }
        let [old, current] = self.history_files();
        if current.metadata().is_ok_and(|file| file.len() >= MAX_HISTORY_BYTES) {
            fs::rename(&current, old)?;
        }
        let mut lines = Vec::new();
        for record in records {
            // The line break comes before the record, as a crash may have cut the last line short.
            lines.push(b'\n');
            serde_json::to_writer(&mut lines, record)?;
        }
        let mut history = File::options().append(true).create(true).open(current)?;
        history.write_all(&lines)?;
        history.sync_all()?;
        records.iter().try_for_each(|record| fs::remove_dir_all(self.spool.folder_of(&record.name)))
    }

    pub fn history(&self) -> io::Result<Vec<Record>> {
        let mut records = Vec::new();
        for path in self.history_files() {
            let bytes = match fs::read(path) {
                Err(error) if error.kind() == ErrorKind::NotFound => continue,
                other => other?,
            };
            let lines = bytes.split(|&byte| byte == b'\n');
            records.extend(lines.filter_map(|line| serde_json::from_slice::<Record>(line).ok()));
        }
        Ok(records)
    }

    fn history_files(&self) -> [PathBuf; 2] {
        ["history.old", "history"].map(|file| self.spool.path.join(file))
    }
}

fn read_record(folder: &Path) -> io::Result<Record> {
    let record: Record = serde_json::from_slice(&fs::read(folder.join("record.json"))?)?;
    if folder.file_name() != Some(record.name.as_ref()) {
        return Err(io::Error::new(ErrorKind::InvalidData, "it is another job's"));
    }
    Ok(record)
}

fn is_missing_or_damaged(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::NotFound | ErrorKind::InvalidData | ErrorKind::UnexpectedEof)
}

fn write_to_disk(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let mut file = File::create(path)?;
    file.write_all(bytes)?;
    file.sync_all()
}

#[cfg(test)]
mod tests {
    use tempfile::TempDir;

    use super::*;
    use crate::dispatch::resources::Resources;
    use crate::dispatch::workstation::record::State;

    fn ended(number: u64) -> Record {
        Record {
            name: format!("job{number}"),
            number,
            submitted: 0,
            resources: Resources::default(),
            time_limit: 60,
            output: "x".repeat(MAX_HISTORY_BYTES as usize / 4),
            state: State::Withdrawn { time: 1 },
        }
    }

    #[test]
    fn the_history_keeps_the_last_jobs_within_its_size_and_past_a_line_that_was_cut_short() {
        let folder = TempDir::new().unwrap();
        let spool = Spool { path: folder.path().join("spool") };
        spool.create().unwrap();
        let locked = spool.lock().unwrap();
        let launch = Launch { variables: Vec::new(), directory: "/".into(), output: None, warning: None };
        for _ in 0..15 {
            let record = ended(locked.next_number().unwrap());
            locked.add(&record, &launch, b"").unwrap();
            locked.archive(&[&record]).unwrap();
            File::options().append(true).open(spool.path.join("history")).unwrap().write_all(b"\n{\"na").unwrap();
        }
        let numbers: Vec<_> = locked.history().unwrap().iter().map(|record| record.number).collect();
        assert_eq!(numbers, Vec::from_iter(9..=15));
        assert_eq!(fs::read_dir(spool.path.join("jobs")).unwrap().count(), 0);
    }
}
