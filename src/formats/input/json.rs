//! JSON arrays and JSON Lines, an element at a time.

use serde::de::DeserializeOwned;

use super::text::{Lines, check_row_size, decoded};
use super::{InputFormat, ReadError};
use crate::formats::{JsonError, parse_json};

/// A job needs two levels.
const MAX_DEPTH: u32 = 16;

pub(super) fn recognise(head: &str) -> Option<InputFormat> {
    match head.trim_start().split_at_checked(1)? {
        ("{", _) => Some(InputFormat::Jsonl),
        // A table's title may be in brackets too.
        ("[", rest) if !rest.starts_with(char::is_alphabetic) || !rest.contains('\n') => Some(InputFormat::Json),
        _ => None,
    }
}

pub(super) fn read_lines<T: DeserializeOwned>(
    mut lines: Lines,
    mut add: impl FnMut(u32, Result<T, String>) -> Result<(), ReadError>,
) -> Result<(), ReadError> {
    while let Some((number, line)) = lines.next()? {
        if line.trim() == "{" {
            return Err(unreadable(number, "an object spans lines; put each on one line, or all in one JSON array"));
        }
        if !line.trim().is_empty() {
            add(number, parse_json(line.as_bytes()).map_err(|error| error.to_string()))?;
        }
    }
    Ok(())
}

/// Cuts the array into elements for serde, whose own streaming has no limit on an element's size
/// and cannot go on after a bad one.
pub(super) fn read_array<T: DeserializeOwned>(
    mut lines: Lines,
    mut add: impl FnMut(u32, Result<T, String>) -> Result<(), ReadError>,
) -> Result<(), ReadError> {
    let mut splitter = Splitter { line: 1, ..Splitter::default() };
    let mut count = 0;
    loop {
        let buffer = lines.reader.fill_buf()?;
        if buffer.is_empty() {
            return splitter.finish();
        }
        for &byte in buffer {
            if splitter.feed(byte)? {
                count += 1;
                let line = splitter.element_line;
                let element = parse_json(decoded(line, &splitter.element)?.as_bytes());
                if let Err(error @ JsonError::Syntax(_)) = element {
                    return Err(unreadable(line, &format!("element {count} is {error} of the element")));
                }
                add(line, element.map_err(|error| format!("element {count}: {error}")))?;
                splitter.element.clear();
            }
        }
        let length = buffer.len();
        lines.reader.consume(length);
        check_row_size(splitter.element_line, splitter.element.len())?;
    }
}

#[derive(Default)]
struct Splitter {
    line: u32,
    previous: u8,
    depth: u32,
    in_string: bool,
    escaped: bool,
    has_comma: bool,
    closed: bool,
    element: Vec<u8>,
    element_line: u32,
}

impl Splitter {
    /// Returns whether `byte` completes an element.
    fn feed(&mut self, byte: u8) -> Result<bool, ReadError> {
        self.line += u32::from(byte == b'\r' || (byte == b'\n' && self.previous != b'\r'));
        self.previous = byte;
        match byte {
            _ if self.in_string => {
                self.in_string = self.escaped || byte != b'"';
                self.escaped = !self.escaped && byte == b'\\';
            }
            _ if byte.is_ascii_whitespace() && self.element.is_empty() => return Ok(false),
            _ if self.closed => return Err(unreadable(self.line, "there is more after the end of the JSON array")),
            b'[' if self.depth == 0 => {
                self.depth = 1;
                return Ok(false);
            }
            _ if self.depth == 0 => return Err(unreadable(self.line, "expected a JSON array, starting with [")),
            b',' | b']' if self.depth == 1 => return self.end_element(byte),
            b'[' | b'{' if self.depth == MAX_DEPTH => {
                return Err(unreadable(self.line, &format!("the JSON is nested deeper than {MAX_DEPTH} levels")));
            }
            b'[' | b'{' => self.depth += 1,
            b']' | b'}' if self.depth > 1 => self.depth -= 1,
            b'"' => self.in_string = true,
            _ => {}
        }
        if self.element.is_empty() {
            self.element_line = self.line;
        }
        self.element.push(byte);
        Ok(false)
    }

    fn end_element(&mut self, separator: u8) -> Result<bool, ReadError> {
        self.closed = separator == b']';
        self.has_comma |= !self.closed;
        if self.element.is_empty() && self.has_comma {
            return Err(unreadable(self.line, "the JSON array has a comma too many"));
        }
        Ok(!self.element.is_empty())
    }

    fn finish(&self) -> Result<(), ReadError> {
        if self.closed {
            Ok(())
        } else {
            Err(unreadable(self.line, "the JSON array is not closed; is the file cut short?"))
        }
    }
}

fn unreadable(line: u32, cause: &str) -> ReadError {
    ReadError::Unreadable(format!("line {line}: {cause}"))
}
