//! `stripsched sacct`

use jiff::ZonedDateTime;

use super::field::Lookup;
use super::filters::Filters;
use super::job_fields::FIELDS;
use super::job_ids::JobIds;
use super::layout::Layout;
use super::lookups::look_up_array_outcomes;
use super::rows::{Row, rows};
use super::selection::Selection;
use super::states::JobState;
use super::times::{self, Tense};
use super::value::{Dialect, Style};
use super::{Common, variable};
use crate::cli::jobs::Result;
use crate::cli::jobs::service::Service;
use crate::cli::print;
use crate::client::Job;
use crate::formats::Moment;

const USUAL_FORMAT: &str = "JobID,JobName,Partition,Account,AllocCPUS,State,ExitCode";
const BRIEF_FORMAT: &str = "JobID,State,ExitCode";
const LONG_FORMAT: &str = "JobID,JobIDRaw,JobName,Partition,MaxVMSize,MaxVMSizeNode,MaxVMSizeTask,AveVMSize,MaxRSS,\
    MaxRSSNode,MaxRSSTask,AveRSS,MaxPages,MaxPagesNode,MaxPagesTask,AvePages,MinCPU,MinCPUNode,MinCPUTask,AveCPU,\
    NTasks,AllocCPUS,Elapsed,State,ExitCode,AveCPUFreq,ReqCPUFreqMin,ReqCPUFreqMax,ReqCPUFreqGov,ReqMem,\
    ConsumedEnergy,MaxDiskRead,MaxDiskReadNode,MaxDiskReadTask,AveDiskRead,MaxDiskWrite,MaxDiskWriteNode,\
    MaxDiskWriteTask,AveDiskWrite,ReqTRES,AllocTRES,TRESUsageInAve,TRESUsageInMax,TRESUsageInMaxNode,\
    TRESUsageInMaxTask,TRESUsageInMin,TRESUsageInMinNode,TRESUsageInMinTask,TRESUsageInTot,TRESUsageOutMax,\
    TRESUsageOutMaxNode,TRESUsageOutMaxTask,TRESUsageOutAve,TRESUsageOutTot";

#[derive(clap::Args)]
#[command(mut_arg("states", |option| option.short('s')), mut_arg("partition", |option| option.short('r')))]
pub(in crate::cli) struct Arguments {
    /// Only these jobs, of any user and any day, like 67108864,67108870_3
    #[arg(short, long, alias = "job", value_name = "IDS")]
    jobs: Vec<JobIds>,
    /// Show all users' jobs [default: yours]
    #[arg(short, long)]
    allusers: bool,
    /// Leave out the jobs that ended before this, like now-7days or 2030-01-20 [default: midnight]
    #[arg(short = 'S', long, value_parser = past_moment, value_name = "TIME")]
    starttime: Option<Moment>,
    /// Leave out the jobs that were submitted after this
    #[arg(short = 'E', long, value_parser = past_moment, value_name = "TIME")]
    endtime: Option<Moment>,
    #[command(flatten)]
    filters: Filters,
    /// The columns, like JobID,JobName%30,State
    #[arg(short = 'o', long, alias = "fields", value_name = "FIELDS")]
    format: Vec<String>,
    /// List the fields
    #[arg(short = 'e', long)]
    helpformat: bool,
    /// Show only the state and the exit code
    #[arg(short, long)]
    brief: bool,
    /// Show many fields
    #[arg(short, long)]
    long: bool,
    /// Put the delimiter after each field, and cut none
    #[arg(short, long, overrides_with = "parsable2")]
    parsable: bool,
    /// Put the delimiter between the fields, and cut none
    #[arg(short = 'P', long)]
    parsable2: bool,
    /// For --parsable and --parsable2
    #[arg(long, default_value = "|", allow_hyphen_values = true, value_name = "TEXT")]
    delimiter: String,
    /// Leave out the header
    #[arg(short, long)]
    noheader: bool,
    /// Show memory in K, M, G, T or P
    #[arg(long, value_name = "UNIT")]
    units: Option<char>,
    /// Show memory in MiB
    #[arg(long)]
    noconvert: bool,
    /// Give each pending element of an array its own line
    #[arg(long)]
    array: bool,
    /// Show no steps, as is always so
    #[arg(short = 'X', long)]
    allocations: bool,
    /// Show all clusters' jobs, as is the default
    #[arg(short = 'L', long)]
    allclusters: bool,
    #[command(flatten)]
    common: Common,
}

