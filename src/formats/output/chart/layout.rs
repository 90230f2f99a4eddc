//! Finds rows in a lane for single jobs, which have no processor numbers.
//!
//! It goes through the bookings by start. A numbered booking has its own rows, and a single job takes any that are
//! free. So a single job is drawn in several pieces if its rows are not adjacent, or if a numbered booking comes to
//! need them. Where reports have overfilled a cluster, jobs get extra rows below the cluster's own.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use super::free_rows::FreeRows;
use crate::scheduling::{Block, Time};

/// A single job keeps out of the way of this many coming numbered bookings, if it can.
const LOOK_AHEAD: usize = 16;
/// A lane has at most these pieces, and [`PIECES_PER_JOB`] more for each single job. Without a limit, wide jobs between
/// narrow ones could need thousands each. Past it, a job is drawn with fewer rows than it has processors.
const SPARE_PIECES: usize = 10_000;
const PIECES_PER_JOB: usize = 8;

#[derive(Clone, Copy)]
pub(super) struct Booking {
    /// Of a single job's, only the times and the number of processors count.
    pub block: Block,
    pub is_single: bool,
}

/// All or part of a booking's bar.
#[derive(Clone, Copy)]
pub(super) struct Piece {
    /// The index of its booking.
    pub booking: usize,
    pub block: Block,
}

/// Both the bookings and the pieces are in order of start.
pub(super) fn lay_out(bookings: &[Booking], processors: u32) -> Vec<Piece> {
    let whole = |(booking, &Booking { block, .. }): (usize, &Booking)| Piece { booking, block };
    let needs_room = |booking: &Booking| booking.block.length() > 0;
    if !bookings.iter().any(|booking| booking.is_single) {
        return bookings.iter().enumerate().map(whole).collect();
    }
    let numbered: Vec<_> = bookings.iter().filter(|it| !it.is_single && needs_room(it)).map(|it| it.block).collect();
    let mut layout = Layout::new(processors, &numbered);
    let mut indexed = bookings.iter().enumerate().peekable();
    while let Some(now) = indexed.peek().map(|(_, booking)| booking.block.start) {
        layout.advance_to(now);
        // Single jobs come last, so that they do not take rows that a numbered booking needs at the same moment.
        let (mut displaced, mut starting) = (Vec::new(), Vec::new());
        while let Some((index, booking)) = indexed.next_if(|(_, booking)| booking.block.start == now) {
            let piece = whole((index, booking));
            match (needs_room(booking), booking.is_single) {
                (false, _) => layout.pieces.push(piece),
                (true, false) => displaced.extend(layout.place_numbered(piece)),
                (true, true) => starting.push(piece),
            }
        }
        displaced.into_iter().for_each(|piece| layout.place_single(piece));
        for piece in starting {
            layout.pieces_left += PIECES_PER_JOB;
            layout.place_single(piece);
        }
    }
    layout.pieces.retain(|piece| piece.block.length() > 0 || !needs_room(&bookings[piece.booking]));
    layout.pieces
}

/// Rows that are covered until `block.end`.
#[derive(Clone, Copy)]
struct Covered {
    block: Block,
    /// The index of the piece, if it is a single job's.
    movable_piece: Option<usize>,
}

struct Layout<'a> {
    processors: u32,
    /// Among the cluster's own rows, and among the extra ones.
    free: [FreeRows; 2],
    /// By first row. No two overlap.
    covered: BTreeMap<u32, Covered>,
    /// The end and the first row of each of `covered`.
    ends: BTreeSet<(Time, u32)>,
    /// The numbered bookings that start later.
    coming: &'a [Block],
    pieces: Vec<Piece>,
    pieces_left: usize,
}

impl<'a> Layout<'a> {
    fn new(processors: u32, coming: &'a [Block]) -> Self {
        let free = [0..processors, processors..u32::MAX].map(FreeRows::new);
        let (covered, ends, pieces) = Default::default();
        Self { processors, free, covered, ends, coming, pieces, pieces_left: SPARE_PIECES }
    }

    fn advance_to(&mut self, now: Time) {
        self.coming = &self.coming[self.coming.partition_point(|block| block.start <= now)..];
        while let Some(&(_, first_row)) = self.ends.first().filter(|&&(end, _)| end <= now) {
            self.uncover(first_row);
        }
    }

    /// Returns what is left to draw of the single jobs that were in its way.
    fn place_numbered(&mut self, piece: Piece) -> Vec<Piece> {
        let Block { left, right, start: now, .. } = piece.block;
        let in_the_way = self.covered.range(..right).rev().map(|(_, &covered)| covered);
        let in_the_way: Vec<_> = in_the_way.take_while(|covered| covered.block.right > left).collect();
        let mut displaced = Vec::new();
        for covered @ Covered { block, movable_piece } in in_the_way {
            if let Some(index) = movable_piece {
                self.uncover(block.left);
                displaced.push(Piece { block: Block { start: now, ..block }, ..self.pieces[index] });
                self.pieces[index].block.end = now;
            } else if block.end < piece.block.end {
                // A running job can stand in a reservation. The rows that they share are free when both have ended.
                self.uncover(block.left);
                self.cover_if_free(block.left..left, covered);
                self.cover_if_free(right..block.right, covered);
            }
        }
        self.cover_if_free(left..right, Covered { block: piece.block, movable_piece: None });
        self.pieces.push(piece);
        displaced
    }

