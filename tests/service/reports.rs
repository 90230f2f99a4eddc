//! Reports of claims, starts and ends through the API.

use crate::support::*;

#[test]
fn reports_move_the_calendar_and_leave_the_promise() {
    let mut server = two_in_a_row();
    let promise = server.get("/v1/batches/two/schedule").expect(200);
    let end = json!([news("one", "first", "ended", json!({"reason": "done"}))]);
    assert_eq!(server.report(600, end.clone()), json!({"moved": 1, "rejected": []}));
    server.kill_and_restart();
    assert_eq!(server.report(700, end)["moved"], 0);

    let second = server.get("/v1/batches/two/jobs/second").expect(200);
    assert_eq!([&second["starts_at"], &second["booking"]["starts_at"]].map(seconds), [1000, 600]);
    assert_eq!(server.get("/v1/batches/two/schedule").expect(200), promise);
    let ended = &server.bookings("state=ended")[0];
    assert_eq!(
        (seconds(&ended["ends_at"]), &ended["reason"], &ended["metadata"]["run"]),
        (600, &json!("done"), &json!("a;=b"))
    );
    assert_eq!(server.metric("reports_total"), 1.0);
}

#[test]
fn only_a_correction_brings_a_mistaken_end_forward() {
    for (state, field, corrected) in [("running", "expected_end", 1200), ("ended", "ended_at", 150)] {
        let server = two_in_a_row();
        let second_after = |more| {
            server.report(150, json!([news("one", "first", state, more)]));
            server.starts()["second"].take()
        };
        assert_eq!(second_after(json!({field: at(999_999)})), 999_999);
        assert_eq!(second_after(json!({field: at(corrected)})), 999_999);
        assert_eq!(second_after(json!({field: at(corrected), "correction": true})), corrected);
    }
}

#[test]
fn keep_order_in_the_report_of_a_start_holds_for_an_overrun_after_a_restart() {
    let mut server = Server::start(&[]);
    server.add_clusters(&[("a", 8)]);
    server.book("x", 0, json!([job("first", 4, 1000), job("wide", 8, 1000), job("long", 4, 50_000)]));
    let start = json!({"at": at(0), "keep_order": true, "jobs": [news("x", "first", "running", json!({}))]});
    server.post("/v1/calendar/reports", start).expect(200);
    server.kill_and_restart();
    server.post("/v1/clusters/a/heartbeat", json!({"valid_for": 45, "at": at(1061)})).expect(200);
    server.report(1062, json!([news("x", "first", "ended", json!({}))]));
    assert_eq!(server.starts(), json!({"first": 0, "wide": 1062, "long": 2062}));
}

#[test]
fn an_overrun_that_a_heartbeat_finds_after_a_restart_moves_the_jobs_that_it_has_held_up() {
    let mut server = Server::start(&[]);
    server.add_clusters(&[("a", 8)]);
    server.book("x", 0, json!([job("first", 8, 1000), job("short", 8, 100)]));
    server.report(0, json!([news("x", "first", "running", json!({}))]));
    server.kill_and_restart();
    server.post("/v1/clusters/a/heartbeat", json!({"valid_for": 45, "at": at(2000)})).expect(200);
    assert_eq!(server.starts()["short"], 2100);
}

#[test]
fn a_batch_is_planned_around_a_job_that_is_just_past_its_end() {
    let server = Server::start(&[]);
    server.add_clusters(&[("a", 8)]);
    server.book("x", 0, json!([job("first", 8, 1000)]));
    server.report(0, json!([news("x", "first", "running", json!({}))]));
    server.report(1001, json!([]));
    server.book("y", 1001, json!([job("next", 8, 100)]));
    assert_eq!(server.starts()["next"], 1020);
}

