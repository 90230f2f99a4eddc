//! Live batches and reservations through the API. The core's tests have the finer rules.

use crate::support::*;

#[test]
fn a_live_batch_is_planned_around_the_calendar_and_others_are_not() {
    let server = two_in_a_row();
    let schedule = server.get("/v1/batches/two/schedule").expect(200);
    let second = &schedule["clusters"][0]["jobs"][0];
    assert_eq!([&schedule["starts_at"], &second["starts_at"], &second["ends_at"]].map(seconds), [100, 1000, 1500]);
    assert_eq!(
        [&second["start"], &schedule["lower_bound"], &schedule["guarantee"]],
        [&json!(900), &json!(1400), &Value::Null]
    );

    server.open("plain");
    server.submit("plain", "what-if", 8, 10).expect(201);
    assert_eq!(server.finalize("plain", json!({})).expect(200)["makespan"], 10);
    assert_eq!(server.starts(), json!({"first": 0, "second": 1000}));
    assert_eq!(server.post("/v1/batches/two/finalize?dry_run=true", json!({})).expect(200)["makespan"], 1400);
}

#[test]
fn every_policy_counts_what_is_booked() {
    for policy in ["algorithm1", "algorithm2", "balanced", "earliest"] {
        let server = Server::start(&[]);
        server.add_clusters(&[("a", 8), ("b", 8), ("c", 8)]);
        server.open_live("x", 0, policy);
        server.submit("x", "before", 1, 1).expect(201);
        server.delete("/v1/batches/x/jobs/before").expect(204);
        server.reserve("a", "repair", during(-50, 800)).expect(201);
        assert_eq!(server.submit("x", "j", 8, 10).expect(201)["cluster"], "b", "{policy}");
        assert_eq!(column(&server.batch("x")["clusters"], "booked"), json!([800.0, 0.0, 0.0]));
    }
}

#[test]
fn an_estimate_is_kept_through_a_restart_and_by_finalize() {
    let mut server = two_in_a_row();
    server.open_live("x", 0, "earliest");
    let first = server.submit("x", "p", 4, 100).expect(201);
    server.kill_and_restart();
    let estimate = |id| seconds(&server.submit("x", id, 4, 100).expect(201)["estimated_start"]);
    assert_eq!([seconds(&first["estimated_start"]), estimate("q"), estimate("r")], [1500, 1500, 1600]);
    assert_eq!(server.finalize("x", json!({})).expect(200)["packer"], "arrival");
    assert_eq!(server.starts(), json!({"first": 0, "second": 1000, "p": 1500, "q": 1500, "r": 1600}));
    assert_eq!(server.submit("x", "p", 4, 100).expect(200), first);
}

#[test]
fn a_reservation_is_made_changed_and_deleted() {
    let server = two_in_a_row();
    let body = json!({"starts_at": at(900), "ends_at": at(2000), "at": at(100)});
    let made = server.reserve("a", "repair%20day", body.clone());
    assert_eq!(
        (column(&made.expect(201)["conflicts"], "id"), &made.expect(201)["moved"]),
        (json!(["first"]), &json!(1))
    );
    assert_eq!(server.get(made.header("location")).expect(200)["processors"], 8);
    assert_eq!(server.reserve("a", "repair%20day", body).expect(200)["moved"], 0);
    assert_eq!(server.starts(), json!({"first": 0, "repair day": 900, "second": 2000}));

    server.change_cluster("a", json!({"processors": 12})).expect(200);
    assert_eq!(column(&server.bookings("state=reserved"), "processors"), json!([12]));
    let beside = json!({"starts_at": at(900), "ends_at": at(2000), "processors": 4, "at": at(100)});
    assert_eq!(server.reserve("a", "repair%20day", beside).expect(200)["conflicts"], json!([]));
    assert_eq!(server.starts()["second"], 1000);
    server.delete(made.header("location")).expect(204);
    server.delete(made.header("location")).problem(404, "no-such-reservation");
}

#[test]
fn cancelling_and_deleting_free_bookings() {
    let server = two_in_a_row();
    server.book("three", 0, json!([job("third", 8, 100)]));
    for _ in 0..2 {
        server.delete("/v1/batches/two/jobs/second").expect(204);
    }
    assert_eq!(server.get("/v1/batches/two/jobs/second").expect(200)["cancelled"], true);
    assert_eq!(server.starts(), json!({"first": 0, "third": 1000}));
    server.report(0, json!([news("one", "first", "running", json!({}))]));
    server.delete("/v1/batches/one/jobs/first").problem(409, "job-started");
    server.delete("/v1/batches/one").expect(204);
    assert_eq!(server.starts(), json!({"third": 0}));
}

