//! The bookings of jobs, packed many to a row, since one early end can move all that wait.

use std::collections::HashMap;

use super::keys::{BatchKey, JobKey, job_key};
use super::sql::{Row, Sql, Value, damaged};
use super::{Session, StoreError, Transaction};
use crate::name::Name;
use crate::scheduling::calendar::State;
use crate::scheduling::{Block, Time};

/// Part of the stored format.
pub(crate) const JOBS_PER_CHUNK: usize = 256;
const BYTES_PER_JOB: usize = 40;
const CHUNKS_PER_STATEMENT: usize = 64;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct BookedJob {
    pub state: State,
    pub cluster: Name,
    pub block: Block,
    pub promised: Time,
    /// As submitted.
    pub duration: u32,
    /// Whether the job has a list of clusters.
    pub has_list: bool,
}

impl BookedJob {
    /// Until when it counts as not ended. A job that was claimed or has started does until its end is reported.
    pub fn open_until(&self) -> Option<Time> {
        match self.state {
            State::Ended => None,
            State::Queued | State::Running => Some(i64::MAX as Time),
            State::Waiting | State::Reserved => Some(self.block.end),
        }
    }
}

/// The bookings of consecutive arrivals of one batch.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct BookingChunk {
    pub first: JobKey,
    /// Of the batch.
    pub zero: Time,
    /// `None` for a cancelled job.
    pub jobs: Vec<Option<BookedJob>>,
}

impl BookingChunk {
    /// The key of the chunk that has a job.
    pub fn key_for(job: JobKey) -> JobKey {
        job - job % JOBS_PER_CHUNK as i64
    }

    pub fn booked(&self) -> impl Iterator<Item = (JobKey, &BookedJob)> {
        (self.first..).zip(&self.jobs).filter_map(|(key, job)| Some((key, job.as_ref()?)))
    }
}

/// Chooses the chunks that may have a booking of interest.
pub(crate) struct ChunkFilter {
    /// Some booking ends at or after this.
    pub reaches: Time,
    /// Whether that may be one that is reported as ended.
    pub counts_ended: bool,
    /// Some booking starts before this.
    pub starts_before: Option<Time>,
}

fn encode(chunk: &BookingChunk) -> [Value; 7] {
    let (mut names, mut numbers) = (Vec::new(), HashMap::new());
    let mut data = Vec::with_capacity(chunk.jobs.len() * BYTES_PER_JOB);
    for job in &chunk.jobs {
        let Some(BookedJob { state, cluster, block, promised, duration, has_list }) = job else {
            data.extend([0; BYTES_PER_JOB]);
            continue;
        };
        let number = *numbers.entry(cluster).or_insert_with(|| {
            names.push(&**cluster);
            names.len() as u16 - 1
        });
        data.extend([*state as u8 + 1, u8::from(*has_list)]);
        data.extend(number.to_le_bytes());
        data.extend([block.left, block.processors(), *duration].map(u32::to_le_bytes).as_flattened());
        data.extend([block.start, block.end, *promised].map(u64::to_le_bytes).as_flattened());
    }
    let jobs = || chunk.jobs.iter().flatten();
    [
        chunk.first.into(),
        chunk.zero.into(),
        jobs().map(|job| job.block.start).min().into(),
        jobs().map(|job| job.block.end).max().into(),
        jobs().filter_map(BookedJob::open_until).max().into(),
        Some(names.join("\n")).into(),
        data.into(),
    ]
}

fn decode(row: &Row) -> Result<BookingChunk, StoreError> {
    let names: Vec<_> = row.get::<&str>("clusters")?.split('\n').map(Name::trusted).collect();
    let (entries, []) = row.get::<&[u8]>("data")?.as_chunks::<BYTES_PER_JOB>() else { return Err(damaged("bookings")) };
    let job = |bytes: &[u8; BYTES_PER_JOB]| {
        let Some(state) = usize::from(bytes[0]).checked_sub(1) else { return Ok(None) };
        let number = usize::from(u16::from_le_bytes([bytes[2], bytes[3]]));
        let (&state, cluster) = State::ALL.get(state).zip(names.get(number)).ok_or_else(|| damaged("bookings"))?;
        let [left, processors, duration] = std::array::from_fn(|nth| u32::from_le_bytes(bytes[4..].as_chunks().0[nth]));
        let [start, end, promised] = std::array::from_fn(|nth| u64::from_le_bytes(bytes[16..].as_chunks().0[nth]));
        let block = Block { left, right: left + processors, start, end };
        Ok(Some(BookedJob { state, cluster: cluster.clone(), block, promised, duration, has_list: bytes[1] != 0 }))
    };
    let jobs = entries.iter().map(job).collect::<Result<_, StoreError>>()?;
    Ok(BookingChunk { first: row.get("slot")?, zero: row.number("zero")?, jobs })
}

