//! Which jobs go into the cluster's queue, which come out again, and when the next round is.

use std::collections::HashSet;

use super::*;

/// A cluster of 8 processors, as a round finds it.
#[derive(Default)]
struct Scene {
    others: Vec<LocalJob>,
    claimed: Vec<(Job, LocalJob)>,
    reservations: Vec<Reservation>,
    /// The cluster's size in the batch system, if that is more than in the service.
    real_capacity: Resources,
    has_stuck_job: bool,
    takes_only_due_jobs: bool,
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
            snapshot: &Snapshot {
                jobs,
                capacity: self.real_capacity,
                takes_only_due_jobs: self.takes_only_due_jobs,
                ..Snapshot::default()
            },
            claims: &claims,
            reservations: &self.reservations,
            capacity: Resources { memory: 1000, ..processors(8) },
            has_stuck_job: self.has_stuck_job,
            ahead: 0,
            now,
            service_time: now,
        })
    }

    /// The ids of the jobs that are admitted. The `waiting` jobs come in the order that their shares give.
    fn admits(&self, waiting: impl IntoIterator<Item = Job>) -> Vec<String> {
        let next: Vec<_> = waiting.into_iter().collect();
        let mut planned = next.clone();
        planned.sort_by_key(|job| job.starts_at);
        let next = next.into_iter().filter(|job| job.batch.is_none()).collect();
        let admitted =
            self.decide(NOW, |situation| Admission::new(situation).admit(planned, next, |batch| batch == "begun"));
        admitted.into_iter().map(|job| job.id).collect()
    }

    /// How many attempts the decision names.
    fn takes_out(&self, now: Time, decision: impl FnOnce(&TakeBack) -> usize) -> usize {
        let movable = HashSet::from(["movable".into()]);
        self.decide(now, |situation| {
            let admission = Admission::new(situation);
            decision(&TakeBack { claims: situation.claims, movable: &movable, in_the_way: &admission.in_the_way, now })
        })
    }

    fn takes_back(&self, now: Time) -> bool {
        self.takes_out(now, |take_back| take_back.leaving().len()) == 1
    }
}

/// A job of two processors for 100 seconds, planned for much later.
fn early(id: &str, state: State) -> Job {
    Job { starts_at: Some(Moment(NOW + 5000)), ends_at: Some(Moment(NOW + 5100)), ..job(id, state) }
}

fn many(share: &str, count: usize) -> impl Iterator<Item = Job> {
    (0..count)
        .map(move |number| Job { share: Some(share.into()), ..early(&format!("{share}{number}"), State::Waiting) })
}

fn pending_for(reason: &str) -> Pending {
    Pending { reason: Some(reason.into()), ..Pending::default() }
}

#[test]
fn jobs_go_in_before_they_are_due_only_where_the_cluster_decides_the_order() {
    let waiting = || [job("due", State::Waiting), early("early", State::Waiting)];
    assert_eq!(Scene::default().admits(waiting()), ["due"]);

    let beside_a_running_job = Scene { others: vec![foreign("9", 8, RUNNING)], ..Scene::default() };
    for scene in [Scene::beside_others(), beside_a_running_job, Scene { has_stuck_job: true, ..Scene::default() }] {
        assert_eq!(scene.admits(waiting()), ["due", "early"]);
    }
}

#[test]
fn no_job_goes_in_before_it_is_due_where_the_cluster_takes_only_due_ones() {
    let short_run = Scene::default().with(job("short", State::Running), ended(Some(NOW - 1)), 1);
    for scene in [Scene { has_stuck_job: true, ..Scene::default() }, short_run] {
        let waiting = || [job("due", State::Waiting), early("early", State::Waiting)];
        assert_eq!(scene.admits(waiting()), ["due", "early"]);
        assert_eq!(Scene { takes_only_due_jobs: true, ..scene }.admits(waiting()), ["due"]);
    }
}

#[test]
fn a_job_is_due_when_the_service_says_so_though_its_start_has_slid_past_the_rounds_time() {
    let slid = Job { due: true, starts_at: Some(Moment(NOW + 1)), ..job("slid", State::Waiting) };
    assert_eq!(Scene::default().admits([slid]), ["slid"]);
}

#[test]
fn a_job_is_stuck_once_it_has_been_due_and_pending_for_a_while_however_early_it_went_in() {
    let mut scene = Scene::default().with(early("x", State::Queued), PENDING, 300);
    let mut overdue = FirstSeen::default();
    let mut is_stuck = |seconds| {
        scene.claimed[0].0.due = seconds >= 5000;
        scene.decide(NOW + seconds, |situation| admission::has_stuck_job(situation.claims, &mut overdue, situation.now))
    };
    assert_eq!([0, 4999, 5000, 5010, 5011].map(&mut is_stuck), [false, false, false, false, true]);
}

