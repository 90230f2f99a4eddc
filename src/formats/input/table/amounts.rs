//! A cell that holds an amount of memory or GPUs, of a cluster or of a job.

use super::{Notation, Product, Sample, counts};
use crate::formats::input::header::vocabulary::MEMORY_UNITS;
use crate::formats::input::{Field, Header, normalise};
use crate::formats::{Gpus, Memory, number};

pub(super) const UNCLEAR: &str = "An amount of memory or GPUs was unclear, and was left out; write it like 512G, or 4";
const TWO_READINGS: &str = "An amount of memory could have thousands or a fraction, and was left out; write it \
    without the mark, like 5120G";

/// The unit of memory in a title such as `RAM (GB)`.
pub(super) fn memory_unit_in(title: &str) -> Option<&'static str> {
    let title = normalise(title);
    MEMORY_UNITS.into_iter().find(|unit| title.contains(unit))
}

/// The table's notation, with the decimal mark that its memory and processors show. Beside a memory of `187,5` or
/// beside `1.280` processors, `5.120` has thousands.
pub(super) fn notation_of_memory(header: &Header, processors: &Product, sample: &Sample, table: Notation) -> Notation {
    let amounts = header.all(Field::Memory).flat_map(|column| sample.column(column.index));
    let numbers: Vec<_> = amounts.map(|text| split_unit(text).0).collect();
    let counts: Vec<_> = processors.indexes().flat_map(|index| sample.column(index)).collect();
    Notation { decimal: number::evident_mark(&numbers, &counts), ..table }
}

/// Splits `1,5 GB` into its number and its unit, which may be empty.
pub(super) fn split_unit(text: &str) -> (&str, &str) {
    let number = text.trim_end_matches(char::is_alphabetic);
    (number.trim_end(), &text[number.len()..])
}

/// Reads an amount of memory, or gives a warning. A plain number has the `usual_unit`, or else is MiB.
pub(super) fn memory(text: &str, usual_unit: Option<&str>, notation: &Notation) -> Result<Memory, &'static str> {
    let (number, unit) = split_unit(text);
    let unit = if unit.is_empty() { usual_unit.unwrap_or("M") } else { unit };
    // Nobody writes a fraction of a MiB, so `262.144` has one reading there.
    let is_whole = unit.starts_with(['b', 'B', 'k', 'K', 'm', 'M']);
    let amount = if is_whole {
        number::parse_count(number, notation.mark(number))
    } else {
        number::parse(number, notation.mark(number))
    };
    let amount = amount.map_err(|_| TWO_READINGS)?.ok_or(UNCLEAR)?;
    let text = if unit.eq_ignore_ascii_case("b") { format!("{}K", amount / 1024.0) } else { format!("{amount}{unit}") };
    text.parse().map_err(|_| UNCLEAR)
}

/// Reads a number of GPUs, or those among Slurm's generic resources, or gives a warning.
pub(super) fn gpus(text: &str, notation: &Notation) -> Result<Gpus, &'static str> {
    let count = counts::read(text, notation).ok().or_else(|| Gpus::count_in_gres(text));
    Gpus::from_number(count.ok_or(UNCLEAR)?).map_err(|_| UNCLEAR)
}

/// The memory of so many nodes or processors. Their `count` is `None` if it is unclear.
pub(super) fn memory_of_all(each: Memory, count: Option<f64>) -> Result<Memory, &'static str> {
    Memory::from_mebibytes(each.0 as f64 * count.ok_or(UNCLEAR)?).map_err(|_| UNCLEAR)
}

/// The GPUs of so many nodes. Their `count` is `None` if it is unclear.
pub(super) fn gpus_of_all(each: Gpus, count: Option<f64>) -> Result<Gpus, &'static str> {
    Gpus::from_number(f64::from(each.0) * count.ok_or(UNCLEAR)?).map_err(|_| UNCLEAR)
}
