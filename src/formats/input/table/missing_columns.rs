//! Why no row passed for a header: what was found, what is missing, and what would help.

use super::columns::{find_processors, find_time};
use super::split::{SplitLine, split_lines};
use crate::formats::input::header::Header;
use crate::formats::input::header::mapping::ColumnMap;
use crate::formats::input::header::vocabulary::{Field, SACCT_COMMAND, SINFO_COMMAND, SQUEUE_COMMAND, Tool};
use crate::formats::input::options::{ReadOptions, Runtime};
use crate::formats::input::text::Head;
use crate::name::quote;

const LISTED_COLUMNS: usize = 20;
const BY_NUMBER: &str = "columns=id=1,processors=2,duration=3";

/// One of the two things that a table needs.
struct Required {
    name: &'static str,
    /// The title of the column that has it, if there is one.
    found: Option<String>,
    remedy: String,
}

pub(super) fn of_jobs(head: &Head, options: &ReadOptions) -> String {
    let Some((row, header)) = likeliest_header(head) else { return no_table(head) };
    let map = options.columns.clone().unwrap_or_default();
    if let Some(name) = map.missing_from(&header) {
        return format!("no header has the column {} that columns names; {}", quote(name), listing(&row));
    }
    if matches!(find_processors(&Header::default(), &map), Ok(Some(_))) && map.has(Field::ActualTime) {
        return format!("no row has numbers in the columns given; {}", listing(&row));
    }
    let (processors, time) = (required_processors(&header, &map), required_time(&header, &map, options.runtime));
    let advice = match header.signature {
        Some(Tool::Squeue) => format!(". From squeue, use {SQUEUE_COMMAND}"),
        Some(Tool::Sinfo) => ". This looks like a list of clusters".into(),
        Some(Tool::Nextflow) => ". In Nextflow, add cpus to trace.fields".into(),
        _ if header.cells.iter().any(|cell| cell == "JobID") => format!(". From sacct, use {SACCT_COMMAND}"),
        _ => String::new(),
    };
    let neither =
        format!("name the columns in the first line (such as cpus and runtime), or map them as in {BY_NUMBER}");
    explain(&row, [processors, time], &neither) + &advice
}

pub(super) fn of_clusters(head: &Head) -> String {
    let Some((row, header)) = likeliest_header(head) else { return no_table(head) };
    let found = header.first(Field::ClusterName).map(|column| header.title(column.index));
    let name = Required { name: "the cluster", found, remedy: "add a column called name".into() };
    let remedy = "add a column called processors, or nodes and cores_per_node".into();
    let processors = Required { remedy, ..required_processors(&header, &ColumnMap::default()) };
    let advice = (header.signature == Some(Tool::Sinfo)).then(|| format!(". From sinfo, use {SINFO_COMMAND}"));
    explain(&row, [name, processors], "start the file with the line name,processors") + &advice.unwrap_or_default()
}

fn explain(row: &SplitLine, [first, second]: [Required; 2], remedy_for_both: &str) -> String {
    let (has, found, missing) = match (&first.found, &second.found) {
        (Some(found), _) => (&first, found, &second),
        (None, Some(found)) => (&second, found, &first),
        (None, None) => {
            return format!("no header names {} or {}: {}; {remedy_for_both}", first.name, second.name, listing(row));
        }
    };
    format!(
        "no header names {}: {}, with {} in {}; {}",
        missing.name,
        listing(row),
        has.name,
        quote(found),
        missing.remedy
    )
}

fn required_processors(header: &Header, map: &ColumnMap) -> Required {
    let found = find_processors(header, map).unwrap_or_default().map(|product| product.title(header));
    let remedy = match (header.first(Field::Nodes), header.first(Field::ProcessorsPerNode)) {
        (Some(_), None) => "nodes are not enough, so add a column such as NCPUS, processors or cores_per_node",
        (None, Some(_)) => "those of one node are not enough, so add a column called nodes",
        _ => "add a column such as NCPUS, cpus or processors",
    };
    Required {
        name: "the processors",
        found,
        remedy: format!("{remedy}, or choose one with columns=processors=HEADER"),
    }
}

fn required_time(header: &Header, map: &ColumnMap, wanted: Option<Runtime>) -> Required {
    let find = |runtime| find_time(header, map, runtime).unwrap_or_default().map(|time| time.title(header));
    let (actual, requested) = (find(Runtime::Actual), find(Runtime::Requested));
    let (name, examples, found, other) = match wanted {
        Some(Runtime::Requested) => ("a requested time", "Timelimit or walltime", requested, actual),
        Some(Runtime::Actual) => {
            ("an actual run time", "Elapsed or duration (or both start and end)", actual, requested)
        }
        None => ("a run time", "Elapsed, duration or walltime (or both start and end)", actual.or(requested), None),
    };
    let mapped = map.first(header, Field::ActualTime).filter(|_| map.has(Field::ActualTime));
    let remedy = match other {
        Some(title) => format!("add a column such as {examples}, or leave runtime out to read {}", quote(&title)),
        None => format!("add a column such as {examples}, or choose one with columns=duration=HEADER"),
    };
    Required { name, found: mapped.map(|column| header.title(column.index)).or(found), remedy }
}

/// The row with the most known names, or else the first that is split at all.
fn likeliest_header(head: &Head) -> Option<(SplitLine, Header)> {
    let rows = split_lines(head).map(|row| (Header::new(&row.cells), row));
    let best = rows.min_by_key(|(header, row)| (usize::MAX - header.known_columns(), row.is_comment));
    best.map(|(header, row)| (row, header))
}

fn listing(row: &SplitLine) -> String {
    let cells: Vec<_> = row.cells.iter().take(LISTED_COLUMNS).map(|cell| quote(cell)).collect();
    let more = if row.cells.len() > LISTED_COLUMNS { " and more" } else { "" };
    format!("line {} has {}{more}", row.line, cells.join(", "))
}

fn no_table(head: &Head) -> String {
    let (line, text) =
        (head.first_line..).zip(head.text.lines()).find(|(_, text)| !text.trim().is_empty()).unwrap_or((1, ""));
    format!("no line has more than one cell; line {line} is {}. Separate cells with , ; | tabs or spaces", quote(text))
}
