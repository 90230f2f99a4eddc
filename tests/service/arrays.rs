//! Arrays, and finding and cancelling many jobs at once.

use crate::support::*;

const FIRST_NUMBER: u64 = 1 << 26;

#[test]
fn an_array_lets_its_elements_go_in_turn_and_ends_with_them() {
    let mut server = one_cluster(&[]);
    let fields =
        json!({"array": "1-7:2%2", "name": "fit", "command": ["run"], "metadata": {"a": 1}, "clusters": ["a"]});
    let array = server.post_job(0, "x", 1, 100, fields.clone()).expect(201);
    assert!(includes(&array, &json!({"number": FIRST_NUMBER, "cluster": null, "elements": {"waiting": 4}})), "{array}");
    server.assert_job(
        "x_3",
        with(fields.clone(), json!({"number": FIRST_NUMBER + 2, "array_id": "x", "array_index": 3})),
    );
    server.assert_job("x_5", json!({"cluster": null, "reason": "waiting for its turn: its array runs 2 at a time"}));
    assert_eq!(server.report(1, json!([{"id": "x", "state": "running"}]))["rejected"][0]["kind"], "not-booked");

    server.tell(1, "x_1", "running", json!({}));
    server.change_job(2, "x_3", json!({"held": true})).expect(200);
    server.kill_and_restart();
    assert_eq!(server.ids(&format!("due_by={}", at(2))), "x_5");
    server.assert_job("x", json!({"state": "running", "elements": {"waiting": 3, "running": 1}}));
    server.tell(3, "x_1", "ended", json!({"exit_code": 7}));
    server.kill_and_restart();
    server.tell(4, "x_5", "ended", json!({"exit_code": 0}));
    server.delete(&format!("/v1/jobs/x?at={}", at(5))).expect(200);

    let elements = json!({"ended": 4, "succeeded": 1, "cancelled": 2});
    server.assert_job("x", json!({"state": "ended", "outcome": "failed", "exit_code": 7, "elements": elements}));
    assert_eq!(column(&server.events("id=x"), "state"), json!(["waiting", "ended"]));
    assert_eq!(server.post_job(6, "x", 1, 100, fields).expect(200)["state"], "ended");
}

#[test]
fn a_wait_for_an_array_is_answered_at_the_end_of_its_last_element() {
    let server = one_cluster(&[]);
    server.post_job(0, "x", 1, 100, json!({"array": "1,2"})).expect(201);
    std::thread::scope(|scope| {
        let waiter = scope.spawn(|| server.get("/v1/jobs/x?wait=60s").expect(200));
        ["x_2", "x_1"].into_iter().for_each(|id| server.tell(1, id, "ended", json!({"exit_code": 0})));
        assert_eq!(waiter.join().unwrap()["outcome"], "succeeded");
    });
}

#[test]
fn an_array_is_taken_whole_or_not_at_all() {
    let tokens = "user/ada:the-token-of-ada-herself,admin:the-token-of-the-admin";
    let server = Server::start(&["--max-waiting-jobs", "15", "--max-waiting-jobs-per-owner", "10", "--tokens", tokens]);
    let ada = server.with("Authorization", "Bearer the-token-of-ada-herself");
    let admin = server.with("Authorization", "Bearer the-token-of-the-admin");
    admin.add_clusters(&[("a", 8)]);
    let post = |client: &Client, id: &str, array: Option<&str>| {
        client.post("/v1/jobs", with(job(id, 1, 9), json!({"array": array})))
    };
    post(&ada, "x_10", None).expect(201);
    assert!(post(&ada, "x", Some("9-11")).detail(409, "job-exists").contains("x_10"));
    post(&ada, "x", Some("0-9")).problem(409, "too-many-waiting-jobs");
    post(&ada, "x", Some("1-9")).expect(201);
    post(&ada, "x_2", Some("1-9")).problem(409, "job-exists");
    post(&admin, "x_2", None).problem(409, "job-exists");
    post(&admin, "y", Some("1-6")).problem(409, "too-many-waiting-jobs");
    post(&admin, &"y".repeat(245), Some("1")).problem(422, "invalid");
    assert_eq!(admin.jobs("").as_array().unwrap().len(), 10);

    assert_eq!(ada.delete("/v1/jobs/x").expect(200)["outcome"], "cancelled");
    post(&ada, "z", Some("1-9")).expect(201);
}

