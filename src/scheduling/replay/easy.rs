//! EASY backfilling over a whole grid, as a yardstick.
//!
//! Jobs wait in one queue, in order of arrival. The first that cannot start gets a reservation on the cluster where it
//! can start first. Any other starts as soon as it fits without delaying that one, on the narrowest such cluster.
//! In fair-share order, the queue begins with the users who have used least.

use std::cmp::Reverse;
use std::collections::{BTreeSet, BinaryHeap};

use super::{Arrival, Ran};
use crate::scheduling::{Cancelled, Cluster, Control, Grid, Resources, Time};

/// Slurm's default for fair shares, in seconds.
const HALF_LIFE: f64 = 7.0 * 86_400.0;

/// A running job's requested end, its place among the starts, and what it holds.
type Running = (Time, usize, Resources);

/// The processors that a user holds, and has held on average.
#[derive(Clone, Copy, Default)]
struct User {
    processors: u64,
    usage: f64,
    as_of: Time,
}

impl User {
    fn at(&mut self, now: Time) -> &mut Self {
        let left = (-((now - self.as_of) as f64) / HALF_LIFE).exp2();
        self.usage = self.usage * left + self.processors as f64 * (1.0 - left);
        self.as_of = now;
        self
    }
}

struct Machine<'a> {
    cluster: &'a Cluster,
    idle: Resources,
    running: BTreeSet<Running>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Reservation {
    start: Time,
    machine: usize,
    /// The room that is free beside the reserved job when it starts.
    extra: Resources,
}

impl<'a> Machine<'a> {
    fn idle(cluster: &'a Cluster) -> Self {
        Self { cluster, idle: cluster.capacity(), running: BTreeSet::new() }
    }

    /// When `needs` fit if every job takes the time that it asked for, and what is free beside them then.
    fn free_at(&self, needs: Resources, now: Time) -> (Time, Resources) {
        let mut start = now;
        let mut free = self.idle;
        for &(end, _, freed) in &self.running {
            if needs.fits(free) && end > start {
                break;
            }
            start = end;
            free = free + freed;
        }
        (start, free - needs)
    }
}

/// The machine on which a job can start now. A job that runs past the reservation there uses up its extra room.
fn admit(machines: &[Machine], job: &Arrival, reservation: &mut Option<Reservation>, now: Time) -> Option<usize> {
    let with_room = machines.iter().enumerate().filter(|(_, it)| job.needs.fits(it.idle) && job.can_run_on(it.cluster));
    for (index, machine) in with_room {
        let end = now + machine.cluster.speed.run_time(job.requested);
        match reservation.as_mut().filter(|reserved| reserved.machine == index && reserved.start < end) {
            Some(reserved) if !job.needs.fits(reserved.extra) => continue,
            Some(reserved) => reserved.extra = reserved.extra - job.needs,
            None => {}
        }
        return Some(index);
    }
    None
}

fn reserve(machines: &[Machine], job: &Arrival, now: Time) -> Option<Reservation> {
    let suitable = machines.iter().enumerate().filter(|(_, machine)| job.can_run_on(machine.cluster));
    let offers = suitable.map(|(index, machine)| {
        let (start, extra) = machine.free_at(job.needs, now);
        Reservation { start, machine: index, extra }
    });
    offers.min()
}

pub(super) fn replay(
    grid: &Grid,
    arrivals: &[Arrival],
    is_fair_share: bool,
    control: &Control,
) -> Result<Vec<Ran>, Cancelled> {
    let mut machines: Vec<_> = grid.clusters().iter().map(Machine::idle).collect();
    let mut real_ends = BinaryHeap::<Reverse<(Time, usize, Running)>>::new();
    let mut users = vec![User::default(); arrivals.iter().map(|job| job.user as usize + 1).max().unwrap_or(0)];
    let mut to_come = arrivals.iter().peekable();
    let mut queue = Vec::<&Arrival>::new();
    let mut ran = Vec::<Ran>::new();
    loop {
        let next_end = real_ends.peek().map(|&Reverse((end, ..))| end);
        let Some(now) = next_end.into_iter().chain(to_come.peek().map(|job| job.time)).min() else { return Ok(ran) };
        control.check()?;
        while let Some(&Reverse((end, index, job @ (_, nth, needs)))) = real_ends.peek()
            && end == now
        {
            real_ends.pop();
            machines[index].running.remove(&job);
            machines[index].idle = machines[index].idle + needs;
            users[ran[nth].user as usize].at(now).processors -= u64::from(needs.processors());
            control.advance(1);
        }
        queue.extend(std::iter::from_fn(|| to_come.next_if(|job| job.time <= now)));
        if is_fair_share {
            queue.sort_by_cached_key(|job| (users[job.user as usize].at(now).usage.to_bits(), job.time));
        }

        let mut reservation = None;
        queue.retain(|job: &&Arrival| {
            let Some(index) = admit(&machines, job, &mut reservation, now) else {
                reservation = reservation.or_else(|| reserve(&machines, job, now));
                return true;
            };
            let speed = machines[index].cluster.speed;
            let running = (now + speed.run_time(job.requested), ran.len(), job.needs);
            machines[index].idle = machines[index].idle - job.needs;
            users[job.user as usize].at(now).processors += u64::from(job.needs.processors());
            machines[index].running.insert(running);
            real_ends.push(Reverse((now + speed.run_time(job.actual), index, running)));
            ran.push(job.ran(now, speed.run_time(job.actual)));
            false
        });
    }
}
