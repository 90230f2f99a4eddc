//! Scripts, their variables and their output.

use super::*;

impl Machine {
    fn submit_script(&self, id: &str, script: &str, fields: Value) -> Value {
        self.server.post("/v1/jobs", with(with(job(id, 1, 600), json!({"script": script})), fields)).expect(201)
    }

    fn log_of(&self, id: &str) -> String {
        self.server.get(&format!("/v1/jobs/{id}/log")).text
    }
}

#[test]
fn the_manuals_sweep_runs_as_it_is_printed() {
    let machine = Machine::new();
    let _dispatcher = machine.dispatch();
    let blocks: Vec<_> = include_str!("../../../docs/scripts.md").split("```").collect();
    fs::write(machine.path("sweep.sh"), blocks[1].trim_start_matches("sh\n")).unwrap();
    let folder_of_program = PathBuf::from(program(&[]).get_program()).parent().unwrap().display().to_string();
    let mut shell = Command::new("sh");
    shell.args(["-ec", blocks[3].trim_start_matches("sh\n")]).current_dir(&machine.folder).env_clear();
    shell
        .env("PATH", format!("{folder_of_program}:/usr/bin:/bin"))
        .env("STRIPSCHED_SERVER", format!("http://{}", machine.server.address));
    let output = shell.output().unwrap();
    assert!(output.status.success() && output.stdout.ends_with(b"\n385\n"), "{output:?}");
}

#[test]
fn a_script_gets_its_interpreter_arguments_and_variables_and_no_others() {
    let machine = Machine::new();
    let _dispatcher =
        machine.start(machine.command().args(["--keep-variables", "SITE*"]).env("SITE_A", "kept").env("OWN", "own"));
    let script = "#!/usr/bin/env bash\nprintf '%s|' \"$@\" \"$TEXT\" \"$SITE_A\" \"$OWN\" \"$SLURM_JOB_ID $SLURM_CPUS_PER_TASK\"; greet";
    let text = "'\"$(touch pwned)\n\\";
    let environment =
        json!({"TEXT": text, "SITE_A": "x", "SLURM_JOB_ID": "1", "BASH_FUNC_greet%%": "() { echo hi\n}", "UID": "0"});
    let fields = json!({"arguments": ["", text], "environment": environment, "processors": 4, "tasks": 2});
    let number = machine.submit_script("j", script, fields)["number"].take();
    machine.submit_with(
        "adds",
        "echo $OWN $A $SLURM_JOB_ID",
        json!({"environment": {"A": "a"}, "inherit_environment": true}),
    );
    machine.submit_with("no-path", "echo $OWN", json!({"environment": {}}));
    machine.submit_script("awk", "#!/usr/bin/awk -f\nBEGIN { exit ARGV[1] }", json!({"arguments": ["3"]}));

    assert_eq!(machine.end_of("j"), json!(["succeeded", 0]));
    assert_eq!(machine.log_of("j"), format!("|{text}|{text}|kept||{number} 2|hi\n"));
    assert_eq!([machine.end_of("adds"), machine.end_of("awk")], [json!(["succeeded", 0]), json!(["failed", 3])]);
    assert_eq!(machine.log_of("adds"), "own a\n");
    assert_eq!((machine.end_of("no-path"), machine.log_of("no-path")), (json!(["succeeded", 0]), "\n".into()));
}

#[test]
fn the_largest_script_and_environment_arrive_whole() {
    let machine = Machine::new();
    let _dispatcher = machine.dispatch();
    let script = format!("#!/bin/sh\n#{}\nwc -c <\"$0\"; echo ${{#A}} ${{#B}}", "é'".repeat(87_000));
    machine.submit_script("j", &script, json!({"environment": {"A": "a".repeat(130_000), "B": "'".repeat(130_000)}}));
    machine.submit_script("too-long", "#!/bin/sh", json!({"environment": {"A": "a".repeat(140_000)}}));
    assert_eq!([machine.end_of("j"), machine.end_of("too-long")], [json!(["succeeded", 0]), json!(["refused", null])]);
    assert_eq!(machine.log_of("j"), format!("{}\n130000 130000\n", script.len()));
}

#[test]
fn output_goes_to_the_files_that_are_named() {
    let machine = Machine::new();
    let _dispatcher = machine.dispatch();
    let writes = "#!/bin/sh\necho out; echo err >&2; echo out";
    for file in ["kept", "replaced"] {
        fs::write(machine.path(file), "old\n").unwrap();
    }
    machine.submit_script(
        "a",
        writes,
        json!({"stdout": "new/%x.%2a", "stderr": "replaced", "array": "7", "name": "n"}),
    );
    machine.submit_script("b", writes, json!({"stdout": "kept", "stderr": "./kept", "append": true}));
    machine.submit_script("c", writes, json!({"stdout": "kept/no/folder"}));
    assert_eq!(["a", "b", "c"].map(|id| machine.end_of(id)[1].clone()), [0, 0, 1]);
    assert_eq!(
        ["new/n.07", "replaced", "kept"].map(|file| machine.read(file)),
        ["out\nout", "err", "old\nout\nerr\nout"]
    );
    assert_eq!(machine.job("a_7")["output"], json!(machine.path("new/n.07").canonicalize().unwrap()));

    let files = fs::read_dir(&machine.folder).unwrap().map(|entry| entry.unwrap().file_name().into_string().unwrap());
    let usual: Vec<_> = files.filter(|name| name.starts_with("slurm-")).collect();
    assert!(matches!(&usual[..], [complaint] if machine.read(complaint).contains("kept")), "{usual:?}");
}

