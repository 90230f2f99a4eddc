//! One cluster's use over time, as it is planned and as it was booked.
//!
//! The two uses differ while jobs are late. A new promise has to fit both, or the late jobs could never go back.

use std::ops::Range;

use super::timeline::Timeline;
use crate::scheduling::model::Time;
use crate::scheduling::resources::{Resource, Resources};

/// Which of the two timelines a span counts in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Counted {
    Both,
    OnlyPlanned,
    OnlyBooked,
}

#[derive(Clone, Default)]
pub(super) struct Room {
    pub planned: Timeline,
    /// The use as it was booked. It is `None` while it would equal `planned`.
    booked: Option<Timeline>,
    /// How many spans count in only one timeline.
    differences: usize,
}

impl Room {
    pub fn add(&mut self, counted: Counted, span: Range<Time>, needs: Resources) {
        if counted != Counted::Both {
            self.differences += 1;
            self.booked.get_or_insert_with(|| self.planned.clone());
        }
        for timeline in self.timelines(counted) {
            timeline.add(span.clone(), needs);
        }
    }

    /// Removes a span, which must have been added with the same arguments.
    pub fn remove(&mut self, counted: Counted, span: Range<Time>, needs: Resources) {
        for timeline in self.timelines(counted) {
            timeline.remove(span.clone(), needs);
        }
        if counted != Counted::Both {
            self.differences -= 1;
        }
        if self.differences == 0 {
            self.booked = None;
        }
    }

    fn timelines(&mut self, counted: Counted) -> impl Iterator<Item = &mut Timeline> {
        let timelines = match counted {
            Counted::Both => [Some(&mut self.planned), self.booked.as_mut()],
            Counted::OnlyPlanned => [Some(&mut self.planned), None],
            Counted::OnlyBooked => [None, self.booked.as_mut()],
        };
        timelines.into_iter().flatten()
    }

    /// Whether any job is not where it was booked.
    pub fn differs_from_bookings(&self) -> bool {
        self.booked.is_some()
    }

    /// Whether the use as booked stays within `limit` during `span`. While the two timelines are equal the answer is
    /// always yes, so ask only about a span that fits as planned, or is only booked.
    pub fn is_free_as_booked(&mut self, limit: Resources, span: Range<Time>) -> bool {
        self.booked.as_mut().is_none_or(|booked| booked.is_free(limit, span))
    }

    /// The earliest of `starts` from which both timelines stay within `limit` for `length`.
    pub fn first_fit(&mut self, limit: Resources, length: Time, starts: Range<Time>) -> Option<Time> {
        let mut from = starts.start;
        loop {
            let start = self.planned.first_fit(limit, length, from..starts.end)?;
            let Some(booked) = &mut self.booked else { return Some(start) };
            from = booked.first_fit(limit, length, start..starts.end)?;
            if from == start {
                return Some(start);
            }
        }
    }

    /// The processors that are booked but not planned during `times`, as a count for each stretch of time.
    pub fn processors_kept_for_late_jobs(&self, times: Range<Time>) -> Vec<(Range<Time>, u32)> {
        let Some(booked) = &self.booked else { return Vec::new() };
        let mut kept = Vec::new();
        let mut from = times.start;
        while from < times.end {
            let until = booked.next_step(from).min(self.planned.next_step(from));
            let surplus = booked.used_at(from) - self.planned.used_at(from);
            if let Ok(processors @ 1..) = u32::try_from(surplus[Resource::Processors]) {
                kept.push((from..until, processors));
            }
            from = until;
        }
        kept
    }
}
