//! `submit`, `status`, `cancel`, `wait` and `completions`.

use std::fs;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::process::{Child, Command, Stdio};

use crate::support::*;

/// The exit code, standard output and standard error.
type Ending = (i32, String, String);

fn one_cluster_with_a_gpu(options: &[&str]) -> Server {
    let server = Server::start(options);
    let cluster = json!({"name": "east", "processors": 8, "memory": "64G", "gpus": 1});
    server.with("Authorization", "Bearer the-token-of-the-admin").post("/v1/clusters", cluster).expect(201);
    server
}

/// Spaces part the arguments.
fn command(address: &str, line: &str) -> Command {
    let mut command = program(&line.split(' ').collect::<Vec<_>>());
    command.env("STRIPSCHED_SERVER", format!("http://{address}")).env("TZ", "UTC");
    command.stdout(Stdio::piped()).stderr(Stdio::piped());
    command
}

fn ending(process: Child) -> Ending {
    let output = process.wait_with_output().unwrap();
    (
        output.status.code().unwrap(),
        String::from_utf8(output.stdout).unwrap(),
        String::from_utf8(output.stderr).unwrap(),
    )
}

fn run(command: &mut Command) -> Ending {
    ending(command.spawn().unwrap())
}

#[track_caller]
fn output(server: &Server, line: &str) -> String {
    let (code, output, errors) = run(&mut command(&server.address, line));
    assert_eq!(code, 0, "{errors}");
    output
}

#[track_caller]
fn assert_one_line((code, output, errors): Ending, words: &str) {
    assert!((code, &*output, errors.lines().count()) == (1, "", 1) && errors.contains(words), "{code} {errors}");
}

fn next_error_line(process: &mut Child) -> String {
    let mut line = String::new();
    BufReader::with_capacity(1, process.stderr.as_mut().unwrap()).read_line(&mut line).unwrap();
    line
}

fn read_job(server: &Server, id: &str) -> Value {
    server.get(&format!("/v1/jobs/{}", id.trim())).expect(200)
}

fn report(server: &Server, report: Value) {
    assert_eq!(server.post("/v1/calendar/reports", json!({"jobs": [report]})).expect(200)["rejected"], json!([]));
}

fn ids_in(table: &str) -> Vec<&str> {
    table.lines().skip(1).map(|row| row.split(' ').next().unwrap()).collect()
}

#[test]
fn submit_sends_its_options_its_command_and_the_directory() {
    let (server, folder) = (one_cluster_with_a_gpu(&[]), tempfile::tempdir().unwrap());
    let (real, link) = (folder.path().canonicalize().unwrap(), folder.path().join("link"));
    std::os::unix::fs::symlink(&real, &link).unwrap();
    fs::write(real.join("job.sh"), "").unwrap();
    fs::write(real.join("sh"), "").unwrap();
    let submit = |line: &str, variables: &[(&str, &str)]| {
        let (code, id, errors) =
            run(command(&server.address, line).current_dir(&real).env("PATH", "/bin").envs(variables.iter().copied()));
        assert!(
            code == 0 && errors.contains("on east, expected to start at 20") && errors.contains(", at the latest 20"),
            "{errors}"
        );
        assert_eq!(id, format!("{}\n", read_job(&server, &id)["id"].as_str().unwrap()));
        read_job(&server, &id)
    };

    let expected = json!({"processors": 2, "duration": 5400, "memory": 8192, "gpus": 1, "clusters": ["east"],
        "command": ["sh", "--wait", "", "-c", "$HOME"], "directory": real});
    for options in [
        "--processors 2 --duration 90m --memory 8G --gpus 1 --cluster east",
        "-c 2 -t 1:30:00 --mem=8192 -G 1 -M east --",
    ] {
        let job = submit(&format!("submit {options} sh --wait  -c $HOME"), &[("PWD", "/")]);
        assert!(includes(&job, &expected), "{job}");
    }

    let of_others = ["STRIPSCHED_CLUSTER", "STRIPSCHED_JOB_ID", "STRIPSCHED_JOB_PROCESSORS", "STRIPSCHED_ID"];
    let variables = [&of_others.map(|name| (name, "7"))[..], &[("PWD", link.to_str().unwrap())]].concat();
    let job = submit("submit job.sh", &variables);
    let expected = json!({"processors": 1, "duration": 3600, "memory": null, "gpus": 0, "clusters": null,
        "command": ["./job.sh"], "directory": link});
    assert!(includes(&job, &expected) && job["id"] != "7", "{job}");
    let job = submit("submit -D below true", &[("STRIPSCHED_SUBMIT_DURATION", "5m")]);
    assert!(includes(&job, &json!({"duration": 300, "directory": real.join("below")})), "{job}");
}

