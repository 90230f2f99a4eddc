//! Clusters, and which of them can take a job.

use super::cluster_index::{ClusterIndex, ClusterRange};
use super::cluster_list::ClusterList;
use super::model::{MAX_DURATION, Shape, Time};
use super::resources::Resources;
use super::speed::Speed;
use crate::name::Name;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Cluster {
    pub name: String,
    pub processors: u32,
    pub drained: bool,
    pub speed: Speed,
    pub max_duration: Option<u32>,
    /// The cluster's memory in MiB, or `None` if it does not count memory. Batches know nothing of this field
    /// or those below.
    pub memory: Option<u64>,
    pub gpus: u32,
    pub nodes: Nodes,
    /// The names that jobs can ask for, sorted and without repeats.
    pub features: Vec<Name>,
    /// Of the clusters on which a single job can start equally soon, the one with the highest preference gets it.
    pub preference: i32,
    /// The cluster's last heartbeat, if it has ever sent one.
    pub heartbeat: Option<Heartbeat>,
}

/// How many nodes a cluster has, and the most that any one of them has of each resource. A field is `None` if it
/// is not known.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Nodes {
    pub count: Option<u32>,
    pub processors: Option<u32>,
    pub memory: Option<u64>,
    pub gpus: Option<u32>,
}

/// A cluster's word that it is taking jobs.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Heartbeat {
    /// The seconds for which the heartbeat holds after it is sent.
    pub valid_for: u32,
    pub valid_until: Time,
    /// Whether the calendar's clock has passed `valid_until`.
    pub has_run_out: bool,
    /// Whether the heartbeat is from the replay of a past log, so that the wall clock has no say in when it runs out.
    pub is_replayed: bool,
    /// Why the cluster takes no job once the heartbeat has run out.
    pub reason: Option<Name>,
    /// If a dispatcher has not said that it runs scripts, the time until which that dispatcher may be taking jobs.
    pub without_scripts_until: Option<Time>,
}

impl Cluster {
    pub fn new(name: impl Into<String>, processors: u32) -> Self {
        Self {
            name: name.into(),
            processors,
            drained: false,
            speed: Speed::NORMAL,
            max_duration: None,
            memory: None,
            gpus: 0,
            nodes: Nodes::default(),
            features: Vec::new(),
            preference: 0,
            heartbeat: None,
        }
    }

    pub fn capacity(&self) -> Resources {
        Resources::capacity(self.processors, self.memory, self.gpus)
    }

    /// The most that any one node has of each resource.
    pub fn largest_node(&self) -> Resources {
        let Nodes { processors, memory, gpus, .. } = self.nodes;
        let node = Resources::capacity(processors.unwrap_or(self.processors), memory, gpus.unwrap_or(self.gpus));
        node.min_each(self.capacity())
    }

    pub fn has_feature(&self, feature: &Name) -> bool {
        self.features.binary_search(feature).is_ok()
    }

    /// Whether the cluster's dispatcher knows of scripts, environments, arrays and the like. A cluster that has never
    /// sent a heartbeat is taken to.
    pub fn runs_scripts(&self) -> bool {
        self.heartbeat.as_ref().is_none_or(|heartbeat| heartbeat.without_scripts_until.is_none())
    }

    pub fn is_online(&self) -> bool {
        self.heartbeat.as_ref().is_none_or(|heartbeat| !heartbeat.has_run_out)
    }

    pub fn offline_reason(&self) -> Option<&Name> {
        self.heartbeat.as_ref().filter(|heartbeat| heartbeat.has_run_out)?.reason.as_ref()
    }

    /// The longest duration, as submitted, whose run time on this cluster is within its limit.
    pub fn longest_job(&self) -> u32 {
        self.speed.done_within(self.max_duration.unwrap_or(MAX_DURATION).into()).min(MAX_DURATION.into()) as u32
    }

    /// Whether a job is neither too wide nor too long for the cluster. A drain does not count.
    pub fn takes(&self, shape: Shape) -> bool {
        shape.processors <= self.processors && shape.duration <= self.longest_job()
    }

    /// A job's shape with its run time on this cluster, which must take the job.
    pub fn run(&self, shape: Shape) -> Shape {
        self.speed.run(shape)
    }
}

/// Some clusters of a grid, as ascending indexes. The indexes have 16 bits because every job may have a long list.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct ClusterSet(Box<[u16]>);

impl ClusterSet {
    pub fn contains(&self, cluster: ClusterIndex) -> bool {
        self.0.binary_search(&(cluster.0 as u16)).is_ok()
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = ClusterIndex> + Clone {
        self.0.iter().map(|&cluster| ClusterIndex(cluster.into()))
    }
}

impl FromIterator<ClusterIndex> for ClusterSet {
    fn from_iter<I: IntoIterator<Item = ClusterIndex>>(clusters: I) -> Self {
        let mut clusters: Vec<_> = clusters.into_iter().map(|cluster| cluster.0 as u16).collect();
        clusters.sort_unstable();
        clusters.dedup();
        Self(clusters.into())
    }
}

/// Why no cluster can take a job.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Refusal {
    #[error("there are no clusters to run jobs on; add one first")]
    NoClusters,
    #[error("processors is {processors}, but the batch's widest cluster has {widest}; ask for fewer")]
    TooWide { processors: u32, widest: u32 },
    #[error("duration is {duration} s, but the clusters that could run it take at most {longest} s; ask for less")]
    TooLong { duration: u32, longest: u32 },
    #[error("no cluster on the job's clusters list has {processors} processors; list a wider one")]
    Excluded { processors: u32 },
    #[error("every cluster that could run the work is drained; end a drain, or add a cluster for a new batch")]
    Drained,
    #[error("{0:?} is not among the batch's clusters, which were fixed when it opened; name one of those")]
    UnknownCluster(Name),
    #[error("clusters is empty; name at least one, or leave it out")]
    EmptyList,
}

