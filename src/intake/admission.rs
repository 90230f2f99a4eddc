//! A run of jobs on their way into one batch.

use std::collections::HashMap;

use super::batch::{Accepted, Intake, JobRecord, attached_bytes};
use super::rejection::Rejection;
use crate::formats::JobRequest;
use crate::name::Name;
use crate::scheduling::{ClusterSet, MAX_ATTACHED_BYTES, MAX_JOBS};

/// The jobs from before the run that its ids could be repeating.
#[derive(Default)]
pub(crate) struct StoredJobs(HashMap<Name, JobRecord>);

impl From<Vec<JobRecord>> for StoredJobs {
    fn from(jobs: Vec<JobRecord>) -> Self {
        Self(jobs.into_iter().map(|job| (job.id.clone(), job)).collect())
    }
}

pub(crate) enum Admitted {
    New(Accepted),
    Repeat(JobRecord),
}

/// A request that is within the batch's limits.
enum Checked {
    /// With the clusters that it may use, if it names any.
    New(Option<ClusterSet>),
    Repeat(JobRecord),
}

pub(crate) struct Admission<'a> {
    pub intake: &'a mut Intake,
    first_arrival: usize,
    accepted: Vec<(&'a JobRequest, Accepted)>,
    /// The places in `accepted` of the jobs that came with an id.
    by_id: HashMap<&'a Name, u32>,
}

impl<'a> Admission<'a> {
    /// Begins a run of at most `count` jobs.
    pub fn new(intake: &'a mut Intake, count: usize) -> Self {
        let first_arrival = intake.totals.arrivals;
        Self { intake, first_arrival, accepted: Vec::with_capacity(count), by_id: HashMap::with_capacity(count) }
    }

    /// Assigns a new job or recognises a repeated one. An error changes nothing.
    pub fn admit(&mut self, request: &'a JobRequest, stored: &StoredJobs) -> Result<Admitted, Rejection> {
        let allowed = match self.check(request, stored)? {
            Checked::Repeat(job) => return Ok(Admitted::Repeat(job)),
            Checked::New(allowed) => allowed,
        };
        let arrival = self.intake.totals.arrivals;
        let choice = self.intake.assigner.assign(arrival, request.shape(), allowed.as_ref())?;
        let (accepted, totals) = (self.intake.accepted(choice), &mut self.intake.totals);
        let attached = attached_bytes(allowed.as_ref(), request.metadata.as_ref());
        totals.arrivals += 1;
        totals.restricted |= !choice.keeps_proof;
        totals.attached_bytes += attached;
        totals.largest_attachment = totals.largest_attachment.max(attached);
        if let Some(id) = &request.id {
            self.intake.note_id(id, arrival);
            self.by_id.insert(id, self.accepted.len() as u32);
        }
        self.accepted.push((request, accepted));
        Ok(Admitted::New(accepted))
    }

    /// What [`Self::admit`] would answer.
    pub fn preview(&mut self, request: &JobRequest, stored: &StoredJobs) -> Result<Admitted, Rejection> {
        Ok(match self.check(request, stored)? {
            Checked::Repeat(job) => Admitted::Repeat(job),
            Checked::New(allowed) => {
                let choice = self.intake.assigner.choose(request.shape(), allowed.as_ref())?;
                Admitted::New(self.intake.accepted(choice))
            }
        })
    }

    fn check(&self, request: &JobRequest, stored: &StoredJobs) -> Result<Checked, Rejection> {
        let shape = request.shape();
        let allowed = request.clusters.as_deref().map(|names| self.intake.assigner.grid().resolve(names)).transpose();
        if let Some(earlier) = request.id.as_ref().and_then(|id| self.job_named(id, stored)) {
            let is_same = earlier.job.shape == shape
                && earlier.metadata == request.metadata
                && allowed.is_ok_and(|allowed| allowed == earlier.job.allowed);
            return match is_same {
                true => Ok(Checked::Repeat(earlier)),
                false => Err(Rejection::JobExists { id: earlier.id, shape: earlier.job.shape }),
            };
        }
        let Intake { batch, is_open, totals, .. } = &*self.intake;
        if !*is_open {
            return Err(Rejection::BatchClosed(batch.clone()));
        }
        if totals.arrivals >= MAX_JOBS {
            return Err(Rejection::BatchFull);
        }
        let allowed = allowed?;
        let attached = attached_bytes(allowed.as_ref(), request.metadata.as_ref());
        if attached > 0 && totals.attached_bytes + attached > MAX_ATTACHED_BYTES {
            return Err(Rejection::TooMuchAttached);
        }
        Ok(Checked::New(allowed))
    }

    fn job_named(&self, id: &Name, stored: &StoredJobs) -> Option<JobRecord> {
        let as_generated = || {
            let place = self.intake.arrival_given(id)?.checked_sub(self.first_arrival)?;
            self.accepted.get(place).filter(|(request, _)| request.id.is_none())
        };
        let in_this_run = self.by_id.get(id).map(|&place| &self.accepted[place as usize]).or_else(as_generated);
        let in_this_run = in_this_run.map(|&(request, accepted)| self.intake.record(request, accepted));
        in_this_run.or_else(|| stored.0.get(id).cloned())
    }
}
