//! Tables that people and spreadsheets write.

use super::*;

#[test]
fn tables_read_the_same_however_they_were_saved() {
    let clean = "id,processors,duration\ncafé,4,90.5\nb,1200,3600\n";
    let variants: Vec<Vec<u8>> = vec![
        clean.into(),
        b"id,processors,duration\ncaf\xe9,4,90.5\nb,1200,3600".into(),
        "Job ID;CPUs;Run Time\ncafé;4;90,5\nb;1 200;3.600,0\n".into(),
        " ID | NCPUS | Elapsed \ncafé | 4 | 0:01:30.5\nb | 1200 | 1:00:00\n".into(),
        "note\tcores\twalltime (min)\tid\n\"x\ny\"\t4.0\t1.51\tcafé\n\t1200\t60\tb\n".into(),
        "sep=,\nJobs for May,,\n\nid,processors,duration,\n,,,\n\"café\",4,\"90,5\",\n# a remark\nb,1200,1h,\n".into(),
        "id, processors, duration\ncafé, 4, \"90.5\"\n\u{feff}id, processors, duration\nb, 1200, 3600\n".into(),
    ];
    for variant in variants {
        assert_eq!(
            read(&variant, ""),
            jobs([("café", 4, 91), ("b", 1200, 3600)]),
            "{}",
            String::from_utf8_lossy(&variant)
        );
    }
}

#[test]
fn columns_maps_a_file_by_number_by_header_or_in_order() {
    let expected = jobs([("a", 4, 60)]);
    assert_eq!(read("x,60,a,4\n", "columns=id=3,processors=4,duration=2"), expected);
    assert_eq!(read("x,60,a,4\n", "columns=,duration,id,cpus"), expected);
    assert_eq!(read("kind,secs,name,n\nx,60,a,4\n", "columns=-,duration,id,cpus"), expected);
    assert_eq!(read("name,cpus,cores,secs\na,2,4,60\n", "columns=id=name,processors=cores,duration=secs"), expected);
    assert!(refusal("a,four,60\nb,4,60\n", "columns=id,cpus,duration").starts_with("line 1: processors"));
    assert!(refusal("a,four,PT1H\nb,4,60\n", "columns=id,cpus,duration").starts_with("line 1: processors"));
    assert!(refusal("a,4\nb,4,60\n", "columns=id,cpus,duration").starts_with("line 1: duration"));
    assert_eq!(read("a,4,60,x;y;z\n", "columns=id,cpus,duration"), expected);
    assert_eq!(read("1.1|4|60\n", "columns=id,cpus,duration"), jobs([("1.1", 4, 60)]), "not a job step");
}

#[test]
fn an_unclear_table_is_refused_with_its_line_and_cause() {
    let cases = [
        ("cpus;runtime\n1;5\n4;1.500\n", "line 3: duration: \"1.500\" could be 1.5 or 1500"),
        ("cpus,runtime\n4,1,5\n", "line 2: 3 cells where line 1 has 2"),
        ("cpus,runtime\r4,4:00\r", "line 2: duration: \"4:00\" could be hours:minutes"),
        ("JobID,NCPUS,Elapsed\n1,1,04:00\n", "line 2: duration: \"04:00\" could be hours:minutes"),
        ("cpus;runtime\n4;3.600 s\n", "line 2: duration: \"3.600 s\" could have thousands"),
        ("note,cpus,runtime\n\"a,4,60\nb,2,70\n\"c,8,100\n", "line 2: a quote is never closed"),
        ("cpus,timelimit\n4,90\n", "line 2: duration: \"90\" could be 90 seconds or"),
        ("cpus,cores,runtime\n1,2,3\n", "line 1: the columns \"cpus\" and \"cores\" could mean the same"),
        ("id,cpus,runtime\n\"a,1,2\nb,1,2\n", "line 2: a quote is never closed"),
        ("1,2\ncpus,runtime\n", "line 2: the header stands below a job, on line 1"),
        ("id,cpus,runtime\na,1,2\nTotal,1,2\n", "line 3: this looks like a line of totals"),
        ("4,60\n8,60\n", "no header names the processors or a run time"),
        ("cpus,runtime,id4,60,a", "the file is not JSON and has no line ends"),
        ("PK\x03\x04", "the file is a ZIP archive"),
        (" \n", "the file is empty"),
    ];
    for (file, message) in cases {
        assert!(refusal(file, "").starts_with(message), "{}", refusal(file, ""));
    }
    assert!(
        refusal(b"id,cpus,runtime\n\xf0\xe0\xe1\xee\xf2\xe0,1,1\n", "").contains("unknown encoding"),
        "Windows-1251"
    );
    assert_eq!(read("cpus;runtime\n4;1.500\n", "decimal=comma"), jobs([("", 4, 1500)]));
    assert!(refusal(b"id,cpus,runtime\n\xc3\xa9,1,1\n\xe9,1,1\n", "").starts_with("line 3 is damaged, or in a mixed"));
}

