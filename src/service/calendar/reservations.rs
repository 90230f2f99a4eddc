//! Room that is kept for maintenance or for others' work.

use std::sync::Arc;

use super::describe::{describe_bookings, describe_reservation};
use super::{CalendarService, Draft, at_or_now};
use crate::formats::Moment;
use crate::formats::output::BookingDocument;
use crate::name::Name;
use crate::scheduling::calendar::{At, Change, Replanning, Reservation, ReservationKey, Slot};
use crate::scheduling::{Resources, Time};
use crate::service::{Effect, Error, Result};
use crate::store::Session;

/// The most reservations that have not ended that one cluster can have.
const MAX_RESERVATIONS: usize = 10_000;
const MAX_LISTED_CONFLICTS: usize = 1000;

pub(crate) struct ReservationRequest {
    pub cluster: Name,
    pub id: Name,
    pub times: std::ops::Range<Time>,
    /// The processors to reserve, or `None` for all of the cluster's.
    pub processors: Option<u32>,
    pub memory: u64,
    pub gpus: u32,
    pub keep_order: bool,
}

pub(crate) struct Reserved {
    pub booking: BookingDocument,
    /// The running jobs in the reservation's way.
    pub conflicts: Vec<BookingDocument>,
    pub moved: usize,
    pub effect: Effect,
}

impl CalendarService {
    pub async fn reservation(&self, cluster: Name, id: Name) -> Result<BookingDocument> {
        let (_, reservation) = find(&mut self.context.store.read().await?, cluster, id).await?;
        Ok(describe_reservation(&reservation))
    }

    /// Makes or replaces a reservation, and replans from `at`.
    pub async fn reserve(self: &Arc<Self>, request: ReservationRequest, at: Option<Moment>) -> Result<Reserved> {
        let lock = self.write_lock().await;
        let calendar = self.clone();
        let reserve = async move {
            let prepare = async { calendar.draft().await?.with_reservation(request, at_or_now(at)).await };
            let (transaction, (draft, reserved)) = calendar.begin(&lock, prepare).await?;
            calendar.commit(transaction, draft).await?;
            Ok(reserved)
        };
        self.context.detach(reserve).await
    }

    /// Deletes a reservation. Waiting jobs move up into its room from `at`.
    pub async fn delete_reservation(self: &Arc<Self>, cluster: Name, id: Name, at: Option<Moment>) -> Result<()> {
        let lock = self.write_lock().await;
        let calendar = self.clone();
        let delete = async move {
            let prepare = async {
                let mut draft = calendar.draft().await?;
                let (key, reservation) = find(&mut calendar.context.store.read().await?, cluster, id).await?;
                draft.cache.calendar.load_reservation(key, Some(reservation));
                draft.with(Change::RemoveReservation(key), at_or_now(at)).await
            };
            let (transaction, draft) = calendar.begin(&lock, prepare).await?;
            calendar.commit(transaction, draft).await
        };
        self.context.detach(delete).await
    }
}

impl Draft {
    async fn with_reservation(mut self, request: ReservationRequest, at: At) -> Result<(Self, Reserved)> {
        let id = request.id.clone();
        let replanning = Replanning { keep_order: request.keep_order, reassign: false };
        let (key, reservation) = self.check_reservation(request).await?;
        let is_new = self.calendar().reservation(key).is_none();
        let mut draft = self.with(Change::Reserve(key, reservation, replanning), at).await?;

        let mut in_the_way = draft.cache.calendar.conflicts(key, at.time);
        in_the_way.truncate(MAX_LISTED_CONFLICTS);
        let calendar = draft.calendar();
        let in_the_way: Vec<_> =
            in_the_way.into_iter().filter_map(|key| Some((key, calendar.job(key)?.clone()))).collect();
        let conflicts = describe_bookings(&mut draft.context.store.read().await?, &in_the_way).await?;
        let booking = calendar.reservation(key).map(describe_reservation);
        let reserved = Reserved {
            booking: booking.ok_or(Error::NoSuchReservation(id))?,
            conflicts: conflicts.into_iter().map(|(_, booking)| booking).collect(),
            moved: draft.moved,
            effect: if is_new { Effect::Created } else { Effect::Repeated },
        };
        Ok((draft, reserved))
    }

    /// Checks a request, and returns the reservation as it is to be. A reservation that is replaced keeps its processor
    /// numbers if it can.
    async fn check_reservation(&mut self, request: ReservationRequest) -> Result<(ReservationKey, Reservation)> {
        let ReservationRequest { cluster, id, times, processors, memory, gpus, .. } = request;
        let capacity =
            self.calendar().cluster(&cluster).ok_or_else(|| Error::NoSuchCluster(cluster.clone()))?.capacity();
        let needs = Resources::new(processors.unwrap_or(capacity.processors()), memory, gpus);
        if let Some(resource) = needs.beyond(capacity).next() {
            return Err(Error::ReservationTooLarge { resource, needed: needs[resource], most: capacity[resource] });
        }
        let mut session = self.context.store.read().await?;
        let earlier = session.reservation(&cluster, &id).await?;
        let now = Moment::now().0;
        let adds_one = times.end > now && earlier.as_ref().is_none_or(|(_, earlier)| earlier.slot.end <= now);
        if adds_one && session.count_reservations_after(&cluster, now).await? >= MAX_RESERVATIONS {
            return Err(Error::TooManyReservations(MAX_RESERVATIONS));
        }

        let mut slot = Slot::new(cluster, times);
        let key = match earlier {
            Some((key, earlier)) => {
                slot.first_processor = earlier.slot.first_processor.min(capacity.processors() - needs.processors());
                self.cache.calendar.load_reservation(key, Some(earlier));
                key
            }
            None => {
                self.counters.last_reservation += 1;
                ReservationKey(self.counters.last_reservation)
            }
        };
        Ok((key, Reservation { id, needs, is_whole: processors.is_none(), slot }))
    }
}

async fn find(session: &mut Session, cluster: Name, id: Name) -> Result<(ReservationKey, Reservation)> {
    match session.reservation(&cluster, &id).await? {
        Some(reservation) => Ok(reservation),
        None if session.cluster(&cluster).await?.is_none() => Err(Error::NoSuchCluster(cluster)),
        None => Err(Error::NoSuchReservation(id)),
    }
}
