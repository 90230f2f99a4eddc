//! JSON arrays, JSON Lines and documents that hold a list, an element at a time.

mod batsim;
mod document;
mod scanner;
mod slurm;

use scanner::{NO_COMMENTS, Scanner};
use serde::de::DeserializeOwned;

use super::error::ReadError;
use super::header::vocabulary::SINFO_COMMAND;
use super::job_file::JobFile;
use super::notes::Notes;
use super::options::{InputFormat, ReadOptions};
use super::text::{Lines, Text, check_decoded};
use crate::formats::{ClusterRequest, JsonError, parse_json};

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

/// Whether the head starts an object that holds a list. Slurm's `meta` and Batsim's `profiles` may push the list out of the head.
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

pub(super) fn read_jobs(text: Text, options: &ReadOptions, file: &mut JobFile) -> Result<(), ReadError> {
    file.notes.source("processors", "processors", None);
    file.notes.source("duration", "duration", Some("seconds"));
    match file.format {
        InputFormat::Jsonl => read_lines(text.lines, |line, job| file.add(line, job.into())),
        _ if is_document(&text.head.text, "jobs") => document::read(Scanner::new(text.lines.reader), options, file),
        _ => {
            file.format = InputFormat::Json;
            read_array(text.lines, |line, job| file.add(line, job.into()))
        }
    }
}

pub(super) fn read_clusters(
    format: InputFormat,
    Text { head, lines, .. }: Text,
    notes: &mut Notes,
    mut add: impl FnMut(u32, Result<ClusterRequest, String>) -> Result<(), ReadError>,
) -> Result<(), ReadError> {
    if format == InputFormat::Jsonl {
        return read_lines(lines, add);
    }
    if !is_document(&head.text, "clusters") {
        return read_array(lines, add);
    }
    let (mut scanner, mut has_list, mut has_more) = (Scanner::new(lines.reader), false, false);
    // Pages may follow each other.
    while scanner.peek()?.is_some() {
        scanner.members(|scanner, name| match name {
            "clusters" => {
                has_list = true;
                read_elements(scanner, &mut add)
            }
            "next_cursor" => scanner.value().map(|cursor| has_more = cursor.trim() != "null"),
            _ => scanner.skip(),
        })?;
    }
    if has_more {
        notes.warn("The file has a next_cursor, so it holds only a part of the list of clusters.");
    }
    let no_list = || format!("the JSON object has no member \"clusters\"; from Slurm, use {SINFO_COMMAND}");
    if has_list { Ok(()) } else { Err(ReadError::Unclear(no_list())) }
}

fn read_lines<T: DeserializeOwned>(
    mut lines: Lines,
    mut add: impl FnMut(u32, Result<T, String>) -> Result<(), ReadError>,
) -> Result<(), ReadError> {
    while let Some((number, line)) = lines.next()? {
        check_decoded(number, line)?;
        match line.trim() {
            "" => {}
            "{" => {
                let cause = "an object spans lines; put each on one line, or all in one JSON array";
                return Err(ReadError::unreadable(number, cause));
            }
            text if text.starts_with(['/', '#']) => add(number, Err(NO_COMMENTS.into()))?,
            _ => add(number, parse_json(line.as_bytes()).map_err(|error| error.to_string()))?,
        }
    }
    Ok(())
}

fn read_array<T: DeserializeOwned>(
    lines: Lines,
    add: impl FnMut(u32, Result<T, String>) -> Result<(), ReadError>,
) -> Result<(), ReadError> {
    let mut scanner = Scanner::new(lines.reader);
    read_elements(&mut scanner, add)?;
    scanner.peek()?.map_or(Ok(()), |_| Err(scanner.error("there is more after the end of the JSON array")))
}

fn read_elements<T: DeserializeOwned>(
    scanner: &mut Scanner,
    mut add: impl FnMut(u32, Result<T, String>) -> Result<(), ReadError>,
) -> Result<(), ReadError> {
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
