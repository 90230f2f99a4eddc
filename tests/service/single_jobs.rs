//! `/v1/jobs` through the API. The core's tests have the finer rules.

use crate::support::*;

#[test]
fn a_job_is_followed_to_its_end_through_restarts() {
    let mut server = one_cluster(&[]);
    let more = json!({"memory": "2G", "command": ["echo", "a b;=c"], "directory": "/tmp", "metadata": {"n": 1}});
    let first = server.post_job(0, "run/ü 1", 8, 1000, more.clone());
    let path = first.header("location").to_owned();
    let booked =
        json!({"state": "waiting", "cluster": "a", "starts_at": at(0), "promised_start": at(0), "memory": 2048});
    assert!(
        includes(&first.expect(201), &booked) && includes(&first.expect(201), &json!({"command": more["command"]}))
    );

    server.tell(5, "run/ü 1", "queued", json!({"claimant": "me"}));
    server.kill_and_restart();
    server.tell(9, "run/ü 1", "running", json!({"external_id": 4711, "output": "/tmp/4711.out"}));
    server.kill_and_restart();
    server.tell(600, "run/ü 1", "ended", json!({"exit_code": 3}));
    let ended = server.get(&path).expect(200);
    let expected = json!({"outcome": "failed", "exit_code": 3, "starts_at": at(9), "ends_at": at(600), "claimant": "me",
        "external_id": "4711", "output": "/tmp/4711.out", "directory": "/tmp", "metadata": {"n": 1}});
    assert!(includes(&ended, &expected), "{ended}");
    assert_eq!(server.post_job(700, "run/ü 1", 8, 1000, more).expect(200), ended);
    assert_eq!(column(&server.events(""), "state"), json!(["waiting", "queued", "running", "ended"]));
}

#[test]
fn an_id_stands_for_one_request() {
    let server = one_cluster(&[]);
    let asked = json!({"memory": 1, "clusters": ["a"], "not_before": at(9), "command": ["x"], "directory": "d", "metadata": {}});
    server.post_job(0, "j", 1, 10, asked.clone()).expect(201);
    for field in asked.as_object().unwrap().keys() {
        server.post_job(0, "j", 1, 10, with(asked.clone(), json!({field: null}))).problem(409, "job-exists");
    }
    server.post_job(0, "j", 1, 11, asked).problem(409, "job-exists");
    let keyed = || server.with("Idempotency-Key", "k").post("/v1/jobs", json!({"processors": 1, "duration": 1})).status;
    assert_eq!([keyed(), keyed()], [201, 200]);
}

#[test]
fn bad_input_is_refused_by_its_field() {
    let server = one_cluster(&[]);
    let refused = [
        ("invalid", "id", json!({"id": ".."})),
        ("invalid", "memory", json!({"memory": "8 gigs"})),
        ("invalid", "gpus", json!({"gpus": 0.5})),
        ("invalid", "command", json!({"command": []})),
        ("invalid", "command", json!({"command": ["a\0b"]})),
        ("invalid", "command", json!({"command": ["x".repeat(9000)], "directory": "y".repeat(9000)})),
        ("invalid", "directory", json!({"directory": "\0"})),
        ("invalid", "clusters", json!({"clusters": []})),
        ("unknown-cluster", "clusters", json!({"clusters": ["b"]})),
        ("too-wide", "processors", json!({"processors": 9})),
        ("not-enough", "gpus", json!({"gpus": 1})),
    ];
    for (kind, field, more) in refused {
        assert_eq!(server.post_job(0, "j", 1, 1, more).problem(422, kind)["field"], field);
    }
    for path in ["/v1/jobs?state=reserved", "/v1/jobs/j?wait=soon", "/v1/jobs?cursor=x", "/v1/events?cursor=-1"] {
        server.get(path).problem(422, "invalid");
    }
    server.get("/v1/jobs/j").problem(404, "no-such-job");
    server.delete("/v1/jobs/j?batch=none").problem(404, "no-such-job");
    assert_eq!((server.jobs(""), server.events("")), (json!([]), json!([])));
}

