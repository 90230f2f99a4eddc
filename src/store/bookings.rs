//! All that planning needs to know of the calendar's jobs, packed many to a row: one delay can move all that wait.

use std::collections::HashMap;

use super::keys::{BatchKey, FIRST_SINGLE_KEY, is_single_job, keys_of_batch};
use super::sql::{Row, Sql, Value, damaged};
use super::{Session, StoreError, Transaction};
use crate::name::Name;
use crate::scheduling::calendar::{Job, JobKey, Kind, Slot, State};
use crate::scheduling::{Resources, Time};

// These are part of the stored format, which the migrations describe.
const JOBS_PER_CHUNK: i64 = 256;
const BYTES_PER_BATCH_JOB: usize = 40;
const BYTES_PER_SINGLE_JOB: usize = 64;
const NO_CLUSTER: u16 = u16::MAX;
const NO_PROMISE: u64 = u64::MAX;
const HAS_LISTS: u8 = 1;
const KEEP_ORDER: u8 = 2;

/// The `open_until` of a chunk with a queued or running job.
const OPEN_WHILE_CLAIMED: Time = i64::MAX as Time;
/// The `open_until` of a chunk with a waiting single job.
const OPEN_WHILE_WAITING: Time = OPEN_WHILE_CLAIMED - 1;
pub(crate) const CHUNKS_PER_STATEMENT: usize = 64;

/// A job without its lists of clusters and what was reported in words, which are in `calendar_jobs`.
#[derive(Clone)]
pub(crate) struct Booking {
    pub job: Job,
    /// Whether it has [`Job::clusters`] or [`Job::refused_by`].
    pub has_lists: bool,
}

/// The bookings of jobs with consecutive keys: all single, or all of one batch.
pub(crate) struct BookingChunk {
    pub first: JobKey,
    bookings: Vec<Option<Booking>>,
}

impl BookingChunk {
    /// The key of the chunk that has a job.
    pub fn key_for(job: JobKey) -> JobKey {
        JobKey(job.0 - job.0 % JOBS_PER_CHUNK)
    }

    pub fn empty(first: JobKey) -> Self {
        Self { first, bookings: Vec::new() }
    }

    pub fn keys(&self) -> std::ops::Range<JobKey> {
        self.first..JobKey(self.first.0 + JOBS_PER_CHUNK)
    }

    pub fn get(&self, key: JobKey) -> Option<&Booking> {
        self.bookings.get((key.0 - self.first.0) as usize)?.as_ref()
    }

    pub fn set(&mut self, key: JobKey, job: Option<&Job>) {
        let index = (key.0 - self.first.0) as usize;
        self.bookings.resize(self.bookings.len().max(index + 1), None);
        let has_lists = |job: &Job| job.clusters.is_some() || job.refused_by.is_some();
        self.bookings[index] = job.map(|job| Booking { job: job.clone(), has_lists: has_lists(job) });
    }

    pub fn into_bookings(self) -> impl Iterator<Item = (JobKey, Booking)> {
        (self.first.0..).zip(self.bookings).filter_map(|(key, booking)| Some((JobKey(key), booking?)))
    }

    fn jobs(&self) -> impl Iterator<Item = &Job> {
        self.bookings.iter().flatten().map(|booking| &booking.job)
    }
}

fn bytes_per_job(chunk: JobKey) -> usize {
    if is_single_job(chunk) { BYTES_PER_SINGLE_JOB } else { BYTES_PER_BATCH_JOB }
}

/// Until when a job counts as not ended.
fn open_until(job: &Job) -> Option<Time> {
    match job.state {
        State::Ended => None,
        state if state.is_claimed() => Some(OPEN_WHILE_CLAIMED),
        _ if job.is_single() => Some(OPEN_WHILE_WAITING),
        _ => Some(job.block().end),
    }
}

fn encode(chunk: &BookingChunk) -> [Value; 8] {
    let (mut names, mut numbers, size) = (Vec::new(), HashMap::new(), bytes_per_job(chunk.first));
    let mut data = Vec::with_capacity(chunk.bookings.len() * size);
    for (count, booking) in (1..).zip(&chunk.bookings) {
        if let Some(Booking { job, has_lists }) = booking {
            let cluster = job.cluster().map_or(NO_CLUSTER, |name| {
                *numbers.entry(name).or_insert_with(|| {
                    names.push(&**name);
                    names.len() as u16 - 1
                })
            });
            let (block, promised) = (job.block(), job.promised_start.unwrap_or(NO_PROMISE));
            let flags = (HAS_LISTS * u8::from(*has_lists)) | (KEEP_ORDER * u8::from(job.keep_order));
            data.extend([job.state as u8 + 1, flags]);
            data.extend(cluster.to_le_bytes());
            data.extend([block.left, job.needs.processors(), job.duration].map(u32::to_le_bytes).as_flattened());
            data.extend([block.start, block.end, promised].map(u64::to_le_bytes).as_flattened());
            if job.is_single() {
                data.extend([job.needs.memory(), job.not_before].map(u64::to_le_bytes).as_flattened());
                data.extend(job.needs.gpus().to_le_bytes());
                data.push(job.slot.as_ref().map_or(0, |slot| slot.slack));
            }
        }
        data.resize(count * size, 0);
    }
    let slots = || chunk.jobs().filter_map(|job| Some((job.state, job.slot.as_ref()?)));
    [
        chunk.first.into(),
        chunk.jobs().find(|job| !job.is_single()).map_or(0, |job| job.not_before).into(),
        slots().map(|(_, slot)| slot.start).min().into(),
        slots().map(|(_, slot)| slot.span().end).max().into(),
        chunk.jobs().filter_map(open_until).max().into(),
        Some(names.join("\n")).into(),
        data.into(),
        slots().filter(|&(state, _)| state == State::Waiting).map(|(_, slot)| slot.start).min().into(),
    ]
}

