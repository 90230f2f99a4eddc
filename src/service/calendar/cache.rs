//! The calendar in memory. The database is the truth: the cache can be dropped, and read again, at any time.

use std::collections::HashMap;

use crate::name::Name;
use crate::scheduling::Time;
use crate::scheduling::calendar::{Calendar, Job, JobKey, Kind, State};
use crate::service::Result;
use crate::store::{
    BookingChunk, CHUNKS_PER_STATEMENT, CalendarChanges, CalendarCounters, ChunkFilter, Session, Store, arrival_of,
    batch_of, job_key, keys_of_batch, reservation_key,
};

/// So much of the past stays in memory, since reports come a little late. More is read when a change needs it.
const RECENT_PAST: Time = 600;

pub(super) struct CalendarCache {
    pub calendar: Calendar,
    /// The counters of the commit that `calendar` shows.
    pub counters: CalendarCounters,
    /// False from the first change until its commit, so a failure or a panic in between has it read again.
    pub is_as_stored: bool,
    /// The calendar has all bookings that end after this.
    history_from: Time,
}

impl Default for CalendarCache {
    fn default() -> Self {
        let (calendar, counters) = Default::default();
        Self { calendar, counters, is_as_stored: false, history_from: Time::MAX }
    }
}

impl CalendarCache {
    /// Brings it up to the last commit, with the bookings that end after `history_from`.
    pub async fn catch_up(&mut self, store: &Store, history_from: Time) -> Result<()> {
        if self.is_as_stored && !store.is_shared() && self.has_history_from(history_from) {
            return Ok(());
        }
        let mut session = store.snapshot().await?;
        let counters = session.calendar_counters().await?;
        if !self.is_as_stored || counters != self.counters {
            let was_as_stored = std::mem::take(&mut self.is_as_stored);
            let changes = if was_as_stored { session.calendar_changes_since(&self.counters).await? } else { None };
            match changes {
                Some(changes) => self.load_changes(&mut session, changes).await?,
                None => self.load_all(&mut session).await?,
            }
            self.calendar.load_clock(counters.clock);
            (self.counters, self.is_as_stored) = (counters, true);
            self.forget_old_history();
        }
        self.load_history(&mut session, history_from).await
    }

    pub fn has_history_from(&self, time: Time) -> bool {
        self.history_from <= time
    }

    /// Adds the bookings that end after `from`. The calendar must have no changes that are not stored.
    pub async fn load_history(&mut self, session: &mut Session, from: Time) -> Result<()> {
        if self.has_history_from(from) {
            return Ok(());
        }
        let from = from.saturating_sub(RECENT_PAST);
        let chunks = session.find_chunks(ChunkFilter::EndsFrom(from + 1), false).await?;
        self.load_chunks(session, chunks.into_iter().map(|(_, key)| key).collect(), from).await?;
        for reservation in session.reservations_after(from).await? {
            self.calendar.load_job(reservation.key, Some(reservation.booking));
        }
        self.history_from = from;
        Ok(())
    }

    pub fn forget_old_history(&mut self) {
        let keep_from = self.calendar.clock().time.saturating_sub(RECENT_PAST);
        if keep_from.saturating_sub(RECENT_PAST) > self.history_from {
            self.calendar.forget_before(keep_from);
            self.history_from = keep_from;
        }
    }

    /// Forgets what planning does not need of a job that a change has named.
    pub fn tidy(&mut self, key: JobKey) {
        match self.calendar.job(key) {
            Some(job) if job.matters_after(self.history_from) => self.calendar.load_reported(key, None),
            _ => self.calendar.load_job(key, None),
        }
    }

    pub fn forget(&mut self, keys: std::ops::Range<JobKey>) {
        let known: Vec<_> = self.calendar.jobs_in(keys).map(|(key, _)| key).collect();
        known.into_iter().for_each(|key| self.calendar.load_job(key, None));
    }

