//! `squeue`, `sacct`, `sinfo` and `scontrol show`

use super::*;

#[test]
fn each_end_has_slurms_state_reason_and_exit_code_and_only_a_success_is_completed() {
    let shell = Shell::new();
    let ends = [
        (json!({"exit_code": 0}), "COMPLETED|None|0:0|"),
        (json!({"exit_code": 3}), "FAILED|NonZeroExitCode|3:0|"),
        (json!({"exit_code": 137, "reason": "FAILED by signal 9"}), "FAILED|NonZeroExitCode|0:9|"),
        (json!({"outcome": "timed_out"}), "TIMEOUT|TimeLimit|0:0|"),
        (json!({"outcome": "cancelled"}), "CANCELLED|None|0:0|"),
        (json!({"outcome": "failed", "reason": "NODE_FAIL (job 3)"}), "NODE_FAIL|NodeDown|1:0|"),
        (json!({"outcome": "failed", "reason": "OUT_OF_MEMORY"}), "OUT_OF_MEMORY|NonZeroExitCode|1:0|"),
        (json!({"outcome": "lost"}), "FAILED|SystemFailure|1:0|"),
        (json!({"outcome": "unknown", "exit_code": 0}), "FAILED|NonZeroExitCode|1:0|"),
        (json!({"outcome": "refused"}), "FAILED|JobLaunchFailure|1:0|"),
    ];
    for (nth, (end, _)) in ends.iter().enumerate() {
        shell.post(&format!("j{nth}"), json!({}));
        shell.report(&format!("j{nth}"), "ended", end.clone());
    }
    assert_eq!(shell.lines("sacct -npo state,reason,exitcode"), ends.map(|(_, line)| line).join(" / "));
    assert_eq!(shell.lines("squeue -ho %i"), "");
    assert_eq!(shell.lines("squeue -j #64 -o %i"), "JOBID");
    assert_eq!(shell.lines("squeue -ho %i,%t -t to,CD"), "#64,CD / #67,TO");
}

#[test]
fn squeue_fails_for_a_job_that_ended_minutes_ago_unless_ended_ones_are_asked_for() {
    let shell = Shell::new();
    shell.admin.post("/v1/jobs", with(job("j", 1, 60), json!({"at": ago(500)}))).expect(201);
    let end = json!({"at": ago(400), "jobs": [{"id": "j", "state": "ended", "exit_code": 0}]});
    shell.admin.post("/v1/calendar/reports", end).expect(200);
    assert!(shell.refusal("squeue -j #64").starts_with("slurm_load_jobs error: Invalid job id specified\n"));
    assert_eq!(["all", "F"].map(|states| shell.lines(&format!("squeue -ho %t -j #64 -t {states}"))), ["CD", ""]);
}

#[test]
fn a_job_without_a_name_or_an_owner_is_selected_by_what_is_shown_for_it() {
    let shell = Shell::new();
    shell.post("other", json!({}));
    shell.admin.post("/v1/jobs", with(job("fit", 1, 60), json!({"array": "1"}))).expect(201);
    for filter in ["-n fit", "-n fit,none", "-u nobody", "-A nobody"] {
        assert_eq!(shell.lines(&format!("squeue -ho %j,%u,%a {filter}")), "fit,nobody,nobody");
    }
}

#[test]
fn a_pending_job_has_slurms_word_for_what_it_waits_for() {
    let shell = Shell::new();
    shell.post("runs", json!({"processors": 6}));
    shell.report("runs", "running", json!({"started_at": ago(0), "node_list": "n[1-3]"}));
    shell.post("queued", json!({}));
    shell.report("queued", "queued", json!({"reason": "pending: ReqNodeNotAvail, Reserved for maintenance"}));
    shell.post("wide", json!({"processors": 8}));
    shell.post("held", json!({"held": true, "clusters": null}));
    shell.post("after", json!({"after_ok": ["runs"], "after_any": ["wide"]}));
    shell.post("later", json!({"not_before": "2100-01-01T00:00:00Z"}));
    assert_eq!(
        shell.lines("squeue -h -S i -o %j,%P,%t,%D,%R"),
        "runs,east,R,3,n[1-3] / queued,east,PD,1,(ReqNodeNotAvail) / wide,east,PD,1,(Resources) / \
         held,all,PD,1,(JobHeldUser) / after,east,PD,1,(Dependency) / later,east,PD,1,(BeginTime)"
    );
    assert_eq!(shell.lines("squeue -h -n after -o %E"), "afterok:#64(unfulfilled),afterany:#66(unfulfilled)");

    let starts = shell.lines("squeue --start -h -n wide,held,later -o %j,%S");
    let (wide, others) = starts.split_once(" / ").unwrap();
    assert!(wide.starts_with("wide,20"), "{wide}");
    assert_eq!(others, "later,2100-01-01T00:00:00 / held,N/A");
}

