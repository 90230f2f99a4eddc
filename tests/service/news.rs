//! What a cluster learns of its jobs, and what it can say of those that it has not started.

use jiff::Timestamp;

use crate::support::*;

fn report(server: &Server, id: &str, state: &str, more: Value) {
    let report = with(json!({"id": id, "state": state, "claimant": "first"}), more);
    assert_eq!(server.post("/v1/calendar/reports", json!({"jobs": [report]})).expect(200)["rejected"], json!([]));
}

fn news(server: &Server) -> Value {
    server.get("/v1/clusters/a/news").expect(200)
}

fn reason(server: &Server, id: &str) -> String {
    server.get(&format!("/v1/jobs/{id}")).expect(200)["reason"].as_str().unwrap().into()
}

#[test]
fn the_service_says_by_its_own_clock_which_jobs_are_due() {
    let server = Server::start(&[]);
    server.add_clusters(&[("a", 8)]);
    let is_due = |id: &str| server.get(&format!("/v1/jobs/{id}")).expect(200)["due"].as_bool().unwrap();
    for id in ["first", "second"] {
        server.post("/v1/jobs", job(id, 8, 600)).expect(201);
    }
    assert_eq!(["first", "second"].map(is_due), [true, false]);
    let path = format!("/v1/jobs?cluster=a&due_by={}", news(&server)["now"].as_str().unwrap());
    let due = server.get(&path).expect(200);
    assert_eq!((&due["jobs"][0]["id"], &due["jobs"][1]), (&json!("first"), &Value::Null));

    report(&server, "first", "queued", json!({}));
    assert!(is_due("first"));
    report(&server, "first", "running", json!({}));
    assert!(!is_due("first"));
}

#[test]
fn a_wait_for_news_ends_with_whatever_gives_the_cluster_something_to_do() {
    let server = Server::start(&[]);
    server.add_clusters(&[("a", 8)]);
    let wakes = |change: &dyn Fn()| {
        let cursor = news(&server)["cursor"].clone();
        let path = format!("/v1/clusters/a/news?wait=40s&cursor={}", cursor.as_str().unwrap());
        let client: &Client = &server;
        std::thread::scope(|scope| {
            let waiting = scope.spawn(|| client.get(&path).expect(200));
            change();
            assert_ne!(waiting.join().unwrap()["cursor"], cursor);
        });
    };
    wakes(&|| drop(server.post("/v1/jobs", job("due", 8, 600)).expect(201)));
    wakes(&|| drop(server.post("/v1/jobs", job("behind", 8, 600)).expect(201)));
    report(&server, "due", "queued", json!({}));
    report(&server, "behind", "queued", json!({}));
    wakes(&|| drop(server.delete("/v1/jobs/due").expect(200)));
    wakes(&|| drop(server.reserve("a", "repair", during(0, 100)).expect(201)));
    wakes(&|| server.add_clusters(&[("b", 8)]));
    assert_eq!(news(&server)["movable"], json!(["behind"]));

    report(&server, "due", "ended", json!({}));
    report(&server, "behind", "ended", json!({}));
    let soon = Timestamp::now() + std::time::Duration::from_secs(5);
    server
        .post("/v1/jobs", with(job("soon", 8, 60), json!({"not_before": soon.to_string(), "clusters": ["a"]})))
        .expect(201);
    wakes(&|| ());
}

#[test]
fn heartbeats_mirrors_and_other_clusters_jobs_are_no_news() {
    let server = Server::start(&[]);
    server.add_clusters(&[("a", 8), ("b", 8)]);
    let before = news(&server);
    server.post("/v1/clusters/a/heartbeat", json!({"valid_for": 600})).expect(200);
    server.reserve("a", "dispatch:job:1", during(0, 100)).expect(201);
    server.post("/v1/jobs", with(job("j", 1, 60), json!({"clusters": ["b"]}))).expect(201);
    let path = format!("/v1/clusters/a/news?wait=1s&cursor={}", before["cursor"].as_str().unwrap());
    assert_eq!(server.get(&path).expect(200)["cursor"], before["cursor"]);
    server.get("/v1/clusters/none/news").expect(404);
}

#[test]
fn a_return_for_a_while_an_estimate_and_a_heartbeats_reason_outlast_a_restart() {
    let mut server = Server::start(&[]);
    server.add_clusters(&[("a b", 8)]);
    for id in ["returned", "queued", "waiting"] {
        server.post("/v1/jobs", job(id, 1, 600)).expect(201);
    }
    report(&server, "returned", "queued", json!({}));
    report(&server, "returned", "returned", json!({"retry_after": "1h", "reason": "no folder"}));
    report(&server, "queued", "queued", json!({"expected_start": at(0), "reason": "Priority"}));
    server.post("/v1/clusters/a%20b/heartbeat", json!({"valid_for": 0, "reason": "disk full"})).expect(200);
    server.kill_and_restart();

    let returned = reason(&server, "returned");
    assert!(returned.starts_with("waiting to try a b again at ") && returned.ends_with(": no folder"), "{returned}");
    assert_eq!(reason(&server, "waiting"), "waiting for a cluster: a b is offline (disk full)");
    assert_eq!(column(&server.jobs(""), "expected_start"), json!([null, at(0), null]));

    server.post("/v1/clusters/a%20b/heartbeat", json!({"valid_for": 600})).expect(200);
    assert_eq!(column(&server.jobs(""), "cluster"), json!(["a b", "a b", null]));
    report(&server, "queued", "running", json!({}));
    assert_eq!(column(&server.jobs("state=running"), "expected_start"), json!([null]));
}
