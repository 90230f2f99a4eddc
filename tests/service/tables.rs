//! Tables that people have joined, summed up or given more columns.

use std::io::{Cursor, Read, Write};

use zip::write::SimpleFileOptions;
use zip::{ZipArchive, ZipWriter};

use crate::support::*;

const REFUSED: &str = "refused";

/// A file, what is read from it or `REFUSED`, and a part of the warnings or of the refusal. An empty part means none.
type Case<'a> = (&'a str, &'a str, &'a str);

fn server() -> Server {
    let server = Server::start(&[]);
    server.add_clusters(&[("wide", 100_000)]);
    server.open("x");
    server
}

/// The items' values for `fields`, leaving out those that are unset.
fn describe(items: &Value, fields: &[&str]) -> String {
    let words = |item: &Value| {
        let values = fields.iter().map(|&field| &item[field]).filter(|value| !value.is_null() && **value != 0);
        values.map(|value| value.to_string().replace('"', "")).collect::<Vec<_>>().join(" ")
    };
    items.as_array().unwrap().iter().map(words).collect::<Vec<_>>().join(", ")
}

/// What was read, and what was said about it.
fn outcome(report: &str, read: impl FnOnce(&Value) -> String) -> (String, String) {
    let report: Value = serde_json::from_str(report).unwrap();
    match report["warnings"].as_array() {
        Some(warnings) => (read(&report), warnings.iter().filter_map(Value::as_str).collect()),
        None => (REFUSED.into(), report["detail"].as_str().unwrap().into()),
    }
}

fn import_jobs(server: &Server, query: &str, file: impl AsRef<[u8]>) -> (String, String) {
    let answer = server.send("POST", &format!("/v1/batches/x/import?dry_run=true{query}"), file);
    outcome(&answer.text, |report| describe(&report["jobs"], &["id", "processors", "duration"]))
}

fn import_clusters(server: &Server, file: impl AsRef<[u8]>) -> (String, String) {
    outcome(&server.send("POST", "/v1/import/clusters", file).text, |_| {
        let clusters = server.list("/v1/clusters", 100);
        for name in column(&clusters, "name").as_array().unwrap() {
            assert_eq!(server.delete(&format!("/v1/clusters/{}", name.as_str().unwrap())).status, 204);
        }
        describe(&clusters, &["name", "processors", "max_duration", "memory", "gpus"])
    })
}

#[track_caller]
fn assert_cases(cases: &[Case], import: impl Fn(String) -> (String, String)) {
    let fault = |&(file, expected, part): &Case| {
        let (read, said) = import(format!("{file}\n"));
        let is_right = read == expected && said.contains(part) && said.is_empty() == part.is_empty();
        (!is_right).then(|| format!("{file}\ngave {read}, and said: {said}\n\n"))
    };
    let faults: String = cases.iter().filter_map(fault).collect();
    assert!(faults.is_empty(), "{faults}");
}

#[track_caller]
fn assert_jobs(query: &str, cases: &[Case]) {
    let server = server();
    assert_cases(cases, |file| import_jobs(&server, query, file));
}

#[track_caller]
fn assert_clusters(cases: &[Case]) {
    let server = Server::start(&[]);
    assert_cases(cases, |file| import_clusters(&server, file));
}

