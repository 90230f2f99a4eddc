//! Shares and forecasts through the API. The core's tests have the finer rules.

use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;

use crate::support::*;

const DAY: i64 = 86_400;
const TOKENS: &str = "admin:the-token-of-the-admin,submit:the-token-of-middleware,user/ada:the-token-of-ada-alone";

fn share(name: &str) -> Value {
    json!({"share": name})
}

fn read(client: &Client, id: &str) -> Value {
    client.get(&format!("/v1/jobs/{id}")).expect(200)
}

fn weigh(client: &Client, name: &str, weight: Value) -> Answer {
    client.send("PATCH", &format!("/v1/shares/{name}"), json!({"weight": weight}).to_string())
}

/// Ada runs the whole cluster for a day, in a tenth of the time that she asks for. Then a job without a share runs.
fn after_adas_day(client: &Client) {
    client.post_job(0, "yesterday", 8, 10 * DAY as u32, share("ada")).expect(201);
    client.tell(0, "yesterday", "running", json!({}));
    client.tell(DAY, "yesterday", "ended", json!({}));
    client.post_job(DAY, "blocker", 8, 30, json!({})).expect(201);
    client.tell(DAY, "blocker", "running", json!({}));
}

#[test]
fn a_job_has_its_owners_share_or_the_one_that_middleware_names() {
    let server = Server::start(&["--tokens", TOKENS]);
    let [admin, middleware, ada] = ["the-admin", "middleware", "ada-alone"]
        .map(|who| server.with("Authorization", &format!("Bearer the-token-of-{who}")));
    admin.add_clusters(&[("a", 8)]);
    let post = |client: &Client, id, more| client.post("/v1/jobs", with(job(id, 1, 60), more));

    assert_eq!(post(&ada, "own", json!({})).expect(201)["share"], "ada");
    assert_eq!(post(&ada, "own", share("ada")).expect(200)["share"], "ada");
    assert!(post(&ada, "other", share("bob")).detail(403, "forbidden").contains("leave share out"));
    assert!(includes(&post(&middleware, "for-ada", share("ada")).expect(201), &json!({"share": "ada", "owner": null})));
    post(&middleware, "for-ada", share("bob")).expect(409);
    assert_eq!(post(&middleware, "none", json!({})).expect(201)["share"], Value::Null);
    ["", "..", "a\nb"].into_iter().for_each(|name| drop(post(&middleware, "bad", share(name)).expect(422)));

    ada.delete("/v1/jobs/for-ada").expect(403);
    assert_eq!(column(&ada.jobs("share=ada"), "id"), json!(["for-ada", "own"]));
    assert_eq!(ada.list("/v1/shares?", 1), json!([ada.get("/v1/shares/ada").expect(200)]));
    [&ada, &middleware].into_iter().for_each(|client| drop(weigh(client, "ada", json!(2)).expect(403)));
    assert_eq!(weigh(&admin, "ada", json!(2)).expect(200)["weight"], 2.0);
    for weight in [json!(0), json!(-1), json!(1e9), json!("2"), Value::Null] {
        weigh(&admin, "ada", weight).expect(422);
    }
    assert!(!admin.get("/metrics").text.contains("ada"));
}

#[test]
fn use_and_weights_survive_a_restart_and_decide_who_goes_next() {
    let mut server = one_cluster(&[]);
    after_adas_day(&server);
    weigh(&server, "idle", json!(0.5)).expect(200);
    server.post_job(DAY, "adas", 8, 3000, share("ada")).expect(201);
    server.post_job(DAY, "bobs", 8, 3600, share("bob")).expect(201);
    server.kill_and_restart();

    let expected = json!([
        {"name": "ada", "weight": 1.0, "waiting": 1, "running": 0, "current_use": 0.0, "recent_use": 0.5},
        {"name": "bob", "waiting": 1, "recent_use": 0.0},
        {"name": "idle", "weight": 0.5, "waiting": 0},
    ]);
    assert!(includes(&server.list("/v1/shares?", 2), &expected));
    let reason = "waiting for other shares' turn, and for 8 processors: all 8 of a are booked";
    assert_eq!(read(&server, "adas")["reason"], reason);
    assert_eq!(column(&server.get("/v1/clusters/a/next").expect(200)["jobs"], "id"), json!(["bobs", "adas"]));
    server.tell(DAY + 5, "blocker", "ended", json!({}));
    assert_eq!(column(&server.jobs(&format!("due_by={}", at(DAY + 5))), "id"), json!(["bobs"]));
}