#[test]
fn lists_are_narrowed_by_names_arrays_ids_numbers_and_time() {
    let server = one_cluster(&[]);
    server.post_job(0, "a,b", 1, 100, json!({"name": "one"})).expect(201);
    server.post_job(0, "x", 1, 100, json!({"name": "two", "array": "1-3"})).expect(201);
    server.post_job(0, "y", 1, 100, json!({"name": "one", "array": "5-6"})).expect(201);
    server.post_job(0, "z", 1, 100, json!({})).expect(201);
    server.tell(10, "x_2", "ended", json!({}));
    server.delete(&format!("/v1/jobs/z?at={}", at(20))).expect(200);

    for (query, ids) in [
        ("name=one", "y_6 y_5 a,b"),
        ("array_id=x", "x_3 x_2 x_1"),
        ("array_id=z", ""),
        ("array_id=x&state=ended", "x_2"),
        ("id=a,b&id=x_1&id=y&id=y_5&id=absent", "y_6 y_5 x_1 a,b"),
        (&format!("number={},7&number={}&id=z", FIRST_NUMBER + 1, FIRST_NUMBER + 6), "z y_5 x_3 x_2 x_1"),
        (&format!("since={}&state=ended", at(11)), "z"),
        (&format!("since={}&name=two", at(21)), "x_3 x_1"),
        ("fold_arrays=true", "z y x a,b"),
        ("fold_arrays=true&state=ended", "z x"),
    ] {
        assert_eq!(server.ids(query), ids, "{query}");
        assert_eq!(server.list(&format!("/v1/jobs?{query}"), 1), server.jobs(query), "{query}");
    }
    for query in ["number=x", "id=", &"&number=1".repeat(1001), &format!("name=one&due_by={}", at(0))] {
        server.get(&format!("/v1/jobs?{query}")).problem(422, "invalid");
    }
}

#[test]
fn all_jobs_of_a_name_are_cancelled_at_once() {
    let server = one_cluster(&[]);
    server.post_job(0, "x", 1, 100, json!({"name": "fit", "array": "1-3"})).expect(201);
    server.post_job(0, "other", 1, 100, json!({"name": "plot"})).expect(201);
    server.tell(0, "x_1", "running", json!({}));
    let cancel = || server.delete(&format!("/v1/jobs?name=fit&at={}", at(1))).expect(200)["cancelled"].clone();
    assert_eq!([cancel(), cancel()], [3, 0]);
    server.assert_job("x", json!({"state": "running", "cancelling": true}));
    assert_eq!(server.ids("state=waiting"), "other");
    server.change_job(2, "x", json!({"held": true})).problem(409, "job-started");
    server.delete("/v1/jobs").problem(422, "invalid");
}

#[test]
fn many_jobs_and_arrays_are_cancelled_by_their_ids_and_numbers() {
    let server = one_cluster(&[]);
    let numbers = [("a", json!({"array": "1-2"})), ("b", json!({})), ("c", json!({})), ("d", json!({}))]
        .map(|(id, more)| server.post_job(0, id, 1, 60, more).expect(201)["number"].take());
    let answer = server.delete(&format!("/v1/jobs?number={},{}&id=d&id=unknown", numbers[0], numbers[1]));
    assert_eq!(answer.expect(200)["cancelled"], 4);
    assert_eq!(server.ids("state=waiting"), "c");
    assert_eq!(server.delete("/v1/jobs?number=7").expect(200)["cancelled"], 0);
}

#[test]
fn a_folded_list_is_short_and_accounts_for_each_element_once_on_pages_of_any_size() {
    let server = one_cluster(&[]);
    server.post_job(0, "before", 1, 60, json!({})).expect(201);
    server.post_job(0, "a", 1, 60, json!({"array": "1-6000"})).expect(201);
    server.tell(1, "a_700", "running", json!({}));
    server.change_job(1, "a_5000", json!({"held": true})).expect(200);
    for limit in [7, 256, 5000] {
        let jobs = server.list("/v1/jobs?fold_waiting=true&forecast=none", limit);
        let (last, elements) = jobs.as_array().unwrap().split_last().unwrap();
        let mut next_index = 6000;
        for job in elements {
            assert_eq!(job["array_index"], next_index);
            next_index -= 1 + job["folded"].as_u64().unwrap_or(0);
        }
        assert_eq!((next_index, &last["id"]), (0, &json!("before")));
        assert!(["a_1", "a_700", "a_5000"].iter().all(|id| elements.iter().any(|job| job["id"] == *id)));
        assert!(limit < 5000 || elements.len() < 1500);
    }
}