#[test]
fn a_booked_cluster_can_neither_shrink_nor_go() {
    let server = two_in_a_row();
    server.change_cluster("a", json!({"processors": 4})).problem(409, "cluster-in-use");
    server.delete("/v1/clusters/a").problem(409, "cluster-in-use");
    server.report(50, json!([news("one", "first", "ended", json!({})), news("two", "second", "ended", json!({}))]));
    server.reserve("a", "repair", during(60, 70)).expect(201);
    server.delete("/v1/clusters/a").problem(409, "cluster-in-use");
    server.delete("/v1/clusters/a/reservations/repair").expect(204);
    server.delete("/v1/clusters/a").expect(204);
    assert_eq!(column(&server.bookings(""), "state"), json!(["ended", "ended"]));
}

#[test]
fn the_calendar_is_narrowed_and_paged_by_start() {
    let server = Server::with_batch(&[]);
    for (batch, zero) in [("p", 5000), ("q", 0)] {
        server.open_live(batch, zero, "balanced");
        server.import(batch, many_jobs(700)).expect(200);
        server.finalize(batch, json!({})).expect(200);
    }
    server.reserve("b", "repair", during(20_000, 30_000)).expect(201);
    let all = server.bookings("").as_array().unwrap().clone();
    assert!(all.len() == 1401 && all.is_sorted_by_key(|booking| seconds(&booking["starts_at"])));
    assert_eq!(server.list("/v1/calendar", 97), json!(all));

    let those = |keep: &dyn Fn(&Value) -> bool| json!(all.iter().filter(|booking| keep(booking)).collect::<Vec<_>>());
    let is_in_view =
        |it: &Value| it["cluster"] == "b" && seconds(&it["ends_at"]) > 25_000 && seconds(&it["starts_at"]) < 90_000;
    assert_eq!(
        server.list(&format!("/v1/calendar?cluster=b&from={}&to={}", at(25_000), at(90_000)), 5),
        those(&is_in_view)
    );
    assert_eq!(server.bookings("id=j300"), those(&|it| it["id"] == "j300"));
    assert_eq!(server.bookings("batch=p&state=waiting"), those(&|it| it["batch"] == "p"));
    assert_eq!(server.with("Accept", "text/csv").get("/v1/calendar").text.lines().count(), 1402);
}