#[test]
fn an_arrays_pending_elements_are_one_line_and_any_can_be_named() {
    let shell = Shell::new();
    shell.post("a", json!({"array": "1-6%3"}));
    shell.report("a_1", "ended", json!({"exit_code": 1}));
    shell.report("a_3", "running", json!({}));
    assert_eq!(shell.lines("squeue -ho %i,%A,%F,%K"), "#64_[2,4-6%3],#64,#64,2,4-6%3 / #64_3,#67,#64,3");
    assert_eq!(shell.lines("squeue -hro %i -t PD"), "#64_2 / #64_4 / #64_5 / #64_6");
    assert_eq!(
        shell.lines("sacct -nPo jobid,state -j #64_1,#64_[5-9] -j #67"),
        "#64_1|FAILED / #64_3|RUNNING / #64_[5-6%3]|PENDING"
    );
    assert_eq!(shell.lines("sacct -nP -j #64.0,#65_1"), "");
    assert_eq!(shell.lines("sacct -nPo exitcode -j #64_1.batch"), "1:0");

    // One line has the array's own number, and is not completed unless all are.
    let of_array = || {
        shell.lines("sacct -nPo jobidraw,state").split(" / ").filter(|line| line.starts_with("#64")).collect::<String>()
    };
    assert_eq!(of_array(), "#64|PENDING");
    for index in 2..=6 {
        shell.report(&format!("a_{index}"), "ended", json!({"exit_code": 0}));
    }
    assert_eq!(of_array(), "#64|FAILED");
    assert!(!shell.lines("sacct -nPo jobidraw -s CD").contains("#64"));

    shell.post("b", json!({"array": "1"}));
    shell.report("b_1", "ended", json!({"exit_code": 0}));
    assert_eq!(["#71", "#72"].map(|id| shell.lines(&format!("sacct -nPo jobidraw -j {id}"))), ["#71", "#72"]);
}

#[test]
fn a_long_array_is_listed_exactly() {
    let shell = Shell::new();
    shell.post("a", json!({"array": "1-900,2001-4000", "clusters": null}));
    shell.report("a_2500", "running", json!({}));
    shell.report("a_500", "ended", json!({"exit_code": 0}));
    shell.lines("scontrol hold #64_[3000-3001]");
    let lines = "1-499,501-900,2001-2499,2501-2999,3002-4000 / 2500 / 3000-3001";
    assert_eq!(shell.lines("squeue -h -S i -o %K"), lines);
    assert_eq!(shell.lines("squeue -h -S i -o %K -j #64,#64_[1-4000]"), lines);
    assert_eq!(shell.lines("squeue -h -o %K -j #64_[3500-3900]"), "3500-3900");
    assert_eq!(shell.lines("squeue -hr -o %K").split(" / ").count(), 2899);
}

#[test]
fn the_login_name_stands_for_the_tokens_owner() {
    let shell = Shell::new();
    shell.post("own", json!({"clusters": ["west"]}));
    shell.post_as_eve("other", json!({}));
    let mut command = shell.command("squeue -h -o %j -u lovelace");
    command.env("USER", "lovelace");
    assert_eq!(Shell::feed(command, "").1, "own\n");
    for (line, names) in [
        ("squeue -ho %j", "other / own"),
        ("squeue -ho %j --me", "own"),
        ("squeue -ho %j -u ada --us eve", "other"),
        ("squeue -ho %j -A ada,lab", "own"),
        ("squeue -ho %j -p short", "other"),
        ("squeue -ho %j -p east -M west", ""),
        ("squeue -o %j -M west", "CLUSTER: west / NAME / own"),
        ("sacct -nPo jobname", "own"),
        ("sacct -nPo jobname -a", "own / other"),
        ("sacct -nPo jobname -u ada -u eve --clusters all -r east", "other"),
        ("sacct -nPo jobname --job #65,", "other"),
    ] {
        assert_eq!(shell.lines(line), names, "{line}");
    }
}

