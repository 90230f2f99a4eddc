//! What the calendar does for live batches: it says what is taken, books their jobs, and frees them.

use super::{CalendarService, Draft, at_or_now};
use crate::formats::Moment;
use crate::name::Name;
use crate::scheduling::calendar::{At, Change, Job, JobKey};
use crate::scheduling::{Grid, Taken, Time};
use crate::service::Result;
use crate::store::{BatchKey, JobName, NewJobRow, keys_of_batch};

impl CalendarService {
    /// A number that rises whenever what batches are planned around has changed.
    pub(in crate::service) async fn version(&self) -> Result<i64> {
        Ok(self.context.store.read().await?.calendar_counters().await?.version)
    }

    /// The calendar's version, and what a batch on this grid that starts at `zero` has to be planned around. To plan a
    /// batch again, give its key, and its own bookings are left out.
    pub(in crate::service) async fn taken(
        &self,
        grid: &Grid,
        zero: Time,
        own: Option<BatchKey>,
    ) -> Result<(i64, Taken)> {
        let grid = grid.clone();
        let own = own.map_or(JobKey::MIN..JobKey::MIN, keys_of_batch);
        self.inspect(zero, move |cache| (cache.counters.version, cache.calendar.taken(&grid, zero, own))).await
    }
}

impl Draft {
    /// Brings the calendar up to the present, in which jobs may be late or overrunning. Returns what is then taken from
    /// `zero` on, or `None` if that is as it was in the `known` version.
    pub async fn taken_by_now(mut self, grid: Grid, zero: Time, known: i64) -> Result<(Self, Option<Taken>)> {
        // Even in a replay, a live batch starts no earlier than the wall clock.
        let at = At { time: self.present().time.max(Moment::now().0), ..self.present() };
        self.load_history(zero.min(at.time)).await?;
        self.load_history_for(&Change::Tick, at).await?;
        self.compute(move |draft| {
            draft.apply(Change::Tick, at);
            let has_changed = draft.counters.version != known || draft.calendar().has_job_past_its_end(at.time);
            has_changed.then(|| draft.calendar().taken(&grid, zero, JobKey::MIN..JobKey::MIN))
        })
        .await
    }

    /// Books a batch's jobs, which were planned around [`Self::taken_by_now`]. The jobs come sorted by key, each with
    /// its id.
    pub fn book_batch(&mut self, batch: &Name, jobs: impl Iterator<Item = (JobKey, Name, Job)>) {
        let jobs = jobs.map(|(key, id, job)| {
            self.counters.last_job += 1;
            let name = JobName { batch: Some(batch.clone()), id, owner: None };
            self.new_rows.push(NewJobRow {
                number: self.counters.last_job,
                key,
                name,
                submission: None,
                script_bytes: 0,
                array_index: None,
                array_name: None,
            });
            (key, job)
        });
        let change = Change::Submit(jobs.collect());
        self.apply(change, self.calendar().clock());
    }

    /// Deletes a batch. Its jobs that had yet to end are cancelled, and others move up into their room.
    pub async fn without_batch(mut self, batch: BatchKey) -> Result<Self> {
        let at = at_or_now(None);
        self.load_history(at.time).await?;
        self.deleted_batches.insert(batch);
        let keys = self.calendar().jobs_in(keys_of_batch(batch)).map(|(key, _)| key).collect();
        self.with(Change::Remove(keys), at).await
    }
}