#[test]
fn status_shows_the_jobs_that_have_not_ended_and_why_they_wait() {
    let server = one_cluster_with_a_gpu(&[]);
    for id in ["done", "train", "align", "later"] {
        output(&server, &format!("submit --id {id} --gpus 1 --duration 90m /bin/{id}.sh"));
    }
    report(&server, json!({"id": "done", "state": "ended", "exit_code": 3, "output": "/out"}));
    report(&server, json!({"id": "train", "state": "running"}));

    let table = output(&server, "status");
    assert_eq!(ids_in(&table), ["train", "align", "later"]);
    let align = read_job(&server, "align");
    let [start, latest, reason] =
        ["expected_start", "starts_at", "reason"].map(|field| align[field].as_str().unwrap().trim_end_matches('Z'));
    let rows: Vec<_> = table.lines().collect();
    assert_eq!(rows[0], "ID     PROGRAM   OWNER  STATE    CLUSTER  CPUS  DURATION  START                DETAILS");
    assert_eq!(
        rows[2],
        format!("align  align.sh  -      waiting  east     1     1h30m     {start}  at the latest {latest}; {reason}")
    );

    let ended = output(&server, "status --state ended");
    assert!(ids_in(&ended) == ["done"] && ended.contains(" failed ") && ended.contains("exit code 3; output in /out"));
    assert_eq!(ids_in(&output(&server, "status later done")), ["later", "done"]);
    assert!(ids_in(&output(&server, "status -u nobody")).is_empty());
    let json: Value = serde_json::from_str(&output(&server, "status --json align")).unwrap();
    assert!(includes(&json, &json!({"jobs": [align]})), "{json}");
}

#[test]
fn shares_are_named_listed_by_their_use_and_narrow_the_status() {
    let server = one_cluster_with_a_gpu(&[]);
    for (id, share) in [("train", "zoe"), ("plot", "ada\u{202e}"), ("more", "zoe")] {
        output(&server, &format!("submit --id {id} --share {share} --gpus 1 true"));
    }
    let a_day_ago = jiff::Timestamp::now() - std::time::Duration::from_secs(86_400);
    report(&server, json!({"id": "train", "state": "running", "started_at": a_day_ago.to_string()}));
    let table = output(&server, "shares");
    let rows: Vec<_> = table.lines().map(|row| row.split_whitespace().collect::<Vec<_>>().join(" ")).collect();
    let header = "SHARE WEIGHT WAITING QUEUED RUNNING CURRENT_USE RECENT_USE";
    assert_eq!(rows, [header, "zoe 1 1 0 1 100.0% 50.0%", "ada\\u{202e} 1 1 0 0 0.0% 0.0%"]);
    assert_eq!(ids_in(&output(&server, "status --share zoe")), ["train", "more"]);
}

#[test]
fn a_live_batchs_jobs_are_listed_over_many_pages_and_named_with_their_batch() {
    let server = Server::with_batch(&["--live"]);
    server.import("x", many_jobs(5100)).expect(200);
    server.finalize("x", json!({})).expect(200);
    output(&server, "cancel --batch x j7");
    assert_eq!(output(&server, "status").matches("in batch x").count(), 5099);
    assert!(run(&mut command(&server.address, "wait --batch x j7")).2.contains("job j7: cancelled"));
}