    fn place_single(&mut self, job: Piece) {
        let [own, extra] = [0, 1];
        let meanwhile = self.coming.iter().take(LOOK_AHEAD).take_while(|block| block.start < job.block.end);
        let needed_later: Vec<_> =
            meanwhile.flat_map(|block| self.free[own].take_among(&(block.left..block.right))).collect();
        let missing = self.take_rows(own, job.block.processors(), job);
        needed_later.into_iter().for_each(|rows| self.free[own].release(rows));
        let missing = self.take_rows(own, missing, job);
        self.take_rows(extra, missing, job);
    }

    /// Takes rows for a job from `self.free[part]`, and returns how many it still lacks.
    fn take_rows(&mut self, part: usize, mut missing: u32, job: Piece) -> u32 {
        while missing > 0 && self.pieces_left > 0 {
            let Some(rows) = self.free[part].take_adjacent(missing) else { break };
            let block = Block { left: rows.start, right: rows.end, ..job.block };
            self.cover(Covered { block, movable_piece: Some(self.pieces.len()) });
            self.pieces.push(Piece { block, ..job });
            self.pieces_left -= 1;
            missing -= block.processors();
        }
        missing
    }

    fn cover_if_free(&mut self, rows: Range<u32>, covered: Covered) {
        if rows.is_empty() {
            return;
        }
        for taken in self.free.each_mut().map(|free| free.take_among(&rows)).into_iter().flatten() {
            self.cover(Covered { block: Block { left: taken.start, right: taken.end, ..covered.block }, ..covered });
        }
    }

    fn cover(&mut self, covered: Covered) {
        self.ends.insert((covered.block.end, covered.block.left));
        self.covered.insert(covered.block.left, covered);
    }

    fn uncover(&mut self, first_row: u32) {
        if let Some(Covered { block, .. }) = self.covered.remove(&first_row) {
            self.ends.remove(&(block.end, first_row));
            self.free[usize::from(first_row >= self.processors)].release(block.left..block.right);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn booking(is_single: bool, rows: Range<u32>, times: Range<Time>) -> Booking {
        Booking { block: Block { left: rows.start, right: rows.end, start: times.start, end: times.end }, is_single }
    }

    fn places(bookings: &[Booking], processors: u32, index: usize) -> Vec<(Range<u32>, Range<Time>)> {
        let pieces = lay_out(bookings, processors).into_iter().filter(|piece| piece.booking == index);
        pieces.map(|Piece { block, .. }| (block.left..block.right, block.start..block.end)).collect()
    }

    #[test]
    fn a_single_job_is_split_only_where_it_must_be() {
        let later = [booking(true, 0..2, 0..10), booking(false, 0..2, 5..10)];
        assert_eq!(places(&later, 4, 0), [(2..4, 0..10)]);
        let around = [booking(true, 0..2, 0..10), booking(false, 1..3, 0..10)];
        assert_eq!(places(&around, 4, 0), [(3..4, 0..10), (0..1, 0..10)]);
        let crossing = [booking(true, 0..2, 0..10), booking(false, 0..2, 0..5), booking(false, 2..4, 5..10)];
        assert_eq!(places(&crossing, 4, 0), [(2..4, 0..5), (0..2, 5..10)]);
    }

    #[test]
    fn every_job_has_its_rows_to_itself_and_extra_rows_only_on_an_overfilled_cluster() {
        let mut seed = 1u64;
        let mut below = |limit: u32| {
            seed = seed.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
            (seed >> 33) as u32 % limit
        };
        for _ in 0..2000 {
            let mut random = || {
                let (is_single, start) = (below(3) > 0, Time::from(below(30)));
                let left = if is_single { 0 } else { below(12) };
                booking(is_single, left..left + 1 + below(5), start..start + Time::from(below(12)))
            };
            let mut bookings: Vec<_> = (0..12).map(|_| random()).collect();
            bookings.sort_by_key(|booking| booking.block.start);
            let pieces = lay_out(&bookings, 16);
            assert!(pieces.is_sorted_by_key(|piece| piece.block.start));

            let rows_at = |time, index| {
                let shown = pieces.iter().filter(move |piece| piece.booking == index);
                let shown = shown.filter(move |piece| (piece.block.start..piece.block.end).contains(&time));
                shown.flat_map(|piece| piece.block.left..piece.block.right)
            };
            let mut has_been_overfilled = false;
            for time in 0..42 {
                let (singles, numbered): (Vec<_>, Vec<_>) = (0..12).partition(|&index| bookings[index].is_single);
                let mut used: BTreeSet<_> = numbered.into_iter().flat_map(|index| rows_at(time, index)).collect();
                for index in singles {
                    let block = bookings[index].block;
                    let wanted = if (block.start..block.end).contains(&time) { block.processors() } else { 0 };
                    assert_eq!(rows_at(time, index).count(), wanted as usize);
                    assert!(rows_at(time, index).all(|row| used.insert(row)));
                }
                has_been_overfilled |= used.len() > 16;
                assert!(has_been_overfilled || used.iter().all(|&row| row < 16));
            }
        }
    }

    #[test]
    fn wide_jobs_between_narrow_ones_make_a_limited_number_of_pieces() {
        let narrow = (0..1000).map(|n| booking(false, 2 * n..2 * n + 1, 0..1000));
        let bookings: Vec<_> = narrow.chain((0..1000).map(|n| booking(true, 0..1000, n..n + 1))).collect();
        let pieces = lay_out(&bookings, 2000);
        assert!(pieces.len() < 20_000);
        assert_eq!(pieces.iter().map(|piece| piece.booking).collect::<BTreeSet<_>>().len(), 2000);
    }
}
