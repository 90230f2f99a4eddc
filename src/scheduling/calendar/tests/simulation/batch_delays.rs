//! How late a change may make a batch's job.
//!
//! A cluster's plan was feasible, so it still is with every job later by the same delay, but for what is fixed.
//! Going through the jobs in order, the model raises that delay only as far as the clock and the fixed bookings
//! force it to. No batch's job may start later than that. Without a cause the delay is 0, so this also checks that
//! promises are kept.

use super::*;

/// A running or ended job, a reservation, or a batch's job that is taken to run.
struct Fixed {
    booking: Booking,
    /// The times for which the old plan had kept the same room for this booking.
    planned: Range<Time>,
}

impl Fixed {
    /// Whether the booking is in the way of a job at `times`, although it was not in the old plan, `delay` earlier.
    fn obstructs(&self, times: &Range<Time>, delay: Time) -> bool {
        let from = self.booking.slot.start.max(times.start);
        let until = self.booking.slot.end.min(times.end);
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
    fixed: Vec<Fixed>,
    /// The jobs whose starts the calendar chooses, in order of their old starts.
    queue: Vec<Planned<'a>>,
    /// Whether the cluster has shrunk or its jobs take longer, so that nothing of the old plan need fit.
    has_lost_room: bool,
    /// Whether fixed bookings have the same processors, and so use some that have no number.
    shares_numbers: bool,
    has_late_single: bool,
    /// Whether the change asks for `keep_order`, or a job that has overrun unreported did.
    keep_order: bool,
    /// Whether a job that was reported as running with `keep_order` is past its end, whatever the change says of it.
    has_overrun_in_order: bool,
}

/// Whether a single job should have started before `now`.
fn has_missed(slot: &Slot, now: Time) -> bool {
    slot.start + Time::from(slot.slack) < now
}

pub(super) fn any_overlap(blocks: &[Block]) -> bool {
    blocks.iter().enumerate().any(|(nth, block)| blocks[..nth].iter().any(|other| block.overlaps(other)))
}

impl Step<'_> {
    pub(super) fn check_delays_of_batches(&self, tally: &mut Tally) {
        for cluster in model::clusters(self.after) {
            let disruption = self.disruption_of(cluster);
            let (latest_starts, all_done) = self.latest_starts(cluster, &disruption);
            for (job, latest_start) in
                disruption.queue.iter().zip(latest_starts).filter(|(job, _)| !job.new.is_single())
            {
                let start = job.new.block().start;
                if start > latest_start {
                    self.check_displaced(job, &disruption, latest_start, all_done);
                }
                let is_delayed = start > job.slot.start;
                if is_delayed {
                    self.check_delay_of_batch_job(job, &disruption);
                }
                tally.count("batches' jobs that could not be delayed at all", latest_start == job.slot.start);
                tally.count("delays of batches' jobs", is_delayed);
                tally.count("delays that reached their bound", is_delayed && start == latest_start);
                let is_for_overrun = disruption.keep_order && !self.replanning().keep_order;
                tally.count("delays in order behind an unreported overrun", is_delayed && is_for_overrun);
                tally.count("displacements", start > latest_start);
            }
        }
    }

