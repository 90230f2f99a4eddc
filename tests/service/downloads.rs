//! Answers that a token leaves unread take a limited room, and none of another token's.

use std::io::Read;
use std::net::TcpStream;

use crate::support::*;

const ADA: &str = "token-of-ada-0123456789";
const BOB: &str = "token-of-bob-0123456789";
const JOBS: usize = 3000;

struct Site {
    server: Server,
    ada: Client,
    bob: Client,
}

/// With a live batch `x` of few jobs and 12 MB of metadata, which is more than a socket's buffers hold.
fn site() -> Site {
    let server = Server::start(&[
        "--tokens",
        &format!("admin:{ADA},read:{BOB}"),
        "--idle-timeout",
        "1h",
        "--max-finalizes",
        "1",
    ]);
    let ada = server.with("Authorization", &format!("Bearer {ADA}"));
    let bob = server.with("Authorization", &format!("Bearer {BOB}"));
    ada.add_clusters(&[("a", 4096)]);
    ada.book("x", 0, large_jobs());
    Site { server, ada, bob }
}

fn large_jobs() -> Value {
    let metadata = json!({"metadata": {"notes": "x".repeat(4000)}});
    (0..JOBS).map(|n| with(job(&format!("j{n}"), 1, 60), metadata.clone())).collect()
}

/// Sends Ada's request again and again and reads only the status, until she is refused. Returns the connections that
/// were answered, and the refusal.
fn leave_unread(server: &Server, request: &str) -> (Vec<TcpStream>, String) {
    let request = format!("{request}\r\nHost: localhost\r\nAuthorization: Bearer {ADA}\r\n\r\n");
    let mut unread = Vec::new();
    for _ in 0..40 {
        // A socket's buffers can take a whole page, but not two.
        let mut stream = server.raw(&request.repeat(2));
        let mut status = [0; "HTTP/1.1 200".len()];
        stream.read_exact(&mut status).unwrap();
        if status.ends_with(b"503") {
            return (unread, Client::rest_of(stream));
        }
        assert!(status.ends_with(b"200"));
        unread.push(stream);
    }
    panic!("{} unread answers are held", unread.len());
}

fn assert_limited(method: &str, path: &str, version: &str, kind: &str) {
    let site = site();
    let (unread, refusal) = leave_unread(&site.server, &format!("{method} {path} {version}"));
    assert!(refusal.contains(&format!("this token's unfinished or unread {kind}")), "{refusal}");
    assert!(refusal.contains("retry-after: 1") && refusal.contains("connection: close"), "{refusal}");
    site.bob.get("/v1/jobs?limit=1").expect(200);
    assert_eq!(site.bob.get("/v1/jobs?format=csv").text.lines().count(), 1 + JOBS);
    site.ada.get("/v1/jobs/j0?batch=x").expect(200);
    drop(unread);
    eventually("there is room again", || site.ada.send(method, path, "").status == 200);
}

#[test]
fn unread_tables_of_jobs_are_limited() {
    assert_limited("GET", "/v1/jobs?format=csv", "HTTP/1.1", "downloads");
}

#[test]
fn unread_calendars_are_limited() {
    assert_limited("GET", "/v1/calendar?format=csv", "HTTP/1.1", "downloads");
}

#[test]
fn unread_schedules_of_few_large_jobs_are_limited() {
    assert_limited("GET", "/v1/batches/x/schedule", "HTTP/1.0", "downloads");
}

#[test]
fn unread_dry_runs_are_limited() {
    assert_limited("POST", "/v1/batches/x/finalize?dry_run=true", "HTTP/1.1", "downloads");
}

#[test]
fn unread_pages_of_jobs_are_limited() {
    assert_limited("GET", "/v1/jobs?limit=10000", "HTTP/1.1", "pages");
}

#[test]
fn unread_pages_of_a_batch_are_limited() {
    assert_limited("GET", "/v1/batches/x/jobs?limit=10000", "HTTP/1.1", "pages");
}

#[test]
fn unread_downloads_leave_their_token_its_pages_and_refuse_a_finalize_before_it_closes() {
    let Site { server, ada, .. } = site();
    ada.open("large");
    ada.import("large", large_jobs().to_string()).expect(200);
    ada.open("small");
    let (_unread, _) = leave_unread(&server, "POST /v1/batches/x/finalize HTTP/1.1");
    ada.finalize("large", json!({})).problem(503, "busy");
    assert_eq!(ada.batch("large")["state"], "open");
    ada.finalize("small", json!({})).expect(200);
    ada.get("/v1/calendar?format=svg").expect(200);
    ada.post("/v1/batches/x/finalize?if_open=true", json!({})).expect(204);
}

#[test]
fn a_finalize_that_has_closed_its_batch_is_answered_whatever_is_unread_by_then() {
    let Site { server, ada, .. } = site();
    ada.open("large");
    ada.import("large", large_jobs().to_string()).expect(200);
    ada.open("slow");
    ada.import("slow", many_jobs(5000).replace(",1,", ",1001,").replace(",2,", ",777,")).expect(200);
    let endless = json!({"packer": "best", "effort": 100});
    std::thread::scope(|scope| {
        // It takes the one place to compute, so the other finalize waits until this batch is deleted.
        scope.spawn(|| ada.finalize("slow", endless));
        eventually("the slow one computes", || ada.batch("slow")["progress"]["stage"] == "searching");
        let finalize = scope.spawn(|| ada.finalize("large", json!({})));
        eventually("the batch is closed", || ada.batch("large")["state"] == "finalizing");
        let (_unread, _) = leave_unread(&server, "GET /v1/batches/x/schedule HTTP/1.1");
        assert!(!finalize.is_finished());
        ada.delete("/v1/batches/slow").expect(204);
        finalize.join().unwrap().expect(200);
    });
}

#[test]
fn a_table_of_several_pages_has_one_header_and_tells_its_length() {
    let site = site();
    let request = format!("GET /v1/jobs?format=csv HTTP/1.0\r\nAuthorization: Bearer {ADA}\r\n\r\n");
    let answer = Client::rest_of(site.server.raw(&request));
    let (head, table) = answer.split_once("\r\n\r\n").unwrap();
    assert!(head.contains(&format!("content-length: {}\r\n", table.len())), "{head}");
    assert_eq!(table.lines().count(), 1 + JOBS);
}

#[test]
fn downloads_at_the_same_moment_take_turns() {
    let site = site();
    std::thread::scope(|scope| {
        for _ in 0..6 {
            scope.spawn(|| assert_eq!(site.ada.get("/v1/jobs?format=csv&limit=500").text.lines().count(), 501));
        }
    });
}