#[test]
#[rustfmt::skip]
fn a_column_that_could_change_another_is_used_or_named() {
    assert_jobs("", &[
        ("id,cpus,duration,unit\na,4,2,hours\nb,2,30,Min\nc,1,1h,", "a 4 7200, b 2 1800, c 1 3600", ""),
        ("id;Run Time;Run Time Unit;cpus\na;1,5;day(s);4", "a 4 129600", ""),
        ("id,cpus,duration,unit\na,4,2,h\nb,4,2,", REFUSED, "line 3: duration: the row has no unit"),
        ("id,cpus,duration,unit\na,4,2,Stunden", "a 4 2", "\"unit\" was ignored"),
        ("id,cpus,duration,Einheit\na,4,2,h", "a 4 2", "\"Einheit\" was ignored"),
        ("id,cpus,hours,minutes,seconds\na,4,1,2,30", "a 4 30", "\"minutes\" was ignored"),
        ("id,cpus,days,elapsed\na,4,1,02:00:00", "a 4 7200", "\"days\" was ignored"),
        ("id,cpus,start_time,end_time,end_date\na,4,9:00,10:00,2026-03-02", "a 4 3600", "\"end_date\" was ignored"),
        ("id,nprocs,omp_num_threads,runtime\na,4,8,600", "a 4 600", "\"omp_num_threads\" was ignored"),
        ("id,cpus,Threads/Core,runtime\na,4,2,600", "a 4 600", "\"Threads/Core\" was ignored"),
        ("id,cores,MPIRanks,runtime\na,4,2,600", "a 4 600", "\"MPIRanks\" was ignored"),
        ("id,cpus,cpus_per_task,runtime\na,4,2,600", "a 4 600", "\"cpus_per_task\" was ignored"),
        ("id,cpus,runtime,Number of runs\na,4,600,3", "a 4 600", "columns=copies=4"),
        ("id,nodes,sockets per node,cores per socket,runtime\na,2,2,8,600", "a 32 600", ""),
        ("id,cpus,runtime,cpu_time,core_hours,mem_per_cpu,gpu_count,account,scores\na,4,9,1,1,1,1,1,1", "a 4 9", ""),
        ("JobID|NCPUS|NNodes|NTasks|TotalCPU|Elapsed|Start|End\n1|8|2|4|0|00:00:09||", "1 8 9", ""),
    ]);
    assert_jobs("&columns=id,cpus,duration", &[("n,p,t,units\na,4,2,h", "a 4 7200", "")]);
    assert_clusters(&[
        ("Cluster,Nodes,CPUs per node,Cores per CPU\na,10,2,32", "a 640", ""),
        ("name,nodes,cores per node,cores per CPU\na,10,64,32", "a 640", "\"cores per CPU\" was ignored"),
        ("name,cores,sockets\na,32,2", "a 32", "\"sockets\" was ignored"),
        ("name,cores,count\na,32,20", "a 32", "\"count\" was ignored"),
        ("name,cores,max_duration,unit\na,32,2,days", "a 32 172800", ""),
    ]);
}

