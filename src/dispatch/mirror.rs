//! Whatever takes room in the cluster without having booked it, as reservations in the calendar.

use std::collections::HashMap;

use super::api::Api;
use super::error::{Error, Result};
use super::heartbeat::Heartbeat;
use super::names::Names;
use super::resources::Resources;
use super::submission::run_time;
use super::system::{LocalJob, Pending, Reservation, Snapshot, Stage};
use crate::client::Job;
use crate::scheduling::Time;
use crate::scheduling::calendar::MIRROR_PREFIX;

/// What should have ended is taken to last one to two minutes more.
const OVERDUE_STEP: Time = 60;
/// What has no known end is taken to last one to two hours more.
const OPEN_END_STEP: Time = 3600;
/// So many pending jobs get a reservation each. The cluster's estimates for the others change too often.
const MAX_ESTIMATED_JOBS: usize = 100;
/// The reservation for the other pending jobs moves in steps of this many seconds.
const QUEUE_STEP: Time = 60;
/// A queue that is longer in seconds than a year is taken to last a year.
const MAX_QUEUE_LENGTH: Time = 365 * 86_400;
/// Each change is a request. On a large cluster, the first rounds would otherwise keep reports waiting.
const MAX_CHANGES_PER_ROUND: usize = 200;

#[derive(Debug, PartialEq)]
pub(super) enum Change {
    Put(Reservation),
    Delete(String),
}

pub(super) struct Mirror<'a> {
    pub names: &'a Names,
    pub snapshot: &'a Snapshot,
    pub claimed: &'a [Job],
    pub capacity: Resources,
    pub now: Time,
}

