use std::io::{Read, Write};

use crate::support::*;

const JOB: &str = r#"{"id": "j", "processors": 1, "duration": 1}"#;

#[test]
fn a_body_past_its_limit_is_refused_with_the_limit() {
    let server = Server::with_batch(&[]);
    let problem = server.send("POST", "/v1/batches/x/jobs", " ".repeat(3 << 20)).problem(413, "too-large");
    assert_eq!(problem["limit"], 1 << 20);
    let chunked = server.with("Transfer-Encoding", "chunked");
    chunked.send("POST", "/v1/batches/x/jobs", " ".repeat(3 << 20)).problem(413, "too-large");
    let huge = server.raw("POST /v1/batches/x/import HTTP/1.1\r\nHost: localhost\r\nContent-Length: 536870913\r\n\r\n");
    assert!(Client::rest_of(huge).starts_with("HTTP/1.1 413"));
}

#[test]
fn only_an_answer_that_leaves_the_body_unread_closes_the_connection() {
    let server = Server::with_batch(&[]);
    assert_eq!(server.send("POST", "/v1/nowhere", JOB).header("connection"), "close");
    assert_eq!(server.submit("x", "wide", 9, 1).header("connection"), "");
}

#[test]
fn slow_clients_are_timed_out() {
    let server = Server::with_batch(&["--header-timeout", "2s", "--body-timeout", "1s"]);
    let silent = [server.raw(""), server.raw("GET /healthz HTTP/1.1\r\nHo")];
    let kept_alive = server.raw("GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n");
    let answer = Client::rest_of(server.begin_post("/v1/batches/x/jobs", JOB, 5));
    assert!(answer.starts_with("HTTP/1.1 408") && answer.contains("--body-timeout"), "{answer}");
    assert_eq!(silent.map(Client::rest_of), ["", ""]);
    assert!(Client::rest_of(kept_alive).starts_with("HTTP/1.1 200"));
}

#[test]
fn a_client_that_stops_reading_is_dropped() {
    let server = Server::start(&["--idle-timeout", "1s", "--header-timeout", "10m"]);
    // More answers than the socket buffers hold.
    let mut stalled = server.raw(&"GET /docs/swagger-ui-bundle.js HTTP/1.1\r\nHost: localhost\r\n\r\n".repeat(40));
    stalled.read_exact(&mut [0]).unwrap();
    eventually("only this client is connected", || server.metric("connections") == 1.0);
}

#[test]
fn a_connection_too_many_is_told_so() {
    let server = Server::start(&["--max-connections", "2"]);
    let held = [server.raw(""), server.raw("")];
    let refused = server.get("/healthz");
    assert!(refused.detail(503, "busy").contains("--max-connections"));
    assert_eq!(refused.header("retry-after"), "1");
    drop(held);
    eventually("there is room again", || server.get("/healthz").status == 200);
}

#[test]
fn an_import_too_many_is_told_so() {
    let server = Server::with_batch(&["--max-imports", "1"]);
    let head = "Host: localhost\r\nConnection: close\r\nExpect: 100-continue\r\nContent-Length: 2";
    let mut slow = server.raw(&format!("POST /v1/batches/x/import HTTP/1.1\r\n{head}\r\n\r\n"));
    // It is asked for its body only once it has its place.
    slow.read_exact(&mut [0; "HTTP/1.1 100 Continue\r\n\r\n".len()]).unwrap();
    assert!(server.import("x", "[]").detail(503, "busy").contains("--max-imports"));
    slow.write_all(b"[]").unwrap();
    assert!(Client::rest_of(slow).starts_with("HTTP/1.1 200"));
    server.import("x", "[]").expect(200);
}

#[test]
fn a_batch_too_many_is_told_so() {
    let server = Server::with_batch(&["--max-open-batches", "1"]);
    assert_eq!(server.post("/v1/batches", json!({})).problem(409, "too-many-open-batches")["limit"], 1);
    server.finalize("x", json!({})).expect(200);
    server.open("y");
}

#[test]
fn a_full_queue_answers_503_and_loses_nothing() {
    let server = Server::with_batch(&["--max-queued-jobs", "1"]);
    let load = Load::start(&[&server], 32);
    let refusals = r#"http_requests_total{method="POST",route="/v1/batches/{batch}/jobs",status="503"}"#;
    eventually("a job is turned away", || server.metric(refusals) > 0.0);
    let (acknowledged, failures) = load.finish();
    assert!(failures.iter().all(|&status| status == 503) && server.log().contains("--max-queued-jobs"));
    assert_eq!(server.batch("x")["jobs"], acknowledged.len());
}