#[test]
fn sacct_finds_what_somebody_ran_last_week() {
    let shell = Shell::new();
    for (id, days) in [("old", 20), ("week", 5), ("recent", 2)] {
        shell.post_as_eve(id, json!({"processors": 2, "memory": 1536}));
        let times = json!({"started_at": ago(days * 86_400 + 3725), "ended_at": ago(days * 86_400), "exit_code": 0});
        shell.report(id, "ended", times);
    }
    assert_eq!(shell.lines("sacct -nPo jobname -u eve -S now-7days"), "week / recent");
    assert_eq!(shell.lines("sacct -nPo jobname -u eve -S now-7days -E now-3days -s cd"), "week");
    assert_eq!(shell.lines("sacct -nPo jobname -u eve"), "");
    let line = shell.lines("sacct -nPo reqmem,ncpus,timelimit --units=g -j #64 --delimiter=; -o allocnodes");
    assert_eq!(line, "1.50G;2;00:10:00;1");
    assert!(["01:02:05", "01:02:06"].contains(&&*shell.lines("sacct -nPo elapsed -j #64")));
}

#[test]
fn a_narrow_column_never_cuts_a_number_and_users_text_stays_text() {
    let shell = Shell::new();
    shell.post("j", json!({"name": "größer", "metadata": {"comment": "a\nb\u{1b}[2J"}}));
    assert_eq!(shell.lines("squeue -h -o %.6i|%3j|%.7j|%k|100%%"), r"#64|grö| größer|a\nb\u{1b}[2J|100%");
    assert_eq!(shell.lines("squeue -O jobid:8,statecompact:.3|"), "JOBID    ST| / #64  PD|");
    assert_eq!(shell.lines("sacct -o jobid%5,jobn%-4"), "JobID JobN  / ----- ----  / #64 grö+ ");
}

#[test]
fn sinfo_counts_our_jobs_and_others_and_what_is_down() {
    let shell = Shell::new();
    shell.post("j", json!({"processors": 2}));
    shell.report("j", "running", json!({}));
    for (id, start) in [("dispatch:job:1", 60), ("dispatch:job:2", -600), ("dispatch:pending", 60), ("repair", 60)] {
        let reservation = json!({"processors": 1, "starts_at": ago(start), "ends_at": ago(-3600)});
        shell.admin.reserve("east", id, reservation).expect(201);
    }
    shell.admin.post("/v1/clusters/west/heartbeat", json!({"valid_for": 0, "reason": "no power"})).expect(200);
    let expected = [
        "PARTITION AVAIL  TIMELIMIT  NODES  STATE CPUS(A/I/O/T)",
        "east         up    2:00:00      1    mix 3/4/1/8",
        "west       down   infinite      1   down 0/0/4/4",
    ];
    assert_eq!(shell.lines("sinfo"), expected.join(" / "));
    assert_eq!(shell.lines("sinfo -h -p a100 -o %P,%G,%E"), "west,gpu:2,no power");
}

#[test]
fn scontrol_shows_a_job_by_any_of_its_numbers() {
    let shell = Shell::new();
    shell.post("a", json!({"array": "4", "command": ["true"], "directory": "/w", "stdout": "%A_%a.%N"}));
    shell.report("a_4", "running", json!({"external_id": "17", "node_list": "n2", "reason": "two words"}));
    let record = shell.lines("scontrol -o show job #64_4");
    for pair in
        ["JobId=#65", "ArrayJobId=#64", "ArrayTaskId=4", "JobState=RUNNING", "ExternalId=17", "StdErr=/w/#64_4.n2"]
    {
        assert!(record.split(' ').any(|word| word == pair), "{pair} in {record}");
    }
    assert!(record.split(' ').all(|word| word.contains('=')));
    assert!(
        shell.lines("scontrol show JobId=#65").starts_with("JobId=#65 ArrayJobId=#64 ArrayTaskId=4 JobName=a /    ")
    );
}