#[test]
fn a_refusal_says_what_was_found_what_is_missing_and_what_would_help() {
    let cases = [
        ("JobID|AllocCPUS|State\n1|4|X\n", "", ["names a run time", "processors in \"AllocCPUS\"", "sacct -a -X -P"]),
        ("Title\nid;n;runtime\n1;4;5\n", "", ["names the processors: line 2", "\"id\", \"n\"", "columns=processors="]),
        ("job,nodes,walltime\na,2,5\n", "", ["names the processors", "nodes are not enough", "cores_per_node"]),
        ("cpus,runtime\n1,1\n", "runtime=requested", ["a requested time", "Timelimit", "leave runtime out"]),
        ("cpus,secs\n1,1\n", "columns=duration=sec", ["column \"sec\"", "columns names", "\"cpus\", \"secs\""]),
        ("JOBID NAME TIME NODES NODELIST(REASON)\n1 a 0:02 1 n1\n", "", ["no header", "\"NODES\"", "squeue -r"]),
        ("task_id\trealtime\t%cpu\n1\t5s\t100\n", "", ["names the processors", "\"realtime\"", "trace.fields"]),
        ("cpus,runtime\n1,1\n", "keep=owner", ["no header", "\"owner\"", "keep names"]),
    ];
    for (file, query, parts) in cases {
        parts.iter().for_each(|part| assert_has(refusal(file, query), part));
        assert!(!refusal(file, query).contains("Separate cells"));
    }
    assert_has(refusal("cpus:runtime\n1:1\n", ""), "Separate cells");
    assert_has(refusal("\x1b[1mcpus,runtime\x1b[0m\n1,1\n", ""), "colour codes");
    assert_has(refusal("```csv\ncpus,runtime\n1,1\n```\n", ""), "Markdown");
}

#[test]
fn processors_come_from_a_total_or_from_a_product() {
    assert_shapes(&[
        ("nodes,ppn,runtime\n3,16,9\n", "", (48, 9), ""),
        ("Nodes;Cores/Node;Runtime\n3;16;9\n", "", (48, 9), ""),
        ("ntasks,cpus-per-task,runtime\n3,4,9\n", "", (12, 9), ""),
        ("nodes,ntasks_per_node,cpus_per_task,runtime\n2,3,4,9\n", "", (24, 9), ""),
        ("nodes,cores,total_cores,runtime\n3,16,48,9\n", "columns=processors=3", (48, 9), ""),
        ("nodes,cores,total_cores,runtime\n3,16,48,9\n", "", (48, 9), "\"cores\" was ignored"),
        ("nodes,cores,runtime\n3,16,9\n", "", (16, 9), "use columns=processors_per_node=2"),
        ("nodes,cores,runtime\n3,16,9\n", "columns=processors_per_node=2", (48, 9), ""),
        ("3,16,9\n", "columns=nodes,ppn,duration", (48, 9), ""),
    ]);
    assert_has(refusal("nodes,ppn,runtime\n-2,-8,9\n", ""), "\"-2\" is not a whole number");
}

