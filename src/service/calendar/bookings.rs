//! Reading the calendar's bookings, by start.

use std::collections::{HashMap, HashSet};
use std::str::FromStr;

use super::CalendarService;
use super::describe::{describe_bookings, describe_reservation};
use crate::formats::output::BookingDocument;
use crate::name::Name;
use crate::scheduling::calendar::{Booking, BookingKey, Job, JobKey, Reservation, ReservationKey, State};
use crate::scheduling::{MAX_ATTACHED_BYTES, Time};
use crate::service::batches::find_batch;
use crate::service::limits::{LARGE_DOWNLOAD_JOBS, MAX_PAGE_BYTES};
use crate::service::{Error, Found, Permit, Result};
use crate::store::{CHUNKS_PER_STATEMENT, Chunk, ChunkFilter, Entry, Session, batch_of};

/// The most bookings in a download without a limit, which is held in memory.
const MAX_BOOKINGS: usize = 1_000_000;
const ROWS_PER_READ: usize = 256;

/// Which bookings to list. A field that is `None` does not narrow the list.
#[derive(Default)]
pub(crate) struct BookingFilter {
    pub cluster: Option<Name>,
    pub from: Option<Time>,
    pub to: Option<Time>,
    pub state: Option<State>,
    pub batch: Option<Name>,
    pub id: Option<Name>,
    pub after: Option<BookingPosition>,
    /// Whether single jobs are listed too. They have no processor numbers.
    pub with_single_jobs: bool,
}

/// A booking's place in the order of the list: its start, then its key.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct BookingPosition(pub(super) Time, pub(super) BookingKey);

/// Writes the start and the key. A reservation's key gets a minus, to tell it from a job's.
impl std::fmt::Display for BookingPosition {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        match self.1 {
            BookingKey::Reservation(key) => write!(formatter, "{} -{}", self.0, key.0),
            BookingKey::Job(key) => write!(formatter, "{} {}", self.0, key.0),
        }
    }
}

impl FromStr for BookingPosition {
    type Err = ();

    fn from_str(text: &str) -> Result<Self, ()> {
        let (start, key) = text.split_once(' ').ok_or(())?;
        let start = start.parse::<i64>().ok().and_then(|start| start.try_into().ok()).ok_or(())?;
        let key = match key.parse::<i64>().map_err(drop)? {
            number @ ..0 => BookingKey::Reservation(ReservationKey(number.saturating_neg())),
            number => BookingKey::Job(JobKey(number)),
        };
        Ok(Self(start, key))
    }
}

impl BookingFilter {
    /// Whether a booking's position, times, state and cluster pass the filter. A booking that took no time passes if it
    /// starts at `from`.
    pub(super) fn admits(&self, position: BookingPosition, Booking { state, slot, .. }: &Booking) -> bool {
        self.after.is_none_or(|after| position > after)
            && self.from.is_none_or(|from| slot.end > from || slot.start == from)
            && self.to.is_none_or(|to| slot.start < to)
            && self.state.is_none_or(|wanted| *state == wanted)
            && self.cluster.as_ref().is_none_or(|wanted| slot.cluster == *wanted)
    }

    /// The booking as an item of the list, if the filter admits it.
    fn listed(&self, key: BookingKey, stored: Stored) -> Option<Listed> {
        let booking = stored.booking()?;
        let position = BookingPosition(booking.slot.start, key);
        self.admits(position, &booking).then_some(Listed { position, stored })
    }

    /// The time before which no booking that the filter admits can end.
    fn reach(&self) -> Time {
        self.from.max(self.after.map(|after| after.0)).unwrap_or(0)
    }
}

pub(super) struct Listed {
    pub position: BookingPosition,
    pub stored: Stored,
}

pub(super) enum Stored {
    Job(Entry),
    Reservation(Reservation),
}

impl Stored {
    /// The job or reservation as a booking, or `None` for a job without a slot.
    pub fn booking(&self) -> Option<Booking> {
        match self {
            Self::Job(entry) => entry.booking(),
            Self::Reservation(reservation) => Some(Booking::of_reservation(reservation)),
        }
    }
}

type Described = (BookingPosition, BookingDocument);

impl CalendarService {
    /// The first `limit` bookings, as of one moment.
    pub async fn bookings(&self, filter: &BookingFilter, limit: usize) -> Result<Found<Described>> {
        let mut session = self.context.store.snapshot().await?;
        let listed = select(&mut session, filter, limit).await?;
        describe(&mut session, listed, MAX_PAGE_BYTES).await
    }

    /// All bookings that the filter admits. Hold the permit until the bookings are dropped, or a charge counts them.
    pub async fn all_bookings(&self, filter: &BookingFilter) -> Result<(Vec<BookingDocument>, Option<Permit>)> {
        let mut session = self.context.store.snapshot().await?;
        let (listed, permit) = self.select_all(&mut session, filter).await?;
        let found = describe(&mut session, listed, MAX_ATTACHED_BYTES as usize).await?;
        if found.is_cut {
            return Err(Error::TooManyBookings(MAX_BOOKINGS));
        }
        Ok((found.items.into_iter().map(|(_, booking)| booking).collect(), permit))
    }

    /// All bookings that the filter admits, with a permit if they are many.
    pub(super) async fn select_all(
        &self,
        session: &mut Session,
        filter: &BookingFilter,
    ) -> Result<(Vec<Listed>, Option<Permit>)> {
        let mut listed = select(session, filter, LARGE_DOWNLOAD_JOBS).await?;
        let permit = self.context.limits.admit_download(listed.len())?;
        if permit.is_some() {
            listed = select(session, filter, MAX_BOOKINGS + 1).await?;
        }
        if listed.len() > MAX_BOOKINGS {
            return Err(Error::TooManyBookings(MAX_BOOKINGS));
        }
        Ok((listed, permit))
    }
}

