use crate::support::*;

const ROLES: [&str; 5] = ["read", "user/ada", "dispatch/name", "submit", "admin"];

fn token(role: &str) -> String {
    format!("secret-of-the-{role}-role")
}

/// The manual's table, stated apart from the code's rule. The first is the role that the OpenAPI document names.
fn roles_for(operation: &str) -> Option<&'static [&'static str]> {
    Some(match operation {
        "health" | "readiness" | "openapi" => return None,
        "list_clusters" | "get_cluster" | "list_batches" | "get_batch" | "list_jobs" | "get_job" | "get_schedule"
        | "compare_policies" | "list_bookings" | "get_reservation" | "get_defaults" | "metrics"
        | "list_calendar_jobs" | "get_calendar_job" | "list_events" | "get_news" | "list_next_jobs"
        | "get_forecast" | "list_shares" | "get_share" | "get_usage" | "get_me" => &ROLES,
        "get_job_script" | "get_job_log" => &ROLES[1..],
        "submit_single_job" | "cancel_calendar_job" | "cancel_single_jobs" | "change_single_job" | "signal_job" => {
            &["submit", "user/ada", "admin"]
        }
        "report_jobs" | "reserve" | "delete_reservation" | "send_heartbeat" | "put_job_log" => {
            &["submit", "dispatch/name", "admin"]
        }
        "open_batch" | "submit_job" | "import_jobs" | "cancel_job" | "finalize_batch" => &["submit", "admin"],
        "add_cluster" | "change_cluster" | "delete_cluster" | "import_clusters" | "delete_batch" | "change_share" => {
            &["admin"]
        }
        new => panic!("decide which role {new} needs"),
    })
}

fn bearer(server: &Server, role: &str) -> Client {
    server.with("Authorization", &format!("Bearer {}", token(role)))
}

#[test]
fn a_user_and_a_dispatcher_act_only_for_themselves() {
    let roles = ["admin", "user/ada", "user/bob", "dispatch/a", "dispatch/b"];
    let server = Server::start(&["--tokens", &roles.map(|role| format!("{role}:{}", token(role))).join(",")]);
    let [admin, ada, bob, a, b] = roles.map(|role| bearer(&server, role));
    admin.add_clusters(&[("a", 8), ("b", 16)]);
    assert_eq!(ada.post("/v1/jobs", job("j", 1, 10)).expect(201)["owner"], "ada");
    bob.post("/v1/jobs", job("j", 1, 10)).problem(409, "job-exists");
    assert_eq!(
        [bob.jobs("owner=ada"), bob.events("owner=ada"), bob.jobs("owner=bob")].map(|list| column(&list, "id")),
        [json!(["j"]), json!(["j"]), json!([])]
    );

    let forbidden = [
        bob.delete("/v1/jobs/j"),
        bob.send("PATCH", "/v1/jobs/j", json!({"held": true}).to_string()),
        ada.change_job(0, "j", json!({"held": true})),
        ada.delete(&format!("/v1/jobs?owner=ada&at={}", at(0))),
        ada.delete(&format!("/v1/jobs/j?at={}", at(0))),
        ada.post_job(0, "k", 1, 10, json!({})),
        b.post("/v1/clusters/a/heartbeat", json!({"valid_for": 0})),
        b.reserve("a", "r", during(0, 1)),
        b.delete("/v1/clusters/a/reservations/r"),
        a.post("/v1/clusters/a/heartbeat", json!({"valid_for": 0, "at": at(0)})),
        a.reserve("a", "r", with(during(0, 1), json!({"at": at(0)}))),
        a.post("/v1/calendar/reports", json!({"jobs": [], "at": at(0)})),
        a.post("/v1/calendar/reports", json!({"jobs": [], "reassign": true})),
    ];
    forbidden.iter().for_each(|answer| drop(answer.problem(403, "forbidden")));
    for query in ["owner=ada", "share=ada"] {
        assert_eq!(bob.delete(&format!("/v1/jobs?{query}")).expect(200), json!({"cancelled": 0}));
    }
    assert_eq!(ada.get("/v1/me").expect(200), json!({"role": "user", "owner": "ada", "cluster": null}));
    assert_eq!(b.get("/v1/me").expect(200), json!({"role": "dispatch", "owner": null, "cluster": "b"}));
    let rejected = |dispatcher: &Client, cluster| {
        let report = json!({"jobs": [{"id": "j", "state": "running", "cluster": cluster}]});
        column(&dispatcher.post("/v1/calendar/reports", report).expect(200)["rejected"], "kind")
    };
    assert_eq!([rejected(&b, "b"), rejected(&b, "a"), rejected(&a, "b")], [(); 3].map(|()| json!(["other-cluster"])));
    assert_eq!(rejected(&a, "a"), json!([]));
    assert_eq!(ada.delete("/v1/jobs/j").expect(200)["cancelling"], true);
}

