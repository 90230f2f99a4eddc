//! Helpers for tests of the calendar. Their times are seconds from the start of the year 2100.

use jiff::Timestamp;

use super::client::Answer;
use super::{Client, Server, Value, json};

const ZERO: i64 = 4_102_444_800;

pub fn at(seconds: i64) -> String {
    Timestamp::from_second(ZERO + seconds).unwrap().to_string()
}

pub fn seconds(time: &Value) -> i64 {
    time.as_str().unwrap().parse::<Timestamp>().unwrap().as_second() - ZERO
}

pub fn during(start: i64, end: i64) -> Value {
    json!({"starts_at": at(start), "ends_at": at(end)})
}

pub fn job(id: &str, processors: u32, duration: u32) -> Value {
    json!({"id": id, "processors": processors, "duration": duration})
}

/// Starts a server with one cluster of 8 processors, booked by `first` until 1000 and by `second` until 1500.
pub fn two_in_a_row() -> Server {
    let server = one_cluster(&[]);
    server.book("one", 0, json!([{"id": "first", "processors": 8, "duration": 1000, "metadata": {"run": "a;=b"}}]));
    server.book("two", 100, json!([job("second", 8, 500)]));
    server
}

/// Starts a server with one cluster, `a`, of 8 processors.
pub fn one_cluster(options: &[&str]) -> Server {
    let server = Server::start(options);
    server.add_clusters(&[("a", 8)]);
    server
}

/// The JSON `object` with the fields of `more` added, which replace any of the same name.
pub fn with(mut object: Value, more: Value) -> Value {
    object.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
    object
}

pub fn news(batch: &str, id: &str, state: &str, more: Value) -> Value {
    with(json!({"batch": batch, "id": id, "state": state}), more)
}

impl Client {
    pub fn open_live(&self, batch: &str, zero: i64, policy: &str) {
        self.post("/v1/batches", json!({"id": batch, "live": true, "starts_at": at(zero), "policy": policy}))
            .expect(201);
    }

    /// Books the jobs in this order, and returns the schedule.
    pub fn book(&self, batch: &str, zero: i64, jobs: Value) -> Value {
        self.open_live(batch, zero, "earliest");
        self.import(batch, jobs.to_string()).expect(200);
        self.finalize(batch, json!({})).expect(200)
    }

    pub fn reserve(&self, cluster: &str, id: &str, body: Value) -> Answer {
        self.send("PUT", &format!("/v1/clusters/{cluster}/reservations/{id}"), body.to_string())
    }

    pub fn report(&self, time: i64, jobs: Value) -> Value {
        self.post("/v1/calendar/reports", json!({"at": at(time), "jobs": jobs})).expect(200)
    }

    pub fn post_job(&self, time: i64, id: &str, processors: u32, duration: u32, more: Value) -> Answer {
        self.post("/v1/jobs", with(with(job(id, processors, duration), json!({"at": at(time)})), more))
    }

    /// Reports the state of a single job, and asserts that the report is taken.
    #[track_caller]
    pub fn tell(&self, time: i64, id: &str, state: &str, more: Value) {
        assert_eq!(self.report(time, json!([with(json!({"id": id, "state": state}), more)]))["rejected"], json!([]));
    }

    pub fn change_job(&self, time: i64, id: &str, change: Value) -> Answer {
        self.send("PATCH", &format!("/v1/jobs/{id}"), with(change, json!({"at": at(time)})).to_string())
    }

    #[track_caller]
    pub fn assert_job(&self, id: &str, expected: Value) {
        let job = self.get(&format!("/v1/jobs/{id}")).expect(200);
        assert!(super::includes(&job, &expected), "{job:#}");
    }

    /// The ids in a list of jobs, with spaces between.
    pub fn ids(&self, query: &str) -> String {
        self.jobs(query).as_array().unwrap().iter().map(|job| job["id"].as_str().unwrap()).collect::<Vec<_>>().join(" ")
    }

    pub fn jobs(&self, query: &str) -> Value {
        self.list(&format!("/v1/jobs?{query}"), 1000)
    }

    /// Reads the whole feed of events, following its cursors.
    pub fn events(&self, query: &str) -> Value {
        let (mut events, mut cursor) = (Vec::new(), String::new());
        loop {
            let page = self.get(&format!("/v1/events?{query}{cursor}")).expect(200);
            match page["events"].as_array().unwrap().as_slice() {
                [] => return events.into(),
                more => events.extend_from_slice(more),
            }
            cursor = format!("&cursor={}", page["cursor"].as_str().unwrap());
        }
    }

    pub fn bookings(&self, query: &str) -> Value {
        self.list(&format!("/v1/calendar?{query}"), 1000)
    }

    /// Each booking's start, by id.
    pub fn starts(&self) -> Value {
        let start =
            |booking: &Value| (booking["id"].as_str().unwrap().to_string(), json!(seconds(&booking["starts_at"])));
        Value::Object(self.bookings("").as_array().unwrap().iter().map(start).collect())
    }
}
