//! What follows from a job's end for the jobs that depend on it, and for its array.

use super::Recorder;
use crate::scheduling::calendar::arrays::ArrayRole;
use crate::scheduling::calendar::job::{Job, JobKey};
use crate::scheduling::calendar::lifecycle;
use crate::scheduling::calendar::state::{Outcome, State};

impl Recorder<'_> {
    /// Passes the change's ends on to dependents and arrays. Each end that follows joins the list of transitions, so a
    /// chain of any length needs no recursion.
    pub(super) fn draw_consequences(&mut self) {
        let mut next = 0;
        loop {
            while let Some(&transition) = self.recorded.transitions.get(next) {
                next += 1;
                if let Some(outcome) = transition.outcome {
                    self.pass_on_end(transition.job, outcome);
                }
            }
            let Some(array) = self.changed_arrays.pop_first() else { return };
            self.advance_array(array);
        }
    }

    /// Decides those dependencies of new jobs that are on jobs which have already ended.
    pub(super) fn decide_by_earlier_ends(&mut self, dependents: &[JobKey]) {
        let mut ends = Vec::new();
        for &key in dependents {
            for (place, dependency) in self.bookings.job(key).spec.dependencies().iter().enumerate() {
                let outcome = self.bookings.jobs().get(&dependency.key).and_then(Job::outcome);
                ends.extend(outcome.map(|outcome| (key, place, outcome)));
            }
        }
        for (key, place, outcome) in ends {
            self.decide_dependency(key, place, outcome);
        }
    }

    fn pass_on_end(&mut self, key: JobKey, outcome: Outcome) {
        for (dependent, place) in self.bookings.dependents.of(key) {
            self.decide_dependency(dependent, place, outcome);
        }
        if let Some(array) = self.bookings.jobs().get(&key).and_then(Job::array)
            && let Some(job) = self.bookings.jobs().get(&array)
        {
            self.update(array, lifecycle::after_end_of_element(job.clone(), outcome));
        }
    }

    fn decide_dependency(&mut self, key: JobKey, place: usize, outcome: Outcome) {
        let job = self.bookings.job(key);
        let has_failed = job.notes.as_ref().is_some_and(|notes| notes.failed_dependency.is_some());
        if job.blockers.unmet_dependencies == 0 || has_failed {
            return;
        }
        let dependency = job.spec.dependencies()[place].clone();
        if dependency.condition.is_met_by(outcome) {
            self.update(key, lifecycle::with_dependency_met(job.clone()));
        } else {
            self.update_with_elements(key, |job| lifecycle::with_failed_dependency(job, &dependency.id));
        }
    }

    /// Lets as many elements go as the array allows, or ends the array if all its elements have ended.
    fn advance_array(&mut self, key: JobKey) {
        // A forecast has elements without their array.
        let Some(array) = self.bookings.jobs().get(&key).filter(|array| array.state() != State::Ended) else { return };
        let Some(elements) = self.bookings.arrays.open_elements(key) else {
            return self.update(key, lifecycle::ended_array(array.clone()));
        };
        let free_turns = match array.spec.array {
            _ if array.blockers.unmet_dependencies > 0 => 0,
            Some(ArrayRole::Array { limit: Some(limit), .. }) => (limit as usize).saturating_sub(elements.let_go),
            _ => usize::MAX,
        };
        let next: Vec<_> = elements.ready.iter().copied().take(free_turns).collect();
        for element in next {
            self.update(element, lifecycle::let_go(self.bookings.job(element).clone()));
        }
    }
}
