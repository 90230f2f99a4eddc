//! What sacct and squeue print.

use super::*;

#[test]
fn sacct_rows_that_are_not_work_are_counted() {
    let log = "JobID|JobName|NCPUS|Elapsed|TimelimitRaw|\n\
        12|\"open|4|1-00:00:05|2000|\n12.batch|batch|4|1-00:00:05||\n12_4|a|2|04:00|UNLIMITED|\n12_4.0|a|2|04:00||\n\
        13+0|b|1|00:00:09|1|\n13+0|b|1|00:00:07|1|\n14|c|0|00:00:00|5|\n15|d|8|00:00:00|5|\n";
    assert_eq!(read(log, ""), jobs([("12", 4, 86_405), ("12_4", 2, 240), ("13+0", 1, 9)]));
    assert_eq!(skipped(log, ""), [(Skip::NeverRan, 2), (Skip::JobStep, 2), (Skip::RepeatedPart, 1)]);
    assert_eq!(read("7;0:05:01;2\n7.0;0:05:01;2\n", "columns=id,elapsed,ncpus"), jobs([("7", 2, 301)]));
    assert_eq!(read(log, "runtime=requested"), jobs([("12", 4, 120_000), ("13+0", 1, 60)]));
    assert_eq!(
        read("# by hand\nOK|7|00:05:01|2\nOK|7.batch|00:05:01|2\n", "columns=,id,elapsed,ncpus"),
        jobs([("7", 2, 301)])
    );
}

#[test]
fn a_dot_in_an_id_makes_a_step_only_in_slurms_files() {
    let ids = |header: &str, ids: &[&str]| {
        let rows: String = ids.iter().map(|id| format!("{id},2,00:01:00\n")).collect();
        read(format!("{header}\n{rows}"), "").into_iter().map(|(id, ..)| id).collect::<Vec<_>>()
    };
    let sacct = "JobID,NCPUS,Elapsed";
    for all_jobs in [["55.pbs", "56[2].pbs"], ["55.0", "56.0"], ["55.0", "55.1"]] {
        assert_eq!(ids(sacct, &all_jobs), all_jobs);
    }
    assert_eq!(ids(sacct, &["54.3", "55", "55.0", "55.0+1", "55.ex+"]), ["55"]);
    assert_eq!(ids("id,cores,runtime", &["55", "55.batch", "55.1"]), ["55"]);
    assert_eq!(ids("id,cores,runtime", &["55", "55.0"]), ["55"]);
    assert_eq!(ids("number,cores,runtime", &["55", "55.batch", "55.1"]), [""]);
    assert_eq!(ids("id,cores,runtime", &["1.batch", "2.batch"]), ["1.batch", "2.batch"]);
    assert_eq!(ids("script,cores,runtime", &["1.batch", "2.batch"]), ["", ""]);
    assert_eq!(ids("id,cores,runtime", &["1", "1.1", "1.2"]), ["1", "1.1", "1.2"]);
    assert_has(warnings("id,cores,runtime\n1,1,1\n1.1,1,1\n", ""), "use format=sacct");
    assert_eq!(read("id,cores,runtime\n1,1,1\n1.1,1,1\n", "format=sacct").len(), 1);
}

#[test]
fn steps_without_ids_are_told_by_their_names_or_their_empty_cells() {
    assert_shapes(&[
        ("JobName|NCPUS|Elapsed\nfold|4|00:01:00\nbatch|2|00:01:00\n", "", (4, 60), "looks like a job step"),
        ("User|NCPUS|Elapsed\nann|4|00:01:00\n|2|00:01:00\n|1|00:00:09\n", "", (4, 60), "looks like a job step"),
        ("NCPUS|Elapsed\n4|00:01:00\n", "", (4, 60), "use sacct -X"),
        ("name,cpus,runtime\nbatch,4,60\n", "", (4, 60), ""),
    ]);
}

#[test]
fn an_id_that_comes_again_is_another_run_or_another_clusters_job() {
    let log = "JobID|Cluster|NCPUS|Elapsed|State\n\
        1|a|2|09:00:00|PREEMPTED\n1|b|3|00:00:05|NODE_FAIL\n1|a|2|00:01:00|COMPLETED\n1|b|3|00:00:04|TIMEOUT\n\
        2|a|1|00:00:09|REQUEUED\n2|a|1|00:00:30|RUNNING\n3|a|1|00:00:02|FAILED\n3|a|1|00:00:08|CANCELLED by 0\n";
    assert_eq!(read(log, ""), jobs([("1", 2, 60), ("1@b", 3, 4), ("3", 1, 8)]));
    assert_eq!(skipped(log, ""), [(Skip::StillRunning, 1), (Skip::RepeatedPart, 4)]);
    assert_has(warnings(log, ""), "ID@CLUSTER");
    assert_has(warnings(log, ""), "listed more than once");
}

#[test]
fn unfinished_jobs_count_only_with_their_limits() {
    let log = "JobID|NCPUS|ReqCPUS|Elapsed|Timelimit|State\n1|2|1|00:00:09|00:10:00|RUNNING\n\
        2|0|3|00:00:00|00:20:00|PENDING\n3|0|3|00:00:00|00:20:00|CANCELLED by 7\n4|5|5|00:00:30|00:01:00|COMPLETED\n\
        5_[2,4-8:4%1]|0|6|00:00:00|00:02:00|PENDING\n";
    assert_eq!(read(log, ""), jobs([("4", 5, 30)]));
    assert_has(warnings(log, ""), "still running was left out");
    assert_has(warnings(log, ""), "pending job was left out");
    let all = [("1", 2, 600), ("2", 3, 1200), ("4", 5, 60), ("5_2", 6, 120), ("5_4", 6, 120), ("5_8", 6, 120)];
    assert_eq!(read(log, "runtime=requested"), jobs(all));
    assert_has(refusal("JOBID|CPUS|TIME_LIMIT\n4_[1,3-4,9|1|5:00\n", ""), "cut short or unclear; list each task");

    let spans = "JobID|NCPUS|Start|End|Timelimit\n1|2|2026-01-05T08:00:00|Unknown|01:00:00\n\
        2|2|Unknown|Unknown|01:00:00\n3|2|2026-01-05T08:00:00|2026-01-05T08:00:30|01:00:00\n";
    assert_eq!(read(spans, ""), jobs([("3", 2, 30)]));
    assert_eq!(skipped(spans, ""), [(Skip::NeverRan, 1), (Skip::StillRunning, 1)]);
}