#[test]
fn few_jobs_go_in_early_and_fewer_of_each_share() {
    let admitted = Scene::beside_others().admits(many("ada", 100).chain(many("bob", 1)));
    assert_eq!((admitted.len(), admitted.last().unwrap().as_str()), (17, "bob0"));
    let with_ten = many("ada", 10).fold(Scene::beside_others(), |scene, job| scene.with(job, PENDING, 0));
    assert_eq!(with_ten.admits(many("ada", 100)).len(), 6);

    let due = (0..500).map(|number| job(&number.to_string(), State::Waiting));
    assert_eq!(Scene::beside_others().admits(due.chain(many("bob", 5))).len(), 400 + 1);

    // Sixteen shares fill the queue, and each further one still gets a job in.
    let shares: Vec<_> = ('a'..='t').map(String::from).collect();
    assert_eq!(Scene::beside_others().admits(shares.iter().flat_map(|share| many(share, 4))).len(), 64 + 4);
}

#[test]
fn beside_another_share_each_has_a_clusterful_in_the_queue_and_the_one_that_is_first_decides_when_to_stop() {
    let [ada, bob] = ["ada", "bob"].map(|share| Vec::from_iter(many(share, 9)));
    let in_turns = ada.iter().zip(&bob).flat_map(|(one, other)| [one.clone(), other.clone()]);
    assert_eq!(Scene::beside_others().admits(in_turns).len(), 4 + 4);
    let two_to_one = ada.chunks(2).zip(&bob).flat_map(|(two, one)| [two, std::slice::from_ref(one)].concat());
    assert_eq!(Scene::beside_others().admits(two_to_one), ["ada0", "ada1", "bob0", "ada2", "ada3", "bob1"]);
}

#[test]
fn a_flood_makes_way_for_another_share_but_for_its_first_clusterful() {
    let passed_over = || Stage::Pending(pending_for("Priority"));
    let taken_back = |stage: Stage, age| {
        let flood = many("ada", 16).map(|job| Job { state: State::Queued, ..job });
        let scene = flood.fold(Scene::beside_others(), |scene, job| scene.with(job, passed_over(), 30));
        let colleagues = Job { share: Some("bob".into()), ..early("bob", State::Queued) };
        scene.with(colleagues, stage, age).takes_out(NOW, |take_back| take_back.leaving().len())
    };
    assert_eq!(taken_back(passed_over(), 1), 12);
    assert_eq!([taken_back(passed_over(), 31), taken_back(PENDING, 1), taken_back(RUNNING, 1)], [0; 3]);
}

#[test]
fn after_a_short_job_another_shares_goes_first_unless_it_could_break_a_promise() {
    let admitted = |promised_in: Time| {
        let flood = many("ada", 3).map(|job| Job { starts_at: Some(Moment(NOW + promised_in)), ..job });
        Scene::default().with(job("x", State::Running), ended(Some(NOW - 2)), 99).admits(many("bob", 1).chain(flood))
    };
    assert_eq!(admitted(1000), ["bob0"]);
    assert!(admitted(100).is_empty());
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
    assert_eq!([scene.takes_back(NOW + 90), scene.takes_back(NOW + 91)], [false, true]);
}

#[test]
fn a_job_moves_once_its_cluster_has_passed_it_over() {
    let moves = |job: Job, stage, age| Scene::default().with(job, stage, age).takes_back(NOW);
    let queued = || job("movable", State::Queued);
    let passed_over = || Stage::Pending(pending_for("Resources"));
    assert!(moves(queued(), passed_over(), 5));

    assert!(!moves(job("without-room-elsewhere", State::Queued), passed_over(), 50));
    assert!(!moves(queued(), passed_over(), 4));
    assert!(!moves(queued(), PENDING, 50));
    assert!(!moves(queued(), RUNNING, 50));
    assert!(!moves(job("movable", State::Running), passed_over(), 50));
    assert!(!moves(Job { batch: Some("b".into()), ..queued() }, passed_over(), 50));
}

#[test]
fn a_job_over_a_limit_is_refused_only_if_it_stays_so() {
    let mut faults = Faults::new(policy().patience);
    let refused = |(fault, seconds)| {
        let pending = Stage::Pending(Pending { fault, ..pending_for("Limit") });
        let scene = Scene::default().with(job("x", State::Queued), pending, 0);
        scene.takes_out(NOW + seconds, |take_back| take_back.refused(&mut faults).len())
    };
    let over = Some(Cause::Job);
    assert_eq!([(over, 0), (None, 30), (over, 60), (over, 119), (over, 120)].map(refused), [0, 0, 0, 0, 1]);
}

#[test]
fn the_next_round_is_the_sooner_the_likelier_an_end_is() {
    let quiet_for = |stage, duration| {
        let job = Job { duration, starts_at: None, ..job("x", State::Running) };
        let local = attempt_at(&job, stage);
        pace::quiet_for(&[&local], &[Claim { job: &job, local: &local }], Vec::new(), NOW)
    };
    let running_for = |seconds| Stage::Running { start: NOW - seconds };
    assert_eq!([2, 50, 900].map(|seconds| quiet_for(running_for(seconds), 3600)), [0, 5, 90]);
    assert_eq!([3597, 3605].map(|seconds| quiet_for(running_for(seconds), 3600)), [3, 0]);
    assert_eq!(quiet_for(ended(Some(0)), 3600), 0);
    assert_eq!([pace::quiet_for(&[], &[], vec![NOW], NOW), pace::quiet_for(&[], &[], Vec::new(), NOW)], [0, Time::MAX]);
}