#[test]
fn jobs_of_both_kinds_are_listed_newest_first_and_due_ones_by_start() {
    let server = one_cluster(&[]);
    server.post_job(0, "=first", 4, 1000, json!({"command": ["a;=b"]})).expect(201);
    server.book("x", 0, json!([job("narrow", 4, 500), job("wide", 8, 500)]));
    server.post_job(0, "last", 8, 10, json!({})).expect(201);
    server.report(0, json!([news("x", "narrow", "ended", json!({"ended_at": at(500), "outcome": "timed_out"}))]));

    let ids = |query: &str| column(&server.list(&format!("/v1/jobs?{query}"), 1), "id");
    assert_eq!(ids(""), json!(["last", "wide", "narrow", "=first"]));
    assert_eq!(ids("batch=x&state=waiting&cluster=a"), json!(["wide"]));
    assert_eq!(ids("outcome=timed_out&state=ended"), json!(["narrow"]));
    assert_eq!(ids(&format!("due_by={}", at(1000))), json!(["=first", "wide"]));
    assert_eq!(column(&server.bookings(""), "id"), json!(["narrow", "wide"]));

    let csv = server.get("/v1/jobs?format=csv").text;
    assert_eq!(
        csv.lines().map(|line| line.split(',').next().unwrap()).collect::<Vec<_>>(),
        ["id", "last", "wide", "narrow", "'=first"]
    );
    assert!(csv.contains(r#"a\u003b=b"#), "{csv}");
}

#[test]
fn a_batchs_job_is_cancelled_like_a_single_one() {
    let server = two_in_a_row();
    server.report(0, json!([news("one", "first", "running", json!({}))]));
    assert_eq!(server.delete("/v1/jobs/first?batch=one").expect(200)["cancelling"], true);
    assert_eq!(server.delete("/v1/jobs/second?batch=two").expect(200)["outcome"], "cancelled");
    assert_eq!(server.get("/v1/batches/two/jobs/second").expect(200)["cancelled"], true);
    let returned = server.report(1, json!([news("one", "first", "returned", json!({}))]));
    assert_eq!(column(&returned["rejected"], "kind"), json!(["contradictory"]));
    server.report(9, json!([news("one", "first", "ended", json!({}))]));
    assert_eq!(column(&server.jobs("state=ended"), "outcome"), json!(["cancelled", "cancelled"]));
}

#[test]
fn a_refusal_and_a_list_of_clusters_hold_after_a_restart() {
    let mut server = one_cluster(&[]);
    server.add_clusters(&[("b", 8), ("c", 8)]);
    server.post_job(0, "j", 8, 1000, json!({"clusters": ["a", "b"]})).expect(201);
    server.tell(0, "j", "queued", json!({"cluster": "a", "claimant": "one"}));
    server.tell(1, "j", "returned", json!({"claimant": "one", "refused": true}));
    server.kill_and_restart();
    server.change_cluster("b", json!({"drained": true})).expect(200);
    let stranded = json!({"cluster": null, "starts_at": null, "reason": "waiting for a cluster: b is drained"});
    assert!(includes(&server.get("/v1/jobs/j").expect(200), &stranded));
    assert_eq!(server.jobs("cluster=b"), json!([]));
}

#[test]
fn waiting_jobs_leave_a_cluster_and_claimed_ones_keep_it() {
    let server = one_cluster(&[]);
    server.change_cluster("a", json!({"gpus": 2, "memory": "1G"})).expect(200);
    server.post_job(0, "claimed", 1, 1000, json!({"gpus": 1})).expect(201);
    server.post_job(0, "hungry", 1, 1000, json!({"memory": 1000})).expect(201);
    server.tell(0, "claimed", "queued", json!({}));
    for shrink in [json!({"processors": 4}), json!({"gpus": 1})] {
        server.change_cluster("a", shrink).problem(409, "cluster-in-use");
    }
    server.delete("/v1/clusters/a").problem(409, "cluster-in-use");
    server.change_cluster("a", json!({"memory": 512})).expect(200);
    assert_eq!(server.get("/v1/jobs/hungry").expect(200)["reason"], "waiting for a cluster with 1000 MiB of memory");

    server.tell(50, "claimed", "ended", json!({"outcome": "lost"}));
    server.delete("/v1/clusters/a").expect(204);
    server.add_clusters(&[("b", 1)]);
    assert!(includes(&server.jobs("state=waiting"), &json!([{"cluster": "b", "starts_at": at(50)}])));
}

#[test]
fn a_reservation_keeps_gpus_and_names_the_single_jobs_in_its_way() {
    let server = one_cluster(&[]);
    server.change_cluster("a", json!({"gpus": 2})).expect(200);
    for id in ["running", "waiting"] {
        server.post_job(0, id, 1, 1000, json!({"gpus": 1})).expect(201);
    }
    server.tell(0, "running", "running", json!({}));
    let reserve =
        |gpus| server.reserve("a", "r", with(during(0, 5000), json!({"processors": 1, "gpus": gpus, "at": at(0)})));
    reserve(3).problem(422, "not-enough");
    assert!(includes(&reserve(2).expect(201), &json!({"gpus": 2, "moved": 1, "conflicts": [{"id": "running"}]})));
    assert_eq!(server.get("/v1/jobs/waiting").expect(200)["starts_at"], at(5000));
}

#[test]
fn a_reservation_of_all_processors_keeps_its_gpus_when_the_cluster_grows() {
    let server = one_cluster(&[]);
    server.change_cluster("a", json!({"gpus": 2})).expect(200);
    server.reserve("a", "r", with(during(0, 5000), json!({"gpus": 2}))).expect(201);
    server.change_cluster("a", json!({"processors": 100})).expect(200);
    let reservations = server.list("/v1/calendar", 10);
    assert!(includes(&reservations, &json!([{"processors": 100, "gpus": 2}])), "{reservations}");
}

#[test]
fn a_batch_is_not_booked_over_a_job_that_has_run_past_its_end() {
    let server = Server::start(&["--live"]);
    server.add_clusters(&[("a", 8)]);
    server.submit("current", "endless", 8, 1).expect(201);
    let zero = server.finalize("current", json!({})).expect(200)["starts_at"].take();
    server
        .post("/v1/calendar/reports", json!({"at": zero, "jobs": [news("current", "endless", "running", json!({}))]}));
    let now = || seconds(&json!(jiff::Timestamp::now().to_string()));
    eventually("it is past its end", || now() > seconds(&zero) + 2);
    server.submit("current", "next", 8, 10).expect(201);
    let before = now();
    let schedule = server.finalize("current", json!({})).expect(200);
    let start = seconds(&schedule["clusters"][0]["jobs"][0]["starts_at"]);
    assert!(before < start && start <= now() + 61, "{schedule}");
    assert_eq!(start % 60, 0, "the overrun holds its room until the next minute: {schedule}");
}

#[test]
fn a_silent_cluster_loses_its_jobs_but_not_for_an_outage_of_the_service() {
    let mut server = Server::start(&[]);
    server.add_clusters(&[("a", 8), ("b", 8), ("c", 16)]);
    let beat =
        |cluster, valid_for| server.post(&format!("/v1/clusters/{cluster}/heartbeat"), json!({"valid_for": valid_for}));
    server.post("/v1/jobs", job("j", 8, 1000)).expect(201);
    assert_eq!((&beat("a", 1).expect(200)["online"], beat("none", 1).status), (&json!(true), 404));
    eventually("it has moved", || server.get("/v1/jobs/j").expect(200)["cluster"] == "b");
    assert_eq!(server.metric(r#"cluster_online{cluster="a"}"#), 0.0);

    beat("b", 3600).expect(200);
    server.kill();
    server.database.query("UPDATE clusters SET valid_until = valid_until - 7200");
    server.kill_and_restart();
    server.post("/v1/jobs", job("k", 1, 1)).expect(201);
    assert_eq!(column(&server.list("/v1/clusters", 9), "online"), json!([false, true, true]));
}

#[test]
fn waiting_jobs_are_limited_and_one_owner_gets_a_part() {
    let tokens = "admin:secret-of-the-admin,user/ada:secret-of-the-user";
    let mut server = Server::start(&["--max-waiting-jobs", "6", "--tokens", tokens]);
    let bearer = |server: &Server, role| server.with("Authorization", &format!("Bearer secret-of-the-{role}"));
    bearer(&server, "admin").add_clusters(&[("a", 8)]);
    let submit = |server: &Server, role, id| bearer(server, role).post("/v1/jobs", job(id, 8, 1000));
    assert_eq!(["p", "q"].map(|id| submit(&server, "user", id).status), [201; 2]);
    server.kill_and_restart();
    assert_eq!(submit(&server, "user", "r").problem(409, "too-many-waiting-jobs")["limit"], 2);
    assert_eq!(submit(&server, "user", "q").status, 200);
    bearer(&server, "user").delete("/v1/jobs/p").expect(200);
    assert_eq!(submit(&server, "user", "r").status, 201);
    assert_eq!(["s", "t", "u", "v", "w"].map(|id| submit(&server, "admin", id).status), [201, 201, 201, 201, 409]);
}

#[test]
fn metrics_show_each_clusters_jobs_and_the_waits() {
    let server = Server::start(&[]);
    server.add_clusters(&[(r#"a"\b"#, 8)]);
    for id in ["p", "q", "r"] {
        server.post_job(0, id, 8, 1000, json!({})).expect(201);
    }
    server.tell(30, "p", "running", json!({}));
    let of_cluster = |name| server.metric(&format!(r#"cluster_{name}{{cluster="a\"\\b"}}"#));
    assert_eq!(["waiting_jobs", "running_jobs", "online"].map(of_cluster), [2.0, 1.0, 1.0]);
    assert_eq!(["waiting_jobs", "job_wait_seconds_sum"].map(|name| server.metric(name)), [2.0, 30.0]);
}

#[test]
fn an_end_that_is_reported_late_is_listed_since_its_report() {
    let server = one_cluster(&[]);
    server.post_job(0, "j", 1, 60, json!({})).expect(201);
    server.tell(5000, "j", "ended", json!({"started_at": at(0), "ended_at": at(9), "node_list": "n[1-2]"}));
    server.assert_job("j", json!({"ends_at": at(9), "end_recorded_at": at(5000), "node_list": "n[1-2]"}));
    assert_eq!([5000, 5001].map(|time| server.ids(&format!("since={}", at(time)))), ["j", ""]);
}

#[test]
fn a_list_says_in_a_word_what_each_job_waits_for_and_forecasts_only_if_asked() {
    let server = one_cluster(&[]);
    for (id, more) in [
        ("due", json!({})),
        ("behind", json!({})),
        ("held", json!({"held": true})),
        ("after", json!({"after_ok": ["due"]})),
        ("later", json!({"not_before": at(9000)})),
    ] {
        server.post_job(0, id, 8, 60, more).expect(201);
    }
    let words = json!(["not_before", "dependencies", "release", "resources", "claim"]);
    assert_eq!(column(&server.jobs("forecast=none"), "waits_for"), words);
    let expected_start = |age| server.jobs(&format!("id=behind&forecast={age}"))[0]["expected_start"].take();
    assert_eq!(["none", "current"].map(expected_start), [Value::Null, json!(at(60))]);
}
