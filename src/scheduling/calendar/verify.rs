//! The rules that hold between any two changes, stated plainly and without the calendar's indexes.

use std::collections::BTreeSet;
use std::ops::Range;

use super::delay::REPORTING_GRACE;
use super::{Calendar, Job, JobKey, Kind, Slot, State};
use crate::scheduling::grid::Cluster;
use crate::scheduling::model::Time;
use crate::scheduling::resources::{Resource, Resources};

/// What holds room on one cluster, as a plain list.
pub(super) struct Holders<'a> {
    cluster: &'a Cluster,
    spans: Vec<(JobKey, Range<Time>, Resources)>,
}

impl Holders<'_> {
    pub fn without(mut self, is_left_out: impl Fn(JobKey) -> bool) -> Self {
        self.spans.retain(|&(key, ..)| !is_left_out(key));
        self
    }

    fn used_at(&self, time: Time, except: Option<JobKey>) -> Resources {
        let holding =
            self.spans.iter().filter(|(key, span, _)| span.start <= time && time < span.end && Some(*key) != except);
        holding.fold(Resources::default(), |sum, &(.., needs)| sum + needs)
    }

    /// Whether the others leave a job all that it needs throughout `times`.
    fn leave_room_for(&self, key: JobKey, job: &Job, times: Range<Time>) -> bool {
        let rises = self.spans.iter().map(|(_, span, _)| span.start);
        let mut moments =
            [times.start].into_iter().chain(rises).filter(|&time| times.start <= time && time < times.end);
        moments.all(|time| {
            let used = self.used_at(time, Some(key)) + job.needs;
            Resource::ALL.iter().all(|&it| job.needs[it] == 0 || used[it] <= self.cluster.capacity()[it])
        })
    }

    /// Whether a waiting single job could run here from `now` on.
    pub fn could_start(&self, key: JobKey, job: &Job, now: Time) -> bool {
        let times = now..now + self.cluster.speed.run_time(job.duration);
        job.not_before <= now && is_open_to(self.cluster, job) && self.leave_room_for(key, job, times)
    }
}

pub(super) fn is_open_to(cluster: &Cluster, job: &Job) -> bool {
    !cluster.drained && cluster.is_online() && job.suits(cluster)
}

impl Calendar {
    /// Panics if a rule of docs/jobs.md or docs/calendar.md is broken, or if an index disagrees with the jobs.
    pub(super) fn verify(&self) {
        assert!(self.originals.is_empty() && self.changed_clusters.is_empty(), "a change is unfinished");
        self.verify_indexes();
        let grid: Vec<_> = self.clusters().map(|cluster| self.holders(cluster)).collect();
        for cluster in self.clusters() {
            let has_run_out = cluster.heartbeat.is_some_and(|heartbeat| heartbeat.valid_until <= self.now());
            assert!(!(has_run_out && cluster.is_online()), "{cluster:?} is online without a heartbeat");
        }
        for (&key, job) in self.jobs.iter().filter(|(_, job)| !self.is_from_before_a_shrink(job)) {
            match (job.kind, job.state) {
                (_, State::Running) => {
                    let grace = if job.is_single() || self.has_single_job_to_start() { 0 } else { REPORTING_GRACE };
                    assert!(job.block().end + grace >= self.now(), "{key:?} runs without room: {job:?}");
                }
                (_, State::Ended | State::Reserved) => {}
                (Kind::Single, _) => self.verify_single_job(key, job, &grid),
                _ => self.verify_batch_job(key, job, &grid),
            }
        }
    }

    fn has_single_job_to_start(&self) -> bool {
        self.jobs.values().any(|job| job.is_single() && !job.state.is_fixed())
    }

