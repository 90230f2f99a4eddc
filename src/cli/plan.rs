//! `stripsched plan`: the service's scheduling, from files to a file.

use std::fs::File;
use std::io::{self, BufWriter};
use std::path::{Path, PathBuf};

use clap::ValueEnum;
use clap::builder::BoolishValueParser;

use super::progress::with_bar;
use super::reading::{self, open, with_remedy};
use super::{Context, Result, print, printed, summary};
use crate::formats::input::{self, ReadError, ReadOptions};
use crate::formats::output::{OutputFormat, Schedule, View};
use crate::intake::{Rejection, assign_offline, distinct_clusters};
use crate::name::Name;
use crate::scheduling::{Cancelled, Control, Effort, Grid, Options, Packer, Policy, Stage};

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// The jobs, in any format that import takes; - for standard input
    #[arg(env = "STRIPSCHED_JOBS")]
    jobs: PathBuf,
    /// The clusters: CSV with the columns name and processors, or JSON
    #[arg(long, env = "STRIPSCHED_CLUSTERS", value_name = "FILE")]
    clusters: PathBuf,
    /// How jobs get their clusters
    #[arg(long, env = "STRIPSCHED_POLICY", value_enum, default_value_t)]
    policy: Policy,
    /// How each cluster is packed [default: bld, or arrival under the policy earliest]
    #[arg(long, env = "STRIPSCHED_PACKER", value_enum)]
    packer: Option<Packer>,
    /// Let jobs change cluster once all are known
    #[arg(long, env = "STRIPSCHED_REASSIGN", value_parser = BoolishValueParser::new())]
    reassign: bool,
    /// Scales the work of the packer best, from 0 to 100
    #[arg(long, env = "STRIPSCHED_EFFORT", default_value = "1", value_parser = effort)]
    effort: Effort,
    /// Add the makespan under each policy and packer to the summary
    #[arg(long, env = "STRIPSCHED_COMPARE", value_parser = BoolishValueParser::new())]
    compare: bool,
    /// Write the schedule here, in the format that the name ends in
    #[arg(long, short, env = "STRIPSCHED_OUTPUT", value_name = "FILE")]
    output: Option<PathBuf>,
    /// The schedule's format. Without --output it goes to standard output, and the summary to standard error
    #[arg(long, env = "STRIPSCHED_FORMAT")]
    format: Option<OutputFormat>,
    #[command(flatten, next_help_heading = "Reading the jobs")]
    reading: ReadOptions,
}

fn effort(text: &str) -> Result<Effort> {
    Ok(text.parse().unwrap_or(f64::NAN).try_into()?)
}

pub(super) fn run(arguments: &Arguments) -> Result {
    let format = output_format(arguments)?;
    spare_the_input(arguments)?;
    let (schedule, summary) = with_bar(|control| schedule(arguments, control))?;
    match (format, &arguments.output) {
        (Some(format), Some(path)) => {
            let written =
                File::create(path).and_then(|file| format.write(&schedule, &View::default(), BufWriter::new(file)));
            written.context(format!("cannot write {}", path.display()))?;
            print(&summary)
        }
        (Some(format), None) => {
            eprint!("{summary}");
            printed(format.write(&schedule, &View::default(), BufWriter::new(io::stdout().lock())))
        }
        (None, _) => print(&summary),
    }
}

fn output_format(arguments: &Arguments) -> Result<Option<OutputFormat>> {
    let (None, Some(path)) = (arguments.format, &arguments.output) else { return Ok(arguments.format) };
    let format = OutputFormat::from_str(&path.extension().unwrap_or_default().to_string_lossy(), true);
    format.map(Some).map_err(|_| format!("{} does not end in .json, .csv or .svg; give --format", path.display()))
}

fn spare_the_input(Arguments { jobs, clusters, output, .. }: &Arguments) -> Result {
    let Some(output) = output.as_ref().and_then(|path| path.canonicalize().ok()) else { return Ok(()) };
    let is_output = |input: &&PathBuf| input.canonicalize().is_ok_and(|input| input == output && input.is_file());
    match [jobs, clusters].into_iter().find(is_output) {
        Some(input) => Err(format!("the schedule would overwrite {}; give another --output", input.display())),
        None => Ok(()),
    }
}

fn schedule(arguments: &Arguments, control: &Control) -> Result<(Schedule, String)> {
    control.begin(Stage::Reading, 1);
    let grid = read_grid(&arguments.clusters)?;
    let path = arguments.jobs.display();
    let file = input::read_jobs(open(&arguments.jobs).context(&path)?, &arguments.reading);
    let file = file.map_err(with_remedy).context(&path)?;

    let batch = Name::trusted("plan");
    let assigned = assign_offline(batch.clone(), grid, arguments.policy, &file, control);
    let (problem, labels, report) = assigned.map_err(|Explained(message)| message).context(&path)?;
    drop(file);

    let packer = arguments.packer.or(arguments.policy.packer()).unwrap_or_default();
    let options = Options::new(packer).reassign(arguments.reassign).effort(arguments.effort);
    let plan = problem.solve(options, control).context("cannot plan")?;
    let schedule = Schedule::new(batch, problem, labels, options, plan);
    let mut text = reading::summary(&report, "jobs") + &summary::of_schedule(&schedule);
    if arguments.compare {
        text += &summary::of_comparison(&schedule.problem.compare(control).context("cannot compare")?);
    }
    Ok((schedule, text))
}

/// Why a file's jobs were not taken, in terms of flags.
struct Explained(String);

impl From<Rejection> for Explained {
    fn from(rejection: Rejection) -> Self {
        Self(match rejection {
            Rejection::File(error) => with_remedy(error),
            Rejection::JobsExist(rows) => with_remedy(ReadError::InvalidRows(rows)),
            other => other.to_string(),
        })
    }
}

impl From<Cancelled> for Explained {
    fn from(cancelled: Cancelled) -> Self {
        Self(cancelled.to_string())
    }
}

pub(super) fn read_grid(path: &Path) -> Result<Grid> {
    let file = reading::clusters(path).context(path.display())?;
    let clusters = distinct_clusters(&file.clusters, &[]).context(path.display())?;
    if clusters.is_empty() { Err(format!("{}: it lists no clusters", path.display())) } else { Ok(Grid::new(clusters)) }
}
