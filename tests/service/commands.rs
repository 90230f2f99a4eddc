//! Start-up, and the commands that need no server.

use std::io::Write;
use std::process::Stdio;

use crate::support::*;

const GRID: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/grid.csv");
const JOBS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/jobs.csv");

fn plan(options: &[&str]) -> String {
    let output = program(&["plan", "--clusters", GRID, JOBS]).args(options).output().unwrap();
    assert!(output.status.success(), "{output:?}");
    String::from_utf8(output.stdout).unwrap()
}

#[test]
fn a_port_in_use_or_an_unusable_database_gets_one_clear_line() {
    let server = Server::start(&[]);
    let cases = [
        (["--listen", &server.address, "--database", "unused.db"], "cannot listen on 127.0.0.1"),
        (["--listen", "127.0.0.1:0", "--database", "/no/such/folder/x.db"], "cannot use the database /no/such/folder"),
        (["--listen", "127.0.0.1:0", "--database", "/"], "cannot use the database /"),
        (["--listen", "127.0.0.1:0", "--database", "mysql://user:secret@localhost/x"], "a postgres:// URL"),
    ];
    for (arguments, expected) in cases {
        let message = failure(&arguments);
        assert!(message.contains(expected) && message.lines().count() == 1 && !message.contains("secret"), "{message}");
    }
}

#[test]
fn a_value_that_leaves_nothing_to_work_on_is_refused_by_name() {
    let cases = [
        (&["--database", ""][..], "'--database <DATABASE>': it is empty"),
        (&["simulate", "--clusters", "grid.csv", "log.swf", "--limit", "0"], "'--limit <N>': must be a whole number"),
    ];
    for (arguments, expected) in cases {
        let message = String::from_utf8(program(arguments).output().unwrap().stderr).unwrap();
        assert!(message.contains(expected), "{message}");
    }
}

#[test]
fn health_follows_the_service() {
    let mut server = Server::start(&[]);
    assert!(program(&["health", "--listen", &server.address]).status().unwrap().success());
    server.kill();
    assert!(failure(&["health", "--listen", &server.address]).contains("no answer"));
}

#[test]
fn plan_gives_what_the_service_gives() {
    let server = Server::start(&["--policy", "balanced"]);
    server.send("POST", "/v1/import/clusters", std::fs::read(GRID).unwrap()).expect(200);
    server.open("plan");
    server.import("plan", std::fs::read(JOBS).unwrap()).expect(200);
    server.finalize("plan", json!({"packer": "best", "effort": 0.01})).expect(200);
    for format in ["json", "csv", "batsim", "svg"] {
        let offline = plan(&["--policy", "balanced", "--packer", "best", "--effort", "0.01", "--format", format]);
        assert_eq!(offline, server.get(&format!("/v1/batches/plan/schedule?format={format}")).text);
    }
}

#[test]
fn plan_writes_the_format_that_the_name_ends_in() {
    let scratch = Database::sqlite();
    let chart = scratch.beside("chart.svg");
    insta::assert_snapshot!(plan(&["--output", chart.to_str().unwrap()]));
    assert!(std::fs::read_to_string(chart).unwrap().starts_with("<svg"));
    assert!(failure(&["plan", "--clusters", GRID, JOBS, "--output", "chart.pdf"]).contains("give --format"));
    assert!(failure(&["plan", "--clusters", JOBS, GRID]).contains("no header names"));
}

#[test]
fn plan_does_not_overwrite_its_input() {
    let scratch = Database::sqlite();
    let [jobs, same] = ["jobs.csv", "./jobs.csv"].map(|name| scratch.beside(name).to_str().unwrap().to_string());
    std::fs::copy(JOBS, &jobs).unwrap();
    assert!(failure(&["plan", "--clusters", GRID, &jobs, "--output", &same]).contains("would overwrite"));
    assert_eq!(std::fs::read(jobs).unwrap(), std::fs::read(JOBS).unwrap());
}

#[test]
fn plan_compares_jobs_from_a_pipe() {
    let mut command = program(&["plan", "--clusters", GRID, "--compare", "--skip-invalid", "-"]);
    let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    child.stdin.take().unwrap().write_all(b"cpus,runtime\n32,1h\n32,1h\n32,1h\n32,1h\n999,1h\n").unwrap();
    insta::assert_snapshot!(String::from_utf8(child.wait_with_output().unwrap().stdout).unwrap());
}
