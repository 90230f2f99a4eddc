//! The settings of slurm.conf that matter here.

use super::command::ask;
use crate::dispatch::error::{Error, Result};

#[derive(Default)]
pub(super) struct Config {
    pub cluster_name: String,
    /// `SelectTypeParameters`, in upper case.
    pub allocates: String,
    /// Whether jobs get whole nodes in every partition.
    pub is_linear: bool,
    /// Whether a job can ask for GPUs as a whole, and not only by the node.
    pub has_gpus_per_job: bool,
    pub has_default_memory: bool,
    pub max_memory_per_cpu: Option<u64>,
    pub hides_jobs: bool,
    pub hides_reservations: bool,
}

impl Config {
    pub fn read() -> Result<Self> {
        Self::parse(&ask("scontrol", &["show", "config"])?)
    }

    pub fn parse(listing: &str) -> Result<Self> {
        let pairs = || listing.lines().filter_map(|line| line.split_once('='));
        let setting = |name: &str| pairs().find(|(key, _)| key.trim() == name).map_or("", |(_, value)| value.trim());
        if setting("ClusterName").is_empty() {
            return Err(Error::Unavailable("scontrol shows no ClusterName".into()));
        }
        let number = |name| setting(name).parse().ok().filter(|&number: &u64| number > 0);
        Ok(Self {
            cluster_name: setting("ClusterName").into(),
            allocates: setting("SelectTypeParameters").to_uppercase(),
            is_linear: setting("SelectType") == "select/linear",
            has_gpus_per_job: setting("SelectType") == "select/cons_tres",
            has_default_memory: number("DefMemPerCPU").or(number("DefMemPerNode")).is_some(),
            max_memory_per_cpu: number("MaxMemPerCPU"),
            hides_jobs: setting("PrivateData").contains("jobs"),
            hides_reservations: setting("PrivateData").contains("reservations"),
        })
    }
}
