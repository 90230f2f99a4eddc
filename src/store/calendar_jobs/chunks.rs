//! The table `bookings`, which holds the entries of 256 jobs to a row.

use std::ops::Range;

use super::AlteredJob;
use super::entry::Entry;
use super::packing::{Packed, pack, unpack};
use crate::scheduling::Time;
use crate::scheduling::calendar::{JobKey, Kind, State};
use crate::store::keys::{BatchKey, FIRST_SINGLE_KEY, is_single_job, keys_of_batch};
use crate::store::sql::{Row, Sql, Value, damaged};
use crate::store::{Session, StoreError, Transaction};

/// The size of a chunk is part of the stored format.
const JOBS_PER_CHUNK: i64 = 256;
/// The `open_until` of a chunk with a queued or running job.
const OPEN_WHILE_CLAIMED: Time = i64::MAX as Time;
/// The `open_until` of a chunk with a waiting single job.
const OPEN_WHILE_WAITING: Time = OPEN_WHILE_CLAIMED - 1;
pub(crate) const CHUNKS_PER_STATEMENT: usize = 64;

/// The entries of jobs with consecutive keys: all single, or all of one batch.
pub(crate) struct Chunk {
    first: JobKey,
    entries: Vec<Option<Entry>>,
}

impl Chunk {
    /// The key of the chunk that holds this job.
    pub fn key_for(job: JobKey) -> JobKey {
        JobKey(job.0 - job.0 % JOBS_PER_CHUNK)
    }

    pub fn keys(&self) -> Range<JobKey> {
        self.first..JobKey(self.first.0 + JOBS_PER_CHUNK)
    }

    pub fn get(&self, key: JobKey) -> Option<&Entry> {
        self.entries.get((key.0 - self.first.0) as usize)?.as_ref()
    }

    pub fn into_entries(self) -> impl Iterator<Item = (JobKey, Entry)> {
        (self.first.0..).zip(self.entries).filter_map(|(key, entry)| Some((JobKey(key), entry?)))
    }

    fn set(&mut self, key: JobKey, entry: Option<Entry>) {
        let index = (key.0 - self.first.0) as usize;
        if self.entries.len() <= index {
            self.entries.resize(index + 1, None);
        }
        self.entries[index] = entry;
    }

    fn filled(&self) -> impl Iterator<Item = &Entry> {
        self.entries.iter().flatten()
    }
}

fn kind_of_jobs(chunk: JobKey) -> Kind {
    if is_single_job(chunk) { Kind::Single } else { Kind::OfBatch }
}

/// The time until which a job counts as not ended, or `None` if it has ended.
fn open_until(entry: &Entry) -> Option<Time> {
    match entry.state {
        State::Queued | State::Running => Some(OPEN_WHILE_CLAIMED),
        State::Waiting if entry.is_single() => Some(OPEN_WHILE_WAITING),
        State::Waiting => entry.slot.as_ref().map(|slot| slot.end),
        State::Ended | State::Reserved => None,
    }
}

fn values(chunk: &Chunk) -> [Value; 9] {
    let packed = pack(&chunk.entries, kind_of_jobs(chunk.first));
    let zero = chunk.filled().find(|entry| !entry.is_single()).map_or(0, |entry| entry.spec.not_before);
    let slots = || chunk.filled().filter_map(|entry| entry.slot.as_ref());
    let waiting = chunk.filled().filter(|entry| entry.state == State::Waiting);
    [
        chunk.first.into(),
        zero.into(),
        slots().map(|slot| slot.start).min().into(),
        slots().map(|slot| slot.span().end).max().into(),
        chunk.filled().filter_map(open_until).max().into(),
        waiting.filter_map(|entry| Some(entry.slot.as_ref()?.start)).min().into(),
        Some(packed.clusters).into(),
        packed.data.into(),
        packed.other_slots.into(),
    ]
}

fn chunk(row: &Row) -> Result<Chunk, StoreError> {
    let first = row.get("slot")?;
    let packed =
        Packed { clusters: row.get("clusters")?, data: row.get("data")?, other_slots: row.get("other_slots")? };
    let entries = unpack(&packed, kind_of_jobs(first), row.number("zero")?).ok_or_else(|| damaged("bookings"))?;
    Ok(Chunk { first, entries })
}

/// Chooses the chunks that have at least one job of some kind.
#[derive(Clone, Copy)]
pub(crate) enum ChunkFilter {
    /// The chunks with a job that ends at or after this time.
    EndsFrom(Time),
    /// The chunks with a job that is not reported as ended, and is claimed, is single, or ends at or after this time.
    OpenFrom(Time),
    /// The chunks with a job that is queued or running.
    Claimed,
    /// The chunks with a job that is claimed, or single and waiting.
    AwaitsReport,
    /// The chunks with a job that waits, and starts by this time.
    DueBy(Time),
}