#[test]
#[rustfmt::skip]
fn a_header_or_a_cluster_line_starts_a_new_table() {
    let both = "a 4 100, b 2 200";
    assert_jobs("", &[
        ("id,cpus,duration\na,4,100\nID,CPUs,Duration\nb,2,200", both, ""),
        ("id,cpus,duration\na,4,100\nid,duration,cpus\nb,200,2", both, "another order"),
        ("id,cpus,duration\r\na,4,100\r\n\r\nJune,,\r\n\u{feff}runtime;job;cores\r\n200;b;2", both, "line 5"),
        ("id cpus duration\na 4 100\nid,duration,cpus\nb,200,2", both, "line 3"),
        ("# id cpus duration\na 4 100\n# the cpus and the runtime\n# id duration cpus\nb 200 2", both, "line 4"),
        ("id,cpus,runtime (s)\na,4,100\nid,cpus,runtime (h)\nb,2,1", "a 4 100, b 2 3600", "new table"),
        ("id,cpus,duration\na,4,100\nid,cpus,owner\nb,2,7", REFUSED, "no header names a run time: line 3"),
        ("CLUSTER: e\nJOBID|CPUS|TIME_LIMIT|NAME\n7|4|1:00|x\n\nCLUSTER: w\nJOBID|CPUS|TIME_LIMIT|NAME\n7|4|1:00|x", "7 4 60, 7@w 4 60", "ID@CLUSTER"),
        ("CLUSTER: e\nJOBID CPUS TIME_LIMIT\n    7    4       1:00\nCLUSTER: w\n    7    8       2:00", "7 4 60, 7@w 8 120", "ID@CLUSTER"),
        ("JOBID CPUS TIME_LIMIT\n1 4 1:00\nThu Mar  5 10:00:05 2026\nJOBID CPUS TIME_LIMIT\n2 4 1:00", "1 4 60, 2 4 60", ""),
        ("id,cluster,cpus,duration\na,e,4,100\na,w,4,100", "a 4 100, a@w 4 100", "ID@CLUSTER"),
        ("JobID|NCPUS|Elapsed\n7|4|00:01:00\nJobID|NCPUS|Elapsed\n7|8|00:02:00", "7 4 60, 7@3 8 120", "ID@LINE"),
        ("JobID|NCPUS|Elapsed\n7|4|00:01:00\nJobID|Elapsed|NCPUS\n7|00:02:00|4", "7 4 120", "more than once"),
    ]);
    let reordered = "id,n,t\na,4,100\nid,t,n\nb,200,2";
    assert_jobs("&columns=processors=n,duration=t", &[(reordered, both, "another order")]);
    assert_jobs("&columns=id,cpus,duration", &[(reordered, REFUSED, "line 3: this header has other columns")]);
    let sinfo = |total| format!("PARTITION|CPUS(A/I/O/T)\nbatch*|0/0/0/{total}\n");
    assert_clusters(&[
        (&(sinfo(64) + &sinfo(64)), REFUSED, "\"batch\" is in another table too"),
        (&format!("CLUSTER: e\n{}CLUSTER: w\n{}gpu|0/0/0/5", sinfo(8), sinfo(4)), "batch@e 8, batch@w 4, gpu 5", "CLUSTER:"),
        ("cluster,partition,cores\ne,a,8\ne,b,8", "e 8", "the same one"),
        ("name,cores\na,8\ncores,name\n4,b", "a 8, b 4", ""),
        ("name,cores\na,8\nname,cores\na,8", "a 8", "the same one (\"a\" on line 4)"),
    ]);
}

#[test]
fn a_later_table_is_found_far_down_and_tables_are_limited() {
    let (server, rows) = (server(), "1,7\n".repeat(30_000));
    let (_, said) = import_jobs(&server, "", format!("cpus,runtime\n{rows}runtime,cpus\n{rows}7,x\n"));
    assert!(said.ends_with("\nline 60003: processors: \"x\" is not a number"), "{said}");
    let (_, said) = import_jobs(&server, "", "cpus,runtime\n1,7\nruntime,cpus\n7,1\n".repeat(501));
    assert!(said.contains("the limit of 1000 tables"), "{said}");
}

#[test]
#[rustfmt::skip]
fn a_row_that_sums_others_is_noticed_wherever_it_stands() {
    assert_jobs("", &[
        ("id,cpus,duration\nx,6,90\na,4,60\nb,2,30", "x 6 90, a 4 60, b 2 30", "\"x\" on line 2"),
        ("id,cpus,duration\na,4,60\nx,6,90\nb,2,30", "a 4 60, x 6 90, b 2 30", "\"x\" on line 3"),
        ("id,cpus,duration\na,4,60\nb,2,30\nx,6,90\nc,1,5", "a 4 60, b 2 30, x 6 90, c 1 5", "\"x\" on line 4"),
        ("id,cpus,duration\na,4,60\nMay total,4,30", "a 4 60, May total 4 30", "\"May total\" on line 3"),
        ("id,cpus,duration\na,4,60\ntotal_energy,6,91\nb,2,30", "a 4 60, total_energy 6 91, b 2 30", ""),
    ]);
    assert_clusters(&[
        ("name,cores\nAll,96\ne,64\nw,32", "All 96, e 64, w 32", "\"All\" on line 2"),
        ("name,cores\nA,3\nb,1\nc,2\nD,9\ne,4\nf,5", "A 3, D 9, b 1, c 2, e 4, f 5", "\"A\" on line 2 and 1 more"),
        ("name,cores\na,7\nname,cores\nb,2\nc,2\nx,4", "a 7, b 2, c 2, x 4", "\"x\" on line 6"),
        ("name,cores\na,32\nb,32\nc,64\nd,100", "a 32, b 32, c 64, d 100", ""),
    ]);
}

