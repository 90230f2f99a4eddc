//! Finding out whose fault it is that `sbatch` has failed, which its words seldom tell.

use std::time::{Duration, Instant};

use super::{Slurm, launcher, limits};
use crate::dispatch::error::{Error, Result};
use crate::dispatch::faults::Cause;
use crate::dispatch::launcher::{Launcher, Setup};
use crate::dispatch::resources::Resources;
use crate::dispatch::system::{BatchSystem, Program, Submission};
use crate::formats::RunOptions;
use crate::scheduling::Time;

/// The name of the job that shows whether Slurm takes any. It is held, and cancelled at once.
const TEST_JOB: &str = "stripsched-test";
/// A site may refuse the test job and still take others, so real jobs are tried again after this long.
const REFUSAL_MEMORY: Duration = Duration::from_secs(120);
/// A job that Slurm has taken so recently shows that it takes jobs, and spares it the test job.
const ACCEPTANCE_MEMORY: Duration = Duration::from_secs(5);

/// What Slurm has lately done with submissions.
#[derive(Default)]
pub(super) struct Evidence {
    last_accepted: Option<Accepted>,
    refusal: Option<Refusal>,
}

#[derive(Clone, Copy)]
struct Accepted {
    time: Instant,
    resources: Resources,
    duration: Time,
}

/// Slurm has refused a job, and then the test job of its kind.
#[derive(Clone)]
struct Refusal {
    time: Instant,
    kind: Program,
    reason: String,
}

impl Slurm {
    pub(super) fn note_accepted(&self, &Submission { resources, duration, .. }: &Submission) {
        self.evidence.borrow_mut().last_accepted = Some(Accepted { time: Instant::now(), resources, duration });
    }

    pub(super) fn cause_of_failure(&self, submission: &Submission, reason: &str) -> Result<Cause> {
        if limits::is_of_the_job(reason) {
            return Ok(Cause::Job);
        }
        let last_accepted = self.evidence.borrow().last_accepted;
        let takes_jobs = last_accepted.is_some_and(|accepted| accepted.time.elapsed() < ACCEPTANCE_MEMORY);
        if !takes_jobs && !self.takes_test_job(&submission.program)? {
            let refusal = Refusal { time: Instant::now(), kind: submission.program.clone(), reason: reason.into() };
            self.evidence.borrow_mut().refusal = Some(refusal);
            return Ok(Cause::Cluster);
        }
        match self.sbatch().test_only(submission, launcher_of(submission)?) {
            Err(Error::Refused(_)) => Ok(Cause::Job),
            answer => answer.map(|()| Cause::Unknown),
        }
    }

    /// The reason to give while Slurm takes no job at all.
    pub(super) fn refusal_of_all(&self) -> Option<String> {
        let evidence = self.evidence.borrow();
        evidence.refusal.as_ref().map(|refusal| format!("Slurm refuses even the smallest job: {}", refusal.reason))
    }

    pub(super) fn check_refusal_of_all(&self) {
        let Some(Refusal { time, kind, .. }) = self.evidence.borrow().refusal.clone() else { return };
        if time.elapsed() > REFUSAL_MEMORY || self.takes_test_job(&kind) == Ok(true) {
            self.evidence.borrow_mut().refusal = None;
        }
    }

    /// Whether Slurm takes a test job. The job is really submitted, as `--test-only` writes nothing, and so passes when
    /// the controller's disk is full.
    fn takes_test_job(&self, kind: &Program) -> Result<bool> {
        for test_job in self.test_jobs(kind) {
            match self.sbatch().submit_held(&test_job, launcher_of(&test_job)?) {
                Ok(_) => {
                    self.note_accepted(&test_job);
                    return self.withdraw(&[TEST_JOB]).map(|()| true);
                }
                Err(Error::Refused(why)) if limits::is_of_the_job(&why) => return Ok(true),
                Err(Error::Refused(_)) => {}
                Err(unavailable) => return Err(unavailable),
            }
        }
        Ok(false)
    }

    /// The test jobs to try, the smallest first. As a site may demand more, one with a GPU follows, and one of the size
    /// that Slurm took last.
    fn test_jobs(&self, kind: &Program) -> Vec<Submission> {
        let smallest = Resources { processors: 1, memory: 0, gpus: 0 };
        let mut sizes = vec![(smallest, 60), (Resources { gpus: self.partition.total().gpus.min(1), ..smallest }, 60)];
        sizes.extend(self.evidence.borrow().last_accepted.map(|accepted| (accepted.resources, accepted.duration)));
        sizes.dedup();
        let program = match kind {
            Program::Script(_) => kind.clone(),
            _ => Program::Command { arguments: vec!["true".into()], directory: ".".into() },
        };
        let of_size = |(resources, duration)| Submission {
            name: TEST_JOB.into(),
            cluster: String::new(),
            resources,
            start: 0,
            duration,
            time_limit: duration,
            variables: Vec::new(),
            program: program.clone(),
            options: RunOptions::default(),
            setup: Setup::default(),
        };
        sizes.into_iter().map(of_size).collect()
    }
}

fn launcher_of(submission: &Submission) -> Result<Launcher<'_>> {
    launcher(submission).map_err(|fault| Error::Unavailable(fault.reason))
}
