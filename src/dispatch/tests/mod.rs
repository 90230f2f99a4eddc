//! The decisions of a round, on a batch system that only takes notes.

#[cfg(target_os = "linux")]
mod contract;
mod queueing;

use std::cell::RefCell;

use serde_json::json;

use super::faults::{Cause, Fault};
use super::mirror::{Change, changes};
use super::system::{End, Pending, Reservation, Stage, Submission};
use super::*;
use crate::client::{Client, Outcome};
use crate::formats::RunOptions;
use crate::name::Name;
use crate::scheduling::Time;
use crate::scheduling::calendar::SignalTarget;

const NOW: Time = 10_000;
const PENDING: Stage = Stage::Pending(Pending { reason: None, expected_start: None, fault: None });
const TAKEN_BACK: Stage = Stage::TakenBack { certain_at: NOW };
const RUNNING: Stage = Stage::Running { start: NOW - 50 };

#[derive(Default)]
pub(super) struct Notebook {
    submitted: RefCell<Vec<String>>,
}

impl BatchSystem for Notebook {
    fn identify(&mut self, _: u64) -> Result<Installation> {
        Ok(Installation { name: "notebook".into(), forgets_ends_after: None, min_interval: Duration::ZERO })
    }

    fn look(&mut self, _: Resources, _: Duration) -> Result<Snapshot> {
        Ok(Snapshot::default())
    }

    fn history(&self, _: Time) -> Result<Vec<LocalJob>> {
        Ok(Vec::new())
    }

    fn submit_held(&self, submission: &Submission) -> std::result::Result<Option<String>, Fault> {
        self.submitted.borrow_mut().push(submission.name.clone());
        Ok(None)
    }

    fn release(&self, _: &[&str]) -> Result {
        Ok(())
    }

    fn take_back(&self, _: &[&str]) -> Result {
        Ok(())
    }

    fn withdraw(&self, _: &[&str]) -> Result {
        Ok(())
    }

    fn cancel(&self, _: &[&str]) -> Result {
        Ok(())
    }

    fn signal(&self, _: &[&str], _: u8, _: SignalTarget) -> Result {
        Ok(())
    }

    fn describe(&self, submission: &Submission) -> std::result::Result<String, Fault> {
        Ok(submission.name.clone())
    }
}

fn names() -> Names {
    Names::new("a", "notebook")
}

fn policy() -> Policy {
    Policy {
        script: Some("/job.sh".into()),
        trusted_owners: vec![Name::trusted("ada")],
        runs_commands_without_owner: false,
        kept_variables: Vec::new(),
        padding: Duration::ZERO,
        patience: Duration::from_secs(600),
    }
}

/// A job of two processors, booked for the 100 seconds around now.
fn job(id: &str, state: State) -> Job {
    let (starts_at, ends_at) = (Moment(NOW - 50), Moment(NOW + 50));
    let job = json!({"id": id, "state": state, "cancelling": false, "processors": 2, "duration": 100, "gpus": 0,
        "starts_at": starts_at, "ends_at": ends_at});
    serde_json::from_str(&job.to_string()).unwrap()
}

fn processors(processors: u64) -> Resources {
    Resources { processors, ..Resources::default() }
}

fn attempt_at(job: &Job, stage: Stage) -> LocalJob {
    LocalJob {
        number: "1".into(),
        name: names().new_attempt(job),
        is_own_users: true,
        resources: processors(2),
        processors: 2,
        time_limit: Some(100),
        submitted: NOW,
        output: None,
        node_list: None,
        stage,
    }
}

fn foreign(number: &str, count: u64, stage: Stage) -> LocalJob {
    let local = attempt_at(&job("x", State::Running), stage);
    LocalJob { number: number.into(), is_own_users: false, resources: processors(count), ..local }
}

fn claimed_for(local: &LocalJob, job: &Job) -> Job {
    Job { claimant: Some(local.name.clone()), ..job.clone() }
}