#[test]
#[rustfmt::skip]
fn jobs_that_squeue_lists_as_ended_are_left_out() {
    let job = |id, state| json!({"job_id": id, "cpus": 4, "time_limit": 1, "job_state": [state]});
    assert_jobs("", &[
        ("JOBID|CPUS|TIME_LIMIT|STATE\n1|4|1:00|PENDING\n2|8|1:00|CANCELLED\n3|2|1:00|TIMEOUT", "1 4 60", "has ended"),
        ("JOBID CPUS TIME_LIMIT ST\n1 4 1:00 RQ\n2 4 1:00 CG\n3 4 1:00 F\n4 4 1:00 OOM", "1 4 60", "line 3 and 2 more"),
        ("JOBID    STATE CPUS TIME_LIMI\n    1 CONFIGUR    4      1:00\n    2 NODE_FAI    4      1:00", "1 4 60", "ended"),
        (&json!({"jobs": [job(1, "RUNNING"), job(2, "COMPLETED")]}).to_string(), "1 4 60", "has ended"),
        ("JobID|ReqCPUS|Timelimit|State\n1|4|00:01:00|COMPLETED", "1 4 60", ""),
    ]);
}

#[test]
#[rustfmt::skip]
fn counts_units_and_names_are_read_as_their_tools_write_them() {
    assert_jobs("", &[
        ("id;cpus;runtime\na;1.920;5\nb;1,920;6", "a 1920 5, b 1920 6", ""),
        ("id,cpus,runtime\na,\"2,000\",5\nb,4.000,5\nc,\"3,0\",5", "a 2000 5, b 4 5, c 3 5", ""),
        ("id,cpus,runtime\na,1.500,5", REFUSED, "must be a whole number"),
        ("id,cpus,runtime (µs)\na,4,3000000", "a 4 3", ""),
        ("id,cpus,elapsed_us\na,4,3000000", "a 4 3", ""),
        ("id,cpus,Duration (weeks)\na,4,1", "a 4 604800", ""),
        ("id,cpus,start,end\na,4,1772000000000000,1772000007000000", "a 4 7", "microseconds"),
        ("JOBID STAT SLOTS RUN_TIME\n1 DONE 16 3600 second(s)\n2 PEND - 0 second(s)\n3 RUN 2 5 second(s)\n4 EXIT - 0 second(s)", "1 16 3600", "running"),
        ("JOBID,JOBINDEX,NALLOC_SLOT,RUN_TIME\n1,1,2,9 second(s)\n1,2,2,9 second(s)\n2,0,3,7 second(s)", "1[1] 2 9, 1[2] 2 9, 2 3 7", ""),
        ("JOBID,STAT,NALLOC_SLOT,NREQ_SLOT,RUNTIMELIMIT\n1,PEND,-,8,90.0", "1 8 5400", ""),
        ("02/25/2026 06:13:20;E;1;user=ann\u{a0}exec_host=a/0*4\u{a0}resources_used.walltime=9", "1 4 9", ""),
        ("jobID,requested_number_of_processors,execution_time,allocated_processors\n1,4,600,0-3", "1 4 600", ""),
    ]);
    assert_clusters(&[("System,Cores\na,\"1,920\"", "a 1920", ""), ("System,Site,Cores\nx,a,8", "a 8", "")]);
}

