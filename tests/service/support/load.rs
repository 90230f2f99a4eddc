use std::collections::HashMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::thread::JoinHandle;

use stripsched::{Planner, Policy};

use super::{Client, Value, eventually, json};

const MAX_JOBS_EACH: usize = 5000;

/// Concurrent submitters to the batch `x`. Each stops at its first failure.
pub struct Load {
    acknowledged: Arc<Mutex<Vec<Value>>>,
    stop: Arc<AtomicBool>,
    threads: Vec<JoinHandle<Option<u16>>>,
}

impl Load {
    pub fn start(servers: &[&Client], submitters: usize) -> Self {
        let mut load = Self { acknowledged: Arc::default(), stop: Arc::default(), threads: Vec::new() };
        let run = fastrand::u32(..);
        for submitter in 0..submitters {
            let client = Client::new(&servers[submitter % servers.len()].address);
            let (acknowledged, stop) = (load.acknowledged.clone(), load.stop.clone());
            load.threads.push(std::thread::spawn(move || {
                for n in (0..MAX_JOBS_EACH).take_while(|_| !stop.load(Ordering::Relaxed)) {
                    let id = format!("{run}-{submitter}-{n}");
                    let job =
                        json!({"id": id, "processors": (submitter + n) % 8 + 1, "duration": submitter * 7 + n + 1});
                    let answer = client.try_send("POST", "/v1/batches/x/jobs", job.to_string()).ok()?;
                    if answer.status != 201 {
                        return Some(answer.status);
                    }
                    acknowledged.lock().unwrap().push(answer.expect(201));
                }
                None
            }));
        }
        load
    }

    pub fn until(self, jobs: usize) -> Self {
        eventually("enough jobs are acknowledged", || self.acknowledged.lock().unwrap().len() >= jobs);
        self
    }

    /// The acknowledged jobs, and the statuses at which submitters stopped.
    pub fn finish(self) -> (Vec<Value>, Vec<u16>) {
        self.stop.store(true, Ordering::Relaxed);
        let statuses = self.threads.into_iter().filter_map(|thread| thread.join().unwrap()).collect();
        (self.acknowledged.lock().unwrap().clone(), statuses)
    }
}

/// Each acknowledged job is in the batch `x` once and as acknowledged, and all its jobs are where a
/// single process would have put them in the stored order.
#[track_caller]
pub fn assert_stored_once(server: &Client, acknowledged: &[Value]) {
    let number = |value: &Value| value.as_u64().unwrap() as u32;
    let batch = server.batch("x");
    let clusters = batch["clusters"].as_array().unwrap().iter();
    let clusters = clusters.map(|cluster| (cluster["name"].as_str().unwrap(), number(&cluster["processors"])));
    let mut alone = Planner::new(clusters, Policy::Algorithm2).unwrap();

    let stored = server.list("/v1/batches/x/jobs", 10_000);
    let mut by_id = HashMap::new();
    for job in stored.as_array().unwrap() {
        assert_eq!(job["cluster"], alone.submit(number(&job["processors"]), number(&job["duration"])).unwrap());
        assert!(by_id.insert(&job["id"], job).is_none(), "{job} is there twice");
    }
    assert_eq!(batch["jobs"], by_id.len());
    for job in acknowledged {
        let found = by_id.get(&job["id"]).unwrap_or_else(|| panic!("{job} is lost"));
        assert!(
            ["cluster", "processors", "duration"].iter().all(|field| found[field] == job[field]),
            "{job} became {found}"
        );
    }
}
