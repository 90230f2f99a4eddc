//! The partition that jobs go to, and its nodes. Partitions overlap, so others' work is told by its nodes.

use std::collections::{BTreeSet, HashMap};
use std::ops::RangeInclusive;

use super::command::ask;
use super::config::Config;
use super::fields::{Record, count, gpu_types, gpus, time_limit, tres};
use crate::dispatch::error::{Error, Result};
use crate::dispatch::resources::Resources;
use crate::dispatch::system::Reservation;
use crate::formats::hostlist::expand;
use crate::scheduling::Time;

/// Parts of a node's state that keep new jobs off it.
const OUT_OF_SERVICE: [&str; 6] = ["DOWN", "DRAIN", "FAIL", "FUTURE", "INVALID_REG", "UNKNOWN"];
/// A node in one of these states does not respond either, but Slurm gives it jobs and starts it for them.
const SAVING_POWER: [&str; 3] = ["POWERING_UP", "POWERING_DOWN", "POWERED_DOWN"];

/// Several partitions count as one, with the widest of their limits. Processors are Slurm's CPUs here.
#[derive(Default)]
pub(super) struct Partition {
    pub names: Vec<String>,
    nodes: HashMap<String, Node>,
    is_up: bool,
    /// The fewest CPUs that a core has on any of the nodes. Slurm never shares a core between jobs.
    pub cpus_per_core: u64,
    /// Each partition's `MaxTime`. `None` is no limit.
    pub max_times: Vec<Option<Time>>,
    /// The names of those QOS whose limits hold for all of a partition's jobs.
    pub qos: Vec<String>,
    /// The partitions whose jobs have to make way for those of this one.
    pub preemptible: Vec<String>,
    /// How many nodes a job may have.
    pub node_limits: Option<RangeInclusive<u64>>,
    /// Whether every job gets whole nodes or sockets.
    pub is_exclusive: bool,
    /// Whether Slurm sets memory aside for jobs.
    pub allocates_memory: bool,
    /// MiB for each CPU of a job that names no memory, where Slurm would give it whole nodes' memory.
    pub missing_default_memory: Option<u64>,
}

struct Node {
    total: Resources,
    allocated: Resources,
    cpus_per_core: u64,
    is_in_service: bool,
    features: Vec<String>,
    gpu_types: Vec<String>,
}

impl Partition {
    /// Reads the `wanted` partitions, whose names have commas between, or else the default partition.
    pub fn read(wanted: Option<&str>, config: &Config) -> Result<Self> {
        let show = |what| ask("scontrol", &["--all", "--details", "--oneliner", "show", what]);
        Self::parse(&show("partition")?, &show("node")?, wanted, config)
    }

    pub fn parse(partitions: &str, nodes: &str, wanted: Option<&str>, config: &Config) -> Result<Self> {
        let is_wanted = |record: &Record| match wanted {
            Some(names) => names.split(',').any(|name| name == record.text("PartitionName")),
            None => record.text("Default") == "YES",
        };
        let records: Vec<_> = Record::all(partitions, "PartitionName").filter(is_wanted).collect();
        let each = |key| records.iter().map(move |record| record.text(key));
        let numbers = |key| records.iter().map(move |record| record.number(key));
        let names: Vec<_> = each("PartitionName").map(String::from).collect();
        let open = records.iter().filter(|record| record.text("State") == "UP");
        let open: Vec<_> = open.map(|record| record.text("PartitionName")).collect();

        let node = |record: Record| {
            let partitions = || record.text("Partitions").split(',');
            let is_open = partitions().any(|name| open.contains(&name));
            let is_inside = partitions().any(|name| names.iter().any(|own| own == name));
            is_inside.then(|| (record.text("NodeName").into(), Node::parse(record, is_open)))
        };
        let nodes: HashMap<_, _> = Record::all(nodes, "NodeName").filter_map(node).collect();
        if nodes.is_empty() {
            return Err(Error::Refused(match wanted {
                Some(name) => format!("Slurm shows no nodes in a partition {name:?}"),
                None => "Slurm shows no default partition with nodes; give --partition".into(),
            }));
        }

        let allocates = |unit| each("SelectTypeParameters").chain([&*config.allocates]).any(|all| all.contains(unit));
        let has_default_memory = config.has_default_memory
            || numbers("DefMemPerCPU").chain(numbers("DefMemPerNode")).any(|size| size > Some(0));
        let memory_per_cpu = nodes.values().map(|node| node.total.memory / node.total.processors.max(1));
        let limits = numbers("MaxMemPerCPU").chain([config.max_memory_per_cpu]).flatten();
        let memory_per_cpu = memory_per_cpu.chain(limits).filter(|&size| size > 0).min();
        let most_nodes = numbers("MaxNodes").map(|most| most.unwrap_or(u64::MAX).min(nodes.len() as u64)).max();
        Ok(Self {
            is_up: !open.is_empty(),
            cpus_per_core: nodes.values().map(|node| node.cpus_per_core).min().unwrap_or(1),
            max_times: each("MaxTime").map(time_limit).collect(),
            qos: each("QoS").map(String::from).collect(),
            preemptible: preemptible(partitions, numbers("PriorityTier").flatten().max(), config),
            node_limits: most_nodes.map(|most| numbers("MinNodes").flatten().min().unwrap_or(0)..=most),
            is_exclusive: config.is_linear
                || allocates("SOCKET")
                || each("OverSubscribe").any(|how| how == "EXCLUSIVE")
                || each("Exclusive").any(|what| what == "NODE" || what == "TOPO"),
            allocates_memory: allocates("MEMORY"),
            missing_default_memory: memory_per_cpu.filter(|_| allocates("MEMORY") && !has_default_memory),
            names,
            nodes,
        })
    }

