//! Processor numbers for reported jobs and reservations whose times have changed.

use super::numbered::{Numbered, numbered_after, numbered_on, set_block};
use crate::name::Name;
use crate::scheduling::calendar::booking::BookingKey;
use crate::scheduling::calendar::bookings::Bookings;
use crate::scheduling::calendar::job::{Job, JobKey};
use crate::scheduling::calendar::state::State;
use crate::scheduling::model::{Block, Time};
use crate::scheduling::space::Obstacles;

/// Why a fixed booking needs its processors checked. Bookings get their numbers in the order of these causes.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Cause {
    /// The booking has the same processors and start, and ends later.
    Grown,
    /// The booking is new, or has another start or other processors.
    Moved,
    /// The booking has not changed, but shares its numbers with another for lack of room.
    Shared,
}

impl Cause {
    /// Why a changed booking needs its processors checked. Returns `None` if it is not fixed, or needs nothing beyond
    /// the processors and times that it had on its cluster.
    fn of(before: Option<Numbered>, after: Numbered) -> Option<Self> {
        let new = after.block;
        if new.is_empty() || !after.state.is_fixed() {
            return None;
        }
        let Some(old) = before.map(|before| before.block).filter(|old| (old.left, old.right) == (new.left, new.right))
        else {
            return Some(Self::Moved);
        };
        if old.start <= new.start && new.end <= old.end {
            return None;
        }
        Some(if old.start == new.start { Self::Grown } else { Self::Moved })
    }
}

/// The time from which a reported job needs processor numbers that it did not have before the change.
pub(super) fn numbers_needed_from(key: JobKey, before: Option<&Job>, after: &Job) -> Option<Time> {
    let before = before.filter(|job| job.cluster() == after.cluster()).and_then(|job| Numbered::of_job(key, job));
    let after = Numbered::of_job(key, after)?;
    match Cause::of(before, after)? {
        Cause::Grown => Some(before?.block.end),
        _ => Some(after.block.start),
    }
}

/// The earliest start of the unreported jobs that end after `ending_after`, or that time if it is earlier. A reported
/// job can drive a job that is taken to run onto other processors, from that job's start on.
pub(super) fn start_of_unreported_jobs(bookings: &Bookings, cluster: &str, ending_after: Time) -> Time {
    let unreported = numbered_on(bookings, cluster).filter(|job| !job.state.is_fixed() && job.block.end > ending_after);
    unreported.map(|job| job.block.start).fold(ending_after, Time::min)
}

/// The bookings that another booking should stay clear of: all if it can, else the unmovable ones, else the fixed ones.
struct Neighbours {
    all: Obstacles,
    /// All bookings but the jobs that can still move.
    unmovable: Obstacles,
    fixed: Obstacles,
}

impl Neighbours {
    fn insert(&mut self, booking: Numbered, at: Time) {
        self.all.insert(booking.block);
        if !booking.is_movable_at(at) {
            self.unmovable.insert(booking.block);
        }
        if booking.state.is_fixed() {
            self.fixed.insert(booking.block);
        }
    }

    /// The best processors for a booking. If other fixed bookings leave none free, the booking keeps its own.
    fn allocate(&self, cause: Cause, block: Block, width: u32) -> Block {
        // The cluster may have shrunk after the job was taken to have ended.
        let can_stay = |others: &Obstacles| block.right <= width && others.is_free(block);
        let among = |others: &Obstacles| if can_stay(others) { Some(block) } else { others.first_free(block, width) };
        let found = match cause {
            Cause::Grown if can_stay(&self.fixed) => None,
            Cause::Grown | Cause::Moved => [&self.all, &self.unmovable, &self.fixed].into_iter().find_map(among),
            Cause::Shared => among(&self.all),
        };
        found.unwrap_or(block)
    }
}

