//! What Prometheus can see. The only labels that a user chose are clusters' names.

use std::time::Duration;

use prometheus_client::encoding::EncodeLabelSet;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use prometheus_client::registry::{Metric, Registry};

use crate::scheduling::Time;
use crate::scheduling::calendar::ClusterUse;

#[derive(Clone, Debug, PartialEq, Eq, Hash, EncodeLabelSet)]
struct Endpoint {
    method: &'static str,
    route: &'static str,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, EncodeLabelSet)]
struct Answer {
    method: &'static str,
    route: &'static str,
    status: u16,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, EncodeLabelSet)]
struct OfCluster {
    cluster: String,
}

pub(crate) struct Metrics {
    requests: Family<Answer, Counter>,
    request_seconds: Family<Endpoint, Histogram, fn() -> Histogram>,
    commit_jobs: Histogram,
    commit_seconds: Histogram,
    queued_jobs: Gauge,
    finalize_seconds: Histogram,
    ratio: Histogram,
    pub(super) jobs_accepted: Counter,
    pub(super) jobs_cancelled: Counter,
    pub(super) open_batches: Gauge,
    pub(super) failed_finalizes: Gauge,
    jobs_booked: Counter,
    pub(super) reports: Counter,
    pub(super) reports_rejected: Counter,
    bookings_moved: Counter,
    replan_seconds: Histogram,
    waiting_jobs: Gauge,
    wait_seconds: Histogram,
    cluster_waiting_jobs: Family<OfCluster, Gauge>,
    cluster_running_jobs: Family<OfCluster, Gauge>,
    cluster_online: Family<OfCluster, Gauge>,
    pub connections: Gauge,
    pub connections_refused: Counter,
    registry: Registry,
}

/// A histogram of times from a quarter of a millisecond to about a minute.
fn seconds() -> Histogram {
    Histogram::new(exponential_buckets(0.000_25, 2.0, 19))
}

fn add<M: Metric + Clone>(registry: &mut Registry, name: &str, help: &str, metric: M) -> M {
    registry.register(name, help, metric.clone());
    metric
}

impl Metrics {
    pub(super) fn new() -> Self {
        let mut registry = Registry::with_prefix("stripsched");
        let all = &mut registry;
        let by_endpoint = Family::new_with_constructor(seconds as fn() -> Histogram);
        let group_sizes = Histogram::new(exponential_buckets(1.0, 2.0, 11));
        let ratios = Histogram::new([1.0, 1.01, 1.05, 1.1, 1.25, 1.5, 2.0, 3.0, 5.0, 10.0]);
        let waits = Histogram::new(exponential_buckets(1.0, 4.0, 11));
        Self {
            requests: add(all, "http_requests", "Requests answered", Family::default()),
            request_seconds: add(all, "http_request_duration_seconds", "Time until an answer begins", by_endpoint),
            commit_jobs: add(all, "commit_jobs", "New jobs in each group of submissions", group_sizes),
            commit_seconds: add(all, "commit_duration_seconds", "Time to assign and sync a group", seconds()),
            queued_jobs: add(all, "queued_jobs", "Submissions waiting for a group", Gauge::default()),
            finalize_seconds: add(all, "finalize_duration_seconds", "Time to read, pack and store a batch", seconds()),
            ratio: add(all, "schedule_ratio", "Makespan over lower bound of each finalized batch", ratios),
            jobs_accepted: add(all, "jobs_accepted", "New jobs, single and imported", Counter::default()),
            jobs_cancelled: add(all, "jobs_cancelled", "Jobs cancelled", Counter::default()),
            open_batches: add(all, "open_batches", "Open batches in the database", Gauge::default()),
            failed_finalizes: add(all, "failed_finalizes", "Batches whose finalize was given up", Gauge::default()),
            jobs_booked: add(all, "jobs_booked", "Jobs of live batches put on the calendar", Counter::default()),
            reports: add(all, "reports", "Reports of jobs, rejected ones too", Counter::default()),
            reports_rejected: add(all, "reports_rejected", "Reports of jobs that were not taken", Counter::default()),
            bookings_moved: add(
                all,
                "bookings_moved",
                "Waiting and queued jobs moved by replanning",
                Counter::default(),
            ),
            replan_seconds: add(all, "replan_duration_seconds", "Time to read and replan the calendar", seconds()),
            waiting_jobs: add(all, "waiting_jobs", "Waiting single jobs, with a cluster or without", Gauge::default()),
            wait_seconds: add(all, "job_wait_seconds", "Time from when a job could start until it did", waits),
            cluster_waiting_jobs: add(all, "cluster_waiting_jobs", "Waiting and queued jobs", Family::default()),
            cluster_running_jobs: add(all, "cluster_running_jobs", "Running jobs", Family::default()),
            cluster_online: add(all, "cluster_online", "0 once its heartbeat has run out", Family::default()),
            connections: add(all, "connections", "Open client connections", Gauge::default()),
            connections_refused: add(all, "connections_refused", "Connections past the limit", Counter::default()),
            registry,
        }
    }

    pub fn record_request(&self, method: &'static str, route: &'static str, status: u16, time: Duration) {
        self.requests.get_or_create(&Answer { method, route, status }).inc();
        self.request_seconds.get_or_create(&Endpoint { method, route }).observe(time.as_secs_f64());
    }

    pub(super) fn record_commit(&self, jobs: usize, time: Duration) {
        self.jobs_accepted.inc_by(jobs as u64);
        self.commit_jobs.observe(jobs as f64);
        self.commit_seconds.observe(time.as_secs_f64());
    }

    pub(super) fn record_finalize(&self, time: Duration, ratio: f64, booked: usize) {
        self.jobs_booked.inc_by(booked as u64);
        self.finalize_seconds.observe(time.as_secs_f64());
        self.ratio.observe(ratio);
    }

    pub(super) fn record_replan(&self, time: Duration, moved: usize) {
        self.replan_seconds.observe(time.as_secs_f64());
        self.bookings_moved.inc_by(moved as u64);
    }

    pub(super) fn record_wait(&self, seconds: Time) {
        self.wait_seconds.observe(seconds as f64);
    }

    pub(super) fn set_cluster_use<'a>(&self, clusters: impl Iterator<Item = ClusterUse<'a>>, waiting_jobs: usize) {
        self.waiting_jobs.set(waiting_jobs as i64);
        let families = [&self.cluster_waiting_jobs, &self.cluster_running_jobs, &self.cluster_online];
        families.iter().for_each(|family| family.clear());
        for ClusterUse { cluster, waiting, running, .. } in clusters {
            let label = OfCluster { cluster: cluster.name.clone() };
            for (family, value) in families.iter().zip([waiting, running, cluster.is_online().into()]) {
                family.get_or_create(&label).set(value as i64);
            }
        }
    }

    pub(super) fn render(&self, queued_jobs: usize) -> String {
        self.queued_jobs.set(queued_jobs as i64);
        let mut text = String::new();
        prometheus_client::encoding::text::encode(&mut text, &self.registry).expect("writing to a string cannot fail");
        text
    }
}