#[test]
#[rustfmt::skip]
fn clusters_get_their_memory_and_gpus_from_totals_or_from_their_nodes() {
    let sinfo = "PARTITION|CPUS(A/I/O/T)|NODES|MEMORY|GRES\na|0/8/0/8|2|4000|gpu:v100:2(S:0,1),gpu:1,mps:9\na|0/4/0/4|1|500|(null)";
    assert_clusters(&[
        ("name,processors,memory,gpus\na,8,16G,2\nb,4,4096,\nc,2,,0", "a 8 16384 2, b 4 4096, c 2", ""),
        ("Name;Cores;RAM (TB)\na;8;1,5", "a 8 1572864", ""),
        ("name,nodes,cores/node,Memory per node (GB),total GPUs\na,10,8,2,3", "a 80 20480 3", ""),
        ("name,nodes,cores/node,gpus\na,10,8,4", "a 80 40", "\"gpus\" was read as that of one node"),
        ("name,nodes,total cores,memory\na,10,80,64G", "a 80 65536", "\"memory\" was read as that of all nodes"),
        ("name,cores,memory\na,64,256", "a 64 256", "read as MiB"),
        (sinfo, "a 12 8500 6", ""),
        ("NODELIST PARTITION CPUS MEMORY GRES\nn1 a 8 900 gpu:1\nn2 a 8 800 gpu:2", "a 16 1700 3", "one node"),
        ("PARTITION NODES CPUS MEMORY\na 2 8 900+", "a 16 1800", "smallest node"),
        // What has no clear amounts is still a list of clusters.
        ("PARTITION|CPUS(A/I/O/T)|MEMORY\na|0/8/0/8|4000", "a 8", "add a column called nodes"),
        ("PARTITION NODES CPUS MEMORY\na 2 8 1\na 1 8 9000", "a 24", "is not known"),
        ("name,cores,memory,gpus\na,8,128-512 GB,yes\nb,4,1G,1", "a 8, b 4 1024 1", "unclear"),
        ("name,cores,memory\na,8,1G\na,8,2G", "a 8 1024", "the same one"),
    ]);
}

#[test]
#[rustfmt::skip]
fn memory_is_read_with_its_marks_or_left_out_with_a_warning() {
    assert_clusters(&[
        ("name;cores;memory (GB)\na;8;2.048\nb;4;0,5", "a 8 2097152, b 4 512", ""),
        ("name;cores;memory (GB)\na;8;2.048\nb;4;0.5", "a 8 2098, b 4 512", ""),
        ("name;cores;memory (GB)\na;8;2.048\nb;4;1", "a 8, b 4 1024", "a fraction, and was left out"),
        ("name;cores;memory\na;1.024;256.000", "a 1024 256000", ""),
        ("name,cores,memory\na,8,\"128,000\"\nb,4,\"1,048,576\"", "a 8 128000, b 4 1048576", ""),
        ("name;cores;memory\na;8;128.000", "a 8", "\"128.000\" on line 2"),
        ("name;cores;memory\na;8;131.072", "a 8 131072", ""),
        ("name;cores;memory\na;8;2.048 GB", "a 8", "\"2.048 GB\" on line 2"),
        ("name;cores;memory\na;8;1,5 GB\nb;4;1 024 MB", "a 8 1536, b 4 1024", ""),
        ("name,cores,memory (GB)\na,8,2.048\nb,4,\"1,024 MB\"", "a 8 2098, b 4 1024", ""),
        ("name,cores,memory\na,8,n/a\nb,4,-", "a 8, b 4", "not counted there; write it like 512G (\"n/a\" on line 2 and 1 more)"),
        ("name;cores;node_processors;node_memory\na;8;4;128.000", "a 8", "was left out (line 2)"),
        ("name,cores,node_processors,node_memory\na,8,4,n/a", "a 8", "was left out (line 2)"),
        ("name,cores,Memory size\na,8,1G", "a 8", "call it total_memory or memory_per_node"),
        ("name,cores,GPU\na,8,2", "a 8", "call it total_gpus or gpus_per_node"),
        ("name,cores,GPU memory,GPU model\na,8,80G,A100", "a 8", ""),
    ]);
}