#[test]
fn only_one_claimant_gets_a_job_and_the_other_reports_are_taken() {
    let server = two_in_a_row();
    let claim = |cluster, claimant| news("one", "first", "queued", json!({"cluster": cluster, "claimant": claimant}));
    let too_early = json!({"ended_at": at(-5)});
    let reports = json!([
        claim("elsewhere", "me"),
        claim("a", "me"),
        claim("a", "me"),
        claim("a", "you"),
        news("one", "nobody", "ended", json!({})),
        news("none", "first", "ended", json!({})),
        news("one", "first", "running", json!({})),
        news("one", "first", "ended", too_early),
    ]);
    let rejected = &server.report(0, reports)["rejected"];
    assert_eq!(column(rejected, "index"), json!([0, 3, 4, 5, 7]));
    assert_eq!(
        column(rejected, "kind"),
        json!(["other-cluster", "claimed", "not-booked", "not-booked", "contradictory"])
    );
    assert_eq!(column(&server.bookings("state=running"), "claimant"), json!(["me"]));
}

#[test]
fn reassign_keeps_to_a_jobs_list_and_its_batchs_clusters() {
    let server = Server::start(&[]);
    server.add_clusters(&[("a", 8), ("b", 8)]);
    server.reserve("b", "repair", during(0, 9000)).expect(201);
    let listed = json!({"id": "listed", "processors": 8, "duration": 10, "clusters": ["a"]});
    server.book("x", 0, json!([job("first", 8, 1000), listed, job("free", 8, 100)]));
    server.add_clusters(&[("a-newer-one", 8)]);
    server.delete("/v1/clusters/b/reservations/repair").expect(204);
    let answer = server.post("/v1/calendar/reports", json!({"at": at(5), "reassign": true, "jobs": []})).expect(200);
    assert_eq!((&answer["moved"], column(&server.bookings(""), "cluster")), (&json!(1), json!(["a", "b", "a"])));
}

#[test]
fn a_late_retry_with_reassign_moves_nothing_into_the_past() {
    let server = two_in_a_row();
    let start = json!({"at": at(10), "reassign": true, "jobs": [news("one", "first", "running", json!({}))]});
    server.post("/v1/calendar/reports", start.clone()).expect(200);
    server.report(800, json!([news("one", "first", "ended", json!({"ended_at": at(200)}))]));
    assert_eq!(server.post("/v1/calendar/reports", start).expect(200)["moved"], 0);
    assert_eq!(server.starts()["second"], 800);
}

#[test]
fn a_claimed_or_running_job_has_not_ended_until_that_is_reported() {
    for state in ["queued", "running"] {
        let server = Server::start(&["--live", "--retention", "1s"]);
        server.add_clusters(&[("a", 8)]);
        // The second is booked behind the first, and nothing is heard of it.
        for (batch, duration) in [("x", 3), ("silent", 1)] {
            server.open(batch);
            server.submit(batch, "j", 8, duration).expect(201);
            let zero = server.finalize(batch, json!({})).expect(200)["starts_at"].take();
            server.post("/v1/calendar/reports", json!({"at": zero, "jobs": [news("x", "j", state, json!({}))]}));
        }
        eventually("retention has struck", || server.get("/v1/batches/silent").status == 404);
        server.get("/v1/batches/x").expect(200);
        server.change_cluster("a", json!({"processors": 4})).problem(409, "cluster-in-use");
        server.post("/v1/calendar/reports", json!({"jobs": [news("x", "j", "ended", json!({}))]})).expect(200);
        eventually("it goes too", || server.get("/v1/batches/x").status == 404);
    }
}

#[test]
fn a_job_that_turns_out_to_run_on_a_shrunk_cluster_gets_processors_there() {
    let server = Server::start(&["--live"]);
    server.add_clusters(&[("a", 8)]);
    server.import("current", json!([job("left", 4, 1), job("right", 4, 1)]).to_string()).expect(200);
    server.finalize("current", json!({})).expect(200);
    eventually("it can shrink", || server.change_cluster("a", json!({"processors": 4})).status == 200);
    let late = news("current", "right", "running", json!({"expected_end": at(0)}));
    server.post("/v1/calendar/reports", json!({"jobs": [late]})).expect(200);
    assert_eq!(server.bookings("id=right")[0]["first_processor"], 0);
}