fn ended(start: Option<Time>) -> Stage {
    Stage::Ended(End {
        start,
        time: NOW,
        outcome: Outcome::Cancelled,
        exit_code: None,
        is_interrupted: false,
        reason: "é\n\0".repeat(200),
    })
}

pub(super) fn unused_api() -> Api {
    Api { client: Client::new("http://unused.invalid", None).unwrap(), cluster: Name::trusted("a") }
}

/// Returns the decision, which sends no request, and the names that were submitted.
fn decide<T>(own: &[&LocalJob], decision: impl FnOnce(&Handover) -> T) -> (T, Vec<String>) {
    let api = &unused_api();
    let (system, heartbeat) = (Notebook::default(), &Heartbeat::new(api.clone(), Duration::ZERO));
    let decided = decision(&Handover {
        api,
        heartbeat,
        system: &system,
        policy: &policy(),
        names: &names(),
        own,
        started: &Default::default(),
        now: NOW,
    });
    (decided, system.submitted.take())
}

#[test]
fn an_attempt_is_adopted_if_it_was_released_or_is_held_and_safe_from_withdrawal() {
    let due = job("x", State::Waiting);
    let held = attempt_at(&due, Stage::Held);
    for local in [&held, &attempt_at(&due, PENDING), &attempt_at(&due, RUNNING), &attempt_at(&due, ended(Some(0)))] {
        let decided = decide(&[local, &held], |handover| handover.attempt(due.clone()).name);
        assert_eq!(decided, (local.name.clone(), Vec::new()));
    }

    let (old, withdrawn) = (LocalJob { submitted: NOW - 3000, ..held }, attempt_at(&due, ended(None)));
    let with_the_same_id = attempt_at(&Job { submitted_at: Some(Moment(1)), ..due.clone() }, RUNNING);
    let taken_back = attempt_at(&due, TAKEN_BACK);
    let (name, submitted) =
        decide(&[&old, &withdrawn, &taken_back, &with_the_same_id], |handover| handover.attempt(due.clone()).name);
    assert_eq!(submitted, [name]);
}

#[test]
fn of_two_attempts_the_claimed_one_is_released_unless_it_is_cancelled_and_the_other_withdrawn() {
    let queued = job("x", State::Queued);
    let own = [&attempt_at(&queued, Stage::Held), &attempt_at(&queued, Stage::Held)];
    let queued = [claimed_for(own[1], &queued)];
    decide(&own, |handover| {
        assert_eq!(handover.releasable(&[], &queued), [&own[1].name]);
        assert_eq!(handover.unwanted(&[], &queued), [&own[0].name]);
        assert!(handover.releasable(&[], &[Job { cancelling: true, ..queued[0].clone() }]).is_empty());
    });
}

#[test]
fn an_attempt_without_a_claim_is_withdrawn_unless_it_runs_or_may_yet_be_claimed() {
    let attempt = |stage| attempt_at(&job("x", State::Queued), stage);
    let abandoned = LocalJob { submitted: 0, ..attempt(Stage::Held) };
    let own = [&attempt(PENDING), &abandoned, &attempt(Stage::Held), &attempt(RUNNING)];
    decide(&own, |handover| assert_eq!(handover.unwanted(&[], &[]), [&own[0].name, &own[1].name]));
}

#[test]
fn only_a_plain_job_that_has_certainly_not_started_is_returned() {
    let report = |job: &Job, stage| {
        Report::update(job, Some(&attempt_at(job, stage)), NOW).map(|report| (report.state, report.outcome))
    };
    let (queued, running, refused) = (job("x", State::Queued), job("x", State::Running), Stage::Refused("wide".into()));
    assert_eq!([report(&queued, PENDING), report(&queued, Stage::TakenBack { certain_at: NOW + 1 })], [None; 2]);
    for certain in [TAKEN_BACK, Stage::Withdrawn] {
        assert_eq!(report(&queued, certain), Some(("returned", None)));
    }
    assert_eq!(report(&queued, refused.clone()), Some(("returned", None)));
    let of_a_batch = Job { batch: Some("b".into()), ..queued.clone() };
    assert_eq!(report(&of_a_batch, refused.clone()), Some(("ended", Some(Outcome::Refused))));
    for stage in [refused, Stage::Held, TAKEN_BACK, PENDING] {
        assert_eq!(report(&running, stage), Some(("ended", Some(Outcome::Lost))));
    }
    assert_eq!([report(&queued, RUNNING), report(&running, RUNNING)], [Some(("running", None)), None]);
}

