//! A rough start for every job: shares get equal parts by weight, and each cluster works off its jobs without a gap.

use std::collections::{BTreeSet, HashMap};
use std::ops::Range;

use super::run_times::scaled;
use crate::name::Name;
use crate::scheduling::calendar::order::BackfillRank;
use crate::scheduling::calendar::{Calendar, Job, JobKey, Share, Slot};
use crate::scheduling::model::Time;
use crate::scheduling::resources::{Amounts, dominant_part};

/// What the guess needs of a job. The guess sorts a long queue twice, which is far quicker with outlines than
/// with whole jobs.
struct Outline {
    /// This field and the next two are indexes into the lists of jobs, shares and clusters.
    job: usize,
    share: usize,
    cluster: usize,
    rank: BackfillRank,
    earliest: Time,
    latest: Time,
    run_time: Time,
    /// The seconds of the whole grid that the job needs, over its share's weight.
    weighted_work: f64,
    /// The seconds of its whole cluster that the job needs: 1,800 for an hour on half of the cluster.
    work: f64,
}

/// Numbers the names that it is asked for, and keeps a value for each.
struct Interned<'a, T> {
    numbers: HashMap<&'a Name, usize>,
    values: Vec<T>,
}

impl<'a, T: Copy> Interned<'a, T> {
    fn new() -> Self {
        Self { numbers: HashMap::new(), values: Vec::new() }
    }

    fn get(&mut self, name: &'a Name, look_up: impl FnOnce() -> T) -> (usize, T) {
        let number = *self.numbers.entry(name).or_insert_with(|| {
            self.values.push(look_up());
            self.values.len() - 1
        });
        (number, self.values[number])
    }
}

/// Guesses when each of the `waiting` jobs runs on its booked cluster. The calendar must have the running jobs, which
/// end at these `ends`.
pub(super) fn guess(
    calendar: &Calendar,
    ends: &BTreeSet<(Time, JobKey)>,
    waiting: &[(JobKey, Job)],
    now: Time,
) -> Vec<Range<Time>> {
    let bookings = &calendar.bookings;
    let capacity_of = |slot: &Slot| bookings.clusters.on(&slot.cluster).cluster.capacity().amounts();
    let grid = bookings.clusters.size();
    let mut shares = Interned::<Share>::new();
    let mut clusters = Interned::<Amounts>::new();
    let mut outlines = Vec::with_capacity(waiting.len());
    for (index, (key, Job { spec, slot, .. })) in waiting.iter().enumerate() {
        let Some(planned) = slot else { continue };
        let (share, Share { weight, time_taken, .. }) =
            shares.get(spec.share_name(), || bookings.shares.get(spec.share_name()));
        let (cluster, capacity) = clusters.get(&planned.cluster, || capacity_of(planned));
        let run_time = scaled(planned.length(), time_taken);
        outlines.push(Outline {
            job: index,
            share,
            cluster,
            rank: BackfillRank::of(*key, spec),
            earliest: spec.not_before.max(now),
            latest: planned.start.max(now),
            run_time,
            weighted_work: dominant_part(spec.needs.amounts(), grid) * run_time as f64 / weight,
            work: dominant_part(spec.needs.amounts(), capacity) * run_time as f64,
        });
    }

    // For each cluster, the seconds from now for which the jobs so far keep all of it busy.
    let mut busy_for = vec![0.0; clusters.values.len()];
    for &(end, key) in ends {
        let job = bookings.job(key);
        let Some(&cluster) = job.cluster().and_then(|name| clusters.numbers.get(name)) else { continue };
        busy_for[cluster] += dominant_part(job.spec.needs.amounts(), clusters.values[cluster]) * (end - now) as f64;
    }
    let mut times = vec![now..now; waiting.len()];
    for outline in in_fair_order(&mut outlines, shares.values.len(), now) {
        let busy_for = &mut busy_for[outline.cluster];
        let start = (now + *busy_for as Time).max(outline.earliest).min(outline.latest);
        *busy_for = busy_for.max((start - now) as f64) + outline.work;
        times[outline.job] = start..start + outline.run_time;
    }
    times
}

/// The jobs in the order of the times at which they would start if each share had the grid to itself, scaled
/// by its weight.
fn in_fair_order(outlines: &mut [Outline], shares: usize, now: Time) -> impl Iterator<Item = &Outline> {
    outlines.sort_unstable_by_key(|outline| (outline.earliest, outline.rank));
    let mut work_so_far = vec![0.0; shares];
    let mut starts = Vec::with_capacity(outlines.len());
    for (position, outline) in outlines.iter().enumerate() {
        starts.push((outline.earliest.max(now.saturating_add(work_so_far[outline.share] as Time)), position));
        work_so_far[outline.share] += outline.weighted_work;
    }
    starts.sort_unstable();
    starts.into_iter().map(|(_, position)| &outlines[position])
}