#[test]
fn the_time_that_was_used_wins_and_a_guess_is_told() {
    assert_shapes(&[
        ("cpus,walltime,used_walltime\n2,8:00:00,0:03:00\n", "", (2, 180), ""),
        ("cpus,walltime,used_walltime\n2,8:00:00,0:03:00\n", "runtime=requested", (2, 28_800), ""),
        ("cpus,walltime,used_walltime\n2,8:00:00,\n", "", (2, 28_800), "no times under \"used_walltime\""),
        ("cpus,walltime,start,end\n2,8h,0,999\n", "", (2, 28_800), "no times under \"start\""),
        ("cpus,walltime,start,end\n2,8h,1772000000,1772000090\n", "", (2, 90), ""),
        ("hash\tcpus\tduration\trealtime\na/b\t2\t1h 1s\t2m 3.5s\n", "", (2, 124), "\"duration\" was ignored"),
        ("hash\tcpus\trealtime\na/b\t2\t5000\n", "", (2, 5), ""),
        ("cpus,duration,realtime\n2,70,60\n", "", (2, 70), "\"realtime\" was ignored"),
        ("cpus,duration,status\n2,70,running\n", "", (2, 70), "still running was read"),
    ]);
}

#[test]
fn units_come_from_the_header_or_with_a_warning() {
    assert_shapes(&[
        ("cpus,runtime\n2,12\n", "", (2, 12), ""),
        ("cpus,runtime\n2,1.5\n", "", (2, 2), "read as seconds"),
        ("cpus,walltime\n2,12\n", "", (2, 12), "read as seconds"),
        ("cpus,walltime (h)\n2,12\n", "", (2, 43_200), ""),
        ("cpus,hours_per_job\n2,3\n", "columns=duration=2", (2, 10_800), ""),
        ("cpus,estMinutes\n2,3\n", "columns=duration=2", (2, 180), ""),
        ("cpus,min_needed\n2,3\n", "columns=duration=2", (2, 3), "read as seconds"),
        ("cpus,Walltime [h:mm]\n2,26:15\n", "", (2, 94_500), ""),
        ("cpus,runtime (mm:ss)\n2,26:15\n", "", (2, 1575), ""),
        ("cpus,elapsed\n2,0.013888889\n", "", (2, 1200), "were read as fractions of a day"),
        ("cpus;elapsed\n2;0,000694444\n", "", (2, 60), "were read as fractions of a day"),
        ("cpus,elapsed\n2,0.25\n", "", (2, 1), "read as seconds"),
    ]);
    assert_eq!(read("cpus,elapsed\n1,0.25\n1,1-00:00:00\n", ""), jobs([("", 1, 21_600), ("", 1, 86_400)]));
    assert_has(refusal("cpus,runtime (hh:mm)\n1,2\n", ""), "line 2: duration");
}

#[test]
fn a_start_and_an_end_give_a_duration_however_they_are_written() {
    let file = |start, end| format!("cpus;start;end\n1;{start};{end}\n");
    let cases = [
        ("2026-02-28 23:30:00", "2026-03-01 00:30:00", 3600, "no time zone"),
        ("2026-03-29T01:30:00+01:00", "2026-03-29T03:30:00+02:00", 3600, ""),
        ("2026-03-29 01:30:00 UTC", "2026-03-29 01:30:09 UTC", 9, ""),
        ("2026/02/28 23:30", "2026/03/01 0:30", 3600, "no time zone"),
        ("01.03.2026 23:30", "02.03.2026 00:30", 3600, "no time zone"),
        ("3/1/2026 11:30 AM", "3/1/2026 1:30 PM", 7200, "no time zone"),
        ("2/28/26 23:30", "3/1/26 0:30", 3600, "no time zone"),
        ("Sun Mar  1 10:00:00 2026", "Sun Mar  1 10:00:07 2026", 7, "no time zone"),
        ("14 Mar 2026 10:00:00", "14 Mar 2026 10:00:07", 7, "no time zone"),
        ("46082", "46082,0416666667", 3600, "read as days"),
        ("9:15", "10:00", 2700, "no time zone"),
        ("1772000000000", "1772000007000", 7, "read as milliseconds"),
        ("0", "7", 7, "read as seconds"),
    ];
    for (start, end, seconds, warning) in cases {
        assert_shapes(&[(&file(start, end), "", (1, seconds), warning)]);
    }
    assert_has(refusal(file("01/03/2026 23:30", "02/03/2026 00:30"), ""), "day/month or month/day");
    assert_has(refusal(file("23:30", "00:30"), ""), "the end is before the start");
    assert_has(refusal(file("2026-03-01 10:00", "1772000000"), ""), "not written in the same way");
}

