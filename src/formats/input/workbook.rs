//! A sheet of an .xlsx workbook, turned into CSV whose lines are the sheet's rows.

use std::fmt::Display;
use std::io::{self, BufReader, BufWriter, Read, Seek, SeekFrom, Write};

use calamine::{DataRef, ExcelDateTime, Reader, SheetType, SheetVisible, Xlsx};
use quick_xml::events::Event;
use tempfile::SpooledTempFile;
use zip::ZipArchive;

use super::text::{UNSAVED_FORMULA, first_bytes};
use super::{Head, Lines, MAX_FILE_BYTES, Notes, ReadError, Result, Text, check_limit, check_row_size, check_size};
use crate::formats::DecimalMark;
use crate::name::quote;

/// A sheet at the limit for unpacked files packs to less than this.
const MAX_PACKED_BYTES: u64 = 128 << 20;
/// The archive's index of parts is held in memory.
const MAX_PARTS: u64 = 100_000;
/// The most that calamine may take in whole: a cell, a shared string, or one of the `SMALL_PARTS`.
const MAX_HELD_BYTES: u64 = 16 << 20;
const SMALL_PARTS: [&str; 4] = ["styles.xml", "theme1.xml", "workbook.xml", ".rels"];
/// The shared strings are all held in memory, and so are the styles.
const MAX_SHARED_BYTES: u64 = 128 << 20;
/// Enough sheets to get past a cover and some summaries.
const MAX_SHEETS_TRIED: usize = 8;
/// A sheet with more text than this goes to a temporary file.
const SPOOLED_BYTES: usize = 8 << 20;
/// A time cell counts days from 1900, so one within the ten years that a job can take is no date.
const DURATION_DAYS: f64 = 3653.0;
/// The year 10000, in days from 1900.
const LAST_DAY: f64 = 2_958_466.0;

/// The text of any file. Of a workbook, it is the first sheet whose head `is_wanted`, or else the first with any
/// text, so that its reader says which columns are missing.
pub(super) fn sheet_or_text<'a>(
    mut source: impl Read + Seek + 'a,
    decimal: Option<DecimalMark>,
    notes: &mut Notes,
    is_wanted: impl Fn(&Head) -> bool,
) -> Result<Text<'a>> {
    source.rewind()?;
    if first_bytes(&mut source, 4)? != b"PK\x03\x04" {
        return Text::decode(source, MAX_FILE_BYTES, notes);
    }
    check_archive(&mut source)?;
    source.rewind()?;
    let mut workbook = Xlsx::new(source).map_err(no_workbook)?;
    let sheets = workbook.sheets_metadata().iter();
    let shown = sheets.filter(|sheet| sheet.typ == SheetType::WorkSheet && sheet.visible == SheetVisible::Visible);
    let names: Vec<_> = shown.map(|sheet| sheet.name.clone()).collect();
    let mut first = None;
    for name in names.iter().take(MAX_SHEETS_TRIED) {
        let (head, lines) = Lines::new(BufReader::new(as_csv(&mut workbook, name, decimal)?), 1).with_head()?;
        let text = Text { head: Head { is_sheet: true, ..head }, lines, encoding: "UTF-8", most_rows: 0 };
        if is_wanted(&text.head) {
            if names.len() > 1 {
                notes.warn(format!("Of the workbook's {} sheets, only {} was read.", names.len(), quote(name)));
            }
            return Ok(text);
        }
        first = first.or(Some(text).filter(|text| !text.head.text.trim().is_empty()));
    }
    first.ok_or_else(|| ReadError::Unreadable("the workbook is empty".into()))
}

/// Unpacks every part before calamine does, which has no limits. The sizes that an archive states may be false.
fn check_archive(source: &mut (impl Read + Seek)) -> Result {
    check_limit(source.seek(SeekFrom::End(0))?, MAX_PACKED_BYTES, "bytes for a workbook")?;
    source.rewind()?;
    let (mut last_four, mut parts) = (0, 0);
    for byte in BufReader::new(&mut *source).bytes() {
        last_four = last_four << 8 | u32::from(byte?);
        parts += u64::from(last_four == u32::from_be_bytes(*b"PK\x01\x02"));
    }
    check_limit(parts, MAX_PARTS, "parts in a workbook")?;
    let (mut archive, mut total) = (ZipArchive::new(source).map_err(no_workbook)?, 0);
    for index in 0..archive.len() {
        let part = archive.by_index(index).map_err(no_workbook)?;
        let name = String::from_utf8_lossy(part.name_raw()).to_lowercase();
        let limit = if name.ends_with("sharedstrings.xml") { MAX_SHARED_BYTES } else { MAX_FILE_BYTES };
        let limit = if SMALL_PARTS.iter().any(|end| name.ends_with(end)) { MAX_HELD_BYTES } else { limit };
        let (mut part, what) = (part.take(limit + 1), format!("the workbook's {}", quote(&name)));
        let elements = check_elements(&mut part, &what);
        check_size(&what, limit + 1 - part.limit(), limit).and(elements)?;
        total += limit + 1 - part.limit();
        check_limit(total, MAX_FILE_BYTES, "unpacked bytes")?;
    }
    Ok(())
}