/// The first `limit` bookings that the filter admits.
pub(super) async fn select(session: &mut Session, filter: &BookingFilter, limit: usize) -> Result<Vec<Listed>> {
    if let Some(name) = &filter.cluster {
        session.cluster(name).await?.ok_or_else(|| Error::NoSuchCluster(name.clone()))?;
    }
    let mut listed = select_reservations(session, filter).await?;
    let mut chunks = chunks_to_read(session, filter).await?;
    let named = match &filter.id {
        Some(id) => Some(narrow_to_id(session, id, &mut chunks).await?),
        None => None,
    };
    let mut unread = chunks.as_slice();
    let mut count = 1;
    while let Some(&(start, key)) = unread.first() {
        // Chunks come by their first start. Once enough bookings lie before the next chunk's, the rest cannot matter.
        if listed.len() >= limit {
            let (_, last, _) = listed.select_nth_unstable_by_key(limit - 1, |listed| listed.position);
            let is_settled = last.position < BookingPosition(start, BookingKey::Job(key));
            listed.truncate(limit);
            if is_settled {
                break;
            }
        }
        count = (4 * count).min(CHUNKS_PER_STATEMENT).min(unread.len());
        let keys: Vec<_> = unread.split_off(..count).unwrap_or_default().iter().map(|&(_, key)| key).collect();
        let entries = session.chunks(&keys).await?.into_iter().flat_map(Chunk::into_entries);
        let named = entries.filter(|(key, _)| named.as_ref().is_none_or(|named| named.contains(key)));
        listed.extend(named.filter_map(|(key, entry)| filter.listed(BookingKey::Job(key), Stored::Job(entry))));
    }
    listed.sort_unstable_by_key(|listed| listed.position);
    listed.truncate(limit);
    Ok(listed)
}

async fn select_reservations(session: &mut Session, filter: &BookingFilter) -> Result<Vec<Listed>> {
    if filter.batch.is_some() || filter.state.is_some_and(|state| state != State::Reserved) {
        return Ok(Vec::new());
    }
    let reservations = session.reservations_after(filter.reach()).await?.into_iter();
    let named = reservations.filter(|(_, reservation)| filter.id.as_ref().is_none_or(|id| *id == reservation.id));
    Ok(named.filter_map(|(key, it)| filter.listed(BookingKey::Reservation(key), Stored::Reservation(it))).collect())
}

/// The keys of the chunks that can have bookings for the filter, each with its first start, and sorted by that.
async fn chunks_to_read(session: &mut Session, filter: &BookingFilter) -> Result<Vec<(Time, JobKey)>> {
    let wanted = match (filter.state, filter.to) {
        (Some(State::Reserved), _) => return Ok(Vec::new()),
        (Some(State::Queued | State::Running), _) => ChunkFilter::Claimed,
        (Some(State::Waiting), Some(to)) if filter.from.is_none() => ChunkFilter::DueBy(to),
        (Some(State::Waiting), _) => ChunkFilter::OpenFrom(filter.reach()),
        (Some(State::Ended) | None, _) => ChunkFilter::EndsFrom(filter.reach()),
    };
    let mut chunks = session.find_chunks(wanted, filter.with_single_jobs).await?;
    chunks.retain(|&(start, _)| filter.to.is_none_or(|to| start < to));
    if let Some(id) = &filter.batch {
        let batch = find_batch(session, &id.clone().into()).await?;
        chunks.retain(|&(_, key)| batch_of(key) == Some(batch.key));
    }
    Ok(chunks)
}

/// Keeps the chunks that have a job with this id, and returns those jobs' keys.
async fn narrow_to_id(session: &mut Session, id: &Name, chunks: &mut Vec<(Time, JobKey)>) -> Result<HashSet<JobKey>> {
    let jobs = session.keys_of_id(id).await?;
    let wanted: HashSet<_> = jobs.iter().map(|&job| Chunk::key_for(job)).collect();
    chunks.retain(|(_, key)| wanted.contains(key));
    Ok(jobs.into_iter().collect())
}

/// The whole jobs among these bookings, in the same order.
pub(super) async fn jobs_among(session: &mut Session, listed: &[Listed]) -> Result<Vec<(JobKey, Job)>> {
    let entries = listed.iter().filter_map(|listed| match &listed.stored {
        Stored::Job(entry) => Some((listed.position.1.job()?, entry.clone())),
        Stored::Reservation(_) => None,
    });
    Ok(session.jobs_of_entries(entries.collect()).await?)
}

/// Adds names and metadata to the bookings. The list is cut once the metadata has reached `most_bytes`.
async fn describe(session: &mut Session, listed: Vec<Listed>, most_bytes: usize) -> Result<Found<Described>> {
    let mut items = Vec::with_capacity(listed.len());
    let mut bytes = 0;
    for piece in listed.chunks(ROWS_PER_READ) {
        if bytes >= most_bytes {
            return Ok(Found { items, is_cut: true });
        }
        let jobs = jobs_among(session, piece).await?;
        let mut jobs: HashMap<_, _> = describe_bookings(session, &jobs).await?.into_iter().collect();
        bytes += jobs.values().filter_map(|job| job.metadata.as_ref()).map(|json| json.as_str().len()).sum::<usize>();
        items.extend(piece.iter().filter_map(|Listed { position, stored }| match stored {
            Stored::Reservation(reservation) => Some((*position, describe_reservation(reservation))),
            Stored::Job(_) => Some((*position, jobs.remove(&position.1.job()?)?)),
        }));
    }
    Ok(items.into())
}
