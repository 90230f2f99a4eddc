//! Files of jobs as logs to replay.

use super::*;

fn log_of(file: impl AsRef<[u8]>, query: &str) -> Result<(Vec<LoggedJob>, ImportReport)> {
    read_log(Cursor::new(file.as_ref()), &serde_urlencoded::from_str(query).unwrap())
}

/// Each job as `SUBMIT+WAIT RUN/LIMIT PROCESSORS,MEMORY,GPUS uUSER`, with submit times counted from the first job's.
fn described(file: impl AsRef<[u8]>, query: &str) -> Vec<String> {
    let (jobs, _) = log_of(file, query).unwrap();
    let or_dash = |seconds: Option<u32>| seconds.map_or("-".into(), |seconds| seconds.to_string());
    let describe = |job: &LoggedJob| {
        let submitted = job.arrived as i64 - jobs[0].arrived as i64;
        let times = format!("{submitted}+{} {}/{}", or_dash(job.waited), job.actual, or_dash(job.requested));
        format!("{times} {},{},{} u{}", job.needs.processors(), job.needs.memory(), job.needs.gpus(), job.user)
    };
    jobs.iter().map(describe).collect()
}

fn log_refusal(file: &str) -> String {
    log_of(file, "").unwrap_err().to_string()
}

fn log_warnings(file: &str) -> String {
    log_of(file, "").unwrap().1.warnings.join("\n")
}

#[test]
fn swf_and_gwf_give_times_users_and_the_memory_that_was_requested_or_else_used() {
    let rows = "1 100 30 10 4 -1 9 4 60 2048 1\n2 -1 0 -1 4 -1 -1 4 60 -1 5\n\
        3 90.5 0 5 -1 -1 1024 2 -1 -1 2\n3 95 0 6 -1 -1 -1 2 -1 -1 3\n4 120 -1 7 1 -1 -1 1 9 -1 1\n";
    let swf = rows.replace('\n', " 1 1 1 1 1 -1 -1\n");
    let gwf = format!("# JobID\tSubmitTime\tWaitTime\tRunTime\tNProcs\n{}", rows.replace(' ', "\t"));
    for log in [gzip(swf.as_bytes()), gwf.into()] {
        assert_eq!(described(log, ""), ["0+30 10/60 4,8,0 u0", "-10+0 11/- 2,2,0 u0", "20+- 7/9 1,0,0 u0"]);
    }
    let of_user = |user| format!("1 0 0 10 4 -1 -1 4 60 -1 1 {user}\n");
    let gwf = format!("# JobID\n{}", ["U7", "-1", "U7", "ada", "-1"].map(of_user).concat());
    assert!(log_of(gwf, "").unwrap().0.iter().map(|job| job.user).eq([0, 1, 0, 2, 1]));
    assert_eq!(log_refusal(&swf.replace("120", "-1")), "line 5: the job ran, but its submit time is unknown");
}

#[test]
fn sacct_gives_each_jobs_last_run_from_when_it_was_eligible() {
    let log = "JobID|User|State|Submit|Eligible|Start|Elapsed|Timelimit|NCPUS|AllocTRES\n\
        1|ada|COMPLETED|D10:00:00|D10:00:00|D10:00:30|00:05:00|01:00:00|4|billing=4,cpu=4,gres/gpu:a=2,gres/gpu=2,mem=1.50G\n\
        1.batch||COMPLETED|D10:00:30|D10:00:30|D10:00:30|00:05:00||4|cpu=4,mem=1.50G\n\
        2|bob|NODE_FAIL|D10:00:05|D10:00:05|D10:00:05|00:00:09|10:00|1|cpu=1,mem=1M\n\
        3|ada|TIMEOUT|D10:00:10|D10:06:00|D10:06:02|00:01:20|00:01:00|2|cpu=2,gres/gpu:a=1,gres/gpu:b=2,gres/gpumem=9G\n\
        2|bob|COMPLETED|D10:01:00|Unknown|D10:03:00|00:00:07|UNLIMITED|1|cpu=1,mem=500M\n\
        4|bob|PENDING|D10:07:00|Unknown|Unknown|00:00:00|10:00|1|\n"
        .replace("|D", "|2026-03-01T");
    assert_eq!(described(&log, ""), ["0+30 300/3600 4,1536,2 u0", "60+120 7/- 1,500,0 u1", "360+2 80/60 2,0,3 u0"]);
    assert_has(log_refusal(&log.replace("UNLIMITED", "365-00:00+")), "line 6: limit: \"365-00:00+\" is cut short");
    assert_eq!(described(&log, "columns=submit=Submit")[2], "10+352 80/60 2,0,3 u0");
}

