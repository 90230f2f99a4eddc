//! The calendar's rules: by example, and under random events against a naive statement of them.

mod examples;
mod simulation;

use super::*;
use crate::scheduling::replay::plan_batch;
use crate::scheduling::{Cluster, Options, Packer, Policy, Shape};

/// A calendar that forgets its changes after each replanning, as a stored one does.
struct Site(Calendar);

impl Site {
    fn new(clusters: impl IntoIterator<Item = Cluster>) -> Self {
        Self(Calendar::new(Grid::new(clusters.into_iter().collect())))
    }

    /// Plans a batch of (processors, duration) around the bookings, and books the jobs that some cluster takes.
    fn book(&mut self, zero: Time, policy: Policy, packer: Packer, jobs: &[(u32, u32)]) -> Vec<BookingIndex> {
        let shapes = jobs.iter().map(|&(processors, duration)| Shape { processors, duration });
        let options = Options::new(packer).effort(0.0005.try_into().unwrap());
        let bookings = plan_batch(&self.0, zero, policy, options, shapes).unwrap();
        bookings.into_iter().map(|booking| self.0.add(Some(booking))).collect()
    }

    fn replan(&mut self, replanning: Replanning) -> usize {
        let moved = self.0.replan(replanning);
        self.0.entries.originals.clear();
        moved
    }

    fn reserve(&mut self, cluster: ClusterIndex, processors: u32, start: Time, end: Time) -> BookingIndex {
        let index = self.0.add(None);
        self.0.set(index, Some(Booking::reservation(cluster, Block { left: 0, right: processors, start, end })));
        index
    }
}

fn running(started_at: Time, expected_end: Option<Time>) -> Report {
    Report { started_at: Some(started_at), expected_end, ..Report::of(State::Running) }
}

fn ended(ended_at: Time) -> Report {
    Report { ended_at: Some(ended_at), ..Report::of(State::Ended) }
}
