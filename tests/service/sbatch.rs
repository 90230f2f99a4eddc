//! `sbatch`, and the commands for what it submits: `hold`, `release`, `logs`, and arrays in `status` and `cancel`.

use std::fs;

use crate::support::shell::{Shell, TOKEN};
use crate::support::*;

#[test]
fn a_script_is_copied_with_its_options_arguments_and_variables_but_without_the_token() {
    let shell = Shell::new();
    let text =
        "#!/bin/bash\n#SBATCH -t 10 -c2 -J script -o o -A lab --mail-type=END\n#SBATCH --qos=x -H\necho \"$@\"\n";
    fs::write(shell.folder.path().join("job.sh"), text).unwrap();
    let mut command = shell.command("sbatch -c 3 -D sub --no-requeue job.sh -c 4 --help");
    command
        .env("SBATCH_JOB_NAME", "variable")
        .env("HEADER", format!("Bearer {TOKEN}"))
        .env("BASH_FUNC_ml%%", "() { :\n}");
    let (_, output, errors) = Shell::feed(command, "");
    assert_eq!(output, "Submitted batch job 67108864\n");
    assert_eq!(
        errors,
        "stripsched: warning: ignoring what each cluster's site decides: --account, --mail-type, --qos\n"
    );

    let directory = shell.folder.path().canonicalize().unwrap();
    let job = shell.job("67108864");
    let expected = json!({"name": "variable", "processors": 3, "duration": 600, "stdout": "o", "held": true, "retries": 0,
        "directory": directory.join("sub")});
    assert!(includes(&job, &expected), "{job}");
    let script = shell.script_of(&job);
    let environment = json!({"BASH_FUNC_ml%%": "() { :\n}", "SLURM_SUBMIT_DIR": directory});
    assert!(includes(
        &script,
        &json!({"script": text, "arguments": ["-c", "4", "--help"], "environment": environment})
    ));
    assert!(!script.to_string().contains(TOKEN));
}

#[test]
fn a_script_can_come_from_standard_input_or_be_a_wrapped_command() {
    let shell = Shell::new();
    let piped = shell.sbatch("-a 1-2 --export=NONE");
    let expected = json!({"name": "sbatch", "stdout": "slurm-%A_%a.out", "retries": 3, "inherit_environment": true});
    assert!(includes(&piped, &expected), "{piped}");
    assert_eq!(shell.script_of(&piped)["environment"].as_object().unwrap().len(), 2);

    let mut command = shell.command("sbatch --parsable -t1");
    command.args(["--wrap", "#SBATCH -c 4\necho"]);
    let wrapped = shell.job(&Shell::feed(command, "").1);
    assert!(includes(&wrapped, &json!({"name": "wrap", "processors": 1, "stdout": "slurm-%j.out"})), "{wrapped}");
}

#[test]
fn partitions_clusters_and_constraints_choose_where_it_may_run() {
    let shell = Shell::new();
    for (options, clusters, features) in [
        ("-p east", json!(["east"]), json!(null)),
        ("-p long", json!(null), json!(["long"])),
        ("-p short,west -M west", json!(["west"]), json!(null)),
        ("-M all -C t4|a100 --gres=gpu:1", json!(null), json!(["a100"])),
        ("-C short&(x|ib)", json!(null), json!(["ib", "short"])),
    ] {
        let job = shell.sbatch(&format!("-t 1 {options}"));
        assert_eq!((&job["clusters"], &job["features"]), (&clusters, &features), "{options}");
    }
}

#[test]
fn what_cannot_be_honoured_is_an_error_and_submits_nothing() {
    let shell = Shell::new();
    for (options, words) in [
        ("-p gpu", "east (ib, short), west (a100, long)"),
        ("-p east -M west", "--partition"),
        ("-p east -C a100", "a100"),
        ("-C ib*2", "counts of nodes"),
        ("--gres=gpu:t4:1", "t4"),
        ("--deadline=now", "--deadline"),
        ("-d aftercorr:1", "aftercorr"),
        ("-d afterok:67108999", "67108999"),
        ("-t 3:00:00 -p east", "7200"),
        ("-t soon", "--time"),
        ("--open-mode=x", "append or truncate"),
        ("--kill-on-invalid-dep=no", "yes"),
        ("--wrap=true job.sh", "--wrap"),
        ("absent.sh", "absent.sh"),
    ] {
        let (has_succeeded, output, errors) = Shell::feed(shell.command(&format!("sbatch {options}")), "#!/bin/sh\n");
        assert!(!has_succeeded && output.is_empty() && errors.contains(words), "{options}: {errors}");
    }
    assert_eq!(shell.admin.jobs(""), json!([]));
}

