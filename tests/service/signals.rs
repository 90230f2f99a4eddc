//! Signals on their way to running jobs.

use crate::support::*;

fn signal(client: &Client, id: &str, body: Value) -> Answer {
    client.post(&format!("/v1/jobs/{id}/signals"), body)
}

fn pending(client: &Client, id: &str) -> Value {
    client.get(&format!("/v1/jobs/{id}")).expect(200)["pending_signals"].take()
}

fn with_running_job() -> Server {
    let server = one_cluster(&[]);
    server.post_job(0, "j", 1, 1000, json!({"retries": 1})).expect(201);
    server.tell(1, "j", "running", json!({}));
    server
}

#[test]
fn signals_outlast_a_restart_and_stay_in_order_until_each_is_reported_as_sent() {
    let mut server = with_running_job();
    let news = |server: &Server| server.get("/v1/clusters/a/news").expect(200)["cursor"].take();
    let before = news(&server);
    signal(&server, "j", json!({"signal": "usr1", "to": "script"})).expect(200);
    assert_ne!(news(&server), before);
    signal(&server, "j", json!({"signal": "15"})).expect(200);

    server.kill_and_restart();
    let both = pending(&server, "j");
    assert!(includes(&both, &json!([{"number": 10, "to": "script"}, {"number": 15, "to": "all"}])), "{both}");
    server.tell(2, "j", "running", json!({"sent_signals": [both[0]["id"]]}));
    assert_eq!(pending(&server, "j"), json!([both[1]]));
}

#[test]
fn a_jobs_next_attempt_gets_no_signal_of_the_last() {
    let server = with_running_job();
    signal(&server, "j", json!({"signal": "TERM"})).expect(200);
    server.tell(2, "j", "ended", json!({"outcome": "failed", "interrupted": true}));
    server.tell(3, "j", "running", json!({}));
    server.assert_job("j", json!({"state": "running", "pending_signals": []}));
}

#[test]
fn an_arrays_signal_goes_to_its_running_elements() {
    let server = one_cluster(&[]);
    server.post_job(0, "a", 1, 1000, json!({"array": "1-2"})).expect(201);
    let usr1 = json!({"signal": "USR1"});
    assert!(signal(&server, "a", usr1.clone()).detail(409, "cannot-signal").contains("not running"));
    server.tell(1, "a_2", "running", json!({}));
    signal(&server, "a", usr1).expect(200);
    assert_eq!(["a_1", "a_2"].map(|id| column(&pending(&server, id), "number")), [json!([]), json!([10])]);
}

#[test]
fn a_signal_that_would_not_arrive_is_refused() {
    let server = with_running_job();
    assert!(signal(&server, "j", json!({"signal": "SOON"})).expect(422)["detail"].to_string().contains("SOON"));
    signal(&server, "other", json!({"signal": "HUP"})).expect(404);
    let statuses: Vec<_> = (0..17).map(|_| signal(&server, "j", json!({"signal": "HUP"})).status).collect();
    assert_eq!(statuses, [[200; 16].as_slice(), &[409]].concat());

    let server = with_running_job();
    server.post("/v1/clusters/a/heartbeat", json!({"valid_for": 600})).expect(200);
    assert!(signal(&server, "j", json!({"signal": "HUP"})).detail(409, "cannot-signal").contains("sends none"));
}

#[test]
fn only_its_owner_signals_a_job() {
    let server = Server::start(&["--tokens", "admin:token-of-the-admin,user/eve:the-token-of-eve-1"]);
    let admin = server.with("Authorization", "Bearer token-of-the-admin");
    admin.add_clusters(&[("a", 8)]);
    admin.post_job(0, "j", 1, 1000, json!({})).expect(201);
    admin.tell(1, "j", "running", json!({}));
    signal(&server.with("Authorization", "Bearer the-token-of-eve-1"), "j", json!({"signal": "KILL"})).expect(403);
    assert_eq!(pending(&admin, "j"), json!([]));
}
