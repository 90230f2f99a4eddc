//! Promises through the API, and through restarts. The core's tests have the finer rules.

use jiff::Timestamp;

use crate::support::*;

fn are_all_on_time(server: &Server) -> bool {
    let is_on_time =
        |job: &Value| job["starts_at"].is_string() && job["starts_at"].as_str() <= job["promised_start"].as_str();
    server.jobs("state=waiting").as_array().unwrap().iter().all(is_on_time)
}

fn heartbeat(server: &Server, body: Value) -> Value {
    server.post("/v1/clusters/a/heartbeat", body).expect(200)
}

/// Both clusters run a long job, and jobs of several sizes wait on each.
fn busy_grid() -> Server {
    let server = Server::start(&[]);
    server.add_clusters(&[("a", 8), ("b", 8)]);
    for id in ["first", "second"] {
        server.post("/v1/jobs", job(id, 8, 50_000)).expect(201);
        server.post("/v1/calendar/reports", json!({"jobs": [{"id": id, "state": "running"}]})).expect(200);
    }
    for n in 0..20 {
        let job = job(&format!("j{n}"), 1 + n * 5 % 8, 2000 + n * 3701 % 20_000);
        let clusters = if n % 4 == 0 { json!(["a"]) } else { Value::Null };
        server.post("/v1/jobs", with(job, json!({"clusters": clusters}))).expect(201);
    }
    server
}

#[test]
fn jobs_return_to_their_promises_though_the_service_has_restarted_meanwhile() {
    let mut server = busy_grid();
    let in_an_hour = Timestamp::now() + std::time::Duration::from_secs(3600);
    let mistake = json!({"starts_at": in_an_hour.to_string(), "ends_at": at(0)});
    let far_ahead = json!({"at": at(0), "jobs": []});
    let disturbances = [
        [
            ("POST", "/v1/clusters/a/heartbeat", json!({"valid_for": 0})),
            ("POST", "/v1/clusters/a/heartbeat", json!({"valid_for": 9000})),
        ],
        [("PATCH", "/v1/clusters/a", json!({"drained": true})), ("PATCH", "/v1/clusters/a", json!({"drained": false}))],
        [("PUT", "/v1/clusters/a/reservations/r", mistake), ("DELETE", "/v1/clusters/a/reservations/r", Value::Null)],
        [("POST", "/v1/calendar/reports", far_ahead), ("POST", "/v1/calendar/reports", json!({"jobs": []}))],
    ];
    for steps in disturbances {
        for ((method, path, body), is_as_promised) in steps.into_iter().zip([false, true]) {
            let body = if body.is_null() { String::new() } else { body.to_string() };
            assert!(server.send(method, path, body).status < 300, "{method} {path}");
            server.kill_and_restart();
            assert_eq!(are_all_on_time(&server), is_as_promised, "after {method} {path}");
        }
    }
}

#[test]
fn the_wall_clock_does_not_end_a_heartbeat_of_a_replay() {
    let mut server = one_cluster(&[]);
    server.add_clusters(&[("b", 1)]);
    let past = |seconds: i64| Timestamp::from_second(1_000_000_000 + seconds).unwrap().to_string();
    heartbeat(&server, json!({"valid_for": 60, "at": past(0)}));
    server.kill_and_restart();
    // The service looks at heartbeats every second.
    std::thread::sleep(std::time::Duration::from_millis(2500));
    let submit = |id, seconds| server.post("/v1/jobs", with(job(id, 2, 5), json!({"at": past(seconds)}))).expect(201);
    assert!(includes(&submit("covered", 59), &json!({"cluster": "a", "starts_at": past(59)})));
    assert_eq!(submit("too late", 60)["reason"], "waiting for a cluster: a is offline");
}

#[test]
fn the_later_of_two_ends_holds_after_a_restart() {
    let mut server = one_cluster(&[]);
    server.post_job(0, "j", 1, 100, json!({})).expect(201);
    server.tell(50, "j", "ended", json!({"exit_code": 1}));
    server.tell(70, "j", "ended", json!({"outcome": "lost", "ended_at": at(70)}));
    server.kill_and_restart();
    server.tell(80, "j", "ended", json!({"exit_code": 0, "ended_at": at(60)}));
    let job = server.get("/v1/jobs/j").expect(200);
    assert!(includes(&job, &json!({"outcome": "succeeded", "exit_code": 0})), "{job}");
}

#[test]
fn only_reservations_that_are_no_mirrors_keep_a_cluster_as_it_is() {
    let server = one_cluster(&[]);
    for id in ["dispatch:others", "repair", "course"] {
        server.reserve("a", id, with(during(0, 100), json!({"processors": 8}))).expect(201);
    }
    for refusal in [server.change_cluster("a", json!({"processors": 4})), server.delete("/v1/clusters/a")] {
        assert!(refusal.detail(409, "cluster-in-use").contains(r#"not ended: "course", "repair"; delete"#));
    }
    for id in ["repair", "course"] {
        server.delete(&format!("/v1/clusters/a/reservations/{id}")).expect(204);
    }
    server.change_cluster("a", json!({"processors": 4})).expect(200);
    assert_eq!(column(&server.bookings(""), "processors"), json!([4]));
    server.delete("/v1/clusters/a").expect(204);
    assert_eq!(server.bookings(""), json!([]));
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_replica_learns_of_a_refusal_that_leaves_the_slot_as_it_was() {
    let first = Server::on(Database::postgres(), &[]);
    let second = Server::on(first.database.clone(), &[]);
    first.add_clusters(&[("a", 8), ("b", 8)]);
    first.change_cluster("b", json!({"drained": true})).expect(200);
    heartbeat(&first, json!({"valid_for": 0}));
    first.post_job(0, "j", 8, 100, json!({})).expect(201);
    second.get("/v1/jobs/j").expect(200);

    heartbeat(&first, json!({"valid_for": 9000, "at": at(0)}));
    first.tell(0, "j", "queued", json!({"claimant": "me"}));
    first.tell(0, "j", "returned", json!({"claimant": "me", "refused": true}));
    second.change_cluster("a", json!({"processors": 9})).expect(200);
    let job = second.get("/v1/jobs/j").expect(200);
    assert!(includes(&job, &json!({"cluster": null, "promised_start": at(0)})), "{job}");
}
