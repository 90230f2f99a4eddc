//! A rough start for every job: shares get equal parts by weight, and each cluster works off its jobs without a gap.

use std::collections::{BTreeSet, HashMap};

use super::run_times::{scaled, time_taken};
use crate::scheduling::calendar::order::BackfillRank;
use crate::scheduling::calendar::{Calendar, Job, JobKey, Slot};
use crate::scheduling::model::Time;
use crate::scheduling::resources::dominant_part;

/// The calendar has the running jobs, which have these `ends`.
pub(super) fn guess<'a>(
    calendar: &Calendar,
    ends: &BTreeSet<(Time, JobKey)>,
    waiting: &'a [(JobKey, Job)],
    now: Time,
) -> Vec<(JobKey, &'a Job, Slot)> {
    let part_of_cluster = |job: &Job, slot: &Slot| {
        let capacity = calendar.bookings.clusters.on(&slot.cluster).cluster.capacity();
        dominant_part(job.spec.needs.amounts(), capacity.amounts())
    };
    // For each cluster, the seconds from now for which the jobs so far keep all of it busy.
    let mut busy_for = HashMap::<&str, f64>::new();
    for &(end, key) in ends {
        let job = calendar.bookings.job(key);
        let Some(held) = &job.slot else { continue };
        *busy_for.entry(&held.cluster).or_default() += part_of_cluster(job, held) * (end - now) as f64;
    }
    let mut guesses = Vec::with_capacity(waiting.len());
    for (key, job) in in_turn(calendar, waiting, now) {
        let Some(planned) = &job.slot else { continue };
        let run_time = scaled(planned.length(), time_taken(calendar, job));
        let busy_for = busy_for.entry(&planned.cluster).or_default();
        let start = (now + *busy_for as Time).max(job.spec.not_before).min(planned.start.max(now));
        *busy_for = busy_for.max((start - now) as f64) + part_of_cluster(job, planned) * run_time as f64;
        guesses.push((*key, job, Slot::new(planned.cluster.clone(), start..start + run_time)));
    }
    guesses
}

/// By the time at which each job would start if its share had the grid to itself.
fn in_turn<'a>(calendar: &Calendar, waiting: &'a [(JobKey, Job)], now: Time) -> Vec<&'a (JobKey, Job)> {
    let mut ranked = Vec::from_iter(waiting);
    ranked.sort_by_cached_key(|(key, job)| (job.spec.not_before.max(now), BackfillRank::of(*key, &job.spec)));

    let grid = calendar.bookings.clusters.size();
    let mut work_so_far = HashMap::<&str, f64>::new();
    let mut turns = Vec::with_capacity(ranked.len());
    for keyed @ (_, job) in ranked {
        let name = job.spec.share_name();
        let share = calendar.bookings.shares.get(name);
        let work = work_so_far.entry(name).or_default();
        turns.push((job.spec.not_before.max(now + *work as Time), keyed));
        let seconds = f64::from(job.spec.duration) * share.time_taken.unwrap_or(1.0);
        *work += dominant_part(job.spec.needs.amounts(), grid) * seconds / share.weight;
    }
    turns.sort_by_key(|&(time, _)| time);
    turns.into_iter().map(|(_, keyed)| keyed).collect()
}
