//! What several reports of one job come to.

use super::*;

fn exited(exit_code: i32, ended_at: Time) -> Report {
    Report { exit_code: Some(exit_code), ..ended(ended_at) }
}

fn with_outcome(outcome: Outcome, report: Report) -> Report {
    Report { outcome: Some(outcome), ..report }
}

fn result_of(site: &Site, job: i64) -> (Outcome, Option<i32>) {
    let result = site.job(job).result().unwrap();
    (result.outcome, result.exit_code)
}

#[test]
fn reports_give_the_same_job_in_any_order() {
    let notes = Notes { external_id: Some(name("7")), ..Notes::default() };
    let reports = [
        Report { notes: notes.clone(), ..running(300, None) },
        with_outcome(Outcome::Lost, ended(700)),
        exited(3, 800),
    ];
    for order in [[0, 1, 2], [0, 2, 1], [1, 0, 2], [1, 2, 0], [2, 0, 1], [2, 1, 0]] {
        let mut site = one_cluster();
        let job = site.submit(0, 1, 1000);
        for nth in order {
            site.tell_all(900, [(job, reports[nth].clone())], Replanning::default());
        }
        assert_eq!((site.block(job).start, site.block(job).end), (300, 800), "{order:?}");
        assert_eq!(result_of(&site, job), (Outcome::Failed, Some(3)), "{order:?}");
        assert_eq!(site.job(job).notes.as_deref(), Some(&notes), "{order:?}");
    }
}

#[test]
fn an_outcome_and_an_exit_code_come_from_the_same_end() {
    let cases = [
        ([exited(1, 50), exited(0, 60)], (Outcome::Succeeded, Some(0))),
        ([exited(0, 50), exited(1, 60)], (Outcome::Failed, Some(1))),
        ([exited(1, 50), exited(0, 50)], (Outcome::Failed, Some(1))),
        ([exited(0, 50), with_outcome(Outcome::TimedOut, ended(60))], (Outcome::TimedOut, None)),
        ([exited(0, 50), with_outcome(Outcome::Lost, ended(60))], (Outcome::Succeeded, Some(0))),
    ];
    for ([one, other], expected) in cases {
        for reports in [[&one, &other], [&other, &one]] {
            let mut site = one_cluster();
            let job = site.run(0, 1, 1000);
            site.tell_all(70, reports.map(|report| (job, report.clone())), Replanning::default());
            assert_eq!(result_of(&site, job), expected, "{reports:?}");
        }
    }
}

#[test]
fn a_repeated_outcome_without_a_time_keeps_its_exit_code() {
    let mut site = one_cluster();
    let job = site.run(0, 1, 1000);
    site.tell(50, job, exited(3, 50));
    site.tell(52, job, with_outcome(Outcome::Failed, Report::of(State::Ended)));
    assert_eq!(result_of(&site, job), (Outcome::Failed, Some(3)));
}

#[test]
fn a_cancelled_job_has_one_outcome_whichever_end_arrives_first() {
    let lost = with_outcome(Outcome::Lost, ended(50));
    for reports in [[lost.clone(), ended(50)], [ended(50), lost]] {
        let mut site = one_cluster();
        let job = site.run(0, 1, 1000);
        site.apply(10, Change::Cancel(vec![JobKey(job)]));
        site.tell_all(60, reports.map(|report| (job, report)), Replanning::default());
        assert_eq!(site.job(job).outcome(), Some(Outcome::Cancelled));
    }
}

#[test]
fn a_later_end_keeps_the_start_of_a_job_that_had_ended_as_it_started() {
    let mut site = one_cluster();
    let job = site.submit(0, 1, 1000);
    site.tell(900, job, running(300, None));
    site.tell(900, job, ended(300));
    site.tell(900, job, ended(800));
    assert_eq!((site.block(job).start, site.block(job).end), (300, 800));
}

#[test]
fn a_correction_can_be_repeated_after_a_change_of_speed() {
    let mut site = one_cluster();
    let job = site.submit(0, 8, 1000);
    site.tell(0, job, Report::of(State::Queued));
    site.apply(0, Change::Clusters(vec![Cluster { speed: 2.0.try_into().unwrap(), ..Cluster::new("a", 8) }]));
    for _ in 0..2 {
        site.tell(0, job, Report { is_correction: true, ..running(0, None) });
        assert_eq!(site.block(job).end, 500);
    }
}
