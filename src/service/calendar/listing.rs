//! Reading the calendar, by start.

use std::collections::{HashMap, HashSet};
use std::str::FromStr;

use super::describe::{describe_jobs, describe_reservation};
use crate::formats::output::BookingDocument;
use crate::name::Name;
use crate::scheduling::calendar::State;
use crate::scheduling::{Block, MAX_ATTACHED_BYTES, Time};
use crate::service::limits::{LARGE_DOWNLOAD_JOBS, MAX_PAGE_BYTES};
use crate::service::{Error, Found, Permit, Result, Service};
use crate::store::{BookedJob, BookingChunk, ChunkFilter, JobKey, Reservation, Session, batch_of};

/// In a download without a limit, which is held in memory.
const MAX_BOOKINGS: usize = 1_000_000;
const CHUNKS_PER_READ: usize = 64;
const NOTES_PER_READ: usize = 512;

/// What is `None` does not narrow the list.
#[derive(Default)]
pub(crate) struct BookingFilter {
    pub cluster: Option<Name>,
    pub from: Option<Time>,
    pub to: Option<Time>,
    pub state: Option<State>,
    pub batch: Option<Name>,
    pub id: Option<Name>,
    pub after: Option<BookingPosition>,
}

/// A booking's place in the order of the list: its start, then a job's key or a reservation's number negated.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct BookingPosition(Time, i64);

impl std::fmt::Display for BookingPosition {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(formatter, "{} {}", self.0, self.1)
    }
}

impl FromStr for BookingPosition {
    type Err = ();

    fn from_str(text: &str) -> Result<Self, ()> {
        let (start, key) = text.split_once(' ').ok_or(())?;
        let start = start.parse::<i64>().ok().and_then(|start| start.try_into().ok());
        start.zip(key.parse().ok()).map(|(start, key)| Self(start, key)).ok_or(())
    }
}

impl BookingFilter {
    /// A booking that took no time counts as at its start.
    fn admits(&self, position: BookingPosition, cluster: &Name, block: Block, state: State) -> bool {
        self.after.is_none_or(|after| position > after)
            && self.from.is_none_or(|from| block.end > from || block.start == from)
            && self.to.is_none_or(|to| block.start < to)
            && self.state.is_none_or(|wanted| state == wanted)
            && self.cluster.as_ref().is_none_or(|wanted| cluster == wanted)
    }

    /// No booking that ends before this is admitted.
    fn reach(&self) -> Time {
        self.from.max(self.after.map(|after| after.0)).unwrap_or(0)
    }
}

enum Listed {
    Job(BookedJob),
    Reservation(Reservation),
}

type Described = (BookingPosition, BookingDocument);

impl Service {
    /// The first `limit` bookings, as of one moment.
    pub async fn bookings(&self, filter: &BookingFilter, limit: usize) -> Result<Found<Described>> {
        let mut session = self.store.snapshot().await?;
        let listed = select(&mut session, filter, limit).await?;
        describe(&mut session, listed, MAX_PAGE_BYTES).await
    }

    /// All of them. Hold the permit for as long as the bookings.
    pub async fn all_bookings(&self, filter: &BookingFilter) -> Result<(Vec<BookingDocument>, Option<Permit>)> {
        let mut session = self.store.snapshot().await?;
        let mut listed = select(&mut session, filter, LARGE_DOWNLOAD_JOBS).await?;
        let permit = self.admit_download(listed.len())?;
        if permit.is_some() {
            listed = select(&mut session, filter, MAX_BOOKINGS + 1).await?;
        }
        let is_too_many = listed.len() > MAX_BOOKINGS;
        let found =
            if is_too_many { None } else { Some(describe(&mut session, listed, MAX_ATTACHED_BYTES as usize).await?) };
        let found = found.filter(|found| !found.is_cut).ok_or(Error::TooManyBookings(MAX_BOOKINGS))?;
        Ok((found.items.into_iter().map(|(_, booking)| booking).collect(), permit))
    }
}

