//! Slurm's commands other than `sbatch`. tests/system compares their layouts with Slurm's own.

mod changing;
mod installing;
mod listing;

use jiff::Timestamp;

use crate::support::shell::{Shell, TOKEN_OF_EVE};
use crate::support::*;

/// Jobs' numbers begin with these digits, which the tests write as `#`. The first job is `#64`.
const PREFIX: &str = "671088";

fn ago(seconds: i64) -> String {
    Timestamp::from_second(Timestamp::now().as_second() - seconds).unwrap().to_string()
}

impl Shell {
    /// Its lines, with ` / ` between.
    #[track_caller]
    fn lines(&self, line: &str) -> String {
        self.run(&line.replace('#', PREFIX)).0.replace(PREFIX, "#").lines().collect::<Vec<_>>().join(" / ")
    }

    /// What a command says that has to fail and to print nothing else.
    #[track_caller]
    fn refusal(&self, line: &str) -> String {
        let (has_succeeded, output, errors) = Self::feed(self.command(&line.replace('#', PREFIX)), "#!/bin/sh\n");
        assert!(!has_succeeded && output.is_empty(), "{line}: {output}");
        errors.replace(PREFIX, "#")
    }

    fn post(&self, id: &str, more: Value) {
        self.post_as(shell::TOKEN, id, more);
    }

    fn post_as_eve(&self, id: &str, more: Value) {
        self.post_as(TOKEN_OF_EVE, id, more);
    }

    fn post_as(&self, token: &str, id: &str, more: Value) {
        let job = with(job(id, 1, 600), json!({"name": id, "clusters": ["east"]}));
        self.server.with("Authorization", &format!("Bearer {token}")).post("/v1/jobs", with(job, more)).expect(201);
    }

    #[track_caller]
    fn report(&self, id: &str, state: &str, more: Value) {
        let reports = json!({"jobs": [with(json!({"id": id, "state": state}), more)]});
        assert_eq!(self.admin.post("/v1/calendar/reports", reports).expect(200)["rejected"], json!([]));
    }
}

const ASKING: [&str; 7] = [
    "squeue",
    "sacct",
    "sinfo",
    "scancel 67108864",
    "scontrol show job 7",
    "scontrol hold 67108864",
    "sbatch -t1 --wrap=true",
];

#[test]
fn while_the_service_is_down_or_silent_each_command_fails_by_itself_and_prints_nothing() {
    let mut shell = Shell::new();
    let fail_all = |shell: &Shell| {
        for process in ASKING.map(|line| shell.command(line).spawn().unwrap()) {
            let output = process.wait_with_output().unwrap();
            assert_eq!((output.status.code(), &*output.stdout), (Some(75), &b""[..]), "{output:?}");
            assert!(!String::from_utf8(output.stderr).unwrap().contains("trying again"));
        }
    };
    shell.server.signal("STOP");
    fail_all(&shell);
    shell.server.kill();
    fail_all(&shell);
    assert!(shell.refusal("squeue -j #64").starts_with("slurm_load_jobs error: Unable to contact slurm controller"));
}

#[test]
fn what_is_not_supported_is_an_error_that_names_it() {
    let shell = Shell::new();
    for (line, named) in [
        ("squeue --iterate=5", "--iterate"),
        ("squeue -o %i%-5u", "%-"),
        ("squeue -o %99999999999i", "99999999999"),
        ("squeue -O JobID,Colour", "Colour"),
        ("squeue -S ?", "%?"),
        ("squeue -t SLEEPING", "SLEEPING"),
        ("squeue -p nowhere", "nowhere"),
        ("squeue --jobs=", "Invalid job id"),
        ("squeue -j #99", "Invalid job id specified"),
        ("sacct --json", "--json"),
        ("sacct -o state,colour%5", "colour"),
        ("sacct -o state%wide", "wide"),
        ("sacct -S soon", "soon"),
        ("sacct -S now -E now-1day", "--endtime"),
        ("sacct --units=x", "'X'"),
        ("sinfo -o %N", "%N"),
        ("scancel", "No job identification"),
        ("scancel --partition=", "--partition"),
        ("scancel -n a,", "--name"),
        ("scancel --account=", "--account"),
        ("scancel -M all", "No job identification"),
        ("scancel -s SOON 7", "SOON"),
        ("scancel #64.0", "steps"),
        ("scontrol requeue #64", "requeue"),
        ("scontrol show job #99", "Invalid job id specified"),
        ("scontrol show hostnames a[1-", "a[1-"),
        ("srun --pty bash", "sbatch --wait"),
        ("sacctmgr -n list user", "shares"),
    ] {
        let refusal = shell.refusal(line);
        assert!(refusal.contains(named), "{line}: {refusal}");
    }
}
