//! Cuts JSON into values for serde, whose own streaming has no limit on a value's size and cannot go on after a
//! bad one.

use std::io::BufRead;

use crate::formats::input::text::REPLACED;
use crate::formats::input::{ReadError, Result, check_row_size};

/// The nesting that serde allows, which leaves a job's metadata to its own limit.
const MAX_DEPTH: u32 = 128;
pub(super) const NO_COMMENTS: &str = "JSON has no comments; remove this comment";

pub(super) struct Scanner<'a> {
    reader: Box<dyn BufRead + 'a>,
    position: Position,
    value: Vec<u8>,
}

struct Position {
    line: u32,
    previous: u8,
}

impl Position {
    fn pass(&mut self, byte: u8) {
        self.line += u32::from(byte == b'\r' || (byte == b'\n' && self.previous != b'\r'));
        self.previous = byte;
    }
}

impl<'a> Scanner<'a> {
    pub fn new(reader: impl BufRead + 'a) -> Self {
        Self { reader: Box::new(reader), position: Position { line: 1, previous: 0 }, value: Vec::new() }
    }

    pub fn line(&self) -> u32 {
        self.position.line
    }

    pub fn error(&self, cause: &str) -> ReadError {
        ReadError::unreadable(self.line(), cause)
    }

    /// The next byte that is not white space.
    pub fn peek(&mut self) -> Result<Option<u8>> {
        loop {
            match self.reader.fill_buf()?.first().copied() {
                Some(byte) if byte.is_ascii_whitespace() => self.pass(byte),
                Some(b'/' | b'#') => return Err(self.error(NO_COMMENTS)),
                next => return Ok(next),
            }
        }
    }

    fn pass(&mut self, byte: u8) {
        self.position.pass(byte);
        self.reader.consume(1);
    }

    fn take(&mut self, wanted: u8) -> Result<bool> {
        Ok((self.peek()? == Some(wanted)).then(|| self.pass(wanted)).is_some())
    }

    /// Calls `visit` at the start of each element of an array, with its number. It has to take the element.
    pub fn elements(&mut self, mut visit: impl FnMut(&mut Self, u32) -> Result) -> Result {
        let mut numbers = 1..;
        self.sequence("array", *b"[]", |scanner| visit(scanner, numbers.next().unwrap_or_default()))
    }

    /// Calls `visit` at the value of each member of an object, with its name. It has to take the value.
    pub fn members(&mut self, mut visit: impl FnMut(&mut Self, &str) -> Result) -> Result {
        self.sequence("object", *b"{}", |scanner| match serde_json::from_str::<String>(scanner.value()?) {
            Ok(name) if scanner.take(b':')? => visit(scanner, &name),
            _ => Err(scanner.error("expected a name in double quotes and a colon")),
        })
    }

    /// Calls `visit` at each member of objects that may follow each other. Returns whether any member is called `list`.
    pub fn documents(&mut self, list: &str, mut visit: impl FnMut(&mut Self, &str) -> Result) -> Result<bool> {
        let mut has_list = false;
        while self.peek()?.is_some() {
            self.members(|scanner, name| {
                has_list |= name == list;
                visit(scanner, name)
            })?;
        }
        Ok(has_list)
    }

    fn sequence(&mut self, kind: &str, [open, close]: [u8; 2], mut visit: impl FnMut(&mut Self) -> Result) -> Result {
        if !self.take(open)? {
            return Err(self.error(&format!("expected a JSON {kind}, starting with {}", char::from(open))));
        }
        if self.take(close)? {
            return Ok(());
        }
        while let Some(next) = self.peek()? {
            if next == b',' || next == close {
                return Err(self.error(&format!("the JSON {kind} has a comma too many")));
            }
            visit(self)?;
            if self.take(close)? {
                return Ok(());
            }
            if !self.take(b',')? && self.peek()?.is_some() {
                return Err(self.error(&format!("expected a comma or {}", char::from(close))));
            }
        }
        Err(self.error(&format!("the JSON {kind} is not closed; is the file cut short?")))
    }

    /// The text of the next value, whose syntax is still to be checked.
    pub fn value(&mut self) -> Result<&str> {
        self.scan(true).map(|()| str::from_utf8(&self.value).unwrap_or(REPLACED))
    }

    /// Passes over a value of any size.
    pub fn skip(&mut self) -> Result {
        self.scan(false)
    }

    /// Reads up to the end of the next value.
    fn scan(&mut self, keep: bool) -> Result {
        self.peek()?;
        self.value.clear();
        let (line, mut nesting) = (self.line(), Nesting::default());
        loop {
            let buffer = self.reader.fill_buf()?;
            if buffer.is_empty() {
                return Err(self.error("the JSON is not closed; is the file cut short?"));
            }
            let end = nesting.find_end(buffer, &mut self.position);
            let end = end.map_err(|cause| ReadError::unreadable(self.position.line, cause))?;
            let length = end.unwrap_or(buffer.len());
            if keep {
                self.value.extend_from_slice(&buffer[..length]);
                check_row_size(line, self.value.len())?;
            }
            self.reader.consume(length);
            if end.is_some() {
                return Ok(());
            }
        }
    }
}

#[derive(Default)]
struct Nesting {
    depth: u32,
    in_string: bool,
    escaped: bool,
}

impl Nesting {
    /// Where the separator after the value stands, if it is in `bytes`.
    fn find_end(&mut self, bytes: &[u8], position: &mut Position) -> Result<Option<usize>, String> {
        for (index, &byte) in bytes.iter().enumerate() {
            match byte {
                _ if self.in_string => {
                    self.in_string = self.escaped || byte != b'"';
                    self.escaped = !self.escaped && byte == b'\\';
                }
                b'"' => self.in_string = true,
                b',' | b':' | b']' | b'}' if self.depth == 0 => return Ok(Some(index)),
                b'[' | b'{' if self.depth == MAX_DEPTH => {
                    return Err(format!("the JSON is nested deeper than {MAX_DEPTH} levels"));
                }
                b'[' | b'{' => self.depth += 1,
                b']' | b'}' => self.depth -= 1,
                b'/' | b'#' => return Err(NO_COMMENTS.into()),
                _ => {}
            }
            position.pass(byte);
        }
        Ok(None)
    }
}
