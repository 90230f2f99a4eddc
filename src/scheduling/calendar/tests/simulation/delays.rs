//! How late a change may make each job.
//!
//! A cluster's plan was feasible, so it still is with every job later by the same delay, but for what is fixed. Going
//! through the jobs in order, the model raises that delay only as far as the clock and the fixed bookings force it to.
//! No job may start later than that. Without a cause the delay is 0, so this also checks that promises are kept.

use super::*;

/// A running or ended job, a reservation, or a batch's job that is taken to run.
struct Fixed<'a> {
    job: &'a Job,
    /// When the old plan had kept the same room for it.
    planned: Range<Time>,
}

impl Fixed<'_> {
    /// Whether it is in the way of a job at `times` where it was not in the old plan, `delay` earlier.
    fn obstructs(&self, times: &Range<Time>, delay: Time) -> bool {
        let (from, until) = (self.job.block().start.max(times.start), self.job.block().end.min(times.end));
        from < until && (from < self.planned.start + delay || until > self.planned.end + delay)
    }
}

/// A job whose start the calendar chooses, before and after the change.
struct Planned<'a> {
    key: JobKey,
    old: &'a Job,
    slot: &'a Slot,
    new: &'a Job,
}

/// What a change has done to one cluster.
struct Disruption<'a> {
    fixed: Vec<Fixed<'a>>,
    /// In order of their old starts.
    queue: Vec<Planned<'a>>,
    /// Whether the cluster has shrunk or its jobs take longer, so that nothing of the old plan need fit.
    has_lost_room: bool,
    /// Whether fixed bookings have the same processors, and so use some that have no number.
    shares_numbers: bool,
    has_late_single: bool,
    /// Whether the change asks for `keep_order`, or a job that has overrun unreported did.
    keep_order: bool,
}

pub(super) fn any_overlap(blocks: &[Block]) -> bool {
    blocks.iter().enumerate().any(|(nth, block)| blocks[..nth].iter().any(|other| block.overlaps(other)))
}