    fn disruption_of<'a>(&'a self, cluster: &'a Cluster) -> Disruption<'a> {
        let now = self.now();
        let before: BTreeMap<_, _> = model::bookings_on(self.before, &cluster.name).into_iter().collect();
        let old_jobs = || before.keys().filter_map(|key| Some((key.job()?, self.before.job(key.job()?)?)));
        let mut queue = Vec::new();
        for (key, old) in old_jobs().filter(|(_, job)| !job.state().is_fixed()) {
            let Some(new) = self.after.job(key).filter(|job| !job.state().is_fixed()) else { continue };
            let slot = old.slot.as_ref().unwrap();
            let is_taken_to_run = !new.is_single() && slot.start < self.at.time && new.block().start == slot.start;
            if !is_taken_to_run && !self.has_left_its_cluster(key) {
                queue.push(Planned { key, old, slot, new });
            }
        }
        // "A late single job always pushes them in order, and so does one that goes back to its booked slot."
        let mut holders = model::Holders::as_planned(self.before, cluster);
        let mut is_room_taken = false;
        for job in self.jobs_going_back_to(cluster) {
            let start = job.slot.start.max(now);
            let times = start..start + self.run_time(&job, cluster);
            is_room_taken |= !holders.leave_room_for(job.key, job.new, times.clone());
            holders.add(job.key, times, job.new.spec.needs);
            queue.push(job);
        }
        queue.sort_by_key(|job| (job.slot.start, job.key));

        let mut fixed = Vec::new();
        for (key, booking) in model::bookings_on(self.after, &cluster.name) {
            let old = before.get(&key);
            if booking.state.is_fixed() || (!booking.is_single && booking.slot.start < self.at.time && old.is_some()) {
                let has_same_room =
                    |old: &&Booking| booking.needs.fits(old.needs) && old.block().left == booking.block().left;
                let planned = old.filter(has_same_room).map_or(0..0, |old| model::held_times(&old.slot));
                fixed.push(Fixed { booking, planned });
            }
        }

        let numbered: Vec<_> = fixed.iter().filter(|it| !it.booking.is_single).map(|it| it.booking.block()).collect();
        let was = self.before.cluster(&cluster.name).unwrap_or(cluster);
        let takes_longer = |job: &Planned| self.run_time(job, cluster) > job.slot.length();
        let is_late = |job: &Planned| job.new.is_single() && has_missed(job.slot, now);
        let has_grown = |it: &Fixed| it.booking.is_single && it.obstructs(&(0..Time::MAX), 0);
        let overruns_in_order = |&(key, old): &(JobKey, &Job)| {
            let is_extended =
                self.after.job(key).is_some_and(|new| new.state() == State::Running && new.block().end >= now);
            old.run().is_some_and(|run| run.keep_order && run.end < now) && is_extended
        };
        let is_unreported = |(key, _)| self.report_of(key).is_none();
        let has_overrun_unreported =
            old_jobs().filter(overruns_in_order).any(is_unreported) && !self.had_grace(cluster);
        Disruption {
            keep_order: self.replanning().keep_order || has_overrun_unreported,
            has_overrun_in_order: old_jobs().any(|job| overruns_in_order(&job)),
            has_lost_room: is_room_taken || !was.capacity().fits(cluster.capacity()) || queue.iter().any(takes_longer),
            shares_numbers: any_overlap(&numbered),
            has_late_single: queue.iter().any(is_late) || fixed.iter().any(has_grown),
            fixed,
            queue,
        }
    }

    /// The single jobs that were away from their booked slots on a cluster, and have lost what stood in for them.
    fn jobs_going_back_to<'a>(&'a self, cluster: &'a Cluster) -> impl Iterator<Item = Planned<'a>> {
        self.jobs().filter_map(move |(key, old, new)| {
            let (old, new) = old.zip(new)?;
            let place = old.place.as_ref()?;
            let was_away = old.slot.is_none() || (place.instead.is_some() && place.current() != &place.booked);
            let has_moved = old.slot.is_none() || new.place.as_ref()?.instead != place.instead;
            let may_go_back = *place.booked.cluster == cluster.name && model::may_wait_on(cluster, new);
            (was_away && has_moved && may_go_back).then_some(Planned { key, old, slot: &place.booked, new })
        })
    }

    fn run_time(&self, job: &Planned, cluster: &Cluster) -> Time {
        let follows_speed = job.new.is_single() && job.new.state() == State::Waiting;
        if follows_speed { cluster.speed.run_time(job.new.spec.duration) } else { job.slot.length() }
    }

