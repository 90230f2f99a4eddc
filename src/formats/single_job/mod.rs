//! A single job as users describe it.

mod array;
mod checking;
mod options;
mod script;
mod signal;

pub(super) use array::index_range;
pub(crate) use array::{ArrayIndices, MAX_ARRAY_SIZE};
pub(crate) use checking::{MAX_PATH_BYTES, SingleJob};
pub(crate) use options::{Layout, RunOptions};
pub(crate) use script::{Environment, JobScript, MAX_LOG_BYTES, MAX_SCRIPT_BYTES};
use serde::{Deserialize, Serialize};
pub(crate) use signal::{WarningSignal, signal_number};
use utoipa::ToSchema;

use super::{Features, Gpus, Memory, Metadata, Moment, Processors, Seconds};
use crate::name::Name;

/// Jobs' numbers lie above those of any Slurm outside a federation, and fit a signed 32-bit integer.
pub(crate) const JOB_NUMBERS: std::ops::Range<i64> = 1 << 26..1 << 31;

/// A job to be booked at once, or an array of them.
#[derive(Clone, Debug, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = NewSingleJob, example = json!({"id": "align-7", "processors": 4, "duration": "1h", "memory": "8G"}))]
pub(crate) struct SingleJobRequest {
    /// The job's id, which makes it safe to repeat the request. An id is generated if absent.
    pub id: Option<Name>,
    /// A name for people, and to cancel by. It need not be unique.
    pub name: Option<Name>,
    #[schema(inline)]
    pub processors: Processors,
    #[schema(inline)]
    pub duration: Seconds,
    /// The memory for the whole job.
    #[schema(inline)]
    pub memory: Option<Memory>,
    #[schema(inline)]
    pub gpus: Option<Gpus>,
    /// How many tasks share the processors equally. A command or script has one for each node by default.
    #[schema(inline)]
    pub tasks: Option<Processors>,
    /// How many nodes the job runs on. If absent, the cluster chooses how many nodes the tasks get.
    #[schema(inline)]
    pub nodes: Option<Processors>,
    #[schema(inline)]
    pub tasks_per_node: Option<Processors>,
    /// The memory on each node, instead of `memory`. As in Slurm, 0 is all that each node has.
    #[schema(inline)]
    pub memory_per_node: Option<Memory>,
    /// The GPUs on each node. Give at most one of `gpus`, `gpus_per_node` and `gpus_per_task`.
    #[schema(inline)]
    pub gpus_per_node: Option<Gpus>,
    #[schema(inline)]
    pub gpus_per_task: Option<Gpus>,
    /// Whether the job gets its nodes to itself. It is still booked only for what it asks for.
    pub exclusive: Option<bool>,
    /// Up to 16 features, all of which the job's cluster must have.
    #[schema(value_type = Option<Vec<String>>)]
    pub features: Option<Features>,
    /// The only clusters that the job may run on, in at most 2 KiB of names.
    #[schema(min_items = 1)]
    pub clusters: Option<Vec<Name>>,
    pub not_before: Option<Moment>,
    /// The share that the job counts against, so that middleware can act for its own users. A share gives no rights.
    /// The job of a `user` token has its owner's share.
    pub share: Option<Name>,
    /// A program and its arguments, for the dispatcher. Together with `directory`, they may take at most 16 KiB.
    #[schema(value_type = Option<Vec<String>>, min_items = 1)]
    pub command: Option<Command>,
    /// A script to run instead of `command`: a text that starts with `#!`, of at most 256 KiB.
    pub script: Option<String>,
    /// The script's arguments, in at most 64 KiB.
    pub arguments: Option<Vec<String>>,
    /// The job's environment variables, in at most 256 KiB. They take the place of the dispatcher's.
    #[schema(value_type = Option<std::collections::BTreeMap<String, String>>)]
    pub environment: Option<Environment>,
    /// Whether the job keeps the dispatcher's variables, so that `environment` adds to them.
    pub inherit_environment: Option<bool>,
    /// Where the command or script runs.
    #[schema(min_length = 1)]
    pub directory: Option<String>,
    /// The path for the job's standard output. It takes Slurm's patterns, in which `%j` is the job's `number`.
    #[schema(min_length = 1, max_length = 4096)]
    pub stdout: Option<String>,
    /// The path for the job's standard error. If absent, it is the same as `stdout`.
    #[schema(min_length = 1, max_length = 4096)]
    pub stderr: Option<String>,
    /// Whether the job appends to the files `stdout` and `stderr`, so that what they hold already is kept.
    pub append: Option<bool>,
    /// A signal that the job is sent before the end of its duration, written as for Slurm.
    #[schema(example = "B:USR1@90")]
    pub signal: Option<String>,
    /// The indices of an array, up to 50,000, as Slurm writes them. Each index gets a job with the id `ID_INDEX`.
    #[schema(example = "1-9:2%2")]
    pub array: Option<String>,
    /// The ids of jobs or arrays that must first succeed.
    pub after_ok: Option<Vec<Name>>,
    /// The ids of jobs or arrays that must first end without success.
    pub after_not_ok: Option<Vec<Name>>,
    /// The ids of jobs or arrays that must first end, with any outcome.
    pub after_any: Option<Vec<Name>>,
    /// Whether the job is held. A held job is not booked until it is released.
    pub held: Option<bool>,
    /// How often the job may be run again after a node's failure or a preemption.
    #[schema(maximum = 100)]
    pub retries: Option<u32>,
    /// Any JSON object, which comes back with the job.
    pub metadata: Option<Metadata>,
    /// The time of the submission; now if absent.
    pub at: Option<Moment>,
}

/// A program and its arguments. No shell reads them.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Command(Vec<String>);

impl Command {
    /// The arguments' length, with one byte between them so that empty ones count too.
    pub fn bytes(&self) -> usize {
        self.0.iter().map(|argument| argument.len() + 1).sum::<usize>().saturating_sub(1)
    }
}
