//! Holding and releasing a single job or an array, and changing its duration.

use std::sync::Arc;

use super::queue::Request;
use super::{CalendarService, Draft, JobRef};
use crate::formats::Moment;
use crate::formats::output::JobDocument;
use crate::name::Name;
use crate::scheduling::calendar::{Amendment, At, Change, State};
use crate::service::{Error, Result};

pub(crate) struct AmendmentRequest {
    pub id: Name,
    /// Set if the caller may change only this owner's jobs.
    pub owner: Option<Name>,
    pub amendment: Amendment,
}

impl CalendarService {
    pub async fn amend(self: &Arc<Self>, request: AmendmentRequest, at: Option<Moment>) -> Result<JobDocument> {
        let document = self.enqueue(at, |reply| Request::Amend(request, reply)).await?;
        self.with_elements_counted(document).await
    }
}

impl Draft {
    pub(super) fn amend(&mut self, request: AmendmentRequest, at: At) -> Result<JobDocument> {
        let AmendmentRequest { id, owner, amendment } = request;
        let key = self.key_of_own_job(&JobRef::single(id.clone()), owner.as_ref())?;
        let job = self.job(key)?;
        let jobs = self.calendar().jobs_in(job.keys_with_elements(key)).filter(|(_, job)| !job.is_array());
        let earliest_state = jobs.map(|(_, job)| job.state()).min().unwrap_or(State::Ended);
        if earliest_state.is_fixed() {
            return Err(Error::TooLateToChange { id, state: earliest_state });
        }
        if let Some(duration) = amendment.duration.filter(|&duration| duration > job.spec.duration) {
            let mut longer = job.clone();
            longer.spec.duration = duration;
            self.calendar().admit(&longer)?;
        }
        self.apply(Change::Amend(key, amendment), at);
        self.describe(key)
    }
}
