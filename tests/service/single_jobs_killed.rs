//! Servers are killed amid submissions, claims and cancellations, and clients retry as the manual tells them to.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use crate::support::*;

const CLUSTERS: [(&str, u32); 2] = [("a", 8), ("b", 16)];
const USERS: usize = 6;
const JOBS_EACH: usize = 40;
const KILLS: usize = 6;

/// The servers' addresses, which change with each restart.
struct Addresses(Mutex<Vec<String>>);

impl Addresses {
    /// Tries any server until one answers for certain.
    fn send(&self, method: &str, path: &str, body: Value) -> Value {
        let mut answer = None;
        eventually("a server answers", || {
            let address = fastrand::choice(self.0.lock().unwrap().clone()).unwrap();
            answer = Client::new(&address).try_send(method, path, body.to_string()).ok().filter(|it| it.status < 500);
            answer.is_some()
        });
        let answer = answer.unwrap();
        answer.expect(if answer.status == 201 { 201 } else { 200 })
    }

    fn is_taken(&self, report: Value) -> bool {
        self.send("POST", "/v1/calendar/reports", json!({"jobs": [report]}))["rejected"] == json!([])
    }
}

/// Returns the states that the job has been through, and its promise.
fn live_one_life(servers: &Addresses, id: &str, nth: usize) -> (Vec<&'static str>, Value) {
    let promise = servers.send("POST", "/v1/jobs", job(id, nth as u32 % 8 + 1, 1000))["promised_start"].take();
    let claim = |claimant| servers.is_taken(json!({"id": id, "state": "queued", "claimant": claimant}));
    let cancel = || servers.send("DELETE", &format!("/v1/jobs/{id}"), Value::Null);
    let states = match nth % 3 {
        0 => vec!["waiting"],
        1 => {
            assert!(cancel()["outcome"] == "cancelled" && !claim("late"));
            vec!["waiting", "ended"]
        }
        _ => {
            assert!(claim("one") && !claim("two") && cancel()["cancelling"] == true);
            assert!(servers.is_taken(json!({"id": id, "state": "ended"})));
            vec!["waiting", "queued", "ended"]
        }
    };
    (states, promise)
}

fn follow(servers: &Addresses, is_over: &AtomicBool) -> Vec<Value> {
    let (mut events, mut cursor) = (Vec::new(), "0".to_owned());
    loop {
        let was_over = is_over.load(Relaxed);
        let page = servers.send("GET", &format!("/v1/events?cursor={cursor}&wait=0.2&limit=7"), Value::Null);
        if was_over && page["events"] == json!([]) {
            return events;
        }
        events.extend_from_slice(page["events"].as_array().unwrap());
        cursor = page["cursor"].as_str().unwrap().into();
    }
}

fn assert_within_capacity(jobs: &[Value]) {
    let waiting: Vec<_> = jobs.iter().filter(|job| job["state"] == "waiting").collect();
    for job in &waiting {
        let start = seconds(&job["starts_at"]);
        let is_beside = |other: &&&Value| {
            other["cluster"] == job["cluster"]
                && (seconds(&other["starts_at"])..seconds(&other["ends_at"])).contains(&start)
        };
        let busy: u64 = waiting.iter().filter(is_beside).map(|other| other["processors"].as_u64().unwrap()).sum();
        assert!(CLUSTERS.iter().any(|&(name, size)| job["cluster"] == name && busy <= size.into()), "{job}");
    }
}