fn decode(row: &Row) -> Result<BookingChunk, StoreError> {
    let (first, zero, data) = (row.get("slot")?, row.number("zero")?, row.get::<&[u8]>("data")?);
    let names: Vec<_> = row.get::<&str>("clusters")?.split('\n').map(Name::trusted).collect();
    let booking = |bytes: &[u8]| {
        let Some(state) = usize::from(bytes[0]).checked_sub(1) else { return Some(None) };
        let u32_at = |offset: usize| bytes.get(offset..)?.first_chunk().copied().map(u32::from_le_bytes);
        let u64_at = |offset: usize| bytes.get(offset..)?.first_chunk().copied().map(u64::from_le_bytes);
        let (processors, duration) = (u32_at(8)?, u32_at(12)?);
        let (asked, slack) = if is_single_job(first) {
            (Job::single(Resources::new(processors, u64_at(40)?, u32_at(56)?), duration, u64_at(48)?), *bytes.get(60)?)
        } else {
            (Job { kind: Kind::OfBatch, ..Job::single(Resources::of_processors(processors), duration, zero) }, 0)
        };
        let slot = match (u32_at(0)? >> 16) as u16 {
            NO_CLUSTER => None,
            number => {
                let cluster = names.get(usize::from(number))?.clone();
                Some(Slot { cluster, start: u64_at(16)?, end: u64_at(24)?, slack, first_processor: u32_at(4)? })
            }
        };
        let promised_start = Some(u64_at(32)?).filter(|&start| start != NO_PROMISE);
        let [has_lists, keep_order] = [HAS_LISTS, KEEP_ORDER].map(|flag| bytes[1] & flag != 0);
        let job = Job { state: *State::ALL.get(state)?, slot, promised_start, keep_order, ..asked };
        Some(Some(Booking { job, has_lists }))
    };
    let bookings = data.chunks(bytes_per_job(first)).map(booking).collect::<Option<_>>();
    Ok(BookingChunk { first, bookings: bookings.ok_or_else(|| damaged("bookings"))? })
}

/// Chooses chunks by some job that they have.
#[derive(Clone, Copy)]
pub(crate) enum ChunkFilter {
    /// One that ends at or after this time.
    EndsFrom(Time),
    /// One that ends at or after this time, and is not reported as ended.
    OpenFrom(Time),
    /// One that is queued or running.
    Claimed,
    /// One that is claimed, or single and waiting.
    AwaitsReport,
    /// One that waits, and starts by this time.
    DueBy(Time),
}

impl Session {
    /// For each chunk, a lower bound on the starts of its matching jobs and its key, sorted. Only an index is read.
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
        // The sum keeps it off the primary key, which would take it through all history.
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

    /// The chunks that have any of these jobs, by key.
    pub async fn chunks_with(
        &mut self,
        jobs: impl IntoIterator<Item = JobKey>,
    ) -> Result<Vec<BookingChunk>, StoreError> {
        let mut keys: Vec<_> = jobs.into_iter().map(BookingChunk::key_for).collect();
        keys.sort_unstable();
        keys.dedup();
        let sql = Sql::new("SELECT slot, zero, clusters, data FROM bookings WHERE slot IN (");
        let mut found = self.among(sql, &keys, decode).await?;
        found.sort_unstable_by_key(|chunk| chunk.first);
        Ok(found)
    }

    /// The bookings of those among `jobs` that have one.
    pub async fn bookings(&mut self, jobs: &[JobKey]) -> Result<HashMap<JobKey, Job>, StoreError> {
        let (mut jobs, mut found) = (jobs.to_vec(), HashMap::new());
        jobs.sort_unstable();
        let by_chunk: Vec<_> = jobs.chunk_by(|&a, &b| BookingChunk::key_for(a) == BookingChunk::key_for(b)).collect();
        for some in by_chunk.chunks(CHUNKS_PER_STATEMENT) {
            let firsts: Vec<_> = some.iter().map(|jobs| jobs[0]).collect();
            let bookings = self.chunks_with(firsts).await?.into_iter().flat_map(BookingChunk::into_bookings);
            found.extend(bookings.filter(|(key, _)| jobs.binary_search(key).is_ok()).map(|(key, it)| (key, it.job)));
        }
        Ok(found)
    }
}

impl Transaction<'_> {
    /// Stores up to [`CHUNKS_PER_STATEMENT`] chunks. One without jobs is deleted.
    pub async fn save_chunks(&mut self, chunks: Vec<BookingChunk>) -> Result<(), StoreError> {
        let upsert = (
            "INSERT INTO bookings (slot, zero, first_start, last_end, open_until, clusters, data, first_waiting)",
            "ON CONFLICT (slot) DO UPDATE SET first_start = excluded.first_start, last_end = excluded.last_end, \
                open_until = excluded.open_until, clusters = excluded.clusters, data = excluded.data, \
                first_waiting = excluded.first_waiting",
        );
        let (empty, filled): (Vec<_>, Vec<_>) = chunks.into_iter().partition(|chunk| chunk.jobs().next().is_none());
        self.insert(("DELETE FROM bookings WHERE slot IN (", ")"), &empty, |chunk| [chunk.first.into()]).await?;
        self.insert(upsert, &filled, encode).await
    }

    pub(super) async fn delete_bookings(&mut self, batch: BatchKey) -> Result<(), StoreError> {
        let keys = keys_of_batch(batch);
        self.run(Sql::new("DELETE FROM bookings WHERE slot >= ? AND slot < ?").bind(keys.start).bind(keys.end)).await
    }
}
