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
fn its_errors_give_the_remedy_for_a_shell() {
    let folder = tempfile::tempdir().unwrap();
    let log = folder.path().join("log.swf");
    let path = log.to_str().unwrap();
    let job = format!("1 0 0 60 4 -1 -1 -1 60 -1 1{}", " -1".repeat(7));
    let cases = [
        (String::new(), "empty"),
        (job.clone(), "no line ends"),
        ("JobID|NCPUS|Elapsed\n1|4|00:01:00\n".into(), "add one called Submit"),
        (format!("{job}\n2 0 0\n"), "--skip-invalid\nline 2"),
    ];
    for (text, cause) in cases {
        std::fs::write(&log, text).unwrap();
        let said = failure(&["simulate", "--clusters", GRID, path]);
        assert!(said.contains(cause) && !said.contains("curl"), "{said}");
    }
    assert!(simulate(path, &["--skip-invalid"]).starts_with("jobs  1\n"));
}

/// On a cluster with 4 GiB and one GPU, the second job waits nine minutes for memory, and the third can never run.
const SACCT: &str = "JobID|User|State|Submit|Start|Elapsed|Timelimit|NCPUS|AllocTRES
1|ada|COMPLETED|2026-03-01T10:00:00|2026-03-01T10:00:00|00:10:00|01:00:00|2|cpu=2,gres/gpu=1,mem=1G
2|ada|COMPLETED|2026-03-01T10:01:00|2026-03-01T11:01:00|00:10:00|00:10:00|2|cpu=2,mem=4G
3|bob|COMPLETED|2026-03-01T10:20:00|2026-03-01T10:20:00|00:01:00|UNLIMITED|1|cpu=1,gres/gpu=2,mem=1G
";

#[test]
fn saccts_log_is_replayed_with_the_memory_and_gpus_that_the_clusters_have() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("jobs.txt"), SACCT).unwrap();
    let replay = |grid: &str| {
        std::fs::write(folder.path().join("grid.csv"), grid).unwrap();
        let mut command = program(&["simulate", "--clusters", "grid.csv", "--no-batches", "jobs.txt"]);
        let output = command.current_dir(&folder).output().unwrap();
        assert!(output.status.success(), "{output:?}");
        String::from_utf8([output.stderr, output.stdout].concat()).unwrap()
    };
    let counted = replay("name,processors,memory,gpus\na,8,4G,1\n");
    insta::assert_snapshot!(counted + "\n" + &replay("name,processors\na,8\n"));
}

#[test]
fn a_job_that_timed_out_at_the_clusters_limit_is_replayed_and_a_drained_cluster_is_not_idle() {
    let folder = tempfile::tempdir().unwrap();
    let (grid, log) = (folder.path().join("grid.csv"), folder.path().join("jobs.txt"));
    std::fs::write(&grid, "name,processors,max_duration,drained\na,8,2h,false\nb,24,,true\n").unwrap();
    std::fs::write(&log, "JobID|Submit|NCPUS|Elapsed|Timelimit\n1|0|8|02:00:17|02:00:00\n").unwrap();
    let output = program(&["simulate", "--no-batches", "--clusters"]).args([grid, log]).output().unwrap();
    let table = String::from_utf8(output.stdout).unwrap();
    assert!(table.starts_with("jobs  1\n") && table.contains(" 100.0% "), "{table}");
}
