//! Which times the chart of the calendar shows.

use std::ops::Range;

use super::calendar::ChartedBooking;
use super::clock::DAY;
use crate::scheduling::Time;
use crate::scheduling::calendar::State;

const HOUR: Time = 3600;
/// The chart shows enough of the past to see what has just happened, at a cost that does not grow with the history.
const LOOK_BACK: Time = 6 * HOUR;
/// The chart looks no further ahead, so that one very long job does not squeeze all the others into a corner.
const LOOK_AHEAD: Time = 7 * DAY;
/// Each end of the range that the caller has not chosen is padded by the range's length over this divisor.
const PADDING_DIVISOR: Time = 40;

/// The times that a chart was asked for.
#[derive(Clone, Copy)]
pub(crate) struct Period {
    pub now: Time,
    /// If `from` or `to` is `None`, that end of the chart is fitted to the bookings.
    pub from: Option<Time>,
    pub to: Option<Time>,
    /// Bookings that ended by this time are not read.
    pub horizon: Time,
}

impl Period {
    /// The horizon for a caller who names neither a start nor particular jobs.
    pub fn usual_horizon(now: Time, to: Option<Time>) -> Time {
        to.map_or(now, |to| to.min(now)).saturating_sub(LOOK_BACK)
    }

    pub(super) fn fitted_to(self, bookings: &[ChartedBooking]) -> Range<Time> {
        let Range { mut start, mut end } = self.busy_times(bookings).unwrap_or(self.now..self.now + 2 * LOOK_BACK);
        // The present belongs in the picture unless the bookings are far from it.
        if start.saturating_sub(DAY) <= self.now && self.now <= end + LOOK_BACK {
            (start, end) = (start.min(self.now), end.max(self.now));
        }
        let start = self.from.unwrap_or(start.max(self.horizon));
        let end = self.to.unwrap_or(end.clamp(start + HOUR, start.max(self.now) + LOOK_AHEAD));
        let start = if start < end { start } else { end.saturating_sub(LOOK_BACK) };
        let padding = (end - start) / PADDING_DIVISOR;
        let start = self.from.unwrap_or(start.saturating_sub(padding).max(self.horizon));
        start..self.to.unwrap_or(end + padding).max(start + 1)
    }

    /// The times that the bookings span. If there are jobs, reservations count only up to a day from now, so that next
    /// month's maintenance does not stretch the chart.
    fn busy_times(self, bookings: &[ChartedBooking]) -> Option<Range<Time>> {
        let has_jobs = bookings.iter().any(|it| it.booking.state != State::Reserved);
        let ranges = bookings.iter().map(|ChartedBooking { booking, .. }| {
            let limit = if has_jobs && booking.state == State::Reserved { self.now + DAY } else { Time::MAX };
            (booking.slot.start, booking.slot.end.min(limit))
        });
        let hull = ranges.filter(|(start, end)| start <= end).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)));
        hull.map(|(start, end)| start..end)
    }
}