#[test]
fn slurms_own_ways_to_write_a_value_are_read() {
    assert_shapes(&[
        ("JobID|ReqCPUS|Elapsed|AllocTRES\n1|1|00:00:05|billing=3,cpu=6,gres/gpu=1\n2|1|00:00:00|\n", "", (6, 5), ""),
        ("JobID|AllocTRES|ReqTRES|Timelimit|State\n1||cpu=6,node=1|00:00:05|PENDING\n", "", (6, 5), ""),
        ("JobID|NNodes|NCPUS|Elapsed\n1|16|2K|00:00:05\n", "", (2048, 5), "--noconvert"),
        ("JobID|NCPUS|Elapsed\n1|2|00:00:05\n2|2|INVALID\n", "", (2, 5), "unknown or invalid was left out (line 3)"),
        ("JOBID,CPUS,NODES,TIME,TIME_LIMIT,ST\n1,6,2,0:02,5:00,R\n", "", (6, 300), ""),
        ("JOBID CPUS TIME_LIMIT START_TIME END_TIME\n1 6 5:00 N/A N/A\n2 6 UNLIMITED N/A N/A\n", "", (6, 300), "limit"),
        (
            "JOBID     NAME TIME_LIMIT  NODES CPUS REASON\n    1  run 2 x       5:00      1 6 (No, wait)\n",
            "",
            (6, 300),
            "",
        ),
        ("JOBID CPUS TIME_LIMIT\n1 6 5:00\n1 6 5:00\n", "", (6, 300), "repeats an earlier job's id"),
        ("1|6|5:00\n", "format=squeue&columns=id,cpus,duration", (6, 300), ""),
    ]);
}

#[test]
fn a_bar_or_a_line_break_in_free_text_shifts_nothing() {
    assert_shapes(&[
        ("JobID|JobName|NNodes|NCPUS|Elapsed|\n1|a|7|2|8|00:00:05|\n", "", (8, 5), "free text (line 2)"),
        (
            "JobID|JobName|NNodes|NCPUS|Elapsed|Group\n1|a|b|2|8|00:00:05|\n1.0|c|1|1|00:00:05|\n",
            "",
            (8, 5),
            "(line 2)",
        ),
        ("JobID|JobName|NCPUS|Elapsed\n1|a|8|00:00:05|\n", "", (8, 5), ""),
        ("JobID|Mystery|NCPUS|Elapsed\n1|a|8|00:00:05|\n", "", (8, 5), "have shifted (line 2)"),
        ("JobID|NCPUS|Elapsed|SubmitLine\n1|8|00:00:05|ls | wc\n\nwc | cat\n", "", (8, 5), "line break"),
        ("JobID|Comment|NCPUS|Elapsed|\n1|one\ntwo\n3|8|00:00:05|\n", "", (8, 5), "line break"),
    ]);
    let broken = "JobID|NCPUS|Elapsed|SubmitLine\n1|8|00:00:05|a\nb\n2|1|00:00:01|c\n";
    assert_eq!(metadata(broken, "keep=SubmitLine"), [r#"{"SubmitLine":"a\nb"}"#, r#"{"SubmitLine":"c"}"#]);
    for unclear in [
        "JobID|JobName|NNodes|NCPUS|ElapsedRaw|Comment\n1|a|7|2|8|5|\n2|b|1|1|1|\n",
        "JobID|Mystery|NNodes|NCPUS|ElapsedRaw|\n1|a|b|2|8|5|\n",
    ] {
        assert_has(refusal(unclear, ""), "line 2: 7 cells where line 1 has 6; a value holds '|'");
    }
}

#[test]
fn sacct_is_read_without_its_option_for_parsing() {
    let header = "JobID           JobName  Partition  AllocCPUS    Elapsed      State \n\
        ------------ ---------- ---------- ---------- ---------- ---------- \n";
    let rows = "20000001        wind 12                     8 1-00:00:05  COMPLETED \n\
        20000001.ba+      batch                     8 1-00:00:05  COMPLETED \n\
        20000002       brûlée       main          2   00:00:09 CANCELLED+ \n";
    assert_eq!(read(format!("{header}{rows}"), ""), jobs([("20000001", 8, 86_405), ("20000002", 2, 9)]));
    assert_eq!(metadata(format!("{header}{rows}"), "keep=jobname")[0], r#"{"jobname":"wind 12"}"#);
    let cut = "20000003_10+          a       main          2   00:00:09  COMPLETED \n";
    assert_has(refusal(format!("{header}{cut}"), ""), "line 3: id: \"20000003_10+\" is cut short");
}

#[test]
fn saccts_other_columns_are_not_taken_for_units_of_time() {
    let log = "JobID|NCPUS|Elapsed|ReqCPUFreqMin|TRESUsageOutMin|QOS\n3|2|00:10:00|Unknown|energy=0|day\n";
    assert_shapes(&[
        (log, "", (2, 600), ""),
        ("id|cpus|runtime|SetupMin\n3|2|600|5\n", "", (2, 600), "or the unit of"),
    ]);
}
