//! Counts of processors and nodes, as tools write them.

use super::{Notation, cell};
use crate::formats::input::{Column, Header, Result};
use crate::formats::{DecimalMark, number};
use crate::name::quote;

pub(super) const CUT_SHORT: &str = "is cut short; print it with sacct -P, or give its column more width";

/// Reads a number, `cpu=8,mem=4G` from a TRES column, sinfo's `3/1/0/4`, and sacct's `2K`.
pub(super) fn read(text: &str, notation: &Notation) -> Result<f64, String> {
    if let Some(count) = text.parse::<u32>().ok().map(f64::from).or_else(|| in_slurms_words(text)) {
        return Ok(count);
    }
    // Where commas split cells, `"2,000"` has thousands, though `"2,0"` can only be 2.
    let usual = notation.decimal.or(notation.splits_at_commas.then_some(DecimalMark::Point));
    match number::parse_count(text, usual)?.map_or_else(|| number::parse(text, notation.decimal), |it| Ok(Some(it)))? {
        Some(count) => Ok(count),
        None if text.contains('=') && text.ends_with('+') => Err(format!("{} {CUT_SHORT}", quote(text))),
        None if text.contains('=') => Err(format!("{} has no cpu=", quote(text))),
        None => Err(format!("{} is not a number", quote(text))),
    }
}

fn in_slurms_words(text: &str) -> Option<f64> {
    let count = match text.split('/').collect::<Vec<_>>()[..] {
        _ if text.contains('=') => text.split(',').find_map(|resource| resource.strip_prefix("cpu="))?,
        [_allocated, _idle, _other, total] => total,
        _ => text,
    };
    match count.strip_suffix('K') {
        Some(kibi) if kibi.starts_with(|first: char| first.is_ascii_digit()) => {
            kibi.parse::<f64>().ok().map(|kibi| (kibi * 1024.0).round())
        }
        _ => count.parse::<u32>().ok().map(f64::from),
    }
}

/// The columns whose product is the number of processors.
#[derive(Clone, Debug)]
pub(super) struct Product(pub Vec<Column>);

impl Product {
    pub fn single(&self) -> Option<Column> {
        if let [only] = self.0[..] { Some(only) } else { None }
    }

    pub fn indexes(&self) -> impl Iterator<Item = usize> {
        self.0.iter().map(|column| column.index)
    }

    pub fn read(&self, cells: &[&str], notation: &Notation) -> Result<f64, String> {
        self.indexes().try_fold(1.0, |product, index| match read(cell(cells, index), notation)? {
            // Two faults could multiply to a valid number.
            factor if self.0.len() > 1 && (factor < 0.0 || factor.fract() != 0.0) => {
                Err(format!("{} is not a whole number", quote(cell(cells, index))))
            }
            factor => Ok(product * factor),
        })
    }

    pub fn title(&self, header: &Header) -> String {
        self.indexes().map(|index| header.title(index)).collect::<Vec<_>>().join(" × ")
    }
}