#[test]
fn a_log_follows_a_running_job_and_is_never_read_through_a_link() {
    let machine = Machine::new();
    let _dispatcher = machine.start(machine.command().args(["--interval", "1s"]));
    fs::write(machine.path("secret"), "hush").unwrap();
    machine.submit("long", &format!("seq 100000; {WAITS}"));
    machine.submit_with("link", "ln -sf secret out", json!({"stdout": "out"}));
    eventually("its log has come", || machine.log_of("long").ends_with("\n100000\n"));
    assert_eq!((machine.end_of("link"), machine.log_of("link")), (json!(["succeeded", 0]), String::new()));
}

#[test]
fn a_script_is_warned_of_its_end_and_runs_on_one_node_only() {
    let machine = Machine::new();
    let _dispatcher = machine.dispatch();
    let waits = "#!/bin/sh\ntrap 'exit 9' USR1\nfor second in $(seq 60); do sleep 1; done";
    machine.submit_script("warned", waits, json!({"signal": "B:USR1@900"}));
    machine.submit_script("wide", "#!/bin/sh", json!({"processors": 2, "nodes": 2}));
    assert_eq!([machine.end_of("warned"), machine.end_of("wide")], [json!(["failed", 9]), json!(["refused", null])]);
}

#[test]
fn an_exclusive_job_has_the_machine_to_itself() {
    let machine = Machine::new();
    let _dispatcher = machine.dispatch();
    machine.submit("first", WAITS);
    machine.wait_until_running("first");
    machine.submit_with("alone", "echo alone >>runs", json!({"exclusive": true}));
    eventually("it is pending", || machine.reason("alone").starts_with("pending"));
    machine.submit_with("later", "echo later >>runs", json!({"duration": 900}));
    eventually("it is kept waiting", || machine.reason("later").contains("waits for the whole machine"));
    machine.submit_with("short", "echo short >>runs", json!({"duration": 5}));
    machine.end_of("short");
    machine.let_end("first");
    machine.end_of("later");
    assert_eq!(machine.read("runs"), "short\nalone\nlater");
}

#[test]
fn a_queued_job_that_is_held_does_not_start_until_it_is_released() {
    let machine = Machine::new();
    let _dispatcher = machine.dispatch_with_queued(&["held", "other"]);
    let hold =
        |is_held| machine.server.send("PATCH", "/v1/jobs/held", json!({"held": is_held}).to_string()).expect(200);
    hold(true);
    eventually("it is back", || machine.job("held")["state"] == "waiting");
    machine.let_end("first");
    machine.end_of("other");
    hold(false);
    machine.end_of("held");
    assert_eq!(machine.read("runs"), "other\nheld");
}

#[test]
fn a_dispatcher_whose_token_cannot_read_scripts_says_so_and_gets_none() {
    let tokens = "submit:the-token-of-middleware,admin:the-token-of-the-admin";
    let machine = Machine { server: Server::start(&["--tokens", tokens]), folder: TempDir::new().unwrap() };
    let admin = machine.server.with("Authorization", "Bearer the-token-of-the-admin");
    admin.add_clusters(&[("a", 4)]);
    let _dispatcher =
        machine.start(machine.command().args(["--run-commands-of", "ada", "--token", "the-token-of-middleware"]));
    eventually("it has declined", || admin.get("/v1/clusters/a").expect(200)["runs_scripts"] == false);
    assert!(machine.read("log").contains("dispatch/a"));
}

#[test]
fn after_a_restore_the_jobs_that_were_blocked_at_the_backup_do_not_run_again() {
    let mut machine = Machine { server: Server::on(Database::sqlite(), &[]), folder: TempDir::new().unwrap() };
    machine.server.add_clusters(&[("a", 4)]);
    let notes_its_run = "echo $STRIPSCHED_JOB_ID >>runs";
    machine.submit_with("x", notes_its_run, json!({"array": "1-2%1"}));
    machine.submit_with("last", notes_its_run, json!({"after_ok": ["x"]}));
    let backup = Database::sqlite();
    assert!(
        program(&["backup", "--database", &machine.server.database.location, &backup.location])
            .status()
            .unwrap()
            .success()
    );
    let dispatcher = machine.dispatch();
    machine.end_of("last");
    eventually("they are in the history", || fs::read_dir(machine.spool().join("jobs")).unwrap().count() == 0);
    drop(dispatcher);

    machine.server = Server::on(backup, &[]);
    let _dispatcher = machine.dispatch();
    assert_eq!((machine.end_of("last"), machine.read("runs")), (json!(["succeeded", 0]), "x_1\nx_2\nlast".into()));
}
