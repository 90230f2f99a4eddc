//! Jobs' scripts, environments and logs, and who may have them.

use super::{CalendarService, JobRef};
use crate::formats::{JobScript, MAX_LOG_BYTES};
use crate::name::Name;
use crate::scheduling::calendar::{Job, State};
use crate::service::{Error, Result};
use crate::store::{JobRow, Session};

/// The single jobs whose secrets a caller may have.
pub(crate) enum Clearance {
    All,
    /// The jobs of this owner. `None` stands for the jobs without an owner.
    Owner(Option<Name>),
    /// The jobs that are booked on this cluster, or have ended there.
    Cluster(Name),
    Nothing,
}

impl Clearance {
    /// The single job with this id. Fails unless the job exists, and the clearance covers it.
    async fn find(&self, session: &mut Session, id: &Name) -> Result<(JobRow, Job)> {
        let missing = || Error::NotOnCalendar(JobRef::single(id.clone()));
        let row = session.job_rows_named(None, &[id]).await?.pop().ok_or_else(missing)?;
        let job = session.calendar_jobs(&[row.key]).await?.remove(&row.key).ok_or_else(missing)?;
        let is_cleared = match self {
            Self::All => true,
            Self::Owner(owner) => *owner == row.name.owner,
            Self::Cluster(cluster) => job.cluster() == Some(cluster),
            Self::Nothing => false,
        };
        if is_cleared { Ok((row, job)) } else { Err(Error::NotCleared(id.clone())) }
    }
}

impl CalendarService {
    pub async fn script(&self, id: &Name, clearance: &Clearance) -> Result<JobScript> {
        let mut session = self.context.store.snapshot().await?;
        let (row, job) = clearance.find(&mut session, id).await?;
        let number = row.element.map_or(row.number, |element| element.array_number);
        let mut script = session.job_script(number).await?.unwrap_or_default();
        // An element's environment is its array's, which stays stored until the whole array has ended.
        if job.state() == State::Ended {
            script.environment = None;
        }
        Ok(script)
    }

    /// The end of a job's output. It is empty until the job's cluster has put some.
    pub async fn log(&self, id: &Name, clearance: &Clearance) -> Result<Vec<u8>> {
        let mut session = self.context.store.snapshot().await?;
        let (row, _) = clearance.find(&mut session, id).await?;
        Ok(session.job_log(row.number).await?.unwrap_or_default())
    }

    /// Stores the end of the `output` as the job's log.
    pub async fn put_log(&self, id: &Name, clearance: &Clearance, output: &[u8]) -> Result<()> {
        let (row, _) = clearance.find(&mut self.context.store.snapshot().await?, id).await?;
        let end = &output[output.len().saturating_sub(MAX_LOG_BYTES)..];
        let mut transaction = self.context.store.write().await?;
        transaction.save_job_log(row.number, end.to_vec()).await?;
        Ok(transaction.commit().await?)
    }
}
