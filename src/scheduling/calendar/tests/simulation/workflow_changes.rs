//! The simulation's arrays, dependencies, holds, interruptions and requirements.

use super::*;

impl Simulation<'_> {
    pub(super) fn change_of_workflow(&mut self) -> (&'static str, Option<Change>) {
        match self.rng.u8(..7) {
            0 | 1 => ("amendments", self.amendment()),
            2 => ("recalls", self.recall()),
            3 => ("heartbeats of old dispatchers", self.heartbeat_of_old_dispatcher()),
            _ => ("interruptions", self.interruption()),
        }
    }

    /// The job with what a workflow may add, or an array of it with its elements.
    pub(super) fn in_a_workflow(&mut self, mut job: Job) -> Vec<(JobKey, Job)> {
        job.spec.retries = self.rng.u8(..3);
        job.spec.requirements = self.one_in(3).then(|| Arc::new(self.requirements()));
        if self.one_in(3) {
            let others =
                (0..self.rng.u8(1..4)).filter_map(|_| Some((self.pick(Condition::ALL), self.any_job(Job::is_single)?)));
            job = after(others.collect::<Vec<_>>(), job);
        }
        job.blockers.is_held = !self.is_punctual && self.one_in(10);
        if self.site.calendar.admit(&job).is_err() {
            return Vec::new();
        }
        if self.one_in(4) {
            let size = self.rng.u32(1..6);
            let limit = self.pick([None, Some(1), Some(2)]);
            return self.site.array_of(job, size, limit);
        }
        vec![(self.site.new_key(), job)]
    }

    fn requirements(&mut self) -> Requirements {
        Requirements {
            features: Vec::from_iter(self.one_in(3).then(|| name("ib"))),
            nodes: self.rng.u32(1..4),
            per_node: Resources::of_processors(self.pick([0, 0, 1])),
        }
    }

    /// A random amendment. Most amendments release a job, or little would ever run.
    fn amendment(&mut self) -> Option<Change> {
        if let Some(key) = self.any_job(|job| job.blockers.is_held).filter(|_| !self.one_in(3)) {
            return Some(Change::Amend(key, Amendment { is_held: Some(false), duration: None }));
        }
        let key = self.any_job(|job| job.is_single() && !job.state().is_fixed())?;
        Some(Change::Amend(key, self.any_amendment()))
    }

    fn any_amendment(&mut self) -> Amendment {
        let duration = self.rng.u32(1..100);
        Amendment { is_held: self.pick([None, Some(true), Some(false)]), duration: self.pick([None, Some(duration)]) }
    }

    /// Claims a job, amends it, and returns or interrupts it.
    fn recall(&mut self) -> Option<Change> {
        let key = self.claim_a_job()?;
        let amendment = self.any_amendment();
        self.apply_now(Change::Amend(key, amendment));
        let report = Report {
            claimant: self.site.job(key.0).claimant().cloned(),
            ..self.pick([returned(Return::RetryAfter(0)), interrupted()])
        };
        Some(Change::Reports(vec![(key, report)], Replanning::default()))
    }

    fn claim_a_job(&mut self) -> Option<JobKey> {
        let key = self.any_job(|job| job.is_single() && job.state() == State::Waiting && job.slot.is_some())?;
        let claim = by(&format!("claimant {}", self.rng.u32(..)), Report::of(State::Queued));
        self.apply_now(Change::Reports(vec![(key, claim)], Replanning::default()));
        Some(key)
    }

    fn interruption(&mut self) -> Option<Change> {
        let running = self.any_job(|job| job.is_single() && job.state() == State::Running);
        let retried = self.any_job(|job| !job.interrupted_attempts().is_empty());
        let key = if self.one_in(3) { self.claim_a_job() } else { self.pick([running, running, retried]) }?;
        let job = self.site.job(key.0).clone();
        let earlier = job.interrupted_attempts().last().and_then(|attempt| attempt.claimant.clone());
        let report = Report {
            claimant: self.pick([job.claimant().cloned(), earlier]),
            outcome: self.one_in(8).then_some(Outcome::Lost),
            ..interrupted()
        };
        Some(Change::Reports(vec![(key, report)], Replanning::default()))
    }

    fn heartbeat_of_old_dispatcher(&mut self) -> Option<Change> {
        let Change::Heartbeat(cluster, heartbeat) = heartbeat(self.now, &self.any_cluster()?.name, 300) else {
            return None;
        };
        Some(Change::Heartbeat(cluster, Heartbeat { without_scripts_until: Some(heartbeat.valid_until), ..heartbeat }))
    }
}

fn interrupted() -> Report {
    Report { is_interrupted: true, ..Report::of(State::Ended) }
}