impl Session {
    /// It rises with every change of the calendar.
    pub async fn calendar_version(&mut self) -> Result<i64, StoreError> {
        self.calendar_counter("").await
    }

    async fn calendar_counter(&mut self, lock: &'static str) -> Result<i64, StoreError> {
        let sql = Sql::new("SELECT value FROM counters WHERE name = 'calendar'").then(lock);
        self.first(sql, |row| row.get("value")).await?.ok_or_else(|| damaged("counters"))
    }

    /// Each chunk's first start and its key, in that order. Only an index is read.
    pub async fn find_chunks(&mut self, filter: ChunkFilter) -> Result<Vec<(Time, JobKey)>, StoreError> {
        let sql = Sql::new("SELECT string_agg(first_start || ' ' || slot, '\n') AS lines FROM bookings WHERE")
            .then(if filter.counts_ended { "last_end" } else { "open_until" })
            .then(">= ? AND first_start < ?");
        let sql = sql.bind(filter.reaches).bind(filter.starts_before.map_or(i64::MAX, |time| time as i64));
        let lines = self.first(sql, |row| row.get::<Option<String>>("lines")).await?.flatten().unwrap_or_default();
        let parse = |line: &str| line.split_once(' ').and_then(|(start, key)| start.parse().ok().zip(key.parse().ok()));
        let mut found = lines.lines().map(parse).collect::<Option<Vec<_>>>().ok_or_else(|| damaged("bookings"))?;
        found.sort_unstable();
        Ok(found)
    }

    /// Those of `keys` that exist, by key.
    pub async fn chunks(&mut self, keys: &[JobKey]) -> Result<Vec<BookingChunk>, StoreError> {
        let mut found = Vec::new();
        for keys in keys.chunks(CHUNKS_PER_STATEMENT) {
            let sql = Sql::new("SELECT slot, zero, clusters, data FROM bookings WHERE slot IN (");
            found.extend(self.all(sql.values(keys.iter().map(|&key| [key.into()])).then(")"), decode).await?);
        }
        found.sort_unstable_by_key(|chunk| chunk.first);
        Ok(found)
    }
}

impl Transaction<'_> {
    /// Keeps other processes from changing the calendar until the commit. Take it before any other lock.
    pub async fn lock_calendar(&mut self) -> Result<(), StoreError> {
        let lock = self.row_lock();
        self.calendar_counter(lock).await.map(drop)
    }

    /// Tells whoever has planned around the calendar that it is different now.
    pub async fn mark_calendar_changed(&mut self) -> Result<(), StoreError> {
        self.count_up("calendar").await.map(drop)
    }

    pub async fn save_chunks(&mut self, chunks: impl IntoIterator<Item = BookingChunk>) -> Result<(), StoreError> {
        let upsert = (
            "INSERT INTO bookings (slot, zero, first_start, last_end, open_until, clusters, data)",
            "ON CONFLICT (slot) DO UPDATE SET first_start = excluded.first_start, last_end = excluded.last_end, \
                open_until = excluded.open_until, clusters = excluded.clusters, data = excluded.data",
        );
        let mut chunks = chunks.into_iter().peekable();
        while chunks.peek().is_some() {
            let some: Vec<_> = chunks.by_ref().take(CHUNKS_PER_STATEMENT).collect();
            self.insert(upsert, &some, encode).await?;
        }
        Ok(())
    }

    pub(super) async fn delete_bookings(&mut self, batch: BatchKey) -> Result<(), StoreError> {
        let sql = Sql::new("DELETE FROM bookings WHERE slot >= ? AND slot < ?");
        self.run(sql.bind(job_key(batch, 0)).bind(job_key(batch + 1, 0))).await
    }
}
