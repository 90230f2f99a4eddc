//! From a file's bytes to numbered lines: unpacking, character encodings and line ends.

use std::io::{self, BufRead, BufReader, Chain, Cursor, Read, Seek};

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;
use flate2::read::MultiGzDecoder;

use super::{Notes, ReadError, Result, check_limit, check_size};

/// The largest file, once unpacked.
pub(crate) const MAX_FILE_BYTES: u64 = 512 << 20;
pub(super) const MAX_ROW_BYTES: usize = 1 << 20;
/// Four lines for each job of the largest batch; without a limit, blank lines would make a slow bomb.
const MAX_LINES: u32 = 20_000_000;
const BUFFER_BYTES: usize = 64 << 10;
/// Stands for bytes that could not be decoded.
pub(super) const REPLACED: &str = "\u{fffd}";
/// Stands for a cell whose formula was never worked out, as when a script has written the workbook.
pub(super) const UNSAVED_FORMULA: &str = "(formula \u{fffd})";

const OTHER_CONTAINERS: [(&[u8], &str); 7] = [
    (b"PK\x03\x04", "a ZIP archive or a workbook"),
    (b"\xd0\xcf\x11\xe0", "an .xls workbook, or one with a password"),
    (b"BZh9", "packed with bzip2"),
    (b"\xfd7zXZ", "packed with xz"),
    (b"\x28\xb5\x2f\xfd", "packed with zstd"),
    (b"\xff\xfe\0\0", "in UTF-32"),
    (b"\0\0\xfe\xff", "in UTF-32"),
];

/// A decoded file.
pub(super) struct Text<'a> {
    pub head: Head,
    pub lines: Lines<'a>,
    pub encoding: &'static str,
    /// About as many rows as the file can have: its lines, or its JSON objects.
    pub most_rows: usize,
}

/// The start of a file, or of a later table in it, with `\n` line ends. It shows how to read the rest.
#[derive(Clone)]
pub(super) struct Head {
    pub text: String,
    pub first_line: u32,
    /// Whether the text is a workbook's sheet, written as CSV.
    pub is_sheet: bool,
}

impl Head {
    pub fn filled_lines(&self) -> impl Iterator<Item = (u32, &str)> {
        (self.first_line..).zip(self.text.lines()).filter(|(_, text)| !text.trim().is_empty())
    }
}

impl<'a> Text<'a> {
    /// Reads the file through once, so that a bomb is refused before any row is kept.
    pub fn decode(mut source: impl Read + Seek + 'a, max_bytes: u64, notes: &mut Notes) -> Result<Self> {
        let start = first_bytes(unpack(&mut source)?, 8)?;
        if let Some((_, kind)) = OTHER_CONTAINERS.iter().find(|(magic, _)| start.starts_with(magic)) {
            let remedy = "send UTF-8 text, plain or gzipped, or a plain .xlsx workbook";
            return Err(ReadError::Unreadable(format!("the file is {kind}; {remedy}")));
        }
        let counts = scan(unpack(&mut source)?, max_bytes)?;
        let encoding = match (Encoding::for_bom(&start), start.as_slice()) {
            (Some((marked, _)), _) => marked,
            (None, [1..=255, 0, _, 0, ..]) => UTF_16LE,
            (None, [0, 1..=255, 0, ..]) => UTF_16BE,
            (None, _) if counts.has_invalid && !counts.has_multibyte && !counts.has_long_run => WINDOWS_1252,
            (None, _) => UTF_8,
        };
        if encoding == WINDOWS_1252 {
            notes.warn("The file is not UTF-8, and was read as Windows-1252.");
        }
        let decoder = DecodeReaderBytesBuilder::new().encoding(Some(encoding)).strip_bom(true).build(unpack(source)?);
        let (head, lines) = Lines::new(BufReader::with_capacity(BUFFER_BYTES, decoder), 1).with_head()?;
        if head.text.trim().is_empty() && lines.reader.get_ref().0.get_ref().len() < BUFFER_BYTES {
            return Err(ReadError::Empty);
        }
        Ok(Self { head, lines, encoding: encoding.name(), most_rows: counts.line_ends.max(counts.braces) + 1 })
    }
}

fn unpack<'a>(mut source: impl Read + Seek + 'a) -> io::Result<Box<dyn Read + 'a>> {
    source.rewind()?;
    let is_gzip = first_bytes(&mut source, 2)? == [0x1f, 0x8b];
    source.rewind()?;
    Ok(if is_gzip { Box::new(MultiGzDecoder::new(source)) } else { Box::new(source) })
}

pub(super) fn first_bytes(reader: impl Read, count: usize) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    reader.take(count as u64).read_to_end(&mut bytes)?;
    Ok(bytes)
}

#[derive(Default)]
struct ByteCounts {
    has_multibyte: bool,
    has_invalid: bool,
    /// Western text has an accent here and there. Whole words beyond ASCII mean another code page.
    has_long_run: bool,
    line_ends: usize,
    braces: usize,
}