async fn select(session: &mut Session, filter: &BookingFilter, limit: usize) -> Result<Vec<(BookingPosition, Listed)>> {
    if let Some(name) = &filter.cluster {
        session.cluster(name).await?.ok_or_else(|| Error::NoSuchCluster(name.clone()))?;
    }
    let mut listed = select_reservations(session, filter).await?;
    let mut chunks = chunks_to_read(session, filter).await?;
    let named = match &filter.id {
        Some(id) => Some(narrow_to_id(session, id, &mut chunks).await?),
        None => None,
    };
    for chunks in chunks.chunks(CHUNKS_PER_READ) {
        // Chunks come by their first start, so once there are enough bookings before that the rest cannot matter.
        if listed.len() >= limit {
            let (_, (last, _), _) = listed.select_nth_unstable_by_key(limit - 1, |&(position, _)| position);
            let is_settled = last.0 < chunks[0].0;
            listed.truncate(limit);
            if is_settled {
                break;
            }
        }
        let chunks = session.chunks(&chunks.iter().map(|&(_, key)| key).collect::<Vec<_>>()).await?;
        for (key, job) in chunks.iter().flat_map(BookingChunk::booked) {
            let position = BookingPosition(job.block.start, key);
            let is_named = named.as_ref().is_none_or(|named| named.contains(&key));
            if is_named && filter.admits(position, &job.cluster, job.block, job.state) {
                listed.push((position, Listed::Job(job.clone())));
            }
        }
    }
    listed.sort_unstable_by_key(|&(position, _)| position);
    listed.truncate(limit);
    Ok(listed)
}

async fn select_reservations(session: &mut Session, filter: &BookingFilter) -> Result<Vec<(BookingPosition, Listed)>> {
    if filter.batch.is_some() || filter.state.is_some_and(|state| state != State::Reserved) {
        return Ok(Vec::new());
    }
    let admitted = |reservation: Reservation| {
        let position = BookingPosition(reservation.block.start, -reservation.number);
        let is_named = filter.id.as_ref().is_none_or(|id| *id == reservation.id);
        let is_admitted = is_named && filter.admits(position, &reservation.cluster, reservation.block, State::Reserved);
        is_admitted.then_some((position, Listed::Reservation(reservation)))
    };
    Ok(session.reservations_after(filter.reach()).await?.into_iter().filter_map(admitted).collect())
}

/// Each with its first start, and in that order.
async fn chunks_to_read(session: &mut Session, filter: &BookingFilter) -> Result<Vec<(Time, JobKey)>> {
    if filter.state == Some(State::Reserved) {
        return Ok(Vec::new());
    }
    let counts_ended = filter.state.is_none_or(|state| state == State::Ended);
    let mut chunks =
        session.find_chunks(ChunkFilter { reaches: filter.reach(), counts_ended, starts_before: filter.to }).await?;
    if let Some(id) = &filter.batch {
        let batch = Service::find_in(session, &id.clone().into()).await?;
        chunks.retain(|&(_, key)| batch_of(key) == batch.key);
    }
    Ok(chunks)
}

/// Keeps the chunks that have a job with this id, and returns those jobs' keys.
async fn narrow_to_id(session: &mut Session, id: &Name, chunks: &mut Vec<(Time, JobKey)>) -> Result<HashSet<JobKey>> {
    let batches: HashSet<_> = chunks.iter().map(|&(_, key)| batch_of(key)).collect();
    let jobs = session.keys_of_id(id, &Vec::from_iter(batches)).await?;
    let wanted: HashSet<_> = jobs.iter().map(|&job| BookingChunk::key_for(job)).collect();
    chunks.retain(|(_, key)| wanted.contains(key));
    Ok(jobs.into_iter().collect())
}

/// Adds names and metadata, until there are `most_bytes` of that.
async fn describe(
    session: &mut Session,
    listed: Vec<(BookingPosition, Listed)>,
    most_bytes: usize,
) -> Result<Found<Described>> {
    let (mut items, mut bytes) = (Vec::with_capacity(listed.len()), 0);
    for piece in listed.chunks(NOTES_PER_READ) {
        if bytes >= most_bytes {
            return Ok(Found { items, is_cut: true });
        }
        let jobs = piece.iter().filter_map(|(position, listed)| match listed {
            Listed::Job(job) => Some((position.1, job)),
            Listed::Reservation(_) => None,
        });
        let jobs: Vec<_> = jobs.collect();
        let mut jobs: HashMap<_, _> = describe_jobs(session, &jobs).await?.into_iter().collect();
        bytes += jobs.values().filter_map(|job| job.metadata.as_ref()).map(|json| json.as_str().len()).sum::<usize>();
        items.extend(piece.iter().filter_map(|(position, listed)| match listed {
            Listed::Job(_) => Some((*position, jobs.remove(&position.1)?)),
            Listed::Reservation(reservation) => Some((*position, describe_reservation(reservation))),
        }));
    }
    Ok(items.into())
}
