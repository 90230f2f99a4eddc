//! What is stored is all that counts: random requests get the same answers from a service that keeps its calendar in
//! memory, from one that is restarted again and again, and from replicas that take turns.

use fastrand::Rng;

use crate::support::*;

const CLUSTERS: [(&str, u32); 3] = [("a", 8), ("b", 6), ("c", 4)];
const REQUESTS: usize = 250;

struct Request {
    method: &'static str,
    path: String,
    body: Value,
}

impl Request {
    fn send_to(&self, server: &Server) -> (u16, String) {
        let body = if self.body.is_null() { String::new() } else { self.body.to_string() };
        let answer = server.send(self.method, &self.path, body);
        // A refusal has the id of its request.
        (answer.status, if answer.status < 300 { answer.text } else { String::new() })
    }
}

/// Makes up requests for a service that has these jobs.
struct Requests {
    rng: Rng,
    now: i64,
    jobs: Value,
}

impl Requests {
    fn pick<T, const N: usize>(&mut self, choices: [T; N]) -> T {
        self.rng.choice(choices).unwrap()
    }

    fn next(&mut self, number: usize) -> Request {
        self.now += self.pick([0, 0, 1, 20, 150]);
        let now = at(self.now);
        let (cluster, _) = self.pick(CLUSTERS);
        let of_cluster = |rest: &str| format!("/v1/clusters/{cluster}{rest}");
        let (method, path, body) = match self.rng.u8(..20) {
            0..6 => ("POST", "/v1/jobs".into(), self.submission(number)),
            6 => ("DELETE", format!("/v1/jobs/j{}?at={now}", self.rng.usize(..=number)), Value::Null),
            7 | 8 => {
                ("POST", of_cluster("/heartbeat"), json!({"at": now, "valid_for": self.pick([0, 86_000, 86_000])}))
            }
            9 => ("PATCH", of_cluster(""), json!({"drained": self.rng.u8(..3) == 0})),
            10 => ("PUT", of_cluster("/reservations/r"), self.reservation()),
            11 => ("DELETE", of_cluster(&format!("/reservations/r?at={now}")), Value::Null),
            _ => ("POST", "/v1/calendar/reports".into(), json!({"at": now, "jobs": Vec::from_iter(self.report())})),
        };
        Request { method, path, body }
    }

    fn submission(&mut self, number: usize) -> Value {
        let more = json!({
            "at": at(self.now),
            "clusters": self.pick([json!(null), json!(null), json!(["a"]), json!(["a", "b"])]),
            "not_before": self.pick([None, None, Some(500)]).map(|seconds| at(self.now + seconds)),
        });
        with(job(&format!("j{number}"), self.rng.u32(1..=8), self.rng.u32(30..900)), more)
    }

    fn reservation(&mut self) -> Value {
        let start = self.now + self.rng.i64(0..600);
        with(
            during(start, start + self.rng.i64(1..3000)),
            json!({"at": at(self.now), "processors": self.rng.u32(1..=4)}),
        )
    }

    /// Of a job that is due or claimed.
    fn report(&mut self) -> Option<Value> {
        let has_begun = |job: &&Value| job["starts_at"].is_string() && seconds(&job["starts_at"]) <= self.now;
        let current = self.jobs.as_array().unwrap().iter().filter(|job| job["state"] != "ended").filter(has_begun);
        let job = self.rng.choice(current.cloned().collect::<Vec<_>>())?;
        let news = match (job["state"].as_str().unwrap(), self.rng.u8(..4)) {
            ("waiting", 0..3) => json!({"state": "queued", "claimant": self.pick(["one", "two", "three"])}),
            ("queued", 0 | 1) => json!({"state": "returned", "claimant": job["claimant"], "refused": self.rng.bool()}),
            ("running", 0) => json!({"state": "running", "expected_end": at(self.now + self.rng.i64(1..900))}),
            ("running", _) => json!({"state": "ended", "exit_code": self.rng.u8(..2)}),
            _ => json!({"state": "running", "external_id": self.rng.u8(..)}),
        };
        Some(with(news, json!({"id": job["id"], "batch": job["batch"]})))
    }
}

fn set_up(server: &Server) {
    server.add_clusters(&CLUSTERS);
    server.book("batch", 0, json!([job("first", 4, 700), job("second", 8, 300), job("third", 2, 2000)]));
}

/// Without when the batch was opened, which is by the wall clock.
fn jobs(server: &Server) -> Value {
    let jobs = server.jobs("");
    jobs.as_array().unwrap().iter().map(|job| with(job.clone(), json!({"submitted_at": null}))).collect()
}

/// `before_request` may restart the servers, and says which is to be asked.
fn assert_same_as_one_process(
    seed: u64,
    servers: &mut [Server],
    before_request: impl Fn(&mut [Server], &mut Rng) -> usize,
) {
    let steady = Server::on(Database::sqlite(), &[]);
    set_up(&steady);
    set_up(&servers[0]);
    let mut requests = Requests { rng: Rng::with_seed(seed), now: 0, jobs: jobs(&steady) };
    let mut late_jobs = 0;
    for number in 0..REQUESTS {
        let request = requests.next(number);
        let asked = before_request(servers, &mut requests.rng);
        let server = &servers[asked];
        assert_eq!(request.send_to(server), request.send_to(&steady), "{} {}", request.path, request.body);
        requests.jobs = jobs(&steady);
        assert_eq!(jobs(server), requests.jobs, "after {} {}", request.path, request.body);
        let is_late =
            |job: &&Value| job["state"] == "waiting" && job["starts_at"].as_str() > job["promised_start"].as_str();
        late_jobs += requests.jobs.as_array().unwrap().iter().filter(is_late).count();
    }
    assert_eq!(column(&servers[0].events(""), "id"), column(&steady.events(""), "id"));
    assert!(late_jobs > REQUESTS, "few jobs were away from their places");
}

#[test]
fn restarts_change_no_answer() {
    assert_same_as_one_process(1, &mut [Server::start(&[])], |servers, rng| {
        if rng.u8(..8) == 0 {
            servers[0].kill_and_restart();
        }
        0
    });
}

#[test]
#[ignore = "needs PostgreSQL"]
fn replicas_that_take_turns_answer_as_one_process() {
    for seed in 2..4 {
        let first = Server::on(Database::postgres(), &[]);
        let second = Server::on(first.database.clone(), &[]);
        assert_same_as_one_process(seed, &mut [first, second], |_, rng| usize::from(rng.u8(..4) == 0));
    }
}
