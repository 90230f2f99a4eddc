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
