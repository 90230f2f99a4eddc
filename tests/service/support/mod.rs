//! Starts servers, calls them, and checks their answers.

mod client;
mod database;
mod load;
mod server;

use std::thread::sleep;
use std::time::{Duration, Instant};

pub use client::Client;
pub use database::Database;
pub use load::{Load, assert_stored_once};
pub use serde_json::{Value, json};
pub use server::{Server, failure, program};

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

/// A CSV file of jobs `j0`, `j1`, … at most eight processors wide.
pub fn many_jobs(count: usize) -> String {
    let mut rng = fastrand::Rng::with_seed(count as u64);
    let rows: String = (0..count).map(|n| format!("j{n},{},{}\n", rng.u32(1..=8), rng.u32(1..=5000))).collect();
    format!("id,processors,duration\n{rows}")
}