    /// Why no job can start, if none can.
    pub fn closed(&self) -> Option<String> {
        let name = self.names.join(",");
        if !self.is_up {
            return Some(format!("the partition {name} is not up"));
        }
        self.nodes.values().all(|node| !node.is_in_service).then(|| format!("no node of {name} is in service"))
    }

    /// The longest time limit that a job can have.
    pub fn max_time(&self) -> Option<Time> {
        self.max_times.iter().copied().collect::<Option<Vec<_>>>()?.into_iter().max()
    }

    pub fn node_count(&self) -> usize {
        self.nodes.len()
    }

    /// The most that any one node has of each resource.
    pub fn largest_node(&self) -> Resources {
        self.nodes.values().map(|node| node.total).fold(Resources::default(), Resources::at_least)
    }

    /// The partitions' names, and the features and types of GPUs of any of the nodes.
    pub fn features(&self) -> BTreeSet<String> {
        let names = self.names.iter().map(String::as_str);
        names.chain(self.node_features()).chain(self.gpu_types()).map(String::from).collect()
    }

    pub fn node_features(&self) -> BTreeSet<&str> {
        self.nodes.values().flat_map(|node| &node.features).map(String::as_str).collect()
    }

    pub fn gpu_types(&self) -> BTreeSet<&str> {
        self.nodes.values().flat_map(|node| &node.gpu_types).map(String::as_str).collect()
    }

    pub fn total(&self) -> Resources {
        self.nodes.values().map(|node| node.total).sum()
    }

    pub fn allocated(&self) -> Resources {
        self.nodes.values().map(|node| node.allocated).sum()
    }

    /// What no job holds of the nodes that are down or drained.
    pub fn out_of_service(&self) -> Resources {
        self.nodes.values().filter(|node| !node.is_in_service).map(|node| node.total.minus(node.allocated)).sum()
    }

    pub fn cores(&self) -> u64 {
        self.total().processors / self.cpus_per_core
    }

    /// How much of `resources` is on the partition's nodes, if the resources are spread evenly over the nodes of
    /// `list`.
    pub fn share(&self, resources: Resources, list: &str) -> Resources {
        let nodes = expand(list).unwrap_or_default();
        resources.fraction(nodes.iter().filter(|node| self.nodes.contains_key(*node)).count(), nodes.len())
    }

    /// Reads the reservations from the output of `scontrol --oneliner show reservation`.
    pub fn reservations(&self, listing: &str) -> impl Iterator<Item = Reservation> {
        Record::all(listing, "ReservationName").filter_map(|record| self.reservation(record))
    }

    fn reservation(&self, record: Record) -> Option<Reservation> {
        let (name, _) = record.0.strip_prefix("ReservationName=")?.split_once(" StartTime=")?;
        let (processors, list) = (count(tres(record.text("TRES"), "cpu")?)?, record.text("Nodes"));
        let cores = self.share(Resources { processors, ..Resources::default() }, list);
        let nodes: Resources = expand(list).iter().flatten().filter_map(|name| Some(self.nodes.get(name)?.total)).sum();
        let resources = if cores.processors >= nodes.processors { nodes } else { cores };
        Some(Reservation {
            name: name.into(),
            resources,
            start: record.number("StartTime")?,
            end: record.number("EndTime")?,
        })
    }
}

/// The partitions below this `PriorityTier` whose jobs can be preempted.
fn preemptible(partitions: &str, tier: Option<u64>, config: &Config) -> Vec<String> {
    let makes_way = |record: &Record| {
        let is_preempted = record.text("PreemptMode").split(',').any(|mode| !matches!(mode, "OFF" | "GANG"));
        config.preempts_by_partition && is_preempted && record.number("PriorityTier") < tier
    };
    let lower = Record::all(partitions, "PartitionName").filter(makes_way);
    lower.map(|record| record.text("PartitionName").into()).collect()
}

impl Node {
    fn parse(record: Record, is_in_open_partition: bool) -> Self {
        let number = |key| record.number(key).unwrap_or(0);
        // A node whose memory is not configured has 1 MiB.
        let memory = Some(number("RealMemory").saturating_sub(number("MemSpecLimit"))).filter(|&size| size > 1);
        let cores = number("Sockets") * number("CoresPerSocket");
        let is_in = |states: &[&str]| record.text("State").split('+').any(|flag| states.contains(&flag));
        let is_silent = is_in(&["NOT_RESPONDING"]) && !is_in(&SAVING_POWER);
        let features = record.text("AvailableFeatures").split(',').filter(|name| !matches!(*name, "" | "(null)"));
        Self {
            total: Resources {
                processors: record.number("CPUEfctv").unwrap_or(number("CPUTot")),
                memory: memory.unwrap_or(0),
                gpus: gpus(record.text("Gres")),
            },
            allocated: Resources {
                processors: number("CPUAlloc"),
                memory: number("AllocMem"),
                gpus: gpus(record.text("GresUsed")),
            },
            cpus_per_core: (number("CPUTot") / cores.max(1)).clamp(1, number("ThreadsPerCore").max(1)),
            is_in_service: is_in_open_partition && !is_in(&OUT_OF_SERVICE) && !is_silent,
            features: features.map(String::from).collect(),
            gpu_types: gpu_types(record.text("Gres")).map(String::from).collect(),
        }
    }
}