impl Step<'_> {
    pub(super) fn check_delays(&self, tally: &mut Tally) {
        for cluster in self.after.clusters() {
            let disruption = self.disruption_of(cluster);
            let (latest_starts, all_done) = self.latest_starts(cluster, &disruption);
            for (job, latest_start) in disruption.queue.iter().zip(latest_starts) {
                let (key, start) = (job.key, job.new.block().start);
                if start > latest_start {
                    assert!(!job.new.is_single(), "{key:?} should start by {latest_start}");
                    self.check_displaced(job, &disruption, latest_start, all_done);
                }
                let is_delayed = start > job.slot.start;
                if !job.new.is_single() && is_delayed {
                    self.check_delay_of_batch_job(job, &disruption);
                }
                tally.count("jobs that could not be delayed at all", latest_start == job.slot.start);
                tally.count("delays of single jobs", is_delayed && job.new.is_single());
                tally.count("delays of batches' jobs", is_delayed && !job.new.is_single());
                tally.count("delays that reached their bound", is_delayed && start == latest_start);
                tally.count("delays on a cluster that lost room", is_delayed && disruption.has_lost_room);
                let is_for_overrun = disruption.keep_order && !self.replanning().keep_order && !job.new.is_single();
                tally.count("delays in order behind an unreported overrun", is_delayed && is_for_overrun);
                tally.count("displacements", start > latest_start);
                tally.count("backfills", job.new.is_single() && start < job.slot.start);
            }
        }
    }

    fn disruption_of<'a>(&'a self, cluster: &'a Cluster) -> Disruption<'a> {
        let (at, now) = (self.at.time, self.after.now());
        let mut queue = Vec::new();
        for (key, old, slot) in self.before.holding_on(&cluster.name).filter(|(_, job, _)| !job.state.is_fixed()) {
            let Some(new) = self.after.job(key).filter(|job| !job.state.is_fixed()) else { continue };
            let is_taken_to_run = !new.is_single() && slot.start < at && new.block().start == slot.start;
            if !is_taken_to_run && !self.has_left_its_cluster(key) {
                queue.push(Planned { key, old, slot, new });
            }
        }
        queue.sort_by_key(|job| (job.slot.start, job.key));

        let mut fixed = Vec::new();
        for (key, job, slot) in self.after.holding_on(&cluster.name) {
            let old = self.before.job(key).filter(|old| old.cluster() == job.cluster());
            if job.state.is_fixed() || (!job.is_single() && slot.start < at && old.is_some()) {
                let has_same_room = |old: &&Job| job.needs.fits(old.needs) && old.block().left == slot.first_processor;
                let planned = old.filter(has_same_room).and_then(Job::held_slot).map_or(0..0, Slot::span);
                fixed.push(Fixed { job, planned });
            }
        }

        let numbered: Vec<_> = fixed.iter().filter(|it| !it.job.is_single()).map(|it| it.job.block()).collect();
        let was = self.before.cluster(&cluster.name).unwrap_or(cluster);
        let takes_longer = |job: &Planned| self.run_time(job, cluster) > job.slot.length();
        let is_late = |job: &Planned| job.new.is_single() && job.slot.times_at(now).start < now;
        let has_grown = |it: &Fixed| it.job.is_single() && it.obstructs(&(0..Time::MAX), 0);
        let overruns_in_order = |(key, old, _): (_, &Job, _)| {
            let reported = self.report_of(key).and_then(|it| self.before.job_after(old, it, at).ok());
            let job = reported.as_ref().unwrap_or(old);
            old.keep_order
                && job.state == State::Running
                && job.block().end < now
                && self.after.job(key).is_some_and(|new| new.block().end >= now)
        };
        Disruption {
            keep_order: self.replanning().keep_order || self.before.holding_on(&cluster.name).any(overruns_in_order),
            has_lost_room: !was.capacity().fits(cluster.capacity()) || queue.iter().any(takes_longer),
            shares_numbers: any_overlap(&numbered),
            has_late_single: queue.iter().any(is_late) || fixed.iter().any(has_grown),
            fixed,
            queue,
        }
    }

    fn run_time(&self, job: &Planned, cluster: &Cluster) -> Time {
        let follows_speed = job.new.is_single() && job.new.state == State::Waiting;
        if follows_speed { cluster.speed.run_time(job.new.duration) } else { job.slot.length() }
    }

    /// For each job of the queue; and when the last booking would then end.
    fn latest_starts(&self, cluster: &Cluster, disruption: &Disruption) -> (Vec<Time>, Time) {
        let (mut delay, mut queue_done, mut latest_starts) = (0, 0, Vec::new());
        for job in &disruption.queue {
            let (now, run_time) = (self.after.now(), self.run_time(job, cluster));
            let (old_start, old_end) = (job.slot.times_at(self.before.now()).start, job.slot.span().end);
            // Nothing had kept the room of a batch's job free once it was taken to run.
            let had_room = !disruption.has_lost_room && (job.new.is_single() || old_start >= self.before.now());
            let floor = if job.new.is_single() { now } else { self.at.time }.max(if had_room { 0 } else { queue_done });
            let minds_all_fixed = !had_room || (disruption.shares_numbers && !job.new.is_single());
            let start = loop {
                let start = floor.max(old_start + delay);
                let times = start..start + run_time;
                let is_in_the_way = |it: &Fixed| match minds_all_fixed {
                    true => Fixed { planned: 0..0, job: it.job }.obstructs(&times, 0),
                    false => it.obstructs(&times, delay),
                };
                let is_within_old_slot = times.end <= old_end + delay;
                if (is_within_old_slot || !had_room) && !disruption.fixed.iter().any(is_in_the_way) {
                    break start;
                }
                delay += 1;
            };
            // A job that is due and late may hold its room as if it started on the next minute. Others keep their slack.
            let is_late = job.new.is_single() && job.slot.times_at(now).start < now;
            let latest_start = if is_late { (now / 60 + 1) * 60 } else { old_end - job.slot.length() };
            let end = run_time + start.max(latest_start);
            delay = delay.max(end.saturating_sub(old_end));
            queue_done = queue_done.max(old_end + delay);
            latest_starts.push(start);
        }
        (latest_starts, disruption.fixed.iter().map(|it| it.job.block().end).fold(queue_done, Time::max))
    }

    /// A batch's job may lose its place in the order, but then gets the first free room.
    fn check_displaced(&self, job: &Planned, disruption: &Disruption, latest_start: Time, all_done: Time) {
        let (key, start) = (job.key, job.new.block().start);
        assert!(latest_start > job.slot.start, "{key:?} was displaced by nothing");
        let meets_fixed =
            disruption.fixed.iter().any(|it| !it.job.is_single() && it.job.block().start >= job.slot.start);
        assert!(!disruption.keep_order || meets_fixed || disruption.shares_numbers, "{key:?} has lost its place");
        let others = disruption.queue.iter().filter(|other| other.key != key && !other.new.is_single());
        let displaced_too: Time = others.map(|other| other.slot.length()).sum();
        let is_new_here = |key| self.before.job(key).is_some_and(|old| old.cluster() != job.old.cluster());
        let arrivals =
            self.after.holding_on(&job.slot.cluster).filter(|&(key, it, _)| !it.is_single() && is_new_here(key));
        let reassigned: Time = arrivals.map(|(.., slot)| slot.length()).sum();
        assert!(start <= all_done + displaced_too + reassigned, "{key:?} starts long after all else has ended");
    }

    /// The released rules: a batch's job is later than promised, or starts anew, only if something took its place.
    fn check_delay_of_batch_job(&self, job: &Planned, disruption: &Disruption) {
        let (key, old) = (job.key, job.old.block());
        let takers = disruption.fixed.iter().filter(|it| !it.job.is_single() && it.job.block().overlaps(&old));
        let takers: Vec<_> = takers.map(|it| it.job.state).collect();
        if old.start < self.at.time {
            let is_disproved = takers.iter().any(|&state| state != State::Reserved) || disruption.has_late_single;
            return assert!(is_disproved, "{key:?} had begun");
        }
        let singles = disruption.queue.iter().map(|it| it.old).chain(disruption.fixed.iter().map(|it| it.job));
        let has_singles = singles.into_iter().any(Job::is_single);
        let may_break = !takers.is_empty() || disruption.shares_numbers || has_singles || disruption.keep_order;
        assert!(may_break || Some(job.new.block().start) <= job.new.promised_start, "{key:?} is later than promised");
    }
}