impl Mirror<'_> {
    pub fn update(&self, booked: &[Reservation], api: &Api, heartbeat: &Heartbeat) -> Result {
        for change in changes(self.wanted(), booked, self.now).iter().take(MAX_CHANGES_PER_ROUND) {
            let answer = match change {
                Change::Put(reservation) => api.reserve(reservation),
                Change::Delete(id) => api.delete_reservation(id),
            };
            match answer {
                Err(Error::Refused(why)) => tracing::warn!(?change, "{why}"),
                other => other?,
            }
            heartbeat.renew()?;
        }
        Ok(())
    }

    pub fn wanted(&self) -> Vec<Reservation> {
        let Snapshot { reservations, unavailable, .. } = self.snapshot;
        let end = self.renewed_end(OPEN_END_STEP);
        let unavailable = Reservation { name: "unavailable".into(), resources: *unavailable, start: self.now, end };
        let reservations =
            reservations.iter().map(|own| Reservation { name: format!("reservation:{}", own.name), ..*own });
        let all = [unavailable].into_iter().chain(reservations).chain(self.running()).chain(self.pending());
        // The past needs no planning, and reserving it would make the service read its history.
        let clipped = all.map(|whole| Reservation {
            name: format!("{MIRROR_PREFIX}{}", whole.name),
            resources: whole.resources.at_most(self.capacity),
            start: whole.start.max(self.now),
            end: whole.end,
        });
        clipped
            .filter(|reservation| reservation.resources.processors > 0 && reservation.start < reservation.end)
            .collect()
    }

    /// Others' running jobs, and what the dispatcher's own hold beyond their bookings, such as whole nodes.
    fn running(&self) -> impl Iterator<Item = Reservation> {
        let claims = self.claimed.iter().filter_map(|job| Some((self.names.claimant_of(job)?, job)));
        let claims: HashMap<_, _> = claims.collect();
        self.snapshot.jobs.iter().filter_map(move |local| {
            let Stage::Running { start } = local.stage else { return None };
            let Some(job) = claims.get(local.name.as_str()).filter(|_| self.names.owns(local)) else {
                return Some(self.reservation(local, start));
            };
            let mut surplus = local.resources.minus(Resources::of(job));
            if job.memory.is_some() && surplus.processors == 0 {
                // This surplus comes from rounding, as memory is asked for by the processor.
                surplus.memory = 0;
            }
            let end = self.end(start, Some(run_time(job)));
            Some(Reservation { resources: surplus, end, ..self.reservation(local, start) })
        })
    }

    /// Others' jobs that wait for their turn, each with its expected start.
    fn in_line(&self) -> impl Iterator<Item = (Option<Time>, &LocalJob)> {
        self.snapshot.jobs.iter().filter_map(|local| match local.stage {
            Stage::Pending(Pending { expected_start, .. })
                if !self.names.owns(local) && !local.resources.is_empty() =>
            {
                Some((expected_start, local))
            }
            _ => None,
        })
    }

    /// The reservations for others' pending jobs: one for each of the first in line, at its expected start, and one
    /// block behind them for the rest.
    fn pending(&self) -> Vec<Reservation> {
        let mut in_line: Vec<_> = self.in_line().collect();
        in_line.sort_by_key(|&(start, local)| (start.unwrap_or(Time::MAX), &local.number));
        let estimated = in_line.iter().take(MAX_ESTIMATED_JOBS);
        let estimated = estimated.map_while(|&(start, local)| Some(self.reservation(local, start?.max(self.now))));
        let mut reservations: Vec<_> = estimated.collect();

        let rest = || in_line[reservations.len()..].iter().map(|&(_, local)| local);
        let resources = rest().map(|local| local.resources).sum::<Resources>().at_most(self.capacity);
        let area =
            |local: &LocalJob| local.resources.processors.saturating_mul(local.time_limit.unwrap_or(OPEN_END_STEP));
        let length = rest().map(area).fold(0, Time::saturating_add) / resources.processors.max(1);
        let start = reservations.last().map(|last| last.start).or_else(|| self.next_end()).unwrap_or(self.now);
        let end = start.saturating_add(length.min(MAX_QUEUE_LENGTH)).next_multiple_of(QUEUE_STEP);
        reservations.push(Reservation { name: "pending".into(), resources, start, end });
        reservations
    }

    /// When the next of the running jobs frees its room.
    fn next_end(&self) -> Option<Time> {
        let ends = self.snapshot.jobs.iter().filter_map(|local| match local.stage {
            Stage::Running { start } if !local.resources.is_empty() => Some(self.end(start, local.time_limit)),
            _ => None,
        });
        ends.min()
    }

    fn reservation(&self, local: &LocalJob, start: Time) -> Reservation {
        let end = self.end(start, local.time_limit);
        Reservation { name: format!("job:{}", local.number), resources: local.resources, start, end }
    }

    fn end(&self, start: Time, length: Option<Time>) -> Time {
        match length {
            Some(length) if start + length > self.now => start + length,
            Some(_) => self.renewed_end(OVERDUE_STEP),
            None => (start.max(self.now) + OPEN_END_STEP).next_multiple_of(OPEN_END_STEP),
        }
    }

    /// The end to give to something whose real end is not known. It moves on by `step` well before it is reached, so
    /// that the room never seems free.
    fn renewed_end(&self, step: Time) -> Time {
        (self.now + step).next_multiple_of(step)
    }
}

/// The changes that turn the `booked` mirrors into the `wanted` ones. New and changed mirrors come first, so that no
/// room is freed only to be taken again, but they leave half of a round's changes to deletions.
pub(super) fn changes(wanted: Vec<Reservation>, booked: &[Reservation], now: Time) -> Vec<Change> {
    let own = booked.iter().filter(|booked| booked.name.starts_with(MIRROR_PREFIX));
    let mut stale: HashMap<_, _> = own.map(|booked| (booked.name.as_str(), booked)).collect();
    let differs = |wanted: &Reservation| {
        let booked = stale.remove(wanted.name.as_str());
        booked.map(|booked| (booked.start.max(now), booked.end, booked.resources))
            != Some((wanted.start, wanted.end, wanted.resources))
    };
    let mut changes: Vec<_> = wanted.into_iter().filter(differs).map(Change::Put).collect();
    let deletions_from = changes.len().min(MAX_CHANGES_PER_ROUND / 2);
    changes.splice(deletions_from..deletions_from, stale.into_keys().map(|id| Change::Delete(id.into())));
    changes
}
