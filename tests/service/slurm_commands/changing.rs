//! `scancel`, and `scontrol hold` and `release`

use super::*;

#[test]
fn scancel_ends_what_is_named_and_leaves_others_jobs() {
    let shell = Shell::new();
    shell.post("a", json!({"array": "1-4"}));
    shell.post("b", json!({}));
    shell.post("c", json!({"clusters": ["west"]}));
    shell.post_as_eve("of-eve", json!({"name": "b"}));
    shell.report("a_1", "running", json!({}));
    let left = || shell.lines("squeue -hr -S i -o %i,%t");

    shell.lines("scancel #64_[3-9] #99");
    assert_eq!(shell.run("scancel -vn b").1, "scancel: Terminating job 67108869\n");
    shell.lines("scancel --partition=east #70");
    assert_eq!(left(), "#64_1,R / #64_2,PD / #70,PD / #71,PD");
    assert!(shell.refusal("scancel #71,#70").contains("job #71 is another user's"));
    assert!(shell.refusal("scancel -u eve").contains("job #71 is another user's"));
    shell.lines("scancel -t PENDING");
    assert_eq!(left(), "#64_1,R / #71,PD");
    shell.lines("scancel -Q -s KILL #64 #69");
    assert_eq!(left(), "#64_1,CG / #71,PD");
}

#[test]
fn an_index_names_nothing_after_the_number_of_a_plain_job() {
    let shell = Shell::new();
    shell.post("fit", json!({}));
    shell.post("fit_1", json!({}));
    shell.lines("scancel #64_1");
    assert!(shell.refusal("cancel #64_1").contains("404"));
    assert_eq!(shell.lines("squeue -ho %j"), "fit / fit_1");
}

#[test]
fn more_jobs_than_one_request_can_name_are_found_and_cancelled() {
    let shell = Shell::new();
    shell.post("a", json!({"array": "1-1500", "held": true}));
    shell.lines("scancel #64_[2-1400]");
    assert_eq!(shell.lines("squeue -ho %i -j #64_[1-1500]"), "#64_[1,1401-1500]");

    shell.post("b", json!({"array": "1-1500", "held": true}));
    shell.report("b_800", "running", json!({"cluster": "east"}));
    shell.lines("scancel -n b -t PD");
    shell.lines("scancel #64");
    assert_eq!(shell.lines("squeue -ho %K,%t"), "800,R");
}

#[test]
fn a_signal_goes_to_the_steps_unless_told_otherwise_and_only_to_a_running_job() {
    let shell = Shell::new();
    shell.post("a", json!({"array": "1-2"}));
    shell.report("a_1", "running", json!({}));
    for line in ["scancel #64 --signal USR2", "scancel -bs SIGTERM #64_1", "scancel -f -s 1 -n a"] {
        shell.lines(line);
    }
    let signals = json!([{"number": 12, "to": "steps"}, {"number": 15, "to": "script"}, {"number": 1, "to": "all"}]);
    shell.admin.assert_job("a_1", json!({"cancelling": false, "pending_signals": signals}));
    assert!(shell.refusal("scancel -s USR1 #64_2").contains("has not started"));
}

#[test]
fn scontrol_holds_and_releases() {
    let shell = Shell::new();
    shell.post("a", json!({"array": "1-3"}));
    shell.post("b", json!({}));
    shell.lines("scontrol hold #64_[1-2],#68");
    assert_eq!(shell.lines("squeue -h -S i -o %i,%r"), "#64_[1-2],JobHeldUser / #64_3,None / #68,JobHeldUser");
    shell.lines("scontrol release JobId=#64");
    assert_eq!(shell.lines("squeue -h -S i -o %i,%Q"), "#64_[1-3],1 / #68,0");

    shell.post("7", json!({}));
    assert!(shell.refusal("scontrol hold 7").contains("Invalid job id"));
}