#[test]
#[rustfmt::skip]
fn a_jobs_memory_and_gpus_are_for_the_whole_job_however_the_table_gives_them() {
    let cases = [
        ("ReqMem,NNodes", "500Mc,2", "4,2000,0", ""),
        ("ReqMem,NNodes", "1Gn,2", "4,2048,0", ""),
        ("ReqMem", "1Gn", "4,1024,0", "add a column such as NNodes"),
        ("ReqMem", "2252800K", "4,2200,0", ""),
        ("memory (GB),gpus", "1.5,2", "4,1536,2", ""),
        ("mem_per_cpu,nodes,gres", "1G,2,gpu:a100:3", "4,4096,6", ""),
        ("RequestMemory,RequestGPUs", "300,1", "4,300,1", ""),
        ("memory,gpus", "n/a,", "4,0,0", ""),
        ("memory,gpus", "lots,1", "4,0,1", "was unclear"),
        ("ReqTRES,ReqMem", "cpu=4,2G", "4,2048,0", ""),
        ("memory,mem_per_cpu", ",100M", "4,400,0", ""),
        ("Resource_List.mem", "2147483648", "4,2048,0", ""),
        ("ReqTRES", "lots", "4,0,0", "was unclear"),
        ("ReqTRES", "\"cpu=4,mem=1+\"", "4,0,0", "cut short"),
    ];
    for (titles, cells, needs, warning) in cases {
        let file = format!("submit,total_cores,runtime,{titles}\n0,4,60,{cells}\n");
        assert_eq!(described(&file, ""), [format!("0+- 60/- {needs} u0")], "{file}");
        let said = log_warnings(&file);
        assert!(said.contains(warning) && said.is_empty() == warning.is_empty(), "{file}{said}");
    }
}

#[test]
fn other_tools_logs_give_the_same_jobs() {
    let pbs = |id, user, queued, eligible, start| {
        format!(
            "03/01/2026 10:00:00;E;{id}.s;user={user} qtime={queued} etime={eligible} start={start} \
            Resource_List.ncpus=2 Resource_List.mem=2gb Resource_List.ngpus=1 Resource_List.walltime=00:10:00 \
            resources_used.walltime=00:01:00\n"
        )
    };
    let slurm = |id, user, queued, eligible, start| {
        let allocated = r#"[{"type": "cpu", "count": 2}, {"type": "mem", "count": 2048},
            {"type": "gres", "name": "gpu", "count": 1}]"#;
        let limit = r#"{"set": true, "number": 10}"#;
        format!(
            r#"{{"job_id": {id}, "user": "{user}", "tres": {{"allocated": {allocated}}}, "time": {{"elapsed": 60,
            "limit": {limit}, "submission": {queued}, "eligible": {eligible}, "start": {start}}}}}"#
        )
    };
    let zero = 1_772_000_000;
    let logs = [
        pbs(1, "ada", zero, 0, zero + 5) + &pbs(2, "bob", zero, zero + 90, zero + 90),
        format!(r#"{{"jobs": [{}, {}]}}"#, slurm(1, "ada", zero, 0, zero + 5), slurm(2, "bob", zero, zero + 90, zero + 90))
            .replace('\n', ""),
        (pbs(1, "ada", zero, 0, zero + 5) + &pbs(2, "bob", zero, zero + 90, zero + 90))
            .replace("mem=2gb Resource_List.ngpus=1", "pmem=1073741824b Resource_List.nodes=1:ppn=2:gpus=1"),
        "user,submit,eligible,wait,cores,runtime,walltime (s),mem,gpus\na,0,0,5,2,60,600,2G,1\nb,0,90,90,2,60,600,2G,1\n".into(),
        "owner;arrival (min);wait;cores;runtime;walltime (min);mem;gpus\nada;0;5;2;60;10;2G;1\nbob;1,5;0;2;60;10;2G;1\n".into(),
        "JobID,SubmitTime,WaitTime,RunTime,NProcs,ReqTime,ReqMemory,UserID,gpus\n1,0,5,60,2,600,1048576,7,1\n\
        2,90,0,60,2,600,1048576,8,1\n"
            .into(),
    ];
    for log in logs {
        assert_eq!(described(&log, ""), ["0+5 60/600 2,2048,1 u0", "90+0 60/600 2,2048,1 u1"], "{log}");
    }
    let batsim = r#"{"jobs": [{"res": 2, "subtime": 4, "walltime": 600, "profile": "p"},
        {"res": 1, "subtime": 9.5, "profile": "p"}], "profiles": {"p": {"delay": 60}}}"#;
    assert_eq!(described(batsim, ""), ["0+- 60/600 2,0,0 u0", "5+- 60/- 1,0,0 u0"]);
}

