//! Which cluster a single job goes to: its nodes, the operator's preference, and a return for a while.

use super::*;
use crate::scheduling::{Nodes, Resource};

fn with_nodes_of(processors: u32, cluster: Cluster) -> Cluster {
    Cluster { nodes: Nodes { processors: Some(processors), ..Nodes::default() }, ..cluster }
}

fn on_one_node(processors: u32) -> Job {
    let mut job = single(processors, 100, 0);
    job.spec.is_on_one_node = true;
    job
}

impl Site {
    fn claim(&mut self, at: Time, job: i64) {
        self.tell(at, job, by("first", Report::of(State::Queued)));
    }

    fn give_back(&mut self, at: Time, job: i64, seconds: u32) {
        self.claim(at, job);
        self.tell(at, job, by("first", returned(Return::RetryAfter(seconds))));
    }
}

#[test]
fn a_job_for_one_node_goes_only_where_a_node_can_hold_it() {
    let mut site = Site::new([with_nodes_of(4, Cluster::new("a", 12)), with_nodes_of(8, Cluster::new("b", 16))]);
    let jobs = [6; 3].map(|processors| site.submit_job(0, on_one_node(processors)));
    site.apply(1, Change::Tick);
    assert_eq!(jobs.map(|job| site.cluster(job)), [Some("b"); 3]);
    let by_count = site.submit(1, 12, 100);
    assert_eq!(site.cluster(by_count), Some("a"));

    let refusal = Unrunnable::TooLargeForANode { resource: Resource::Processors, needed: 9, most: 8 };
    assert_eq!(site.calendar.admit(&on_one_node(9)), Err(refusal));
    site.apply(2, Change::Clusters(vec![with_nodes_of(5, Cluster::new("b", 16))]));
    assert_eq!(jobs.map(|job| site.cluster(job)), [None; 3]);
}

#[test]
fn a_preference_decides_only_between_equal_starts() {
    let fast = Cluster { speed: 2.0.try_into().unwrap(), ..Cluster::new("fast", 4) };
    let mut site = Site::new([fast, Cluster { preference: 1, ..Cluster::new("preferred", 4) }]);
    let now = [0; 2].map(|_| site.submit(0, 4, 100));
    let later = [0; 2].map(|_| site.submit_for(5000, 4, 100));
    for jobs in [now, later] {
        assert_eq!(jobs.map(|job| site.cluster(job)), [Some("preferred"), Some("fast")]);
    }
}

#[test]
fn a_job_is_promised_its_not_before_even_if_a_faster_cluster_would_soon_be_free() {
    let fast = Cluster { speed: 2.0.try_into().unwrap(), ..Cluster::new("fast", 4) };
    for job in [single(4, 3600, 1000), of_share("ada", single(4, 3600, 1000))] {
        let mut site = Site::new([fast.clone(), Cluster::new("slow", 4)]);
        site.reserve(0, "fast", 4, 0..1060);
        let job = site.submit_job(0, job);
        assert_eq!((site.cluster(job), site.job(job).promised_start), (Some("slow"), Some(1000)));
    }
}

#[test]
fn a_job_that_is_returned_for_a_while_leaves_its_room_and_comes_back_to_its_turn() {
    let mut site = one_cluster();
    let [first, second, third] = [0; 3].map(|_| site.submit(0, 8, 100));
    site.give_back(0, first, 30);
    assert_eq!((site.cluster(first), site.block(second).start), (None, 0));
    let wait = site.calendar.reason_to_wait(JobKey(first), &site.job(first).clone(), 0);
    assert_eq!(wait, Wait::Backoff { cluster: name("a"), until: 30, reason: None });

    site.tell(1, second, running(1, None));
    site.apply(29, Change::Tick);
    assert_eq!(site.cluster(first), None);
    site.apply(30, Change::Tick);
    site.tell(50, second, ended(50));
    assert!(site.block(first).start == 50 && site.block(third).start >= 150);
}

#[test]
fn only_as_many_queued_jobs_are_movable_as_the_other_clusters_could_start() {
    let mut site = Site::new([Cluster::new("a", 8)]);
    let pinned = site.submit_job(0, only_on(&["a"], single(1, 100, 0)));
    let jobs = [3, 5, 2, 1].map(|processors| site.submit(0, processors, 100));
    let later = site.submit_for(500, 1, 100);
    [pinned, later].into_iter().chain(jobs).for_each(|job| site.claim(0, job));
    assert_eq!(site.calendar.movable_from("a", 0), []);

    site.apply(0, Change::Clusters(vec![Cluster::new("b", 7)]));
    site.apply(0, Change::Cancel(vec![JobKey(jobs[3])]));
    assert_eq!(site.calendar.movable_from("a", 0), [JobKey(jobs[0]), JobKey(jobs[2])]);
    assert_eq!(site.calendar.cancelling_on("a"), [JobKey(jobs[3])]);
}

#[test]
fn a_job_is_not_movable_to_a_cluster_that_it_has_left_for_half_as_long_as_it_had_waited() {
    for (left_at, movable_at) in [(10, 610), (8000, 12_000)] {
        let mut site = Site::new([Cluster::new("a", 4), Cluster::new("b", 8)]);
        let job = site.submit(0, 4, 100);
        site.give_back(left_at, job, 60);
        site.tell(left_at, job, by("second", Report::of(State::Queued)));
        assert_eq!(site.cluster(job), Some("b"));
        site.apply(movable_at - 1, Change::Tick);
        assert_eq!(site.calendar.movable_from("b", movable_at - 1), []);
        assert_eq!(site.calendar.movable_from("b", movable_at), [JobKey(job)]);
    }
}
