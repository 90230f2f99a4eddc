//! Workload logs and accounting logs.

use super::*;

#[test]
fn swf_rows_that_are_not_work_are_counted() {
    let log = [
        "; Version: 2.2\n".into(),
        swf_line(1, "10.5", 4, (8, 60), 1),
        swf_line(2, "20", -1, (8, -1), 0),
        swf_line(3, "0", 4, (4, 60), 5),
        // A preempted job with a summary line, and one without.
        swf_line(4, "30", 2, (2, 90), 1),
        swf_line(4, "10", 2, (2, 90), 2),
        swf_line(4, "20", 2, (2, 90), 3),
        swf_line(5, "5", 1, (1, 70), 2),
        swf_line(5, "6", 1, (1, 70), 4),
    ]
    .concat();
    assert_eq!(read(&log, ""), jobs([("1", 4, 11), ("2", 8, 20), ("4", 2, 30), ("5", 1, 11)]));
    assert_eq!(skipped(&log, ""), [(Skip::NeverRan, 1), (Skip::RepeatedPart, 3)]);
    assert_eq!(read(&log, "runtime=requested"), jobs([("1", 4, 60), ("4", 2, 90), ("5", 1, 70)]));
    assert!(refusal(log + "6 0 0 5 1", "").starts_with("line 10: an SWF job has 18 fields, not 5"));
}

#[test]
fn a_legend_in_a_comment_does_not_make_a_log_a_table() {
    let log = format!("; job, submit, wait, runtime, processors\n{}", swf_line(1, "10", 4, (4, 60), 1));
    assert_eq!(read(log, ""), jobs([("1", 4, 10)]));
}

#[test]
fn the_grid_workloads_format_is_read_with_or_without_its_header() {
    let names =
        "JobID SubmitTime WaitTime RunTime NProcs AverageCPUTimeUsed UsedMemory ReqNProcs ReqTime ReqMemory Status";
    let rows = "7 0 1 50 -1 -1 -1 3 90 -1 1 U1\n8 0 1 -1 2 -1 -1 2 90 -1 5 U2\n";
    let logs = [
        format!("# Grid\n# {names} UserID\n{rows}"),
        format!("# the runtime and the processors of a grid\n{rows}"),
        format!("# {names} UserID\n{rows}").replace(' ', "\t"),
        format!("{names} UserID\n{rows}").replace(' ', ","),
    ];
    for log in logs {
        assert_eq!(read(&log, ""), jobs([("7", 3, 50)]), "{log}");
    }
}

#[test]
fn a_pbs_log_gives_a_job_for_each_end_record() {
    let records = [
        "Q;1.s;queue=short",
        "S;1.s;user=ann Resource_List.ncpus=6",
        "E;1.s;user=ann group=\"a b\" Resource_List.ncpus=6 Resource_List.walltime=01:00:00 resources_used.walltime=00:00:20",
        "E;2.s;Resource_List.ncpus=1 Resource_List.nodes=2:ppn=4:fast+n7:ppn=2#shared resources_used.walltime=100:00:00",
        "E;3.s;exec_host=a/0-2,5+b/1 start=1772000000 end=1772000030",
        "E;4[1].s;Resource_List.select=2:ncpus=3:mem=1gb+ncpus=1 resources_used.walltime=40",
        "E;4[].s;Resource_List.ncpus=7 resources_used.walltime=00:09:00",
        "E;5.s;exec_host=a/0*4+b/0*4 resources_used.walltime=00:00:01",
        "E;6.s;Resource_List.ncpus=2 start=0 end=1772000030",
        "L;license;floating license hour:0",
    ];
    let log: String = records.iter().map(|record| format!("02/25/2026 06:13:20;{record}\n")).collect();
    let ran = [("1.s", 6, 20), ("2.s", 10, 360_000), ("3.s", 5, 30), ("4[1].s", 7, 40), ("5.s", 8, 1)];
    assert_eq!(read(&log, ""), jobs(ran));
    assert_eq!(skipped(&log, ""), [(Skip::NeverRan, 1), (Skip::RepeatedPart, 1), (Skip::OtherRecord, 3)]);
    assert_eq!(read(&log, "runtime=requested"), jobs([("1.s", 6, 3600)]));
    assert_eq!(metadata(&log, "keep=user,group")[0], r#"{"user":"ann","group":"a b"}"#);
    assert_has(warnings(&log, "keep=usr"), "No job has a value for \"usr\"");
    assert_has(refusal(log + "02/25/2026 06:1", ""), "line 11: \"02/25/2026 06:1\" is not DATE TIME;");
}