#[test]
#[ignore = "needs PostgreSQL"]
fn replicas_agree_on_shares() {
    let database = Arc::new(Database::postgres());
    let [first, second] = [(); 2].map(|()| Server::on(database.clone(), &[]));
    first.add_clusters(&[("a", 8)]);
    second.post_job(0, "adas", 8, 60, with(share("ada"), json!({"not_before": at(20 * DAY)}))).expect(201);
    after_adas_day(&first);
    weigh(&second, "ada", json!(3)).expect(200);
    let shares = first.list("/v1/shares?", 10);
    assert!(includes(&shares, &json!([{"name": "ada", "weight": 3.0, "waiting": 1, "recent_use": 0.5}])));
    assert_eq!(second.list("/v1/shares?", 10), shares);
}

#[test]
fn the_expected_start_is_in_reads_lists_and_the_chart_and_follows_each_change() {
    let server = one_cluster(&[]);
    after_adas_day(&server);
    let promise = server.post_job(DAY, "first", 8, 3000, share("ada")).expect(201)["promised_start"].clone();
    server.post_job(DAY, "second", 8, 3000, share("ada")).expect(201);
    assert!(seconds(&promise) > DAY + 10_000);
    assert_eq!(seconds(&read(&server, "second")["expected_start"]), DAY + 30 + 300);
    assert_eq!(column(&server.jobs("state=waiting"), "expected_start"), json!([at(DAY + 330), at(DAY + 30)]));
    assert_eq!(column(&server.get("/v1/forecast?limit=1").expect(200)["jobs"], "id"), json!(["first"]));

    let chart =
        |query| server.get(&format!("/v1/calendar?format=svg&from={}&to={}{query}", at(DAY), at(DAY + 1000))).text;
    assert!(chart("").contains("2 waiting") && chart("").contains("expected times"));
    assert!(chart("&id=second").contains("1 waiting"));
    assert!(!chart("&times=promised").contains("2 waiting") && !chart("&times=promised").contains("expected times"));

    server.delete(&format!("/v1/jobs/first?at={}", at(DAY))).expect(200);
    assert_eq!(seconds(&read(&server, "second")["expected_start"]), DAY + 30);
    server.tell(DAY, "second", "queued", json!({}));
    assert_eq!(seconds(&read(&server, "second")["expected_start"]), DAY + 30);
    server.tell(DAY, "second", "queued", json!({"expected_start": at(3 * DAY)}));
    assert_eq!(seconds(&read(&server, "second")["expected_start"]), 3 * DAY);
    server.tell(DAY + 40, "second", "running", json!({}));
    assert_eq!(read(&server, "second")["expected_start"], Value::Null);

    for path in ["/v1/forecast?limit=0", "/v1/clusters/a/next?per_share=1001", "/v1/calendar?format=svg&times=now"] {
        server.get(path).expect(422);
    }
    server.get("/v1/clusters/unknown/next").expect(404);
}

#[test]
fn a_job_with_a_loose_promise_is_due_at_its_not_before_without_any_request() {
    for at in [Value::Null, json!(Timestamp::now().to_string())] {
        let server = one_cluster(&[]);
        let soon = Timestamp::now() + Duration::from_secs(3);
        let large = with(job("large", 8, 100_000), json!({"share": "ada", "not_before": soon.to_string(), "at": at}));
        let posted = server.post("/v1/jobs", large).expect(201);
        assert!(seconds(&posted["promised_start"]) > seconds(&posted["not_before"]) + DAY || posted["due"] == true);
        eventually("it is due", || read(&server, "large")["due"] == true);
    }
}
