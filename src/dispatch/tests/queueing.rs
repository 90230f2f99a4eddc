//! Which jobs go into the cluster's queue, which come out again, and when the next round is.

use std::collections::HashSet;

use super::*;

/// A cluster of 8 processors, as a round finds it.
#[derive(Default)]
struct Scene {
    others: Vec<LocalJob>,
    claimed: Vec<(Job, LocalJob)>,
    reservations: Vec<Reservation>,
    /// What the batch system has, if that is more.
    real_capacity: Resources,
}

impl Scene {
    fn beside_others() -> Self {
        Self { others: vec![foreign("9", 8, PENDING)], ..Self::default() }
    }

    fn with(mut self, job: Job, stage: Stage, age: Time) -> Self {
        let local = LocalJob { submitted: NOW - age, ..attempt_at(&job, stage) };
        self.claimed.push((claimed_for(&local, &job), local));
        self
    }

    fn reserving(mut self, processors_reserved: u64, start: Time) -> Self {
        let resources = processors(processors_reserved);
        self.reservations.push(Reservation { name: "repair".into(), resources, start, end: start + 1000 });
        self
    }

    fn decide<T>(&self, now: Time, decision: impl FnOnce(&Situation) -> T) -> T {
        let claims: Vec<_> = self.claimed.iter().map(|(job, local)| Claim { job, local }).collect();
        let jobs = self.others.iter().chain(claims.iter().map(|claim| claim.local)).cloned().collect();
        decision(&Situation {
            names: &names(),
            policy: &policy(),
            snapshot: &Snapshot { jobs, capacity: self.real_capacity, ..Snapshot::default() },
            claims: &claims,
            reservations: &self.reservations,
            capacity: Resources { memory: 1000, ..processors(8) },
            ahead: 0,
            now,
        })
    }

    fn admits(&self, waiting: impl IntoIterator<Item = Job>) -> Vec<String> {
        let waiting = waiting.into_iter().collect();
        let admitted = self.decide(NOW, |situation| Admission::new(situation).admit(waiting, |batch| batch == "begun"));
        admitted.into_iter().map(|job| job.id).collect()
    }

    /// Each job's id, for how long it keeps off the cluster, and whether it is refused.
    fn takes_back(&self, movable: &[&str], faults: &mut Faults, now: Time) -> Vec<(String, Option<Time>, bool)> {
        let movable: HashSet<_> = movable.iter().map(ToString::to_string).collect();
        self.decide(now, |situation| {
            let admission = Admission::new(situation);
            let leaving = TakeBack { situation, movable: &movable, in_the_way: &admission.in_the_way }.leaving(faults);
            leaving.into_iter().map(|(_, report)| (report.id, report.retry_after, report.refused.is_some())).collect()
        })
    }
}

fn no_faults() -> Faults {
    Faults::new(policy().patience)
}

/// Two processors for 100 seconds, planned for much later.
fn early(id: &str, state: State) -> Job {
    Job { starts_at: Some(Moment(NOW + 5000)), ends_at: Some(Moment(NOW + 5100)), ..job(id, state) }
}

fn many(owner: &str, count: usize) -> impl Iterator<Item = Job> {
    (0..count)
        .map(move |number| Job { owner: Some(owner.into()), ..early(&format!("{owner}{number}"), State::Waiting) })
}

fn pending_for(reason: &str) -> Pending {
    Pending { reason: Some(reason.into()), ..Pending::default() }
}

#[test]
fn jobs_go_in_before_they_are_due_only_where_the_cluster_decides_the_order() {
    let waiting = || [job("due", State::Waiting), early("early", State::Waiting)];
    let alone_with =
        |age| Scene::default().with(job("x", State::Queued), Stage::Pending(pending_for("Resources")), age);
    assert_eq!(Scene::default().admits(waiting()), ["due"]);
    assert_eq!(alone_with(3).admits(waiting()), ["due"]);

    let beside_a_running_job = Scene { others: vec![foreign("9", 8, RUNNING)], ..Scene::default() };
    for scene in [Scene::beside_others(), beside_a_running_job, alone_with(11)] {
        assert_eq!(scene.admits(waiting()), ["due", "early"]);
    }
}

#[test]
fn few_jobs_go_in_early_and_fewer_of_each_owner() {
    let admitted = Scene::beside_others().admits(many("ada", 100).chain(many("bob", 1)));
    assert_eq!((admitted.len(), admitted.last().unwrap().as_str()), (17, "bob0"));
    let crowd = ["a", "b", "c", "d", "e"].into_iter().flat_map(|owner| many(owner, 20));
    assert_eq!(Scene::beside_others().admits(crowd).len(), 64);

    let with_ten = many("ada", 10).fold(Scene::beside_others(), |scene, job| scene.with(job, PENDING, 0));
    assert_eq!(with_ten.admits(many("ada", 100)).len(), 6);
}

#[test]
fn no_job_goes_in_before_it_may_start() {
    let not_yet = Job { not_before: Some(Moment(NOW + 1)), ..early("not-yet", State::Waiting) };
    let of_batch = |id: &str| Job { batch: Some(id.into()), ..early(id, State::Waiting) };
    assert_eq!(Scene::beside_others().admits([not_yet, of_batch("tomorrow"), of_batch("begun")]), ["begun"]);
}

