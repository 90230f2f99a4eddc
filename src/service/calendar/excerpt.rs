//! The part of the stored calendar that one request needs, and the way back into the database.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Instant;

use tokio::task::spawn_blocking;

use crate::name::Name;
use crate::scheduling::calendar::{Booking, BookingIndex, Calendar, Replanning, State, Terms};
use crate::scheduling::{ClusterIndex, Grid, Time};
use crate::service::{Result, Service};
use crate::store::{
    BatchKey, BookedJob, BookingChunk, ChunkFilter, JobKey, Reservation, Session, Transaction, batch_of, job_key,
};

/// What a booking of the calendar is stored as.
#[derive(Clone, Copy)]
enum Source {
    Job(JobKey),
    Reservation(i64),
}

pub(super) struct Excerpt {
    pub calendar: Calendar,
    /// For each booking of the calendar.
    sources: Vec<Source>,
    /// As they were read, each with the index of its first job's booking.
    chunks: BTreeMap<JobKey, (BookingChunk, BookingIndex)>,
    reservations: BTreeMap<i64, (Reservation, BookingIndex)>,
    /// All bookings that end after this are here.
    complete_after: Time,
}

impl Excerpt {
    /// Bookings on other clusters than the grid's will be left out.
    pub fn on(grid: Grid) -> Self {
        let (chunks, reservations) = Default::default();
        Self { calendar: Calendar::new(grid), sources: Vec::new(), chunks, reservations, complete_after: Time::MAX }
    }

    pub async fn on_todays_clusters(session: &mut Session) -> Result<Self> {
        Ok(Self::on(Grid::new(session.clusters_after("", i64::MAX as usize).await?)))
    }

    /// Adds the bookings of these jobs, and with them those of their neighbours.
    pub async fn read_jobs(&mut self, session: &mut Session, jobs: impl IntoIterator<Item = JobKey>) -> Result<()> {
        let wanted: BTreeSet<_> = jobs.into_iter().map(BookingChunk::key_for).collect();
        let missing: Vec<_> = wanted.into_iter().filter(|key| !self.chunks.contains_key(key)).collect();
        for chunk in session.chunks(&missing).await? {
            let first_index = self.sources.len();
            for (key, job) in (chunk.first..).zip(&chunk.jobs) {
                let booking = job.as_ref().and_then(|job| booking_of(job, chunk.zero, self.calendar.grid()));
                self.calendar.add(booking);
                self.sources.push(Source::Job(key));
            }
            self.chunks.insert(chunk.first, (chunk, first_index));
        }
        Ok(())
    }

    /// Adds every booking that ends after `time`.
    pub async fn read_all_after(&mut self, session: &mut Session, time: Time) -> Result<()> {
        let filter = ChunkFilter { reaches: time + 1, counts_ended: true, starts_before: None };
        let found = session.find_chunks(filter).await?;
        self.read_jobs(session, found.into_iter().map(|(_, key)| key)).await?;
        for reservation in session.reservations_after(time).await? {
            self.add_reservation(reservation);
        }
        self.complete_after = self.complete_after.min(time);
        Ok(())
    }

    /// One that is not stored yet has no booking until the caller sets it.
    pub fn add_reservation(&mut self, reservation: Reservation) -> BookingIndex {
        let Self { calendar, sources, reservations, .. } = self;
        let add = || {
            let cluster = calendar.grid().find(&reservation.cluster).filter(|_| reservation.number != 0);
            sources.push(Source::Reservation(reservation.number));
            (reservation.clone(), calendar.add(cluster.map(|cluster| Booking::reservation(cluster, reservation.block))))
        };
        reservations.entry(reservation.number).or_insert_with(add).1
    }

    /// `None` unless the job has a booking, on a cluster that exists.
    pub fn index_of(&self, job: JobKey) -> Option<BookingIndex> {
        let (chunk, first_index) = self.chunks.get(&BookingChunk::key_for(job))?;
        Some(first_index + (job - chunk.first) as usize).filter(|&index| self.calendar.get(index).is_some())
    }

    /// Frees those of the batch's bookings that have been read.
    pub fn free_batch(&mut self, batch: BatchKey) {
        for (_, (chunk, first_index)) in self.chunks.range(job_key(batch, 0)..job_key(batch + 1, 0)) {
            (*first_index..first_index + chunk.jobs.len()).for_each(|index| self.calendar.set(index, None));
        }
    }

    /// A job's booking as it would be stored now. `None` for a reservation, or once it is freed.
    pub fn booked_job(&self, index: BookingIndex) -> Option<(JobKey, BookedJob)> {
        let Source::Job(key) = self.sources[index] else { return None };
        let (chunk, _) = &self.chunks[&BookingChunk::key_for(key)];
        let (stored, booking) = (chunk.jobs[(key - chunk.first) as usize].as_ref()?, self.calendar.get(index)?);
        let cluster = Name::trusted(&self.calendar.grid()[booking.cluster].name);
        Some((key, BookedJob { state: booking.state, block: booking.block, cluster, ..*stored }))
    }