    pub(super) fn holders<'a>(&self, cluster: &'a Cluster) -> Holders<'a> {
        let holding = self.holding_on(&cluster.name).filter(|(_, job, _)| !self.is_from_before_a_shrink(job));
        Holders { cluster, spans: holding.map(|(key, job, slot)| (key, slot.span(), job.needs)).collect() }
    }

    pub(super) fn holding_on(&self, cluster: &str) -> impl Iterator<Item = (JobKey, &Job, &Slot)> {
        let holding = self.jobs.iter().filter_map(|(&key, job)| Some((key, job, job.held_slot()?)));
        holding.filter(move |(.., slot)| *slot.cluster == *cluster)
    }

    /// Such a batch's job was taken to have run, and is history whatever the time.
    pub(super) fn is_from_before_a_shrink(&self, job: &Job) -> bool {
        let width = || job.cluster().and_then(|name| self.cluster(name)).map_or(0, |cluster| cluster.processors);
        job.kind == Kind::OfBatch && !job.state.is_fixed() && job.block().right > width()
    }

    fn verify_single_job(&self, key: JobKey, job: &Job, grid: &[Holders]) {
        let now = self.now();
        let Some(slot) = &job.slot else {
            let has_nowhere_to_go = !self.clusters().any(|cluster| is_open_to(cluster, job));
            return assert!(job.state == State::Waiting && has_nowhere_to_go, "{key:?} has no slot: {job:?}");
        };
        let home = verify_room(key, job, grid, now);
        assert!(job.promised_start.is_some(), "{key:?} has no promise: {job:?}");
        assert!(slot.times_at(now).start >= now, "{key:?} is planned in the past: {job:?}");
        assert!(slot.slack <= 60, "{key:?} holds over a minute too much: {job:?}");
        if job.state == State::Waiting {
            assert!(is_open_to(home, job), "{key:?} waits on a cluster that does not take it: {job:?}");
            assert_eq!(slot.length(), home.speed.run_time(job.duration), "{key:?} has a wrong run time: {job:?}");
            let could_start = slot.start > now && grid.iter().any(|holders| holders.could_start(key, job, now));
            assert!(!could_start, "{key:?} waits while it could start: {job:?}");
        }
    }

    fn verify_batch_job(&self, key: JobKey, job: &Job, grid: &[Holders]) {
        if job.block().start < self.now() {
            return;
        }
        let home = verify_room(key, job, grid, self.now());
        for (other_key, other, _) in self.holding_on(&home.name).filter(|(_, other, _)| !other.is_single()) {
            let is_apart = !job.block().overlaps(&other.block()) || self.is_from_before_a_shrink(other);
            assert!(other_key == key || is_apart, "{key:?} has the processors of {other_key:?}: {job:?}");
        }
    }

    fn verify_indexes(&self) {
        let singles = || self.jobs.iter().filter(|(_, job)| job.is_single() && !job.state.is_fixed());
        let booked = singles().filter(|(_, job)| job.slot.is_some());
        assert_eq!(self.by_size, booked.map(|(&key, job)| (job.needs, job.duration, key)).collect());
        assert_eq!(self.unbooked, singles().filter(|(_, job)| job.slot.is_none()).map(|(&key, _)| key).collect());
        assert_eq!(self.waiting_count, singles().filter(|(_, job)| job.state == State::Waiting).count());

        for (name, bookings) in &self.clusters {
            let (mut queue, mut running, mut numbered): (BTreeSet<_>, BTreeSet<_>, BTreeSet<_>) = Default::default();
            let mut rest = bookings.timeline.clone();
            for (key, job, slot) in self.holding_on(name) {
                queue.extend((job.is_single() && !job.state.is_fixed()).then_some((slot.start, key)));
                running.extend((job.state == State::Running).then_some((slot.end, key)));
                numbered.extend((!job.is_single()).then_some(key));
                assert!(job.needs.fits(rest.peak(slot.start..slot.start + 1)), "{name}'s timeline lacks {key:?}");
                rest.remove(slot.span(), job.needs);
            }
            assert_eq!((&bookings.queue, &bookings.running, &bookings.numbered), (&queue, &running, &numbered));
            assert_eq!(rest.peak(0..Time::MAX), Resources::default(), "{name}'s timeline holds more than its jobs");
        }
    }
}

/// For a job whose times the calendar has chosen. Returns its cluster.
fn verify_room<'a>(key: JobKey, job: &Job, grid: &[Holders<'a>], now: Time) -> &'a Cluster {
    let slot = job.slot.as_ref().expect("a planned job has a slot");
    let home = grid.iter().find(|holders| holders.cluster.name == *slot.cluster);
    let home = home.unwrap_or_else(|| panic!("{key:?} is planned on a deleted cluster: {job:?}"));
    assert!(slot.start >= job.not_before, "{key:?} is planned before it may start: {job:?}");
    assert!(home.leave_room_for(key, job, slot.start.max(now)..slot.span().end), "{key:?} overfills: {job:?}");
    home.cluster
}