/// Reads a part to its end, and refuses it if its XML would fill much memory. What is no XML counts as one element.
fn check_elements(part: impl Read, what: &str) -> Result {
    let mut xml = quick_xml::Reader::from_reader(BufReader::new(part).take(MAX_HELD_BYTES + 1));
    let (mut buffer, mut depth, mut cell_depth, mut longest_tag, mut held) = (Vec::new(), 0, None, 0, 0);
    while xml.get_ref().limit() > 0 {
        // calamine streams a sheet, but gathers all of a cell, and the names of all open elements.
        if cell_depth.is_none() {
            xml.get_mut().set_limit(MAX_HELD_BYTES + 1);
        }
        buffer.clear();
        match xml.read_event_into(&mut buffer) {
            Ok(Event::Eof) | Err(_) => break,
            Ok(Event::End(_)) => (depth, cell_depth) = (depth - 1, cell_depth.filter(|&start| start < depth)),
            Ok(ref event @ (Event::Start(ref tag) | Event::Empty(ref tag))) => {
                let (name, is_open) = (tag.local_name(), matches!(event, Event::Start(_)));
                depth += i32::from(is_open);
                let is_whole = ["c", "si"].contains(&name.as_ref()) || depth > 4 || tag.name().as_ref().len() > 99;
                cell_depth = cell_depth.or((is_open && is_whole).then_some(depth));
                longest_tag = longest_tag.max(tag.len() as u64);
                // Each style gets its own copy of its font's name and of its number format.
                held += if name.as_ref() == "xf" { 256 + longest_tag } else { 16 * u64::from(name.as_ref() == "si") };
                check_size(format_args!("the memory for {what}"), held, MAX_SHARED_BYTES)?;
            }
            Ok(_) => {}
        }
    }
    io::copy(xml.get_mut(), &mut io::sink())?;
    let element_bytes = MAX_HELD_BYTES + 1 - xml.get_ref().limit();
    check_size(format_args!("a cell or other element of {what}"), element_bytes, MAX_HELD_BYTES)
}

fn no_workbook(cause: impl Display) -> ReadError {
    let (cause, remedy) = (quote(&cause.to_string()), "unpack it, or save it as .xlsx or CSV");
    ReadError::Unreadable(format!("the file is a ZIP archive, but no valid .xlsx workbook ({cause}); {remedy}"))
}

fn as_csv(workbook: &mut Xlsx<impl Read + Seek>, sheet: &str, decimal: Option<DecimalMark>) -> Result<SpooledTempFile> {
    let mut cells = workbook.worksheet_cells_reader(sheet).map_err(no_workbook)?;
    let mut csv = BufWriter::new(SpooledTempFile::new(SPOOLED_BYTES));
    let (mut last, mut size) = (None, 0);
    while let Some(cell) = cells.next_cell_with_formula_metadata().map_err(no_workbook)? {
        let (row, column) = cell.pos;
        let is_unsaved = cell.formula.is_some() && cell.value == DataRef::Empty;
        let text = if is_unsaved { UNSAVED_FORMULA.into() } else { as_text(&cell.value, decimal) };
        if text.is_empty() {
            continue;
        }
        check_row_size(row + 1, text.len())?;
        let (last_row, last_column) = last.unwrap_or((0, 0));
        if last.replace((row, column)) >= Some((row, column)) {
            return Err(no_workbook("its cells are out of order"));
        }
        let commas = if row == last_row { column - last_column } else { column };
        let text = if text.contains([',', '"']) { format!("\"{}\"", text.replace('"', "\"\"")) } else { text };
        let piece = ["\n".repeat((row - last_row) as usize), ",".repeat(commas as usize), text].concat();
        // One shared string may fill any number of cells.
        size += piece.len() as u64;
        check_limit(size, MAX_FILE_BYTES, "bytes of text in a sheet")?;
        csv.write_all(piece.as_bytes()).map_err(no_room)?;
    }
    csv.write_all(b"\n").and_then(|()| csv.rewind()).map_err(no_room)?;
    csv.into_inner().map_err(|error| no_room(error.into_error()))
}

fn no_room(error: io::Error) -> ReadError {
    ReadError::Unreadable(format!("the sheet does not fit the temporary folder: {}", error.kind()))
}

fn as_text(value: &DataRef, decimal: Option<DecimalMark>) -> String {
    // A spreadsheet shows 15 digits, so a formula's 3600.0000000000005 must not be rounded up to 3601.
    let as_shown = |number: f64| format!("{number:.14e}").parse().unwrap_or(number).to_string();
    let on_one_line = |text: &str| text.replace(['\r', '\n'], " ");
    match value {
        DataRef::Empty => String::new(),
        DataRef::Int(number) => number.to_string(),
        DataRef::Float(number) if decimal == Some(DecimalMark::Comma) => as_shown(*number).replace('.', ","),
        DataRef::Float(number) => as_shown(*number),
        DataRef::Bool(value) => value.to_string(),
        DataRef::DateTime(time) => as_time(time),
        DataRef::SharedString(text) => on_one_line(text),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => on_one_line(text),
        // An error goes in brackets, since a row that starts with # may pass for a comment.
        DataRef::Error(error) => format!("({error})"),
    }
}

fn as_time(time: &ExcelDateTime) -> String {
    let days = time.as_f64();
    if !(0.0..LAST_DAY).contains(&days) {
        return format!("{days} days");
    }
    if time.is_duration() || days < DURATION_DAYS {
        let milliseconds = (days * 86_400_000.0).round() as u64;
        let (minutes, seconds) = (milliseconds / 60_000, (milliseconds % 60_000) as f64 / 1000.0);
        return format!("{:02}:{:02}:{seconds:06.3}", minutes / 60, minutes % 60).trim_end_matches(".000").into();
    }
    let (year, month, day, hour, minute, second, millisecond) = time.to_ymd_hms_milli();
    format!("{year}-{month:02}-{day:02}T{hour:02}:{minute:02}:{second:02}.{millisecond:03}").replace(".000", "")
}