#[test]
fn submit_times_are_read_in_one_way_for_the_whole_log() {
    let file = |times: &[&str]| format!("cpus;runtime;submit\n1;1;{}\n", times.join("\n1;1;"));
    let last_gap = |times: &[&str]| described(file(times), "").pop().unwrap().split('+').next().unwrap().to_string();
    assert_eq!(last_gap(&["01/02/2026 10:00", "02/02/2026 10:00", "13/02/2026 10:00"]), "1036800");
    assert_eq!(last_gap(&["02/01/2026 10:00", "02/02/2026 10:00", "02/13/2026 10:00"]), "1036800");
    assert_eq!(last_gap(&["2026-03-29T01:00:00+01:00", "2026-03-29T04:00:00+02:00"]), "7200");
    assert_eq!(last_gap(&["46082,5", "46082,541666667"]), "3600");
    assert_eq!(last_gap(&["1772000000000", "1772000060000"]), "60");
    let refusals = [
        (&["01/02/2026 10:00", "03/02/2026 10:00"][..], "could be day/month or month/day"),
        (&["13/02/2026 10:00", "02/13/2026 10:00"], "some dates are day/month and others month/day"),
        (&["2026-03-01 10:00", "1772000000"], "line 3: submit: \"1772000000\" is not written in the same way"),
        (&["10:00:00"], "has no date"),
        (&["-5"], "is no likely time"),
        (&["20260301100000"], "is no likely time"),
        (&["5", ""], "line 3: the job ran, but its submit time is unknown"),
    ];
    for (times, cause) in refusals {
        assert_has(log_refusal(&file(times)), cause);
    }
    assert_eq!(log_of(file(&["5", "soon"]), "skip_invalid=true").unwrap().1.invalid, 1);
}

#[test]
fn a_file_without_submit_times_is_told_what_to_add() {
    for file in
        ["cpus,runtime,came\n1,1,5\n", "JobID|NCPUS|Elapsed\n1|1|00:00:01\n", r#"[{"processors": 1, "duration": 1}]"#]
    {
        let said = log_refusal(file);
        assert!(said.contains(" Submit") && said.contains("sacct -a -X -P"), "{said}");
    }
    assert_eq!(described("cpus,runtime,came\n1,1,5\n1,1,8\n", "columns=submit=came")[1], "3+- 1/- 1,0,0 u0");
}

#[test]
fn what_a_replay_guesses_or_ignores_gets_a_warning() {
    assert_has(log_warnings("submit,cpus,runtime,walltime\n0,1,60,2\n"), "under \"walltime\" have no unit");
    assert_has(log_warnings("submit,cpus,runtime,wait\n0,1,60,0.020833333\n"), "under \"wait\" have no unit");
    assert_has(log_warnings("submit,cpus,runtime,clusters\n0,1,60,a\n"), "may run on any cluster");
}
