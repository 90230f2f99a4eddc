//! Processor numbers for facts whose times have changed.

use super::booking::{Booking, State};
use super::entries::{BookingIndex, Entries};
use crate::scheduling::model::{Block, Time};
use crate::scheduling::space::Obstacles;

/// Why a fact needs its processors checked. They are seated in this order.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Claim {
    /// It lasts longer where it is.
    Grown,
    /// It is new, or has another start.
    Moved,
    /// It has not changed, but shares its numbers for lack of room.
    Crowded,
}

impl Claim {
    /// What a change needs beyond the processors and times that it had.
    pub fn of(before: Option<&Booking>, after: &Booking) -> Option<Self> {
        let new = after.block;
        let is_same_place =
            |old: &&Booking| old.cluster == after.cluster && (old.block.left, old.block.right) == (new.left, new.right);
        match before.filter(is_same_place).map(|old| old.block) {
            _ if new.is_empty() || !after.state.is_fact() => None,
            Some(old) if old.start <= new.start && new.end <= old.end => None,
            Some(old) if old.start == new.start => Some(Self::Grown),
            _ => Some(Self::Moved),
        }
    }
}

/// What a claim would rather stay clear of, from most to least.
struct Tiers {
    all: Obstacles,
    /// Without the jobs that can still move.
    unmovable: Obstacles,
    facts: Obstacles,
}

impl Tiers {
    fn insert(&mut self, booking: &Booking, at: Time) {
        self.all.insert(booking.block);
        if !booking.is_movable(at) {
            self.unmovable.insert(booking.block);
        }
        if booking.state.is_fact() {
            self.facts.insert(booking.block);
        }
    }

    /// The best processors for a claim. With none free of other facts, it keeps its own.
    fn seat(&self, claim: Claim, block: Block, width: u32) -> Block {
        // The cluster may have shrunk after the job was taken to have ended.
        let can_stay = |tier: &Obstacles| block.right <= width && tier.is_free(block);
        let within = |tier: &Obstacles| if can_stay(tier) { Some(block) } else { tier.first_free(block, width) };
        let found = match claim {
            Claim::Grown if can_stay(&self.facts) => None,
            Claim::Grown | Claim::Moved => [&self.all, &self.unmovable, &self.facts].into_iter().find_map(within),
            Claim::Crowded => within(&self.all),
        };
        found.unwrap_or(block)
    }
}

/// Seats the claims among `members`, the bookings of one cluster that end after `known_from`. Returns the jobs that
/// were taken to run as planned but cannot have, because a reported job has had their processors.
pub(super) fn seat_claims(
    entries: &mut Entries,
    members: &[BookingIndex],
    width: u32,
    known_from: Time,
    at: Time,
) -> Vec<BookingIndex> {
    let mut claims = claims(entries, members, known_from);
    let Some(last_end) = claims.iter().map(|&(_, index)| entries[index].block.end).max() else { return Vec::new() };
    // A job that is taken to run may need other processors too, for longer than any claim.
    let is_presumed = |booking: &Booking| !booking.state.is_fact() && !booking.is_movable(at);
    let presumed: Vec<_> = members.iter().copied().filter(|&index| is_presumed(&entries[index])).collect();
    let last_end = presumed.iter().map(|&index| entries[index].block.end).fold(last_end, Time::max);

    claims.sort_unstable_by_key(|&(_, index)| index);
    let is_claim = |index: &usize| claims.binary_search_by_key(index, |&(_, index)| index).is_ok();
    let mut tiers = Tiers { all: Obstacles::new(), unmovable: Obstacles::new(), facts: Obstacles::new() };
    let others = members.iter().filter(|index| !is_claim(index)).map(|&index| &entries[index]);
    others.filter(|booking| booking.block.start < last_end).for_each(|booking| tiers.insert(booking, at));

    claims.sort_by_key(|&(claim, index)| (claim, entries[index].block.start));
    let mut reported = Obstacles::new();
    for (claim, index) in claims {
        entries.shift(index, tiers.seat(claim, entries[index].block, width));
        tiers.insert(&entries[index], at);
        if claim != Claim::Crowded && entries[index].state != State::Reserved {
            reported.insert(entries[index].block);
        }
    }

    let mut disproved = Vec::new();
    for index in presumed {
        let block = entries[index].block;
        if reported.is_free(block) {
            continue;
        }
        tiers.all.remove(block);
        match tiers.all.first_free(block, width) {
            Some(beside) => {
                tiers.all.insert(beside);
                entries.shift(index, beside);
            }
            None => disproved.push(index),
        }
    }
    disproved
}

fn claims(entries: &Entries, members: &[BookingIndex], known_from: Time) -> Vec<(Claim, BookingIndex)> {
    let mut facts: Vec<_> = members.iter().copied().filter(|&index| entries[index].state.is_fact()).collect();
    facts.sort_by_key(|&index| entries[index].block.start);
    let mut seated = Obstacles::new();
    let claim_of = |index| {
        let booking = &entries[index];
        let change = entries.originals.get(&index).and_then(|before| Claim::of(before.as_ref(), booking));
        if let Some(claim) = change {
            return Some((claim, index));
        }
        // Other processors can be found only where all the bookings are known.
        if booking.block.start >= known_from && !seated.is_free(booking.block) {
            return Some((Claim::Crowded, index));
        }
        seated.insert(booking.block);
        None
    };
    facts.into_iter().filter_map(claim_of).collect()
}