    /// The latest start of each job of the queue, and the time at which the last booking would then end.
    fn latest_starts(&self, cluster: &Cluster, disruption: &Disruption) -> (Vec<Time>, Time) {
        let now = self.now();
        let mut delay = 0;
        let mut queue_done = 0;
        let mut latest_starts = Vec::new();
        for job in &disruption.queue {
            let run_time = self.run_time(job, cluster);
            let old_end = model::held_times(job.slot).end;
            let old_latest_start = old_end - job.slot.length();
            let old_start = self.before.clock().time.clamp(job.slot.start, old_latest_start);
            // Nothing had kept the room of a batch's job free once it was taken to run.
            let had_room = !disruption.has_lost_room && (job.new.is_single() || old_start >= self.before.clock().time);
            let floor = if job.new.is_single() { now } else { self.at.time }.max(if had_room { 0 } else { queue_done });
            let minds_all_fixed = !had_room || (disruption.shares_numbers && !job.new.is_single());
            let start = loop {
                let start = floor.max(old_start + delay);
                let times = start..start + run_time;
                let is_in_the_way = |it: &Fixed| {
                    if minds_all_fixed {
                        it.booking.slot.start < times.end && times.start < it.booking.slot.end
                    } else {
                        it.obstructs(&times, delay)
                    }
                };
                let is_within_old_slot = times.end <= old_end + delay;
                if (is_within_old_slot || !had_room) && !disruption.fixed.iter().any(is_in_the_way) {
                    break start;
                }
                delay += 1;
            };
            // "A due job that has missed its start holds its room as if it started on the next whole minute."
            let is_late = job.new.is_single() && has_missed(job.slot, now);
            let latest_start = if is_late { (now / 60 + 1) * 60 } else { old_latest_start };
            let end = run_time + start.max(latest_start);
            delay = delay.max(end.saturating_sub(old_end));
            queue_done = queue_done.max(old_end + delay);
            latest_starts.push(start);
        }
        (latest_starts, disruption.fixed.iter().map(|it| it.booking.slot.end).fold(queue_done, Time::max))
    }

    /// A batch's job may lose its place in the order, but then gets the first free room.
    fn check_displaced(&self, job: &Planned, disruption: &Disruption, latest_start: Time, all_done: Time) {
        let key = job.key;
        // "There is no grace on a cluster where single jobs wait", also a job that the same
        // change has just reassigned there.
        let new_cluster = job.new.cluster().unwrap();
        let has_met_overrun =
            *new_cluster != job.slot.cluster && self.had_grace(self.after.cluster(new_cluster).unwrap());
        assert!(latest_start > job.slot.start || has_met_overrun, "{key:?} was displaced by nothing");
        let meets_fixed =
            disruption.fixed.iter().any(|it| !it.booking.is_single && it.booking.slot.start >= job.slot.start);
        assert!(!disruption.keep_order || meets_fixed || disruption.shares_numbers, "{key:?} has lost its place");
        let free_from = self.last_end_of_others(key, job.new.cluster().unwrap()).max(all_done);
        assert!(job.new.block().start <= free_from, "{key:?} starts after all else has ended");
    }

    /// "Room is not free while a late single job is booked for it, or a job that is past its end may still be in it."
    fn last_end_of_others(&self, key: JobKey, cluster: &Name) -> Time {
        let now = self.now();
        let mut ends = Vec::new();
        for (_, other) in model::bookings_on(self.after, cluster).iter().filter(|(other, _)| other.job() != Some(key)) {
            ends.push(model::held_times(&other.slot).end);
            if other.state == State::Running && other.slot.end < now {
                ends.push(now + ((now - other.slot.start) / 10).max(60));
            }
        }
        let places = self
            .after
            .jobs_in(..)
            .filter_map(|(_, job)| job.place.as_ref().filter(|it| it.cause() != Some(Cause::Due)));
        ends.extend(places.filter(|place| place.booked.cluster == *cluster).map(|place| place.booked.end));
        ends.into_iter().max().unwrap_or(now)
    }

    /// The released rules: a batch's job is later than promised, or starts anew, only if something took its place.
    fn check_delay_of_batch_job(&self, job: &Planned, disruption: &Disruption) {
        let key = job.key;
        let old = job.old.block();
        let takers = disruption.fixed.iter().filter(|it| !it.booking.is_single && it.booking.block().overlaps(&old));
        let takers: Vec<_> = takers.map(|it| it.booking.state).collect();
        if old.start < self.at.time {
            let is_disproved = takers.iter().any(|&state| state != State::Reserved) || disruption.has_late_single;
            return assert!(is_disproved, "{key:?} had begun");
        }
        let has_singles = disruption.queue.iter().any(|it| it.old.is_single())
            || disruption.fixed.iter().any(|it| it.booking.is_single);
        let is_in_order = disruption.keep_order || disruption.has_overrun_in_order;
        let may_break = !takers.is_empty() || disruption.shares_numbers || has_singles || is_in_order;
        assert!(may_break || Some(job.new.block().start) <= job.new.promised_start, "{key:?} is later than promised");
    }
}