/// Gives a cluster's fixed bookings free numbers where there are any. Returns the jobs that were taken to run as
/// planned but cannot have run, because a reported job has had their processors.
pub(super) fn allocate_numbers(bookings: &mut Bookings, cluster: &Name, at: Time) -> Vec<BookingKey> {
    let known_from = earliest_time_concerned(bookings, cluster, at);
    let mut pending = in_need_of_numbers(bookings, cluster, known_from);
    if pending.is_empty() {
        return Vec::new();
    }
    // A job that is taken to run may need other processors too, and may end later than any pending booking.
    let presumed: Vec<_> =
        numbered_after(bookings, cluster, known_from).filter(|job| job.is_presumed_started_at(at)).collect();
    let all_concerned = pending.iter().map(|(_, booking)| booking).chain(&presumed);
    let last_end = all_concerned.map(|booking| booking.block.end).fold(0, Time::max);

    pending.sort_unstable_by_key(|(_, booking)| booking.key);
    let mut neighbours = Neighbours { all: Obstacles::new(), unmovable: Obstacles::new(), fixed: Obstacles::new() };
    for booking in numbered_after(bookings, cluster, known_from).filter(|booking| booking.block.start < last_end) {
        if pending.binary_search_by_key(&booking.key, |(_, booking)| booking.key).is_err() {
            neighbours.insert(booking, at);
        }
    }

    pending.sort_by_key(|&(cause, booking)| (cause, booking.block.start));
    let width = bookings.clusters.on(cluster).cluster.processors;
    let mut reported = Obstacles::new();
    for (cause, booking) in pending {
        let whole = booking.block;
        let is_reservation = booking.state == State::Reserved;
        // A reservation that has begun needs its processors only from now on.
        let needed = if is_reservation { Block { start: at.clamp(whole.start, whole.end), ..whole } } else { whole };
        let block = whole.on_processors_from(neighbours.allocate(cause, needed, width).left);
        set_block(bookings, booking.key, cluster, block);
        neighbours.insert(Numbered { block, ..booking }, at);
        if cause != Cause::Shared && !is_reservation {
            reported.insert(block);
        }
    }

    let mut not_started = Vec::new();
    for job in presumed.into_iter().filter(|job| !reported.is_free(job.block)) {
        neighbours.all.remove(job.block);
        match neighbours.all.first_free(job.block, width) {
            Some(beside) => {
                neighbours.all.insert(beside);
                set_block(bookings, job.key, cluster, beside);
            }
            None => not_started.push(job.key),
        }
    }
    not_started
}

/// The earliest time at which the change can alter a cluster's processor numbers. All bookings that end after it have
/// been loaded. Reservations do not count, as their past needs no numbers.
fn earliest_time_concerned(bookings: &Bookings, cluster: &Name, at: Time) -> Time {
    let changed = bookings.originals.jobs.iter().filter(|(_, before)| !before.as_ref().is_some_and(Job::is_single));
    let needs = changed.filter_map(|(&key, before)| {
        let after = bookings.jobs().get(&key).filter(|job| job.cluster() == Some(cluster))?;
        numbers_needed_from(key, before.as_ref(), after)
    });
    needs.min().map_or(at, |from| start_of_unreported_jobs(bookings, cluster, from).min(at))
}

fn in_need_of_numbers(bookings: &Bookings, cluster: &Name, known_from: Time) -> Vec<(Cause, Numbered)> {
    let mut fixed: Vec<_> = numbered_after(bookings, cluster, known_from).filter(|it| it.state.is_fixed()).collect();
    fixed.sort_by_key(|booking| booking.block.start);
    let mut allocated = Obstacles::new();
    let mut pending = Vec::new();
    for booking in fixed {
        if let Some(cause) = Cause::of(booking.before_change(bookings, cluster), booking) {
            pending.push((cause, booking));
        // Other processors can be found only where all the bookings are known.
        } else if booking.block.start >= known_from && !allocated.is_free(booking.block) {
            pending.push((Cause::Shared, booking));
        } else {
            allocated.insert(booking.block);
        }
    }
    pending
}