#[test]
fn a_pending_jobs_reason_and_estimate_are_reported_when_they_change_and_gone_once_it_runs() {
    let reason = Some("pending: Priority".into());
    let known = Job { reason, expected_start: Some(Moment(NOW + 500)), ..job("x", State::Queued) };
    let report = |stage| {
        let report = Report::update(&known, Some(&attempt_at(&known, stage)), NOW)?;
        Some((report.reason?, report.expected_start.map(|time| time.0 - NOW)))
    };
    let pending = |reason: &str, start: Option<Time>| {
        let expected_start = start.map(|seconds| NOW + seconds);
        report(Stage::Pending(Pending { reason: Some(reason.into()), expected_start, ..Pending::default() }))
    };
    assert_eq!(pending("Priority", Some(510)), None);
    assert_eq!(pending("Priority", Some(900)), Some(("pending: Priority".into(), Some(900))));
    assert_eq!(pending("Priority", None), Some(("pending: Priority".into(), None)));
    assert_eq!(pending("Resources", Some(500)), Some(("pending: Resources".into(), Some(500))));
    assert_eq!(report(RUNNING), Some(("started".into(), None)));
}

#[test]
fn a_job_that_runs_past_its_end_is_reported_again() {
    let running = job("x", State::Running);
    let report_at = |now| Report::update(&running, Some(&attempt_at(&running, RUNNING)), now).map(|it| it.state);
    assert_eq!([report_at(NOW + 50), report_at(NOW + 51)], [None, Some("running")]);
}

#[test]
fn a_batch_that_is_made_again_does_not_inherit_the_attempts_of_the_deleted_one() {
    let job = Job { batch: Some("b".into()), promised_start: Some(Moment(NOW)), ..job("x", State::Waiting) };
    let [deleted, again] = [1, 2].map(|time| Job { submitted_at: Some(Moment(time)), ..job.clone() });
    let failed = attempt_at(&deleted, ended(Some(0)));
    let (name, submitted) = decide(&[&failed], |handover| handover.attempt(again).name);
    assert_eq!(submitted, [name]);
}

#[test]
fn any_reason_and_path_is_one_that_the_service_takes() {
    let job = job("x", State::Queued);
    let local = LocalJob { output: Some("é\n".repeat(2000)), ..attempt_at(&job, ended(Some(0))) };
    let report = Report::update(&job, Some(&local), NOW).unwrap();
    assert!(Name::new(&report.reason.unwrap()).is_ok());
    assert_eq!(report.output.unwrap(), "é ".repeat(1365));
}

#[test]
fn a_command_needs_a_trusted_owner_a_program_and_its_directory() {
    let refusal = |owner: Option<&str>, command: &[&str], directory: &str| {
        let (command, directory) = (Some(command.iter().map(ToString::to_string).collect()), Some(directory.into()));
        let job = Job { owner: owner.map(String::from), command, directory, ..job("x", State::Waiting) };
        policy().submission(&job, String::new(), || unreachable!()).err().map(|fault| fault.reason).unwrap_or_default()
    };
    assert_eq!(refusal(Some("ada"), &["true", ""], "/"), "");
    assert!(refusal(Some("ada,bob"), &["true"], "/").contains("does not run commands of"));
    assert!(refusal(None, &["true"], "/").contains("without an owner"));
    for command in [&[][..], &[""], &["-a", "x"], &["true", "\0"]] {
        assert_ne!(refusal(Some("ada"), command, "/"), "", "{command:?}");
    }
    for directory in ["/no/such", "/dev/null", "/\0"] {
        assert!(refusal(Some("ada"), &["true"], directory).contains("cannot enter"), "{directory:?}");
    }
}

