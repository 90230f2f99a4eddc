//! Scripts, environments and logs.

use crate::support::*;

const ROLES: [&str; 7] = ["admin", "read", "submit", "user/ada", "user/bob", "dispatch/a", "dispatch/b"];

fn with_tokens(options: &[&str]) -> (Server, [Client; 7]) {
    let tokens = ROLES.map(|role| format!("{role}:token-of-the-{role}-role")).join(",");
    let server = Server::start(&[&["--tokens", &tokens, "--log-level", "debug"], options].concat());
    let clients = ROLES.map(|role| server.with("Authorization", &format!("Bearer token-of-the-{role}-role")));
    clients[0].add_clusters(&[("a", 8), ("b", 8)]);
    (server, clients)
}

fn script(id: &str, more: Value) -> Value {
    let secrets = json!({"script": "#!/bin/sh\nhush\n", "arguments": ["hush"], "environment": {"KEY": "hush"}});
    with(with(job(id, 1, 600), secrets), with(json!({"clusters": ["a"]}), more))
}

#[test]
fn only_two_routes_give_them_and_only_to_those_whom_they_concern() {
    let (server, clients) = with_tokens(&[]);
    let [admin, _, submit, ada, _, a, b] = &clients;
    ada.post("/v1/jobs", script("of-ada", json!({}))).expect(201);
    submit.post("/v1/jobs", script("of-nobody", json!({}))).expect(201);
    for (id, allowed) in [("of-ada", "user/ada"), ("of-nobody", "submit")] {
        b.send("PUT", &format!("/v1/jobs/{id}/log"), "x").problem(403, "forbidden");
        assert_eq!(a.send("PUT", &format!("/v1/jobs/{id}/log"), "hush").status, 204);
        for (role, client) in ROLES.iter().zip(&clients) {
            let may = ["admin", "dispatch/a", allowed].contains(role);
            for answer in ["script", "log"].map(|part| client.get(&format!("/v1/jobs/{id}/{part}"))) {
                assert_eq!((answer.status, answer.text.contains("hush")), (if may { 200 } else { 403 }, may), "{role}");
            }
        }
    }
    for path in ["jobs", "jobs/of-ada", "jobs?format=csv", "events", "forecast", "clusters/a/next"] {
        assert!(!admin.get(&format!("/v1/{path}")).text.contains("hush"), "{path}");
    }
    assert!(!server.log().contains("hush"));
}

#[test]
fn a_log_is_the_end_of_whatever_bytes_were_put() {
    let server = one_cluster(&[]);
    server.post("/v1/jobs", job("j", 1, 600)).expect(201);
    assert_eq!(server.get("/v1/jobs/j/log").text, "");
    server.send("PUT", "/v1/jobs/j/log", "first");
    server.send("PUT", "/v1/jobs/j/log", [&[b'x'; 20_000][..], b"\0\xff<b>"].concat());
    let log = server.get("/v1/jobs/j/log");
    assert_eq!(log.text, "x".repeat((16 << 10) - 5) + "\0\u{fffd}<b>");
    assert!(log.header("content-type").starts_with("text/plain"));
    server.send("PUT", "/v1/jobs/absent/log", "x").problem(404, "no-such-job");
}

#[test]
fn an_environment_is_erased_at_the_end_and_the_rest_by_retention() {
    let server = one_cluster(&["--retention", "2s"]);
    let count = |rows: &str| server.database.query(&format!("SELECT count(*) FROM {rows}")).unwrap();
    let array = script("x", json!({"array": "1-2"}));
    server.post("/v1/jobs", array.clone()).expect(201);
    server.send("PUT", "/v1/jobs/x_1/log", "hush");
    server.delete("/v1/jobs/x_1").expect(200);
    server.post("/v1/jobs", script("never", json!({"after_ok": ["x_1"]}))).expect(201);
    assert_eq!(count("job_scripts WHERE environment IS NOT NULL"), 1);
    assert_eq!(server.get("/v1/jobs/x_1/script").expect(200)["environment"], Value::Null);

    eventually("a job that ended after the first element is removed", || server.get("/v1/jobs/never").status == 404);
    assert_eq!(server.get("/v1/jobs/x_2/script").expect(200)["environment"], json!({"KEY": "hush"}));
    server.assert_job("x", json!({"elements": {"waiting": 1, "cancelled": 1}}));
    server.delete("/v1/jobs/x").expect(200);
    assert_eq!(count("job_scripts WHERE environment IS NOT NULL"), 0);
    server.post("/v1/jobs", array.clone()).expect(200);
    server.post("/v1/jobs", with(array, json!({"environment": {"KEY": "other"}}))).problem(409, "job-exists");
    eventually("nothing is left", || ["calendar_jobs", "job_scripts", "job_logs"].map(count) == [0; 3]);
}

#[test]
fn each_owners_scripts_are_limited() {
    let (_server, [_, _, submit, ada, bob, ..]) = with_tokens(&["--max-scripts-per-owner", "1M"]);
    let large = |id: &str| script(id, json!({"script": format!("#!/bin/sh\n{}", "#".repeat(250_000)), "array": "1-9"}));
    for (owner, client) in [("ada", &ada), ("bob", &bob), ("nobody", &submit)] {
        (0..4).for_each(|nth| drop(client.post("/v1/jobs", large(&format!("{owner}{nth}"))).expect(201)));
        client.post("/v1/jobs", large(owner)).problem(409, "too-many-scripts");
        client.post("/v1/jobs", job(&format!("plain-{owner}"), 1, 1)).expect(201);
    }
    ada.delete("/v1/jobs/ada0").expect(200);
    ada.post("/v1/jobs", large("ada")).expect(201);

    ada.delete("/v1/jobs?owner=ada").expect(200);
    let has_script = |id: &str| ada.get(&format!("/v1/jobs/{id}/script")).expect(200)["script"].is_string();
    eventually("the oldest of the five is removed", || !has_script("ada0"));
    assert!(has_script("ada1"));
}

#[test]
fn a_field_that_no_cluster_could_use_is_refused_by_name() {
    let server = one_cluster(&[]);
    let long = "x".repeat(256 << 10);
    for (field, fields) in [
        ("script", json!({"script": "echo"})),
        ("script", json!({"script": "#!/bin/sh\r\n"})),
        ("script", json!({"script": "#!/bin/sh\n\0"})),
        ("script", json!({"script": format!("#!/bin/sh\n{long}")})),
        ("script", json!({"script": "#!/bin/sh", "command": ["true"]})),
        ("arguments", json!({"arguments": []})),
        ("environment", json!({"environment": {"A=B": ""}})),
        ("environment", json!({"environment": {"A": long}})),
        ("stdout", json!({"stdout": "a\nb"})),
        ("signal", json!({"signal": "USR9"})),
        ("array", json!({"array": "5-1"})),
        ("retries", json!({"retries": 101})),
        ("processors", json!({"tasks": 3})),
        ("nodes", json!({"tasks": 1, "nodes": 2})),
        ("tasks", json!({"tasks": 4, "nodes": 1, "tasks_per_node": 2})),
        ("processors", json!({"nodes": 100_000_000, "tasks_per_node": 100_000_000})),
        ("memory", json!({"memory": 1, "memory_per_node": 1})),
        ("gpus", json!({"tasks": 4, "gpus_per_task": 1_000_000})),
    ] {
        assert_eq!(server.post_job(0, "j", 4, 1, fields).problem(422, "invalid")["field"], field);
    }
}
