//! Waiting for a job's end, and the feed of events.

use std::sync::Arc;

use crate::support::*;

/// Sends a GET whose answer is read later.
fn begin_get(server: &Client, path: &str) -> std::net::TcpStream {
    server.raw(&format!("GET {path} HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n"))
}

fn wait_until_connected(server: &Server, clients: usize) {
    eventually("they are connected", || server.metric("connections") > clients as f64);
}

#[test]
fn the_feed_is_paged_and_narrowed_and_tells_of_batches_too() {
    let server = two_in_a_row();
    server.post_job(0, "first", 1, 1, json!({})).expect(201);
    server.delete("/v1/batches/two").expect(204);
    let expected = json!([
        {"batch": "one", "id": "first", "state": "waiting"},
        {"batch": "two", "id": "second", "state": "waiting"},
        {"batch": null, "id": "first", "state": "waiting", "outcome": null, "at": at(0)},
        {"batch": "two", "id": "second", "state": "ended", "outcome": "cancelled"},
    ]);
    assert!(includes(&server.events("limit=1"), &expected), "{}", server.events(""));
    assert_eq!(column(&server.events("id=first&limit=1"), "batch"), json!(["one", null]));
    assert_eq!(server.get("/v1/events?cursor=now&wait=0.1").expect(200), json!({"events": [], "cursor": "4"}));
    server.get("/v1/events?cursor=5").problem(410, "stale-cursor");
}

fn waiters_are_woken(asked: &Server, told: &Server) {
    told.add_clusters(&[("a", 8)]);
    for id in ["j", "other"] {
        told.post_job(0, id, 1, 10, json!({})).expect(201);
    }
    let paths = ["/v1/jobs/j?wait=1h", "/v1/events?cursor=2&wait=1h", "/v1/events?cursor=2&id=j&wait=1h"];
    let waiters = paths.map(|path| begin_get(asked, path));
    wait_until_connected(asked, paths.len());
    told.tell(1, "other", "running", json!({}));
    told.tell(2, "j", "ended", json!({"exit_code": 0}));
    for (waiter, awaited) in waiters.into_iter().zip(["succeeded", "other", "succeeded"]) {
        assert!(Client::rest_of(waiter).contains(awaited));
    }
}

#[test]
fn a_waiting_client_is_answered_at_the_event_that_it_waits_for() {
    let server = Server::start(&[]);
    waiters_are_woken(&server, &server);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn the_same_on_another_replica() {
    let database = Arc::new(Database::postgres());
    waiters_are_woken(&Server::on(database.clone(), &[]), &Server::on(database, &[]));
}

#[test]
fn a_thousand_waiting_clients_hold_up_neither_others_nor_a_shutdown() {
    rlimit::increase_nofile_limit(4096).unwrap();
    let mut server = one_cluster(&["--shutdown-timeout", "1h"]);
    server.post_job(0, "j", 1, 10, json!({})).expect(201);
    let waiters: Vec<_> = (0..1000).map(|_| begin_get(&server, "/v1/jobs/j?wait=1h")).collect();
    wait_until_connected(&server, waiters.len());
    server.post_job(0, "k", 1, 10, json!({})).expect(201);
    assert_eq!(server.get("/v1/jobs/k?wait=0.1").expect(200)["state"], "waiting");
    assert!(std::fs::read_dir(format!("/proc/{}/task", server.id())).map_or(0, Iterator::count) < 100);

    server.signal("TERM");
    assert!(waiters.into_iter().all(|waiter| Client::rest_of(waiter).contains(r#""state":"waiting""#)));
    assert!(server.wait().success());
}

#[test]
fn retention_removes_ended_jobs_and_tells_a_cursor_that_has_fallen_behind() {
    let server = one_cluster(&["--retention", "1s"]);
    for id in ["ended", "running", "due"] {
        server.post("/v1/jobs", job(id, 1, 1)).expect(201);
    }
    let reports = json!([{"id": "running", "state": "running"}, {"id": "ended", "state": "ended"}]);
    server.post("/v1/calendar/reports", json!({"jobs": reports})).expect(200);
    eventually("it is removed", || server.get("/v1/jobs/ended").status == 404);
    assert_eq!(column(&server.jobs(""), "id"), json!(["due", "running"]));
    server.get("/v1/events?cursor=4").problem(410, "stale-cursor");
    assert_eq!(server.get("/v1/events").expect(200), json!({"events": [], "cursor": "5"}));

    for id in ["running", "due"] {
        server.post("/v1/calendar/reports", json!({"jobs": [{"id": id, "state": "ended"}]})).expect(200);
    }
    let rows =
        "SELECT (SELECT count(*) FROM bookings) + (SELECT count(*) FROM calendar_jobs) + (SELECT count(*) FROM events)";
    eventually("nothing is left", || server.database.query(rows) == Some(0));
    server.post("/v1/jobs", job("ended", 2, 2)).expect(201);
}
