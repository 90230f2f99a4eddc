//! The calendar in memory. The database is the truth: the cache can be dropped, and read again, at any time.

use std::collections::{BTreeSet, HashMap};

use crate::name::Name;
use crate::scheduling::Time;
use crate::scheduling::calendar::{Calendar, Job, JobKey, ReservationKey, State};
use crate::service::Result;
use crate::store::{
    CHUNKS_PER_STATEMENT, CalendarChanges, CalendarCounters, ChunkFilter, Session, Store, arrival_of, batch_of,
    job_key, keys_of_batch,
};

/// This many seconds of the past stay in memory, since reports come a little late. More is read when a change needs it.
const RECENT_PAST: Time = 600;

pub(super) struct CalendarCache {
    pub calendar: Calendar,
    /// The counters of the commit that `calendar` shows.
    pub counters: CalendarCounters,
    /// Whether the cache matches the database. It is false from a draft's first change until its commit, so that after
    /// a failure or a panic in between the calendar is read again.
    pub is_as_stored: bool,
    /// The calendar has all bookings that end after this time.
    history_from: Time,
}

impl Default for CalendarCache {
    fn default() -> Self {
        Self {
            calendar: Calendar::default(),
            counters: CalendarCounters::default(),
            is_as_stored: false,
            history_from: Time::MAX,
        }
    }
}