#[test]
fn a_script_without_a_time_gets_a_day_or_what_its_clusters_allow() {
    let shell = Shell::new();
    let submit = |options: &str, default: &str| {
        let mut command = shell.command(&format!("sbatch --parsable {options}"));
        command.env("STRIPSCHED_SUBMIT_DURATION", default);
        let (_, number, errors) = Shell::feed(command, "#!/bin/sh\n");
        assert!(!(options.contains("-t ") && errors.contains("give --time")), "{errors}");
        let warning = if options.contains("-t 0") { "gets the longest, 2h" } else { "no time limit" };
        (shell.job(&number)["duration"].as_u64().unwrap(), errors.contains(warning))
    };
    assert_eq!(
        [submit("", ""), submit("-c 8", ""), submit("-t 0 -p east", "")],
        [(86_400, true), (7200, true), (7200, true)]
    );
    assert_eq!(
        [submit("", "3h"), submit("-c 8", "3h"), submit("-t 1", "3h")],
        [(10_800, false), (7200, true), (60, false)]
    );
}

#[test]
fn every_command_takes_the_numbers_that_sbatch_prints() {
    let shell = Shell::new();
    let array = shell.sbatch("-J fit -a 1-3");
    let number = array["number"].to_string();
    let id = array["id"].as_str().unwrap();
    let next = shell.sbatch(&format!("-J fit -d afterok:{number}_2,{number},singleton"));
    assert_eq!((&next["after_ok"], &next["after_any"]), (&json!([format!("{id}_2")]), &json!([id])));

    shell.run(&format!("hold {number}"));
    shell.run(&format!("release {number}_1"));
    assert_eq!(column(&shell.admin.jobs(&format!("array_id={id}")), "held"), json!([true, true, false]));
    shell.admin.post("/v1/calendar/reports", json!({"jobs": [{"id": format!("{id}_1"), "state": "running"}]}));
    let (has_succeeded, _, errors) = Shell::feed(shell.command(&format!("hold {number}_1")), "");
    assert!(!has_succeeded && errors.contains("is running"), "{errors}");

    let table = shell.run("status").0;
    assert!(
        table.lines().count() == 3 && table.contains(&format!("number {number}; array of 3: 2 waiting, 1 running")),
        "{table}"
    );
    assert_eq!(shell.run(&format!("status -r {number}")).0.lines().count(), 4);
    shell.admin.send("PUT", &format!("/v1/jobs/{id}_1/log"), "1%\r2%\r\n\x1b[2J\tdone");
    assert_eq!(shell.run(&format!("logs {number}_1")).0, "1%\n2%\n\\u{1b}[2J\tdone\n");
    for array in [id.to_string(), number.to_string()] {
        let (has_succeeded, _, errors) = Shell::feed(shell.command(&format!("logs {array}")), "");
        assert!(!has_succeeded && errors.contains(&format!("like {array}_INDEX")), "{errors}");
    }

    shell.admin.post("/v1/jobs", with(job("anothers", 1, 9), json!({"name": "fit"}))).expect(201);
    shell.sbatch("-J plot");
    assert_eq!(shell.run("cancel --name fit").1, "stripsched: cancelled 4 jobs\n");
    assert_eq!(shell.run("cancel --all").1, "stripsched: cancelled 1 job\n");
    assert_eq!(shell.admin.ids("state=waiting"), "anothers");
}

#[test]
fn submit_has_the_plain_options_and_warns_of_what_sbatch_would_read_otherwise() {
    let shell = Shell::new();
    let first = shell.sbatch("");
    let line =
        format!("submit --id x -J fit -a 1-2 -H --env A=b=c -o %j.out -e err --after-ok {} true", first["number"]);
    assert!(!shell.run(&line).1.contains("warning"));
    shell.admin.assert_job(
        "x",
        json!({"name": "fit", "array": "1-2", "held": true, "stdout": "%j.out", "stderr": "err",
        "after_ok": [first["id"]], "inherit_environment": true}),
    );
    assert_eq!(shell.script_of(&json!({"id": "x_1"}))["environment"], json!({"A": "b=c"}));

    fs::write(shell.folder.path().join("job.sh"), "#!/bin/sh\n#SBATCH -c 4\n").unwrap();
    for (line, words) in
        [("job.sh", "#SBATCH lines of ./job.sh"), ("sh job.sh", "#SBATCH"), ("--mem 0 true", "no memory")]
    {
        assert!(shell.run(&format!("submit {line}")).1.contains(words), "{line}");
    }
}