    /// Tells each waiting job the clusters that it may go to: those on its list, or else those of its batch.
    async fn read_choices(&mut self, session: &mut Session, at: Time) -> Result<()> {
        let mut of_batch: Option<(BatchKey, Arc<[ClusterIndex]>)> = None;
        let mut batch_grid: Option<(BatchKey, Grid)> = None;
        for (chunk, first_index) in self.chunks.values() {
            let may_move = |job: &BookedJob| job.state == State::Waiting && job.block.start >= at;
            let (batch, waiting) = (batch_of(chunk.first), || chunk.booked().filter(|(_, job)| may_move(job)));
            if waiting().next().is_none() {
                continue;
            }
            if of_batch.as_ref().is_none_or(|(known, _)| *known != batch) {
                of_batch = Some((batch, indexes(self.calendar.grid(), session.cluster_names_of(batch).await?.lines())));
            }
            let mut records = Vec::new();
            if waiting().any(|(_, job)| job.has_list) {
                let first = (chunk.first - job_key(batch, 0)) as usize;
                records = session.jobs_in(batch, first..first + chunk.jobs.len()).await?;
                if batch_grid.as_ref().is_none_or(|(known, _)| *known != batch) {
                    batch_grid = Some((batch, session.grid_of(batch).await?));
                }
            }
            for offset in waiting().map(|(key, _)| (key - chunk.first) as usize) {
                let list = records.get(offset).and_then(|record| record.job.allowed.as_ref()).zip(batch_grid.as_ref());
                let listed = list.map(|(list, (_, grid))| {
                    indexes(self.calendar.grid(), list.iter().map(|index| &*grid[index].name))
                });
                let choices = listed.or_else(|| of_batch.as_ref().map(|(_, choices)| choices.clone()));
                self.calendar.give_choices(first_index + offset, choices);
            }
        }
        Ok(())
    }

    /// Writes every booking that has changed.
    pub async fn save(&self, transaction: &mut Transaction<'_>) -> Result<()> {
        let mut chunks = BTreeMap::new();
        for index in self.calendar.changed() {
            match (self.sources[index], self.calendar.get(index)) {
                (Source::Job(key), _) => {
                    let first = BookingChunk::key_for(key);
                    let chunk = chunks.entry(first).or_insert_with(|| self.chunks[&first].0.clone());
                    chunk.jobs[(key - first) as usize] = self.booked_job(index).map(|(_, job)| job);
                }
                (Source::Reservation(number), Some(&Booking { block, .. })) => {
                    transaction
                        .save_reservation(&Reservation { block, ..self.reservations[&number].0.clone() })
                        .await?;
                }
                (Source::Reservation(number), None) => transaction.delete_reservation(number).await?,
            }
        }
        transaction.save_chunks(chunks.into_values()).await?;
        if self.calendar.has_displacements() {
            transaction.mark_calendar_changed().await?;
        }
        Ok(())
    }
}

fn booking_of(job: &BookedJob, zero: Time, grid: &Grid) -> Option<Booking> {
    let terms = Terms { not_before: zero, promised: job.promised, duration: job.duration, choices: None };
    Some(Booking { cluster: grid.find(&job.cluster)?, block: job.block, state: job.state, terms })
}

/// Of those that still exist, in grid order.
fn indexes<'a>(grid: &Grid, names: impl Iterator<Item = &'a str>) -> Arc<[ClusterIndex]> {
    names.filter_map(|name| grid.find(name)).collect::<BTreeSet<_>>().into_iter().collect()
}

impl Service {
    /// Reads what the changes so far bear on, and restores the calendar's rules. Returns how many jobs have moved.
    pub(super) async fn replan(&self, mut excerpt: Excerpt, replanning: Replanning) -> Result<(Excerpt, usize)> {
        let began = Instant::now();
        if excerpt.calendar.needs_bookings_after(replanning).is_none() {
            return Ok((excerpt, 0));
        }
        let mut session = self.store.read().await?;
        while let Some(time) = excerpt.calendar.needs_bookings_after(replanning)
            && time < excerpt.complete_after
        {
            excerpt.read_all_after(&mut session, time).await?;
        }
        if replanning.reassign {
            excerpt.read_choices(&mut session, replanning.at).await?;
        }
        drop(session);
        let (moved, excerpt) = spawn_blocking(move || (excerpt.calendar.replan(replanning), excerpt)).await?;
        self.metrics.record_replan(began.elapsed(), moved);
        Ok((excerpt, moved))
    }
}
