//! `stripsched cluster-file`: a Slurm partition, ready to import.

use super::{Context, Result, print};
use crate::dispatch::describe_partition;
use crate::name::Name;

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// The partition [default: Slurm's]
    #[arg(long, env = "STRIPSCHED_PARTITION", value_name = "NAME")]
    partition: Option<String>,
    /// The cluster's name in the service [default: Slurm's ClusterName]
    #[arg(long, env = "STRIPSCHED_CLUSTER", value_parser = Name::new, value_name = "NAME")]
    cluster: Option<Name>,
}

pub(super) fn run(arguments: &Arguments) -> Result {
    let cluster = describe_partition(arguments.partition.as_deref()).map_err(|error| error.to_string())?;
    let name = arguments.cluster.as_deref().unwrap_or(&cluster.name);
    let memory = Some(cluster.resources.memory).filter(|&memory| memory > 0);
    let mut file = csv::Writer::from_writer(Vec::new());
    file.write_record(["name", "processors", "memory", "gpus", "max_duration"]).context("cannot print")?;
    let row = (name, cluster.resources.processors, memory, cluster.resources.gpus, cluster.max_duration);
    file.serialize(row).context("cannot print")?;
    print(&String::from_utf8_lossy(&file.into_inner().context("cannot print")?))
}
