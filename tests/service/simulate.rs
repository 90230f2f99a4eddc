//! `stripsched simulate`.

use crate::support::*;

#[test]
fn it_prints_the_waits_under_each_policy() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("grid.csv"), "name,processors\na,4\nb,4\n").unwrap();
    // Submit time, run time, processors and requested time.
    let jobs = [(0, 600, 4, 3600), (0, 600, 4, 3600), (60, 60, 2, -1), (90, 5, 9, 60), (120, 300, 4, 600)];
    let line = |(submit, run, processors, asked)| {
        format!("1 {submit} 0 {run} {processors} -1 -1 -1 {asked} -1 1{}\n", " -1".repeat(7))
    };
    std::fs::write(folder.path().join("log.swf"), jobs.map(line).concat()).unwrap();
    let output = program(&["simulate", "--clusters", "grid.csv", "log.swf"]).current_dir(&folder).output().unwrap();
    assert!(output.status.success(), "{output:?}");
    insta::assert_snapshot!(String::from_utf8(output.stdout).unwrap());

    let grid = folder.path().join("grid.csv").display().to_string();
    assert!(failure(&["simulate", "--clusters", &grid, &grid]).contains("grid.csv"));
}

const GRID: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/grid.csv");
const LOG: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/log.swf");

fn simulate(log: &str, options: &[&str]) -> String {
    let output = program(&[&["simulate", "--clusters", GRID, log, "--no-batches"], options].concat()).output().unwrap();
    assert!(output.status.success(), "{output:?}");
    String::from_utf8(output.stdout).unwrap()
}

#[test]
fn the_example_log_compares_single_jobs_with_easy_and_with_its_own_waits() {
    insta::assert_snapshot!(simulate(LOG, &[]));
}

#[test]
fn a_load_means_the_same_whenever_the_log_begins() {
    let folder = tempfile::tempdir().unwrap();
    let [from_zero, unix] = [0, 1_900_000_000].map(|first: u64| {
        let line = |nth: u64| format!("{nth} {} 0 9000 64 -1 -1 -1 9000 -1 1{}\n", first + nth, " -1".repeat(7));
        let log = folder.path().join("log.swf");
        std::fs::write(&log, (0..9).map(line).collect::<String>()).unwrap();
        simulate(log.to_str().unwrap(), &["--load", "0.9"])
    });
    assert_eq!(unix, from_zero);
    assert!(unix.contains("load  90.0%") && !unix.contains("as logged"), "{unix}");
}

#[test]
fn its_errors_advise_no_option_that_it_lacks() {
    let folder = tempfile::tempdir().unwrap();
    let (log, job) = (folder.path().join("log.swf"), format!("1 0 0 60 4 -1 -1 -1 60 -1 1{}", " -1".repeat(7)));
    for (text, cause) in [(format!("{job}\n2 0 0\n"), "line 2"), (job, "no line ends"), (String::new(), "empty")] {
        std::fs::write(&log, text).unwrap();
        let said = failure(&["simulate", "--clusters", GRID, log.to_str().unwrap()]);
        assert!(said.contains(cause) && !said.contains("--"), "{said}");
    }
}
