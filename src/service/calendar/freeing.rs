//! Taking jobs off the calendar.

use std::sync::Arc;

use super::excerpt::Excerpt;
use crate::formats::Moment;
use crate::name::Name;
use crate::scheduling::Time;
use crate::scheduling::calendar::{Replanning, State};
use crate::service::locks::CalendarTurn;
use crate::service::{Error, Result, Service};
use crate::store::{BatchKey, Transaction};

impl Service {
    /// Frees the booking of a job that is waiting. One that is freed already is no error.
    pub(in crate::service) async fn free_booking(self: &Arc<Self>, batch: BatchKey, id: Name, at: Time) -> Result<()> {
        let turn = self.calendar_turn().await;
        self.detach(|service| async move {
            let (mut transaction, excerpt) = service.lock_calendar(&turn, service.without_job(batch, id, at)).await?;
            excerpt.save(&mut transaction).await?;
            transaction.commit().await?;
            service.metrics.jobs_cancelled.inc_by(excerpt.calendar.has_displacements().into());
            Ok(())
        })
        .await
    }

    async fn without_job(&self, batch: BatchKey, id: Name, at: Time) -> Result<Excerpt> {
        let mut session = self.store.read().await?;
        let key = session.job_keys(batch, &[&id]).await?.remove(&id).ok_or_else(|| Error::NoSuchJob(id.clone()))?;
        let mut excerpt = Excerpt::on_todays_clusters(&mut session).await?;
        excerpt.read_jobs(&mut session, [key]).await?;
        drop(session);
        if let Some(index) = excerpt.index_of(key) {
            match excerpt.calendar.get(index).map(|booking| booking.state) {
                Some(state) if state != State::Waiting => return Err(Error::JobStarted { id, state }),
                _ => excerpt.calendar.set(index, None),
            }
        }
        Ok(self.replan(excerpt, Replanning::at(at)).await?.0)
    }

    /// Begins the transaction that deletes a live batch, in which others have moved up into its bookings.
    pub(in crate::service) async fn free_bookings_of(
        &self,
        turn: &CalendarTurn,
        batch: BatchKey,
    ) -> Result<Transaction<'_>> {
        let without_batch = async {
            let (mut session, now) = (self.store.read().await?, Moment::now().0);
            let mut excerpt = Excerpt::on_todays_clusters(&mut session).await?;
            excerpt.read_all_after(&mut session, now).await?;
            drop(session);
            excerpt.free_batch(batch);
            self.replan(excerpt, Replanning::at(now)).await
        };
        let (mut transaction, (excerpt, _)) = self.lock_calendar(turn, without_batch).await?;
        excerpt.save(&mut transaction).await?;
        Ok(transaction)
    }
}
