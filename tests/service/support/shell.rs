//! A user who types commands.

use std::io::Write;
use std::process::{Command, Stdio};

use tempfile::TempDir;

use super::{Client, Server, Value, json, program};

pub const TOKEN: &str = "the-token-of-ada-herself";
pub const TOKEN_OF_EVE: &str = "the-token-of-eve-herself";

/// The shell of the user Ada, on a server with the clusters `east` and `west`.
pub struct Shell {
    pub server: Server,
    pub admin: Client,
    pub folder: TempDir,
}

impl Shell {
    pub fn new() -> Self {
        let server = Server::start(&[
            "--tokens",
            &format!("user/ada:{TOKEN},user/eve:{TOKEN_OF_EVE},admin:the-token-of-the-admin"),
        ]);
        let admin = server.with("Authorization", "Bearer the-token-of-the-admin");
        let east = json!({"name": "east", "processors": 8, "max_duration": "2h", "features": ["short", "ib"]});
        let west = json!({"name": "west", "processors": 4, "gpus": 2, "features": ["long", "a100"]});
        for cluster in [east, west] {
            admin.post("/v1/clusters", cluster).expect(201);
        }
        Self { server, admin, folder: TempDir::new().unwrap() }
    }

    /// The command for a line as Ada would type it. The line is split into arguments at its spaces.
    pub fn command(&self, line: &str) -> Command {
        let mut command = program(&line.split_whitespace().collect::<Vec<_>>());
        command.env("STRIPSCHED_SERVER", format!("http://{}", self.server.address)).env("STRIPSCHED_TOKEN", TOKEN);
        command.current_dir(&self.folder).stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    /// Runs a command with this input. Returns whether it has succeeded, its standard output, and its standard error.
    pub fn feed(mut command: Command, input: &str) -> (bool, String, String) {
        let mut process = command.spawn().unwrap();
        // The write may fail, as the command may have refused its options before reading.
        process.stdin.take().unwrap().write_all(input.as_bytes()).ok();
        let output = process.wait_with_output().unwrap();
        (output.status.success(), String::from_utf8(output.stdout).unwrap(), String::from_utf8(output.stderr).unwrap())
    }

    /// Runs a line that must succeed, and returns its standard output and standard error.
    #[track_caller]
    pub fn run(&self, line: &str) -> (String, String) {
        let (has_succeeded, output, errors) = Self::feed(self.command(line), "#!/bin/sh\n");
        assert!(has_succeeded, "{errors}");
        (output, errors)
    }

    /// Submits an empty script, and returns the job.
    #[track_caller]
    pub fn sbatch(&self, options: &str) -> Value {
        self.job(&self.run(&format!("sbatch --parsable {options}")).0)
    }

    pub fn job(&self, number: &str) -> Value {
        self.admin.jobs(&format!("fold_arrays=true&number={}", number.trim()))[0].take()
    }

    pub fn script_of(&self, job: &Value) -> Value {
        self.admin.get(&format!("/v1/jobs/{}/script", job["id"].as_str().unwrap())).expect(200)
    }
}