#[test]
fn cancel_goes_on_past_ids_that_are_wrong_and_says_which() {
    let server = one_cluster_with_a_gpu(&[]);
    let ids: Vec<_> = (0..25).map(|number| format!("a/b?{number}%")).collect();
    for id in ids.iter().map(String::as_str).chain(["done"]) {
        server.post("/v1/jobs", json!({"id": id, "processors": 1, "duration": 60})).expect(201);
    }
    report(&server, json!({"id": "done", "state": "ended", "exit_code": 0}));
    assert_one_line(run(&mut command(&server.address, &format!("cancel typo {}", ids.join(" ")))), "\"typo\"");
    assert_eq!(server.list("/v1/jobs?outcome=cancelled", 100).as_array().unwrap().len(), 25);
    let (code, _, errors) = run(&mut command(&server.address, "cancel done"));
    assert!(code == 0 && errors.contains("too late to cancel job done: succeeded"), "{errors}");
}

#[test]
fn waiting_exits_as_the_first_job_that_did_not_succeed() {
    let server = one_cluster_with_a_gpu(&[]);
    let ends = [
        ("good", json!({"exit_code": 0}), 0),
        ("bad", json!({"exit_code": 3}), 3),
        ("late", json!({"outcome": "timed_out", "exit_code": 0}), 1),
        ("large", json!({"exit_code": 256}), 1),
        ("unknown", json!({}), 1),
    ];
    for (id, mut end, expected) in ends {
        let mut process = command(&server.address, &format!("submit --wait --id {id} true")).spawn().unwrap();
        assert!(next_error_line(&mut process).contains("waiting on east"));
        (end["id"], end["state"]) = (id.into(), "ended".into());
        report(&server, end);
        let (code, output, errors) = ending(process);
        assert_eq!((code, output), (expected, format!("{id}\n")), "{errors}");
    }
    let (code, _, errors) = run(&mut command(&server.address, "wait good bad late"));
    assert!(code == 3 && errors.contains("job late: timed_out"), "{errors}");

    output(&server, "submit --id endless true");
    assert_one_line(run(&mut command(&server.address, "wait endless typo")), "\"typo\"");
}

#[test]
fn a_wrong_address_token_or_job_gets_one_line() {
    let tokens = "admin:the-token-of-the-admin,user/ada:the-token-of-user-ada,read:the-token-of-a-reader";
    let server = one_cluster_with_a_gpu(&["--tokens", tokens]);
    let run_as =
        |who: &str, line| run(command(&server.address, line).env("STRIPSCHED_TOKEN", format!("the-token-of-{who}")));
    assert_eq!(run_as("the-admin", "submit --id a true").0, 0);
    for line in ["submit true", "status", "status a b", "cancel a b", "wait a b"] {
        assert_one_line(run_as("nobody", line), "401");
        let at = |url: String| run(command("", line).env("STRIPSCHED_SERVER", url));
        assert_one_line(at(server.address.clone()), "must be like https://");
        assert_one_line(at(format!("https://{}", server.address)), "no answer from https://");
    }
    assert_eq!(run(&mut command("", &format!("status --retry-for 0 --server https://{}", server.address))).0, 75);
    assert_one_line(run_as("a-reader", "cancel a b"), "403");
    assert_one_line(run_as("user-ada", "cancel a"), "403");
    assert_one_line(run_as("user-ada", "status b"), "\"b\"");
    assert_one_line(run_as("user-ada", "submit --id a true"), "409");
    assert_one_line(run_as("user-ada", "submit --gpus 2 true"), "2 GPUs");
}

#[test]
fn a_submission_whose_answer_is_lost_is_booked_once() {
    let (server, proxy) = (one_cluster_with_a_gpu(&[]), TcpListener::bind("127.0.0.1:0").unwrap());
    let process = command(&proxy.local_addr().unwrap().to_string(), "submit true").spawn().unwrap();
    for loses_answer in [true, true, false] {
        let (mut client, mut service) = (proxy.accept().unwrap().0, TcpStream::connect(&server.address).unwrap());
        // Both bodies are one JSON object with none inside.
        let message = |stream: &mut TcpStream| {
            let mut bytes = Vec::new();
            BufReader::new(Read::by_ref(stream)).read_until(b'}', &mut bytes).unwrap();
            bytes
        };
        service.write_all(&message(&mut client)).unwrap();
        let answer = message(&mut service);
        if !loses_answer {
            client.write_all(&answer).unwrap();
        }
    }
    let (code, id, errors) = ending(process);
    assert_eq!((code, errors.matches("trying again for 1m").count()), (0, 1), "{errors}");
    assert_eq!(column(&server.list("/v1/jobs", 10), "id"), json!([id.trim()]));
}