#[test]
fn metadata_in_a_csv_stays_one_cell_of_the_same_json() {
    let server = two_in_a_row();
    for path in ["/v1/calendar?format=csv", "/v1/batches/one/schedule?format=csv"] {
        let text = server.get(path).text;
        assert!(text.contains(r#""{""run"":""a\u003b=b""}""#) && text.contains(&at(1000)), "{text}");
    }
}

#[test]
fn bad_input_changes_nothing() {
    let server = two_in_a_row();
    let before = server.bookings("");
    let report =
        |more| json!({"jobs": [news("two", "second", "ended", json!({})), news("one", "first", "ended", more)]});
    let refused = [
        (server.reserve("a", "r", during(5, 5)), "ends_at"),
        (server.reserve("a", "r", json!({"starts_at": "2100-01-01T00:00:00", "ends_at": at(5)})), "starts_at"),
        (
            server.post("/v1/calendar/reports", report(json!({"started_at": at(9), "ended_at": at(8)}))),
            "jobs[1].ended_at",
        ),
        (server.post("/v1/calendar/reports", report(json!({"reason": "x".repeat(256)}))), "jobs[1].reason"),
        (server.post("/v1/calendar/reports", report(json!({"state": "reserved"}))), "jobs[1].state"),
        (
            server.post("/v1/calendar/reports", json!({"jobs": vec![news("a", "b", "ended", json!({})); 10_001]})),
            "jobs",
        ),
        (server.post("/v1/batches", json!({"starts_at": at(0)})), "starts_at"),
        (server.get(&format!("/v1/calendar?from={}&to={}", at(2), at(1))), "to"),
        (server.get("/v1/calendar?cursor=2d312031"), "cursor"),
    ];
    refused.iter().for_each(|(answer, field)| assert_eq!(answer.problem(422, "invalid")["field"], *field));
    server.reserve("a", "r", json!({"starts_at": at(0), "ends_at": at(1), "processors": 9})).problem(422, "too-wide");
    assert!(server.get("/v1/calendar?batch=current").detail(404, "no-such-batch").contains("the first job"));
    server.reserve("none", "r", during(0, 1)).problem(404, "no-such-cluster");
    assert_eq!(server.bookings(""), before);
}

#[test]
fn a_job_behind_a_reservation_without_end_is_booked_with_the_others() {
    let server = Server::start(&[]);
    server.add_clusters(&[("a", 4), ("b", 8)]);
    server.reserve("b", "closed", json!({"starts_at": at(0), "ends_at": "8999-12-31T23:59:59Z"})).expect(201);
    server.book("x", 0, json!([job("narrow", 4, 10), job("wide", 8, 61)]));
    assert_eq!(column(&server.bookings("batch=x"), "ends_at"), json!([at(10), "9000-01-01T00:01:00Z"]));
    assert!(server.get("/v1/calendar?id=wide&format=svg").text.contains("9000"));
}

#[test]
fn a_batch_that_would_outlast_the_calendar_is_given_up_until_jobs_are_cancelled() {
    let server = two_in_a_row();
    server.post("/v1/batches", json!({"id": "x", "live": true, "starts_at": "8999-12-31T00:00:00Z"})).expect(201);
    server.import("x", "id,processors,duration,copies\ndecade,8,315576000,91\n").expect(200);
    assert!(server.finalize("x", json!({})).detail(409, "finalize-failed").contains("9899"));
    for id in ["decade_1", "decade_2"] {
        server.delete(&format!("/v1/batches/x/jobs/{id}")).expect(204);
    }
    server.finalize("x", json!({})).expect(200);
    assert_eq!(server.bookings("batch=x").as_array().unwrap().len(), 89);
}

#[test]
fn a_job_that_is_cancelled_during_finalize_loses_its_booking() {
    let server = Server::with_batch(&["--live"]);
    begin_slow_finalize(&server);
    server.delete("/v1/batches/x/jobs/j5").expect(204);
    assert_eq!(["id=j5", "id=j6"].map(|query| column(&server.bookings(query), "id")), [json!([]), json!(["j6"])]);
}

#[test]
fn only_the_first_finalize_is_not_a_replay() {
    let server = Server::with_batch(&[]);
    let first = server.post("/v1/batches/x/finalize?if_open=true", json!({}));
    assert_eq!((first.status, first.header("idempotent-replayed")), (200, ""));
    server.post("/v1/batches/x/finalize?if_open=true", json!({})).expect(204);
    assert_eq!(server.finalize("x", json!({})).header("idempotent-replayed"), "true");
}

#[test]
fn a_live_current_is_finalized_unasked() {
    assert!(failure(&["--finalize-every", "1s"]).contains("--live"));
    let server = Server::start(&["--live", "--finalize-every", "1s", "--policy", "earliest"]);
    server.add_clusters(&[("a", 8)]);
    for (count, id) in [(1, "p"), (2, "q")] {
        assert!(server.submit("current", id, 8, 3600).expect(201)["estimated_start"].is_string());
        eventually("it is booked", || server.bookings("").as_array().unwrap().len() == count);
    }
    let bookings = server.bookings("");
    assert_eq!(bookings[0]["ends_at"], bookings[1]["starts_at"]);
    server.post("/v1/calendar/reports", json!({"jobs": [news("current", "q", "queued", json!({}))]})).expect(200);
    assert_eq!(column(&server.bookings("batch=current"), "state"), json!(["queued"]));
}

#[test]
fn a_finalize_in_a_replay_reads_no_booking_that_has_long_ended() {
    let server = one_cluster(&[]);
    server.book("old", 0, json!([job("first", 8, 1000)]));
    server.report(1000, json!([news("old", "first", "ended", json!({}))]));
    server.report(100_000, json!([]));
    // Reading it would now fail.
    server.database.query("UPDATE bookings SET data = substr(data, 1, 3)");
    server.book("new", 100_000, json!([job("second", 8, 1000)]));
    assert_eq!(column(&server.bookings("batch=new"), "starts_at"), json!([at(100_000)]));
}
