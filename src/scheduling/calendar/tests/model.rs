//! Room, counted naively from plain lists. The model reads the calendar's data, and calls none of its planning.

use super::*;
use crate::scheduling::Resource;

pub(super) fn clusters(calendar: &Calendar) -> impl Iterator<Item = &Cluster> {
    calendar.bookings.clusters.iter()
}

/// Whether a single job has not started.
pub(super) fn is_in_queue(job: &Job) -> bool {
    job.is_single() && job.state() < State::Running
}

/// Whether a job could ever run on a cluster.
pub(super) fn may_run_on(cluster: &Cluster, job: &Job) -> bool {
    let is_named = |list: &ClusterList| list.names().any(|name| name == cluster.name);
    let is_allowed = job.spec.clusters.as_ref().is_none_or(is_named) && !job.refused_by().is_some_and(is_named);
    let is_large_enough = Resource::ALL.iter().all(|&it| job.spec.needs[it] <= cluster.capacity()[it]);
    let fits_a_node = cluster.nodes.processors.is_none_or(|most| job.spec.needs.processors() <= most)
        && cluster.nodes.memory.is_none_or(|most| job.spec.needs.memory() <= most)
        && cluster.nodes.gpus.is_none_or(|most| job.spec.needs.gpus() <= most);
    let meets = |Requirements { features, nodes, per_node }: &Requirements| {
        features.iter().all(|feature| cluster.features.contains(feature))
            && cluster.nodes.count.is_none_or(|count| *nodes <= count)
            && cluster.nodes.processors.is_none_or(|most| per_node.processors() <= most)
    };
    is_allowed
        && job.spec.requirements.as_deref().is_none_or(meets)
        && is_large_enough
        && (fits_a_node || !job.spec.is_on_one_node)
        && job.spec.duration <= cluster.longest_job()
}

pub(super) fn may_wait_on(cluster: &Cluster, job: &Job) -> bool {
    let keeps_off = job.backoffs().any(|(name, _)| **name == cluster.name);
    let has_old_dispatcher = cluster.heartbeat.as_ref().is_some_and(|it| it.without_scripts_until.is_some());
    let would_run_wrongly = has_old_dispatcher && job.spec.requirements.is_some();
    !cluster.drained && cluster.is_online() && !would_run_wrongly && !keeps_off && may_run_on(cluster, job)
}

/// The times for which a slot keeps others out.
pub(super) fn held_times(slot: &Slot) -> Range<Time> {
    slot.start..slot.end + Time::from(slot.slack)
}

/// Whether a booking is a batch's job whose processors its cluster has lost by shrinking. Such a job was taken to have
/// run, and is history whatever the time.
pub(super) fn is_from_before_a_shrink(calendar: &Calendar, booking: &Booking) -> bool {
    let width = calendar.cluster(&booking.slot.cluster).map_or(0, |cluster| cluster.processors);
    !booking.is_single && booking.state < State::Running && booking.block().right > width
}

/// The jobs and reservations that hold room on a cluster.
pub(super) fn bookings_on(calendar: &Calendar, cluster: &str) -> Vec<(BookingKey, Booking)> {
    let reservations = calendar.bookings.reservations().iter();
    let reservations = reservations.map(|(&key, it)| (BookingKey::Reservation(key), Booking::of_reservation(it)));
    let jobs = calendar.jobs_in(..).filter_map(|(key, job)| Some((BookingKey::Job(key), Booking::of_job(job)?)));
    let holds_room = |it: &Booking| it.slot.start < it.slot.end && !(it.is_single && it.state == State::Ended);
    reservations.chain(jobs).filter(|(_, it)| *it.slot.cluster == *cluster && holds_room(it)).collect()
}

/// What holds room on one cluster.
#[derive(Clone)]
pub(super) struct Holders<'a> {
    pub cluster: &'a Cluster,
    spans: Vec<(BookingKey, Range<Time>, Resources)>,
}

impl<'a> Holders<'a> {
    /// What holds room on a cluster as the plan has it.
    pub fn as_planned(calendar: &Calendar, cluster: &'a Cluster) -> Self {
        let mut bookings = bookings_on(calendar, &cluster.name);
        bookings.retain(|(_, booking)| !is_from_before_a_shrink(calendar, booking));
        Self { cluster, spans: bookings.iter().map(|(key, it)| (*key, held_times(&it.slot), it.needs)).collect() }
    }

    /// What would hold room on a cluster if the single jobs that are late or diverted were back in their booked slots.
    pub fn as_booked(calendar: &Calendar, cluster: &'a Cluster) -> Self {
        let mut holders = Self::as_planned(calendar, cluster);
        for (key, job) in calendar.jobs_in(..) {
            let Some(place) = job.place.as_ref().filter(|place| place.cause() != Some(Cause::Due)) else { continue };
            holders = holders.without(|other| other == key);
            let diverted = (place.cause() == Some(Cause::Diverted)).then(|| place.current());
            for slot in diverted.into_iter().chain([&place.booked]).filter(|slot| *slot.cluster == cluster.name) {
                holders.add(key, slot.start..slot.end, job.spec.needs);
            }
        }
        holders
    }

    pub fn without(mut self, is_left_out: impl Fn(JobKey) -> bool) -> Self {
        self.spans.retain(|(key, ..)| !key.job().is_some_and(&is_left_out));
        self
    }

    pub fn add(&mut self, key: JobKey, times: Range<Time>, needs: Resources) {
        self.spans.push((BookingKey::Job(key), times, needs));
    }

    /// Whether the other bookings leave a job all that it needs throughout `times`.
    pub fn leave_room_for(&self, key: JobKey, job: &Job, times: Range<Time>) -> bool {
        let others = self.spans.iter().filter(|(other, ..)| *other != BookingKey::Job(key));
        let others: Vec<_> = others.filter(|(_, span, _)| span.start < times.end && times.start < span.end).collect();
        let needs = job.spec.needs;
        let rises = others.iter().map(|(_, span, _)| span.start.max(times.start));
        times.is_empty()
            || rises.into_iter().all(|time| {
                let holding = others.iter().filter(|(_, span, _)| span.contains(&time));
                let used = holding.fold(needs, |sum, (.., needs)| sum + *needs);
                Resource::ALL.iter().all(|&it| needs[it] == 0 || used[it] <= self.cluster.capacity()[it])
            })
    }

    /// Whether a waiting single job could run here from `now` on.
    pub fn could_start(&self, key: JobKey, job: &Job, now: Time) -> bool {
        let times = now..now + self.cluster.speed.run_time(job.spec.duration);
        job.spec.not_before <= now && may_wait_on(self.cluster, job) && self.leave_room_for(key, job, times)
    }
}

/// The earliest start from `from` on for which each of these lists leaves a job room.
pub(super) fn first_fit(lists: &[&Holders], key: JobKey, job: &Job, from: Time, run_time: Time) -> Time {
    let ends = lists.iter().flat_map(|holders| &holders.spans).map(|(_, span, _)| span.end);
    let mut starts: Vec<_> = ends.filter(|&end| end > from).chain([from]).collect();
    starts.sort_unstable();
    let fits = |start: &Time| lists.iter().all(|holders| holders.leave_room_for(key, job, *start..start + run_time));
    starts.into_iter().find(fits).expect("every cluster is free in the end")
}
