//! The service's clusters, which are the partitions too.

use serde::Deserialize;

use crate::cli::jobs::Result;
use crate::cli::jobs::service::Service;
use crate::client::Job;
use crate::name::quote;

#[derive(Clone, Deserialize)]
pub(super) struct Cluster {
    pub name: String,
    pub processors: u64,
    pub drained: bool,
    pub online: bool,
    pub offline_reason: Option<String>,
    pub max_duration: Option<u64>,
    pub memory: Option<u64>,
    pub gpus: u64,
    pub nodes: Option<u64>,
    pub node_processors: Option<u64>,
    pub node_memory: Option<u64>,
    pub node_gpus: Option<u64>,
    #[serde(default)]
    pub features: Vec<String>,
}

impl Cluster {
    pub fn has(&self, feature: &str) -> bool {
        self.features.iter().any(|own| own == feature)
    }

    /// Whether the job is booked here, or is booked nowhere and may come here.
    pub fn has_job(&self, job: &Job) -> bool {
        if let Some(booked) = &job.cluster {
            return *booked == self.name;
        }
        let is_allowed = job.clusters.as_ref().is_none_or(|names| names.contains(&self.name));
        is_allowed && job.options.features.iter().flatten().all(|feature| self.has(feature))
    }
}

#[derive(Default)]
pub(super) struct Clusters(pub Vec<Cluster>);

impl Clusters {
    pub fn of(service: &Service) -> Result<Self> {
        Ok(Self(service.list("clusters?limit=10000")?))
    }

    /// The clusters that have one of the words in a list as their name or as a feature. `all` is every one.
    pub fn named(&self, list: &str) -> std::result::Result<Vec<&Cluster>, String> {
        let is_called = |cluster: &Cluster, word: &str| word == "all" || cluster.name == word || cluster.has(word);
        let is_known = |word: &str| word == "all" || self.0.iter().any(|cluster| is_called(cluster, word));
        if let Some(word) = list.split(',').find(|word| !is_known(word)) {
            return Err(format!("no cluster has the name or the feature {}; {}", quote(word), self.overview()));
        }
        Ok(self.0.iter().filter(|cluster| list.split(',').any(|word| is_called(cluster, word))).collect())
    }

    /// The clusters that each of the lists names.
    pub fn named_by_each(&self, lists: &[String]) -> std::result::Result<Self, String> {
        let mut kept = self.0.clone();
        for list in lists {
            let named = self.named(list)?;
            kept.retain(|cluster| named.iter().any(|other| other.name == cluster.name));
        }
        Ok(Self(kept))
    }

    pub fn overview(&self) -> String {
        let describe = |Cluster { name, features, .. }: &Cluster| {
            if features.is_empty() { name.clone() } else { format!("{name} ({})", features.join(", ")) }
        };
        let clusters: Vec<_> = self.0.iter().map(describe).collect();
        if clusters.is_empty() { "there are none".into() } else { format!("there are {}", clusters.join(", ")) }
    }
}