fn scan(mut reader: impl Read, max_bytes: u64) -> Result<ByteCounts> {
    let (mut counts, mut size, mut block) = (ByteCounts::default(), 0, Vec::new());
    loop {
        let added = reader.by_ref().take(BUFFER_BYTES as u64).read_to_end(&mut block)?;
        size += added as u64;
        check_size("the unpacked file", size, max_bytes)?;
        // The last character may continue in the next block, so it waits for that.
        let last_lead = block.iter().rev().take(3).position(|&byte| byte >= 0xc0).filter(|_| added > 0);
        let complete = block.len() - last_lead.map_or(0, |distance| distance + 1);
        counts.line_ends += count(&block[..complete], b'\n');
        counts.braces += count(&block[..complete], b'{');
        if !block[..complete].is_ascii() {
            counts.has_long_run |= block.windows(4).any(|run| run.iter().all(|byte| !byte.is_ascii()));
            for chunk in block[..complete].utf8_chunks() {
                counts.has_multibyte |= !chunk.valid().is_ascii();
                counts.has_invalid |= !chunk.invalid().is_empty();
            }
        }
        if added == 0 {
            return Ok(counts);
        }
        block.drain(..complete);
    }
}

/// Counts a byte in runs whose counts fit a byte, which the compiler turns into vector code.
fn count(bytes: &[u8], wanted: u8) -> usize {
    let in_run = |run: &[u8]| run.iter().map(|&byte| u8::from(byte == wanted)).sum::<u8>();
    bytes.chunks(128).map(|run| usize::from(in_run(run))).sum()
}

/// Decoded text. A line ends with `\n`, `\r\n` or `\r`.
pub(super) struct Lines<'a> {
    /// The bytes that were read for a head, then the rest.
    pub reader: Chain<Cursor<Vec<u8>>, Box<dyn BufRead + 'a>>,
    number: u32,
    after_return: bool,
    line: Vec<u8>,
}

impl<'a> Lines<'a> {
    pub fn new(reader: impl BufRead + 'a, first_line: u32) -> Self {
        let reader = Cursor::default().chain(Box::new(reader) as Box<dyn BufRead>);
        Self { reader, number: first_line - 1, after_return: false, line: Vec::new() }
    }

    /// Puts back the line that was just read, if any, and gives the head that starts with it.
    pub fn with_head(self) -> io::Result<(Head, Self)> {
        let (mut bytes, (mut ahead, mut rest)) = (self.line, self.reader.into_inner());
        bytes.extend((self.number > 0).then_some(if self.after_return { b'\r' } else { b'\n' }));
        ahead.read_to_end(&mut bytes)?;
        bytes.extend(first_bytes(&mut rest, BUFFER_BYTES.saturating_sub(bytes.len()))?);
        let mut text = String::from_utf8_lossy(&bytes).replace("\r\n", "\n").replace('\r', "\n");
        // Half a row could pass for a different one. A very long line stays, since it may be all of a JSON file.
        if let Some(end) = text.rfind('\n').filter(|&end| bytes.len() >= BUFFER_BYTES && end > text.len() / 2) {
            text.truncate(end + 1);
        }
        let (reader, number) = (Cursor::new(bytes).chain(rest), self.number.saturating_sub(1));
        let head = Head { text: text.replace("\n\u{feff}", "\n"), first_line: number + 1, is_sheet: false };
        Ok((head, Self { reader, number, after_return: false, line: Vec::new() }))
    }

    /// The next line and its number. What is used of it has to pass [`check_decoded`].
    pub fn next(&mut self) -> Result<Option<(u32, &str)>> {
        self.line.clear();
        self.number += 1;
        check_limit(self.number.into(), MAX_LINES.into(), "lines")?;
        if std::mem::take(&mut self.after_return) && self.reader.fill_buf()?.starts_with(b"\n") {
            self.reader.consume(1);
        }
        loop {
            let buffer = self.reader.fill_buf()?;
            if buffer.is_empty() && self.line.is_empty() {
                return Ok(None);
            }
            let length = buffer.iter().position(|&byte| byte == b'\n' || byte == b'\r').unwrap_or(buffer.len());
            let end = buffer.get(length).copied();
            self.line.extend_from_slice(&buffer[..length]);
            self.reader.consume(length + usize::from(end.is_some()));
            check_row_size(self.number, self.line.len())?;
            if end.is_some() || length == 0 {
                self.after_return = end == Some(b'\r');
                // Files joined with cat keep a byte-order mark each. DOS ends a file with Ctrl-Z.
                let line = str::from_utf8(&self.line).unwrap_or(REPLACED).trim_start_matches('\u{feff}');
                return Ok(Some((self.number, line.trim_end_matches('\x1a'))));
            }
        }
    }
}

pub(super) fn check_row_size(line: u32, bytes: usize) -> Result {
    check_size(format_args!("the row at line {line}"), bytes as u64, MAX_ROW_BYTES as u64)
}

/// Refuses text in which the decoder, or the reader of a workbook, had to replace something.
pub(super) fn check_decoded(line: u32, text: &str) -> Result {
    let cause = match text {
        UNSAVED_FORMULA => ": a formula has no saved value; open the file in a spreadsheet and save it",
        _ if text.is_ascii() || !text.contains(REPLACED) => return Ok(()),
        _ => " is damaged, or in a mixed or unknown encoding; save the file as UTF-8",
    };
    let error = if text == UNSAVED_FORMULA { ReadError::Unclear } else { ReadError::Unreadable };
    Err(error(format!("line {line}{cause}")))
}