    /// Tells batches' waiting jobs where `reassign` may take them: to the clusters on their lists, or of their batches.
    pub async fn load_clusters_of_batch_jobs(&mut self, session: &mut Session) -> Result<()> {
        let is_uninformed =
            |job: &Job| job.kind == Kind::OfBatch && job.state == State::Waiting && job.clusters.is_none();
        let keys: Vec<_> =
            self.calendar.jobs_in(..).filter(|(_, job)| is_uninformed(job)).map(|(key, _)| key).collect();
        for keys in keys.chunk_by(|&a, &b| batch_of(a) == batch_of(b)) {
            let Some(batch) = batch_of(keys[0]) else { continue };
            let Some(row) = session.batch_with_key(batch).await? else { continue };
            let (grid, arrivals) =
                (session.grid_of(batch).await?, arrival_of(keys[0])..arrival_of(keys[keys.len() - 1]) + 1);
            let (whole_grid, mut lists) = (grid.list(None), HashMap::new());
            for piece in row.totals.pieces(arrivals).filter(|_| row.totals.attached_bytes > 0) {
                for record in session.jobs_in(batch, piece).await? {
                    lists.extend(record.job.allowed.map(|set| (job_key(batch, record.arrival), grid.list(Some(&set)))));
                }
            }
            for &key in keys {
                let clusters = Some(lists.remove(&key).unwrap_or_else(|| whole_grid.clone()));
                self.calendar.load_job(key, self.calendar.job(key).map(|job| Job { clusters, ..job.clone() }));
            }
        }
        Ok(())
    }

    async fn load_all(&mut self, session: &mut Session) -> Result<()> {
        *self = Self::default();
        for cluster in session.clusters_after("", i64::MAX as usize).await? {
            self.calendar.load_cluster(&Name::trusted(&cluster.name), Some(cluster));
        }
        let chunks = session.find_chunks(ChunkFilter::AwaitsReport, true).await?;
        self.load_chunks(session, chunks.into_iter().map(|(_, key)| key).collect(), Time::MAX).await
    }

    async fn load_changes(&mut self, session: &mut Session, changes: CalendarChanges) -> Result<()> {
        let names: Vec<_> = changes.clusters.iter().map(Name::trusted).collect();
        names.iter().for_each(|name| self.calendar.load_cluster(name, None));
        for cluster in session.clusters_named(&names).await? {
            self.calendar.load_cluster(&Name::trusted(&cluster.name), Some(cluster));
        }
        let numbers = Vec::from_iter(changes.reservations);
        numbers.iter().for_each(|&number| self.calendar.load_job(reservation_key(number), None));
        for reservation in session.reservations_numbered(&numbers).await? {
            self.calendar.load_job(reservation.key, Some(reservation.booking));
        }
        changes.deleted_batches.into_iter().for_each(|batch| self.forget(keys_of_batch(batch)));
        self.load_chunks(session, changes.chunks.into_iter().map(JobKey).collect(), self.history_from).await
    }

    /// Makes the calendar agree with these chunks, as far as their jobs matter after `history_from`.
    async fn load_chunks(&mut self, session: &mut Session, firsts: Vec<JobKey>, history_from: Time) -> Result<()> {
        for firsts in firsts.chunks(CHUNKS_PER_STATEMENT) {
            let mut chunks = session.chunks_with(firsts.iter().copied()).await?;
            let deleted: Vec<_> =
                firsts.iter().filter(|&&first| chunks.iter().all(|chunk| chunk.first != first)).collect();
            chunks.extend(deleted.into_iter().map(|&first| BookingChunk::empty(first)));

            let (mut changed, mut with_lists) = (Vec::new(), Vec::new());
            for chunk in chunks {
                let gone = self.calendar.jobs_in(chunk.keys()).filter(|&(key, _)| chunk.get(key).is_none());
                changed.extend(gone.map(|(key, _)| (key, None)));
                for (key, booking) in chunk.into_bookings() {
                    let (known, stored) = (self.calendar.job(key), booking.job);
                    match known {
                        Some(known) if (known.state, &known.slot) == (stored.state, &stored.slot) => continue,
                        _ if !stored.matters_after(history_from) => changed.push((key, None)),
                        _ => {
                            with_lists.extend((stored.is_single() && booking.has_lists).then_some(key));
                            changed.push((
                                key,
                                Some(Job { clusters: known.and_then(|job| job.clusters.clone()), ..stored }),
                            ));
                        }
                    }
                }
            }
            let mut lists = session.cluster_lists(&with_lists).await?;
            for (key, mut job) in changed {
                if let Some((job, [clusters, refused_by])) = job.as_mut().zip(lists.remove(&key)) {
                    (job.clusters, job.refused_by) = (clusters, refused_by);
                }
                self.calendar.load_job(key, job);
            }
        }
        Ok(())
    }
}
