//! The rules of docs/dependencies.md, worked out anew after each change from a list of the jobs' first ends.

use super::*;

/// "The first end that is known decides for good." The calendar itself forgets ended jobs.
#[derive(Default)]
pub(super) struct FirstEnds {
    outcomes: BTreeMap<JobKey, Outcome>,
    /// For each job and each of its dependencies that had ended before its submission, the outcome at that time.
    at_submission: BTreeMap<(JobKey, JobKey), Outcome>,
}

impl FirstEnds {
    /// For each of the job's dependencies, whether it is met, or `None` while the other job has not ended.
    fn verdicts(&self, key: JobKey, job: &Job) -> Vec<Option<bool>> {
        let verdict = |dependency: &Dependency| {
            let outcome = self.at_submission.get(&(key, dependency.key)).or(self.outcomes.get(&dependency.key))?;
            Some(match dependency.condition {
                Condition::Ok => *outcome == Outcome::Succeeded,
                Condition::NotOk => *outcome != Outcome::Succeeded,
                Condition::Any => true,
            })
        };
        job.spec.dependencies().iter().map(verdict).collect()
    }
}

impl Step<'_> {
    /// The job itself, or the array that has its dependencies.
    fn whole_of(&self, key: JobKey) -> (JobKey, &Job) {
        let job = self.after.job(key).unwrap();
        job.array().and_then(|array| Some((array, self.after.job(array)?))).unwrap_or((key, job))
    }

    /// Whether a job that would otherwise wait has to have ended.
    pub(super) fn is_ended_by_others(&self, key: JobKey, ends: &FirstEnds) -> bool {
        let (whole_key, whole) = self.whole_of(key);
        if self.after.job(key).unwrap().is_array() {
            return elements_of(key, whole).all(|element| ends.outcomes.contains_key(&element));
        }
        // An element that was running when its array's dependency failed can be waiting again.
        let had_failed = self.before.job(whole_key).and_then(|old| old.notes.as_ref()?.failed_dependency.as_ref());
        let was_undecided = self.before.job(whole_key).is_some_and(|old| old.blockers.unmet_dependencies > 0);
        was_undecided && had_failed.is_none() && ends.verdicts(whole_key, whole).contains(&Some(false))
    }

    pub(super) fn is_of_earlier_attempt(&self, old: &Job, report: &Report) -> bool {
        let earlier = old.interrupted_attempts();
        let names_earlier = earlier.iter().any(|it| it.claimant.is_some() && it.claimant == report.claimant);
        names_earlier || (report.is_interrupted && old.state() == State::Waiting && !earlier.is_empty())
    }

    /// "With retries left, the job is `waiting` again." "A `lost` job may still be running, so it is never run again."
    pub(super) fn is_retried(&self, key: JobKey, old: &Job) -> bool {
        let is_interrupted = |report: &Report| {
            report.is_interrupted && report.outcome != Some(Outcome::Lost) && !self.is_of_earlier_attempt(old, report)
        };
        self.report_of(key).is_some_and(is_interrupted)
            && old.state() != State::Ended
            && old.slot.is_some()
            && !old.is_cancel_requested()
            && old.interrupted_attempts().len() < usize::from(old.spec.retries)
    }

    pub(super) fn amendment_of(&self, key: JobKey, old: &Job) -> Amendment {
        match *self.change {
            Change::Amend(named, amendment) if named == key || old.array() == Some(named) => amendment,
            _ => Amendment::default(),
        }
    }

    pub(super) fn check_workflows(&self, ends: &mut FirstEnds, tally: &mut Tally) {
        for (key, old, new) in self.jobs() {
            let Some(new) = new else { continue };
            for dependency in new.spec.dependencies().iter().filter(|_| old.is_none()) {
                let outcome = self.before.job(dependency.key).and_then(Job::outcome);
                ends.at_submission.extend(outcome.map(|outcome| ((key, dependency.key), outcome)));
            }
            if let Some(outcome) = new.outcome() {
                ends.outcomes.entry(key).or_insert(outcome);
            }
        }
        for (key, old, new) in self.jobs() {
            let Some(new) = new.filter(|job| job.is_single()) else { continue };
            if let Some(old) = old {
                self.check_amendment(key, old, new, tally);
                self.check_retry(key, old, new, tally);
            }
            if new.is_array() {
                self.check_array(key, new, ends, tally);
            } else {
                self.check_dependencies(key, old, new, ends, tally);
            }
        }
    }

    fn check_amendment(&self, key: JobKey, old: &Job, new: &Job, tally: &mut Tally) {
        let Amendment { is_held, duration } = self.amendment_of(key, old);
        let is_held = is_held.unwrap_or(old.blockers.is_held) && !old.state().is_fixed() && !new.state().is_fixed();
        assert_eq!(new.blockers.is_held, is_held, "{key:?}");
        let is_returned = old.state() == State::Queued && new.attempt().is_none();
        let duration = match old.state() {
            State::Waiting => duration,
            State::Queued if is_returned => old.attempt().unwrap().new_duration,
            _ => None,
        };
        assert_eq!(
            new.spec,
            JobSpec { duration: duration.unwrap_or(old.spec.duration), ..old.spec.clone() },
            "{key:?}"
        );
        tally.count("held jobs", is_held);
        tally.count("recalled jobs that were returned", old.is_recalled() && is_returned);
    }

    fn check_retry(&self, key: JobKey, old: &Job, new: &Job, tally: &mut Tally) {
        let is_retried = self.is_retried(key, old);
        assert_eq!(
            new.interrupted_attempts().len(),
            old.interrupted_attempts().len() + usize::from(is_retried),
            "{key:?}"
        );
        tally.count("retries", is_retried);
        let Some(report) = self.report_of(key) else { return };
        if self.is_of_earlier_attempt(old, report) {
            assert_eq!((new.attempt(), new.result()), (old.attempt(), old.result()), "{key:?}");
            tally.count("reports of earlier attempts", true);
        } else if report.is_interrupted && !is_retried && old.state() != State::Ended && !old.is_cancel_requested() {
            assert_eq!(new.outcome(), report.outcome.or(Some(Outcome::Failed)), "{key:?}");
            tally.count("interruptions without a retry", true);
        }
    }

    fn check_dependencies(&self, key: JobKey, old: Option<&Job>, job: &Job, ends: &FirstEnds, tally: &mut Tally) {
        let (whole_key, whole) = self.whole_of(key);
        let verdicts = ends.verdicts(whole_key, whole);
        if let Some(id) = job.notes.as_ref().and_then(|notes| notes.failed_dependency.as_ref()) {
            let mut failed = whole.spec.dependencies().iter().zip(&verdicts).filter(|(_, it)| **it == Some(false));
            let is_named = failed.any(|(dependency, _)| dependency.id == *id);
            assert!(is_named || old.is_some_and(|old| old.state() == State::Ended), "{key:?} blames {id}");
            assert_eq!(ends.outcomes[&key], Outcome::Cancelled);
            tally.count("jobs whose dependencies failed", old.is_none_or(|old| old.state() != State::Ended));
        }
        // "A report that a blocked job has started is believed, if it names the `cluster`."
        let has_started_anyway = !job.interrupted_attempts().is_empty();
        if job.state() != State::Waiting || has_started_anyway {
            return;
        }
        assert!(!verdicts.contains(&Some(false)), "{key:?} waits for what cannot come");
        let has_to_wait = job.blockers.is_held || verdicts.contains(&None);
        assert!(job.is_blocked() == has_to_wait || (job.array().is_some() && !has_to_wait), "{key:?}: {verdicts:?}");
        tally.count(
            "jobs whose dependencies were met",
            !verdicts.is_empty() && !has_to_wait && old.is_some_and(Job::is_blocked),
        );
    }

    /// "With `%N`, at most N are booked, queued or running at once."
    fn check_array(&self, key: JobKey, array: &Job, ends: &FirstEnds, tally: &mut Tally) {
        let outcomes: Vec<_> = elements_of(key, array).map(|element| ends.outcomes.get(&element).copied()).collect();
        assert_eq!(array.state() == State::Ended, !outcomes.contains(&None), "{key:?}");
        if let Some(outcome) = array.outcome() {
            let are_all = |allowed: &[Outcome]| outcomes.iter().flatten().all(|outcome| allowed.contains(outcome));
            assert_eq!(outcome == Outcome::Succeeded, are_all(&[Outcome::Succeeded]), "{key:?}");
            assert_eq!(outcome == Outcome::Failed, !are_all(&[Outcome::Succeeded, Outcome::Cancelled]), "{key:?}");
            return tally
                .count("arrays that ended", self.before.job(key).is_some_and(|old| old.state() != State::Ended));
        }
        let Some(ArrayRole::Array { limit, .. }) = array.spec.array else { return };
        let limit = limit.map_or(usize::MAX, |limit| limit as usize);
        let open = || {
            elements_of(key, array)
                .filter_map(|key| Some((key, self.after.job(key)?)))
                .filter(|(_, it)| it.state() != State::Ended)
        };
        let is_blocked = |job: &Job| job.state() == State::Waiting && job.is_blocked();
        let active = open().filter(|(_, job)| !is_blocked(job)).count();
        let first_in_line = open().find(|(_, job)| is_blocked(job) && !job.blockers.is_held).map(|(key, _)| key);
        let may_begin = ends.verdicts(key, array).iter().all(|&verdict| verdict == Some(true));
        assert!(first_in_line.is_none() || !may_begin || active >= limit, "{key:?} keeps {first_in_line:?} waiting");
        tally.count("elements that wait for their turn", first_in_line.is_some() && may_begin);

        for (element, job) in open().filter(|&(key, job)| !is_blocked(job) && self.report_of(key).is_none()) {
            if self.before.job(element).is_none_or(is_blocked) {
                assert!(may_begin && active <= limit, "{element:?} is one too many: {job:?}");
                assert!(first_in_line.is_none_or(|first| element < first), "{element:?} is out of turn");
                tally.count("elements that were let go", true);
            }
        }
    }
}

fn elements_of(key: JobKey, array: &Job) -> impl Iterator<Item = JobKey> + use<> {
    let Some(ArrayRole::Array { size, .. }) = array.spec.array else { panic!("{key:?} is no array") };
    (1..=i64::from(size)).map(move |place| JobKey(key.0 + place))
}