fn survive_kills(mut servers: Vec<Server>) {
    servers[0].add_clusters(&CLUSTERS);
    let addresses = &Addresses(Mutex::new(servers.iter().map(|server| server.address.clone()).collect()));
    let (done, is_over) = (&AtomicUsize::new(0), &AtomicBool::new(false));
    let (lives, events) = std::thread::scope(|scope| {
        let follower = scope.spawn(|| follow(addresses, is_over));
        let user = move |user| {
            let ids = (0..JOBS_EACH).map(|nth| (nth, format!("{user}-{nth}")));
            let lives = ids.map(|(nth, id)| (live_one_life(addresses, &id, nth), id, done.fetch_add(1, Relaxed)));
            lives.map(|(life, id, _)| (id, life)).collect::<Vec<_>>()
        };
        let users: Vec<_> = (0..USERS).map(|nth| scope.spawn(move || user(nth))).collect();
        for kill in 1..=KILLS {
            let is_time = || done.load(Relaxed) >= kill * USERS * JOBS_EACH / (KILLS + 1);
            eventually("it is time for a kill", || is_time() || users.iter().all(|user| user.is_finished()));
            let victim = kill % servers.len();
            servers[victim].kill_and_restart();
            addresses.0.lock().unwrap()[victim].clone_from(&servers[victim].address);
        }
        let lives: Vec<_> = users.into_iter().map(|user| user.join()).collect();
        is_over.store(true, Relaxed);
        (lives.into_iter().flat_map(Result::unwrap).collect::<BTreeMap<_, _>>(), follower.join().unwrap())
    });

    for server in &servers {
        let jobs = server.jobs("").as_array().unwrap().clone();
        assert_eq!(jobs.len(), USERS * JOBS_EACH);
        assert_within_capacity(&jobs);
        for job in &jobs {
            let (states, promise) = &lives[job["id"].as_str().unwrap()];
            let announced: Vec<_> =
                events.iter().filter(|event| event["id"] == job["id"]).map(|it| &it["state"]).collect();
            assert_eq!(
                (json!(announced), &job["state"], &job["promised_start"]),
                (json!(states), &json!(states.last()), promise)
            );
        }
    }
}

#[test]
fn no_job_is_lost_or_doubled_and_no_event_is_missed_or_repeated() {
    survive_kills(vec![Server::start(&[])]);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn the_same_with_two_replicas() {
    let database = Arc::new(Database::postgres());
    survive_kills(vec![Server::on(database.clone(), &[]), Server::on(database, &[])]);
}

/// Whatever one replica has changed, the other plans the next job as a server that has done it all would.
#[test]
#[ignore = "needs PostgreSQL"]
fn replicas_plan_as_one_process_would() {
    let database = Arc::new(Database::postgres());
    let (alone, replicas) = (Server::start(&[]), [Server::on(database.clone(), &[]), Server::on(database, &[])]);
    let mut rng = fastrand::Rng::with_seed(1);
    for step in 0..200 {
        let (time, id, earlier) = (20 * step, format!("j{step}"), format!("j{}", rng.i64(0..=step)));
        let (cluster, processors, duration) = (rng.choice(CLUSTERS).unwrap().0, rng.u32(1..=8), rng.u32(1..900));
        let (kind, state) = (rng.u8(..16), rng.choice(["queued", "returned", "running", "ended"]).unwrap());
        let replica = &replicas[rng.usize(..2)];
        for server in [&alone, replica] {
            match kind {
                _ if step == 0 => server.add_clusters(&CLUSTERS),
                0 => drop(server.reserve(cluster, "r", with(during(time, time + 500), json!({"at": at(time)})))),
                1 => drop(server.delete(&format!("/v1/clusters/{cluster}/reservations/r?at={}", at(time)))),
                2 => drop(server.post(
                    &format!("/v1/clusters/{cluster}/heartbeat"),
                    json!({"valid_for": duration, "at": at(time)}),
                )),
                3 => drop(server.delete(&format!("/v1/jobs/{earlier}?at={}", at(time)))),
                4 => drop(server.book(&id, time, json!([job("of-batch", processors, duration)]))),
                5..9 => drop(server.report(time, json!([{"id": earlier, "state": state, "refused": true}]))),
                9 => drop(server.post_job(time, &id, processors, duration, json!({"clusters": [cluster]}))),
                _ => drop(server.post_job(time, &id, processors, duration, json!({}))),
            }
        }
    }
    let plan = |server: &Server| {
        ["id", "state", "cluster", "starts_at", "reason"].map(|field| column(&server.jobs(""), field))
    };
    assert_eq!([plan(&replicas[0]), plan(&replicas[1])], [plan(&alone), plan(&alone)]);
}
