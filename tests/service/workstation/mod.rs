//! `stripsched dispatch --local`, with real jobs. What it promises as a batch system is in `src/dispatch/tests/contract.rs`.

mod faults;
mod jobs;
mod scripts;
mod set_up;

use std::fs;
use std::io::ErrorKind;
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::Command;

use tempfile::TempDir;

use crate::support::*;

/// Notes its process id and its supervisor's, and goes on until it is told to end or the test's folder is gone.
const WAITS: &str = r#"id=$STRIPSCHED_JOB_ID; echo $PPID >$id.supervisor; echo $$ >>$id.runs
    while [ -e $id.runs ] && [ ! -e $id.end ]; do sleep 0.05; done"#;

/// A service with the cluster `a`, and a folder that is the dispatcher's home and working directory.
struct Machine {
    server: Server,
    folder: TempDir,
}

impl Machine {
    /// With four processors.
    fn new() -> Self {
        Self::with_cluster(json!({"processors": 4}))
    }

    fn with_cluster(size: Value) -> Self {
        let server = Server::start(&[]);
        server.post("/v1/clusters", with(size, json!({"name": "a"}))).expect(201);
        Self { server, folder: TempDir::new().unwrap() }
    }

    fn command(&self) -> Command {
        let mut command = program(&["dispatch", "--local", "--cluster", "a"]);
        command.env("PATH", "/usr/bin:/bin").env("HOME", self.folder.path());
        command.env("STRIPSCHED_SERVER", format!("http://{}", self.server.address));
        command.env("STRIPSCHED_RUN_COMMANDS_WITHOUT_OWNER", "true");
        command.current_dir(&self.folder).process_group(0);
        command
    }

    fn start(&self, command: &mut Command) -> Running {
        let log = fs::File::options().create(true).append(true).open(self.path("log")).unwrap();
        Running(command.stderr(log).spawn().unwrap())
    }

    fn dispatch(&self) -> Running {
        self.start(&mut self.command())
    }

    /// The job `first` takes the whole machine, and these are pending behind it. Each notes its id in `runs`.
    fn dispatch_with_queued(&self, ids: &[&str]) -> Running {
        let dispatcher = self.start(self.command().args(["--ahead", "1d"]));
        self.submit_with("first", WAITS, json!({"processors": 4}));
        self.wait_until_running("first");
        for id in ids {
            self.submit(id, &format!("echo {id} >>runs"));
            eventually("it is pending", || self.reason(id).starts_with("pending"));
        }
        dispatcher
    }

    fn submit(&self, id: &str, script: &str) {
        self.submit_with(id, script, json!({}));
    }

    fn submit_with(&self, id: &str, script: &str, fields: Value) {
        let job = with(job(id, 1, 600), json!({"command": ["sh", "-c", script]}));
        self.server.post("/v1/jobs", with(job, fields)).expect(201);
    }

    fn job(&self, id: &str) -> Value {
        self.server.get(&format!("/v1/jobs/{id}")).expect(200)
    }

    /// For a job that runs [`WAITS`].
    fn wait_until_running(&self, id: &str) {
        eventually("it runs", || self.job(id)["state"] == "running" && !self.read(&format!("{id}.runs")).is_empty());
    }

    fn let_end(&self, id: &str) {
        fs::write(self.path(&format!("{id}.end")), "").unwrap();
    }

    fn cancel(&self, id: &str) {
        assert!(self.server.delete(&format!("/v1/jobs/{id}")).status < 300);
    }

    /// The outcome and the exit code.
    fn end_of(&self, id: &str) -> Value {
        eventually("the job has ended", || self.job(id)["state"] == "ended");
        let job = self.job(id);
        json!([job["outcome"], job["exit_code"]])
    }

    fn reason(&self, id: &str) -> String {
        self.job(id)["reason"].as_str().unwrap_or_default().into()
    }

    fn offline_reason(&self) -> String {
        self.server.get("/v1/clusters/a").expect(200)["offline_reason"].as_str().unwrap_or_default().into()
    }

    fn path(&self, file: &str) -> PathBuf {
        self.folder.path().join(file)
    }

    fn read(&self, file: &str) -> String {
        fs::read_to_string(self.path(file)).unwrap_or_default().trim_end().into()
    }

    fn runs(&self, id: &str) -> usize {
        self.read(&format!("{id}.runs")).lines().count()
    }

    fn spool(&self) -> PathBuf {
        fs::read_dir(self.path(".local/state/stripsched")).unwrap().next().unwrap().unwrap().path()
    }

    fn record_of(&self, id: &str) -> PathBuf {
        self.spool().join("jobs").join(self.job(id)["claimant"].as_str().unwrap()).join("record.json")
    }
}

impl Drop for Machine {
    /// Jobs end when the folder is gone. A supervisor that writes to it meanwhile makes the removal fail.
    fn drop(&mut self) {
        while fs::remove_dir_all(&self.folder).is_err_and(|error| error.kind() == ErrorKind::DirectoryNotEmpty) {}
    }
}

fn is_alive(process_id: &str) -> bool {
    assert!(process_id.parse::<u32>().is_ok(), "{process_id:?} is no process id");
    fs::read_to_string(format!("/proc/{process_id}/stat")).is_ok_and(|stat| !stat.contains(") Z "))
}
