//! A sheet of an .xlsx workbook, turned into CSV whose lines are the sheet's rows.

use std::fmt::Display;
use std::io::{self, BufWriter, Read, Seek, SeekFrom, Write};

use calamine::{DataRef, ExcelDateTime, Reader, SheetType, SheetVisible, Xlsx};
use tempfile::SpooledTempFile;
use zip::ZipArchive;

use super::error::{ReadError, check_limit};
use super::notes::Notes;
use super::text::{MAX_FILE_BYTES, Text, UNSAVED_FORMULA, check_row_size, first_bytes};
use crate::formats::DecimalMark;
use crate::name::quote;

/// The archive's index is held in memory. A sheet at the limit for unpacked files packs to less than this.
const MAX_PACKED_BYTES: u64 = 128 << 20;
/// Sheets are streamed, but these parts are held in memory, at several times their size.
const HELD_PARTS: [(&str, u64); 4] =
    [("sharedstrings.xml", 128 << 20), ("styles.xml", 16 << 20), ("workbook.xml", 16 << 20), (".rels", 16 << 20)];
/// Enough to get past a cover and some summaries.
const MAX_SHEETS_TRIED: usize = 8;
/// Larger text goes to a temporary file.
const SPOOLED_BYTES: usize = 8 << 20;
/// A time cell counts days from 1900, so one within the ten years that a job can take is no date.
const DURATION_DAYS: f64 = 3653.0;
/// The year 10000.
const LAST_DAY: f64 = 2_958_466.0;

pub(super) fn is_zip(source: &mut (impl Read + Seek)) -> io::Result<bool> {
    source.rewind()?;
    Ok(first_bytes(source, 4)? == b"PK\x03\x04")
}

/// The first sheet whose head `is_wanted`, or else the first with any text, so that its reader says what it lacks.
pub(super) fn sheet(
    mut source: impl Read + Seek,
    decimal: Option<DecimalMark>,
    notes: &mut Notes,
    is_wanted: impl Fn(&str) -> bool,
) -> Result<Text<SpooledTempFile>, ReadError> {
    check_unpacked_size(&mut source)?;
    source.rewind()?;
    let mut workbook = Xlsx::new(source).map_err(no_workbook)?;
    let sheets = workbook.sheets_metadata().iter();
    let shown = sheets.filter(|sheet| sheet.typ == SheetType::WorkSheet && sheet.visible == SheetVisible::Visible);
    let names: Vec<_> = shown.map(|sheet| sheet.name.clone()).collect();
    let mut first = None;
    for name in names.iter().take(MAX_SHEETS_TRIED) {
        let mut text = Text::utf8(as_csv(&mut workbook, name, decimal)?);
        let Ok(head) = text.head() else { continue };
        if is_wanted(&head) {
            if names.len() > 1 {
                notes.warn(format!("Of the workbook's {} sheets, only {} was read.", names.len(), quote(name)));
            }
            return Ok(text);
        }
        first.get_or_insert(text);
    }
    first.ok_or_else(|| ReadError::Unreadable("the workbook is empty".into()))
}

/// Unpacks every part, since the sizes that an archive states may be false.
fn check_unpacked_size(source: &mut (impl Read + Seek)) -> Result<(), ReadError> {
    check_limit(source.seek(SeekFrom::End(0))?, MAX_PACKED_BYTES, "bytes for a workbook")?;
    let mut archive = ZipArchive::new(source).map_err(no_workbook)?;
    let mut total = 0;
    for index in 0..archive.len() {
        let part = archive.by_index(index).map_err(no_workbook)?;
        let name = String::from_utf8_lossy(part.name_raw()).to_lowercase();
        let limit = HELD_PARTS.iter().find(|(end, _)| name.ends_with(end)).map_or(MAX_FILE_BYTES, |&(_, limit)| limit);
        let size = io::copy(&mut part.take(limit + 1), &mut io::sink())?;
        total += size;
        check_limit(total, MAX_FILE_BYTES, "unpacked bytes")?;
        if size > limit {
            return Err(ReadError::TooLarge { what: format!("the workbook's {}", quote(&name)), limit, unit: "bytes" });
        }
    }
    Ok(())
}

fn no_workbook(cause: impl Display) -> ReadError {
    let cause = quote(&cause.to_string());
    ReadError::Unreadable(format!(
        "the file is a ZIP archive, but no sound .xlsx workbook ({cause}); unpack it, or save it as .xlsx or CSV"
    ))
}

fn as_csv(
    workbook: &mut Xlsx<impl Read + Seek>,
    sheet: &str,
    decimal: Option<DecimalMark>,
) -> Result<SpooledTempFile, ReadError> {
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
        let piece = ["\n".repeat((row - last_row) as usize), ",".repeat(commas as usize), quoted(text)].concat();
        // One shared string may fill any number of cells.
        size += piece.len() as u64;
        check_limit(size, MAX_FILE_BYTES, "bytes of text in a sheet")?;
        csv.write_all(piece.as_bytes()).map_err(no_room)?;
    }
    csv.write_all(b"\n").map_err(no_room)?;
    csv.into_inner().map_err(|error| no_room(error.into_error()))
}

fn no_room(error: io::Error) -> ReadError {
    ReadError::Unreadable(format!("the sheet does not fit the temporary folder: {}", error.kind()))
}

fn quoted(text: String) -> String {
    if text.contains([',', '"']) { format!("\"{}\"", text.replace('"', "\"\"")) } else { text }
}

fn as_text(value: &DataRef, decimal: Option<DecimalMark>) -> String {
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
        // In brackets, since a row that starts with # may pass for a comment.
        DataRef::Error(error) => format!("({error})"),
    }
}

/// To a spreadsheet's 15 digits, so that a formula's 3600.0000000000005 is not rounded up to 3601.
fn as_shown(number: f64) -> String {
    format!("{number:.14e}").parse().unwrap_or(number).to_string()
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
