//! Dependencies, holds, new durations and retries.

use std::sync::Arc;

use crate::support::*;

#[test]
fn the_first_end_decides_and_its_consequences_are_stored() {
    let mut server = one_cluster(&[]);
    for id in ["a", "b"] {
        server.post_job(0, id, 1, 100, json!({})).expect(201);
    }
    server.post_job(0, "both", 1, 100, json!({"after_ok": ["a"], "after_any": ["b", "b"]})).expect(201);
    server.post_job(0, "rescue", 1, 100, json!({"after_not_ok": ["a"], "array": "1-2"})).expect(201);
    server.post_job(0, "last", 1, 100, json!({"after_ok": ["rescue"]})).expect(201);
    assert!(
        server.post_job(0, "x", 1, 1, json!({"after_any": ["x"]})).detail(422, "unknown-job").contains("after_any")
    );
    server.assert_job("both", json!({"after_any": ["b"], "reason": "waiting for job a to succeed, and for 1 more"}));

    server.tell(10, "a", "ended", json!({"exit_code": 0}));
    server.kill_and_restart();
    server.tell(20, "a", "ended", json!({"exit_code": 1, "correction": true}));
    server.assert_job("both", json!({"promised_start": null, "reason": "waiting for job b to end"}));
    server.assert_job(
        "rescue_2",
        json!({"outcome": "cancelled", "reason": "its dependency on job a can no longer be met"}),
    );
    server.assert_job(
        "last",
        json!({"outcome": "cancelled", "reason": "its dependency on job rescue can no longer be met"}),
    );
    server.delete(&format!("/v1/jobs/b?at={}", at(30))).expect(200);
    server.assert_job("both", json!({"promised_start": at(30), "due": true}));
}

#[test]
fn a_changed_job_keeps_its_promise_on_record_and_its_submission_can_be_repeated() {
    let mut server = Server::start(&[]);
    server.post("/v1/clusters", json!({"name": "a", "processors": 8, "max_duration": 1000})).expect(201);
    let submit = |server: &Server, duration| server.post_job(0, "j", 8, duration, json!({}));
    submit(&server, 100).expect(201);
    server.change_job(1, "j", json!({"duration": 1001})).problem(422, "too-long");
    server.change_job(1, "j", json!({"held": true, "duration": 200})).expect(200);
    server.kill_and_restart();
    server.assert_job("j", json!({"held": true, "cluster": null, "starts_at": null, "promised_start": at(0)}));
    let released = server.change_job(5, "j", json!({"held": false, "duration": "5m"})).expect(200);
    assert!(
        includes(&released, &json!({"starts_at": at(5), "ends_at": at(305), "promised_start": at(0)})),
        "{released}"
    );

    assert_eq!(submit(&server, 100).expect(200)["duration"], 300);
    submit(&server, 300).problem(409, "job-exists");
    let stale_claim = json!([{"id": "j", "state": "queued", "claimant": "one", "duration": 100}]);
    assert_eq!(server.report(6, stale_claim)["rejected"][0]["kind"], "contradictory");
}

#[test]
fn a_queued_job_changes_only_if_its_cluster_returns_it() {
    let mut server = one_cluster(&[]);
    let news = |server: &Server| server.get("/v1/clusters/a/news").expect(200)["cursor"].clone();
    for id in ["returned", "started"] {
        server.post_job(0, id, 1, 100, json!({})).expect(201);
        server.tell(0, id, "queued", json!({"claimant": "one"}));
        let before = news(&server);
        server.change_job(1, id, json!({"held": true, "duration": 200})).expect(200);
        assert_ne!(news(&server), before);
    }
    server.kill_and_restart();
    server.assert_job("started", json!({"state": "queued", "recalled": true, "held": true, "duration": 100}));
    server.tell(2, "returned", "returned", json!({"claimant": "one"}));
    server.tell(2, "started", "running", json!({}));
    server.assert_job("returned", json!({"cluster": null, "recalled": false, "held": true, "duration": 200}));
    server.assert_job("started", json!({"recalled": false, "held": false, "duration": 100}));
    server.change_job(3, "started", json!({"held": true})).problem(409, "job-started");
}

#[test]
fn an_interrupted_job_waits_again_and_its_dependents_wait_on() {
    let mut server = one_cluster(&[]);
    server.post_job(0, "j", 1, 100, json!({"retries": 1})).expect(201);
    server.post_job(0, "next", 1, 100, json!({"after_any": ["j"]})).expect(201);
    server.tell(0, "j", "queued", json!({"claimant": "one", "external_id": "7"}));
    server.tell(1, "j", "running", json!({"output": "/o"}));
    server.tell(9, "j", "ended", json!({"interrupted": true, "reason": "NODE_FAIL"}));
    server.kill_and_restart();
    server.tell(10, "j", "running", json!({"claimant": "one"}));

    let attempt = json!({"cluster": "a", "claimant": "one", "external_id": "7", "output": "/o", "reason": "NODE_FAIL",
        "started_at": at(1), "ended_at": at(9)});
    server.assert_job("j", json!({"state": "waiting", "due": true, "output": null, "attempts": [attempt]}));
    server.assert_job("next", json!({"cluster": null}));
    server.tell(11, "j", "queued", json!({"claimant": "two"}));
    server.tell(12, "j", "ended", json!({"claimant": "two", "interrupted": true}));
    let states = json!(["waiting", "queued", "running", "waiting", "queued", "ended"]);
    assert_eq!(column(&server.events("id=j"), "state"), states);
    server.assert_job("j", json!({"outcome": "failed"}));
    server.assert_job("next", json!({"cluster": "a"}));
}

