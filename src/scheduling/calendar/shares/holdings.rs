//! Sums over a share's jobs that have not ended. None is stored.

use crate::scheduling::calendar::job::Job;
use crate::scheduling::calendar::place::Place;
use crate::scheduling::calendar::state::State;
use crate::scheduling::resources::Resources;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Holdings {
    /// This field and the next two count the share's jobs in each state.
    pub waiting: usize,
    pub queued: usize,
    pub running: usize,
    /// How many jobs are not due, and are booked for exactly their `not_before`.
    pub booked_exactly: usize,
    /// How many jobs are not due, and are booked for before their promises.
    pub booked_early: usize,
    pub held_by_running: Resources,
    /// The needs of the jobs that are due or queued, and so may start at any moment.
    pub held_by_starting: Resources,
}

impl Holdings {
    /// Adds a job to the sums, or takes it out of them.
    pub(super) fn index(&mut self, job: &Job, is_member: bool) {
        let count = |count: &mut usize| *count = if is_member { *count + 1 } else { *count - 1 };
        let needs = if is_member { job.spec.needs } else { -job.spec.needs };
        match job.state() {
            State::Waiting => count(&mut self.waiting),
            State::Queued => count(&mut self.queued),
            State::Running => count(&mut self.running),
            State::Ended | State::Reserved => {}
        }
        let is_due = job.place.as_ref().is_some_and(Place::is_due);
        if job.state() == State::Running {
            self.held_by_running = self.held_by_running + needs;
        } else if is_due || job.state() == State::Queued {
            self.held_by_starting = self.held_by_starting + needs;
        }
        if !is_due && job.place.as_ref().is_some_and(|place| place.booked.start == job.spec.not_before) {
            count(&mut self.booked_exactly);
        }
        if job.is_booked_early() {
            count(&mut self.booked_early);
        }
    }
}
