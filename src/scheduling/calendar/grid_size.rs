//! What all clusters have together, against which a share's use is measured.

use crate::scheduling::grid::Cluster;
use crate::scheduling::resources::{Amounts, Resources};

#[derive(Clone, Copy, Default)]
pub(super) struct GridSize {
    total: Resources,
    /// The part of the total that is in clusters which count memory.
    with_memory: Resources,
}

impl GridSize {
    pub fn replacing(mut self, former: Option<&Cluster>, cluster: Option<&Cluster>) -> Self {
        if let Some(former) = former {
            self.add(former, -counted(former));
        }
        if let Some(cluster) = cluster {
            self.add(cluster, counted(cluster));
        }
        self
    }

    /// A cluster that does not count memory is taken to have as much for each processor as those that do.
    pub fn amounts(self) -> Amounts {
        let [processors, memory, gpus] = self.total.amounts();
        let [processors_with_memory, ..] = self.with_memory.amounts();
        [processors, memory * processors / processors_with_memory.max(1.0), gpus]
    }

    fn add(&mut self, cluster: &Cluster, change: Resources) {
        self.total = self.total + change;
        if cluster.memory.is_some() {
            self.with_memory = self.with_memory + change;
        }
    }
}

fn counted(cluster: &Cluster) -> Resources {
    Resources::new(cluster.processors, cluster.memory.unwrap_or(0), cluster.gpus)
}