#[test]
fn whatever_chooses_what_runs_or_where_it_writes_needs_a_trusted_owner() {
    let path = Some("out".to_string());
    for options in [
        RunOptions { has_script: true, ..RunOptions::default() },
        RunOptions { has_environment: true, ..RunOptions::default() },
        RunOptions { stdout: path.clone(), ..RunOptions::default() },
        RunOptions { stderr: path, ..RunOptions::default() },
    ] {
        let is_taken = |owner: &str| {
            let job = Job { owner: Some(owner.into()), options: options.clone(), ..job("x", State::Waiting) };
            policy().submission(&job, String::new(), || Ok(JobScript::default())).is_ok()
                && policy().shares_log_of(&job)
        };
        assert_eq!([is_taken("ada"), is_taken("eve")], [true, false], "{options:?}");
    }
    assert!(!policy().shares_log_of(&Job { owner: Some("eve".into()), ..job("x", State::Running) }));
}

/// Each reservation's id, processors, start and end, on a cluster of 8 processors.
fn mirrored(jobs: Vec<LocalJob>, claimed: &[Job]) -> Vec<(String, u64, Time, Time)> {
    let snapshot = &Snapshot { jobs, ..Snapshot::default() };
    let wanted = Mirror { names: &names(), snapshot, claimed, capacity: processors(8), now: NOW }.wanted();
    wanted.into_iter().map(|own| (own.name, own.resources.processors, own.start - NOW, own.end - NOW)).collect()
}

#[test]
fn what_is_not_booked_is_mirrored() {
    let running = job("x", State::Running);
    let exact = attempt_at(&running, RUNNING);
    let whole_node = LocalJob { number: "2".into(), resources: processors(5), ..attempt_at(&running, RUNNING) };
    let claimed = [claimed_for(&exact, &running), claimed_for(&whole_node, &running)];
    let namesake = LocalJob { name: exact.name.clone(), ..foreign("3", 99, RUNNING) };
    let overdue = foreign("4", 1, Stage::Running { start: 0 });
    let expected =
        [("dispatch:job:2".into(), 3, 0, 50), ("dispatch:job:3".into(), 8, 0, 50), ("dispatch:job:4".into(), 1, 0, 80)];
    assert_eq!(mirrored(vec![exact, whole_node, namesake, overdue], &claimed), expected);
}

#[test]
fn a_long_queue_of_others_takes_few_reservations_and_all_its_time() {
    let pending = |number: u64| {
        foreign(
            &number.to_string(),
            4,
            Stage::Pending(Pending { expected_start: Some(NOW + number / 2 * 100), ..Pending::default() }),
        )
    };
    let found = mirrored((0..5000).map(pending).collect(), &[]);
    assert_eq!((found.len(), &found[2]), (101, &("dispatch:job:2".into(), 4, 100, 200)));
    assert_eq!(found[100], ("dispatch:pending".into(), 8, 4900, 249_920));

    let found = mirrored(vec![foreign("1", 8, RUNNING), foreign("2", 6, PENDING)], &[]);
    assert_eq!(found[1], ("dispatch:pending".into(), 6, 50, 200));
}

#[test]
fn only_mirrors_are_changed_and_only_where_they_differ() {
    let reservation =
        |name: &str, start| Reservation { name: name.into(), resources: processors(2), start, end: NOW + 50 };
    let booked = ["dispatch:job:known", "dispatch:job:gone", "repair"].map(|name| reservation(name, 0));
    let wanted = vec![reservation("dispatch:job:known", NOW), reservation("dispatch:job:new", NOW)];
    let expected = [Change::Put(wanted[1].clone()), Change::Delete("dispatch:job:gone".into())];
    assert_eq!(changes(wanted, &booked, NOW), expected);
}
