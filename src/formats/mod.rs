//! Job files in, schedules out, and the values that both are made of.

mod amounts;
pub(crate) mod duration;
mod features;
pub(crate) mod hostlist;
pub(crate) mod input;
mod metadata;
mod moment;
mod name;
mod number;
pub(crate) mod output;
mod request;
mod single_job;

pub(crate) use amounts::{Gpus, Memory};
pub(crate) use features::{Features, Preference};
pub(crate) use metadata::Metadata;
pub(crate) use moment::Moment;
pub(crate) use number::DecimalMark;
pub(crate) use request::{ClusterRequest, JobRequest, JsonError, Processors, Seconds, Validity, parse_json};
pub(crate) use single_job::{
    ArrayIndices, Command, Environment, JOB_NUMBERS, JobScript, Layout, MAX_ARRAY_SIZE, MAX_LOG_BYTES, MAX_PATH_BYTES,
    MAX_SCRIPT_BYTES, RunOptions, SingleJob, SingleJobRequest, WarningSignal, signal_number,
};
