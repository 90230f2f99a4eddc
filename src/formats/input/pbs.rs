//! The accounting logs of PBS and Torque: `03/01/2026 10:00:00;E;12.head;user=ann end=1772359200 …`.

use super::table::{JobTable, Section};
use super::{Entry, JobFile, Lines, ReadOptions, Result, Skip, in_field};
use crate::name::quote;

/// The cells that are made of each record: what the report calls them, and what a table would.
const CELLS: [(&str, &str); 4] = [
    ("id", "id"),
    ("ncpus, select, nodes or exec_host", "resources_used.ncpus"),
    ("resources_used.walltime", "resources_used.walltime"),
    ("Resource_List.walltime", "Resource_List.walltime"),
];

/// The attributes that a replay reads too, each with what a table would call it. The GPUs come after them.
const HISTORY: [(&str, &str); 6] = [
    ("qtime", "submit"),
    ("etime", "eligible"),
    ("start", "start"),
    ("user", "user"),
    ("Resource_List.mem", "Resource_List.mem"),
    ("Resource_List.pmem", "Resource_List.pmem"),
];
const GPUS: (&str, &str) = ("ngpus, select or nodes", "gpus");

type Counter = fn(&str) -> Option<u32>;

/// Versions and sites differ in which counts they write, and some count one node only, so the largest wins.
const PROCESSORS: [(&str, Counter); 7] = [
    ("resources_used.ncpus", count),
    ("total_execution_slots", count),
    ("Resource_List.ncpus", count),
    ("Resource_List.procs", count),
    ("Resource_List.select", in_chunks),
    ("Resource_List.nodes", in_chunks),
    ("exec_host", on_hosts),
];

pub(super) fn is_pbs(head: &str) -> bool {
    head.lines().any(|line| Record::parse(line).is_some_and(|record| !record.attributes.is_empty()))
}

pub(super) fn read(mut lines: Lines, options: &ReadOptions, file: &mut JobFile) -> Result {
    let columns = if options.with_history { [&CELLS[..], &HISTORY, &[GPUS]].concat() } else { CELLS.into() };
    let mut table = JobTable::of_records(&columns, options)?;
    while let Some((line, text)) = lines.next()? {
        match Record::parse(text) {
            None if text.trim().is_empty() || text.starts_with(['#', ';']) => {}
            None => file.add(line, Entry::Invalid(format!("{} is not DATE TIME;TYPE;ID;ATTRIBUTES", quote(text))))?,
            Some(record) if record.kind != "E" => file.add(line, Entry::Skipped(Skip::OtherRecord))?,
            // The array as a whole, whose tasks have records of their own.
            Some(record) if record.id.contains("[]") => file.add(line, Entry::Skipped(Skip::RepeatedPart))?,
            Some(record) => match record.processors() {
                Err(cause) => file.add(line, Entry::Invalid(cause))?,
                Ok(processors) => {
                    let (processors, used) = (processors.to_string(), record.run_time());
                    let mut cells = vec![record.id, &processors, &used, record.text("Resource_List.walltime")];
                    let gpus = options.with_history.then(|| record.gpus().to_string());
                    if let Some(gpus) = &gpus {
                        cells.extend(HISTORY.map(|(name, _)| record.text(name)));
                        cells.push(gpus);
                    }
                    cells.extend(options.kept().iter().map(|name| record.text(name)));
                    table.add(line, &cells, &Section::default(), file)?;
                }
            },
        }
    }
    table.finish(file);
    Ok(())
}

struct Record<'a> {
    kind: &'a str,
    id: &'a str,
    attributes: Vec<(&'a str, &'a str)>,
}

impl<'a> Record<'a> {
    fn parse(line: &'a str) -> Option<Self> {
        let mut parts = line.trim().splitn(4, ';');
        let (time, kind, id) = (parts.next()?, parts.next()?, parts.next()?);
        let pattern = time.bytes().map(|byte| if byte.is_ascii_digit() { b'0' } else { byte });
        let is_record = pattern.take(19).eq(*b"00/00/0000 00:00:00") && kind.len() == 1;
        is_record.then(|| Self { kind, id, attributes: attributes(parts.next().unwrap_or_default()) })
    }

