//! The settings of slurm.conf that matter here.

use super::command::ask;
use crate::dispatch::error::{Error, Result};

const LIMITS: [&str; 10] = ["AS", "CORE", "CPU", "DATA", "FSIZE", "MEMLOCK", "NOFILE", "NPROC", "RSS", "STACK"];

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
    /// Whether a job can take the nodes of jobs in partitions with a lower `PriorityTier`.
    pub preempts_by_partition: bool,
    /// `MinJobAge`: the seconds for which a job that has ended is still listed. `None` is for ever.
    pub min_job_age: Option<u64>,
    /// The limits of `sbatch`'s own process that jobs get.
    pub propagated_limits: Vec<&'static str>,
    /// Whether the limits of associations and QOS hold.
    pub enforces_limits: bool,
    pub is_federated: bool,
}

impl Config {
    pub fn read() -> Result<Self> {
        let config = Self::parse(&ask("scontrol", &["show", "config"])?)?;
        let is_federated = ask("scontrol", &["show", "federation"])?.starts_with("Federation:");
        Ok(Self { is_federated, ..config })
    }

    pub fn parse(listing: &str) -> Result<Self> {
        let pairs = || listing.lines().filter_map(|line| line.split_once('='));
        let setting = |name: &str| pairs().find(|(key, _)| key.trim() == name).map_or("", |(_, value)| value.trim());
        if setting("ClusterName").is_empty() {
            return Err(Error::Unavailable("scontrol shows no ClusterName".into()));
        }
        let number = |name| setting(name).parse().ok().filter(|&number: &u64| number > 0);
        let names_limit = |name, limit: &str| setting(name).split(',').any(|named| named == limit || named == "ALL");
        let is_propagated = |&limit: &&str| match setting("PropagateResourceLimitsExcept") {
            "" | "(null)" => names_limit("PropagateResourceLimits", limit),
            _ => !names_limit("PropagateResourceLimitsExcept", limit),
        };
        Ok(Self {
            cluster_name: setting("ClusterName").into(),
            allocates: setting("SelectTypeParameters").to_uppercase(),
            is_linear: setting("SelectType") == "select/linear",
            has_gpus_per_job: setting("SelectType") == "select/cons_tres",
            has_default_memory: number("DefMemPerCPU").or(number("DefMemPerNode")).is_some(),
            max_memory_per_cpu: number("MaxMemPerCPU"),
            hides_jobs: setting("PrivateData").contains("jobs"),
            hides_reservations: setting("PrivateData").contains("reservations"),
            preempts_by_partition: setting("PreemptType") == "preempt/partition_prio",
            min_job_age: setting("MinJobAge").trim_end_matches(" sec").parse().ok().filter(|&seconds| seconds > 0),
            propagated_limits: LIMITS.into_iter().filter(is_propagated).collect(),
            enforces_limits: setting("AccountingStorageEnforce").contains("limits"),
            is_federated: false,
        })
    }
}