#[test]
fn an_outage_is_ridden_out_until_the_limit() {
    let mut server = one_cluster_with_a_gpu(&[]);
    let address = server.address.clone();
    let mut waiting = command(&address, "submit --wait --id a true").spawn().unwrap();
    next_error_line(&mut waiting);
    server.kill();
    assert!(next_error_line(&mut waiting).contains("trying again for 1h"));

    let (code, output, errors) = run(&mut command(&address, "submit --retry-for 1s --id b true"));
    assert!((code, &*output) == (75, "") && errors.ends_with("repeat it with --id b\n"), "{errors}");
    let (code, _, errors) = run(&mut command(&address, "status --retry-for 0 a b c"));
    assert_eq!((code, errors.lines().count()), (75, 1), "{errors}");

    let mut cancelling = command(&address, "cancel --retry-for 10m a").spawn().unwrap();
    assert!(next_error_line(&mut cancelling).contains(&format!("no answer from http://{address}")));
    let _server = Server::on(server.database.clone(), &["--listen", &address]);
    assert_eq!(ending(cancelling), (0, String::new(), "stripsched: the service answers again\n".into()));
    let (code, _, errors) = ending(waiting);
    assert!(code == 1 && errors.contains("job a: cancelled"), "{errors}");
}

#[test]
fn users_text_puts_no_control_codes_on_the_terminal() {
    let (server, id, text) = (one_cluster_with_a_gpu(&[]), "a\u{202e}b", "\u{1b}[2J\u{9b}2J\u{7f}\r\n");
    let job = json!({"id": id, "processors": 1, "duration": 60, "command": [text], "metadata": {"note": text}});
    server.send("POST", "/v1/jobs", job.to_string().replace(':', ":\r\t")).expect(201);
    for line in ["status".into(), "status --json".into(), format!("cancel {id} {id}?"), format!("wait {id}")] {
        let (_, output, errors) = run(&mut command(&server.address, &line));
        let shown = output + &errors;
        assert!(shown.contains("202e") && shown.chars().all(|it| it == '\n' || (' '..='~').contains(&it)), "{shown:?}");
    }
    assert_eq!(output(&server, &format!("status {id}")).lines().count(), 2);
    let json: Value = serde_json::from_str(&output(&server, &format!("status --json {id}"))).unwrap();
    assert!(includes(&json["jobs"][0], &job), "{json}");
}

#[test]
fn each_shell_gets_completions() {
    for shell in ["bash", "zsh", "fish"] {
        let (code, script, _) = run(&mut command("", &format!("completions {shell}")));
        assert!(code == 0 && script.contains("submit") && script.contains("retry-for"), "{shell}");
    }
}

#[test]
fn an_end_is_told_once() {
    let server = Server::with_batch(&[]);
    let cases = [
        ("failed", 1, "FAILED with exit code 1 (job 7)", "exit code 1; id 7 on the cluster"),
        ("failed", 0, "OUT_OF_MEMORY (job 7)", "OUT_OF_MEMORY (job 7)"),
        ("succeeded", 0, "COMPLETED (job 7)", "id 7 on the cluster"),
        ("refused", 0, "refused: sbatch failed", "sbatch failed"),
    ];
    for (number, (outcome, exit_code, reason, details)) in cases.into_iter().enumerate() {
        let id = format!("job-{number}");
        server.post_job(0, &id, 1, 60, json!({})).expect(201);
        let end = json!({"outcome": outcome, "exit_code": exit_code, "reason": reason, "external_id": "7"});
        server.tell(0, &id, "ended", end);
        let table = output(&server, &format!("status {id}"));
        assert!(table.ends_with(&format!("  {details}\n")), "{table}");
    }
}

#[test]
fn a_job_that_ends_at_its_submission_is_told_once() {
    let server = Server::with_batch(&[]);
    server.post_job(0, "first", 1, 60, json!({})).expect(201);
    output(&server, "cancel first");
    let (code, _, errors) = run(&mut command(&server.address, "submit --wait --after-ok first true"));
    assert_eq!((code, errors.lines().count()), (1, 1), "{errors}");
}
