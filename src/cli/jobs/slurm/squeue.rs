//! `stripsched squeue`

use std::cmp::Ordering;

use clap::ArgAction;
use jiff::ZonedDateTime;

use super::field::{Field, Lookup, by_letter};
use super::filters::{Filters, as_in_squeue};
use super::job_fields::FIELDS;
use super::job_ids::{JobId, JobIds};
use super::layout::Layout;
use super::lookups::look_up_dependencies;
use super::rows::{Row, rows};
use super::selection::Selection;
use super::states::{JobState, NOT_ENDED, PENDING};
use super::value::{Dialect, Style};
use super::{Common, unknown_job, variable};
use crate::cli::jobs::Result;
use crate::cli::jobs::service::Service;
use crate::cli::print;
use crate::formats::Moment;
use crate::scheduling::Time;

/// How long an ended job is listed, unless it is asked for by its number.
pub(super) const MIN_JOB_AGE: Time = 86_400;
/// How long a plain `squeue -j` still knows an ended job. It is Slurm's default `MinJobAge`.
const KNOWN_AFTER_END: Time = 300;
const USUAL_FORMAT: &str = "%.18i %.9P %.8j %.8u %.2t %.10M %.6D %R";
const LONG_FORMAT: &str = "%.18i %.9P %.8j %.8u %.8T %.10M %.9l %.6D %R";
const START_FORMAT: &str = "%.18i %.9P %.8j %.8u %.2t %.19S %.6D %20Y %R";

#[derive(clap::Args)]
#[command(disable_help_flag = true, mut_args = as_in_squeue)]
pub(in crate::cli) struct Arguments {
    /// Only these jobs, like 67108864,67108870_3
    #[arg(short, long, alias = "job", value_name = "IDS")]
    jobs: Option<JobIds>,
    #[command(flatten)]
    filters: Filters,
    /// The columns by letters, like "%.18i %j"
    #[arg(short = 'o', long, allow_hyphen_values = true)]
    format: Option<String>,
    /// The columns by names, like JobID,Name:30
    #[arg(short = 'O', long = "Format", conflicts_with = "format", value_name = "FORMAT")]
    named_format: Option<String>,
    /// Show the time limit too
    #[arg(short, long)]
    long: bool,
    /// Show when pending jobs are expected to start
    #[arg(long)]
    start: bool,
    /// The fields to sort by, like P,-i
    #[arg(short = 'S', long, allow_hyphen_values = true, value_name = "LETTERS")]
    sort: Option<String>,
    /// Give each pending element of an array its own line
    #[arg(short = 'r', long)]
    array: bool,
    /// Leave out the header
    #[arg(short = 'h', long)]
    noheader: bool,
    /// Show memory in MiB
    #[arg(long)]
    noconvert: bool,
    /// Show all clusters' jobs, as is the default
    #[arg(short, long)]
    all: bool,
    /// Print help
    #[arg(long, action = ArgAction::Help)]
    help: (),
    #[command(flatten)]
    common: Common,
}

struct SortKey {
    field: &'static Field<Row>,
    is_descending: bool,
}

pub(super) fn run(arguments: &Arguments) -> Result {
    let layout = layout(arguments)?;
    let keys = sort_keys(arguments.sort.as_deref().unwrap_or(if arguments.start { "S" } else { "P,t,-p" }))?;
    let style = Style::new(Dialect::Squeue, arguments.noconvert.then_some('M'))?;
    let needs = |lookup| layout.fields().chain(keys.iter().map(|key| key.field)).any(|field| field.depends_on(lookup));

    let service = arguments.common.connect()?;
    let selection =
        Selection { needs_expected_starts: needs(Lookup::ExpectedStarts), ..selection(arguments, &service)? };
    let mut rows = rows(selection.jobs(&service, JobState::in_queue)?, JobState::in_queue, selection.folds_arrays);
    if rows.is_empty() {
        check_that_a_lone_job_is_known(selection, &service)?;
    }
    if needs(Lookup::Dependencies) {
        look_up_dependencies(&mut rows, &service)?;
    }

    if arguments.long && !arguments.noheader {
        print(&format!("{}\n", ZonedDateTime::now().strftime("%a %b %d %H:%M:%S %Y")))?;
    }
    if !arguments.filters.clusters.is_empty() && !arguments.noheader {
        print(&format!("CLUSTER: {}\n", arguments.filters.clusters.join(",")))?;
    }
    Ok(layout.print(&sorted(rows, &keys), &style, !arguments.noheader)?)
}

