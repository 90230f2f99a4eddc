//! Clusters' nodes, features and preference.

use crate::support::*;

fn command(id: &str, processors: u32) -> Value {
    with(job(id, processors, 60), json!({"command": ["true"]}))
}

#[test]
fn they_are_kept_changed_and_taken_from_the_services_own_list() {
    let mut server = Server::start(&[]);
    let given = json!({"name": "a", "processors": 24, "nodes": 3, "node_processors": 8, "node_memory": "4G",
        "node_gpus": 0, "features": ["ib", "a100", "ib"], "preference": -3});
    server.post("/v1/clusters", given.clone()).expect(201);
    server.kill_and_restart();
    let kept = with(given, json!({"node_memory": 4096, "features": ["a100", "ib"]}));
    assert!(includes(&server.get("/v1/clusters/a").expect(200), &kept));

    let list = server.get("/v1/clusters").expect(200);
    let other = Server::start(&[]);
    other.post("/v1/import/clusters", list.clone()).expect(200);
    assert_eq!(other.get("/v1/clusters").expect(200), list);

    let change = json!({"node_memory": null, "features": [], "preference": 2});
    assert!(includes(&server.change_cluster("a", change.clone()).expect(200), &with(kept, change)));
    for wrong in [json!({"features": ["a,b"]}), json!({"preference": 0.5}), json!({"node_processors": 0})] {
        server.change_cluster("a", wrong).problem(422, "invalid");
    }
}

#[test]
fn a_command_goes_where_a_node_can_hold_it_or_is_refused_at_once() {
    let mut server = Server::start(&[]);
    for (name, node) in [("small", 8), ("large", 16)] {
        server.post("/v1/clusters", json!({"name": name, "processors": 32, "node_processors": node})).expect(201);
    }
    let refusal = server.post("/v1/jobs", command("wide", 20)).expect(422);
    let detail = refusal["detail"].as_str().unwrap();
    assert!(detail.contains("one node") && detail.contains("at most 16"), "{detail}");

    for id in ["first", "second", "third"] {
        assert_eq!(server.post("/v1/jobs", command(id, 12)).expect(201)["cluster"], "large");
    }
    server.kill_and_restart();
    server.change_cluster("large", json!({"drained": true})).expect(200);
    assert_eq!(column(&server.jobs(""), "cluster"), json!([null, null, null]));
    assert_eq!(server.post("/v1/jobs", job("by-count", 20, 60)).expect(201)["cluster"], "small");
}

#[test]
fn a_file_with_nodes_repeats_a_cluster_that_was_added_without_them() {
    let server = Server::start(&[]);
    server.add_clusters(&[("a", 8)]);
    let file = "name,processors,nodes,node_processors,features\na,8,2,4,batch\n";
    let report = server.send("POST", "/v1/import/clusters", file).expect(200);
    assert_eq!((&report["duplicates"], report["warnings"].as_array().unwrap().len()), (&json!(1), 2), "{report}");
    assert_eq!(server.change_cluster("a", json!({"preference": 1})).expect(200)["nodes"], Value::Null);
    server.send("POST", "/v1/import/clusters", file).expect(200);
}

#[test]
fn a_job_of_several_tasks_goes_only_where_its_nodes_and_features_are() {
    let mut server = Server::start(&[]);
    let thin = json!({"name": "thin", "processors": 24, "nodes": 3, "node_processors": 8, "node_memory": 100, "preference": 1});
    let fat = json!({"name": "fat", "processors": 32, "nodes": 2, "node_processors": 16, "features": ["ib"]});
    for cluster in [thin, fat] {
        server.post("/v1/clusters", cluster).expect(201);
    }
    let cases = [
        (json!({"tasks": 2}), "fat"),
        (json!({"tasks": 4}), "thin"),
        (json!({"tasks": 4, "nodes": 3}), "fat"),
        (json!({"tasks": 4, "tasks_per_node": 2}), "fat"),
        (json!({"tasks": 4, "memory_per_node": 101}), "fat"),
        (json!({"tasks": 4, "features": ["ib"]}), "fat"),
    ];
    for (nth, (fields, cluster)) in cases.into_iter().enumerate() {
        let id = format!("j{nth}");
        let answer = server.post_job(0, &id, 20, 10, with(fields.clone(), json!({"held": true})));
        if fields["nodes"] == 3 {
            assert!(answer.detail(422, "not-enough").contains("3 nodes"));
            continue;
        }
        server.kill_and_restart();
        assert_eq!(server.change_job(0, &id, json!({"held": false})).expect(200)["cluster"], cluster, "{fields}");
        server.delete(&format!("/v1/jobs/{id}?at={}", at(0))).expect(200);
    }
    assert!(server.post_job(0, "j", 1, 10, json!({"features": ["t4"]})).detail(422, "not-enough").contains("t4"));
}

#[test]
fn a_dispatcher_of_an_earlier_release_gets_no_job_that_it_would_run_wrongly() {
    let server = one_cluster(&[]);
    let heartbeat =
        |time, more| server.post("/v1/clusters/a/heartbeat", with(json!({"valid_for": 45, "at": at(time)}), more));
    assert_eq!(heartbeat(0, json!({})).expect(200)["runs_scripts"], false);
    let plain = json!({"command": ["true"], "name": "n", "retries": 1, "tasks": 1, "nodes": 1, "after_any": []});
    assert_eq!(server.post_job(0, "plain", 1, 10, plain).expect(201)["cluster"], "a");
    let fields = [
        json!({"script": "#!/bin/sh"}),
        json!({"environment": {}}),
        json!({"stdout": "o"}),
        json!({"stderr": "e"}),
        json!({"signal": "USR1"}),
        json!({"tasks": 1}),
        json!({"exclusive": true}),
        json!({"memory_per_node": 0}),
        json!({"array": "1"}),
    ];
    for (nth, fields) in fields.iter().enumerate() {
        server.post_job(0, &format!("j{nth}"), 1, 10, fields.clone()).expect(201);
    }
    assert_eq!(server.ids("cluster=a"), "plain");
    assert!(server.jobs("id=j0")[0]["reason"].as_str().unwrap().contains("does not run scripts"));
    assert_eq!(heartbeat(45, json!({"runs_scripts": true})).expect(200)["runs_scripts"], true);
    assert_eq!(server.jobs("cluster=a").as_array().unwrap().len(), 1 + fields.len());
}