#[test]
fn every_route_with_every_role() {
    let database = Database::new();
    let file = database.beside("tokens");
    let entries: String = ROLES[..4].iter().map(|role| format!("{role}:{}\r\n", token(role))).collect();
    std::fs::write(&file, format!("# the team\r\n{entries}")).unwrap();
    let admin = format!("admin:{}", token("admin"));
    let server =
        Server::on(database, &["--tokens-file", file.to_str().unwrap(), "--tokens", &admin, "--log-level", "debug"]);
    let bearer = |role| bearer(&server, role);

    let document = server.get("/openapi.json").expect(200);
    for (route, item) in document["paths"].as_object().unwrap() {
        for (method, operation) in item.as_object().unwrap() {
            let needed = roles_for(operation["operationId"].as_str().unwrap());
            assert_eq!(operation["x-role"].as_str(), needed.and_then(|roles| roles[0].split('/').next()));
            let status =
                |client: &Client| client.send(&method.to_uppercase(), &route.replace(['{', '}'], ""), "").status;
            for stranger in [Client::clone(&server), bearer("guessed")] {
                assert_eq!(status(&stranger) == 401, needed.is_some(), "{method} {route}");
            }
            for role in ROLES {
                let is_enough = needed.is_none_or(|needed| needed.contains(&role));
                let status = status(&bearer(role));
                assert!(
                    if is_enough { ![401, 403].contains(&status) } else { status == 403 },
                    "{role}: {method} {route}"
                );
            }
        }
    }
    assert_eq!(server.get("/v1/clusters").header("www-authenticate"), "Bearer");
    server.with("Host", "grid.example").get("/").expect(200);
    assert!(!server.log().contains("secret"));
}

#[test]
fn without_tokens_other_sites_and_hosts_are_refused() {
    let server = Server::with_batch(&["--allowed-hosts", "scheduler"]);
    for (header, value) in [("Origin", "https://other.example"), ("Origin", "null"), ("Sec-Fetch-Site", "same-site")] {
        server.with(header, value).submit("x", "j", 1, 1).problem(403, "cross-site");
    }
    for host in ["other.example", "localhost.other.example", "192.0.2.1"] {
        server.with("Host", host).get("/v1/clusters").problem(403, "foreign-host");
    }
    for host in ["localhost:1", "[::1]:8080", "Scheduler:8080"] {
        server.with("Host", host).get("/v1/clusters").expect(200);
    }
    server.with("Origin", &format!("http://{}", server.address)).submit("x", "j", 1, 1).expect(201);
    server.with("Sec-Fetch-Site", "cross-site").get("/").expect(200);
}

#[test]
fn unsafe_settings_stop_the_start() {
    assert!(failure(&["--listen", "0.0.0.0:0"]).contains("--allow-unauthenticated"));
    assert!(failure(&["--tokens-file", "/dev/null"]).contains("there are none"));
    for tokens in ["secret-without-any-role", "admin:secret", "read:secret-with-two-roles,admin:secret-with-two-roles"]
    {
        let message = failure(&["--tokens", tokens]);
        assert!(message.contains("entry") && !message.contains("secret"), "{message}");
    }
}
