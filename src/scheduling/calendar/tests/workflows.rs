//! Dependencies, arrays and holds, in the cases that the simulation is too small for or cannot judge.

use super::*;

const MANY: i64 = 20_000;

/// Applies a change without the naive checks, which would take too long.
fn apply(site: &mut Site, change: Change) -> Applied {
    site.calendar.apply(change, At::given(0))
}

fn exit(code: i32) -> Report {
    Report { exit_code: Some(code), ..Report::of(State::Ended) }
}

#[test]
fn a_long_chain_is_cancelled_to_its_end_on_a_small_stack() {
    let cancel_chain = || {
        let mut site = one_cluster();
        site.run(0, 1, 100);
        let link = |key| (JobKey(key), after([(Condition::Ok, JobKey(key - 1))], single(1, 100, 0)));
        apply(&mut site, Change::Submit((1..=MANY).map(link).collect()));
        let applied = apply(&mut site, Change::Reports(vec![(JobKey(0), exit(1))], Replanning::default()));
        (applied.transitions.len(), site.job(MANY).outcome(), site.calendar.waiting_count())
    };
    let ends = std::thread::Builder::new().stack_size(128 << 10).spawn(cancel_chain).unwrap().join().unwrap();
    assert_eq!(ends, (MANY as usize + 1, Some(Outcome::Cancelled), 0));
}

#[test]
fn a_job_that_waits_for_many_is_booked_after_the_last() {
    let mut site = one_cluster();
    let held =
        |key| (JobKey(key), Job { blockers: Blockers { is_held: true, ..Blockers::default() }, ..single(1, 100, 0) });
    apply(&mut site, Change::Submit((0..MANY).map(held).collect()));
    let last = after((0..MANY).map(|key| (Condition::Any, JobKey(key))), single(1, 100, 0));
    apply(&mut site, Change::Submit(vec![(JobKey(MANY), last)]));
    for key in 0..MANY {
        assert_eq!(site.cluster(MANY), None);
        if key == MANY - 1 {
            let last = site.job(MANY).clone();
            assert_eq!(site.calendar.reason_to_wait(JobKey(MANY), &last, 0), Wait::Dependencies(1, None));
        }
        apply(&mut site, Change::Cancel(vec![JobKey(key)]));
    }
    assert_eq!(site.cluster(MANY), Some("a"));
}

#[test]
fn holding_and_releasing_gains_a_job_no_earlier_slot_than_a_new_one_would_get() {
    let mut site = one_cluster();
    let job = site.submit(0, 8, 600);
    site.apply(0, Change::Amend(JobKey(job), Amendment { is_held: Some(true), duration: None }));
    site.run(0, 8, 10_000);
    let mut with_new_job = Site { calendar: site.calendar.clone(), ..site };
    let new = with_new_job.submit(100, 8, 600);

    site.apply(100, Change::Amend(JobKey(job), Amendment { is_held: Some(false), duration: None }));
    assert_eq!(site.block(job), with_new_job.block(new));
    assert_eq!(site.job(job).promised_start, Some(0));
}

#[test]
fn a_cluster_gets_no_script_until_the_heartbeat_of_its_old_dispatcher_has_run_out() {
    let mut site = one_cluster();
    let script = site.submit_job(0, Job::new(JobSpec { requirements: Some(Arc::default()), ..single(1, 600, 0).spec }));
    let Change::Heartbeat(cluster, new) = heartbeat(0, "a", 45) else { unreachable!() };
    site.apply(0, Change::Heartbeat(cluster, Heartbeat { without_scripts_until: Some(45), ..new }));
    let clusters = [10, 44, 45].map(|at| {
        site.heartbeat(at, "a", 45);
        site.cluster(script).is_some()
    });
    assert_eq!(clusters, [false, false, true]);
}
