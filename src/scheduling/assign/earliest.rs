//! The policy `earliest`: each cluster as the packer `arrival` would fill it.

use crate::scheduling::cluster_index::ClusterIndex;
use crate::scheduling::grid::Grid;
use crate::scheduling::model::{Block, Shape, Time};
use crate::scheduling::problem::Taken;
use crate::scheduling::space::Strip;

/// Placing this many blocks takes no longer than a commit.
const FEW_TO_PLACE: usize = 32;

#[derive(Clone)]
pub(super) struct Forecast(Vec<ClusterForecast>);

#[derive(Clone)]
struct ClusterForecast {
    width: u32,
    taken: Vec<Block>,
    /// Each job's place in arrival order, and its shape with its run time.
    jobs: Vec<(u32, Shape)>,
    /// With the first `placed` jobs. Dropped when they might lie elsewhere, and made again when it is needed.
    strip: Option<Strip>,
    placed: usize,
}

impl ClusterForecast {
    fn unplaced(&self) -> usize {
        if self.strip.is_some() { self.jobs.len() - self.placed } else { self.jobs.len() + self.taken.len() }
    }

    fn strip(&mut self) -> &mut Strip {
        let strip = self.strip.get_or_insert_with(|| {
            self.placed = 0;
            Strip::new(self.width, self.taken.iter().copied())
        });
        for &(_, shape) in &self.jobs[self.placed..] {
            strip.place(shape);
        }
        self.placed = self.jobs.len();
        strip
    }
}

impl Forecast {
    pub fn new(grid: &Grid) -> Self {
        let empty = |width| ClusterForecast { width, taken: Vec::new(), jobs: Vec::new(), strip: None, placed: 0 };
        Self(grid.clusters().iter().map(|cluster| empty(cluster.processors)).collect())
    }

    pub fn plan_around(&mut self, taken: &Taken) {
        for (cluster, forecast) in self.0.iter_mut().enumerate() {
            let taken = taken.on(ClusterIndex(cluster));
            if forecast.taken != taken {
                (forecast.taken, forecast.strip) = (taken.into(), None);
            }
        }
    }

    /// `run` has the job's run time there.
    pub fn add(&mut self, arrival: usize, run: Shape, cluster: ClusterIndex) {
        self.0[cluster].jobs.push((arrival as u32, run));
    }

    pub fn remove(&mut self, arrival: usize, cluster: ClusterIndex) {
        let forecast = &mut self.0[cluster];
        if let Ok(index) = forecast.jobs.binary_search_by_key(&(arrival as u32), |&(arrival, _)| arrival) {
            forecast.jobs.remove(index);
            forecast.strip = None;
        }
    }

    pub fn is_behind(&self) -> bool {
        self.0.iter().any(|forecast| forecast.unplaced() > FEW_TO_PLACE)
    }

    /// The candidate where the job would end first, and its start there. Of equals, the first.
    pub fn choose(
        &mut self,
        grid: &Grid,
        candidates: impl IntoIterator<Item = ClusterIndex>,
        shape: Shape,
    ) -> Option<(ClusterIndex, Time)> {
        let (mut best, mut best_end) = (None, Time::MAX);
        for cluster in candidates {
            let run = grid[cluster].run(shape);
            let better_starts = 0..best_end.saturating_sub(run.duration.into());
            if let Some(position) = self.0[cluster].strip().first_fit(run, better_starts) {
                (best, best_end) = (Some((cluster, position.start)), position.end(run));
            }
        }
        best
    }
}
