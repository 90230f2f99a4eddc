//! Long polls leave connections for other tokens and other requests.

use std::net::TcpStream;
use std::process::Stdio;

use crate::support::*;

const ADA: &str = "token-of-ada-0123456789";
const BOB: &str = "token-of-bob-0123456789";
const JOB_POLL: &str = "/v1/jobs/j?wait=1h";
const EVENT_POLL: &str = "/v1/events?cursor=now&wait=1h";

fn client(server: &Server, token: &str) -> Client {
    server.with("Authorization", &format!("Bearer {token}"))
}

fn with_waiting_job(options: &[&str]) -> Server {
    let server = Server::start(options);
    let ada = client(&server, ADA);
    ada.add_clusters(&[("a", 8)]);
    ada.post("/v1/jobs", job("j", 1, 60)).expect(201);
    server
}

fn tokens() -> String {
    format!("admin:{ADA},user/bob:{BOB}")
}

fn is_answered(stream: &TcpStream) -> bool {
    stream.set_nonblocking(true).unwrap();
    let is_answered = stream.peek(&mut [0]).is_ok();
    stream.set_nonblocking(false).unwrap();
    is_answered
}

fn begin_poll(server: &Server, token: &str, path: &str) -> TcpStream {
    server.raw(&format!("GET {path} HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer {token}\r\n\r\n"))
}

/// Sends one poll more than `most`. Returns those that are held, and the refusal of the other.
fn fill(server: &Server, token: &str, path: &str, most: usize) -> (Vec<TcpStream>, String) {
    let mut polls: Vec<_> = (0..=most).map(|_| begin_poll(server, token, path)).collect();
    eventually("a poll is refused", || polls.iter().any(is_answered));
    let refused = polls.swap_remove(polls.iter().position(is_answered).unwrap());
    (polls, Client::rest_of(refused))
}

#[test]
fn a_token_has_its_own_limit_for_jobs_and_events_together() {
    let server = with_waiting_job(&["--tokens", &tokens(), "--max-long-polls-per-token", "3"]);
    let ada = client(&server, ADA);
    let (held, _) = fill(&server, ADA, JOB_POLL, 3);
    let refused = ada.get(EVENT_POLL);
    assert!(refused.detail(503, "busy").contains("3 long polls with this token (--max-long-polls-per-token)"));
    assert_eq!(refused.header("retry-after"), "1");
    ada.get("/v1/jobs/j?wait=0s").expect(200);
    client(&server, BOB).get("/v1/events?wait=1h").expect(200);
    assert!(!held.iter().any(is_answered));
    drop(held);
    eventually("there is room again", || ada.get("/v1/events?wait=1h").status == 200);
}

#[test]
fn refused_polls_keep_no_connection_though_their_clients_stay() {
    let server = with_waiting_job(&["--tokens", &tokens(), "--max-connections", "12"]);
    let (_held, _) = fill(&server, ADA, JOB_POLL, 3);
    let mut refused = Vec::new();
    for _ in 0..40 {
        let poll = begin_poll(&server, ADA, JOB_POLL);
        let answer = Client::rest_of(poll.try_clone().unwrap());
        assert!(answer.contains("--max-long-polls-per-token"), "{answer}");
        refused.push(poll);
    }
    client(&server, BOB).post("/v1/jobs", job("mine", 1, 60)).expect(201);
}

#[test]
fn several_tokens_together_leave_a_quarter_of_the_connections() {
    let options = ["--tokens", &tokens(), "--max-connections", "20", "--max-long-polls-per-token", "10"];
    let server = with_waiting_job(&options);
    let (_of_ada, _) = fill(&server, ADA, JOB_POLL, 10);
    let (_of_bob, refusal) = fill(&server, BOB, EVENT_POLL, 5);
    assert!(refusal.contains("15 long polls (three quarters of --max-connections)"), "{refusal}");
    client(&server, ADA).post("/v1/clusters/a/heartbeat", json!({"valid_for": 60})).expect(200);
}

#[test]
fn a_service_without_tokens_leaves_a_quarter_of_the_connections() {
    let server = with_waiting_job(&["--max-connections", "20"]);
    let (_held, refusal) = fill(&server, ADA, JOB_POLL, 15);
    assert!(refusal.contains("15 long polls"), "{refusal}");
    server.post("/v1/clusters/a/heartbeat", json!({"valid_for": 60})).expect(200);
}

#[test]
fn waiting_for_a_schedule_is_a_long_poll() {
    let server = Server::start(&["--max-connections", "20"]);
    server.add_clusters(&[("a", 1024)]);
    server.open("x");
    let mut rng = fastrand::Rng::with_seed(1);
    let rows: String = (0..2000).map(|_| format!("{},{}\n", rng.u32(1..=1024), rng.u32(1..=10_000))).collect();
    server.import("x", format!("processors,duration\n{rows}")).expect(200);
    let endless = r#"{"packer": "best", "effort": 100}"#;
    let _finalize = server.begin_post("/v1/batches/x/finalize", endless, endless.len());
    eventually("the batch is closed", || server.batch("x")["state"] == "finalizing");
    let (_held, refusal) = fill(&server, ADA, "/v1/batches/x/schedule", 15);
    assert!(refusal.contains("15 long polls"), "{refusal}");
}

#[test]
fn the_wait_command_goes_on_while_its_polls_are_refused() {
    let server = with_waiting_job(&["--tokens", &tokens(), "--max-long-polls-per-token", "1"]);
    let ada = client(&server, ADA);
    let (_held, _) = fill(&server, ADA, "/v1/events?id=other&wait=1h", 1);
    let url = format!("http://{}", server.address);
    let mut wait = program(&["wait", "j", "--server", &url, "--token", ADA, "--retry-for", "0s"]);
    let wait = wait.stderr(Stdio::piped()).spawn().unwrap();
    let refusals = r#"http_requests_total{method="GET",route="/v1/jobs/{id}",status="503"}"#;
    eventually("its poll is refused", || ada.metric(refusals) > 0.0);
    ada.post("/v1/calendar/reports", json!({"jobs": [{"id": "j", "state": "ended", "exit_code": 0}]})).expect(200);
    let output = wait.wait_with_output().unwrap();
    assert!(output.status.success(), "{output:?}");
}

#[test]
fn a_poll_gets_as_many_events_as_its_limit_allows() {
    let server = one_cluster(&[]);
    server.book("x", 0, (0..250).map(|n| job(&format!("j{n}"), 1, 60)).collect());
    for limit in [1, 100, 101, 1000] {
        let at_once = server.get(&format!("/v1/events?limit={limit}")).expect(200);
        assert_eq!(at_once["events"].as_array().unwrap().len(), limit.min(250));
        assert_eq!(server.get(&format!("/v1/events?limit={limit}&wait=1h")).expect(200), at_once);
    }
}