/// Makes the same random changes on a server that stays up, and on one that has to read each from its database.
fn assert_planned_alike(mut others: Vec<Server>, before_each: impl Fn(&mut Server)) {
    let alone = Server::start(&[]);
    for server in [&alone, &others[0]] {
        let cluster = json!({"name": "a", "processors": 8, "nodes": 2, "node_processors": 4, "features": ["ib"]});
        server.post("/v1/clusters", cluster).expect(201);
        server.add_clusters(&[("b", 4)]);
    }
    let mut rng = fastrand::Rng::with_seed(2);
    let mut ids = vec!["absent".to_string()];
    for step in 0..120 {
        let time = 20 * step;
        let id = format!("j{step}");
        let earlier = ids[rng.usize(ids.len().saturating_sub(8)..ids.len())].clone();
        let mut fields = json!({"retries": 1, "array": rng.choice([None, None, Some("1-3"), Some("1-3%1")])});
        let more = [
            ("after_ok", json!([earlier])),
            ("after_any", json!([earlier])),
            ("features", json!(["ib"])),
            ("nodes", json!(2)),
        ];
        fields
            .as_object_mut()
            .unwrap()
            .extend(more.into_iter().filter(|_| rng.u8(..4) == 0).map(|(name, value)| (name.into(), value)));
        let change = json!({"held": rng.u8(..3) == 0, "duration": rng.choice([None, Some(50), Some(900)])});
        let report = json!([{"id": earlier, "state": rng.choice(["queued", "returned", "running", "ended", "ended"]),
            "exit_code": rng.i32(0..3) / 2, "interrupted": rng.u8(..3) == 0}]);
        let kind = rng.u8(..12);

        let other = rng.usize(..others.len());
        before_each(&mut others[other]);
        for server in [&alone, &others[other]] {
            match kind {
                0..3 => drop(server.post_job(time, &id, 4, 500, fields.clone())),
                3..5 => drop(server.change_job(time, &earlier, change.clone())),
                5 => drop(server.delete(&format!("/v1/jobs/{earlier}?at={}", at(time)))),
                _ => drop(server.report(time, report.clone())),
            }
        }
        if kind < 3 {
            ids.extend(
                fields["array"]
                    .is_string()
                    .then(|| [1, 2, 3].map(|index| format!("{id}_{index}")))
                    .into_iter()
                    .flatten(),
            );
            ids.push(id);
        }
    }
    let plan = |server: &Server| {
        let fields =
            ["id", "state", "outcome", "cluster", "starts_at", "reason", "held", "duration", "attempts", "elements"];
        ["", "fold_arrays=true"].map(|query| server.jobs(query)).map(|jobs| fields.map(|field| column(&jobs, field)))
    };
    others.iter().for_each(|other| assert_eq!(plan(other), plan(&alone)));
    assert_eq!(others[0].events(""), alone.events(""));
    assert!(alone.jobs("").as_array().unwrap().iter().any(|job| job["attempts"] != json!([])));
}

#[test]
fn a_kill_between_any_two_changes_alters_nothing() {
    assert_planned_alike(vec![Server::start(&[])], Server::kill_and_restart);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn replicas_follow_a_workflow_as_one_process_would() {
    let database = Arc::new(Database::postgres());
    assert_planned_alike(vec![Server::on(database.clone(), &[]), Server::on(database, &[])], |_| ());
}

#[test]
fn a_kill_while_an_array_is_stored_leaves_all_of_it_or_none() {
    let mut server = one_cluster(&[]);
    let array = with(job("x", 1, 100), json!({"array": "1-3000", "script": "#!/bin/sh\n"}));
    for pause in [0, 50, 100, 200, 400] {
        let _client = server.begin_post("/v1/jobs", &array.to_string(), array.to_string().len());
        std::thread::sleep(std::time::Duration::from_millis(pause));
        server.kill_and_restart();
        let counts = ["calendar_jobs", "events", "job_scripts"]
            .map(|table| server.database.query(&format!("SELECT count(*) FROM {table}")).unwrap());
        assert!([[0, 0, 0], [3001, 3001, 1]].contains(&counts), "{counts:?}");
    }
    assert!(server.post("/v1/jobs", array).status < 300);
    server.assert_job("x", json!({"elements": {"waiting": 3000}}));
}