fn layout(arguments: &Arguments) -> std::result::Result<Layout<Row>, String> {
    if let Some(names) = &arguments.named_format {
        return Layout::of_names(names, FIELDS);
    }
    let by_option = arguments.start.then_some(START_FORMAT).or(arguments.long.then_some(LONG_FORMAT));
    let letters = arguments.format.clone().or(by_option.map(String::from)).or(variable("SQUEUE_FORMAT"));
    match (letters, variable("SQUEUE_FORMAT2")) {
        (Some(letters), _) => Layout::of_letters(&letters, FIELDS),
        (None, Some(names)) => Layout::of_names(&names, FIELDS),
        (None, None) => Layout::of_letters(USUAL_FORMAT, FIELDS),
    }
}

fn selection(arguments: &Arguments, service: &Service) -> Result<Selection> {
    let mut selection = arguments.filters.selection(service)?;
    selection.ids = JobIds::joined(arguments.jobs.as_slice());
    selection.folds_arrays = !arguments.array;
    if selection.states.is_empty() {
        selection.states = if arguments.start { vec![PENDING] } else { NOT_ENDED.into() };
    }
    if selection.ids.is_empty() {
        selection.since = Some(seconds_ago(MIN_JOB_AGE));
    }
    Ok(selection)
}

/// As in Slurm, an unknown job is an error only if it is the only one. Programs wait for that error to learn of a job's
/// end, so an ended job soon counts as unknown, unless ended ones are asked for.
fn check_that_a_lone_job_is_known(Selection { ids, states, .. }: Selection, service: &Service) -> Result {
    let [JobId { number, .. }] = ids[..] else { return Ok(()) };
    let asks_for_ended = states.iter().any(|state| state.has_ended());
    let since = (!asks_for_ended).then(|| seconds_ago(KNOWN_AFTER_END));
    let in_any_state = Selection { ids, since, folds_arrays: true, ..Selection::default() };
    if in_any_state.jobs(service, JobState::in_queue)?.is_empty() { Err(unknown_job(number)) } else { Ok(()) }
}

fn seconds_ago(seconds: Time) -> Moment {
    Moment(Moment::now().0.saturating_sub(seconds))
}

fn sort_keys(list: &str) -> std::result::Result<Vec<SortKey>, String> {
    let mut keys = Vec::new();
    let mut is_descending = false;
    for letter in list.chars() {
        if !",+-".contains(letter) {
            keys.push(SortKey { field: by_letter(FIELDS, letter)?, is_descending });
        }
        is_descending = letter == '-';
    }
    Ok(keys)
}

/// Sorts the rows by the keys. Rows that are equal stay in their order.
fn sorted(rows: Vec<Row>, keys: &[SortKey]) -> Vec<Row> {
    // Rows are boxed, as a row is large and sorting moves it many times.
    let with_values = |row: Row| (keys.iter().map(|key| (key.field.value)(&row)).collect::<Vec<_>>(), Box::new(row));
    let mut rows: Vec<_> = rows.into_iter().map(with_values).collect();
    rows.sort_by(|(one, _), (other, _)| {
        let pairs = keys.iter().zip(one.iter().zip(other));
        let mut orders =
            pairs.map(|(key, (one, other))| if key.is_descending { other.cmp(one) } else { one.cmp(other) });
        orders.find(|order| order.is_ne()).unwrap_or(Ordering::Equal)
    });
    rows.into_iter().map(|(_, row)| *row).collect()
}