#[test]
fn as_many_jobs_follow_short_ones_as_have_just_ended_but_none_passes_a_wider_one() {
    let after = |run_time: Time| {
        let end = || ended(Some(NOW - run_time));
        Scene::default().with(job("x", State::Running), end(), 99).with(job("y", State::Running), end(), 99)
    };
    assert_eq!(after(2).admits(many("ada", 5)), ["ada0", "ada1"]);
    assert!(after(21).admits(many("ada", 5)).is_empty());
    let wide = Job { processors: 8, ..early("wide", State::Waiting) };
    assert!(after(2).admits([wide].into_iter().chain(many("ada", 5))).is_empty());
}

#[test]
fn early_jobs_leave_room_for_an_operators_reservation() {
    let count = |scene: Scene| scene.admits(many("ada", 5)).len();
    assert_eq!(count(Scene::beside_others().reserving(8, NOW + 110)), 5);
    assert_eq!(count(Scene::beside_others().reserving(8, NOW + 109)), 0);
    assert_eq!(count(Scene::beside_others().reserving(3, NOW - 5)), 2);
    assert_eq!(count(Scene::beside_others().reserving(3, NOW - 5).reserving(2, NOW + 20)), 1);
    assert_eq!(count(Scene::beside_others().reserving(3, NOW - 5).with(job("x", State::Running), RUNNING, 50)), 1);

    let behind_it = Job { batch: Some("begun".into()), ..early("of-batch", State::Waiting) };
    assert!(Scene::beside_others().reserving(8, NOW + 500).admits([behind_it]).is_empty());
}

#[test]
fn early_jobs_stay_within_a_size_that_only_the_service_knows() {
    let count = |real_capacity, memory| {
        let waiting = many("ada", 10).map(|job| Job { memory, ..job });
        Scene { real_capacity, ..Scene::beside_others() }.admits(waiting).len()
    };
    assert_eq!([count(processors(8), None), count(processors(100), None)], [10, 4]);
    let without_count_of_memory = Resources { memory: u64::MAX, ..processors(8) };
    assert_eq!([count(without_count_of_memory, None), count(without_count_of_memory, Some(300))], [10, 3]);
}

#[test]
fn a_pending_job_is_taken_back_before_it_could_run_into_a_reservation() {
    let scene = Scene::beside_others().reserving(8, NOW + 200).with(early("x", State::Queued), PENDING, 0);
    assert_eq!(scene.takes_back(&[], &mut no_faults(), NOW + 90), []);
    assert_eq!(scene.takes_back(&[], &mut no_faults(), NOW + 91), [("x".into(), None, false)]);
}

#[test]
fn a_job_moves_once_its_cluster_has_passed_it_over_and_stays_away_the_longer_it_has_waited() {
    let moves = |job: Job, stage, age| Scene::default().with(job, stage, age).takes_back(&["x"], &mut no_faults(), NOW);
    let queued = || job("x", State::Queued);
    let passed_over = || Stage::Pending(pending_for("Resources"));
    assert_eq!(moves(queued(), passed_over(), 5), [("x".into(), Some(600), false)]);
    let since_long = Job { submitted_at: Some(Moment(NOW - 8000)), ..queued() };
    assert_eq!(moves(since_long, passed_over(), 5), [("x".into(), Some(4000), false)]);

    assert_eq!(moves(queued(), passed_over(), 4), []);
    assert_eq!(moves(queued(), PENDING, 50), []);
    assert_eq!(moves(queued(), RUNNING, 50), []);
    assert_eq!(moves(job("x", State::Running), passed_over(), 50), []);
    assert_eq!(moves(Job { batch: Some("b".into()), ..queued() }, passed_over(), 50), []);
}

#[test]
fn a_job_over_a_limit_is_refused_only_if_it_stays_so() {
    let scene = |fault| {
        Scene::default().with(job("x", State::Queued), Stage::Pending(Pending { fault, ..pending_for("Limit") }), 0)
    };
    let mut faults = no_faults();
    for (fault, seconds) in [(Some(Cause::Job), 0), (None, 30), (Some(Cause::Job), 60), (Some(Cause::Job), 119)] {
        assert_eq!(scene(fault).takes_back(&[], &mut faults, NOW + seconds), []);
    }
    assert_eq!(scene(Some(Cause::Job)).takes_back(&[], &mut faults, NOW + 120), [("x".into(), None, true)]);
}

#[test]
fn the_next_round_is_the_sooner_the_likelier_an_end_is() {
    let quiet_for = |stage, duration| {
        let job = Job { duration, ..job("x", State::Running) };
        let local = attempt_at(&job, stage);
        pace::quiet_for(&[&local], &[Claim { job: &job, local: &local }], NOW)
    };
    let running_for = |seconds| Stage::Running { start: NOW - seconds };
    assert_eq!([2, 50, 900].map(|seconds| quiet_for(running_for(seconds), 3600)), [0, 5, 90]);
    assert_eq!([3597, 3605].map(|seconds| quiet_for(running_for(seconds), 3600)), [3, 0]);
    assert_eq!(quiet_for(ended(Some(0)), 3600), 0);
}
