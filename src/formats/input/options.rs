//! What a user can say about a job file.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::ColumnMap;
use super::header::mapping::KeptColumns;
use crate::formats::DecimalMark;

/// The format of a job file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema, clap::ValueEnum)]
#[serde(rename_all = "snake_case")]
#[value(rename_all = "snake_case")]
pub(crate) enum InputFormat {
    Json,
    Jsonl,
    Csv,
    Tsv,
    Swf,
    Sacct,
    Aligned,
    Xlsx,
    Squeue,
    SlurmJson,
    Pbs,
    Gwf,
    Batsim,
}

/// Which of a log's two run times becomes the duration.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, ToSchema, clap::ValueEnum)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Runtime {
    Actual,
    Requested,
}

/// How to read a job file.
#[derive(Clone, Debug, Default, Deserialize, utoipa::IntoParams, clap::Args)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(crate) struct ReadOptions {
    /// The file's format, where its content does not show it
    #[arg(id = "input_format", long = "input-format", env = "STRIPSCHED_INPUT_FORMAT", value_name = "FORMAT")]
    #[param(inline)]
    pub format: Option<InputFormat>,
    /// Which columns to read, by number or header: id=2,duration=10,processors=16
    #[arg(long, env = "STRIPSCHED_COLUMNS", value_parser = |text: &str| ColumnMap::try_from(text.to_owned()))]
    #[param(value_type = Option<String>)]
    pub columns: Option<ColumnMap>,
    /// Which columns to carry into each job's metadata: owner,command
    #[arg(long, env = "STRIPSCHED_KEEP", value_name = "COLUMNS", value_parser = |text: &str| KeptColumns::try_from(text.to_owned()))]
    #[param(value_type = Option<String>)]
    pub keep: Option<KeptColumns>,
    /// Which run time of a log to use; by default the actual one, if the file has it
    #[arg(long, env = "STRIPSCHED_RUNTIME")]
    #[param(inline)]
    pub runtime: Option<Runtime>,
    /// The decimal mark, for numbers such as 1,500 that have two readings
    #[arg(long, env = "STRIPSCHED_DECIMAL")]
    #[param(inline)]
    pub decimal: Option<DecimalMark>,
    /// Take the valid rows and report the others, instead of refusing the file
    #[arg(long, env = "STRIPSCHED_SKIP_INVALID", value_parser = clap::builder::BoolishValueParser::new())]
    #[serde(default)]
    pub skip_invalid: bool,
    /// Whether each job's history is read too, for a replay.
    #[arg(skip)]
    #[serde(skip)]
    pub with_history: bool,
}

impl ReadOptions {
    pub(super) fn kept(&self) -> &[String] {
        self.keep.as_ref().map_or(&[], |keep| &keep.0)
    }
}