#[test]
fn a_file_that_was_imported_before_memory_was_read_imports_again() {
    let server = Server::start(&[]);
    server.add_clusters(&[("a", 8)]);
    let (read, said) = import_clusters(&server, "name,cores,memory,gpus\na,8,1G,2\nb,4,1G,2\n");
    assert!(read == "a 8, b 4 1024 2" && said.contains("exists without memory"), "{read}: {said}");
}

#[test]
fn advice_names_only_options_that_apply() {
    let server = server();
    let (_, of_jobs) = import_jobs(&server, "", "cpus;runtime\n2.000;5\n");
    assert!(of_jobs.contains("skip_invalid=true") && of_jobs.contains("decimal=point"), "{of_jobs}");
    for file in ["name;cores\na;2.000\n", "name;cores;cpus\na;1;2\n"] {
        let (read, said) = import_clusters(&server, file);
        assert!(
            read == REFUSED && !["skip_invalid", "decimal", "with columns"].iter().any(|it| said.contains(it)),
            "{said}"
        );
    }
}

/// The sample workbook, with `xml` in place of each part that has `name` in its own.
fn workbook_with(name: &str, xml: &str) -> Vec<u8> {
    let mut sample = ZipArchive::new(Cursor::new(include_bytes!("../fixtures/files/week.xlsx"))).unwrap();
    let mut changed = ZipWriter::new(Cursor::new(Vec::new()));
    for index in 0..sample.len() {
        let (mut part, mut own) = (sample.by_index(index).unwrap(), String::new());
        part.read_to_string(&mut own).unwrap();
        let own_name = String::from_utf8_lossy(part.name_raw()).into_owned();
        changed.start_file(own_name.as_str(), SimpleFileOptions::default()).unwrap();
        changed.write_all(if own_name.contains(name) { xml } else { &own }.as_bytes()).unwrap();
    }
    changed.finish().unwrap().into_inner()
}

/// A workbook whose sheets have these lines, with commas between their cells.
fn workbook(lines: &str) -> Vec<u8> {
    let cell = |text| format!(r#"<c t="inlineStr"><is><t>{text}</t></is></c>"#);
    let rows: String =
        lines.lines().map(|line| format!("<row>{}</row>", line.split(',').map(cell).collect::<String>())).collect();
    workbook_with("worksheets/sheet", &format!("<worksheet><sheetData>{rows}</sheetData></worksheet>"))
}

#[test]
fn a_note_beside_a_table_in_a_workbook_is_passed_over() {
    let cases = [
        ("id,cpus,runtime\na,4,60,,ask Ann\nb,2,30", "a 4 60, b 2 30", "sheets"),
        ("id,cpus,runtime,,May\na,4,60\n,,,,cpus and runtime are estimates", "a 4 60", "for a note (line 3)"),
        (",id,cpus,runtime\nurgent,a,4,60\nlater", "a 4 60", "for a note (line 3)"),
    ];
    let (with_batch, empty) = (server(), Server::start(&[]));
    assert_cases(&cases, |file| import_jobs(&with_batch, "", workbook(&file)));
    assert_eq!(import_clusters(&empty, workbook("name,cores\na,8,new\n,,as of May")).0, "a 8");
}

#[test]
fn a_workbook_that_would_fill_memory_is_refused_before_it_is_opened() {
    let megabytes = |between: &str| format!("{}{between}", "x".repeat(1 << 20)).repeat(17);
    let styles = format!(r#"<styleSheet><font><name val="{}"/></font>{}"#, "x".repeat(1 << 20), "<xf/>".repeat(200));
    let cases = [
        (workbook(&megabytes("")), "a cell or other element"),
        (workbook(&megabytes("<![CDATA[</c><c>]]>")), "a cell or other element"),
        (workbook_with("styles", &styles), "the memory for"),
        ([b"PK\x03\x04".to_vec(), b"PK\x01\x02".repeat(100_001)].concat(), "100000 parts"),
    ];
    let server = server();
    for (file, part) in cases {
        let detail = server.import("x", file).detail(413, "too-large");
        assert!(detail.contains(part), "{detail}");
    }
}