impl Session {
    /// The chunks that match, each as a lower bound on the starts of its matching jobs and its key, sorted. Only an
    /// index is read.
    pub async fn find_chunks(
        &mut self,
        filter: ChunkFilter,
        with_single_jobs: bool,
    ) -> Result<Vec<(Time, JobKey)>, StoreError> {
        let (start, condition, time) = match filter {
            ChunkFilter::EndsFrom(time) => ("first_start", "last_end >= ?", time),
            ChunkFilter::OpenFrom(time) => ("first_start", "open_until >= ?", time),
            ChunkFilter::Claimed => ("first_start", "open_until >= ?", OPEN_WHILE_CLAIMED),
            ChunkFilter::AwaitsReport => ("first_start", "open_until >= ?", OPEN_WHILE_WAITING),
            ChunkFilter::DueBy(time) => ("first_waiting", "first_waiting <= ?", time),
        };
        let sql = Sql::new("SELECT string_agg(coalesce(").then(start).then(", 0) || ' ' || slot, '\n') AS lines");
        // `+ 0` keeps the query off the primary key, which would take it through all history.
        let sql = sql.then("FROM bookings WHERE").then(condition).then("AND slot + 0 < ?");
        let sql = sql.bind(time).bind(if with_single_jobs { JobKey::MAX } else { FIRST_SINGLE_KEY });
        let lines = self.first(sql, |row| row.get::<Option<String>>("lines")).await?.flatten().unwrap_or_default();
        let parse = |line: &str| {
            let (start, key) = line.split_once(' ')?;
            Some((start.parse().ok()?, JobKey(key.parse().ok()?)))
        };
        let mut found = lines.lines().map(parse).collect::<Option<Vec<_>>>().ok_or_else(|| damaged("bookings"))?;
        found.sort_unstable();
        Ok(found)
    }

    /// The chunks with these keys, in the same order. A chunk that is not stored comes back empty.
    pub async fn chunks(&mut self, keys: &[JobKey]) -> Result<Vec<Chunk>, StoreError> {
        let sql = Sql::new("SELECT slot, zero, clusters, data, other_slots FROM bookings WHERE slot IN (");
        let mut stored = self.among(sql, keys, chunk).await?;
        let take = |&first: &JobKey| match stored.iter().position(|chunk| chunk.first == first) {
            Some(index) => stored.swap_remove(index),
            None => Chunk { first, entries: Vec::new() },
        };
        Ok(keys.iter().map(take).collect())
    }

    /// The entries of those among `jobs` that have one.
    pub(super) async fn entries(&mut self, jobs: &[JobKey]) -> Result<Vec<(JobKey, Entry)>, StoreError> {
        let mut jobs = jobs.to_vec();
        jobs.sort_unstable();
        jobs.dedup();
        let by_chunk: Vec<_> = jobs.chunk_by(|&a, &b| Chunk::key_for(a) == Chunk::key_for(b)).collect();
        let mut found = Vec::new();
        for piece in by_chunk.chunks(CHUNKS_PER_STATEMENT) {
            let keys: Vec<_> = piece.iter().map(|jobs| Chunk::key_for(jobs[0])).collect();
            for (chunk, jobs) in self.chunks(&keys).await?.iter().zip(piece) {
                found.extend(jobs.iter().filter_map(|&key| Some((key, chunk.get(key)?.clone()))));
            }
        }
        Ok(found)
    }
}

impl Transaction<'_> {
    /// Stores the entries of jobs that are sorted by key, and returns the keys of their chunks. A chunk that is left
    /// without jobs is deleted.
    pub(super) async fn save_entries(&mut self, jobs: &[AlteredJob<'_>]) -> Result<Vec<JobKey>, StoreError> {
        let by_chunk: Vec<_> = jobs.chunk_by(|a, b| Chunk::key_for(a.key) == Chunk::key_for(b.key)).collect();
        let keys: Vec<_> = by_chunk.iter().map(|jobs| Chunk::key_for(jobs[0].key)).collect();
        for (keys, by_chunk) in keys.chunks(CHUNKS_PER_STATEMENT).zip(by_chunk.chunks(CHUNKS_PER_STATEMENT)) {
            let mut chunks = self.chunks(keys).await?;
            for (chunk, jobs) in chunks.iter_mut().zip(by_chunk) {
                for job in *jobs {
                    chunk.set(job.key, job.after.map(Entry::of));
                }
            }
            self.save_chunks(chunks).await?;
        }
        Ok(keys)
    }

    async fn save_chunks(&mut self, chunks: Vec<Chunk>) -> Result<(), StoreError> {
        let upsert = (
            "INSERT INTO bookings \
                (slot, zero, first_start, last_end, open_until, first_waiting, clusters, data, other_slots)",
            "ON CONFLICT (slot) DO UPDATE SET first_start = excluded.first_start, last_end = excluded.last_end, \
                open_until = excluded.open_until, first_waiting = excluded.first_waiting, \
                clusters = excluded.clusters, data = excluded.data, other_slots = excluded.other_slots",
        );
        let (empty, filled): (Vec<_>, Vec<_>) = chunks.into_iter().partition(|chunk| chunk.filled().next().is_none());
        self.insert(("DELETE FROM bookings WHERE slot IN (", ")"), &empty, |chunk| [chunk.first.into()]).await?;
        self.insert(upsert, &filled, values).await
    }

    pub(in crate::store) async fn delete_bookings(&mut self, batch: BatchKey) -> Result<(), StoreError> {
        let keys = keys_of_batch(batch);
        self.run(Sql::new("DELETE FROM bookings WHERE slot >= ? AND slot < ?").bind(keys.start).bind(keys.end)).await
    }
}
