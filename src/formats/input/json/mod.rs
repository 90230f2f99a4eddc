//! JSON arrays, JSON Lines and documents that hold a list, an element at a time.

mod batsim;
mod document;
mod scanner;
mod slurm;

use std::collections::BTreeMap;

use scanner::{NO_COMMENTS, Scanner};
use serde::de::DeserializeOwned;
use serde_json::value::RawValue;

use super::header::vocabulary::SINFO_COMMAND;
use super::{ClusterFile, InputFormat, JobFile, Lines, ReadError, ReadOptions, Result, Text, check_decoded};
use crate::formats::{ClusterRequest, JsonError, parse_json};

const SPANS_LINES: &str = "an object spans lines; put each on one line, or all in one JSON array";

/// The kind of JSON that the head starts, if any. `list` is the member in which a document would hold its list.
pub(super) fn recognise(head: &str, list: &str) -> Option<InputFormat> {
    match head.trim_start().split_at_checked(1)? {
        ("{", _) if is_document(head, list) => Some(InputFormat::Json),
        ("{", _) => Some(InputFormat::Jsonl),
        // A table's title may be in brackets too.
        ("[", rest) if !rest.starts_with(char::is_alphabetic) || !rest.contains('\n') => Some(InputFormat::Json),
        ("/" | "#", _) => recognise_below_comments(head, list),
        _ => None,
    }
}

/// Finds JSON below comments, so that the refusal is about the comments, not about a missing header.
fn recognise_below_comments(head: &str, list: &str) -> Option<InputFormat> {
    let mut rest = head.trim_start();
    while rest.starts_with(['/', '#']) {
        rest = rest.split_once(if rest.starts_with("/*") { "*/" } else { "\n" })?.1.trim_start();
    }
    let start: String = rest.chars().filter(|character| !character.is_whitespace()).take(2).collect();
    if start == "[{" || start == "{\"" { recognise(rest, list) } else { None }
}

/// Whether the head starts an object with a list, which Slurm's `meta` or Batsim's `profiles` may push out of it.
fn is_document(head: &str, list: &str) -> bool {
    let (mut has_list, mut is_row) = (false, false);
    // The head may end anywhere, and a fault is for the reader to report.
    let _ = Scanner::new(head.as_bytes()).members(|scanner, name| {
        has_list |= [list, "meta", "profiles", "sinfo"].contains(&name);
        is_row |= name == "processors";
        scanner.skip()
    });
    has_list && !is_row
}

pub(super) fn read_jobs(text: Text, options: &ReadOptions, file: &mut JobFile) -> Result {
    file.notes.source("processors", "processors", None);
    file.notes.source("duration", "duration", Some("seconds"));
    if file.format != InputFormat::Jsonl && is_document(&text.head.text, "jobs") {
        return document::read(Scanner::new(text.lines.reader), options, file);
    }
    let has_lines = file.format == InputFormat::Jsonl;
    file.format = if has_lines { InputFormat::Jsonl } else { InputFormat::Json };
    read_list(text.lines, has_lines, |line, job| file.add(line, job.into()))
}

pub(super) fn read_clusters(format: InputFormat, Text { head, lines, .. }: Text, file: &mut ClusterFile) -> Result {
    let mut add = |line, cluster| file.add(line, cluster);
    if format == InputFormat::Jsonl || !is_document(&head.text, "clusters") {
        return read_list(lines, format == InputFormat::Jsonl, add);
    }
    let mut has_more = false;
    let has_list = Scanner::new(lines.reader).documents("clusters", |scanner, name| match name {
        "clusters" => read_elements(scanner, |line, listed| add(line, listed.and_then(without_status))),
        "next_cursor" => scanner.value().map(|cursor| has_more = cursor.trim() != "null"),
        _ => scanner.skip(),
    })?;
    if has_more {
        file.notes.warn("The file has a next_cursor, so it holds only a part of the list of clusters.");
    }
    let no_list = || format!("the JSON object has no member \"clusters\"; from Slurm, use {SINFO_COMMAND}");
    if has_list { Ok(()) } else { Err(ReadError::Unclear(no_list())) }
}

/// A cluster as the service lists it also has its status, which is no part of a request.
fn without_status(mut listed: BTreeMap<String, Box<RawValue>>) -> Result<ClusterRequest, String> {
    listed.remove("online");
    listed.remove("offline_reason");
    listed.remove("runs_scripts");
    let request = serde_json::to_vec(&listed).map_err(|error| error.to_string())?;
    parse_json(&request).map_err(|error| error.to_string())
}

/// Reads a file that has an object on each line, or else one array.
fn read_list<T: DeserializeOwned>(
    mut lines: Lines,
    has_lines: bool,
    mut add: impl FnMut(u32, Result<T, String>) -> Result,
) -> Result {
    if !has_lines {
        let mut scanner = Scanner::new(lines.reader);
        read_elements(&mut scanner, add)?;
        return scanner.peek()?.map_or(Ok(()), |_| Err(scanner.error("there is more after the end of the JSON array")));
    }
    while let Some((number, line)) = lines.next()? {
        check_decoded(number, line)?;
        match line.trim() {
            "" => {}
            "{" => return Err(ReadError::unreadable(number, SPANS_LINES)),
            text if text.starts_with(['/', '#']) => add(number, Err(NO_COMMENTS.into()))?,
            _ => add(number, parse_json(line.as_bytes()).map_err(|error| error.to_string()))?,
        }
    }
    Ok(())
}

fn read_elements<T: DeserializeOwned>(
    scanner: &mut Scanner,
    mut add: impl FnMut(u32, Result<T, String>) -> Result,
) -> Result {
    scanner.elements(|scanner, number| {
        let line = scanner.line();
        let text = scanner.value()?;
        check_decoded(line, text)?;
        match parse_json(text.as_bytes()) {
            Err(error @ JsonError::Syntax(_)) => {
                Err(ReadError::unreadable(line, format!("element {number} is {error} of the element")))
            }
            element => add(line, element.map_err(|error| format!("element {number}: {error}"))),
        }
    })
}
