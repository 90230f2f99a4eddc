//! Storing a draft.

use std::collections::HashMap;

use super::{CalendarService, Draft};
use crate::formats::Moment;
use crate::scheduling::calendar::{Job, JobKey, State};
use crate::service::{Error, Result};
use crate::store::{
    BookingChunk, CHUNKS_PER_STATEMENT, CalendarChanges, Event, JobName, Transaction, reservation_number,
};

/// So that the statements for a large batch are not all in memory at once.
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
        draft.settle();
        Ok(())
    }
}

impl Draft {
    async fn write(&mut self, transaction: &mut Transaction<'_>) -> Result<()> {
        let has_changes =
            !self.originals.is_empty() || !self.changed_clusters.is_empty() || !self.deleted_batches.is_empty();
        if !has_changes && self.counters == self.cache.counters {
            return Ok(());
        }
        let mut changes =
            CalendarChanges { deleted_batches: self.deleted_batches.clone(), ..CalendarChanges::default() };
        self.write_clusters(transaction, &mut changes).await?;
        self.write_reservations(transaction, &mut changes).await?;
        self.write_bookings(transaction, &mut changes).await?;
        self.write_rows(transaction).await?;
        self.write_events(transaction).await?;
        for &batch in &self.deleted_batches {
            transaction.mark_deleted(batch).await?;
        }
        (self.counters.revision, self.counters.stamp) = (self.counters.revision + 1, fastrand::i64(..));
        Ok(transaction.save_calendar_commit(self.cache.counters.stamp, &self.counters, &changes).await?)
    }

    async fn write_clusters(&self, transaction: &mut Transaction<'_>, changes: &mut CalendarChanges) -> Result<()> {
        let mut kept = Vec::new();
        for name in &self.changed_clusters {
            changes.clusters.insert(name.to_string());
            match self.calendar().cluster(name) {
                Some(cluster) => kept.push(cluster),
                None => transaction.delete_cluster(name).await?,
            }
        }
        Ok(transaction.save_clusters(&kept).await?)
    }

    async fn write_reservations(&self, transaction: &mut Transaction<'_>, changes: &mut CalendarChanges) -> Result<()> {
        let (mut changed, mut deleted) = (Vec::new(), Vec::new());
        for &key in self.originals.keys() {
            let Some(number) = reservation_number(key) else { break };
            changes.reservations.insert(number);
            match (self.calendar().job(key), self.new_reservations.get(&key)) {
                (Some(booking), Some(id)) => transaction.insert_reservation(number, id, booking).await?,
                (Some(booking), None) => changed.push((number, booking)),
                (None, _) => deleted.push(number),
            }
        }
        transaction.update_reservations(&changed).await?;
        Ok(transaction.delete_reservations(&deleted).await?)
    }

    async fn write_bookings(&self, transaction: &mut Transaction<'_>, changes: &mut CalendarChanges) -> Result<()> {
        let keys: Vec<_> = self.changed_jobs().map(|(key, ..)| key).collect();
        let by_chunk: Vec<_> = keys.chunk_by(|&a, &b| BookingChunk::key_for(a) == BookingChunk::key_for(b)).collect();
        for piece in by_chunk.chunks(CHUNKS_PER_STATEMENT) {
            let firsts: Vec<_> = piece.iter().map(|keys| BookingChunk::key_for(keys[0])).collect();
            let mut stored = transaction.chunks_with(firsts.iter().copied()).await?.into_iter().peekable();
            let chunks = firsts.iter().zip(piece).map(|(&first, keys)| {
                let mut chunk =
                    stored.next_if(|chunk| chunk.first == first).unwrap_or_else(|| BookingChunk::empty(first));
                keys.iter().for_each(|&key| chunk.set(key, self.calendar().job(key)));
                chunk
            });
            let chunks = chunks.collect();
            transaction.save_chunks(chunks).await?;
            changes.chunks.extend(firsts.iter().map(|first| first.0));
        }
        Ok(())
    }

    async fn write_rows(&self, transaction: &mut Transaction<'_>) -> Result<()> {
        for rows in self.new_rows.chunks(ROWS_PER_PIECE) {
            transaction.insert_job_rows(rows, |key| self.calendar().job(key)?.cluster()).await?;
        }
        let (mut reported, mut moved) = (Vec::new(), Vec::new());
        for (key, before, after) in self.changed_jobs() {
            match (before, after) {
                (None, Some(job)) if job.reported.is_none() => {}
                (_, Some(job)) if self.rows.contains_key(&key) => reported.push((key, job)),
                (Some(before), Some(job)) if before.cluster() != job.cluster() => moved.push((key, job)),
                _ => {}
            }
        }
        transaction.save_reported(&reported).await?;
        transaction.save_job_clusters(&moved).await?;
        let counts: Vec<_> = self.waiting_by_owner.iter().map(|(owner, &waiting)| (owner, waiting)).collect();
        Ok(transaction.save_waiting_by_owner(&counts).await?)
    }

    async fn write_events(&mut self, transaction: &mut Transaction<'_>) -> Result<()> {
        let (stored_at, mut number) = (Moment::now().0, self.counters.last_event);
        for piece in self.transitions.chunks(ROWS_PER_PIECE) {
            let unnamed: Vec<_> =
                piece.iter().map(|(change, _)| change.job).filter(|&key| self.name_of(key).is_none()).collect();
            let names: HashMap<_, _> =
                transaction.job_rows(&unnamed).await?.into_iter().map(|row| (row.key, row.name)).collect();
            let mut events = Vec::with_capacity(piece.len());
            for &(transition, at) in piece {
                if let Some(name) = self.name_of(transition.job).or(names.get(&transition.job)) {
                    number += 1;
                    events.push(Event { number, name: name.clone(), transition, at, stored_at });
                }
            }
            transaction.insert_events(&events).await?;
        }
        self.counters.last_event = number;
        Ok(())
    }

    /// The jobs that have changed, by key, each as it is stored and as it is now.
    fn changed_jobs(&self) -> impl Iterator<Item = (JobKey, Option<&Job>, Option<&Job>)> {
        let jobs = self.originals.iter().filter(|&(&key, _)| reservation_number(key).is_none());
        jobs.map(|(&key, before)| (key, before.as_ref(), self.calendar().job(key)))
    }

    fn name_of(&self, key: JobKey) -> Option<&JobName> {
        let new = || self.new_rows.binary_search_by_key(&key, |row| row.key).ok().map(|nth| &self.new_rows[nth].name);
        self.rows.get(&key).map(|row| &row.name).or_else(new)
    }

    /// Makes the committed draft the cache.
    fn settle(mut self) {
        for (transition, _) in self.transitions.iter().filter(|(transition, _)| transition.state == State::Running) {
            if let Some(job) = self.calendar().job(transition.job) {
                self.context.metrics.record_wait(job.block().start.saturating_sub(job.not_before));
            }
        }
        for &key in self.rows.keys().chain(self.originals.keys()) {
            self.cache.tidy(key);
        }
        self.cache.forget_old_history();
        (self.cache.counters, self.cache.is_as_stored) = (self.counters, true);
    }
}