#[test]
fn a_start_that_is_unlike_the_first_is_not_guessed_in_silence() {
    let after_unix_time = |row| warnings(format!("cpus,start,end\n1,1772000000,1772000005\n1,{row}\n"), "");
    assert_has(after_unix_time("46082.5,46082.75"), "read as seconds");
    assert_has(after_unix_time("1772000000000,1772000007000"), "read as milliseconds");
    assert_has(after_unix_time("9:15,10:00"), "no time zone");

    let in_days = format!("cpus,start,end\n{}1,1772000000,1772000005\n", "1,46082.5,46082.75\n".repeat(20_000));
    assert_has(refusal(in_days, ""), "line 20002: duration");
}

#[test]
fn tables_may_be_lined_up_with_spaces() {
    assert_shapes(&[
        ("Owner RequestCpus RemoteWallClockTime\nann 3 75.0\n", "", (3, 75), ""),
        ("Job ID   Num CPUs   Run Time (min)\nmy job   3          2\n", "", (3, 120), ""),
        ("id  name    cpus  runtime  note\na   run 2   3     75\n", "", (3, 75), ""),
        ("id  name    cpus  runtime\na           3     75\n", "", (3, 75), ""),
        ("# id cpus runtime\na 3 0+00:01:15\n", "", (3, 75), ""),
        ("cpus\u{a0}runtime\n----\u{a0}-------\n   3\u{a0}75\n", "", (3, 75), ""),
        ("a   3 75\n", "columns=id,cpus,duration", (3, 75), ""),
        ("| cpus | runtime |\n|-----:|---------|\n| 3 | 75 |\n", "", (3, 75), ""),
    ]);
    assert_has(refusal("id cpus runtime note\na 3 75\nlong 4 5 6 7\n", ""), "line 3: 5 cells where line 1 has 4");
}

#[test]
fn copies_become_jobs() {
    let file = "id,cpus,runtime,copies\na,2,5,2\nb,3,6,1\n,4,7,2\n";
    assert_eq!(read(file, ""), jobs([("a_1", 2, 5), ("a_2", 2, 5), ("b", 3, 6), ("", 4, 7), ("", 4, 7)]));
    assert_eq!(read(file, "columns=copies=-").len(), 3);
    assert_has(refusal("cpus,runtime,copies\n1,1,0\n", ""), "line 2: copies: must be");
    assert_shapes(&[("cpus,runtime,count\n2,5,3\n", "", (2, 5), "use columns=copies=3")]);
    assert_eq!(read("cpus,runtime,count\n2,5,3\n", "columns=copies=3").len(), 3);
}

#[test]
fn metadata_comes_from_json_cells_and_from_kept_columns() {
    let file = "cpus,runtime,Owner,metadata\n1,1,ann,\"{\"\"n\"\": 1.50}\"\n1,1,\"b\"\"o\",\n1,1,,[1]\n1,1,,{x\n";
    assert_eq!(metadata(file, ""), [r#"{"n":1.50}"#, "", "", ""]);
    assert_has(warnings(file, ""), "not a JSON object was ignored; keep=metadata carries it along (line 4 and 1 more)");
    assert_eq!(metadata(file, "keep=owner")[..3], [r#"{"n":1.50,"owner":"ann"}"#, r#"{"owner":"b\"o"}"#, ""]);
    assert_eq!(metadata(file, "keep=metadata")[2], r#"{"metadata":"[1]"}"#);
    let long = format!("cpus,runtime,note\n1,1,{}\n", "x".repeat(5000));
    assert_has(refusal(long, "keep=note"), "line 2: metadata: must be at most 4096 bytes");
    assert_has(refusal("cpus\truntime\tmetadata\n1\t1\t{\"a\":1e999}\n", ""), "line 2: metadata: has half");
}

#[test]
fn a_stray_byte_matters_only_in_a_column_that_is_read() {
    let file = b"id,cpus,runtime,note\n\xc3\xa9,1,2,\xff\n";
    assert_eq!(read(file, ""), jobs([("é", 1, 2)]));
    assert_has(refusal(file, "keep=note"), "line 2 is damaged");
    assert_has(warnings(b"id,cpus,runtime\n\xe9,1,2\n", ""), "Windows-1252");
}

#[test]
fn a_spreadsheets_fraction_of_a_day_is_not_rounded_up_by_a_second() {
    assert_shapes(&[("cpus,runtime (days)\n1,0.041666667\n", "", (1, 3600), "")]);
}
