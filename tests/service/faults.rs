//! After each fault, every acknowledged job is there once, on the same cluster.

use std::io::Write;

use crate::support::*;

#[test]
fn kill_under_64_submitters() {
    let mut server = Server::with_batch(&[]);
    let mut acknowledged = Vec::new();
    for _ in 0..3 {
        let load = Load::start(&[&server], 64).until(400);
        server.kill();
        acknowledged.extend(load.finish().0);
        server.kill_and_restart();
    }
    assert_stored_once(&server, &acknowledged);
}

#[test]
fn kill_during_an_import() {
    let mut server = Server::with_batch(&[]);
    let mut acknowledged = vec![server.submit("x", "before", 1, 1).expect(201)];
    let _import = begin_large_import(&server);
    server.kill_and_restart();

    assert_eq!(server.batch("x")["jobs"], 1);
    acknowledged.push(server.submit("x", "j0", 8, 9999).expect(201));
    assert_stored_once(&server, &acknowledged);
    assert_eq!(server.database.query("SELECT count(*) FROM jobs"), Some(2));
}

#[test]
fn kill_during_finalize() {
    let mut server = Server::with_batch(&[]);
    let schedule = begin_slow_finalize(&server);
    server.kill_and_restart();
    server.submit("x", "late", 1, 1).problem(409, "batch-finalized");
    assert_eq!(server.finalize("x", json!({})).expect(200), schedule);
}

#[test]
fn sigterm_finishes_the_work_in_flight() {
    let mut server = Server::with_batch(&[]);
    server.open("y");
    let job = r#"{"processors": 1, "duration": 1}"#;
    let mut slow = server.begin_post("/v1/batches/y/jobs", job, 5);
    begin_slow_finalize(&server);
    server.signal("TERM");
    eventually("it stops listening", || std::net::TcpStream::connect(&server.address).is_err());
    slow.write_all(&job.as_bytes()[5..]).unwrap();
    assert!(Client::rest_of(slow).starts_with("HTTP/1.1 201"));
    assert!(server.wait().success());
    assert_eq!(server.database.query("SELECT count(*) FROM batches WHERE state = 'finalized'"), Some(1));
}

#[test]
fn sigterm_waits_no_longer_than_its_deadline() {
    let mut server = Server::with_batch(&["--shutdown-timeout", "1s", "--body-timeout", "1h"]);
    let _stuck = server.begin_post("/v1/batches/x/jobs", "{}", 1);
    server.get("/readyz").expect(200);
    server.signal("TERM");
    eventually("it gives up", || server.log().contains("stopped at --shutdown-timeout"));
    assert!(server.wait().success());
}

#[test]
fn clients_that_disconnect_leave_whole_jobs_or_none() {
    let server = Server::with_batch(&[]);
    let job = |n: usize| json!({"id": n, "processors": n % 8 + 1, "duration": n + 1}).to_string();
    drop(server.begin_post("/v1/batches/x/import", &many_jobs(100), 500));
    for n in 0..100 {
        drop(server.begin_post("/v1/batches/x/jobs", &job(n), job(n).len() - n % 2));
    }
    let retries = (0..100).map(|n| server.send("POST", "/v1/batches/x/jobs", job(n)));
    let acknowledged: Vec<_> =
        retries.map(|answer| answer.expect(if answer.status == 200 { 200 } else { 201 })).collect();
    assert_stored_once(&server, &acknowledged);
    assert_eq!(server.batch("x")["jobs"], 100);
}

/// A limit on file size needs no privileges. tests/system fills a real file system.
#[cfg(target_os = "linux")]
#[test]
fn a_disk_that_takes_no_more_fails_clearly_and_recovers() {
    let mut server = Server::on(Database::sqlite(), &[]).and_batch();
    let limit_files =
        |bytes| rlimit::prlimit(server.id() as i32, rlimit::Resource::FSIZE, Some((bytes, rlimit::INFINITY)), None);
    let load = Load::start(&[&server], 16).until(100);
    limit_files(0).unwrap();
    server.submit("x", "refused", 1, 1).problem(503, "database-unavailable");
    server.import("x", many_jobs(2000)).problem(503, "database-unavailable");
    server.finalize("x", json!({})).problem(503, "database-unavailable");
    let (mut acknowledged, failures) = load.finish();
    assert!(failures.iter().all(|&status| status == 503));
    server.get("/readyz").problem(503, "database-unavailable");
    server.get("/healthz").expect(200);

    limit_files(rlimit::INFINITY).unwrap();
    server.get("/readyz").expect(200);
    acknowledged.push(server.submit("x", "refused", 1, 1).expect(201));
    server.kill_and_restart();
    assert_stored_once(&server, &acknowledged);
}

#[test]
fn a_second_process_on_the_same_file_is_refused() {
    let server = Server::on(Database::sqlite(), &[]).and_batch();
    let link = server.database.beside("link.db");
    std::os::unix::fs::symlink(server.database.path(), &link).unwrap();
    for path in [server.database.path(), &link] {
        let message = failure(&["--listen", "127.0.0.1:0", "--database", path.to_str().unwrap()]);
        assert!(message.contains("another stripsched is using it"), "{message}");
    }
    assert_stored_once(&server, &[server.submit("x", "j", 1, 1).expect(201)]);
}