impl CalendarCache {
    /// Brings the cache up to the last commit, with the bookings that end after `history_from`.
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
            self.mark_as_stored(counters);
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
        let chunks: Vec<_> = chunks.into_iter().map(|(_, key)| key).collect();
        self.load_chunks(session, &chunks, &BTreeSet::new(), from).await?;
        for (key, reservation) in session.reservations_after(from).await? {
            self.calendar.load_reservation(key, Some(reservation));
        }
        self.history_from = from;
        Ok(())
    }

    /// Notes that the calendar is as the commit with these counters has left it, and drops history that has grown old.
    pub fn mark_as_stored(&mut self, counters: CalendarCounters) {
        self.counters = counters;
        self.is_as_stored = true;
        let keep_from = self.calendar.clock().time.saturating_sub(RECENT_PAST);
        if keep_from.saturating_sub(RECENT_PAST) > self.history_from {
            self.calendar.forget_before(keep_from);
            self.history_from = keep_from;
        }
    }

    /// Forgets a job that a change has named or altered, unless planning needs it.
    pub fn tidy(&mut self, key: JobKey) {
        if self.calendar.job(key).is_some_and(|job| !job.matters_after(self.history_from)) {
            self.calendar.load_job(key, None);
        }
    }

    pub fn forget(&mut self, keys: std::ops::Range<JobKey>) {
        let known: Vec<_> = self.calendar.jobs_in(keys).map(|(key, _)| key).collect();
        known.into_iter().for_each(|key| self.calendar.load_job(key, None));
    }

    /// Tells batches' waiting jobs where `reassign` may take them: to the clusters on their lists, or of their batches.
    pub async fn load_clusters_of_batch_jobs(&mut self, session: &mut Session) -> Result<()> {
        let is_uninformed =
            |job: &Job| !job.is_single() && job.state() == State::Waiting && job.spec.clusters.is_none();
        let keys: Vec<_> =
            self.calendar.jobs_in(..).filter(|(_, job)| is_uninformed(job)).map(|(key, _)| key).collect();
        for keys in keys.chunk_by(|&a, &b| batch_of(a) == batch_of(b)) {
            let Some(batch) = batch_of(keys[0]) else { continue };
            let Some(row) = session.batch_with_key(batch).await? else { continue };
            let grid = session.grid_of(batch).await?;
            let arrivals = arrival_of(keys[0])..arrival_of(keys[keys.len() - 1]) + 1;
            let whole_grid = grid.list(None);
            let mut lists = HashMap::new();
            if row.totals.attached_bytes > 0 {
                for piece in row.totals.pieces(arrivals) {
                    for record in session.jobs_in(batch, piece).await? {
                        let key = job_key(batch, record.arrival);
                        lists.extend(record.job.allowed.map(|set| (key, grid.list(Some(&set)))));
                    }
                }
            }
            for &key in keys {
                let Some(mut job) = self.calendar.job(key).cloned() else { continue };
                job.spec.clusters = Some(lists.remove(&key).unwrap_or_else(|| whole_grid.clone()));
                self.calendar.load_job(key, Some(job));
            }
        }
        Ok(())
    }

    async fn load_all(&mut self, session: &mut Session) -> Result<()> {
        *self = Self::default();
        for cluster in session.clusters_after("", i64::MAX as usize).await? {
            self.calendar.load_cluster(&Name::trusted(&cluster.name), Some(cluster));
        }
        for (name, share) in session.shares().await? {
            self.calendar.load_share(&name, Some(share));
        }
        let chunks = session.find_chunks(ChunkFilter::AwaitsReport, true).await?;
        let chunks: Vec<_> = chunks.into_iter().map(|(_, key)| key).collect();
        self.load_chunks(session, &chunks, &BTreeSet::new(), Time::MAX).await
    }

    async fn load_changes(&mut self, session: &mut Session, changes: CalendarChanges) -> Result<()> {
        let names: Vec<_> = changes.clusters.iter().map(Name::trusted).collect();
        names.iter().for_each(|name| self.calendar.load_cluster(name, None));
        for cluster in session.clusters_named(&names).await? {
            self.calendar.load_cluster(&Name::trusted(&cluster.name), Some(cluster));
        }
        let names: Vec<_> = changes.shares.iter().map(Name::trusted).collect();
        names.iter().for_each(|name| self.calendar.load_share(name, None));
        for (name, share) in session.shares_named(&Vec::from_iter(&names)).await? {
            self.calendar.load_share(&name, Some(share));
        }
        let numbers = Vec::from_iter(changes.reservations);
        numbers.iter().for_each(|&number| self.calendar.load_reservation(ReservationKey(number), None));
        for (key, reservation) in session.reservations_numbered(&numbers).await? {
            self.calendar.load_reservation(key, Some(reservation));
        }
        changes.deleted_batches.into_iter().for_each(|batch| self.forget(keys_of_batch(batch)));
        let chunks: Vec<_> = changes.chunks.into_iter().map(JobKey).collect();
        self.load_chunks(session, &chunks, &changes.job_details, self.history_from).await
    }

    /// Makes the calendar agree with these chunks, as far as their jobs matter after `history_from`. Of the jobs in
    /// memory, only those `with_new_details` have their rows read again.
    async fn load_chunks(
        &mut self,
        session: &mut Session,
        chunks: &[JobKey],
        with_new_details: &BTreeSet<i64>,
        history_from: Time,
    ) -> Result<()> {
        for piece in chunks.chunks(CHUNKS_PER_STATEMENT) {
            let mut to_read = Vec::new();
            for chunk in session.chunks(piece).await? {
                let known = self.calendar.jobs_in(chunk.keys()).map(|(key, _)| key);
                for gone in known.filter(|&key| chunk.get(key).is_none()).collect::<Vec<_>>() {
                    self.calendar.load_job(gone, None);
                }
                for (key, entry) in chunk.into_entries() {
                    if let Some(known) = self.calendar.job(key)
                        && !with_new_details.contains(&key.0)
                    {
                        self.calendar.load_job(key, Some(entry.with_details_of(known)));
                    } else if entry.matters_after(history_from) {
                        to_read.push((key, entry));
                    } else {
                        self.calendar.load_job(key, None);
                    }
                }
            }
            for (key, job) in session.jobs_of_entries(to_read).await? {
                self.calendar.load_job(key, Some(job));
            }
        }
        Ok(())
    }
}
