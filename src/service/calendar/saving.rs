//! Storing a draft.

use std::collections::HashMap;
use std::sync::atomic::Ordering;

use super::accounts::Accounts;
use super::{CalendarService, Draft};
use crate::formats::Moment;
use crate::scheduling::calendar::{JobKey, State};
use crate::service::{Error, Result};
use crate::store::{AlteredJob, CalendarChanges, Event, JobName, Transaction};

/// Rows are written in pieces, so that the statements for a large batch are not all in memory at once.
const ROWS_PER_PIECE: usize = 4096;

impl CalendarService {
    /// Writes the draft, and commits it with whatever else the transaction has done.
    pub(in crate::service) async fn commit(&self, mut transaction: Transaction<'_>, mut draft: Draft) -> Result<()> {
        self.context.metrics.record_replan(draft.began.elapsed(), draft.moved);
        draft.begin_changes();
        let stored = async {
            draft.write(&mut transaction).await?;
            Ok(transaction.commit().await?)
        };
        stored.await.inspect_err(|_: &Error| self.availability.note_failure())?;

        if draft.ends_outage {
            self.availability.note_recovery();
        }
        if !draft.transitions.is_empty() {
            self.waiters.announce_commit();
        }
        self.unchecked_script_bytes.fetch_add(draft.ended_script_bytes, Ordering::Relaxed);
        draft.settle();
        Ok(())
    }
}

impl Draft {
    async fn write(&mut self, transaction: &mut Transaction<'_>) -> Result<()> {
        let has_changes = !self.originals.is_empty() || !self.deleted_batches.is_empty();
        if !has_changes && self.counters == self.cache.counters {
            return Ok(());
        }
        let mut changes =
            CalendarChanges { deleted_batches: self.deleted_batches.clone(), ..CalendarChanges::default() };
        self.write_clusters(transaction, &mut changes).await?;
        self.write_reservations(transaction, &mut changes).await?;
        self.write_shares(transaction, &mut changes).await?;
        self.write_jobs(transaction, &mut changes).await?;
        self.write_transitions(transaction).await?;
        for &batch in &self.deleted_batches {
            transaction.mark_deleted(batch).await?;
        }
        self.counters.revision += 1;
        self.counters.stamp = fastrand::i64(..);
        Ok(transaction.save_calendar_commit(self.cache.counters.stamp, &self.counters, &changes).await?)
    }

    async fn write_clusters(&self, transaction: &mut Transaction<'_>, changes: &mut CalendarChanges) -> Result<()> {
        let mut kept = Vec::new();
        for name in &self.originals.clusters {
            changes.clusters.insert(name.to_string());
            match self.calendar().cluster(name) {
                Some(cluster) => kept.push(cluster),
                None => transaction.delete_cluster(name).await?,
            }
        }
        Ok(transaction.save_clusters(&kept).await?)
    }

    async fn write_reservations(&self, transaction: &mut Transaction<'_>, changes: &mut CalendarChanges) -> Result<()> {
        let mut kept = Vec::new();
        let mut deleted = Vec::new();
        for &key in self.originals.reservations.keys() {
            changes.reservations.insert(key.0);
            match self.calendar().reservation(key) {
                Some(reservation) => kept.push((key, reservation)),
                None => deleted.push(key.0),
            }
        }
        transaction.save_reservations(&kept).await?;
        Ok(transaction.delete_reservations(&deleted).await?)
    }

    async fn write_shares(&self, transaction: &mut Transaction<'_>, changes: &mut CalendarChanges) -> Result<()> {
        let mut kept = Vec::new();
        let mut forgotten = Vec::new();
        for name in &self.originals.shares {
            changes.shares.insert(name.to_string());
            match self.calendar().share(name) {
                Some(share) => kept.push((name, share)),
                None => forgotten.push(name),
            }
        }
        transaction.save_shares(&kept).await?;
        Ok(transaction.delete_shares(&forgotten).await?)
    }

    async fn write_jobs(&self, transaction: &mut Transaction<'_>, changes: &mut CalendarChanges) -> Result<()> {
        for rows in self.new_rows.chunks(ROWS_PER_PIECE) {
            let with_jobs = rows.iter().map(|row| Ok((row, self.job(row.key)?))).collect::<Result<Vec<_>>>()?;
            transaction.insert_job_rows(&with_jobs).await?;
        }
        transaction.insert_job_scripts(&self.new_scripts).await?;
        let altered: Vec<_> = self.altered_jobs().collect();
        Ok(transaction.save_jobs(&altered, self.counters.clock.time, changes).await?)
    }

    /// Writes the events, and what changes of state do to owners' totals and to environments.
    async fn write_transitions(&mut self, transaction: &mut Transaction<'_>) -> Result<()> {
        let stored_at = Moment::now().0;
        let mut number = self.counters.last_event;
        let mut accounts = Accounts::default();
        for piece in self.transitions.chunks(ROWS_PER_PIECE) {
            let names =
                self.names_of(transaction, piece.iter().map(|(transition, _)| transition.job).collect()).await?;
            let mut events = Vec::with_capacity(piece.len());
            for &(transition, at) in piece {
                let key = transition.job;
                let Some((name, script_bytes)) = names.get(&key) else { continue };
                number += 1;
                events.push(Event { number, name: name.clone(), transition, at, stored_at });
                let before = self.originals.jobs.get(&key).and_then(Option::as_ref);
                accounts.add(AlteredJob { key, before, after: self.calendar().job(key) }, name, *script_bytes);
            }
            transaction.insert_events(&events).await?;
        }
        self.counters.last_event = number;
        self.ended_script_bytes = accounts.ended_script_bytes;
        accounts.write(transaction).await
    }

    /// The jobs that the draft has altered, sorted by key.
    fn altered_jobs(&self) -> impl Iterator<Item = AlteredJob<'_>> {
        let originals = self.originals.jobs.iter();
        originals.map(|(&key, before)| AlteredJob { key, before: before.as_ref(), after: self.calendar().job(key) })
    }

    /// The jobs' names and `script_bytes`. The database is read for the jobs that are neither new nor named.
    async fn names_of(
        &self,
        transaction: &mut Transaction<'_>,
        jobs: Vec<JobKey>,
    ) -> Result<HashMap<JobKey, (JobName, i64)>> {
        let mut names = HashMap::with_capacity(jobs.len());
        let mut unknown = Vec::new();
        for key in jobs {
            if let Some(row) = self.rows.get(&key) {
                names.insert(key, (row.name.clone(), row.script_bytes));
            } else if let Ok(index) = self.new_rows.binary_search_by_key(&key, |row| row.key) {
                names.insert(key, (self.new_rows[index].name.clone(), self.new_rows[index].script_bytes));
            } else {
                unknown.push(key);
            }
        }
        names.extend(transaction.job_names(&unknown).await?);
        Ok(names)
    }

    /// Makes the committed draft the cache.
    fn settle(mut self) {
        for (transition, _) in self.transitions.iter().filter(|(transition, _)| transition.state == State::Running) {
            if let Some(job) = self.calendar().job(transition.job) {
                self.context.metrics.record_wait(job.block().start.saturating_sub(job.spec.not_before));
            }
        }
        for &key in self.rows.keys().chain(self.originals.jobs.keys()) {
            self.cache.tidy(key);
        }
        self.cache.mark_as_stored(self.counters);
    }
}