fn past_moment(text: &str) -> std::result::Result<Moment, String> {
    times::moment(text, Tense::Past, &ZonedDateTime::now())
}

pub(super) fn run(arguments: &Arguments) -> Result {
    if arguments.helpformat {
        let names: String = Layout::of_sacct("ALL", FIELDS)?.headings().map(|name| format!("{name}\n")).collect();
        return Ok(print(&names)?);
    }
    let layout = layout(arguments)?;
    let unit = arguments.units.or(arguments.noconvert.then_some('M'));
    let style = Style::new(Dialect::Sacct, unit.map(|unit| unit.to_ascii_uppercase()))?;
    // This machine's clock may be behind the service's, and `now` must not leave out the newest jobs.
    let end = arguments.endtime.filter(|end| end.0 + 1 < Moment::now().0);

    let service = arguments.common.connect()?;
    let selection = selection(arguments, &service)?;
    let mut jobs = selection.jobs(&service, JobState::of)?;
    jobs.retain(|job| is_within(job, selection.since, end, !selection.states.is_empty()));
    let mut rows = rows(jobs, JobState::of, selection.folds_arrays);
    if layout.fields().any(|field| field.depends_on(Lookup::ArrayOutcomes)) {
        look_up_array_outcomes(&mut rows, |array| selection.has_all_of(array), &service)?;
    }
    Ok(layout.print(&rows, &style, !arguments.noheader)?)
}

fn layout(arguments: &Arguments) -> std::result::Result<Layout<Row>, String> {
    let given = (!arguments.format.is_empty()).then(|| arguments.format.join(","));
    let by_option = arguments.long.then_some(LONG_FORMAT).or(arguments.brief.then_some(BRIEF_FORMAT));
    let list = given.or(by_option.map(String::from)).or(variable("SACCT_FORMAT"));
    let layout = Layout::of_sacct(list.as_deref().unwrap_or(USUAL_FORMAT), FIELDS)?;
    let is_delimited = arguments.parsable || arguments.parsable2;
    Ok(if is_delimited { layout.delimited(&arguments.delimiter, arguments.parsable) } else { layout })
}

fn selection(arguments: &Arguments, service: &Service) -> Result<Selection> {
    let mut selection = arguments.filters.selection(service)?;
    selection.ids = JobIds::joined(&arguments.jobs);
    selection.since = arguments.starttime;
    selection.folds_arrays = !arguments.array;
    if selection.ids.is_empty() {
        selection.since.get_or_insert(past_moment("midnight")?);
    }
    if arguments.allusers {
        selection.owners.clear();
    } else if selection.ids.is_empty() && !arguments.filters.names_users() {
        selection.owners.extend(service.me()?.owner);
    }
    if arguments.starttime.zip(arguments.endtime).is_some_and(|(start, end)| start > end) {
        return Err("--starttime is after --endtime".to_string().into());
    }
    Ok(selection)
}

/// A job that is chosen by the state that it ended in has to have ended within the times.
fn is_within(job: &Job, start: Option<Moment>, end: Option<Moment>, is_chosen_by_state: bool) -> bool {
    let ended_at = job.ended_at();
    let first_moment = if is_chosen_by_state { ended_at.or(job.submitted_at) } else { job.submitted_at };
    start.zip(ended_at).is_none_or(|(start, ended_at)| ended_at >= start)
        && end.zip(first_moment).is_none_or(|(end, first_moment)| first_moment <= end)
}