    fn get(&self, name: &str) -> Option<&'a str> {
        self.attributes.iter().find(|(key, _)| key.eq_ignore_ascii_case(name)).map(|&(_, value)| value)
    }

    fn text(&self, name: &str) -> &'a str {
        self.get(name).unwrap_or_default()
    }

    /// The job's processors, or 0 for a job that never started.
    fn processors(&self) -> Result<u32, String> {
        let most = PROCESSORS.iter().filter_map(|(name, counter)| counter(self.get(name)?)).max();
        let missing = || "the record has no ncpus, procs, select, nodes or exec_host".to_string();
        most.or_else(|| (self.run_time() == "0").then_some(0)).ok_or_else(missing).map_err(in_field("processors"))
    }

    /// PBS adds up a job's GPUs, and Torque has them only in the request for nodes.
    fn gpus(&self) -> u32 {
        let in_request = |name| sum_of_chunks(self.get(name)?, ["gpus=", "ngpus="], 0);
        let total = self.get("Resource_List.ngpus").and_then(count);
        total.or_else(|| in_request("Resource_List.select")).or_else(|| in_request("Resource_List.nodes")).unwrap_or(0)
    }

    /// The run time, or 0 for a job that was deleted before its start and so has a start of 0, or none.
    fn run_time(&self) -> String {
        let time = |name| self.get(name)?.parse::<u64>().ok().filter(|&time| time > 0);
        let span = || time("end")?.checked_sub(time("start")?);
        self.get("resources_used.walltime").map_or_else(|| span().unwrap_or(0).to_string(), String::from)
    }
}

/// The names and values in `a=1 b="x y"`.
fn attributes(mut text: &str) -> Vec<(&str, &str)> {
    let mut pairs = Vec::new();
    while let Some((before, after)) = text.split_once('=') {
        let quoted = ['"', '\''].into_iter().find_map(|mark| after.strip_prefix(mark)?.split_once(mark));
        let (value, rest) = quoted.or_else(|| after.split_once(char::is_whitespace)).unwrap_or((after, ""));
        pairs.push((before.rsplit(char::is_whitespace).next().unwrap_or_default(), value));
        text = rest;
    }
    pairs
}

fn count(text: &str) -> Option<u32> {
    text.parse().ok()
}

fn total(mut counts: impl Iterator<Item = Option<u32>>) -> Option<u32> {
    counts.try_fold(0u32, |sum, count| Some(sum.saturating_add(count?)))
}

/// The processors in `2:ppn=8+fat:ppn=4` or `2:ncpus=8:mem=1gb`.
fn in_chunks(request: &str) -> Option<u32> {
    sum_of_chunks(request, ["ppn=", "ncpus="], 1)
}

/// Adds up a resource over all the nodes of a request. A chunk that has neither of its `names` has the `usual` amount.
fn sum_of_chunks(request: &str, names: [&str; 2], usual: u32) -> Option<u32> {
    total(request.split('+').map(|chunk| {
        let nodes = chunk.split(':').next().and_then(count).unwrap_or(1);
        let each = chunk.split([':', '#']).find_map(|part| names.iter().find_map(|name| part.strip_prefix(name)));
        Some(nodes.saturating_mul(each.map_or(Some(usual), count)?))
    }))
}

/// The processors in PBS's `a/0*8+b/0*8`, or in Torque's `a/0+a/1` or `a/0-3,6`.
fn on_hosts(hosts: &str) -> Option<u32> {
    let in_range = |range: &str| match range.split_once('-') {
        Some((first, last)) => Some(count(last)?.checked_sub(count(first)?)?.saturating_add(1)),
        None => Some(1),
    };
    total(hosts.split('+').map(|host| {
        let (_, slots) = host.split_once('/')?;
        slots.split_once('*').map_or_else(|| total(slots.split(',').map(in_range)), |(_, cpus)| count(cpus))
    }))
}
