//! Starts servers, calls them, and checks their answers.

mod client;
mod database;
mod live;
mod load;
mod proxy;
mod server;
pub mod shell;

use std::thread::sleep;
use std::time::{Duration, Instant};

pub use client::{Answer, Client};
pub use database::{Database, postgres_config, run_on_postgres};
pub use live::{at, during, job, news, one_cluster, seconds, two_in_a_row, with};
pub use load::{Load, assert_stored_once};
pub use proxy::Proxy;
pub use serde_json::{Value, json};
pub use server::{Running, Server, failure, program, send_signal};

/// Waits for something that happens in the background. The limit only ends a test that would hang.
#[track_caller]
pub fn eventually(what: &str, mut has_happened: impl FnMut() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(90);
    while !has_happened() {
        assert!(Instant::now() < deadline, "waited in vain until {what}");
        sleep(Duration::from_millis(10));
    }
}

/// One field of each item of a JSON array, as a JSON array.
pub fn column(items: &Value, field: &str) -> Value {
    items.as_array().unwrap().iter().map(|item| item[field].clone()).collect()
}

/// Whether `actual` equals `expected`, but for fields that only `actual` has.
pub fn includes(actual: &Value, expected: &Value) -> bool {
    match (actual, expected) {
        (Value::Object(_), Value::Object(fields)) => fields.iter().all(|(name, value)| includes(&actual[name], value)),
        (Value::Array(a), Value::Array(b)) => a.len() == b.len() && a.iter().zip(b).all(|(a, b)| includes(a, b)),
        _ => actual == expected,
    }
}

/// A CSV file of jobs `j0`, `j1`, … at most eight processors wide.
pub fn many_jobs(count: usize) -> String {
    let mut rng = fastrand::Rng::with_seed(count as u64);
    let rows: String = (0..count).map(|n| format!("j{n},{},{}\n", rng.u32(1..=8), rng.u32(1..=5000))).collect();
    format!("id,processors,duration\n{rows}")
}

/// Starts an import into `x`, and returns while its rows are being written.
pub fn begin_large_import(server: &Server) -> std::net::TcpStream {
    let file = many_jobs(100_000);
    let import = server.begin_post("/v1/batches/x/import", &file, file.len());
    // PostgreSQL hides rows until they are committed, but not the room that they take.
    let rows = if server.database.path().exists() {
        "SELECT count(*) FROM jobs"
    } else {
        "SELECT pg_relation_size('jobs') / 100"
    };
    eventually("rows are being written", || server.database.query(rows) > Some(2000));
    import
}

/// Starts a finalize of `x` that takes a while. Returns the schedule that it has to come to.
pub fn begin_slow_finalize(server: &Server) -> Value {
    server.import("x", many_jobs(3000)).expect(200);
    let options = json!({"packer": "best", "reassign": true, "effort": 0.03});
    let mut schedule = server.post("/v1/batches/x/finalize?dry_run=true", options.clone()).expect(200);
    schedule.as_object_mut().unwrap().remove("dry_run");
    let body = options.to_string();
    let _client = server.begin_post("/v1/batches/x/finalize", &body, body.len());
    eventually("the batch is closed", || server.batch("x")["state"] == "finalizing");
    schedule
}
