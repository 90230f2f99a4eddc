//! `stripsched sinfo`, with a line for each cluster.

use clap::ArgAction;
use serde::Deserialize;

use super::Common;
use super::clusters::{Cluster, Clusters};
use super::field::Field;
use super::layout::Layout;
use super::value::{Dialect, Style, Value};
use crate::cli::jobs::Result;
use crate::cli::jobs::service::Service;
use crate::formats::Moment;
use crate::scheduling::calendar::MIRROR_PREFIX;

/// `%#P` is as wide as the longest name.
const USUAL_FORMAT: &str = "%#P %.5a %.10l %.6D %.6t %C";

pub(super) const FIELDS: &[Field<Load>] = &[
    field(|load| load.cluster.name.clone().into()).queue("PR", "Partition,PartitionName", "PARTITION"),
    field(|load| load.cluster.name.clone().into()).queue("V", "Cluster", "CLUSTER"),
    field(|load| availability(&load.cluster).into()).queue("a", "Available", "AVAIL"),
    field(|load| load.cluster.offline_reason.as_deref().unwrap_or("none").into()).queue("E", "Reason", "REASON"),
    field(|load| load.cluster.max_duration.map_or("infinite".into(), Value::Seconds)).queue("l", "Time", "TIMELIMIT"),
    field(|load| Value::Number(load.cluster.nodes.unwrap_or(1))).queue("D", "Nodes", "NODES"),
    field(|load| state(load).0.into()).queue("t", "StateCompact", "STATE"),
    field(|load| state(load).1.into()).queue("T", "StateLong", "STATE"),
    field(use_of_processors).queue("C", "CPUsState", "CPUS(A/I/O/T)"),
    field(|load| Value::Number(load.cluster.node_processors.unwrap_or(load.cluster.processors)))
        .queue("c", "CPUs", "CPUS"),
    field(|load| load.cluster.node_memory.or(load.cluster.memory).map_or(Value::Null, Value::Number))
        .queue("m", "Memory", "MEMORY"),
    field(gpus_of_node).queue("G", "Gres", "GRES"),
    field(features).queue("f", "Features", "AVAIL_FEATURES"),
];

#[derive(clap::Args)]
#[command(disable_help_flag = true)]
pub(in crate::cli) struct Arguments {
    /// Only these clusters, or those with these features
    #[arg(short, long, value_name = "NAMES")]
    partition: Option<String>,
    /// The same as --partition
    #[arg(short = 'M', long, alias = "cluster", value_name = "NAMES")]
    clusters: Option<String>,
    /// The columns by letters, like "%P %C"
    #[arg(short = 'o', long, allow_hyphen_values = true)]
    format: Option<String>,
    /// The columns by names, like Partition,CPUsState:30
    #[arg(short = 'O', long = "Format", conflicts_with = "format", value_name = "FORMAT")]
    named_format: Option<String>,
    /// Leave out the header
    #[arg(short = 'h', long)]
    noheader: bool,
    /// Show all clusters, as is the default
    #[arg(short, long)]
    all: bool,
    /// Show one line for each cluster, as is the default
    #[arg(short, long)]
    summarize: bool,
    /// Print help
    #[arg(long, action = ArgAction::Help)]
    help: (),
    #[command(flatten)]
    common: Common,
}

/// How a cluster's processors are used.
pub(super) struct Load {
    cluster: Cluster,
    /// The processors that anybody's jobs hold.
    allocated: u64,
    /// The processors that are down, drained or reserved.
    unusable: u64,
}

/// A running job or a reservation.
#[derive(Deserialize)]
struct Booking {
    id: String,
    cluster: String,
    processors: u64,
}

pub(super) fn run(arguments: &Arguments) -> Result {
    let service = arguments.common.connect()?;
    let lists: Vec<_> = [&arguments.partition, &arguments.clusters].into_iter().flatten().cloned().collect();
    let clusters = Clusters::of(&service)?.named_by_each(&lists)?.0;
    let width = clusters.iter().map(|cluster| cluster.name.chars().count()).fold("PARTITION".len(), usize::max);
    let letters = arguments.format.as_deref().unwrap_or(USUAL_FORMAT).replace("%#P", &format!("%{width}P"));
    let layout = match &arguments.named_format {
        Some(names) => Layout::of_names(names, FIELDS)?,
        None => Layout::of_letters(&letters, FIELDS)?,
    };
    Ok(layout.print(&loads(clusters, &service)?, &Style::new(Dialect::Squeue, None)?, !arguments.noheader)?)
}

fn loads(clusters: Vec<Cluster>, service: &Service) -> Result<Vec<Load>> {
    let now = Moment::now();
    let running: Vec<Booking> = service.list("jobs?limit=5000&state=running&forecast=none")?;
    let reserved: Vec<Booking> =
        service.list(&format!("calendar?limit=10000&state=reserved&from={now}&to={}", Moment(now.0 + 1)))?;
    // A dispatcher reserves what others' jobs hold, and what those in line will need.
    let is_mirrored =
        |booking: &Booking, kind| booking.id.strip_prefix(MIRROR_PREFIX).is_some_and(|id| id.starts_with(kind));
    let (others_jobs, mut unusable): (Vec<_>, _) =
        reserved.into_iter().partition(|booking| is_mirrored(booking, "job:"));
    unusable.retain(|booking| !is_mirrored(booking, "pending"));

    let load = |cluster: Cluster| {
        let sum = |bookings: &[Booking]| -> u64 {
            bookings.iter().filter(|booking| booking.cluster == cluster.name).map(|booking| booking.processors).sum()
        };
        let allocated = (sum(&running) + sum(&others_jobs)).min(cluster.processors);
        let rest = cluster.processors - allocated;
        let unusable = if availability(&cluster) == "up" { sum(&unusable).min(rest) } else { rest };
        Load { cluster, allocated, unusable }
    };
    Ok(clusters.into_iter().map(load).collect())
}

const fn field(value: fn(&Load) -> Value) -> Field<Load> {
    Field::new(value)
}

fn availability(cluster: &Cluster) -> &'static str {
    match (cluster.online, cluster.drained) {
        (false, _) => "down",
        (true, true) => "drain",
        (true, false) => "up",
    }
}

fn idle(load: &Load) -> u64 {
    load.cluster.processors - load.allocated - load.unusable
}

/// The cluster's state in Slurm's words, short and long.
fn state(load: &Load) -> (&'static str, &'static str) {
    match (availability(&load.cluster), load.allocated, idle(load)) {
        ("down", ..) => ("down", "down"),
        ("drain", ..) => ("drain", "drained"),
        (_, 0, 0) => ("resv", "reserved"),
        (_, 0, _) => ("idle", "idle"),
        (_, _, 0) => ("alloc", "allocated"),
        _ => ("mix", "mixed"),
    }
}

fn use_of_processors(load: &Load) -> Value {
    format!("{}/{}/{}/{}", load.allocated, idle(load), load.unusable, load.cluster.processors).into()
}

fn gpus_of_node(Load { cluster, .. }: &Load) -> Value {
    let gpus = cluster.node_gpus.unwrap_or(cluster.gpus);
    (gpus > 0).then(|| format!("gpu:{gpus}")).into()
}

fn features(load: &Load) -> Value {
    Some(load.cluster.features.join(",")).filter(|list| !list.is_empty()).into()
}