/// Clusters in the paper's order: by processors, then by name as bytes.
#[derive(Clone, Debug)]
pub(crate) struct Grid {
    clusters: Vec<Cluster>,
    by_name: Vec<ClusterIndex>,
    fastest: Speed,
    has_one_speed: bool,
    /// No cluster finds a job of this duration too long.
    short_enough: u32,
}

impl Grid {
    pub fn new(mut clusters: Vec<Cluster>) -> Self {
        clusters.sort_by(|a, b| (a.processors, &a.name).cmp(&(b.processors, &b.name)));
        let mut by_name: Vec<_> = (0..clusters.len()).map(ClusterIndex).collect();
        by_name.sort_by_key(|&index| &clusters[index].name);
        let fastest = clusters.iter().map(|cluster| cluster.speed).max().unwrap_or(Speed::NORMAL);
        let has_one_speed = clusters.iter().all(|cluster| cluster.speed == fastest);
        let short_enough = clusters.iter().map(Cluster::longest_job).min().unwrap_or(MAX_DURATION);
        Self { clusters, by_name, fastest, has_one_speed, short_enough }
    }

    pub fn clusters(&self) -> &[Cluster] {
        &self.clusters
    }

    pub fn indexes(&self) -> impl ExactSizeIterator<Item = ClusterIndex> + DoubleEndedIterator + Clone + use<> {
        ClusterRange::new(0..self.clusters.len()).iter()
    }

    pub fn indexed(&self) -> impl Iterator<Item = (ClusterIndex, &Cluster)> {
        self.indexes().zip(&self.clusters)
    }

    pub fn has_one_speed(&self) -> bool {
        self.has_one_speed
    }

    /// The job with its run time on the fastest cluster.
    pub fn at_best(&self, shape: Shape) -> Shape {
        self.fastest.run(shape)
    }

    pub fn takes_any_duration(&self) -> bool {
        self.short_enough == MAX_DURATION
    }

    pub fn is_too_long_for_some(&self, shape: Shape) -> bool {
        shape.duration > self.short_enough
    }

    pub fn find(&self, name: &str) -> Option<ClusterIndex> {
        let found = self.by_name.binary_search_by_key(&name, |&index| &self.clusters[index].name);
        found.ok().map(|rank| self.by_name[rank])
    }

    /// The clusters that a job's list names. An empty list or an unknown name is refused.
    pub fn resolve(&self, names: &[Name]) -> Result<ClusterSet, Refusal> {
        if names.is_empty() {
            return Err(Refusal::EmptyList);
        }
        names.iter().map(|name| self.find(name).ok_or_else(|| Refusal::UnknownCluster(name.clone()))).collect()
    }

    /// The names of the clusters in `only`, or of all the grid's clusters if that is `None`.
    pub fn list(&self, only: Option<&ClusterSet>) -> ClusterList {
        match only {
            Some(set) => set.iter().map(|index| &*self[index].name).collect(),
            None => self.clusters.iter().map(|cluster| &*cluster.name).collect(),
        }
    }

    /// The clusters wide enough for a job: the paper's `first..m`.
    pub fn fitting(&self, processors: u32) -> ClusterRange {
        ClusterRange::new(self.clusters.partition_point(|cluster| cluster.processors < processors)..self.clusters.len())
    }

    /// The clusters that can take a job now: on its list, wide enough, not drained, and not finding it too long.
    pub fn eligible(&self, shape: Shape, allowed: Option<&ClusterSet>) -> impl Iterator<Item = ClusterIndex> {
        let is_long = self.is_too_long_for_some(shape);
        self.listed_and_fitting(shape, allowed)
            .filter(move |&index| !self[index].drained && (!is_long || self[index].takes(shape)))
    }

    fn listed_and_fitting(&self, shape: Shape, allowed: Option<&ClusterSet>) -> impl Iterator<Item = ClusterIndex> {
        let fitting = self.fitting(shape.processors);
        let listed = allowed.into_iter().flat_map(ClusterSet::iter).filter(move |&index| index >= fitting.start);
        listed.chain(if allowed.is_some() { ClusterRange::default() } else { fitting }.iter())
    }

    /// Why a job has no eligible cluster.
    pub fn refusal(&self, shape: Shape, allowed: Option<&ClusterSet>) -> Refusal {
        let Shape { processors, duration } = shape;
        let longest = self.listed_and_fitting(shape, allowed).map(|index| self[index].longest_job()).max();
        match (self.clusters.last().map(|cluster| cluster.processors), longest) {
            (None, _) => Refusal::NoClusters,
            (Some(widest), _) if processors > widest => Refusal::TooWide { processors, widest },
            (_, None) => Refusal::Excluded { processors },
            (_, Some(longest)) if duration > longest => Refusal::TooLong { duration, longest },
            _ => Refusal::Drained,
        }
    }
}

impl std::ops::Index<ClusterIndex> for Grid {
    type Output = Cluster;

    fn index(&self, index: ClusterIndex) -> &Cluster {
        &self.clusters[index]
    }
}
