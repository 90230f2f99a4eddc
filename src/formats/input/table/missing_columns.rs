//! Why no row passed for a header: what was found, what is missing, and what would help.

use super::columns::{find_processors, find_time};
use super::split_lines;
use crate::formats::input::header::vocabulary::{SACCT_COMMAND, SINFO_COMMAND, SQUEUE_COMMAND};
use crate::formats::input::{ColumnMap, Field, Head, Header, ReadError, Runtime, Tool, mention_markup};
use crate::name::quote;

const LISTED_COLUMNS: usize = 20;

pub(super) fn of_jobs(head: &Head, map: &ColumnMap, wanted: Option<Runtime>) -> ReadError {
    let Some((listing, header)) = likeliest_header(head) else { return no_table(head) };
    if let Some(name) = map.missing_from(&header) {
        return ReadError::Unclear(format!("no header has the column {} that columns names; {listing}", quote(name)));
    }
    if matches!(find_processors(&Header::default(), map), Ok(Some(_))) && map.has(Field::ActualTime) {
        return ReadError::Unclear(format!("no row has numbers in the columns given; {listing}"));
    }
    let find = |runtime| find_time(&header, map, runtime).unwrap_or_default().map(|time| time.title(&header));
    let mapped = map.first(&header, Field::ActualTime).filter(|_| map.has(Field::ActualTime));
    let any_time = || find(Runtime::Actual).or_else(|| find(Runtime::Requested));
    let time = mapped.map(|column| header.title(column.index)).or_else(|| wanted.map_or_else(any_time, find));
    let (kind, examples) = match wanted {
        Some(Runtime::Requested) => ("a requested time", "Timelimit or walltime"),
        Some(Runtime::Actual) => ("an actual run time", "Elapsed or duration (or both start and end)"),
        None => ("a run time", "Elapsed, duration or walltime (or both start and end)"),
    };
    let processors = processors_title(&header, map);
    let remedy = match (&processors, &time, any_time()) {
        (None, None, _) => "name them in the first line (such as cpus and runtime), or map them as in \
            columns=id=1,processors=2,duration=3"
            .into(),
        (None, ..) => format!("{}, or choose one with columns=processors=HEADER", processors_remedy(&header)),
        (.., Some(other)) => format!("add a column such as {examples}, or leave runtime out to read {}", quote(&other)),
        _ => format!("add a column such as {examples}, or choose one with columns=duration=HEADER"),
    };
    let advice = match header.signature {
        Some(Tool::Squeue) => format!(". From squeue, use {SQUEUE_COMMAND}"),
        Some(Tool::Sinfo) => ". This looks like a list of clusters".into(),
        Some(Tool::Nextflow) => ". In Nextflow, add cpus to trace.fields".into(),
        _ if header.cells.iter().any(|cell| cell == "JobID") => format!(". From sacct, use {SACCT_COMMAND}"),
        _ => String::new(),
    };
    explain(&listing, [("the processors", processors), (kind, time)], &(remedy + &advice))
}

pub(super) fn of_clusters(head: &Head) -> ReadError {
    let Some((listing, header)) = likeliest_header(head) else { return no_table(head) };
    let name = header.first(Field::ClusterName).map(|column| header.title(column.index));
    let remedy = if name.is_some() { processors_remedy(&header) } else { "start with a header like name,processors" };
    let advice = (header.signature == Some(Tool::Sinfo)).then(|| format!(". From sinfo, use {SINFO_COMMAND}"));
    let needed = [("the cluster", name), ("the processors", processors_title(&header, &ColumnMap::default()))];
    explain(&listing, needed, &format!("{remedy}{}", advice.unwrap_or_default()))
}

/// `needed` has the two things that a table needs, each with the title of its column if there is one.
fn explain(listing: &str, needed: [(&str, Option<String>); 2], remedy: &str) -> ReadError {
    let missing: Vec<_> = needed.iter().filter(|(_, title)| title.is_none()).map(|&(what, _)| what).collect();
    let found = needed.iter().find_map(|(what, title)| Some(format!(", with {what} in {}", quote(title.as_ref()?))));
    let (missing, found) = (missing.join(" or "), found.unwrap_or_default());
    ReadError::Unclear(format!("no header names {missing}: {listing}{found}; {remedy}"))
}

fn processors_title(header: &Header, map: &ColumnMap) -> Option<String> {
    find_processors(header, map).unwrap_or_default().map(|product| product.title(header))
}

fn processors_remedy(header: &Header) -> &'static str {
    match (header.first(Field::Nodes), header.first(Field::ProcessorsPerNode)) {
        (Some(_), None) => "nodes are not enough, so add a column such as NCPUS, processors or cores_per_node",
        (None, Some(_)) => "those of one node are not enough, so add a column called nodes",
        _ => "add a column such as NCPUS, cpus or processors",
    }
}

/// The row with the most known names, or else the first that is split at all: its cells in words, and as a header.
fn likeliest_header(head: &Head) -> Option<(String, Header)> {
    let rows = split_lines(head).map(|row| (Header::new(&row.cells), row));
    let (header, row) = rows.min_by_key(|(header, row)| (usize::MAX - header.known.len(), row.is_comment))?;
    let cells: Vec<_> = row.cells.iter().take(LISTED_COLUMNS).map(|cell| quote(cell)).collect();
    let more = if row.cells.len() > LISTED_COLUMNS { " and more" } else { "" };
    let mut listing = format!("line {} has {}{more}", row.line, cells.join(", "));
    mention_markup(&mut listing, &head.text);
    Some((listing, header))
}

fn no_table(head: &Head) -> ReadError {
    let (line, text) = head.filled_lines().next().unwrap_or((1, ""));
    let remedy = "Separate cells with , ; | tabs or spaces";
    ReadError::Unclear(format!("no line has more than one cell; line {line} is {}. {remedy}", quote(text)))
}
