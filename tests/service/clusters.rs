use crate::support::*;

#[test]
fn adding_is_safe_to_repeat() {
    let server = Server::start(&[]);
    let add = |processors| server.post("/v1/clusters", json!({"name": "a", "processors": processors}));
    let cluster = add(8).expect(201);
    assert_eq!(
        cluster,
        json!({"name": "a", "processors": 8, "drained": false, "speed": 1.0, "max_duration": null, "memory": null, "gpus": 0,
            "nodes": null, "node_processors": null, "node_memory": null, "node_gpus": null, "features": [], "preference": 0,
            "online": true, "offline_reason": null, "runs_scripts": true})
    );
    assert_eq!(add(8).expect(200), cluster);
    assert_eq!(add(9).problem(409, "cluster-exists")["processors"], 8);
    assert_eq!(add(100_000_001).problem(422, "invalid")["field"], "processors");
    assert_eq!(server.get("/v1/clusters/a").expect(200), cluster);
}

#[test]
fn a_speed_in_quotes_is_refused_in_plain_words() {
    let answer = Server::start(&[]).post("/v1/clusters", json!({"name": "a", "processors": 1, "speed": "2"}));
    assert_eq!(answer.problem(422, "invalid")["detail"], "speed: invalid type: string \"2\", expected a number");
}

#[test]
fn any_name_stays_text_and_lists_are_paged_in_byte_order() {
    let server = Server::start(&[]);
    let names = ["'; DROP TABLE clusters; --", "?$1", "Z", "a/b c", "import", "é"];
    server.add_clusters(&names.map(|name| (name, 1)));
    assert_eq!(column(&server.list("/v1/clusters", 2), "name"), json!(names));
    assert_eq!(server.get("/v1/clusters/a%2Fb%20c").expect(200)["name"], "a/b c");
    for query in ["limit=0", "limit=10001", "cursor=xyz", "cursor=00", "offset=1"] {
        server.get(&format!("/v1/clusters?{query}")).problem(422, "invalid");
    }
}

#[test]
fn a_cluster_in_use_can_grow_but_not_shrink_or_go() {
    let server = Server::with_batch(&[]);
    server.change_cluster("b", json!({"processors": 7, "drained": true})).problem(409, "cluster-in-use");
    server.delete("/v1/clusters/b").problem(409, "cluster-in-use");
    assert_eq!(server.change_cluster("b", json!({"processors": 16})).expect(200)["drained"], false);
    assert!(server.submit("x", "wide", 16, 1).detail(422, "too-wide").contains("fixed its clusters when it opened"));

    assert!(server.import("x", "cpus,runtime\n16,1\n").detail(422, "invalid-rows").contains("fixed its clusters"));

    let schedule = server.finalize("x", json!({})).expect(200);
    server.delete("/v1/clusters/b").expect(204);
    server.delete("/v1/clusters/b").problem(404, "no-such-cluster");
    assert_eq!(server.get("/v1/batches/x/schedule").expect(200), schedule);
}

#[test]
fn a_drain_reaches_open_batches_and_is_flagged_in_their_schedules() {
    let server = Server::with_batch(&[]);
    assert_eq!(server.submit("x", "early", 8, 10).expect(201)["cluster"], "b");
    server.change_cluster("b", json!({"drained": true})).expect(200);
    assert_eq!(column(&server.post("/v1/batches", json!({})).expect(201)["clusters"], "name"), json!(["a", "c"]));

    let look_ahead = |options| server.post("/v1/batches/x/finalize?dry_run=true", options).expect(200);
    let kept = look_ahead(json!({}));
    assert_eq!((&kept["clusters"][1]["jobs"][0]["drained"], &kept["guarantee"]), (&json!(true), &json!(10)));
    let moved = look_ahead(json!({"reassign": true}));
    assert_eq!((&moved["clusters"][2]["jobs"][0]["moved_from"], &moved["guarantee"]), (&json!("b"), &json!(null)));

    assert_eq!(server.submit("x", "late", 8, 10).expect(201)["cluster"], "c");
    assert_eq!(look_ahead(json!({}))["guarantee"], json!(null));
}

#[test]
fn a_cluster_file_is_all_or_nothing() {
    let server = Server::start(&[]);
    let import = |file| server.send("POST", "/v1/import/clusters", file);
    assert!(includes(&import("name,cores\na,4\nb,8\n").expect(200), &json!({"imported": 2, "duplicates": 0})));
    import("name,cores\nc,4\nb,9\n").problem(409, "cluster-exists");
    assert!(import("name,cores\nc,4\nc,8\n").detail(409, "cluster-exists").contains("\"c\" twice"));
    import("name,cores\nc,4\nd,many\n").problem(422, "invalid-rows");
    assert!(includes(
        &import(r#"[{"name": "b", "processors": 8}]"#).expect(200),
        &json!({"imported": 0, "duplicates": 1})
    ));
    assert_eq!(column(&server.list("/v1/clusters", 100), "name"), json!(["a", "b"]));
}

#[test]
fn a_cluster_that_is_added_again_with_other_amounts_is_told_those_that_it_has() {
    let server = Server::start(&[]);
    let amounts = json!({"memory": "2G", "gpus": 2, "node_memory": "1G", "node_gpus": 1, "preference": 3});
    let mut cluster = json!({"name": "a", "processors": 8});
    cluster.as_object_mut().unwrap().extend(amounts.as_object().unwrap().clone());
    server.post("/v1/clusters", cluster.clone()).expect(201);
    cluster["memory"] = "4G".into();
    let detail = server.post("/v1/clusters", cluster).detail(409, "cluster-exists");
    assert!(detail.contains("memory 2048M, gpus 2, node_memory 1024M, node_gpus 1, preference 3"), "{detail}");
}

#[test]
fn usage_counts_each_clusters_jobs_and_the_processors_that_are_taken_now() {
    let server = Server::with_batch(&[]);
    server.reserve("a", "now", during(0, 100)).expect(201);
    server.reserve("b", "later", during(50, 100)).expect(201);
    for (id, processors) in [("runs", 3), ("waits", 4)] {
        server.post_job(0, id, processors, 600, json!({"clusters": ["a"]})).expect(201);
    }
    server.tell(0, "runs", "running", json!({}));
    let expected = json!([
        {"name": "a", "processors": 4, "waiting": 1, "running": 1, "processors_in_use": 3, "processors_reserved": 1},
        {"name": "b", "processors": 8, "waiting": 0, "running": 0, "processors_in_use": 0, "processors_reserved": 0},
        {"name": "c", "processors": 8, "waiting": 0, "running": 0, "processors_in_use": 0, "processors_reserved": 0},
    ]);
    assert_eq!(server.get("/v1/usage").expect(200)["clusters"], expected);
}
